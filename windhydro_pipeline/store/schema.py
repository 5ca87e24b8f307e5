"""The warehouse's tables. One schema both checks what a step stores and creates the table."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

Columns = Mapping[str, str]  # column -> DuckDB type

_ARROW = {
    "BIGINT": pa.int64(),
    "BOOLEAN": pa.bool_(),
    "DATE": pa.date32(),
    "DOUBLE": pa.float64(),
    "INTEGER": pa.int32(),
    "TIMESTAMP": pa.timestamp("us"),
    "VARCHAR": pa.string(),
}


def _columns(text: str) -> dict[str, str]:
    return dict(column.split() for column in text.split(","))


def _doubles(names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), "DOUBLE")


DAY = _columns("day DATE")
STRATEGY = DAY | _columns("model VARCHAR, strategy VARCHAR")
PERIOD = _columns("time_utc TIMESTAMP, minutes INTEGER")

# The tables that daily steps fill. docs/warehouse.md says what each column means.
DAILY_TABLES: dict[str, Columns] = {
    "forecast_fits": DAY | _columns("forecast VARCHAR, parameter VARCHAR, value DOUBLE"),
    "forecast_quantiles": DAY
    | _columns("variable VARCHAR")
    | PERIOD
    | _doubles("point q05 q10 q25 q50 q75 q90 q95"),
    "forecast_scores": DAY
    | _columns("variable VARCHAR, forecast VARCHAR, periods INTEGER")
    | _doubles("mae crps coverage_80"),
    "path_scores": DAY | _columns("variable VARCHAR, forecast VARCHAR") | _doubles("energy variogram"),
    "spot_forecasts": DAY | _columns("lead_days INTEGER") | PERIOD | _doubles("point naive"),
    "reductions": DAY
    | _columns("method VARCHAR, scenarios INTEGER, kept INTEGER")
    | _doubles("distance relative_distance"),
    "outcomes": DAY | _columns("variable VARCHAR") | PERIOD | _doubles("value"),
    "bids": STRATEGY | PERIOD | _doubles("price volume_mw"),
    "solves": STRATEGY | _columns("status VARCHAR") | _doubles("objective gap seconds"),
    "dispatch": STRATEGY
    | _columns("stage VARCHAR, plant VARCHAR, kind VARCHAR")
    | PERIOD
    | _doubles("power_mw available_mw units_on stored_share level_m"),
    "unit_dispatch": STRATEGY
    | _columns("stage VARCHAR, plant VARCHAR, unit VARCHAR")
    | PERIOD
    | _doubles("discharge_m3s power_mw"),
    "settlement": STRATEGY
    | PERIOD
    | _doubles("sold_mw delivered_mw spot_price spot_revenue imbalance_cashflow other_cashflow profit")
    | _doubles("reserve_income"),
    "reserve_bids": STRATEGY
    | _columns("product VARCHAR")
    | PERIOD
    | _doubles("price_per_mw volume_mw accepted_mw")
    | _columns("plant VARCHAR, unit VARCHAR"),
    "reserve_days": STRATEGY | _doubles("income energy_given_up"),
    "cashflows": STRATEGY | _columns("kind VARCHAR, amount DOUBLE"),
    "reservoirs": STRATEGY
    | _columns("reservoir VARCHAR")
    | PERIOD
    | _doubles("start_hm3 inflow_hm3 arriving_hm3 discharge_hm3 spill_hm3 end_hm3 end_level_m"),
    "operations": STRATEGY
    | _doubles("water_left_mwh water_price water_revaluation curtailed_mwh spilled_hm3")
    | _columns("starts INTEGER"),
    "flags": STRATEGY | _columns("asset VARCHAR, message VARCHAR"),
    "seasonal_values": DAY
    | _columns("reservoir VARCHAR, week INTEGER")
    | _doubles("volume_hm3 value_per_mwh"),
    "seasonal_levels": DAY
    | _columns("reservoir VARCHAR, week INTEGER")
    | _doubles("start_hm3 q10 q25 q50 q75 q90"),
    "seasonal_solves": DAY
    | _doubles("bound simulated low high gap")
    | _columns("converged BOOLEAN, iterations INTEGER"),
    "locked_orders": STRATEGY
    | _columns("file VARCHAR, made_at TIMESTAMP, locked_at TIMESTAMP, locked_by VARCHAR, edited BOOLEAN")
    | _doubles("expected_income"),
    "order_stress": STRATEGY | _columns("case VARCHAR") | _doubles("profit loss"),
    "sent_days": DAY
    | _columns("model VARCHAR, basis VARCHAR, metered_plants VARCHAR")
    | _doubles("income plan_income"),
}

# The tables that publishing fills from the partitions themselves.
BID_HISTORY = {
    **DAILY_TABLES["bids"],
    **_columns("version INTEGER, issued_at TIMESTAMP, fingerprint VARCHAR, is_current BOOLEAN"),
}
PARTITIONS = DAY | _columns(
    "asset VARCHAR, status VARCHAR, message VARCHAR, fingerprint VARCHAR, computed_at TIMESTAMP"
)

# The tables that come from the project as it is now.
SERIES = _columns("name VARCHAR") | PERIOD | _doubles("value")
STRATEGIES = _columns(
    "model VARCHAR, strategy VARCHAR, baseline VARCHAR, is_perfect BOOLEAN, market_profit BOOLEAN"
)
BOUNDS = _columns("model VARCHAR, first_day DATE, last_day DATE, bound DOUBLE, stands_on VARCHAR")


def quoted(name: str) -> str:
    """A name as an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


def conform(rows: pd.DataFrame | Mapping[str, Any], columns: Columns, **constants: Any) -> pa.Table:
    """Rows as a table of exactly these columns and types. NaN becomes NULL, and a scalar fills its column."""
    given = {**{name: rows[name] for name in rows}, **constants}
    if given.keys() != columns.keys():
        raise ValueError(f"expected the columns {sorted(columns)}, got {sorted(given)}")
    listed = {name for name, values in given.items() if pd.api.types.is_list_like(values)}
    size = max((len(given[name]) for name in listed), default=1)
    arrays = []
    for name, sql_type in columns.items():
        values, kind = given[name], _ARROW[sql_type]
        if name not in listed:
            arrays.append(pa.repeat(pa.scalar(values, kind, from_pandas=True), size))
            continue
        if getattr(values, "dtype", None) == "datetime64[m]":
            values = values.astype("datetime64[s]")
        arrays.append(pa.array(values, from_pandas=True).cast(kind))
    return pa.table(arrays, names=list(columns))
