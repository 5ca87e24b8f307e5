"""The one table reader: file, sheet, table, rows and columns, periods, unit."""

import difflib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.series.levels import as_volume
from windhydro_pipeline.ingest.series.merge import add_up
from windhydro_pipeline.ingest.series.spec import Wanted
from windhydro_pipeline.ingest.tables.issues import Issues
from windhydro_pipeline.ingest.tables.periods import Rows
from windhydro_pipeline.ingest.tables.reserves import refuse_capacity_price, refuse_other_product
from windhydro_pipeline.ingest.tables.reshape import long_form
from windhydro_pipeline.ingest.tables.selection import row_groups, value_columns
from windhydro_pipeline.ingest.tables.table import Table, data_rows, find_table
from windhydro_pipeline.ingest.tables.timecolumns import TimeColumns, find_time_columns, timed_rows
from windhydro_pipeline.ingest.tables.timezones import find_clock
from windhydro_pipeline.ingest.tables.timing import read_timing
from windhydro_pipeline.ingest.tables.values import read_values
from windhydro_pipeline.ingest.text.formats import read_sheets
from windhydro_pipeline.ingest.text.sheet import Sheet, listed, matches, shown
from windhydro_pipeline.ingest.text.size_guards import reading
from windhydro_pipeline.ingest.text.units import Unit
from windhydro_pipeline.ingest.text.zones import local_timezone
from windhydro_pipeline.timeseries import Runs, Series
from windhydro_pipeline.timeseries.kinds import KINDS, kind_of

Part = tuple[Floats, Unit]


def parse_file(path: Path, wanted: Wanted) -> Series:
    """The wanted series in a file, which is empty if all its values are missing."""
    with _opened(path, wanted) as (table, wanted, local):
        times = find_time_columns(table, wanted.spec.time_column)
        series = []
        for group, parts in _groups(table, path.name, times, wanted):
            timing = read_timing(group, times, wanted.spec.date_order)
            clock = find_clock(group, times, timing.stamps, wanted.spec, local)
            rows = Rows(group, times, timing, clock, wanted.spec)
            series += [_converted(rows, values, unit, wanted) for values, unit in parts]
        return add_up(series)


def parse_runs(path: Path, wanted: Wanted) -> Runs:
    """The same for a forecast with `issued_column`."""
    with _opened(path, wanted) as (table, wanted, local):
        issues = Issues(table, path.name, wanted.spec, local)
        times, count = issues.time_columns(table), 0
        runs: dict[np.datetime64, list[Series]] = defaultdict(list)
        for group, parts in _groups(table, path.name, times, wanted):
            count += len(parts)
            for issue, places, rows in issues.runs(group, times):
                runs[issue] += [_converted(rows, values[places], unit, wanted) for values, unit in parts]
        whole = {issue: add_up(series) for issue, series in runs.items() if len(series) == count}
        if not len(found := Runs.of(whole)) and any(map(len, whole.values())):
            raise InputError("has every value issued after its period; check issued_column and time_column")
        return found


@contextmanager
def _opened(path: Path, wanted: Wanted) -> Iterator[tuple[Table, Wanted, str | None]]:
    """A file's table, what is wanted of it with the zone settled, and that zone's clock."""
    _check_name(wanted.name)
    wanted = replace(wanted, zone=wanted.spec.zone or wanted.zone)
    with reading(path):
        table = _the_table(read_sheets(path, wanted.spec.encoding), path.name, wanted.spec.sheet)
        yield table, wanted, wanted.timezone or local_timezone(wanted.zone)


def _groups(
    table: Table, file_name: str, times: TimeColumns, wanted: Wanted
) -> list[tuple[Table, list[Part]]]:
    """The wanted rows, and the values of each of their columns that has any. All are to be added up."""
    table = data_rows(table, timed_rows(table, times))
    if not len(table.body):
        raise InputError("has no rows of data; download it again")
    columns, groups = value_columns(table, times.used, wanted), row_groups(table, wanted)
    if wanted.kind.startswith("reserve_"):
        refuse_other_product(file_name, columns, wanted)
    elif wanted.kind in ("up_price", "down_price", "imbalance_price"):
        refuse_capacity_price(table, file_name, columns[0], wanted)
    parts = [(group, c, *read_values(group, c, times, wanted)) for group in groups for c in columns]
    parts = sorted(
        (part for part in parts if not np.isnan(part[2]).all()), key=lambda part: np.isnan(part[2]).mean()
    )
    for group, column, values, _ in parts[1:]:
        # ENTSO-E's "not expected": there is no such plant yet, so it adds nothing.
        values[matches(group.cells(column), "n/e")] = 0.0
    return [(group, [part[2:] for part in parts if part[0] is group]) for group in groups]


def _check_name(name: str) -> None:
    try:
        kind_of(name)
    except KeyError:
        close = difflib.get_close_matches(name, KINDS, 1)
        fix = f"did you mean {close[0]}?" if close else f"use one of {', '.join(KINDS)}"
        raise InputError(f"unknown series {name!r}; {fix}") from None


def _the_table(sheets: list[Sheet], file_name: str, name: str | None) -> Table:
    names = listed(sheet.name for sheet in sheets)
    if name is not None and any(sheet.name for sheet in sheets):
        sheets = [sheet for sheet in sheets if sheet.name.casefold() == name.casefold()]
        if not sheets:
            raise InputError(f"has no sheet {shown(name)}; set sheet to one of {names}")
    if not any(len(sheet) for sheet in sheets):
        raise InputError("is empty; download or save it again")
    tables = [table for sheet in sheets if (table := find_table(long_form(sheet), file_name))]
    # A cover sheet may have a date or two.
    tables = [table for table in tables if len(table.body) > 5] or tables
    if len(tables) > 1:
        raise InputError(
            f"has several sheets of data; set sheet to one of {listed(t.body.name for t in tables)}"
        )
    if not tables:
        first = next(sheet for sheet in sheets if len(sheet))
        raise InputError(
            f"has no rows with a date and a value (row {first.lines[-1]} is {listed(first.row(-1), 6)}); "
            "it needs times such as 2024-01-31 13:00, and commas, semicolons or tabs between the cells"
        )
    return tables[0]


def _converted(rows: Rows, values: Floats, unit: Unit, wanted: Wanted) -> Series:
    series = rows.series(values)
    longest = series.minutes.max(initial=0)
    if longest > 60 and wanted.unit in ("price", "MW") and not rows.length_is_stated:
        raise InputError(
            f"has periods of {longest} minutes, but {wanted.kind} needs an hour or less; use a file with the "
            "time of day, or set period_minutes to the length of a period"
        )
    if wanted.unit == "hm3":
        measure = unit.base if unit.stated else None
        return series.with_values(
            np.round(as_volume(series.value * unit.factor, measure, wanted.reservoir), 10)
        )
    if unit.factor == 1 and not unit.amount:
        return series
    # Rounding takes off the noise of the multiplication: 4.35 cents per kWh is 43.5, not 43.49999999999999.
    return series.with_values(
        np.round(series.value * unit.factor * (60 / series.minutes if unit.amount else 1), 10)
    )
