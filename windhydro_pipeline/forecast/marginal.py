"""Normal scores: the models are Gaussian, and tables of quantiles give them the data's own distribution."""

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.deferred import ndtr, ndtri

KNOTS = np.linspace(-3.5, 3.5, 29)  # the scores at which a distribution is tabulated
_MIN_PAIRS = 10
_MAX_BINS = 8
_HOURS_A_BIN = 300


def normal_scores(values: Floats) -> Floats:
    """The standard normal value of the same rank; ties share one, and NaN stays NaN."""
    known = np.isfinite(values)
    _, group, counts = np.unique(values[known], return_inverse=True, return_counts=True)
    scores = np.full(values.shape, np.nan)
    scores[known] = ndtri((np.cumsum(counts) - counts / 2) / max(known.sum(), 1))[group]
    return scores


def quantile_table(values: Floats) -> Floats:
    """The quantiles at `KNOTS`, placed so that a new draw falls below each as often as its level says."""
    return np.quantile(values[np.isfinite(values)], ndtr(KNOTS), method="weibull")


def tables_by_level(level: Floats, error: Floats) -> tuple[list[float], list[Floats], Floats]:
    """Sort hours into bins by `level`: each bin's level and quantiles, and each error's score in it."""
    known = np.isfinite(error)
    levels, tables, scores = [], [], np.full(len(error), np.nan)
    count = int(np.clip(known.sum() // _HOURS_A_BIN, 1, _MAX_BINS))
    bins = np.quantile(level[known], np.arange(1, count) / count).searchsorted(level)
    for rows in (known & (bins == number) for number in np.unique(bins[known])):
        levels.append(float(level[rows].mean()))
        tables.append(quantile_table(error[rows]))
        scores[rows] = normal_scores(error[rows])
    return levels, tables, scores


def from_scores(scores: Floats, table: Floats) -> Floats:
    """Look scores up in one table, or in one for each step of the last axis."""
    position = (np.clip(scores, KNOTS[0], KNOTS[-1]) - KNOTS[0]) / (KNOTS[1] - KNOTS[0])
    below = np.minimum(position.astype(np.int64), len(KNOTS) - 2)
    row = np.arange(len(table)) * len(KNOTS) if table.ndim == 2 else 0
    low, high = table.ravel()[row + below], table.ravel()[row + below + 1]
    return low + (position - below) * (high - low)


def correlation(a: Floats, b: Floats) -> float:
    """The correlation over the places where both are known, and 0 if that says nothing."""
    both = np.isfinite(a) & np.isfinite(b)
    if both.sum() < _MIN_PAIRS or min(a[both].std(), b[both].std()) < 1e-9:
        return 0.0
    return float(np.corrcoef(a[both], b[both])[0, 1])


def correlated(shocks: Floats, correlations: Floats) -> Floats:
    """Give independent standard normals these correlations along the last axis, or the nearest valid ones."""
    values, vectors = np.linalg.eigh(correlations)
    # The symmetric root is unique, so the same seed gives the same paths with any linear algebra library.
    root = (vectors * np.sqrt(np.maximum(values, 1e-9))) @ vectors.T
    return shocks @ (root / np.linalg.norm(root, axis=0))
