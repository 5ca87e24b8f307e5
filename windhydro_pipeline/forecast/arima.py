"""ARIMA models of a series with mean zero.

statsmodels and scipy.signal take longer to load than a day takes to plan, so they serve only as the tests'
references for the estimate and the filter.
"""

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.deferred import dtbtrs, solve_toeplitz
from windhydro_pipeline.forecast.fitted import Fitted, Vector, vector
from windhydro_pipeline.forecast.marginal import correlation

MIN_OBSERVATIONS = 100
_MAX_ROOT = 0.995


class Arima(Fitted):
    """(1 - sum ar_i B^i) (1 - B)^differences x = (1 + sum ma_i B^i) e, where e has deviation `sigma`.

    `state` is the filter's memory after the last observation, from which every path starts.
    """

    ar: Vector = ()
    differences: int = 0
    ma: Vector = ()
    sigma: float = 1.0
    state: Vector = ()
    residual_autocorrelation: float = 0.0

    @classmethod
    def persistent(cls, coefficient: float) -> "Arima":
        """An AR(1) process of unit variance, for when nothing can be estimated."""
        return cls(ar=(coefficient,), sigma=float(np.sqrt(1 - coefficient**2)), state=(0.0,))

    @property
    def _polynomials(self) -> tuple[Floats, Floats]:
        left = np.r_[1.0, -np.array(self.ar)]
        for _ in range(self.differences):
            left = np.convolve(left, [1.0, -1.0])
        right, size = np.r_[1.0, self.ma], max(len(left), len(self.ma) + 1, 2)
        return np.pad(right, (0, size - len(right))), np.pad(left, (0, size - len(left)))

    def residuals(self, values: Floats) -> Floats:
        right, left = self._polynomials
        return _filter(left, right, values)[0]

    def after(self, values: Floats) -> "Arima":
        """The same model, ready to continue this series."""
        state = _filter(*self._polynomials, self.residuals(values))[1]
        return self.model_copy(update={"state": vector(state)})

    def simulate(self, shocks: Floats) -> Floats:
        """Continue the series along the last axis, driven by standard normal shocks."""
        return _filter(*self._polynomials, self.sigma * shocks, self.state)[0]

    def forecast(self, steps: int) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the next steps."""
        return self.simulate(np.zeros(steps)), self.sigma * np.sqrt(np.cumsum(self.response(steps) ** 2))

    def response(self, steps: int) -> Floats:
        """What a unit error adds to this step and the following ones."""
        return _filter(*self._polynomials, np.eye(1, steps)[0])[0]

    def parameters(self) -> dict[str, float]:
        return {
            **{f"ar{lag}": value for lag, value in enumerate(self.ar, 1)},
            **{f"ma{lag}": value for lag, value in enumerate(self.ma, 1)},
            "sigma": self.sigma,
            "residual_autocorrelation": self.residual_autocorrelation,
        }


def fit_arima(values: Floats, p: int, d: int, q: int) -> Arima | None:
    """None if the series is too short or has no such model."""
    changes = np.diff(values, d)
    if len(values) < MIN_OBSERVATIONS or changes.std() < 1e-9:
        return None
    try:
        ar, ma = np.split(hannan_rissanen(changes, p, q, min(24, len(changes) // 8)), [p])
        ar, ma = -_stable(-ar), _stable(ma)
    except (ValueError, np.linalg.LinAlgError):
        return None
    model = Arima(ar=vector(ar), differences=d, ma=vector(ma))
    errors = model.residuals(values)[p + d + q :]
    if not errors.std() < 1.2 * changes.std():
        return None
    sigma, left_over = vector([errors.std(), correlation(errors[1:], errors[:-1])])
    return model.model_copy(update={"sigma": sigma, "residual_autocorrelation": left_over}).after(values)


def hannan_rissanen(values: Floats, p: int, q: int, long_order: int) -> Floats:
    """Regress on p past values and q past errors, which are those of a long autoregression."""

    def past(series: Floats, lags: int, first: int) -> list[Floats]:
        return [series[first - lag : -lag] for lag in range(1, lags + 1)]

    errors, first = values.copy(), max(p, long_order + q if q else 0)
    if len(values) <= first + p + q:
        raise ValueError("more coefficients than observations")
    if q:
        centred = values - values.mean()
        covariance = np.array([centred[lag:] @ centred[: len(values) - lag] for lag in range(long_order + 1)])
        long_ar = solve_toeplitz(covariance[:-1], covariance[1:])
        errors[long_order:] -= long_ar @ past(values, long_order, long_order)
    regressors = np.reshape([*past(values, p, first), *past(errors, q, first)], (p + q, len(values) - first))
    return np.linalg.lstsq(regressors.T, values[first:])[0].astype(float)


def _stable(coefficients: Floats) -> Floats:
    """Mirror explosive roots of a lag polynomial into the unit circle, which keeps its autocorrelations."""
    roots = np.roots(np.r_[1.0, coefficients])
    size = np.abs(roots)
    if not len(roots) or size.max() <= _MAX_ROOT:
        return coefficients
    size = np.maximum(size, 1e-12)
    return np.poly(roots / size * np.minimum(np.minimum(size, 1 / size), _MAX_ROOT)).real[1:].astype(float)


def _filter(top: Floats, bottom: Floats, values: Floats, state: Vector = ()) -> tuple[Floats, Floats]:
    """The y for which bottom(B) y = top(B) values along the last axis, and the state after it."""
    size, memory = values.shape[-1], len(top) - 1
    carried = np.zeros((*values.shape[:-1], size + memory))
    carried[..., :memory] = state or 0.0
    for lag, weight in enumerate(top):
        carried[..., lag : lag + size] += weight * values
    filtered = carried[..., :size].copy()
    if filtered.size:
        band = np.broadcast_to(bottom[:, None], (len(bottom), size))
        filtered = dtbtrs(band, filtered.reshape(-1, size).T, uplo="L")[0].T.reshape(values.shape)
    for lag, weight in enumerate(bottom):
        carried[..., lag : lag + size] -= weight * filtered
    return filtered, carried[..., size:]
