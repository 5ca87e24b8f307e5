from datetime import date

import numpy as np
import pytest

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.project.synthetic import SYNTHETIC_WIND_CAPACITY_MW, synthetic_series
from windhydro_pipeline.timeseries import TimeGrid

ZONE = "Europe/Stockholm"


@pytest.mark.parametrize("minutes", [60, 15])
def test_a_day_depends_on_the_seed_and_not_on_the_range(minutes):
    day = date(2025, 10, 26)
    grid = TimeGrid.for_day(day, ZONE, minutes)
    alone, other = (synthetic_series(day, day, ZONE, seed=seed, minutes=minutes) for seed in (1, 2))
    for name, series in synthetic_series(date(2025, 1, 1), date(2026, 2, 1), ZONE, minutes=minutes).items():
        assert len(alone[name]) == 25 * 60 // minutes
        assert np.array_equal(series.on(grid), alone[name].value)
        assert not np.array_equal(other[name].value, alone[name].value)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_it_behaves_like_a_market(seed):
    year = synthetic_series(date(2024, 1, 1), date(2024, 12, 29), "UTC", seed=seed)  # 52 weeks from a Monday
    spot, up, down, imbalance, forecast, actual, load = (series.value for series in year.values())
    weeks = spot.reshape(52, 7, 24)
    assert 35 < spot.mean() < 45 < 120 < spot.max()
    assert 0.001 < (spot < 0).mean() < 0.04
    assert weeks[:, :, 18].mean() > weeks[:, :, 3].mean() + 15
    assert weeks[:, :5].mean() > weeks[:, 5:].mean() + 3
    assert (0.77 * weeks.max(axis=2) > weeks.min(axis=2)).mean() > 0.8
    assert ((down <= spot) & (spot <= up) & ((imbalance == up) | (imbalance == down))).all()
    assert 0 <= actual.min() < actual.max() <= SYNTHETIC_WIND_CAPACITY_MW
    error = actual - forecast
    assert 0.7 < np.corrcoef(error[1:], error[:-1])[0, 1] < 0.95
    assert np.corrcoef(error, imbalance - spot)[0, 1] < -0.2
    assert np.corrcoef(forecast, spot)[0, 1] < 0 < np.corrcoef(load, spot)[0, 1]


def test_days_in_the_wrong_order_are_refused():
    with pytest.raises(InputError, match="before the first"):
        synthetic_series(date(2025, 1, 2), date(2025, 1, 1), ZONE)
