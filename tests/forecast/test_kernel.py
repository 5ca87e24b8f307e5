from datetime import date
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.forecast.cases import GRID, YEAR, ZONE, autoregressive, known, values
from windhydro_pipeline.forecast import RegulationFit, SpotFit, SpotSettings, WindFit, fit_spot
from windhydro_pipeline.forecast.clock import DayTable, clock_hours
from windhydro_pipeline.forecast.days_off import Calendar, market_countries
from windhydro_pipeline.forecast.spot_kernel import day_by_day
from windhydro_pipeline.store.record import decode
from windhydro_pipeline.timeseries import MINUTE


def test_one_factor_gives_the_regression_of_every_day_on_those_before_it():
    rng = np.random.default_rng(1)
    x, y, noise = rng.normal(size=(13, 4)), rng.normal(size=(12, 3)), rng.uniform(0.1, 1, 12)
    found = day_by_day(x @ x.T, noise, y)
    for day in range(1, 13):
        weighted = x[:day].T / noise[:day]
        assert found[day] == pytest.approx(
            x[day] @ np.linalg.solve(weighted @ x[:day] + np.eye(4), weighted @ y[:day])
        )


@pytest.mark.parametrize("name", ["load_forecast", "solar_forecast", "regressor.gas", "wind_forecast.south"])
@pytest.mark.parametrize(("days", "share"), [(60, 0.7), (365, 0.55)])
def test_every_forecast_that_moves_the_price_is_used(name, days, share):
    driver = autoregressive(0.97, seed=3)
    price = {"spot_price": values("spot_price") + 25 * driver}
    given = price | {name: 50 + 10 * driver, "regressor.noise": autoregressive(0.97, seed=4)}
    plain, helped = (fit_spot(known(x, history_days=days), SpotSettings()) for x in (price, given))
    assert helped.mae < share * plain.mae and helped.fallback is None
    used = helped.parameters()
    assert (
        used["used.farm_wind_forecast" if "wind" in name else f"used.{name}"]
        > 2 * used["used.regressor.noise"]
    )
    assert sum(helped.windows.values()) == pytest.approx(1) and len(helped.windows) == 1 + (days > 60)


def test_a_new_forecast_is_dropped_until_it_has_a_history():
    for days, word in ((10, "dropped"), (40, "used")):
        load = np.where(YEAR.times >= GRID.start - days * 1440 * MINUTE, autoregressive(0.9), np.nan)
        fit = fit_spot(known({"load_forecast": load}), SpotSettings())
        assert f"{word}.load_forecast" in fit.parameters() and bool(fit.fallback) == (days == 10)


def test_holidays_are_learnt():
    dates = DayTable(YEAR).dates
    off = Calendar.of(dates, ["SE"]).off[[(YEAR.local(step).date() - YEAR.day).days for step in YEAR.steps]]
    history = known({"spot_price": 50 - 30 * off + autoregressive(0.9)}, day=date(2025, 6, 6))
    heeded, ignored = (fit_spot(history, SpotSettings(holidays=codes)) for codes in (None, []))
    assert np.mean(heeded.point) < 27 and np.mean(ignored.point) > 43
    assert "holidays.SE" in heeded.used and "holidays" in ignored.dropped and ignored.fallback is None


@pytest.mark.parametrize(
    ("timezone", "zone", "countries"),
    [(ZONE, "NO1", ("NO",)), ("UTC", "DE-LU", ("DE",)), (ZONE, "DEMO", ("SE",)), ("UTC", "NP", ())],
)
def test_the_country_comes_from_the_zone_or_the_time_zone(timezone, zone, countries):
    assert market_countries(timezone, zone) == countries


def test_countries_are_checked_and_norway_needs_no_quotes():
    assert SpotSettings(**yaml.safe_load("holidays: [NO, SE]")).holidays == ("NO", "SE")
    with pytest.raises(ValidationError, match="no holidays are known for 'Sweden'"):
        SpotSettings(holidays=["Sweden"])


@settings(max_examples=8)
@given(st.floats(0.5, 12), st.floats(-100, 100), st.integers(25, 90))
def test_the_forecast_follows_the_currency_and_ignores_a_regressors_unit(factor, shift, days):
    load = autoregressive(0.9)
    changed = {"spot_price": factor * values("spot_price") + shift, "load_forecast": 1000 * load + 5000}
    first, second = (
        fit_spot(known(x, history_days=days), SpotSettings()) for x in ({"load_forecast": load}, changed)
    )
    assert second.point == pytest.approx(factor * np.array(first.point) + shift, abs=0.02)


def test_a_spike_yesterday_is_not_forecast_again():
    spiked = np.where(YEAR.times == GRID.start - 360 * MINUTE, 4000, values("spot_price"))
    usual, after = (np.array(fit_spot(known(x), SpotSettings()).point) for x in ({}, {"spot_price": spiked}))
    assert after == pytest.approx(usual, rel=0.15)


def test_a_peak_that_comes_every_day_is_no_spike():
    price = 30 + 100 * (clock_hours(YEAR) == 18) + autoregressive(0.9)
    assert fit_spot(known({"spot_price": price}), SpotSettings()).point[18] == pytest.approx(130, abs=3)


def test_fits_of_the_first_release_still_load():
    def payload(step):
        return decode(
            next(Path(__file__).parents[1].glob(f"store/version_1/{step}/*/*")), payload=True
        ).payload

    assert WindFit.model_validate(payload("wind_model")).parameters()
    assert RegulationFit.model_validate(payload("regulation_model")).parameters()
    fit = SpotFit.model_validate(payload("spot_model"))
    paths = fit.errors.draw(np.array(fit.point), 2000, np.random.default_rng(1))
    assert np.median(paths, axis=0) == pytest.approx(fit.point, rel=0.1)
