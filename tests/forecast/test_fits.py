from datetime import date

import numpy as np
import pytest

from tests.forecast.cases import DAY, GRID, YEAR, ZONE, autoregressive, everything, fits, known, until, values
from windhydro_pipeline.errors import MissingDataError
from windhydro_pipeline.forecast import (
    RegulationSettings,
    SpotSettings,
    WindSettings,
    fit_regulation,
    fit_spot,
    fit_wind,
)
from windhydro_pipeline.forecast.clock import DayTable, clock_hours
from windhydro_pipeline.forecast.spot import _robust_regression
from windhydro_pipeline.timeseries import MINUTE, Series, TimeGrid

NO_REGULATION = {"up_price": None, "down_price": None, "imbalance_price": None}
ARX = {"method": "arx"}


@pytest.mark.parametrize("days", [1, 10, 365])
def test_fits_are_small_and_survive_json(days):
    for fit in fits(known(history_days=days)):
        assert type(fit).model_validate_json(text := fit.model_dump_json()) == fit
        assert len(text) < 30_000
        assert all(isinstance(x, float) and np.isfinite(x) for x in fit.parameters().values())
        if days != 10:
            assert (fit.fallback is None) == (days == 365)


def test_a_history_that_was_not_cut_is_refused():
    with pytest.raises(ValueError, match="cannot see the future"):
        fit_spot(everything(), SpotSettings())


def test_clock_changes_fill_a_table_of_24_hours():
    spring, autumn = (TimeGrid.for_day(date(2025, month, day), ZONE) for month, day in ((3, 30), (10, 26)))
    assert DayTable(spring).arrange(np.arange(23.0))[0, :5].tolist() == [0, 1, 2, 2, 3]
    assert DayTable(autumn).arrange(np.arange(25.0))[0, :5].tolist() == [0, 1, 2.5, 4, 5]
    assert clock_hours(autumn)[:5].tolist() == [0, 1, 2, 2, 3]
    assert DayTable(autumn).weekdays.tolist() == [6]


def test_wind_errors_give_back_their_persistence_size_and_lead():
    history = known({"wind_forecast": 500, "wind_actual": 500 + 50 * autoregressive(0.8)})
    fit = fit_wind(history, [""], WindSettings()).sources[""]
    assert [*fit.arma.ar, *fit.arma.ma] == pytest.approx([0.8, 0], abs=0.04)
    assert fit.mae == pytest.approx(0.05 * np.sqrt(2 / np.pi), rel=0.05)
    assert fit.lead_hours == 15 + 24  # measured until 09:00 on the day before


def test_the_wind_fit_reads_no_prices_and_the_regulation_fit_no_wind():
    history = known()
    wind, _, regulation = fits(history)
    assert fit_wind(history.only(["wind_forecast", "wind_actual"]), [""], WindSettings()) == wind
    assert fit_regulation(history.only(["spot_price", *NO_REGULATION]), RegulationSettings()) == regulation


@pytest.mark.parametrize("method", ["kernel", "arx"])
def test_the_spot_model_finds_a_price_that_wind_and_clock_determine(method):
    price = 50 + 5 * np.sin(clock_hours(YEAR) / 4) - 0.02 * values("wind_forecast")
    fit = fit_spot(known({"spot_price": price}), SpotSettings(method=method))
    assert fit.mae < (0.2 if method == "arx" else 0.25) * np.abs(price[24:] - price[:-24]).mean()
    assert np.corrcoef(fit.point, YEAR.convert(price, GRID))[0, 1] > 0.95
    assert fit.parameters()["wind"] < 0 if method == "arx" else fit.used["wind_forecast"] > 0.5


@pytest.mark.parametrize("method", ["kernel", "arx"])
def test_a_good_price_forecast_improves_the_model(method):
    plain = fit_spot(known(), settings := SpotSettings(method=method))
    helped = fit_spot(known({"price_forecast": values("spot_price") + autoregressive(0.5)}), settings)
    assert helped.mae < 0.4 * plain.mae
    assert helped.fallback is None


def test_left_out_errors_equal_those_of_refitting(monkeypatch):
    monkeypatch.setattr("windhydro_pipeline.forecast.spot._HUBER", 1e9)
    rng = np.random.default_rng(1)
    x, y, weights = rng.normal(size=(30, 4)), rng.normal(size=30), rng.uniform(0.2, 1, 30)
    without_first = _robust_regression(x[1:], y[1:], weights[1:])[0]
    assert _robust_regression(x, y, weights)[1][0] == pytest.approx(y[0] - x[0] @ without_first)


@pytest.mark.parametrize(
    ("changes", "settings", "method", "words"),
    [
        ({"wind_forecast": until("wind_forecast", GRID.times[5])}, ARX, "arx", "without the wind forecast"),
        (
            {"wind_forecast": until("wind_forecast", GRID.times[5])},
            {},
            "kernel",
            "wind_forecast, which lacks",
        ),
        ({"load_forecast": 7}, {}, "kernel", "load_forecast, which never changes"),
        ({"price_forecast": until("spot_price", GRID.start)}, ARX, "arx", "without price_forecast"),
        ({"price_forecast": until("spot_price", GRID.start)}, {}, "kernel", "without price_forecast"),
        ({}, {"method": "price_forecast"}, "kernel", "price_forecast does not cover"),
        ({"spot_price": until("spot_price", GRID.start - 300 * MINUTE)}, {}, "kernel", "lacks 5 hours"),
        ({}, {"window_days": 20}, "naive", "repeats the latest day"),
        ({}, {"method": "history", "window_days": 2}, "naive", "3 whole days"),
    ],
)
def test_the_spot_model_says_when_it_falls_back(changes, settings, method, words):
    fit = fit_spot(known(changes), SpotSettings(**settings))
    assert fit.method == method
    assert words in fit.fallback


def test_one_day_of_prices_is_repeated():
    history = known(history_days=1)
    assert fit_spot(history, SpotSettings()).point == tuple(history["spot_price"].value)


def test_no_spot_price_is_an_error_that_names_the_day():
    with pytest.raises(MissingDataError, match=f"no spot_price .* before {DAY}"):
        fit_spot(known({"spot_price": None}), SpotSettings())


def test_the_chain_learns_a_cycle_of_its_four_states():
    changes = {
        "spot_price": 30,
        "up_price": [30, 30, 35, 35],
        "down_price": [30, 28],
        "imbalance_price": None,
    }
    fit = fit_regulation(known(changes), RegulationSettings())
    assert np.array(fit.transitions) == pytest.approx(np.roll(np.eye(4), 1, axis=1), abs=0.002)
    assert (fit.up.mean, fit.down.mean, fit.up_share) == (5, 2, 1)
    assert "no ARIMA model" in fit.fallback


def test_one_imbalance_price_gives_the_same_spreads_as_two_prices():
    single = fit_regulation(known({"up_price": None, "down_price": None}), RegulationSettings())
    assert single == fit_regulation(known({"imbalance_price": None}), RegulationSettings())
    assert (len(single.up.arima.ar), single.up.arima.differences, len(single.up.arima.ma)) == (2, 1, 2)


def test_missing_regulating_prices_are_named_unless_the_project_has_none():
    assert fit_regulation(known(NO_REGULATION), RegulationSettings()).fallback is None
    empty = known(NO_REGULATION | {"imbalance_price": Series.empty()})
    assert "no regulating" in fit_regulation(empty, RegulationSettings()).fallback
    fit = fit_regulation(known({"down_price": None, "imbalance_price": None}), RegulationSettings())
    assert "no down_price" in fit.fallback
    assert fit.up.mean > 0 == fit.down.mean
