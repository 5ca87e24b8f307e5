"""Which rows and columns of a table hold the series that is asked for."""

import re

import numpy as np

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.series.spec import InputSpec, Wanted
from windhydro_pipeline.ingest.tables.notes import noted
from windhydro_pipeline.ingest.tables.reserves import as_energy_price, product_columns
from windhydro_pipeline.ingest.tables.table import Column, Table
from windhydro_pipeline.ingest.text.layouts import GENERAL
from windhydro_pipeline.ingest.text.numbers import MISSING
from windhydro_pipeline.ingest.text.sheet import distinct, listed, shown
from windhydro_pipeline.ingest.text.units import UNIT_COLUMN, converts, unit_in
from windhydro_pipeline.ingest.text.words import squashed, unbracketed
from windhydro_pipeline.ingest.text.zones import is_zone, zone_in, zone_name
from windhydro_pipeline.timeseries.kinds import KINDS, split_name

ZONE_COLUMN = (
    r"(?:price|bidding|delivery|market|marketbalance)?(?:area|zone)(?:code|name)?|mapcode|bzn|mba"
    r"|(?:el|elspot|pris|bud)omrade|gebotszone|preiszone|(?:tarjous|hinta)alue|hinnapiirkond|biedzone"
)
# A plant's own use of power, which tables of generation list, is not a zone's load.
_OWN_USE = (
    "wind|solar|hydro|pump|storage|fossil|nuclear|biomass|geothermal|waste|auxiliar|ownconsum|selfconsum"
)
_WIND_ROWS = "wind(?:o(?:n|ff)shore)?|o(?:n|ff)shorewind"


def row_groups(table: Table, wanted: Wanted) -> list[Table]:
    """The wanted rows: one table, or one for each kind of wind that is to be added up."""
    chosen = set()
    for name, value in wanted.spec.where.items():
        column = table.named(name, "where")[0]
        texts, codes = distinct(table.cells(column))
        keep = (
            [text == value for text in texts]
            if value in texts
            else [squashed(t) == squashed(value) for t in texts]
        )
        if not any(keep):
            raise InputError(
                f"no row has {shown(value)} in {shown(column.label)}; set where to one of {listed(texts)}"
            )
        table = table[np.array(keep)[codes]]
        chosen.add(column)
    if not (zoned := _zone_columns(table)):
        _refuse_noted_zone(table, wanted)
    elif zoned[0] not in chosen:
        table = _zone_rows(table, zoned[0], wanted.zone)
    pattern = table.layout.kind_column
    kinds = [c for c in table.columns if pattern and re.search(pattern, squashed(c.name)) and c not in chosen]
    if not kinds or not wanted.kind.startswith("wind"):
        return [table]
    texts, codes = distinct(table.cells(kinds[0]))
    keys = np.array([squashed(text) for text in texts])
    if not (winds := sorted({key for key in keys if re.fullmatch(_WIND_ROWS, key)})):
        raise InputError(
            f"has no wind in {shown(kinds[0].label)}, only {listed(texts)}; choose rows with where"
        )
    return [table[(keys == key)[codes]] for key in winds]


def _zone_columns(table: Table) -> list[Column]:
    """By their name, or else by their cells. `SE` and `NO` alone may be a direction or an answer."""
    return table.called(ZONE_COLUMN) or [
        column
        for column, cells in table.samples.items()
        if all(map(is_zone, set(cells))) and any(map(_is_surely_zone, set(cells)))
    ]


def _is_surely_zone(cell: str) -> bool:
    name = zone_name(cell)
    return bool(re.search(r"\d|-LU|FI|EE|LV|LT|NL", name)) or (
        len(cell) > 3 and name not in ("SE", "NO", "DK", "IT")
    )


def _refuse_noted_zone(table: Table, wanted: Wanted) -> None:
    # A plant's `Area` or `Zone` is something else, but a market's that is not understood may be any.
    is_markets = split_name(wanted.name)[1] is None
    said = [value for _, value in noted(table, ZONE_COLUMN) if is_zone(value) or (is_markets and value)]
    zones = {zone_in(value) or (zone_name(value) if is_zone(value) else value) for value in said}
    named = {zone_name(part) for value in said for part in (value, *re.split(r"[,;+ ]+", value))}
    if zones and wanted.zone and zone_name(wanted.zone) not in zones | named and "ALL" not in named:
        raise InputError(
            f"is noted as being for {listed(sorted(zones))}, not {wanted.zone}; use another file, or set zone"
        )


def _zone_rows(table: Table, column: Column, zone: str | None) -> Table:
    texts, codes = distinct(table.cells(column))
    names = np.array([zone_name(text) for text in texts])
    if not zone and len(set(names)) > 1:
        raise InputError(f"has the zones {listed(texts)}; choose one with zone (or --zone)")
    if not zone or not any(names):
        return table
    if zone_name(zone) not in names:
        raise InputError(
            f"has no rows for zone {zone}, only for {listed(texts)}; use another file, or set zone"
        )
    return table[(names == zone_name(zone))[codes]]


def value_columns(table: Table, times: frozenset[Column], wanted: Wanted) -> list[Column]:
    """The column that holds the series, or those that add up to it."""
    if wanted.spec.column:
        return list(dict.fromkeys(_named(table, name, wanted) for name in _column_names(table, wanted.spec)))
    about = {
        *times,
        *_zone_columns(table),
        *table.called(f"{ZONE_COLUMN}|{UNIT_COLUMN}|id|index|row|unnamed0|sequence"),
    }
    about |= {
        column
        for column in table.columns
        if column.name.lower().startswith("bzn|") and not table.samples[column]
    }
    if len(table.above):
        about |= {column for column in table.columns[:1] if not column.name}  # The rows' numbers.
    numeric = [c for c in table.columns if c not in about and _holds_numbers(table.samples[c], c.name)]
    if not numeric:
        raise InputError(
            f"has no column of numbers among {listed(c.label for c in table.columns)}; set column"
        )
    found = _in_currency(_in_zone(table, _of_kind(table, numeric, wanted), wanted.zone), wanted)
    if len(found) == 1 or (table.layout is not GENERAL and _are_parts(found)):
        return found
    zones = {_zone_of(table, column) for column in found}
    if len(zones - {None}) > 1:
        raise InputError(
            f"has the columns {listed(c.label for c in found)}; choose with zone (or --zone), or column"
        )
    if not found and table.layout is not GENERAL:
        raise InputError(
            f"has the layout of {table.layout.name}, but no {wanted.kind}; use another file, or set column "
            f"(or --column) to one of {listed(c.label for c in numeric)}"
        )
    options = listed(column.label for column in found or numeric)
    raise InputError(
        f"does not show which column is {wanted.name}; set column (or --column) to one of {options}"
    )


def _column_names(table: Table, spec: InputSpec) -> list[str]:
    labels = " ".join(column.label for column in table.columns)
    return [part for name in spec.column for part in ([name] if name in labels else name.split(" + "))]


def _named(table: Table, name: str, wanted: Wanted) -> Column:
    found = table.named(name, "column")
    if not zone_in(name) and (len(found) > 1 or table.layout is not GENERAL):
        found = _in_zone(table, found, wanted.zone)
    found = _in_currency(found, wanted)
    if len(found) > 1:
        raise InputError(
            f"{shown(name)} fits {len(found)} columns; set column to one of {listed(c.label for c in found)}"
        )
    return found[0]


def _holds_numbers(cells: list[str], name: str) -> bool:
    given = [cell for cell in cells if not re.fullmatch(MISSING, cell, re.I)]
    numbers = sum(bool(re.match(r"(?:[-−–+('€$£.,=\" ]|[A-Za-z]{2,3} )*\d", cell)) for cell in given)
    return numbers >= len(given) / 3 if given else bool(name)


def _of_kind(table: Table, columns: list[Column], wanted: Wanted) -> list[Column]:
    if wanted.kind.startswith("reserve_"):
        return product_columns(columns, wanted)
    if table.layout is not GENERAL:
        pattern = table.layout.series.get(wanted.kind, "$.")
        fitting = [column for column in columns if re.search(pattern, squashed(column.name))]
        fitting = fitting or [c for c in columns if c.is_called(f"value|{squashed(wanted.kind)}")]
        return _of_unit(fitting, wanted) if table.layout.zone else fitting
    owner = split_name(wanted.name)[1]
    others = {squashed(kind) for kind in KINDS} - {squashed(wanted.kind)}
    free = [column for column in columns if squashed(unbracketed(column.name)) not in others]
    if wanted.kind.startswith("load"):
        generation = any("actualaggregated" in squashed(column.label) for column in columns)
        free = [c for c in free if not generation and not re.search(_OWN_USE, squashed(c.label))]
    for name in (wanted.name, wanted.kind, "value", owner):
        if name and (found := [c for c in free if c.is_called(re.escape(squashed(name)) + "(?:[km]wh?)?")]):
            return found
    if len(columns) == 1:
        return free
    pattern = GENERAL.series.get(wanted.kind, "$.")
    weather = wanted.unit == "m/s" and not any(re.search(pattern, squashed(c.label)) for c in free)
    if (wanted.spec.issued_column or weather) and wanted.kind.endswith("_forecast"):
        # In a file of runs, or a weather service's, every column is a forecast and need not say so.
        measured = wanted.kind.removesuffix("_forecast")
        pattern += (
            "|" + GENERAL.series[{"wind": "wind_actual", "price": "spot_price"}.get(measured, measured)]
        )
    by_word = [column for column in free if re.search(pattern, squashed(column.label))]
    sides = {"up_price": "up", "down_price": "down"}
    by_side = [column for column in free if column.is_called(sides.get(wanted.kind, "$."))]
    by_zone = [c for c in free if wanted.zone and _zone_of(table, c, wanted.zone) == zone_name(wanted.zone)]
    if by_word or by_side:
        return _of_unit(by_word or by_side, wanted) or by_word or by_side
    return free if by_zone or sum(bool(zone_in(column.name)) for column in free) > 1 else []


def _of_unit(columns: list[Column], wanted: Wanted) -> list[Column]:
    return [c for c in columns if not (unit := unit_in(c.name)) or converts(unit, wanted.unit)]


def _zone_of(table: Table, column: Column, asked: str | None = None) -> str | None:
    if asked and squashed(asked) in (squashed(unbracketed(column.name)), squashed(column.group)):
        return zone_name(asked)
    coded = re.search(table.layout.zone_in_name, column.name)
    own = zone_name(coded[1]) if coded else zone_in(column.name) or zone_in(column.group)
    whole_file = (zone_in(c.name) for c in table.columns if c.name.lower().startswith("bzn|"))
    return own or next(whole_file, None) or table.layout.zone


def _in_zone(table: Table, columns: list[Column], zone: str | None) -> list[Column]:
    zones = [_zone_of(table, column, zone) for column in columns]
    if not zone or not any(zones):
        return columns
    found = [column for column, name in zip(columns, zones, strict=True) if name == zone_name(zone)]
    if not found:
        raise InputError(
            f"has no column for zone {zone}, only for {listed(filter(None, zones))}; use another file, "
            "or set zone or column"
        )
    return found


def _in_currency(columns: list[Column], wanted: Wanted) -> list[Column]:
    units = [unit_in(as_energy_price(column.name)) for column in columns]
    currency = wanted.currency or "EUR"
    return [
        c for c, unit in zip(columns, units, strict=True) if unit and currency in unit.currencies
    ] or columns


def _are_parts(columns: list[Column]) -> bool:
    """Whether the columns are onshore and offshore wind, each once."""
    names = [squashed(column.name) for column in columns]
    sides = {side for name in names for side in re.findall("o(?:n|ff)shore", name)}
    return len(sides) == 2 and all("shore" in name for name in names) and len(set(names)) == len(names)
