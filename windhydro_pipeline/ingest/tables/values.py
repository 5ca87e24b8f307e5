"""A column's numbers, and the unit that they are in."""

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.series.spec import Wanted
from windhydro_pipeline.ingest.tables.notes import noted_missing, noted_units
from windhydro_pipeline.ingest.tables.selection import UNIT_COLUMN
from windhydro_pipeline.ingest.tables.table import Column, Table, refuse_short_rows
from windhydro_pipeline.ingest.tables.timecolumns import TimeColumns
from windhydro_pipeline.ingest.text.numbers import decimal_marks, parse_numbers, split_units
from windhydro_pipeline.ingest.text.sheet import matches, shown
from windhydro_pipeline.ingest.text.units import Unit, conversion, level_by_name, unit_in

# Loggers write these for a missing reading. Balancing prices can really be that low.
_SENTINELS = (-999.0, -9999.0, -99999.0, -999.9, -9999.9, -999.99)
_BALANCING = ("up_price", "down_price", "imbalance_price")
# And these, which are readings where the others come near them.
_NINES = (999.0, 999.9, 999.99, 9999.0, 9999.9, 9999.99, 99999.0, 999999.0)
_STRONGEST_WIND_MS = 90


def read_values(table: Table, column: Column, times: TimeColumns, wanted: Wanted) -> tuple[Floats, Unit]:
    """NaN stands for a missing value."""
    spec = wanted.spec
    refuse_short_rows(table, column)
    texts, cell_units = split_units(table.cells(column))
    missing = (*spec.missing, *noted_missing(table))
    values = parse_numbers(
        texts, table.body.lines, spec.decimal, missing, lambda: _decimal_mark(table, column, times)
    )
    if wanted.kind not in _BALANCING:
        values[np.isin(values, _SENTINELS)] = np.nan
    if wanted.unit == "any":
        return values, Unit("any")
    unit = _unit(table[~np.isnan(values)], column, cell_units, wanted)
    if (unit.base, unit.factor) == ("%", 1) and not spec.unit and 0 < np.nanmax([0, *values]) <= 1.05:
        raise InputError(
            'gives a level in per cent that never passes 1; set unit: share if 1 is full, or unit: "%"'
        )
    if wanted.unit == "m/s":
        values[_no_wind(table, values, unit.factor * spec.scale)] = np.nan
    elif wanted.unit != "price" and (nines := np.isin(values, _NINES[3:])).any():
        others = np.abs(values[~nines & ~np.isnan(values)])
        values[nines & (values > 10 * (others.max() if others.any() else np.inf))] = np.nan
    return values, unit


def _no_wind(table: Table, values: Floats, to_ms: float) -> Bools:
    """The marks of a missing speed. Any other speed that no wind has is refused."""
    beyond = (values * to_ms > _STRONGEST_WIND_MS) | (values * to_ms < -1)
    if (wrong := beyond & ~np.isin(np.abs(values), (99.0, 99.9, 99.99, *_NINES))).any():
        raise InputError(
            f"row {table.body.lines[wrong][0]}: no wind has {values[wrong][0] * to_ms:g} m/s; check column "
            f"and unit, or set missing: {values[wrong][0]:g}"
        )
    return beyond


def _unit(valued: Table, column: Column, cell_units: list[str], wanted: Wanted) -> Unit:
    if given := wanted.spec.unit:
        if not unit_in(f"[{given}]"):
            raise InputError(
                f"unit: {shown(given)} is not a known unit; write it like EUR/MWh, kW, m/s or m3/s"
            )
        return conversion([f"[{given}]"], wanted.unit, wanted.currency)
    in_rows = [text for c in valued.called(UNIT_COLUMN) for text in valued.cells(c).unique().to_pylist()]
    stated = [column.name, *(f"[{unit}]" for unit in cell_units), *in_rows[:20]]
    own = unit_in(column.name)
    if not own or (own.base == "price" and "wh" not in column.name.lower()):
        above = [column.group] if unit_in(column.group) else noted_units(valued, column, wanted.unit)
        stated += [text for text in above if not own or "wh" in text.lower()]
    unit = conversion(stated, wanted.unit, wanted.currency)
    return level_by_name(column.name) if wanted.unit == "hm3" and not unit.stated else unit


def _decimal_mark(table: Table, column: Column, times: TimeColumns) -> str | None:
    """For a column of numbers like 1.234: what the rest of the file shows."""
    sample, cells = table.body.sample(2000), table.cells(column)
    others = [decimal_marks(sample.column(c.index)) for c in table.columns if c not in times.used]
    marks = {mark for other in others for mark, rows in other.items() if rows.any()}
    if len(marks) == 1:
        return marks.pop()
    if table.layout.thousands and matches(cells, rf".*\{table.layout.thousands}.*").any():
        return "," if table.layout.thousands == "." else "."
    # Between commas a point is a decimal point, unless 1.002 follows 987.
    plain = times.date[0].is_called("timeutc") or not matches(cells, r"-?\d{3}").any()
    return "." if table.body.separator == "," and plain and not matches(cells, ".*,.*").any() else None
