"""Restrictions from CSV or Excel tables, which are merged into the configuration before it is validated."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.text.cells import read_numbered_rows
from windhydro_pipeline.portfolio import Restriction
from windhydro_pipeline.portfolio.portfolio import KINDS
from windhydro_pipeline.project.document import Document, Key
from windhydro_pipeline.project.validation import unknown

_OWNER = ("plant", "name", "farm", "connection", "unit")
_TIMES = ("from", "to", "known_since")
_COLUMNS = (
    *_OWNER,
    "from",
    *(key for key in Restriction.model_fields if key != "from_"),
    *Restriction.unit_aliases(),
)


def merge_tables(document: Document) -> None:
    """Replace each file under a `restrictions` key by its rows.

    A table at the top level names each row's owner in the column `plant`. One under an owner needs no such
    column, and with it gives that owner's rows alone.
    """
    owners = dict(_owners(document.data))
    for key, entry in owners.items():
        given = entry.get("restrictions")
        if _files(given):
            written = [item for item in given if isinstance(item, dict)] if isinstance(given, list) else []
            rows = _rows(document, (*key, "restrictions"), given)
            entry["restrictions"] = written + [row for _, name, row in rows if name in ("", key[-1])]
    if (given := document.data.get("restrictions")) is None:
        return
    if not _files(given) or (isinstance(given, list) and len(_files(given)) < len(given)):
        document.complain(
            ("restrictions",), "must name tables, such as outages.csv; others go under their plant"
        )
    for where, name, row in _rows(document, ("restrictions",), given):
        if not (entries := [entry for key, entry in owners.items() if key[-1] == name]):
            problem = unknown("plant", name, (str(key[-1]) for key in owners)) if name else "names no plant"
            document.complain(("restrictions",), f"{where}: {problem}")
        for entry in entries:
            if isinstance(earlier := entry.get("restrictions") or [], list):
                entry["restrictions"] = [*earlier, row]


def _owners(data: dict[str, Any]) -> Iterator[tuple[Key, dict[str, Any]]]:
    """Every plant, farm and connection. Each gets a mapping of its own, which an alias would have shared."""

    def within(parent: Any, *keys: str) -> dict[str, Any]:
        for key in keys:
            parent = parent.get(key) if isinstance(parent, dict) else None
        return parent if isinstance(parent, dict) else {}

    for path in (
        *((kind,) for kind in (*KINDS, "batteries")),
        *(("models", name, "connections") for name in within(data, "models")),
    ):
        entries = within(data, *path)
        for name, entry in entries.items():
            if isinstance(entry, dict):
                entries[name] = dict(entry)
                yield (*path, name), entries[name]


def _files(given: Any) -> list[str]:
    given = given["files"] if isinstance(given, dict) and given.keys() == {"files"} else given
    return [item for item in (given if isinstance(given, list) else [given]) if isinstance(item, str)]


def _rows(document: Document, key: Key, given: Any) -> list[tuple[str, str, dict[str, Any]]]:
    """Where each valid row stands, its owner's name if it has one, and its keys."""
    found = []
    for file in _files(given):
        try:
            for line, cells in _cells(document.path.parent / Path(file).expanduser()):
                name = next(filter(None, [cells.pop(column, "") for column in _OWNER]), "")
                try:
                    row = {column: _value(column, text) for column, text in cells.items()}
                    Restriction.model_validate(row)
                    found.append((f"{file}, row {line}", name, row))
                except ValidationError as error:
                    for problem in error.errors():
                        words = [*map(str, problem["loc"]), problem["msg"].removeprefix("Value error, ")]
                        document.complain(key, f"{file}, row {line}: {': '.join(words)}")
                except ValueError as error:
                    document.complain(key, f"{file}, row {line}: {error}")
        except InputError as error:
            document.complain(key, str(error))
    return found


def _cells(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row below the header, by column and without its empty cells. Titles and comments are skipped."""
    if not path.is_file():
        raise InputError(f"{path} does not exist")
    rows = [(line, row) for line, row in read_numbered_rows(path) if not row[0].startswith("#")]
    headers = [[re.sub(r"[\s-]+", "_", cell.lower()) for cell in row] for _, row in rows[:20]]
    at = next((n for n, names in enumerate(headers) if len(set(names) & set(_COLUMNS)) > 1), None)
    if at is None:
        raise InputError(f"{path} needs a header, such as plant,from,to,max_power_mw")
    for name in filter(None, headers[at]):
        if name not in _COLUMNS:
            raise InputError(f"{path}: {unknown('column', name, _COLUMNS)}")
        if headers[at].count(name) > 1:
            raise InputError(f"{path} has the column {name} twice")
    for line, row in rows[at + 1 :]:
        if "" in (cells := {name: text for name, text in zip(headers[at], row, strict=True) if text}):
            raise InputError(f"{path}, row {line}: {cells['']!r} stands in a column without a name")
        yield line, cells


def _value(column: str, text: str) -> Any:
    if column in _TIMES:
        # With points, the day comes first. With slashes it may be the month, so those are refused.
        dotted = re.fullmatch(r"(\d\d?)\.(\d\d?)\.(\d{4})( .*)?", text)
        text = f"{dotted[3]}-{dotted[2]:0>2}-{dotted[1]:0>2}{dotted[4] or ''}" if dotted else text
        return re.sub(r" (\d:\d\d)", r" 0\1", text)
    if column == "reason":
        return text
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise ValueError(
            f"{column}: {text} may have a decimal comma or a thousands separator; write it with a point"
        )
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f"{column}: {text!r} is not a number") from None
