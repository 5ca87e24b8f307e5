"""The cells of a small table that is no time series, as text."""

from pathlib import Path

from windhydro_pipeline.errors import InputError


def read_rows(path: Path) -> list[list[str]]:
    """The rows of a text table, or of a workbook's only sheet with content, all of one length.

    Cells are trimmed and empty rows left out. Excel's dates come as `2025-09-16` or `2025-09-16 06:00`.
    """
    return [row for _, row in read_numbered_rows(path)]


def read_numbered_rows(path: Path) -> list[tuple[int, list[str]]]:
    """The same rows, each with its line in the file, for messages."""
    # Imported here because most commands need neither pandas nor Arrow.
    from windhydro_pipeline.ingest.text.sheet import listed
    from windhydro_pipeline.ingest.text.typed import read_typed, untyped

    rows, *others = read_typed(path) or [[]]
    if others:
        names = listed(own[0].sheet.name for own in (rows, *others))
        raise InputError(f"{path}: has the sheets {names}; keep one")
    columns = range(max((len(row.cells) for row in rows), default=0))
    return [(row.line, [untyped(row[column]) for column in columns]) for row in rows]
