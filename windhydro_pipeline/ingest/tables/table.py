"""Finding the table in a sheet: the title above it, the names of its columns, and its rows."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from windhydro_pipeline.arrays import Bools
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.text.layouts import GENERAL, Layout, recognise
from windhydro_pipeline.ingest.text.numbers import is_number
from windhydro_pipeline.ingest.text.sheet import Sheet, Texts, listed, matches, shown
from windhydro_pipeline.ingest.text.stamps import is_serial, is_stamp
from windhydro_pipeline.ingest.text.units import unit_in
from windhydro_pipeline.ingest.text.words import SUMMARY, has_word, squashed, unbracketed
from windhydro_pipeline.ingest.text.zones import timezone_in

TIME_WORDS = (
    r"\w*time\w*|date\w*|datum\w*|dato|day(?!.?ahead)|hour\w*|period\w*|mtu|utc|ts|start|from|end|interval"
    r"|tid\w*|zeit\w*|uhrzeit|fecha|hora|timme|stunde|aika|epoch"
)
DATE_PARTS = (
    "year|yr|yyyy|yy|y|ar|aar|jahr|ano|vuosi|aasta|gads|metai|jaar|annee|an|anno|rok|leto|godina|ev",
    "month|mon|mo|mm|m|manad|maned|maaned|mnd|manudur|monat|mes|kk|kuukausi|kuu|menesis|menuo|maand|mois|mese"
    "|miesiac|mesic|mesiac|mesec|mjesec|honap|luna",
    "day|dy|dd|d|dag|dagur|tag|dia|pv|pvm|paiva|paev|diena|jour|giorno|dzien|den|dan|nap|zi",
)
TOP_ROWS = 200
_MOST_DETAILS = 20
_FORMAT = r"|\d+[sdn]|avg|std|min|max|smp|tot|wvc"


@dataclass(frozen=True)
class Column:
    """`group` is what stands above the name in a header of several rows."""

    index: int
    name: str
    group: str = ""

    @property
    def label(self) -> str:
        return f"{self.group} {self.name}".strip() or f"column {self.index + 1}"

    def is_called(self, pattern: str) -> bool:
        return re.fullmatch(pattern, squashed(unbracketed(self.name))) is not None


@dataclass(frozen=True)
class Table:
    layout: Layout
    # The rows above the header, and the comments and footnotes once `data_rows` has found them.
    notes: tuple[list[str], ...]
    columns: tuple[Column, ...]
    body: Sheet
    above: Sheet

    def __getitem__(self, rows: Bools) -> "Table":
        return replace(self, body=self.body[rows])

    def cells(self, column: Column) -> Texts:
        return self.body.column(column.index)

    @cached_property
    def samples(self) -> dict[Column, list[str]]:
        """Some of each column's cells that are not empty."""
        rows = self.body.sample()
        return {c: [text for text in rows.column(c.index).to_pylist() if text] for c in self.columns}

    def called(self, pattern: str) -> list[Column]:
        return [column for column in self.columns if column.is_called(pattern)]

    def named(self, name: str, setting: str) -> list[Column]:
        """The columns that a setting names: exactly, else loosely, else by a part of their label."""
        key = squashed(name)
        for found in (
            [c for c in self.columns if name in (c.name, c.label)],
            [c for c in self.columns if key and key in (squashed(c.name), squashed(c.label))],
            [c for c in self.columns if key and key == squashed(unbracketed(c.name))],
            [c for c in self.columns if key and key in map(squashed, (c.group, *c.group.split()))],
            [c for c in self.columns if key and re.search(re.escape(key) + r"(?!\d)", squashed(c.label))],
        ):
            if found:
                return found
        labels = listed(column.label for column in self.columns)
        raise InputError(f"has no column {shown(name)}; set {setting} to one of {labels}")


def find_table(sheet: Sheet, file_name: str) -> Table | None:
    """The sheet's table, or None if no row has a time."""
    rows = [sheet.row(index) for index in range(min(len(sheet), TOP_ROWS))]
    if unnamed := _unnamed_table(sheet, rows):
        return unnamed
    if (first := _first_data_row(rows)) is None:
        return None
    first = _after_details(rows, first, len(sheet))
    header = _header_rows(rows[:first], sheet, rows[first])
    # A short row directly above the names may be a detail of the export, such as its unit.
    notes = rows[: first - len(header)] + [row for row in header[:-1] if sum(map(bool, row)) < 3]
    header = _without_formats(header)
    title = "\n".join(" ".join(filter(None, row)) for row in notes)
    width = max(map(len, header)) if header else int(sheet[first:].widths.max())
    columns = _columns(header, width)
    layout = recognise([column.name for column in columns], title, file_name)
    return Table(layout, tuple(notes), columns, sheet[first:], sheet[:first])


def data_rows(table: Table, timed: Bools) -> Table:
    """The rows that have a time, less those that hold no data: notes, totals, the header again."""
    body, keep = table.body, np.ones(len(timed), dtype=bool)
    above = {_shape(table.above.row(index)) for index in range(len(table.above))}
    last, notes = np.flatnonzero(timed).max(initial=-1), []
    for index in np.flatnonzero(~timed).tolist():
        cells = [cell for cell in body.row(index) if cell]
        summary = any(re.fullmatch(rf"(?i)(?:{SUMMARY})\b.{{0,20}}", cell) for cell in cells)
        footnote = index > last and not cells[0][0].isdigit() and not any(map(is_number, cells))
        keep[index] = not (summary or footnote or cells[0].startswith("#") or _shape(cells) in above)
        notes += [cells] if (footnote and not summary) or cells[0].startswith("#") else []
    table = replace(table[keep], notes=(*table.notes, *notes[:TOP_ROWS]))
    _refuse_extra_cells(table)
    return table


def refuse_short_rows(table: Table, column: Column) -> None:
    """A row may leave out its last cells, unless it may have been cut, or its values have moved left."""
    usual = [c for c, cells in table.samples.items() if len(cells) > len(table.body.sample()) / 2]
    short = (table.body.widths <= max((c.index for c in usual), default=0)) & ~matches(
        table.cells(column), ""
    )
    if short[:-1].any() and not _moved_left(table, column, short):
        # The last row is whole if it is as long as another of the short ones.
        short &= ~np.isin(table.body.widths, table.body.widths[:-1][short[:-1]])
    if short.any():
        raise InputError(
            f"row {table.body.lines[short][0]} has fewer cells than the others; complete or remove it, "
            "or download the file again if it was cut short"
        )


def _moved_left(table: Table, column: Column, short: Bools) -> bool:
    """Whether most short rows' values look like those of a later column in the nearest full row."""
    widths = table.body.widths
    if not len(full := np.flatnonzero(~short & (widths > column.index + 1))):
        return False
    moved = []
    for index in np.flatnonzero(short)[:TOP_ROWS].tolist():
        row, near = table.body.row(index), table.body.row(int(full[np.abs(full - index).argmin()]))
        value, *others = map(_roughly, (row[column.index], *near[column.index :][: len(near) - len(row) + 1]))
        distances = np.abs(np.array(others) - value)
        moved.append(bool((3 * distances[1:] < distances[:1]).any()))
    return 2 * sum(moved) > len(moved)


def _roughly(cell: str) -> float:
    return float(cell.replace(",", ".")) if re.fullmatch(r"-?\d+(?:[.,]\d+)?", cell) else np.nan


def _refuse_extra_cells(table: Table) -> None:
    named = max((column.index + 1 for column in table.columns if column.name or column.group), default=0)
    body = table.body
    if not named or body.widths.max(initial=0) <= named or (len(table.above) and named < 2):
        return
    # A remark beside the table does no harm, but a number there may be the other half of one.
    for index in np.flatnonzero(body.filled(named) > 0).tolist():
        if any(map(is_number, body.row(index)[named:])):
            raise InputError(
                f"row {body.lines[index]} has more cells than the header has names; name every column, "
                "and put numbers with a decimal comma in quotes or separate the cells with semicolons"
            )


def _shape(cells: list[str]) -> str:
    return re.sub(r"\d+[-/.]\d+[-/.]\d+", "", " ".join(filter(None, cells))).casefold()


def _first_data_row(rows: list[list[str]]) -> int | None:
    """The row after the header. Details of an export may stand above it, and have dates too."""
    for index, row in enumerate(rows):
        if all(any(re.fullmatch(part, squashed(cell)) for cell in row) for part in DATE_PARTS):
            return next((i for i in range(index + 1, len(rows)) if any(map(is_number, rows[i]))), None)
        if any(map(is_stamp, row)) and any(is_number(cell) and not is_stamp(cell) for cell in row):
            rows = rows[: index + 1]
            break
    dated = [any(map(is_stamp, row)) for row in rows]
    if not any(d and any(map(is_number, row)) for d, row in zip(dated, rows, strict=True)):
        dated = [d or any(map(is_serial, row)) for d, row in zip(dated, rows, strict=True)]
    if not any(dated):
        return None
    valued = (
        i for i, row in enumerate(rows) if dated[i] and any(is_number(c) and not is_stamp(c) for c in row)
    )
    sure = next(valued, len(dated) - 1 - dated[::-1].index(True))
    undated = [index for index in range(sure) if not dated[index]]
    timed = [index for index in undated if any(has_word(cell, TIME_WORDS) for cell in rows[index])]
    # Below a row that names the time, one with numbers is a faulty row of data and no header.
    names = [i for i in undated if not timed or i <= timed[-1] or not any(map(is_number, rows[i]))]
    return names[-1] + 1 if names else 0


def _after_details(rows: list[list[str]], first: int, count: int) -> int:
    """Pass over short tables, such as a station's positions by date, that stand above the one of data."""
    for index in range(first + 1, min(first + _MOST_DETAILS, len(rows) - 1)):
        row = [cell for cell in rows[index] if cell]
        names = len(row) > 1 and not any(is_number(cell) or is_stamp(cell) for cell in row)
        if names and any(has_word(cell, TIME_WORDS) for cell in row) and rows[index] not in rows[:first]:
            below = _first_data_row(rows[index:])
            if below and count - index - below > index - first:
                return _after_details(rows, index + below, count)
    return first


def _without_formats(header: list[list[str]]) -> list[list[str]]:
    """Less the rows in which a logger or a gauge says how each column was sampled or is typed."""
    while len(header) > 1 and all(re.fullmatch(_FORMAT, cell, re.I) for cell in header[-1]):
        if len(set(header[-2])) < len(header[-2]) and not _is_unit_row(header[-2], header[-3:][0]):
            break  # Only this row tells the columns apart.
        header = header[:-1]
    return header


def _header_rows(above: list[list[str]], sheet: Sheet, data: list[str]) -> list[list[str]]:
    """The row of names, after the one or two of groups that may stand directly above it."""
    if not above or (not any(above[-1][1:]) and any(data[1:])):
        return []
    first = len(above) - 1
    while first > max(0, len(above) - 3) and any(above[first - 1][1:]):
        row = above[first - 1]
        detail = row[0].endswith(":") or row[0].startswith(("#", "TOA5")) or any(map(is_stamp, row))
        # Values under their names, as in `Latitude,Time zone` over `63.1,1`, are no groups of columns.
        detail = detail or (first > 1 and all(above[first - 2]) and all(row) and any(map(is_number, row)))
        if detail or sheet.lines[first] - sheet.lines[first - 1] > 1:
            break
        first -= 1
    return above[first:]


def _columns(header: list[list[str]], width: int) -> tuple[Column, ...]:
    *upper, names = [row + [""] * (width - len(row)) for row in header or [[]]]
    units = [""] * width
    if upper and _is_unit_row(names, upper[-1]):
        units = [f"[{cell.strip('[]()')}]" if cell.strip("-–[]()") else "" for cell in names]
        *upper, names = upper
    columns, spanning = [], [""] * len(upper)
    for index, name in enumerate(names):
        # A group's name stands over its first column only.
        carried = spanning if name and index > 1 else [""] * len(upper)
        spanning = [row[index] or last for row, last in zip(upper, carried, strict=True)]
        group, name = " ".join(filter(None, spanning)), f"{name} {units[index]}".strip()
        columns.append(Column(index, name, group) if name else Column(index, group))
    # Columns of one name are told apart by their place, so that a setting can name each.
    counts = Counter(column.label for column in columns)
    return tuple(
        replace(c, group=f"{c.group} #{c.index + 1}".strip()) if counts[c.label] > 1 else c for c in columns
    )


def _is_unit_row(row: list[str], above: list[str]) -> bool:
    """Whether a header's last row gives units for the names above it."""
    cells = [cell.strip("-–[]() ") for cell in row]
    names_time = any(has_word(cell, TIME_WORDS) and not timezone_in(cell) and cell != "TS" for cell in cells)
    if names_time or not any(has_word(cell, TIME_WORDS) for cell in above):
        return False
    return not any(cells) or any(
        (len(cell) < 10 or "/" in cell) and " " not in cell and unit_in(cell) for cell in cells
    )


def _unnamed_table(sheet: Sheet, rows: list[list[str]]) -> Table | None:
    """A table whose columns only its layout can name."""
    rows = rows[:20]
    first = next((index for index, row in enumerate(rows) if sum(map(is_number, row)) > 3), len(rows))
    title = "\n".join(" ".join(row) for row in rows[:first])
    layout = recognise([], title, "")
    if layout is GENERAL or first == len(rows):
        return None
    columns = tuple(Column(index, name) for index, name in enumerate(layout.columns))
    return Table(layout, tuple(rows[:first]), columns, sheet[first:], sheet[:first])
