"""A day's highest less its lowest price, which is what storage earns on.

Errors that are right hour by hour still make paths swing too much, because a real day's errors often undo
the shape that was forecast. So the range has a forecast of its own, and paths are drawn towards it.
"""

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.deferred import ndtri
from windhydro_pipeline.forecast.marginal import from_scores, quantile_table
from windhydro_pipeline.forecast.spot_design import days_earlier, fading_mean

_MIN_DAYS = 14
_PRIOR = np.array([0.0, 0.7, 0.15, 0.15])
_ROUNDS = 3
_MAX_STRETCH = 1.5


def range_quantiles(prices: Floats, predicted: Floats, error: Floats) -> Floats:
    """The last day's range, from its forecast's, its expected `error` and recent days'; empty if too few."""
    ranges = np.ptp(prices, axis=1)
    seen = np.isfinite(ranges + predicted.sum(axis=1))
    if seen.sum() < _MIN_DAYS:
        return np.zeros(0)
    small = 0.05 * ranges[seen].mean() + 1e-9
    real, forecast, size = (np.log(x + small) for x in (ranges, np.ptp(predicted, axis=1), 4 * error))
    recent = days_earlier(fading_mean(real[:, None], 0.7), 1)[:, 0]
    signs = np.column_stack([forecast, size, np.where(np.isnan(recent), forecast, recent)])
    design = np.column_stack([np.ones(len(real)), signs - signs[seen].mean(axis=0)])
    x, y = design[seen], real[seen]
    weights = _PRIOR + np.linalg.solve(x.T @ x + np.diag([0.0, 1, 1, 1]), x.T @ (y - x @ _PRIOR))
    return np.maximum(np.exp(design[-1] @ weights + quantile_table(y - x @ weights)) - small, 0.0)


def with_ranges(paths: Floats, quantiles: Floats) -> Floats:
    """Flatten or stretch each path to the range of its rank, by turns with restoring each hour's values."""
    wanted = from_scores(ndtri((np.arange(len(paths)) + 0.5) / len(paths)), quantiles)
    ordered = np.sort(paths, axis=0)

    def rescaled(paths: Floats) -> Floats:
        ranges, middle = np.ptp(paths, axis=1), np.median(paths, axis=1, keepdims=True)
        factor = wanted[ranges.argsort(kind="stable").argsort()] / (ranges + 1e-9)
        return middle + (paths - middle) * np.minimum(factor, _MAX_STRETCH)[:, None]

    for _ in range(_ROUNDS):
        paths = rescaled(paths)
        np.put_along_axis(paths, paths.argsort(axis=0, kind="stable"), ordered, axis=0)
    return np.clip(rescaled(paths), ordered[0], ordered[-1])
