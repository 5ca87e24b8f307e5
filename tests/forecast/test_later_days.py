from datetime import date, timedelta

import numpy as np
import pytest

from tests.forecast.cases import DAY, GRID, YEAR, ZONE, everything, known, values
from windhydro_pipeline.forecast.clock import clock_hours
from windhydro_pipeline.forecast.later_days import later_prices
from windhydro_pipeline.timeseries import Cutoff, History, TimeGrid

POINT = everything()["spot_price"].on(GRID)


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(
    "day", [date(2025, 3, 29), date(2025, 3, 30), date(2025, 10, 25), date(2025, 10, 26)]
)
def test_without_history_the_day_repeats_by_the_clock(day, minutes):
    grid = TimeGrid.for_day(day, ZONE, minutes)
    point = 30.0 + np.maximum(clock_hours(grid), 3)
    later = later_prices(History(), grid, point, 2)
    assert later.grid == TimeGrid.for_day(day + timedelta(1), ZONE, days=2)
    repeated = 30.0 + np.maximum(clock_hours(later.grid), 3)
    assert later.given(np.array([point, 2 * point])) == pytest.approx(np.array([repeated, 2 * repeated]))


def test_no_later_days_are_no_prices():
    assert later_prices(known(), GRID, POINT, 0).given(POINT[None]).shape == (1, 0)


def test_a_dear_day_raises_the_later_ones_less_and_less():
    usual, dear = later_prices(known(), GRID, POINT, 6).given(np.array([POINT, POINT + 10]))
    rise = (dear - usual).reshape(6, 24).mean(axis=1)
    assert rise[0] < 10 and (np.diff(rise) < 0).all() and rise[-1] > 2


def test_weekends_keep_their_own_prices():
    weekly = np.array([20.0 if YEAR.local(step).weekday() > 4 else 50.0 for step in YEAR.steps])
    later = later_prices(known({"spot_price": weekly}), GRID, np.full(24, 50.0), 6)
    assert later.given(np.full((1, 24), 50.0))[0, ::24] == pytest.approx([50, 50, 20, 20, 50, 50], abs=3)


def test_a_holiday_has_a_sundays_prices():
    weekly = np.array([20.0 if YEAR.local(step).weekday() > 4 else 50.0 for step in YEAR.steps])
    day = TimeGrid.for_day(date(2025, 4, 16), ZONE)
    later = later_prices(known({"spot_price": weekly}, day.day), day, np.full(24, 50.0), 6)
    assert later.given(np.full((1, 24), 50.0))[0, ::24] == pytest.approx([50, 20, 20, 20, 20, 50], abs=3)


def test_one_spike_moves_little():
    spiked, path = values("spot_price").copy(), POINT.copy()
    spiked[YEAR.times.searchsorted(GRID.start) - 7] = path[17] = 4000
    usual = later_prices(known(), GRID, POINT, 6).given(POINT[None])
    for history, point, given in (
        ({"spot_price": spiked}, POINT, POINT),
        ({}, POINT, path),
        ({}, path, path),
    ):
        moved = later_prices(known(history), GRID, point, 6).given(given[None]) - usual
        assert np.abs(moved).mean() < 0.05 * POINT.mean() and np.abs(moved).max() < 0.4 * POINT.mean()


def test_the_users_forecast_counts_as_far_as_it_reaches():
    history = everything({"price_forecast": 77.0}).known(Cutoff(DAY, ZONE, horizon_days=3))
    usual, dear = later_prices(history, GRID, POINT, 4).given(np.array([POINT, POINT + 10]))
    assert usual[:48] == pytest.approx(77) and (dear > usual).all()
    assert usual[48:] == pytest.approx(later_prices(known(), GRID, POINT, 4).given(POINT[None])[0, 48:])
