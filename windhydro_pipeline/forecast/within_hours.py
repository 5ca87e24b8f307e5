"""How the spot price moves inside its hours, in a market of quarter or half hours."""

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.forecast.clock import HOURS, DayTable, window
from windhydro_pipeline.forecast.spot_correction import median_regression
from windhydro_pipeline.forecast.spot_design import days_earlier, fading_mean, regressor_tables
from windhydro_pipeline.timeseries import History

_WINDOW_DAYS = 56


def inside_hours(table: Floats) -> Floats:
    """Each period's distance from the mean of its hour, in a table of days x periods."""
    by_hour = table.reshape(len(table), HOURS, -1)
    return (by_hour - by_hour.mean(axis=-1, keepdims=True)).reshape(table.shape)


def quarter_offsets(history: History, predicted: Floats) -> Floats:
    """What each quarter hour of the delivery day adds to its hour; empty until a day has had such prices.

    `predicted` has the hourly forecasts of past days and of that day. The offsets are a regression on the
    forecast's steps between hours, on earlier days' offsets, and on those of the user's forecasts.
    """
    if not (history["spot_price"].minutes < 60).any():
        return np.zeros(0)
    days = DayTable(window(history, min(_WINDOW_DAYS, len(predicted) - 1), 15), 15)
    inside = inside_hours(days.of(history["spot_price"]))
    inside[~(np.nan_to_num(np.abs(inside)).max(axis=1) > 1e-9)] = np.nan
    hourly = predicted[-len(inside) :]
    learnt = np.isfinite(inside)
    if not learnt.any():
        return np.zeros(0)
    steps = (np.diff(hourly, prepend=hourly[:, :1]), np.diff(hourly, append=hourly[:, -1:]))
    columns = [inside_hours(np.kron(step, quarter).astype(float)) for step in steps for quarter in np.eye(4)]
    columns += [days_earlier(fading_mean(inside, memory), 1) for memory in (0.0, 0.9)]
    forecasts = [*regressor_tables(history, days).values(), days.of(history["price_forecast"])]
    columns += map(inside_hours, forecasts)
    design = np.nan_to_num(np.stack(columns, axis=-1))
    size = np.sqrt((design[learnt] ** 2).mean(axis=0))
    design = design[..., size > 1e-9] / size[size > 1e-9]
    return design[-1] @ median_regression(design[learnt], inside[learnt])
