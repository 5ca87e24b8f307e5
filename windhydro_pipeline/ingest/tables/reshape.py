"""Tables with a column for each period of the day, or a date only in the title, as a row for each period."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.tables.table import DATE_PARTS, TOP_ROWS
from windhydro_pipeline.ingest.tables.timecolumns import HOUR, NOT_DELIVERY, PERIOD
from windhydro_pipeline.ingest.text.numbers import MISSING, is_number
from windhydro_pipeline.ingest.text.sheet import Sheet, listed
from windhydro_pipeline.ingest.text.stamps import DATE, DAY, is_clock, is_serial, is_stamp
from windhydro_pipeline.ingest.text.words import has_word, squashed, unbracketed
from windhydro_pipeline.ingest.text.zones import timezone_in

Row = tuple[int, list[str]]
_NUMBER = re.compile(r"(?i)([a-zå]{0,8})[ _.]*(\d{1,3}) ?([abx*])?(?:[ _]?q([1-4]))? ?([ab])?")
_TIME = re.compile(
    r"(?i)(\d\d?)([ab])?(?:[:.](\d\d)(?::00)?)? ?([ab])?(?: ?[-–] ?\d\d?[ab]?(?:[:.]\d\d)? ?([ab])?)?"
)
_FEWEST_PERIODS = 23
# A day of five-minute rows, and some notes.
_MOST_ROWS_OF_A_DAY = 400


@dataclass(frozen=True)
class _Periods:
    """The columns from `first` on: each one's number in the day, from 1, and whether it comes again."""

    first: int
    numbers: list[int]
    minutes: int

    @property
    def stop(self) -> int:
        return self.first + len(self.numbers)

    def given(self, row: list[str]) -> list[tuple[str, str]]:
        """A row's periods and values, less the columns that only a longer day fills."""
        found, seen = [], set()
        for number, cell in zip(self.numbers, row[self.first : self.stop], strict=False):
            if number not in seen or not _is_missing(cell):
                found.append((str(number), cell))
            seen.add(number)
        while found and _is_missing(found[-1][1]):
            found.pop()
        return found


def long_form(sheet: Sheet) -> Sheet:
    """The sheet with a date and a time in each row of data; as it is, if it is of neither kind."""
    for index in np.flatnonzero(sheet.widths[:TOP_ROWS] >= _FEWEST_PERIODS).tolist():
        header = sheet.row(index)
        if any(map(is_stamp, header)) and any(map(is_number, header)):
            break
        if (periods := _periods(header)) and (rows := _unfolded(_rows(sheet), index, periods)):
            return Sheet.of(rows, sheet.name, sheet.separator)
    if len(sheet) <= _MOST_ROWS_OF_A_DAY and (dated := _dated_by_title(_rows(sheet))):
        return Sheet.of(dated, sheet.name, sheet.separator)
    return sheet


def _rows(sheet: Sheet) -> list[Row]:
    return [(line, sheet.row(index)) for index, line in enumerate(sheet.lines.tolist())]


def _is_missing(cell: str) -> bool:
    return not cell[-1:].isdigit() and re.fullmatch(MISSING, cell, re.I) is not None


def _periods(header: list[str]) -> _Periods | None:
    """The periods of a header that counts through a day: `Hour 3A`, `H1Q2`, `17`, `00:15` or `00-01`."""
    labels = [" ".join(unbracketed(cell).split()) for cell in header]
    for first in range(min(len(labels) - _FEWEST_PERIODS + 1, 30)):
        places = _clock_places(labels[first:]) or _counted_places(labels[first:])
        if len(places) < _FEWEST_PERIODS or places[0] > 1:
            continue
        numbers = [place + 1 - places[0] for place in places]
        for minutes in (60, 30, 15, 10, 5):
            hour, steps = 60 // minutes, np.diff(numbers)
            # A change of the clock repeats or skips an hour.
            in_order = np.isin(steps, (0, 1, 1 - hour, 1 + hour)).all() and (steps != 1).sum() <= hour
            if in_order and max(numbers) in (23 * hour, 24 * hour, 25 * hour):
                return _Periods(first, numbers, minutes)
    return None


def _leading(pattern: re.Pattern[str], labels: list[str]) -> list[re.Match[str]]:
    found = []
    for label in labels:
        if not (match := pattern.fullmatch(label)):
            break
        found.append(match)
    return found


def _counted_places(labels: list[str]) -> list[int]:
    found = _leading(_NUMBER, labels)
    found = [match for match in found if match[1].lower() == found[0][1].lower()]
    parts = max((int(match[4] or 1) for match in found), default=1)
    return [(int(m[2]) - int(found[0][2])) * parts + int(m[4] or 1) for m in found if int(found[0][2]) < 2]


def _clock_places(labels: list[str]) -> list[int]:
    found = _leading(_TIME, labels)
    if len(found) < _FEWEST_PERIODS or not re.search("[-–:.]", found[0][0]):
        return []
    minutes = [60 * int(match[1]) + int(match[3] or 0) for match in found]
    minutes[-1] = DAY if minutes[-1] in (0, DAY - 1) else minutes[-1]
    step = minutes[1] - minutes[0]
    return [m // step for m in minutes] if step > 0 and not any(m % step for m in minutes) else []


def _unfolded(rows: list[Row], at: int, periods: _Periods) -> Iterator[Row] | None:
    (line, header), body = rows[at], rows[at + 1 :]
    data = [row for row in body if any(map(is_number, row[1][periods.first : periods.stop]))]
    dates = [c for _, row in data for c in row[: periods.first] if is_stamp(c) or is_serial(c)]
    if not data or any(re.search(r"[ T](?!0?0:00)\d\d?:\d\d|^\d{5}[.,]\d*[1-9]", date) for date in dates):
        return None  # The columns are numbered turbines or gauges.
    # An empty line keeps what stands above the header from being taken for a part of it.
    above = [(number - 1, row) for number, row in rows[:at]]
    below = [row for row in body if not any(row[1][periods.first :])]
    remark = "".join(re.findall(r" ?[\[(].*[])]", header[periods.first]))
    clock, unit = (remark, "") if timezone_in(remark) else ("", remark)
    names, minutes = [f"Period{clock}", "minutes"], str(periods.minutes)
    if dates or _has_date_parts(header):
        # What follows the periods is their sum or mean, unless it is a word, such as a unit.
        last = data[0][1]
        kept = [i for i in range(periods.stop, min(len(header), len(last))) if last[i][:1].isalpha()]
        kept = [*range(periods.first), *kept]
        unfolded = (
            (number, [*(row[i] if i < len(row) else "" for i in kept), period, minutes, value])
            for number, row in data
            if row != header
            for period, value in periods.given(row)
        )
        return chain(above, [(line, [*(header[i] for i in kept), *names, f"value{unit}"])], unfolded, below)
    if not (date := _title_date([*rows[:at], (line, header[: periods.first])])):
        raise InputError(
            "has a column for each period, but no date; add a column of dates, or one to the title"
        )
    if again := [number for number, row in data if row[periods.first :] == header[periods.first :]]:
        raise InputError(f"row {again[0]} starts another day's table; keep each day in a file of its own")
    labels = [(" ".join(row[: periods.first]).strip() or "value") + unit for _, row in data]
    count = max(i for _, row in data for i, c in enumerate(row[periods.first : periods.stop]) if is_number(c))
    turned = []
    for place, number in enumerate(periods.numbers[: count + 1]):
        cells = [row[i] if (i := periods.first + place) < len(row) else "" for _, row in data]
        if number not in periods.numbers[:place] or not all(map(_is_missing, cells)):
            turned.append((data[0][0], [date, str(number), minutes, *cells]))
    return chain(above, [(line, ["Date", *names, *labels])], turned, below)


def _has_date_parts(header: list[str]) -> bool:
    return all(any(re.fullmatch(part, squashed(cell)) for cell in header) for part in DATE_PARTS)


def _dated_by_title(rows: list[Row]) -> list[Row] | None:
    """One day's rows, which have only an hour or a period, with the date put before each."""
    for at, (_, header) in enumerate(rows[:30]):
        names = [squashed(unbracketed(cell)) for cell in header]
        timed = [i for i, name in enumerate(names) if re.fullmatch(f"{HOUR}|{PERIOD}|tid|uhrzeit|from", name)]
        if not timed or _has_date_parts(header) or any(map(is_number, header)):
            continue
        times = {n: row[timed[0]] for n, row in rows[at + 1 :] if len(row) > timed[0]}
        data = {n for n, cell in times.items() if is_clock(cell) or _NUMBER.fullmatch(cell)}
        if len(data) < 2 or any(is_stamp(c) for n, row in rows if n in data for c in row[: timed[0] + 2]):
            continue
        if any(
            has_word(cell, r"date\w*|datum|dato|day|fecha") and "ahead" not in cell.lower() for cell in header
        ):
            continue
        if date := _title_date(rows[:at]):
            body = [(n, [date if n in data else "", *row]) for n, row in rows[at + 1 :]]
            return [*((n - 1, row) for n, row in rows[:at]), (rows[at][0], ["Date", *header]), *body]
    return None


def _title_date(rows: list[Row]) -> str | None:
    """The date of delivery in a title. One with a time of day, or called so, is when the file was made."""
    dates = []
    for _, row in rows:
        text, start = ";".join(row), 0
        for found in re.finditer(rf"(?<![\w.])({DATE})(?:[ T,-]+(\d\d?:\d\d))?", text):
            made = has_word(text[start : found.start()], f"{NOT_DELIVERY}|emision|printed|generated|saved")
            if is_stamp(found[1]):
                start = found.end()
                dates += [found[1]] if not made and found[2] in (None, "00:00") else []
    if len(set(dates)) > 1:
        raise InputError(
            f"has no dates in its rows, and {listed(dates)} in its title; keep only the day of delivery there"
        )
    return dates[0] if dates else None
