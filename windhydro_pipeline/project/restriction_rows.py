"""The rows of a typed table of restrictions. Only titles and notes are passed over."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.cache import content_hash
from windhydro_pipeline.ingest.text.numbers import number_readings
from windhydro_pipeline.ingest.text.sheet import shown
from windhydro_pipeline.ingest.text.size_guards import reading
from windhydro_pipeline.ingest.text.stamps import DAY, Moment, clock_minutes, is_serial, moment_readings
from windhydro_pipeline.ingest.text.typed import Row, decimal_mark, is_error, is_total, number, read_typed
from windhydro_pipeline.ingest.text.words import squashed, unbracketed
from windhydro_pipeline.portfolio import Restriction
from windhydro_pipeline.project.validation import unknown

_OWNER = ("plant", "name", "farm", "connection", "unit")
_TIMES = ("from", "to", "known_since")
_FIELDS = {field.alias or key: field.annotation for key, field in Restriction.model_fields.items()}
_TEXTS = [key for key, kind in _FIELDS.items() if kind in (str, str | None) and key not in _TIMES]
_LIMITS = [key for key in (*_FIELDS, *Restriction.unit_aliases()) if key not in (*_TEXTS, *_TIMES)]
_COLUMNS = {squashed(key): key for key in (*_OWNER, *_TIMES, *_TEXTS, *_LIMITS)}
_REMARK = re.compile(
    r"(?:comment|note|remark|kommentar|merknad|description|ref|work.?order).*|id|no|nr|index|"
)
_STATUS = re.compile("status|state|active|cancel|approv|confirm|valid|done")
_PLAIN = re.compile(r"(?:\d{4}-)?\d\d-\d\d(?:[ T]\d\d:\d\d(?:Z|[-+]\d\d:\d\d)?)?")
_NONE = ("", "-", "–", "—")


@dataclass(frozen=True)
class Entry:
    """A row's owner, if it names one, and its keys. `by_unit` says that the column `unit` names it."""

    place: str
    owner: str
    keys: dict[str, Any]
    by_unit: bool


class _CellError(ValueError):
    def __init__(self, column: int | None, problem: object) -> None:
        super().__init__(str(problem))
        self.column = column


def read_restrictions(path: Path, timezone: str) -> tuple[list[Entry], dict[str, list[str]]]:
    """The valid rows of all sheets, and for each problem the places that have it."""
    if not path.is_file():
        raise InputError(f"{path} does not exist")
    with reading(path):
        content = content_hash(path)
    entries, problems = _read(path, timezone, content)
    return entries, defaultdict(list, {problem: list(places) for problem, places in problems.items()})


@lru_cache(maxsize=16)
def _read(path: Path, timezone: str, content: str) -> tuple[list[Entry], dict[str, list[str]]]:
    """Once for each `content`, as every step of a run loads the project anew."""
    entries, problems = [], defaultdict[str, list[str]](list)
    sheets = [(rows, next(filter(_is_header, rows), None)) for rows in read_typed(path)]
    if not any(head for _, head in sheets):
        raise InputError(f"{path} needs a header, such as plant,from,to,max_power_mw")
    for rows, head in sheets:
        if head is None:
            if stray := next((row for row in rows if sum(map(_is_value, row.cells)) > 1), None):
                problems["has dates or numbers, but the sheet has no header"].append(stray.place())
            continue
        table = _Table(head, rows, timezone)
        for row in [head, *table.body]:
            try:
                entries += table.check_header() if row is head else [table.entry(row)]
            except _CellError as error:
                problems[str(error)].append(row.place(error.column))
                if row is head:
                    break
    return entries, problems


def _key(text: str) -> str | None:
    """A time's brackets may give its format or say that it is local, and a limit's may give its unit."""
    bare = _COLUMNS.get(squashed(unbracketed(text)))
    is_plain = bare and bare not in _LIMITS and not re.search("(?i)utc|gmt|[ce]es?t", text)
    with_unit = re.sub(r"(?i)(_mw)\W+mw\W*$", r"\1", text)
    return bare if is_plain else _COLUMNS.get(squashed(with_unit))


def _is_header(row: Row) -> bool:
    return not row[0].startswith("# ") and sum(_key(text) is not None for text in row.cells) > 1


def _is_value(text: str) -> bool:
    return bool(number_readings(text) or moment_readings(text) or clock_minutes(text) is not None)


class _Table:
    def __init__(self, head: Row, rows: list[Row], timezone: str) -> None:
        self.head, self.timezone = head, timezone
        self.keys = {column: key for column, text in head.filled.items() if (key := _key(text))}
        self.body = [row for row in rows if row.cells != head.cells and self._is_meant(row)]
        self.mark = decimal_mark(self._texts(_LIMITS))
        self.has_clock_serials = any(
            is_serial(x) and re.search(r"[.,]\d*[1-9]", x) for x in self._texts(_TIMES)
        )
        # One date such as 26/12 tells the order of the others.
        told = {
            next(iter(x))
            for text in set(self._texts(_TIMES))
            if not _PLAIN.fullmatch(text) and len(x := moment_readings(text)) == 1
        }
        self.order = told.pop() if len(told) == 1 else ""

    def _texts(self, keys: Any) -> Iterator[str]:
        return (row[column] for column, key in self.keys.items() if key in keys for row in self.body)

    def _is_meant(self, row: Row) -> bool:
        """Whether a row is meant as a restriction, though it may be faulty. A sort can leave some on top."""
        first, *others = row.filled.items()
        if (
            first[1].startswith("#")
            and not is_error(first[1])
            and self.keys.get(first[0]) not in (None, "reason")
        ):
            return False
        if not others:
            return len(re.findall(r"[,;\t|]\s*\d", first[1])) > 1 and not first[1].startswith("#")
        own = [row[column] for column, key in self.keys.items() if key in (*_TIMES, *_LIMITS)]
        limited = any(re.match(r"[-+]?\d", row[c]) for c, key in self.keys.items() if key in _LIMITS)
        if row.line < self.head.line:
            return limited or sum(map(_is_value, own)) > 1
        is_units = all(self.keys.get(column) in _LIMITS for column in row.filled)
        is_note = (is_units or first[1].endswith(":")) and not limited
        return not (is_note or (is_total(row) and not any(moment_readings(text) for text in own)))

    def check_header(self) -> list[Entry]:
        """A column that is not known is passed over if it can only hold remarks."""
        for column, text in self.head.filled.items():
            if column in self.keys:
                if list(self.keys.values()).count(self.keys[column]) > 1:
                    raise _CellError(column, f"the column {self.keys[column]} comes twice; keep one")
            elif not _REMARK.fullmatch(name := squashed(text)) and (
                get_close_matches(name, _COLUMNS, cutoff=0.7)
                or _STATUS.search(name)
                or any(re.match(r"[-+]?\d", row[column]) for row in self.body)
            ):
                advice = "" if _key(text) else ". If it holds remarks, call it comment"
                raise _CellError(column, unknown("column", text, _COLUMNS.values()) + advice)
        return []

    def entry(self, row: Row) -> Entry:
        keys: dict[str, Any] = {}
        if len(row.filled) == 1:
            raise _CellError(None, "has another separator than the header")
        if re.match(r"#(?!\s?\d)", row[0]) and not is_error(row[0]):
            raise _CellError(0, "begins with #; delete the row, or the # if it holds")
        for column, text in row.filled.items():
            key = self.keys.get(column)
            try:
                if key and text not in _NONE:
                    keys[key] = self._value(key, row, column)
                elif not self.head[column] and column > min(self.keys) and _is_value(text):
                    raise ValueError(f"{shown(row.text(column))} stands in a column without a name")
            except ValueError as error:
                raise _CellError(column, f"{key}: {error}" if key else error) from None
        named = next((key for key in _OWNER if key in keys), "")
        owner = keys.pop(named, "")
        keys = {key: value for key, value in keys.items() if key in _FIELDS or key not in _OWNER}
        try:
            if problem := Restriction.model_validate(keys).misorder(self.timezone):
                raise _CellError(None, problem)
        except ValidationError as error:
            found = error.errors()[0]
            words = [*map(str, found["loc"]), found["msg"].removeprefix("Value error, ")]
            at = next((column for column, key in self.keys.items() if key == words[0]), None)
            raise _CellError(at, ": ".join(words)) from None
        return Entry(row.place(), owner, keys, named == "unit")

    def _value(self, key: str, row: Row, column: int) -> Any:
        text = row.text(column)
        if key == "to" and self.has_clock_serials and re.fullmatch(r"\d{5}", text):
            raise ValueError(f"{text} may be the start or the end of its day; format the cell as a date")
        if key in _TIMES:
            return self._moment(row[column]) or text
        if key not in _LIMITS:
            return text
        if "%" in text:
            raise ValueError(f"{text} is a share; write the limit itself")
        found = re.fullmatch(r"(.*\d)\s*([^\W\d][\w/]*)", text)
        bare = found[1] if found and squashed(found[2]) == key.rpartition("_")[2] else row[column]
        is_point = "," not in bare and row.sheet.separator != ";"
        return float(number(bare, self.mark or ("." if is_point else None)))

    def _moment(self, text: str) -> str | None:
        """As `Restriction` takes it. None leaves to that what is so already, or is no date."""
        if _PLAIN.fullmatch(text):
            return None
        if yearly := re.fullmatch(r"(\d\d?)\.(\d\d?)\.", text):
            return f"{yearly[2]:0>2}-{yearly[1]:0>2}"
        readings = moment_readings(text)
        if len(set(readings.values())) > 1 and self.order not in readings:
            days = " or ".join(dict.fromkeys(str(moment.day) for moment in readings.values()))
            raise ValueError(f"{text} may be {days}; write it in that way")
        moment = readings.get(self.order) or next(iter(readings.values()), None)
        return moment and self._written(moment)

    def _written(self, moment: Moment) -> str:
        if moment.minutes is None:
            return str(moment.day)
        wall = datetime.combine(moment.day, time(0)) + timedelta(minutes=moment.minutes)
        text = f"{moment.day} 24:00" if moment.minutes == DAY else f"{wall:%Y-%m-%d %H:%M}"
        if (offset := moment.offset) is not None:
            return text + "{}{:02}:{:02}".format("+-"[offset < 0], *divmod(abs(offset), 60))
        winter = datetime(wall.year, 1, 1, tzinfo=ZoneInfo(self.timezone)).tzname()
        if moment.zone not in ("", str(winter).lower()):
            raise ValueError(
                f"{moment.zone.upper()} is not the market's clock; write local time, or an offset"
            )
        return text
