"""The scale on which spot prices are modelled, and the joint distribution of a day's 24 errors."""

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.forecast.clock import HOURS, known_mean
from windhydro_pipeline.forecast.fitted import Fitted, Matrix, matrix, vector
from windhydro_pipeline.forecast.marginal import KNOTS, correlated, from_scores, normal_scores, quantile_table

_MIN_DAYS = 7
_MEMORY = 0.8  # the share of a day's volatility that carries over to the next
_LONG_RUN = 0.3  # the weight of the whole window's volatility
_POOLED_ERRORS = 150  # an hour with fewer errors borrows its neighbours'
_PRIOR_DAYS = 5
_ERROR_WIDTHS = 3  # errors use a gentler scale than the regression, or paths swing more than real days
_WIDENING = 1.08  # errors on days that the fit has neighbours of are smaller than tomorrow's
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
    """Errors on `scale`: `volatility` times a table of quantiles an hour, joined by a Gaussian copula.

    No path leaves `limits`. `daily` is each past day's mean relative error up to the delivery day,
    which lets scenario generation relate prices to the wind.
    """

    scale: PriceScale
    limits: tuple[float, float]
    quantiles: Matrix = matrix([KNOTS] * HOURS)
    correlation: Matrix = matrix(_TYPICAL_CORRELATION)
    volatility: float = 0.25
    daily: tuple[float | None, ...] = ()
    days: int

    def draw(self, point: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Price paths around a forecast of the 24 hours."""
        scores = correlated(rng.standard_normal((count, HOURS)), np.array(self.correlation))
        errors = self.volatility * from_scores(scores, np.array(self.quantiles))
        return np.clip(self.scale.backward(self.scale.forward(point) + errors), *self.limits)


def fit_errors(prices: Floats, predicted: Floats) -> tuple[SpotErrors, str | None]:
    """Learn from past errors, each relative to the volatility expected for its day."""
    scale = PriceScale.of(prices, _ERROR_WIDTHS)
    errors = scale.forward(prices) - scale.forward(predicted)
    days, limits = (
        int(np.isfinite(errors).sum(axis=0).min()),
        _limits(np.r_[prices.ravel(), predicted[-1]], scale),
    )
    if days < _MIN_DAYS:
        note = f"With under {_MIN_DAYS} days of spot errors, their size is guessed from the prices."
        return SpotErrors(scale=scale, limits=limits, days=days), note
    swing = _swing(scale.forward(predicted))
    volatility = swing * _volatility(known_mean(np.abs(errors), axis=1) / swing)
    relative = errors / volatility[:, None]
    reach = _POOLED_ERRORS // (2 * days)
    scores = np.nan_to_num(np.column_stack([normal_scores(hour) for hour in relative.T]))
    products = scores.T @ scores + _PRIOR_DAYS * _TYPICAL_CORRELATION
    size = np.sqrt(np.diag(products))
    fitted = SpotErrors(
        scale=scale,
        limits=limits,
        quantiles=matrix(quantile_table(relative[:, apart <= reach]) for apart in _HOURS_APART),
        correlation=matrix((products / np.outer(size, size)).round(4)),
        volatility=_WIDENING * volatility[-1],
        daily=tuple(None if np.isnan(x) else x for x in vector(relative.mean(axis=1).round(3))),
        days=days,
    )
    return fitted, None


def _limits(prices: Floats, scale: PriceScale) -> tuple[float, float]:
    """Room beyond the window's extremes, but not for the prices that sinh makes of a freak error."""
    low, high = np.nanmin(prices), np.nanmax(prices)
    return low - max(0.5 * (scale.centre - low), scale.width), high + max(high - scale.centre, scale.width)


def _swing(predicted: Floats) -> Floats:
    """A factor on each day's errors: a day that is forecast to be flat is missed by less."""
    deviation = predicted.std(axis=1)
    usual = max(float(np.nan_to_num(known_mean(deviation, axis=0))), 1e-9)
    return np.sqrt(0.2 + np.nan_to_num(deviation / usual, nan=1.0))


def _volatility(daily_error: Floats) -> Floats:
    """Each day's expected absolute error: a moving average of those before it."""
    usual = level = max(float(np.nanmean(daily_error)), 1e-9)
    expected = []
    for error in daily_error.tolist():
        expected.append(_LONG_RUN * usual + (1 - _LONG_RUN) * level)
        if not np.isnan(error):
            level = _MEMORY * level + (1 - _MEMORY) * error
    return np.array(expected)
