"""The scale on which spot prices are modelled, and the joint distribution of a day's 24 errors."""

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.deferred import ndtri
from windhydro_pipeline.forecast.clock import HOURS, known_mean
from windhydro_pipeline.forecast.fitted import Fitted, Matrix, Vector, matrix, vector
from windhydro_pipeline.forecast.marginal import (
    KNOTS,
    correlated,
    from_scores,
    normal_scores,
    tables_by_level,
)
from windhydro_pipeline.forecast.spot_design import days_earlier, fading_mean, last_known
from windhydro_pipeline.forecast.spot_range import range_quantiles, with_ranges

_MIN_DAYS = 7
_MAX_DAYS = 365
_ANALOGUES = 120
_PRIOR_DAYS = 5
_GUESS_WIDTHS = 3
_ERROR_WIDTHS = 30  # all but linear: on the regression's scale, paths swing more than real days do
_RIDGE = 20.0
_FREAK = 5.0  # an error counts as no more than this many times its expected size
_HOURS_APART = np.abs(np.subtract.outer(np.arange(HOURS), np.arange(HOURS)))
_TYPICAL_CORRELATION = 0.3 + 0.7 * 0.8**_HOURS_APART


class PriceScale(Fitted):
    """asinh((price - centre) / width): like a logarithm for spikes, and at ease with negative prices."""

    centre: float
    width: float

    @classmethod
    def of(cls, prices: Floats, widths: float = 1.0) -> "PriceScale":
        known = prices[np.isfinite(prices)]
        centre = np.median(known)
        robust_deviation = 1.4826 * np.median(np.abs(known - centre))
        return cls(
            centre=centre, width=widths * max(robust_deviation, 0.5 * known.std(), 0.1 * abs(centre), 0.1)
        )

    def forward(self, prices: Floats) -> Floats:
        return np.arcsinh((prices - self.centre) / self.width)

    def backward(self, scaled: Floats) -> Floats:
        return self.centre + self.width * np.sinh(scaled)


class SpotErrors(Fitted):
    """Errors on `scale`: `volatility` times a table of quantiles an hour.

    Hours move together as on the `analogues`, past days like this one whose errors are given as ranks,
    with some Gaussian noise of this `correlation`. `ranges` are the quantiles of the day's highest less its
    lowest price. No path leaves `limits`. `daily` is each past day's mean relative error up to the delivery
    day, which lets scenario generation relate prices to the wind.
    """

    scale: PriceScale
    limits: tuple[float, float]
    quantiles: Matrix = matrix([KNOTS] * HOURS)
    correlation: Matrix = matrix(_TYPICAL_CORRELATION)
    analogues: tuple[tuple[int, ...], ...] = ()
    ranges: Vector = ()
    volatility: float = 0.25
    daily: tuple[float | None, ...] = ()
    days: int

    def draw(self, point: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Price paths around a forecast of the 24 hours."""
        scores = correlated(rng.standard_normal((count, HOURS)), np.array(self.correlation))
        if days := len(self.analogues):
            past, trust = ndtri((np.array(self.analogues) + 0.5) / days), days / (days + 3)
            drawn = past[rng.permutation(max(count, days))[:count] % days] / past.std()
            scores = trust * drawn + np.sqrt(1 - trust**2) * scores
        errors = self.volatility * from_scores(scores, np.array(self.quantiles))
        paths = np.clip(self.scale.backward(self.scale.forward(point) + errors), *self.limits)
        return with_ranges(paths, np.array(self.ranges)) if self.ranges else paths


def fit_errors(prices: Floats, predicted: Floats) -> tuple[SpotErrors, str | None]:
    """Learn from the last year's errors, each relative to the size expected for its hour."""
    limits = _limits(np.r_[prices.ravel(), predicted[-1]])
    first = max(len(prices) - 1 - _MAX_DAYS, int(np.isfinite(prices).any(axis=1).argmax()))
    prices, predicted = prices[first:], predicted[first:]
    days = int(np.isfinite(prices - predicted).sum(axis=0).min())
    if days < _MIN_DAYS:
        note = f"With under {_MIN_DAYS} days of spot errors, their size is guessed from the prices."
        return SpotErrors(scale=PriceScale.of(prices, _GUESS_WIDTHS), limits=limits, days=days), note
    scale = PriceScale.of(prices, _ERROR_WIDTHS)
    real, forecast = scale.forward(prices), scale.forward(predicted)
    sizes = _expected_sizes(real, forecast)
    relative = (real - forecast) / sizes
    # A spike is many times a calm hour's usual error, but not many times a wild hour's.
    levels, tables, flat_scores = tables_by_level(sizes.ravel(), relative.ravel())
    quantiles = np.column_stack([np.interp(sizes[-1], levels, knot) for knot in np.array(tables).T])
    scores = flat_scores.reshape(relative.shape)
    by_hour = np.nan_to_num(np.column_stack([normal_scores(hour) for hour in scores.T]))
    products = by_hour.T @ by_hour + _PRIOR_DAYS * _TYPICAL_CORRELATION
    size = np.sqrt(np.diag(products))
    fitted = SpotErrors(
        scale=scale,
        limits=limits,
        quantiles=matrix(quantiles * sizes[-1:].T / sizes[-1].mean()),
        correlation=matrix((products / np.outer(size, size)).round(4)),
        analogues=_analogues(scores, sizes, forecast),
        ranges=vector(range_quantiles(prices, predicted, scale.width * sizes.mean(axis=1))),
        volatility=sizes[-1].mean(),
        daily=tuple(None if np.isnan(x) else x for x in vector(relative.mean(axis=1).round(3))),
        days=days,
    )
    return fitted, None


def _limits(prices: Floats) -> tuple[float, float]:
    """Room beyond the window's extremes, but none below zero in a market that has not been there."""
    scale, low, high = PriceScale.of(prices, _GUESS_WIDTHS), np.nanmin(prices), np.nanmax(prices)
    floor = low - max(0.5 * (scale.centre - low), scale.width / _GUESS_WIDTHS)
    return max(floor, 0.0) if low > 0 else floor, high + max(high - scale.centre, scale.width)


def _expected_sizes(real: Floats, forecast: Floats) -> Floats:
    """Each hour's expected absolute error, from recent errors and from how the day was forecast to move."""
    errors = np.abs(real - forecast)
    usual, seen = max(float(np.nanmean(errors)), 1e-9), np.isfinite(errors)
    nearby = 0.5**_HOURS_APART / (0.5**_HOURS_APART).sum(axis=0)
    daily, yesterday = known_mean(errors, axis=1)[:, None], days_earlier(last_known(real), 1)
    peak = forecast - np.median(forecast, axis=1, keepdims=True)
    signs = [
        *(days_earlier(fading_mean(daily, memory), 1) for memory in (0.5, 0.9)),
        days_earlier(fading_mean(errors, 0.93), 1) @ nearby,
        known_mean(errors, axis=0) @ nearby,
        np.maximum(peak, 0),
        np.maximum(-peak, 0),
        np.abs(forecast - yesterday) @ nearby,
        *(day.std(axis=1, keepdims=True) for day in (forecast, yesterday)),
    ]
    logs = (np.log(0.2 + np.nan_to_num(sign / usual, nan=1.0)) for sign in signs)
    design = np.stack(np.broadcast_arrays(1.0, *logs), axis=-1)
    # A gamma regression with a logarithmic link, by Fisher scoring: its curvature never changes.
    x, y = design[seen], errors[seen] / usual
    inverse = np.linalg.inv(x.T @ x + _RIDGE * np.eye(x.shape[1]))
    weights = inverse @ (x.T @ np.log(0.2 + y))
    for _ in range(3):
        weights += inverse @ (x.T @ (np.minimum(y / np.exp(x @ weights), _FREAK) - 1) - _RIDGE * weights)
    sizes = usual * np.exp(design @ weights)
    return np.minimum(sizes, 2 * sizes[seen].max())


def _analogues(scores: Floats, sizes: Floats, forecast: Floats) -> list[list[int]]:
    """The ranks, hour by hour, of the errors on the days nearest to the last in shape and uncertainty."""
    shape = (forecast - np.median(forecast, axis=1, keepdims=True)) / sizes.mean()
    looks, whole = np.hstack([np.log(sizes), 0.3 * shape]), np.flatnonzero(np.isfinite(scores).all(axis=1))
    nearest = scores[whole[((looks[whole] - looks[-1]) ** 2).sum(axis=1).argsort(kind="stable")[:_ANALOGUES]]]
    return nearest.argsort(axis=0, kind="stable").argsort(axis=0).tolist() if len(whole) >= _MIN_DAYS else []
