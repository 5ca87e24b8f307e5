"""The cells of a small table that is no time series, as text."""

import re
from pathlib import Path

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.text.size_guards import reading


def read_rows(path: Path) -> list[list[str]]:
    """The rows of a text table, or of a workbook's only sheet with content, all of one length.

    Cells are trimmed and empty rows left out. Excel's dates come as `2025-09-16` or `2025-09-16 06:00`.
    """
    return [row for _, row in read_numbered_rows(path)]


def read_numbered_rows(path: Path) -> list[tuple[int, list[str]]]:
    """The same rows, each with its line in the file, for messages."""
    # Imported here because most commands need neither pandas nor Arrow.
    from windhydro_pipeline.ingest.text.formats import read_sheets
    from windhydro_pipeline.ingest.text.sheet import listed

    with reading(path):
        sheets = [sheet for sheet in read_sheets(path, None, by_header=True) if len(sheet)]
        if len(sheets) > 1:
            raise InputError(f"has the sheets {listed(sheet.name for sheet in sheets)}; keep one")
    rows = []
    for sheet in sheets:
        width = int(sheet.widths.max())
        for index, line in enumerate(sheet.lines.tolist()):
            cells = [cell if sheet.separator else _untyped(cell) for cell in sheet.row(index)]
            rows.append((line, cells + [""] * (width - len(cells))))
    return rows


def _untyped(cell: str) -> str:
    """A workbook's number or time as a person would write it."""
    found = re.fullmatch(r"(-?\d+\.\d+)e0|(\d{4}-\d\d-\d\d \d\d:\d\d):00", cell)
    return found[1] or found[2] if found else cell
