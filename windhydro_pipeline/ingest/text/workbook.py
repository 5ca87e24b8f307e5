"""An Excel workbook as its author sees it.

The fast reader gives values alone. It makes an empty cell of `#VALUE!`, 0.5 of 50 %, and a date of a
midnight, and it unpacks a sheet into a full rectangle. This one is slower and has none of those faults.
"""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import product
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from openpyxl import load_workbook
from openpyxl.styles.numbers import is_datetime
from openpyxl.utils import range_boundaries

from windhydro_pipeline.ingest.text.sheet import UNCALCULATED, Sheet, cell_text
from windhydro_pipeline.ingest.text.size_guards import check_cells

# Texts by row and column, which count from 1.
_Cells = dict[int, dict[int, str]]
_FORMULA = re.compile(rb'<(?:\w+:)?c\b(?=[^<>]*\br="([A-Z]+\d+)")([^<>]*)>\s*<(?:\w+:)?f\b')
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\b[^<>]*\bref="([A-Z]+\d+:[A-Z]+\d+)"')


def sheets_as_shown(path: Path) -> list[Sheet]:
    """Each sheet of an .xlsx file. A formula without a stored result is `UNCALCULATED`."""
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
        # Programs that cannot calculate store 0 as each result, and ask Excel to do it on opening.
        stale = re.search(rb'fullCalcOnLoad="(?:1|true)"', ZipFile(file).read("xl/workbook.xml"))
        stand_ins = (None, "0") if stale else (None,)
        return [Sheet.of(_rows(sheet, stand_ins), sheet.title, as_shown=True) for sheet in book.worksheets]


def _rows(sheet: Any, stand_ins: tuple[str | None, ...]) -> Iterator[tuple[int, list[str]]]:
    cells: _Cells = defaultdict(dict)
    count = 0
    sheet.reset_dimensions()
    for row in filter(None, sheet.iter_rows()):
        check_cells(count := count + len(row))
        for cell in row:
            if cell.value is not None and (text := _shown(cell).strip()):
                cells[cell.row][cell.column] = text
    with sheet._get_source() as source:  # The streaming reader tells of neither formulas nor merged cells.
        xml = source.read()
    for address, attributes in _FORMULA.findall(xml):
        column, line, *_ = range_boundaries(address.decode())
        if b't="str"' not in attributes and cells[line].get(column) in stand_ins:
            cells[line][column] = UNCALCULATED
    for addresses in _MERGED.findall(xml):
        _spread(cells, *range_boundaries(addresses.decode()))
    for line, own in sorted(cells.items()):
        yield line, [own.get(column, "") for column in range(1, max(own, default=0) + 1)]


def _shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        is_day = value.time() == time(0) and is_datetime(cell.number_format.lower()) == "date"
        return str(value.date() if is_day else value)
    if type(value) in (int, float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return f"{100 * value:g} %"
    return cell_text(value)


def _spread(cells: _Cells, left: int, top: int, right: int, bottom: int) -> None:
    """Give a merged cell's text to all that it covers, unless it is alone in its row, as a title is."""
    if text := cells[top].get(left):
        check_cells(100 * (right - left + 1) * (bottom - top + 1))
        lines = [line for line in range(top, bottom + 1) if cells[line].keys() - {left}]
        for line, column in product(lines, range(left, right + 1)):
            cells[line][column] = text
