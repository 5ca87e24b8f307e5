"""The scale on which spot prices are modelled, and the joint distribution of a day's 24 errors."""

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.forecast.clock import HOURS, known_mean
from windhydro_pipeline.forecast.fitted import Fitted, Matrix, matrix
from windhydro_pipeline.forecast.marginal import KNOTS, correlated, from_scores, normal_scores, quantile_table

_MIN_DAYS = 7
_MEMORY = 0.8  # the share of a day's volatility that carries over to the next
_LONG_RUN = 0.3  # the weight of the whole window's volatility
_POOLED_ERRORS = 150  # an hour with fewer errors borrows its neighbours'
_PRIOR_DAYS = 5
_WIDENING = 1.08  # errors on days that the fit has neighbours of are smaller than tomorrow's
_HOURS_APART = np.abs(np.subtract.outer(np.arange(HOURS), np.arange(HOURS)))
_TYPICAL_CORRELATION = 0.3 + 0.7 * 0.8**_HOURS_APART


class PriceScale(Fitted):
    """asinh((price - centre) / width): like a logarithm for spikes, and at ease with negative prices.

    No price comes back from it below `lowest` or above `highest`.
    """

    centre: float
    width: float
    lowest: float
    highest: float

    @classmethod
    def of(cls, prices: Floats) -> "PriceScale":
        known = prices[np.isfinite(prices)]
        centre = np.median(known)
        robust_deviation = 1.4826 * np.median(np.abs(known - centre))
        width = max(robust_deviation, 0.5 * known.std(), 0.1 * abs(centre), 0.1)
        low, high = known.min(), known.max()
        return cls(
            centre=centre,
            width=width,
            lowest=low - max(0.5 * (centre - low), 2 * width),
            highest=high + max(high - centre, 4 * width),
        )

    def forward(self, prices: Floats) -> Floats:
        return np.arcsinh((prices - self.centre) / self.width)

    def backward(self, scaled: Floats) -> Floats:
        return self.centre + self.width * np.sinh(scaled)


class SpotErrors(Fitted):
    """Scaled errors: a table of quantiles for each hour, joined by a Gaussian copula."""

    quantiles: Matrix
    correlation: Matrix
    volatility: float
    days: int

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        scores = correlated(rng.standard_normal((count, HOURS)), np.array(self.correlation))
        return self.volatility * from_scores(scores, np.array(self.quantiles))


def fit_errors(errors: Floats) -> tuple[SpotErrors, str | None]:
    """Learn from past errors, each relative to the volatility expected for its day."""
    days = int(np.isfinite(errors).sum(axis=0).min())
    if days < _MIN_DAYS:
        typical = SpotErrors(
            quantiles=matrix([KNOTS] * HOURS),
            correlation=matrix(_TYPICAL_CORRELATION),
            volatility=0.7,
            days=days,
        )
        return typical, f"With under {_MIN_DAYS} days of spot errors, their size is guessed from the prices."
    volatility = _volatility(known_mean(np.abs(errors), axis=1))
    relative = errors / volatility[:, None]
    reach = _POOLED_ERRORS // (2 * days)
    tables = [quantile_table(relative[:, apart <= reach]) for apart in _HOURS_APART]
    scores = np.nan_to_num(np.column_stack([normal_scores(hour) for hour in relative.T]))
    products = scores.T @ scores + _PRIOR_DAYS * _TYPICAL_CORRELATION
    size = np.sqrt(np.diag(products))
    fitted = SpotErrors(
        quantiles=matrix(tables),
        correlation=matrix((products / np.outer(size, size)).round(4)),
        volatility=_WIDENING * volatility[-1],
        days=days,
    )
    return fitted, None


def _volatility(daily_error: Floats) -> Floats:
    """Each day's expected absolute error: a moving average of those before it."""
    usual = level = max(float(np.nanmean(daily_error)), 1e-9)
    expected = []
    for error in daily_error.tolist():
        expected.append(_LONG_RUN * usual + (1 - _LONG_RUN) * level)
        if not np.isnan(error):
            level = _MEMORY * level + (1 - _MEMORY) * error
    return np.array(expected)
