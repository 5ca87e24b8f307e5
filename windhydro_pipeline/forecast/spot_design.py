"""The regressors of the spot price: what is known of each day when it is planned."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.forecast.clock import DayTable, known_mean
from windhydro_pipeline.timeseries import History
from windhydro_pipeline.timeseries.kinds import split_name

_WEEKDAYS = {"monday": 0, "saturday": 5, "sunday": 6}
_FARM_FORECASTS = ("wind_forecast.", "wind_speed_forecast.")


def days_earlier(table: Floats, days: int) -> Floats:
    """Each row replaced by the one so many days before it."""
    return np.vstack([np.full((days, table.shape[1]), np.nan), table])[: len(table)]


def last_known(table: Floats) -> Floats:
    """Each gap filled by the same hour of the latest day that has it."""
    rows = np.where(np.isfinite(table), np.arange(len(table))[:, None], 0)
    return np.take_along_axis(table, np.maximum.accumulate(rows), axis=0)


def fading_mean(table: Floats, memory: float) -> Floats:
    """Each row's mean with those before it, whose weight is multiplied by `memory` each day."""
    return pd.DataFrame(table).ewm(alpha=1 - memory).mean().to_numpy()


def wind_forecast_table(history: History, days: DayTable) -> Floats | None:
    """The mean of all wind forecasts as shares of capacity; None if the project has none."""
    names = (split_name(name) for name in history.series)
    sources = {owner or "" for kind, owner in names if kind in ("wind_forecast", "wind_speed_forecast")}
    tables = [days.of(history.wind_share(source, "wind_forecast")) for source in sorted(sources)]
    # A farm that has just been added would otherwise cost the regression all earlier days.
    known = [np.isfinite(table).sum() for table in tables]
    tables = [table for table, count in zip(tables, known, strict=True) if count >= 0.8 * max(known)]
    return np.mean(tables, axis=0) if tables else None


def regressor_names(series: Iterable[str]) -> tuple[str, ...]:
    """Those of these series that help to forecast the price, the user's own price forecast aside."""
    shared, owned = ("load_forecast", "wind_forecast", "solar_forecast"), ("regressor.", *_FARM_FORECASTS)
    return tuple(sorted(name for name in series if name in shared or name.startswith(owned)))


def regressor_tables(history: History, days: DayTable) -> dict[str, Floats]:
    """Every forecast that the project has, by name. The farms' own wind forecasts count as one."""
    names = (name for name in regressor_names(history.series) if not name.startswith(_FARM_FORECASTS))
    tables = {name: days.of(history[name]) for name in names}
    farms = wind_forecast_table(history.only(history.series.keys() - {"wind_forecast"}), days)
    return tables if farms is None else tables | {"farm_wind_forecast": farms}


def price_regressors(prices: Floats, weekdays: Ints) -> dict[str, Floats]:
    """Each regressor as days x hours, or as one column if it is the same all day."""
    filled = last_known(prices)
    yesterday = days_earlier(filled, 1)
    week = np.mean([days_earlier(filled, lag) for lag in range(1, 8)], axis=0)
    return {
        "constant": np.ones((1, 1)),
        "lag_1d": yesterday,
        "lag_2d": days_earlier(filled, 2),
        "lag_7d": days_earlier(filled, 7),
        "week_mean": week,
        "yesterday_last": yesterday[:, -1:],
        "yesterday_min": yesterday.min(axis=1, keepdims=True),
        "yesterday_max": yesterday.max(axis=1, keepdims=True),
        "yesterday_mean": yesterday.mean(axis=1, keepdims=True),
        **{name: (weekdays[:, None] == number).astype(float) for name, number in _WEEKDAYS.items()},
    }


def wind_regressors(wind: Floats) -> dict[str, Floats]:
    """Yesterday's wind is among them because yesterday's price already reflects it."""
    before = days_earlier(wind, 1)
    return {
        "wind": wind,
        "wind_yesterday": np.where(np.isfinite(before), before, wind),
        "wind_day_mean": known_mean(wind, axis=1)[:, None],
    }
