import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.arima.estimators.hannan_rissanen import hannan_rissanen as theirs
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_generate_sample

from windhydro_pipeline.forecast.arima import Arima, fit_arima, hannan_rissanen


def sample(ar, ma, size=6000):
    draw = np.random.default_rng(3).standard_normal
    return arma_generate_sample(np.r_[1, -np.array(ar)], np.r_[1, ma], size, scale=2, distrvs=draw)


def test_known_parameters_are_recovered():
    model = fit_arima(sample([0.8], [0.3]), 1, 0, 1)
    assert [*model.ar, *model.ma, model.sigma] == pytest.approx([0.8, 0.3, 2], abs=0.04)
    assert abs(model.residual_autocorrelation) < 0.03


@pytest.mark.parametrize("order", [(1, 0, 1), (2, 1, 2), (2, 0, 0), (0, 1, 1), (0, 0, 0)])
def test_forecasts_and_paths_continue_from_the_last_observation_as_in_statsmodels(order):
    series = sample([0.5, 0.2], [0.4, 0.2], 1500)
    series = series.cumsum() if order[1] else series
    model = fit_arima(series, *order)
    known = (
        ARIMA(series, order=order, trend="n").filter([*model.ar, *model.ma, model.sigma**2]).get_forecast(30)
    )
    mean, deviation = model.forecast(30)
    assert mean == pytest.approx(known.predicted_mean, rel=1e-3, abs=1e-3)
    assert deviation == pytest.approx(known.se_mean, rel=1e-3)
    paths = model.simulate(np.random.default_rng(1).standard_normal((20_000, 30)))
    assert np.abs((paths.mean(axis=0) - known.predicted_mean) / deviation).max() < 0.03
    assert paths.std(axis=0) == pytest.approx(known.se_mean, rel=0.03)


@pytest.mark.parametrize(("p", "q"), [(1, 1), (2, 2), (3, 0), (0, 2), (24, 1)])
def test_the_estimate_is_that_of_statsmodels(p, q):
    series = sample([0.5, 0.2], [0.4, 0.2], 700) + 0.3
    found, _ = theirs(series, p, q, demean=False, unbiased=False, initial_ar_order=30)
    assert hannan_rissanen(series, p, q, 30) == pytest.approx([*found.ar_params, *found.ma_params], abs=1e-9)


@pytest.mark.parametrize("shape", [(40,), (1,), (5, 2), (2, 3, 30)])
def test_paths_are_those_of_scipys_filter(shape):
    draw = np.random.default_rng(5).standard_normal
    past, shocks = draw(50), draw(shape)
    model = Arima(ar=(0.5, 0.2), differences=1, ma=(0.4,))
    left = np.convolve([1, -0.5, -0.2], [1, -1])
    errors = lfilter(left, [1, 0.4], past)
    whole = np.concatenate([np.broadcast_to(errors, (*shape[:-1], 50)), shocks], axis=-1)
    assert model.residuals(past) == pytest.approx(errors)
    # The state is kept in six digits.
    paths = model.after(past).simulate(shocks)
    assert paths == pytest.approx(lfilter([1, 0.4], left, whole)[..., 50:], abs=1e-4)


def test_an_autoregression_decays_from_its_last_value():
    model = Arima.persistent(0.5).after(np.array([3.0, 8.0]))
    assert model.forecast(3)[0] == pytest.approx([4, 2, 1])


@pytest.mark.parametrize("series", [np.ones(500), np.arange(20.0), np.array([])])
def test_a_constant_or_short_series_has_no_model(series):
    assert fit_arima(series, 2, 1, 2) is None


def test_an_explosive_series_never_gives_an_explosive_model():
    model = fit_arima(1.02 ** np.arange(200) + np.random.default_rng(1).normal(0, 0.01, 200), 1, 0, 0)
    assert abs(model.ar[0]) < 1
