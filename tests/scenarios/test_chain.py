import numpy as np
import pytest

from tests.forecast.cases import autoregressive
from windhydro_pipeline.scenarios.chain import SteeredChain

TRANSITIONS = 0.1 + 0.6 * np.eye(4)


def test_without_wind_data_the_chain_is_the_fitted_one():
    chain = SteeredChain.of(TRANSITIONS, np.zeros(500, int), np.full(500, np.nan))
    rng = np.random.default_rng(1)
    states = chain.run(2, rng.standard_normal((20_000, 2)), rng)
    assert np.bincount(states[:, 1]) / 20_000 == pytest.approx((TRANSITIONS @ TRANSITIONS)[2], abs=0.01)


def test_steering_is_recovered_from_a_simulated_history():
    true = SteeredChain(np.log(TRANSITIONS), np.array([[0, 0.8, -0.8, 0], [0, 0.5, -0.5, 0]]))
    wind = autoregressive(0.7, size=15_000)
    states = true.run(0, wind[None], np.random.default_rng(1))[0]
    found = SteeredChain.of(np.full((4, 4), 0.25), states, wind)
    assert found.steering == pytest.approx(true.steering, abs=0.1)
    odds = np.exp(found.base)
    assert odds / odds.sum(axis=1, keepdims=True) == pytest.approx(TRANSITIONS, abs=0.03)
