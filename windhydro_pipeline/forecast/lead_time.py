"""An ARMA(1,1) forecast error from its variance at each lead time. Matevosyan et al. (8)."""

from collections.abc import Mapping

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.forecast.arima import Arima

_MAX_AR = 0.999
_STARTS = (0.3, 0.7, 0.95)


def error_variance(ar: float, ma: float, sigma: float, lead_hours: Floats) -> Floats:
    """The variance of an error that is zero when the forecast is made."""
    return sigma**2 * (1 + (ar + ma) ** 2 * (1 - ar ** (2 * lead_hours - 2)) / (1 - ar**2))


def fit_to_lead_times(variance: Mapping[int, float]) -> Arima:
    """The hourly process whose variances are nearest, in least squares, to those given by lead time in hours.

    Variances do not show signs, so this is the fit whose errors persist: `ar` and `ar + ma` are not negative.
    """
    from scipy.optimize import least_squares

    lead_hours, given = np.array(list(variance), dtype=float), np.array(list(variance.values()), dtype=float)
    if len(given) < 3 or lead_hours.min() < 1 or not (np.isfinite(given).all() and given.min() > 0):
        raise InputError("the error's variance must be positive, at three or more lead times of 1 h or more")
    scale = given.mean()

    def misfit(guess: Floats) -> Floats:
        ar, echo, sigma = guess
        return error_variance(ar, echo - ar, sigma, lead_hours) - given / scale

    bounds = ([0.0, 0.0, 1e-6], [_MAX_AR, 2.0, np.inf])
    fits = [least_squares(misfit, [ar, ar, np.sqrt(1 - ar**2)], bounds=bounds) for ar in _STARTS]
    ar, echo, sigma = min(fits, key=lambda fit: fit.cost).x.tolist()
    return Arima(ar=(ar,), ma=(echo - ar,), sigma=sigma * float(np.sqrt(scale)))
