"""A column's numbers, and the unit that they are in."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.series.spec import Wanted
from windhydro_pipeline.ingest.tables.notes import noted_factor, noted_missing, noted_units
from windhydro_pipeline.ingest.tables.reserves import as_energy_price, rows_of_zeros
from windhydro_pipeline.ingest.tables.table import Column, Table, refuse_short_rows
from windhydro_pipeline.ingest.tables.timecolumns import TimeColumns
from windhydro_pipeline.ingest.text.numbers import MISSING, decimal_marks, parse_numbers, split_units
from windhydro_pipeline.ingest.text.sheet import matches, shown
from windhydro_pipeline.ingest.text.units import (
    UNIT_COLUMN,
    UNIT_OR_MACHINE,
    Unit,
    conversion,
    converts,
    level_by_name,
    looks_like_unit,
    unit_in,
)

# Loggers write these for a missing reading. Balancing prices can really be as low as the first.
_SENTINELS = (
    *(round(10.0**-decimals - 10**digits, decimals) for digits in range(3, 11) for decimals in range(4)),
    *(-32767.0, -32768.0, 1.0 - 2**31, -(2.0**31)),
)
_LOWEST_PRICE = -100_000
_BALANCING = ("up_price", "down_price", "imbalance_price")
# And these, which are readings where the others come near them.
_NINES = (*(-mark for mark in _SENTINELS if mark < 0), 65535.0)
_STRONGEST_WIND_MS = 90
# A cell that may be a unit and nothing else. Shorter ones may be codes, as `W` and `MS` are.
_LONE_UNIT = r"(?!.*\d\d)[^\W\d][^-_\s(\[]{2,11}|(?:\w+ )?[(\[]?[kMG]Wh?[)\]]?|Wh|m[3³]|cm"


def read_values(table: Table, column: Column, times: TimeColumns, wanted: Wanted) -> tuple[Floats, Unit]:
    """NaN stands for a missing value."""
    spec = wanted.spec
    refuse_short_rows(table, column)
    texts, cell_units = split_units(table.cells(column))
    missing = (*spec.missing, *noted_missing(table, column, wanted.unit != "price"))
    values = parse_numbers(
        texts, table.body.lines, spec.decimal, missing, lambda: _decimal_mark(table, column, times)
    )
    values[np.isin(values, _SENTINELS) & ((values < _LOWEST_PRICE) | (wanted.kind not in _BALANCING))] = (
        np.nan
    )
    if wanted.kind == "reserve_price":
        values[rows_of_zeros(table)] = np.nan
    if wanted.unit == "any":
        return values, Unit("any")
    unit = _unit(table[~np.isnan(values)], column, cell_units, wanted)
    if (unit.base, unit.factor) == ("%", 1) and not spec.unit and 0 < np.nanmax([0, *values]) <= 1.05:
        raise InputError(
            'gives a level in per cent that never passes 1; set unit: share if 1 is full, or unit: "%"'
        )
    if wanted.unit == "m/s":
        values[_no_wind(table, values, unit.factor * spec.scale)] = np.nan
    elif wanted.unit != "price" and (nines := np.isin(values, _NINES) & (values > 1000)).any():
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
    read = as_energy_price if wanted.kind == "reserve_price" else str
    if given := read(wanted.spec.unit or ""):
        if not unit_in(f"[{given}]"):
            raise InputError(
                f"unit: {shown(given)} is not a known unit; write it like EUR/MWh, kW, m/s or m3/s"
            )
        return conversion([f"[{given}]"], wanted.unit, wanted.currency)
    in_rows = _units_in_rows(valued, column, wanted.unit)
    stated = [column.name, *(f"[{unit}]" for unit in cell_units), *in_rows]
    own = unit_in(column.name)
    if not own or (own.base == "price" and "wh" not in column.name.lower()):
        above = [column.group] if unit_in(column.group) else noted_units(valued, column, wanted.unit)
        stated += [text for text in above if not own or "wh" in text.lower()]
    unit = conversion(list(map(read, stated)), wanted.unit, wanted.currency)
    if unit.fraction == wanted.spec.scale != 1:  # The setting says the same as the file.
        unit = replace(unit, factor=unit.factor / unit.fraction)
    elif unit.fraction == wanted.spec.scale and (note := noted_factor(valued, column)):
        raise InputError(
            f"{shown(note)} says that the values are scaled; set unit to what they are in, such as "
            '"0.1 m/s" for tenths'
        )
    return level_by_name(column.name) if wanted.unit == "hm3" and not unit.stated else unit


def _units_in_rows(table: Table, column: Column, base: str) -> list[str]:
    """From the columns named as those of units, and from the next one or else any that holds units."""

    def holds_units(about: Column, base: str | None) -> bool:
        cells = Counter(table.samples[about])
        units = [(unit_in(cell), count) for cell, count in cells.items() if re.fullmatch(_LONE_UNIT, cell)]
        return 2 * sum(n for unit, n in units if unit and (not base or converts(unit, base))) > cells.total()

    beside = [c for c in table.columns[column.index + 1 :][:1] if holds_units(c, None)]
    found = table.called(UNIT_COLUMN) + (beside or [c for c in table.columns if holds_units(c, base)])
    texts = []
    for about in dict.fromkeys(found):
        for text in table.cells(about).unique().to_pylist()[:20]:
            is_meant = looks_like_unit(text) or not about.is_called(UNIT_OR_MACHINE)
            if unit_in(text):
                texts.append(text)
            elif is_meant and not re.fullmatch(MISSING, text, re.I):
                raise InputError(f"{shown(text)} in {shown(about.label)} is not a known unit; set unit")
    return texts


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
