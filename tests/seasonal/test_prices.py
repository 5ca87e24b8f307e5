from datetime import timedelta

import numpy as np
import pytest

from tests.seasonal.cases import DAY, ZONE
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.seasonal.level import Level
from windhydro_pipeline.seasonal.past import Past
from windhydro_pipeline.seasonal.prices import PERSISTENCE, fit_prices
from windhydro_pipeline.timeseries import Series, TimeGrid, utc_moment


def spot(days, price):
    """`price` takes the time in days, which is negative."""
    grid = TimeGrid.for_day(DAY - timedelta(days), ZONE, days=days)
    return Series.from_grid(grid, price((np.arange(grid.size) - grid.size) / 24))


def fit(series, forward=None, levels=5):
    return fit_prices(series, forward, DAY, ZONE, 52, levels, 5)


def test_the_seasons_and_the_dear_hours_come_back():
    def price(days):
        return 40 * np.exp(0.3 * np.cos(2 * np.pi * days / 365.25)) * np.where(days % 1 < 0.5, 1.25, 0.75)

    model, flags = fit(spot(3650, price), levels=2)
    assert not flags
    assert model.expected == pytest.approx(
        40 * np.exp(0.3 * np.cos(2 * np.pi * (np.arange(52) + 0.5) / 52.18)), rel=0.1
    )
    assert model.ratio == pytest.approx(np.tile([1.25, 0.75], (52, 1)), abs=0.01)


def test_a_shock_starts_from_today_and_fades_slowly():
    model, _ = fit(spot(1100, lambda days: np.where(days > -21, 120.0, 40.0)))
    assert model.expected[0] == pytest.approx(120, rel=0.1)
    assert 40 < model.expected[-1] < model.expected[0] - 30 < model.expected[8]


def test_the_level_is_uncertain_and_persistent_about_the_expected_price():
    model, _ = fit(spot(800, lambda days: 40 + 0 * days))
    assert model.transition @ model.states == pytest.approx(PERSISTENCE * model.states)
    chances = np.linalg.matrix_power(model.transition, 31)[2]
    assert chances @ model.prices(30) @ model.hours / 168 == pytest.approx(40)
    assert chances @ np.abs(model.prices(30)[:, 0] - 40) > 4


def test_a_forward_curve_is_followed_as_far_as_it_goes():
    curve = Series.from_grid(TimeGrid.for_day(DAY, ZONE, days=70), np.repeat([90.0, -5, 70, 70, 70], 336))
    model, (flag,) = fit(spot(800, lambda days: 40 + 0 * days), curve)
    assert model.expected[:10] == pytest.approx([90, 90, -5, -5, *[70] * 6])
    assert 70 > model.expected[10] > model.expected[-1] > 40
    assert "covers 10 of the 52 weeks" in flag


def test_prices_at_and_below_zero_give_numbers():
    model, _ = fit(spot(800, lambda days: np.where(days > -40, -3.0, 30.0) * (days % 7 > 1)))
    assert np.isfinite(model.prices(0)).all()
    assert 0 < model.expected[0] < 4


def test_little_history_is_flagged_and_less_is_refused():
    assert "2 are enough" in fit(spot(60, lambda days: 40 + 0 * days))[1][0]
    with pytest.raises(InputError, match=r"has 2 weeks.*need 4"):
        fit(spot(15, lambda days: 40 + 0 * days))


def test_a_shock_is_expected_to_pass_where_earlier_ones_did_and_to_stay_where_they_stayed():
    def left_after_a_year(price):
        return fit(spot(2600, price))[0].expected[-1]

    passing = left_after_a_year(lambda days: np.where((days + 90) % 500 < 90, 80.0, 40.0))
    staying = left_after_a_year(lambda days: 80 / 2.0 ** np.ceil(-(days + 90) / 700).clip(0))
    assert 40 < passing < 55 < staying < 80


def test_the_level_ignores_the_usual_weather_and_follows_a_break():
    def level_after(factor):
        def price(days):
            return 40 * np.where(days > -14, factor, np.exp(0.2 * np.sin(2 * np.pi * days / 30)))

        return fit(spot(800, price))[0].today.price

    assert level_after(0.8) > 37 and level_after(0.2) < 20


def test_a_day_carries_the_level_on_to_what_a_new_fit_would_find():
    series = spot(800, lambda days: np.where(days > -4, 90.0, 40.0))
    monday = Level.of(Past(Past.of(series, DAY, ZONE).daily[:-4]), 4)
    friday, fitted = monday.after(4, Past.of(series[-240:], DAY, ZONE)), fit(series)[0].today
    assert (friday.slow, friday.fast) == pytest.approx((fitted.slow, fitted.fast), rel=1e-3)


def test_hours_differ_most_in_the_season_in_which_they_did():
    def price(days):
        return 40 + np.where(days % 1 < 0.5, 1, -1) * np.where(np.cos(2 * np.pi * days / 365.25) > 0, 20, 2)

    dear = fit(spot(1100, price), levels=2)[0].ratio[:, 0]
    assert 1.4 < dear[0] < 1.5 and 1.05 < dear[26] < 1.15


def test_one_price_for_a_year_is_shared_out_by_the_seasons():
    year = Series.of([utc_moment(DAY, ZONE)], 364 * 1440, [70])
    model, flags = fit(spot(3650, lambda days: 40 * np.exp(0.3 * np.cos(2 * np.pi * days / 365.25))), year)
    assert not flags and model.expected.mean() == pytest.approx(70, rel=1e-3)
    assert model.expected[0] > 1.5 * model.expected[26]
