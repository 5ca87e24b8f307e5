"""Bidding at what water is worth: given values, the later days, and curves from floor to ceiling."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from tests.builders import grid_of, hydro
from tests.models.portfolio.cases import LAKE, MIX, RIVER, planned, random_fan, settled, sold_mw
from windhydro_pipeline.models.portfolio import MODEL, Settings
from windhydro_pipeline.planning import Cut, Fan, Scenarios, State
from windhydro_pipeline.portfolio import Market, Portfolio, WindFarm
from windhydro_pipeline.timeseries import History, Series

DAY = grid_of(24)
VALUES = {"end_condition": "water_values"}


def lake(curve=((0, 0), (80, 80)), **keys):
    return hydro(curve, **{"max_volume_hm3": 600, "start_volume_hm3": 360, "inflow_m3s": 30} | keys)


def around(price, seed=0, spread=6, **wind):
    return Fan.of(DAY, price + np.random.default_rng(seed).normal(0, spread, (8, 24)), wind)


def with_series(portfolio, fan, strategy="separate", state=None, series=None, **keys):
    history = History(
        {name: Series.from_grid(grid_of(len(values)), values) for name, values in (series or {}).items()}
    )
    scenarios = replace(Scenarios.of(fan), history=history)
    return MODEL.audited_plan(
        portfolio, scenarios, state or State.initial(portfolio), Settings(**VALUES | keys), strategy
    )


def values_of(plan):
    return plan.tables["marginal_water_values"].set_index("reservoir").value_per_mwh.to_dict()


@pytest.mark.parametrize("price", [10, 40, 45, 50, 120])
def test_a_lake_steps_at_its_value_wherever_the_scenarios_lie(price):
    plan = planned(Portfolio(hydro_plants={"lake": lake(water_value_per_mwh=45)}), around(price), **VALUES)
    for spot, mw in ((-500, 0), (0, 0), (44.9, 0), (45.1, 80), (4000, 80)):
        assert sold_mw(plan, spot) == pytest.approx([mw] * 24, abs=1e-3)
    assert values_of(plan) == pytest.approx({"lake": 45})


@pytest.mark.parametrize("price", [20, 70, 150])
def test_a_poorer_segment_steps_higher(price):
    plant = lake(((0, 0), (60, 60), (100, 80)), water_value_per_mwh=45)
    plan = planned(Portfolio(hydro_plants={"lake": plant}), around(price, spread=15), **VALUES)
    for spot, mw in ((44.9, 0), (45.1, 60), (89.9, 60), (90.1, 80)):
        assert sold_mw(plan, spot) == pytest.approx([mw] * 24, abs=1e-3)


def test_a_start_must_pay_for_itself_and_nothing_clears_below_the_least_output():
    plant = lake(((30, 30), (80, 80)), water_value_per_mwh=45, start_cost=3200)
    portfolio = Portfolio(hydro_plants={"lake": plant})
    plan = planned(portfolio, around(20), gap=0.005, **VALUES)
    # 3,200 over four hours of 80 MW is 10 a MWh.
    assert sold_mw(plan, 54).max() == 0 and sold_mw(plan, 56).min() == pytest.approx(80)
    plan = planned(portfolio, around(47), gap=0.005, **VALUES)
    cleared_mw = np.array([sold_mw(plan, spot) for spot in np.arange(20, 80, 0.37).round(2)])
    assert np.mean((cleared_mw > 1e-3) & (cleared_mw < 30 - 1e-3)) < 0.002  # within a step's own tick


def test_a_value_that_falls_with_the_level():
    curve = [{"volume_hm3": 0, "value_per_mwh": 90}, {"volume_hm3": 600, "value_per_mwh": 0}]
    portfolio = Portfolio(hydro_plants={"lake": lake(water_value_per_mwh=curve)})
    for volume_hm3, value in ((100, 75), (500, 15)):
        state = State.initial(portfolio).model_copy(update={"volume_hm3": {"lake": volume_hm3}})
        plan = planned(portfolio, around(45), state=state, **VALUES)
        assert values_of(plan)["lake"] == pytest.approx(value, abs=1)
        assert sold_mw(plan, value - 1.5).max() == pytest.approx(0, abs=1e-3)
        assert sold_mw(plan, value + 1.5).min() == pytest.approx(80, abs=1e-3)


def test_a_series_gives_the_value():
    plan = with_series(
        Portfolio(hydro_plants={"lake": lake()}),
        around(30),
        "curve",
        series={"water_value.lake": [52.0] * 24},
    )
    assert (sold_mw(plan, 51.9).max(), sold_mw(plan, 52.1).min()) == pytest.approx((0, 80), abs=1e-3)


@pytest.mark.parametrize("below", [45, 400])
def test_no_water_gains_by_moving_down_the_river(below):
    plants = {
        "top": lake(water_value_per_mwh=45, downstream="foot", delay_hours=3),
        "foot": lake(water_value_per_mwh=below),
    }
    plan = planned(Portfolio(hydro_plants=plants), Fan.of(DAY, 40), "separate", **VALUES)
    assert plan.schedule.hydro["top"].volume_hm3[-1] == pytest.approx(360 + 30 * 24 * 0.0036)
    assert bool(plan.flags) == (below > 45)
    assert bool(MODEL.problems(Portfolio(hydro_plants=plants), Settings(plants=list(plants), **VALUES))) == (
        below > 45
    )


def test_a_lake_above_a_run_of_river_plant_has_one_threshold_until_midnight():
    fall = hydro(((0, 0), (100, 20)), max_volume_hm3=0, start_volume_hm3=0)
    portfolio = Portfolio(
        hydro_plants={"lake": lake(water_value_per_mwh=45, downstream="fall", delay_hours=2), "fall": fall}
    )
    for price, mw in ((44, 0), (46, 80)):
        plan = planned(portfolio, Fan.of(DAY, price), "separate", **VALUES)
        assert plan.schedule.hydro["lake"].power_mw == pytest.approx([mw] * 24, abs=1e-3)


@pytest.mark.parametrize("price", [30, -15])
def test_support_moves_the_price_at_which_a_farm_stops(price):
    portfolio = Portfolio(wind_farms={"farm": WindFarm(capacity_mw=60, support_per_mwh=20)})
    fan = around(price, farm=40)
    plan = planned(portfolio, fan)
    assert (sold_mw(plan, -20.1).max(), sold_mw(plan, -19.9).min()) == pytest.approx((0, 40), abs=1e-3)
    assert settled(portfolio, plan, fan, Fan.of(DAY, -5, {"farm": 40})).profit == pytest.approx(24 * 40 * 15)


@pytest.mark.parametrize("price", [30, 3])
def test_a_farm_does_not_run_for_less_than_the_production_fee(price):
    market = Market(timezone=DAY.timezone, production_fee_per_mwh=2)
    portfolio = Portfolio(market=market, wind_farms={"farm": WindFarm(capacity_mw=60)})
    plan = planned(portfolio, around(price, farm=40))
    assert (sold_mw(plan, 1.9).max(), sold_mw(plan, 2.1).min()) == pytest.approx((0, 40), abs=1e-3)


@pytest.mark.parametrize("strategy", ["curve", "separate"])
def test_one_day_of_horizon_is_the_nightly_target(strategy):
    one, other = (
        planned(MIX, random_fan(4), strategy, **keys) for keys in ({}, VALUES | {"horizon_days": 1})
    )
    assert one.solve.objective == pytest.approx(other.solve.objective)
    assert np.concatenate(one.bids.volumes_mw) == pytest.approx(np.concatenate(other.bids.volumes_mw))


def best_week(price, inflow_m3s, most_mw, size_hm3):
    """One pond at 1 MW for a m³/s, hour by hour, half full at the end: written apart from the model."""
    stored = np.tril(np.ones((len(price), len(price)))) * 0.0036
    level_hm3, rows = size_hm3 / 2 + stored @ inflow_m3s, np.hstack([stored, stored])
    bounds = [*((0, mw) for mw in most_mw), *[(0, None)] * len(price)]
    limits = np.vstack([rows, -rows]), np.concatenate([level_hm3, size_hm3 - level_hm3])
    found = linprog(np.r_[-price, 0 * price], *limits, rows[-1:], level_hm3[-1:] - size_hm3 / 2, bounds)
    return found.x[: len(price)]


@pytest.mark.parametrize("steps_per_day", [4, 25])
@pytest.mark.parametrize("seed", range(4))
def test_the_later_days_agree_with_an_hourly_plan_of_the_whole_horizon(seed, steps_per_day):
    rng, hours = np.random.default_rng(seed), np.arange(4 * 24)
    price = np.repeat(rng.uniform(20, 60, 4), 24) + 12 * (hours % 24 >= 7)
    price[:24] += rng.normal(0, 3, 24)
    inflow_m3s = np.repeat([30.0, *rng.uniform(10, 50, 3)], 24)
    outage = {"from": "2017-01-18 07:00", "to": "2017-01-18", "max_power_mw": 0}
    portfolio = Portfolio(
        hydro_plants={"pond": lake(max_volume_hm3=8, start_volume_hm3=4, restrictions=[outage])}
    )
    series = {"price_forecast": price, "inflow_forecast.pond": inflow_m3s}
    plan = with_series(
        portfolio, Fan.of(DAY, price[:24]), series=series, horizon_days=4, later_steps_per_day=steps_per_day
    )
    expected_mw = best_week(price, inflow_m3s, np.where((hours >= 55) & (hours < 72), 0, 80), 8)
    assert plan.schedule.net_mw == pytest.approx(expected_mw[:24], abs=1e-3)


def test_pumped_storage_keeps_its_water_for_a_dear_day():
    portfolio, price = Portfolio(pumped_storage=LAKE), np.repeat([20.0, 100.0], 24)
    plan = with_series(portfolio, Fan.of(DAY, 20), series={"price_forecast": price}, horizon_days=2)
    assert plan.schedule.storage["lake"].energy_mwh[-1] == pytest.approx(60)


def test_a_later_day_that_cannot_be_kept_is_flagged_and_does_not_stop_the_order():
    dry = lake(
        max_volume_hm3=2, start_volume_hm3=1, restrictions=[{"from": "2017-01-19", "min_release_m3s": 200}]
    )
    plan = with_series(Portfolio(hydro_plants={"pond": dry}), around(30), "curve")
    assert any("pond cannot keep its limits from about 2017-01" in flag for flag in plan.flags)


@settings(max_examples=12)
@given(
    st.integers(0, 1000),
    st.sampled_from(["targets", "water_values"]),
    st.sampled_from([-500, 0.5, 15, 90, 400, 4000]),
    st.booleans(),
)
def test_a_whole_day_far_outside_the_scenarios_loses_little(seed, end_condition, price, storage):
    small = {
        "top": RIVER["top"].model_copy(update={"max_volume_hm3": 2.0, "start_volume_hm3": 1.0}),
        "foot": RIVER["foot"],
    }
    portfolio = Portfolio(hydro_plants=small, pumped_storage=LAKE if storage else {})
    fan = random_fan(seed, 5, 12, mean_price=45).with_wind({})
    keys = {"end_condition": end_condition, "horizon_days": 2, "gap": 0.005}
    plan = planned(portfolio, fan, **keys)
    if not fan.spot_price.min() < price < fan.spot_price.max():
        day = settled(portfolio, plan, fan, Fan.of(fan.grid, price), **keys).settlement
        missed_mwh = np.abs(day.delivered_mw - day.sold_mw).sum()
        # What was delivered pays for what was not, at a fifth of the price. A store adds twice its size.
        assert missed_mwh <= 5 * np.abs(day.delivered_mw).sum() + 2 * 60 * storage + 0.01
    assert sold_mw(plan, -500).max() <= 1e-3
    assert sold_mw(plan, 4000).min() > 0


def test_under_targets_a_lake_runs_in_any_spike_and_a_must_run_stays_at_the_floor():
    portfolio = Portfolio(hydro_plants={"lake": lake(restrictions=[{"min_power_mw": 10}])})
    plan = planned(portfolio, around(35))
    # Water below the target costs four times its price, which is 43 in the dearest scenario.
    assert (sold_mw(plan, -500), sold_mw(plan, 175).min()) == (pytest.approx([10] * 24), pytest.approx(80))


def test_a_big_lake_with_no_end_condition_gets_a_hint():
    portfolio = Portfolio(hydro_plants={"lake": lake()})
    assert "lake holds 87 days" in MODEL.hints(portfolio, Settings())[0]
    assert MODEL.hints(portfolio, Settings(end_condition="targets")) == MODEL.hints(MIX, Settings()) == []


def test_a_lake_that_looks_ahead_steps_at_its_value_among_the_scenarios():
    plan = planned(Portfolio(hydro_plants={"lake": lake()}), around(40, spread=12), **VALUES)
    value = values_of(plan)["lake"]
    assert np.mean(sold_mw(plan, value + 0.5) - sold_mw(plan, value - 0.5)) > 40


def test_a_lake_far_above_a_distant_target_is_not_sold_for_a_song():
    plan = planned(Portfolio(hydro_plants={"lake": lake(end_volume_hm3=200)}), around(40), **VALUES)
    assert (sold_mw(plan, 10).max(), sold_mw(plan, 30).min()) == pytest.approx((0, 80), abs=1e-3)
    assert list(plan.tables["marginal_water_values"].source) == ["target out of reach"]


@pytest.mark.parametrize(
    ("keyed", "value", "steps"),
    [
        ("lower", 70, {29: 0, 31: 80, 69: 80, 71: 200}),
        ("lower", 10, {9: 0, 11: 120, 29: 120, 31: 200}),
        ("upper", 15, {14: 0, 16: 80, 39: 80, 41: 200}),
    ],
)
def test_a_given_value_and_cuts_on_one_river_do_not_give_water_away(keyed, value, steps):
    """The cuts give a MWh 30 in the upper plant and 40 in the lower."""
    keys = {"upper": {"downstream": "lower"}, "lower": {"curve": ((0, 0), (120, 120))}}
    keys[keyed]["water_value_per_mwh"] = value
    portfolio = Portfolio(hydro_plants={name: lake(**own) for name, own in keys.items()})
    cut = Cut(intercept=0, slope_per_hm3={"upper": 70 / 0.0036, "lower": 40 / 0.0036})
    state = State.initial(portfolio).model_copy(update={"cuts": (cut,)})
    plan = planned(portfolio, around(35), state=state, horizon_days=1, **VALUES)
    assert {price: sold_mw(plan, price).mean() for price in steps} == pytest.approx(steps, abs=1e-6)
    assert any("valued below" in flag for flag in plan.flags) == (keyed == "upper")
