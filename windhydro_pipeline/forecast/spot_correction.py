"""A second, small regression on the errors of the default spot model, the same for all hours."""

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.forecast.clock import HOURS
from windhydro_pipeline.forecast.spot_design import days_earlier, last_known

_WINDOW_DAYS = 365
_RIDGE = 5.0
_HUBER = 0.3  # errors beyond this many times their median count by their size, not its square


def corrected(predicted: Floats, prices: Floats, width: Floats, last_of_kind: Floats) -> Floats:
    """Predictions moved from a mean towards the median, which is what the absolute error rewards.

    Tables are days x hours, and `width` is each day's unit of price changes.
    """
    filled, rows = last_known(prices), slice(-_WINDOW_DAYS - 1, None)
    week = np.stack([days_earlier(filled, days)[rows] for days in range(1, 8)])
    own, width, yesterday = predicted[rows], width[rows], week[0]

    def distance(table: Floats) -> Floats:
        return np.arcsinh((table - own) / width)

    errors, peak = distance(prices[rows]), -distance(np.median(own, axis=1, keepdims=True))
    beside = np.pad(own, ((0, 0), (1, 1)), mode="edge")
    columns = [
        np.ones(own.shape),
        days_earlier(errors, 1),
        np.maximum(peak, 0),
        np.minimum(peak, 0),
        distance(yesterday),
        distance(yesterday[:, -1:]) * np.exp(-np.arange(HOURS) / 3),
        distance(np.median(yesterday, axis=1, keepdims=True)),
        distance(last_of_kind[rows]),
        distance(np.median(week, axis=0)),
        distance((beside[:, :-2] + beside[:, 2:]) / 2),
        distance(_plateau(own, week[:3], 0.2 * width)),
    ]
    design, seen = np.nan_to_num(np.stack(columns, axis=-1)), np.isfinite(errors)
    moved = predicted.copy()
    moved[rows] += width * np.sinh(design @ median_regression(design[seen], errors[seen]))
    return moved


def median_regression(x: Floats, y: Floats) -> Floats:
    """Coefficients by reweighted ridge regression, which columns that repeat each other do not upset."""
    errors = y
    for _ in range(4):
        limit = max(_HUBER * float(np.median(np.abs(errors))), 1e-6)
        weighted = x.T * (limit / np.maximum(np.abs(errors), limit))
        coefficients = np.linalg.solve(weighted @ x + _RIDGE * np.eye(x.shape[1]), weighted @ y)
        errors = y - x @ coefficients
    return np.asarray(coefficients, dtype=float)


def _plateau(predicted: Floats, earlier: Floats, reach: Floats) -> Floats:
    """The mean of the earlier days' prices near each prediction: one plant sets the price for many hours."""
    pool = np.hstack(list(earlier))[:, None, :]
    weights = np.exp(-np.abs(pool - predicted[..., None]) / reach[..., None]) + 1e-9
    return (weights * pool).sum(axis=-1) / weights.sum(axis=-1)
