import numpy as np
import pytest
from scipy.stats import truncnorm

from tests.builders import grid_of
from windhydro_pipeline.planning import Fan
from windhydro_pipeline.portfolio import WindFarm
from windhydro_pipeline.scenarios.parametric import (
    GrowingError,
    ParametricScenarios,
    beta_shares,
    draw_scenarios,
)

FARM = WindFarm(
    capacity_mw=100, power_curve=[{"speed_ms": v, "share": x} for v, x in ((3, 0), (13, 1), (25, 1))]
)


def test_errors_are_truncated_and_grow_with_lead_time():
    errors, sigma = (
        GrowingError(first=0.03, last=0.11).draw(20_000, 5, np.random.default_rng(1)),
        np.linspace(0.03, 0.11, 5),
    )
    assert np.all(np.abs(errors) <= sigma)
    assert errors.std(axis=0) == pytest.approx(sigma * truncnorm(-1, 1).std(), rel=0.02)


def test_scores_have_the_autocorrelation_of_the_arma_process():
    scores, a, b = GrowingError(first=0, last=0).scores(20_000, 50, np.random.default_rng(1)), 0.88, -0.34
    lag_one = (1 + a * b) * (a + b) / (1 + 2 * a * b + b**2)
    assert np.corrcoef(scores[:, -3:].T)[0, 1:] == pytest.approx([lag_one, a * lag_one], abs=0.015)
    assert scores.std(axis=0) == pytest.approx(1, abs=0.02)


def test_beta_power_has_the_forecast_as_its_mean_and_stays_within_capacity():
    forecast = np.array([0, 0.1, 0.5, 0.9, 1])
    shares = beta_shares(forecast, np.full(5, 0.1), np.random.default_rng(1).standard_normal((20_000, 5)))
    assert shares.mean(axis=0) == pytest.approx(forecast, abs=0.003)
    assert shares.std(axis=0) == pytest.approx([0, 0.06, 0.1, 0.06, 0], abs=0.003)
    assert 0 <= shares.min() <= shares.max() <= 1


@pytest.mark.parametrize("wind", ["speed", "beta"])
def test_without_errors_the_forecast_comes_back(wind):
    point, none = Fan.of(grid_of(3), [-5, 20, 30], {"farm": [0, 40, 100]}), {"first": 0, "last": 0}
    settings = ParametricScenarios(count=5, wind=wind, wind_error=none, price_error=none)
    fan = draw_scenarios(point, {"farm": FARM}, settings, np.random.default_rng(1))
    assert fan.wind_mw["farm"] == pytest.approx(point.wind_mw["farm"])


def test_a_speed_error_goes_through_the_power_curve_and_spreads_are_kept():
    point = Fan.of(grid_of(2), 20, {"farm": 50}, up_price=26)
    settings = ParametricScenarios(count=300, reduce_to=300, wind_error={"first": 0.1, "last": 0.1})
    fan = draw_scenarios(point, {"farm": FARM}, settings, np.random.default_rng(1))
    assert (fan.wind_mw["farm"].min(), fan.wind_mw["farm"].max()) == pytest.approx((42, 58), abs=0.3)
    assert fan.up_price - fan.spot_price == pytest.approx(6)
