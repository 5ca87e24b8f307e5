"""How good a day's forecasts were, beside a naive forecast."""

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.forecast.clock import HOURS
from windhydro_pipeline.forecast.wind import wind_label
from windhydro_pipeline.planning.fan import PRICES, Fan
from windhydro_pipeline.timeseries import MINUTE, History, Series, TimeGrid

_COLUMNS = {
    "variable": "str",
    "forecast": "str",
    "periods": "int64",
    "mae": "float64",
    "crps": "float64",
    "coverage_80": "Float64",
}
_NAIVE_DAYS = 7


def score_forecasts(full: Fan, point: Fan, actual: Fan, history: History) -> pd.DataFrame:
    """One row for each variable and forecast, `model` or `naive`; wind is in shares of capacity.

    `history` is what was known at planning time. The naive price is the latest known one a whole
    number of days earlier, and the naive wind is the last measurement. A naive forecast is one path,
    so its CRPS is its MAE and it has no interval.
    """
    rows = []
    for name in PRICES:
        if name == "spot_price" or len(history[name]):
            paths, best, real = (getattr(fan, name) for fan in (full, point, actual))
            rows += _rows(name, full, paths, best[0], _days_earlier(history[name], actual.grid), real[0])
    for source in sorted(full.wind_mw.keys() & actual.wind_mw.keys()):
        paths, best, real = (fan.wind_mw[source] for fan in (full, point, actual))
        measured = history.wind_share(source, "wind_actual").value
        naive = np.full(actual.grid.size, measured[-1] if len(measured) else np.nan)
        rows += _rows(wind_label(source), full, paths, best[0], naive, real[0])
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def crps(paths: Floats, probability: Floats, real: Floats) -> Floats:
    """Each step's continuous ranked probability score, E|X - y| - E|X - X'| / 2.

    Sorting makes it n log n in weighted paths, where the usual form takes n² memory.
    """
    order = paths.argsort(axis=0)
    errors, weights = np.take_along_axis(paths, order, axis=0) - real, probability[order]
    levels = weights.cumsum(axis=0) - weights / 2
    return 2 * (weights * errors * ((errors > 0) - levels)).sum(axis=0)


def _rows(name: str, fan: Fan, paths: Floats, point: Floats, naive: Floats, real: Floats) -> list[tuple]:
    inside = (fan.quantile(paths, 0.1) <= real) & (real <= fan.quantile(paths, 0.9))
    score = crps(paths, fan.probability, real).mean()
    rows: list[tuple] = [(name, "model", len(real), np.abs(point - real).mean(), score, inside.mean())]
    if len(errors := np.abs(naive - real)[np.isfinite(naive)]):
        rows.append((name, "naive", len(errors), errors.mean(), errors.mean(), None))
    return rows


def _days_earlier(series: Series, grid: TimeGrid) -> Floats:
    values = np.full(grid.size, np.nan)
    known = series.between(grid.start - _NAIVE_DAYS * HOURS * 60 * MINUTE, grid.start)
    for days in range(1, _NAIVE_DAYS + 1):
        earlier = TimeGrid(grid.start - days * HOURS * 60 * MINUTE, grid.minutes, grid.size)
        values = np.where(np.isnan(values), known.on(earlier), values)
    return values
