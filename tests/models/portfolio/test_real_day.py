from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.builders import grid_of, hydro
from tests.models.portfolio.cases import FARM, LAKE, MIX, RIVER, planned, random_fan, settled
from windhydro_pipeline.exchange.order_csv import order_csv
from windhydro_pipeline.planning import Fan, State, UnitState
from windhydro_pipeline.portfolio import Head, HydroPlant, Market, Portfolio
from windhydro_pipeline.timeseries import TimeGrid

PAIR = Portfolio(hydro_plants={"dam": hydro(inflow_m3s=50)}, wind_farms=FARM)


def flat_day(wind_mw):
    return Fan.of(grid_of(2), 30, {"farm": wind_mw}, up_price=40, down_price=20)


def test_hydro_makes_up_for_the_wind_under_curve_and_not_under_separate():
    fan, actual = flat_day([[40], [60]]), flat_day([45, 58])
    curve, separate = (settled(PAIR, planned(PAIR, fan, s), fan, actual) for s in ("curve", "separate"))
    assert curve.settlement.delivered_mw == pytest.approx(curve.settlement.sold_mw, abs=1e-4)
    assert separate.settlement.delivered_mw - separate.settlement.sold_mw == pytest.approx([-5, 8])
    assert curve.profit_with_water - separate.profit_with_water == pytest.approx(10 * (5 + 8), abs=0.01)


@pytest.mark.parametrize("settlement", ["two_price", "single_price"])
@pytest.mark.parametrize("strategy", ["curve", "separate"])
def test_the_real_day_sees_no_later_wind_or_inflow_and_no_regulating_price(strategy, settlement):
    portfolio = MIX.model_copy(update={"market": Market(settlement=settlement)})
    fan, actual = random_fan(4), random_fan(5, count=1)
    plan, later = planned(portfolio, fan, strategy), np.arange(6) >= 3
    other = replace(
        actual.with_wind({"farm": np.where(later, 0.0, actual.wind_mw["farm"])}),
        up_price=actual.up_price + 99,
        down_price=actual.down_price - 99,
        imbalance_price=-actual.imbalance_price,
    )
    one = settled(portfolio, plan, fan, actual).operation.schedule
    two = settled(
        portfolio, plan, fan, other, inflow_m3s={"top": np.where(later, 90.0, 40)}
    ).operation.schedule
    assert np.array_equal(one.net_mw[:3], two.net_mw[:3])
    assert np.array_equal(one.hydro["top"].discharge_m3s[:3], two.hydro["top"].discharge_m3s[:3])
    assert not np.allclose(one.wind["farm"].output_mw[3:], two.wind["farm"].output_mw[3:])


def test_the_replan_knows_the_inflow_that_has_come():
    """With nothing to store in, a flood that may not be spilled is a surplus, and the wind blows on."""
    weir = hydro(max_volume_hm3=0, start_volume_hm3=0, inflow_m3s=40, max_spill_m3s=0)
    portfolio, fan = Portfolio(hydro_plants={"weir": weir}, wind_farms=FARM), flat_day(50)
    result = settled(portfolio, planned(portfolio, fan), fan, fan, inflow_m3s={"weir": np.array([60.0, 80])})
    assert result.operation.schedule.hydro["weir"].power_mw == pytest.approx([30, 40])
    assert result.settlement.delivered_mw == pytest.approx([80, 90], abs=1e-3)


def test_water_that_did_not_sell_is_kept_and_not_spilled_to_meet_the_target():
    fan = Fan.of(grid_of(2), [[50, 20], [20, 50]], {"farm": 40})
    plan = planned(PAIR, fan, end_band_minutes=0)
    result = settled(PAIR, plan, fan, Fan.of(grid_of(2), 15, {"farm": 40}), end_band_minutes=0)
    assert result.operation.schedule.wind["farm"].output_mw == pytest.approx([40, 40], abs=1e-3)
    assert result.water_left_mwh == pytest.approx(50, abs=1e-2)
    assert "dam ends 0.36 hm³ above its target" in result.operation.flags[0]


def test_cleared_volumes_come_before_the_end_target():
    portfolio = Portfolio(hydro_plants={"dam": hydro(inflow_m3s=50)})
    fan = Fan.of(grid_of(2), [[50, 20], [20, 50]])
    plan = planned(portfolio, fan, end_band_minutes=0)
    result = settled(portfolio, plan, fan, Fan.of(grid_of(2), 60), end_band_minutes=0)
    assert result.settlement.delivered_mw == pytest.approx([50, 50], abs=1e-3)
    assert result.water_left_mwh == pytest.approx(-50, abs=1e-2)
    assert "dam ends 0.36 hm³ below its target" in result.operation.flags[0]


@pytest.mark.parametrize("strategy", ["curve", "separate"])
def test_a_unit_that_has_just_started_stays_on_though_the_plan_did_not_know(strategy):
    portfolio = Portfolio(hydro_plants={"dam": hydro(((20, 10), (100, 50)), min_up_minutes=120)})
    fan, state = Fan.of(grid_of(3), 30), State.initial(portfolio)
    plan = planned(portfolio, fan, strategy, unit_commitment=True, end_band_minutes=0)
    started = state.model_copy(update={"units": {"dam": UnitState(units_on=1, minutes=0)}})
    result = settled(portfolio, plan, fan, fan, started, unit_commitment=True, end_band_minutes=0)
    assert result.settlement.delivered_mw == pytest.approx([10, 10, 0])


HEAD = Head(
    forebay_m=(90, 1), tailrace_m=(30, 0.01), productivity_mw_per_m3s_m=0.009, max_discharge_m3s=100, units=2
)
TOPS = [
    RIVER["top"],
    RIVER["top"].model_copy(update={"max_spill_m3s": 5.0, "min_release_m3s": 10.0}),
    hydro(
        ((20, 6), (50, 15), (100, 52)), inflow_m3s=40, downstream="foot", start_cost=50, min_down_minutes=120
    ),
    HydroPlant(head=HEAD, max_volume_hm3=10, start_volume_hm3=5, inflow_m3s=40, downstream="foot"),
]
LINES = {
    "all": {"export_limit_mw": 130, "import_limit_mw": 0},
    "north": {"members": ["farm", "foot"], "export_limit_mw": 80},
}


@given(
    seed=st.integers(0, 10_000),
    top=st.sampled_from(TOPS),
    mean_price=st.sampled_from([-20, 3, 40]),
    minutes=st.sampled_from([15, 60]),
    settlement=st.sampled_from(["two_price", "single_price"]),
    lines=st.sampled_from([{}, LINES]),
    commitment=st.booleans(),
    level=st.sampled_from([0.0, 0.5, 1.0]),
)
def test_every_strategy_passes_the_audit_from_any_state(
    seed, top, mean_price, minutes, settlement, lines, commitment, level
):
    market = Market(settlement=settlement, trading_fee_per_mwh=0.5, imbalance_fee_per_mwh=1)
    portfolio = Portfolio(
        market=market, hydro_plants={**RIVER, "top": top}, pumped_storage=LAKE, wind_farms=FARM
    )
    fan, actual = (random_fan(seed + n, count, 4, minutes, mean_price) for n, count in enumerate((3, 1)))
    settings = {"connections": lines, "unit_commitment": commitment, "gap": 0.005, "max_integers": 0}
    levels = {"volume_hm3": {"top": 10 * level, "foot": 1 - level}, "energy_mwh": {"lake": 60 * level}}
    state = State.initial(portfolio).model_copy(update=levels)
    inflow_m3s = {"top": np.array([0.0, 150, 5, 70])}
    for strategy in ("curve", "separate"):
        plan = planned(portfolio, fan, strategy, **settings)
        settled(portfolio, plan, fan, actual, state, inflow_m3s, **settings)
        settled(
            portfolio, planned(portfolio, fan, strategy, state, **settings), fan, actual, state, **settings
        )


@given(st.integers(0, 10_000), st.sampled_from([-10, 5, 40]))
def test_foresight_has_no_imbalance_and_beats_fixed_volumes(seed, mean_price):
    portfolio = MIX.model_copy(update={"hydro_plants": {"foot": RIVER["foot"]}})
    fan, actual = random_fan(seed, 1, 4), random_fan(seed + 1, 1, 4, mean_price=mean_price)
    plan = planned(portfolio, actual, "perfect_foresight")
    best = settled(portfolio, plan, actual, actual)
    assert best.settlement.delivered_mw == pytest.approx(best.settlement.sold_mw, abs=1e-5)
    assert best.profit_with_water == pytest.approx(plan.solve.objective, abs=0.01)
    fixed = settled(portfolio, planned(portfolio, fan, "separate"), fan, actual)
    assert fixed.profit_with_water <= best.profit_with_water + 0.01


@pytest.mark.parametrize(("day", "minutes"), [(date(2025, 3, 30), 60), (date(2025, 10, 26), 15)])
def test_clock_change_days_end_in_a_valid_order(day, minutes):
    market = Market(zone="NO1", timezone="Europe/Oslo", settlement="single_price")
    portfolio, grid = (
        MIX.model_copy(update={"market": market}),
        TimeGrid.for_day(day, market.timezone, minutes),
    )
    fan = replace(random_fan(6, 3, grid.size, minutes), grid=grid)
    plan = planned(portfolio, fan, gap=0.005)
    settled(portfolio, plan, fan, fan.take([0]), gap=0.005)
    assert order_csv(plan.bids, market).splitlines()[-1].split(",")[1] == str(grid.size)
