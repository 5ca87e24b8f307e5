"""Small tables that people type or edit, such as orders and outages. Each cell is read by itself."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.text.formats import read_sheets
from windhydro_pipeline.ingest.text.numbers import number_readings
from windhydro_pipeline.ingest.text.sheet import UNCALCULATED, Sheet, shown
from windhydro_pipeline.ingest.text.size_guards import reading
from windhydro_pipeline.ingest.text.words import SUMMARY

# A spreadsheet's errors in any language, and the row of # that stands for a number too wide to show.
_ERROR = re.compile(r"#[A-ZÄÖÅØÆ/0_]{2,20}[!?]|#(?:N/A|NV|I/T|N/D|N/B|SAKNAS)|#{3,}|Err:\d{3}")


@dataclass(frozen=True)
class Row:
    """A row that is not empty, with its line in the file. A cell beyond its end is empty."""

    sheet: Sheet
    line: int
    cells: list[str]

    def __getitem__(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    @property
    def filled(self) -> dict[int, str]:
        return {column: text for column, text in enumerate(self.cells) if text}

    def place(self, column: int | None = None) -> str:
        """Where the user finds the row, or one of its cells."""
        within = f"sheet {shown(self.sheet.name)}, " * bool(self.sheet.name)
        if column is None or not self.sheet.as_shown:
            return f"{within}row {self.line}"
        return f"{within}cell {_letters(column)}{self.line}"

    def text(self, column: int | None) -> str:
        """A cell as its author would write it. Raises `ValueError` for a formula that gave no value."""
        if self[column] == UNCALCULATED:
            raise ValueError("is a formula with no stored result; open the file in Excel and save it")
        if is_error(self[column]):
            raise ValueError(f"holds the error {self[column]}; correct it")
        return untyped(self[column])


def read_typed(path: Path) -> list[list[Row]]:
    """The rows of each sheet that has any. A text file is one sheet."""
    with reading(path):
        sheets = [sheet for sheet in read_sheets(path, None, by_header=True) if len(sheet)]
    found = []
    for sheet in sheets:
        cells = sheet.cells.to_pylist()
        spans = zip(sheet.lines.tolist(), sheet.starts.tolist(), sheet.widths.tolist(), strict=True)
        found.append([Row(sheet, line, cells[start : start + width]) for line, start, width in spans])
    return found


def is_error(text: str) -> bool:
    return _ERROR.fullmatch(text) is not None


def is_total(row: Row) -> bool:
    return re.fullmatch(rf"(?i)(?:{SUMMARY})\b\D{{0,20}}", next(iter(row.filled.values()))) is not None


def untyped(text: str) -> str:
    """A workbook's number or time as a person would write it."""
    found = re.fullmatch(r"(-?\d+\.\d+)e0|(\d{4}-\d\d-\d\d \d\d:\d\d):00", text)
    return found[1] or found[2] if found else text


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark of a table's numbers, if some show it and all those agree."""
    marks = {mark for text in set(texts) if len(found := number_readings(text)) == 1 for mark in found}
    return marks.pop() if len(marks) == 1 else None


def number(text: str, mark: str | None) -> Decimal:
    """Raises `ValueError`. Only a number like 1,200 needs the table's decimal `mark`."""
    readings = number_readings(text)
    if not readings:
        raise ValueError(f"{shown(untyped(text))} is not a number" if text else "is empty; write a number")
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if mark is None:
        name = "comma" if "," in text else "point"
        raise ValueError(
            f"{text} may have a decimal {name} or a thousands separator; "
            "write it without the separator, or with more or fewer decimals"
        )
    return readings[mark]


def cell_error(row: Row, column: int | None, problem: object, name: str = "") -> InputError:
    return InputError(f"{row.place(column)}: {f'{name}: ' * bool(name)}{problem}")


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
