from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.forecast.cases import (
    DAY,
    GRID,
    YEAR,
    ZONE,
    autoregressive,
    everything,
    fans,
    fits,
    known,
    market,
    until,
    values,
)
from tests.real_data import needs_real_data, se2_history
from windhydro_pipeline.errors import MissingDataError
from windhydro_pipeline.planning.fan import PRICES
from windhydro_pipeline.project.synthetic import synthetic_series
from windhydro_pipeline.scenarios import ScenarioSettings, generate, reduce_fan
from windhydro_pipeline.timeseries import MINUTE, Cutoff, History, Series, TimeGrid


def assert_sound(*both):
    for fan in both:
        assert (fan.down_price <= np.minimum(fan.spot_price, fan.imbalance_price) + 1e-9).all()
        assert (fan.up_price >= np.maximum(fan.spot_price, fan.imbalance_price) - 1e-9).all()
        assert all(paths.min() >= 0 and paths.max() <= 1 for paths in fan.wind_mw.values())


def as_array(fan):
    return np.array([*(getattr(fan, name) for name in PRICES), *fan.wind_mw.values()])


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


@pytest.mark.parametrize(("day", "hours"), [(date(2025, 3, 30), 23), (DAY, 24), (date(2025, 10, 26), 25)])
@pytest.mark.parametrize(("data_minutes", "minutes"), [(60, 60), (60, 15), (15, 15), (15, 30), (15, 60)])
def test_every_kind_of_day_and_resolution(day, hours, data_minutes, minutes):
    history = known(day=day, minutes=data_minutes)
    full, point = fans(history, minutes=minutes, count=50)
    assert full.spot_price.shape == (50, hours * 60 // minutes)
    assert np.array_equal(point.wind_mw[""][0], history.wind_share("", "wind_forecast").on(full.grid))
    assert_sound(full, point)
    if minutes < 60:
        for paths in (full.spot_price, full.wind_mw[""]):
            assert (np.abs(paths[:, 0] - paths[:, 1]).max() > 1e-6) == (data_minutes < 60)


@pytest.mark.parametrize("zone", ["Asia/Kolkata", "Australia/Lord_Howe", "America/Santiago"])
@pytest.mark.parametrize("day", [date(2025, 9, 7), date(2025, 10, 5), date(2025, 10, 6)])
def test_odd_time_zones(zone, day):
    series = synthetic_series(date(2025, 7, 1), day, zone, minutes=30)
    history = History(series, {"wind_forecast": 1000, "wind_actual": 1000}).known(Cutoff(day, zone))
    assert_sound(*generate(history, TimeGrid.for_day(day, zone, 30), *fits(history), 10, 1))


@pytest.mark.parametrize("days_since", [0, 2, 20])
def test_a_market_that_turns_from_hours_to_quarters(days_since):
    switch, changes = GRID.start - days_since * 1440 * MINUTE, {}
    for name in PRICES:
        old, new = until(name, switch), market(15)[name].between(switch, YEAR.end)
        changes[name] = Series.of(*(np.r_[getattr(old, x), getattr(new, x)] for x in vars(old)))
    history = known(changes)
    full, point = fans(history, minutes=15)
    assert fits(history)[2].minutes == (15 if days_since == 20 else 60)
    assert point.on(GRID).spot_price == pytest.approx(fans(history)[1].spot_price)
    assert_sound(full, point)


@settings(max_examples=20)
@given(
    st.integers(1, 60), st.floats(0, 0.9), st.sampled_from([-80.0, 0.0]), st.sampled_from([0.0, 1.0, 11.0])
)
def test_short_gappy_negative_or_flat_histories_give_sound_scenarios(days, lost, shift, factor):
    rng, changes = np.random.default_rng(days), {}
    for name in (*PRICES, "wind_actual"):
        moved = values(name) if "wind" in name else factor * values(name) + shift
        changes[name] = np.where(
            (rng.random(YEAR.size) < lost) & (YEAR.times != GRID.start - 60 * MINUTE), np.nan, moved
        )
    full, point = fans(known(changes, history_days=days), count=200)
    assert_sound(full, point)
    assert abs(full.spot_price.mean() - (40 * factor + shift)) < 60 * factor + 5


def test_the_seed_decides_and_only_spot_and_wind_are_read():
    history = known()
    fitted = fits(history)
    few = history.only(["spot_price", "wind_forecast", "wind_actual"])
    first, again, other = (
        generate(h, GRID, *fitted, 20, s)[0] for h, s in ((history, 1), (few, 1), (few, 2))
    )
    assert np.array_equal(as_array(first), as_array(again))
    assert all((a != b).any() for a, b in zip(as_array(first), as_array(other), strict=True))


def test_another_day_than_the_fitted_one_is_refused():
    with pytest.raises(ValueError, match="is cut for"):
        generate(known(), TimeGrid.for_day(DAY + timedelta(1), ZONE), *fits(known()), 10, 1)


def test_ten_thousand_paths_and_no_wind():
    full, _ = fans(known(), sources=[], count=10_000)
    assert (len(np.unique(full.spot_price, axis=0)), full.wind_mw) == (10_000, {})


def test_the_last_wind_error_fades_over_the_real_lead_time():
    error, means = autoregressive(0.95), []
    last = int((GRID.start - YEAR.start) / MINUTE) // 60 - 16
    for value in (-2, 2):
        error[last - 3 : last + 1] = value
        full, _ = fans(known({"wind_forecast": 500, "wind_actual": 500 + 50 * error}))
        means.append(full.wind_mw[""].mean(axis=0))
    assert means[1] - means[0] == pytest.approx(0.2 * 0.95 ** np.arange(16, 40), abs=0.02)


def test_wind_spread_follows_the_forecast_level():
    forecast = np.where(np.arange(YEAR.size) % 2, 500, 100)
    changes = {"wind_forecast": forecast, "wind_actual": forecast * (1 + 0.2 * autoregressive(0.5))}
    full, point = fans(known(changes), count=4000)
    assert full.wind_mw[""].std(axis=0) == pytest.approx(0.2 * point.wind_mw[""][0], rel=0.12)


def test_speed_errors_go_through_the_power_curve_and_farms_are_correlated():
    common, own = autoregressive(0.7, 1), autoregressive(0.7, 2)
    changes = {
        "wind_speed_forecast.north": [8, 18],
        "wind_speed.north": np.resize([8, 18], YEAR.size) + common,
        "wind_forecast.south": 50,
        "wind_actual.south": 50 + 5 * (0.6 * common + 0.8 * own),
    }
    full, point = fans(known(changes), ["south", "north"], count=4000)
    steep = point.wind_mw["north"][0] == 0.5
    north, south = full.wind_mw["north"], full.wind_mw["south"]
    assert north[:, steep].std() == pytest.approx(0.1, rel=0.1)
    assert (north[:, ~steep] == 1).all()
    assert correlation(north[:, steep], south[:, steep]) == pytest.approx(0.6, abs=0.05)


def test_marginals_follow_the_users_quantiles_of_that_source_only():
    changes = {
        "wind_q10": 200,
        "wind_q50": 300,
        "wind_q90": 700,
        "wind_forecast.south": 5,
        "wind_actual.south": 5,
    }
    full, _ = fans(known(changes), ["", "south"], count=10_000)
    for level, share in ((0.1, 0.2), (0.5, 0.3), (0.9, 0.7)):
        assert (full.wind_mw[""] <= share).mean(axis=0) == pytest.approx(level, abs=0.02)
    assert correlation(full.wind_mw[""][:, 3], full.wind_mw[""][:, 4]) > 0.7
    assert full.wind_mw["south"] == pytest.approx(0.05)


def test_a_late_wind_forecast_is_an_error_unless_allowed():
    history = known({"wind_forecast": until("wind_forecast", GRID.times[20])})
    with pytest.raises(MissingDataError, match=r"wind_forecast lacks 4 of the 24 .* 2025-11-12 20:00 CET"):
        fans(history)
    full, point = fans(history, late=True)
    assert np.array_equal(point.wind_mw[""][0, :20], history.wind_share("", "wind_forecast").on(GRID)[:20])
    assert full.wind_mw[""][:, 23].std() == pytest.approx(values("wind_actual").std() / 1000, rel=0.3)
    assert_sound(full, point)
    with pytest.raises(MissingDataError, match="neither a forecast"):
        fans(known({"wind_forecast": None, "wind_actual": None}), late=True)


def test_history_paths_are_real_days():
    history = known()
    full, point = fans(history, spot={"method": "history", "window_days": 10})
    days = history["spot_price"].value[-240:].reshape(10, 24)
    assert np.unique(full.spot_price.round(2), axis=0) == pytest.approx(np.unique(days, axis=0))
    assert point.spot_price[0] == pytest.approx(days.mean(axis=0), abs=1e-3)


def test_the_users_price_forecast_is_kept_and_gets_its_own_errors():
    history = known({"price_forecast": values("spot_price") + autoregressive(0.5)})
    full, point = fans(history, spot={"method": "price_forecast"})
    assert np.array_equal(point.spot_price[0], history["price_forecast"].on(GRID))
    assert (full.spot_price - point.spot_price).std() == pytest.approx(1, rel=0.35)


@pytest.mark.parametrize("effect", [0, -8])
def test_spot_depends_on_the_wind_error_only_if_it_did(effect):
    error = autoregressive(0.9)
    changes = {"wind_forecast": 500, "wind_actual": 500 + 50 * error}
    full, _ = fans(known(changes | {"spot_price": values("spot_price") + effect * error}))
    found = correlation(full.spot_price.mean(axis=1), full.wind_mw[""].mean(axis=1))
    assert found < -0.3 if effect else abs(found) < 0.15


def test_regulation_has_the_historys_means_and_its_dependence_on_wind():
    real = {name: values(name) - values("spot_price") for name in PRICES[1:]}
    drawn = [fans(known(day=DAY - timedelta(n))) for n in range(0, 120, 8)]
    for name in ("up_price", "down_price"):
        spreads = np.array([getattr(full, name) - full.spot_price for full, _ in drawn])
        assert spreads.mean() == pytest.approx(real[name].mean(), rel=0.15)
        assert (spreads != 0).mean() == pytest.approx((real[name] != 0).mean(), abs=0.05)
        assert np.mean([getattr(p, name) - p.spot_price for _, p in drawn]) == pytest.approx(spreads.mean())
    errors = np.array([full.wind_mw[""] - point.wind_mw[""] for full, point in drawn])
    spreads = np.array([full.imbalance_price - full.spot_price for full, _ in drawn])
    expected = correlation(values("wind_actual") - values("wind_forecast"), real["imbalance_price"])
    assert expected < -0.3
    assert correlation(errors, spreads) == pytest.approx(expected, abs=0.12)


def test_reduction_keeps_the_mean_spreads():
    """Compared period by period only, the paths with little regulation were the ones kept."""
    ratios = []
    for days in range(0, 80, 10):
        full, _ = fans(known(day=DAY - timedelta(days)))
        reduction = reduce_fan(full, ScenarioSettings())
        kept = full.take(reduction.indices, reduction.probability).mean()
        ratios.append((kept.up_price - kept.down_price).mean() / (full.up_price - full.down_price).mean())
    assert np.mean(ratios) == pytest.approx(1, abs=0.12)


def test_reduction_keeps_what_bids_depend_on_with_paths_of_the_fan():
    def traits(fan):
        error = fan.wind_mw[""] - point.wind_mw[""]
        cost = error * (fan.spot_price - np.where(error > 0, fan.down_price, fan.up_price))
        parts = cost, np.abs(error), np.abs(fan.spot_price - point.spot_price), np.ptp(fan.spot_price, axis=1)
        return np.array([np.mean(fan.probability @ part) for part in parts])

    full, point = fans(known())
    kept, plain = (reduce_fan(full, ScenarioSettings(keep_spread=keep)) for keep in (True, False))
    assert traits(full.take(kept.indices, kept.probability)) == pytest.approx(traits(full), rel=0.05)
    assert traits(full.take(plain.indices, plain.probability))[1] < 0.9 * traits(full)[1]
    assert len(set(kept.indices)) == 30 and plain.distance < kept.distance < 1.3 * plain.distance
    assert reduce_fan(full, ScenarioSettings(tolerance=0.85)).relative_distance <= 0.85


def test_paths_follow_an_outage_that_the_wind_forecast_does_not_know():
    out = YEAR.times >= GRID.start - 12 * 1440 * MINUTE
    full, _ = fans(known({"wind_forecast": 500, "wind_actual": 500 + 30 * autoregressive(0.8) - 250 * out}))
    assert np.median(full.wind_mw[""]) < 0.35


def test_no_price_is_forecast_below_zero_where_none_has_been():
    """A gale beyond all that the regression had seen took the forecast to -13."""
    wind = np.where(YEAR.times >= GRID.start, 5000, values("wind_forecast"))
    history = known({"wind_forecast": wind, "spot_price": np.maximum(40 - 0.05 * wind, 2)})
    for method in ("kernel", "arx"):
        full, point = fans(history, sources=[], spot={"method": method})
        assert point.spot_price.min() >= 2 and full.spot_price.min() >= 0


def test_quarter_hours_are_forecast_from_their_own_past_and_the_load_forecast():
    quarters, rng = YEAR.with_minutes(15), np.random.default_rng(1)
    load = rng.normal(size=quarters.size)
    price = np.repeat(values("spot_price"), 4) + np.resize([3, 1, -1, -3], quarters.size) + 2 * load
    series = {
        "spot_price": Series.from_grid(quarters, price),
        "load_forecast": Series.from_grid(quarters, load),
    }
    _, point = fans(known(series), minutes=15, count=1)
    missed = (point.spot_price[0] - quarters.convert(price, point.grid)).reshape(24, 4)
    assert missed.std(axis=1).mean() < 0.5  # flat hours miss by 2.7


def test_without_regulating_prices_imbalances_cost_nothing():
    full, _ = fans(known(dict.fromkeys(PRICES[1:])))
    assert all(np.array_equal(getattr(full, name), full.spot_price) for name in PRICES)


@pytest.mark.parametrize("source", [everything, pytest.param(se2_history, marks=needs_real_data)])
def test_intervals_cover_and_spot_beats_yesterday(source):
    series, inside, errors, ranges = source(), [], [], []
    for n in range(0, 300, 5):
        day = (DAY if source is everything else date(2016, 12, 30)) - timedelta(n)
        full, point = fans(history := series.known(Cutoff(day, ZONE)))
        spot, wind = series["spot_price"].on(full.grid), series.wind_share("", "wind_actual").on(full.grid)
        levels = [
            (paths < real).mean(axis=0) for paths, real in ((full.spot_price, spot), (full.wind_mw[""], wind))
        ]
        inside.append((np.abs(np.array(levels) - 0.5) <= 0.4).mean(axis=1))
        ranges.append([np.ptp(full.spot_price, axis=1).mean(), np.ptp(spot)])
        errors.append(
            [np.abs(x - spot).mean() for x in (point.spot_price, history["spot_price"].value[-len(spot) :])]
        )
    assert np.mean(inside, axis=0) == pytest.approx(0.8, abs=0.06)
    model, naive = np.mean(errors, axis=0)
    assert model < 0.85 * naive
    assert np.divide(*np.mean(ranges, axis=0)) == pytest.approx(1, abs=0.15)
