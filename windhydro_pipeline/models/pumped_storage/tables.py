"""The warehouse tables of the pumped_storage model."""

import pandas as pd
from numpy.typing import ArrayLike

from windhydro_pipeline.timeseries import TimeGrid

_PERIOD = {"time_utc": "TIMESTAMP", "minutes": "INTEGER"}


def _numbers(*names: str) -> dict[str, str]:
    return dict.fromkeys(names, "DOUBLE")


TABLES = {
    "revenue_split": _PERIOD | _numbers("wind_income", "storage_cost", "imbalance_cost", "market_fees"),
    "reserve_margins": _PERIOD | _numbers("quantile", "deficit_mw", "surplus_mw"),
    "reserve_use": _PERIOD | _numbers("deviation_mw", "used_mw"),
    "reserve_search": {"quantile": "DOUBLE", "past_days": "INTEGER", "mean_profit": "DOUBLE"},
    "owner_profits": {"owner": "VARCHAR"} | _numbers("profit", "reserve_fee", "water_value"),
    "intraday_setpoints": _PERIOD
    | _numbers("wind_forecast_mw", "surplus_penalty", "deficit_penalty", "setpoint_mw"),
}


def by_period(grid: TimeGrid, **columns: ArrayLike) -> pd.DataFrame:
    """A table with one row for each step of the grid."""
    return pd.DataFrame({"time_utc": grid.times.astype("datetime64[us]"), "minutes": grid.minutes, **columns})
