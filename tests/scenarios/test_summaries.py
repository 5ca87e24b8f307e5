"""Fans and horizons in fewer numbers."""

import numpy as np
import pytest

from tests.builders import grid_of
from windhydro_pipeline.planning import Fan
from windhydro_pipeline.planning.stretches import by_price


@pytest.mark.parametrize("count", [1, 2, 10, 50, 1000])
def test_the_quantiles_of_equally_likely_paths_are_numpys(count):
    fan = Fan.of(grid_of(3), np.random.default_rng(count).normal(size=(count, 3)))
    for level in (0, 0.04, 0.1, 0.5, 0.9, 1):
        known = np.quantile(fan.spot_price, level, axis=0, weights=fan.probability, method="inverted_cdf")
        assert fan.quantile(fan.spot_price, level).tolist() == known.tolist()


@pytest.mark.parametrize(
    ("count", "apart", "firsts"),
    [
        (6, [], [0, 1, 2, 3, 4, 5]),
        (3, [], [0, 2, 5]),
        (2, [], [0, 2]),
        (2, [3], [0, 3]),
        (1, [1, 4], [0, 1, 4]),
    ],
)
def test_hours_of_like_prices_are_joined_unless_they_must_stay_apart(count, apart, firsts):
    price = np.array([10.0, 11, 50, 52, 49, 40])
    found = by_price(grid_of(6), price, np.ones(6), count, np.isin(np.arange(6), apart))
    assert found.firsts.tolist() == firsts
