from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.builders import grid_of, hydro
from tests.models.portfolio.cases import FARM, LAKE, MIX, RIVER, planned, random_fan, settled, sold_mw
from windhydro_pipeline.errors import InfeasibleError, InputError
from windhydro_pipeline.evaluate.audit import audit_schedule
from windhydro_pipeline.models.portfolio import MODEL, Settings, search
from windhydro_pipeline.planning import Cut, Fan, Scenarios, State
from windhydro_pipeline.planning.fan import with_prices_like
from windhydro_pipeline.planning.risk import cvar, downside_risk
from windhydro_pipeline.portfolio import Market, Portfolio

WIND = Portfolio(wind_farms=FARM)
DAM = Portfolio(hydro_plants={"dam": hydro()})
# 0.5 MW for each m³/s, so this values the water at 30 a MWh.
AT_30 = Cut(intercept=7.0, slope_per_hm3={"dam": 30 * 0.5 / 0.0036})


def with_cuts(portfolio, *cuts):
    return State.initial(portfolio).model_copy(update={"cuts": cuts})


@pytest.mark.parametrize("minutes", [60, 15])
def test_hydro_sells_only_above_the_value_of_its_water(minutes):
    fan = Fan.of(grid_of(1), [[20], [40], [60]])
    fan, state = fan.on(fan.grid.with_minutes(minutes)), with_cuts(DAM, AT_30)
    plan = planned(DAM, fan, state=state, end_condition="cuts")
    assert [sold_mw(plan, price)[0] for price in (20, 40, 60)] == pytest.approx([0, 50, 50], abs=1e-3)
    assert plan.solve.objective == pytest.approx(50 * (10 + 30) / 3, abs=0.01)
    result = settled(DAM, plan, fan, fan.take([2]), state, end_condition="cuts")
    # The plan's own value of water would flatter it, so the evaluation takes the day's price.
    assert (result.profit, result.water_price) == pytest.approx((50 * 60, 60), abs=0.05)


def test_cuts_that_are_zero_at_the_start():
    empty = Portfolio(hydro_plants={"dam": hydro(start_volume_hm3=0, inflow_m3s=100)})
    state = with_cuts(empty, AT_30.model_copy(update={"intercept": 0.0}))
    plan = planned(empty, Fan.of(grid_of(1), 20), state=state, end_condition="cuts")
    assert plan.solve.objective == pytest.approx(50 * 30, abs=0.01)


def test_the_bid_goes_by_the_full_fans_mean_prices():
    """Water for one hour. The second hour is the better one, though not in the one path that was kept."""
    portfolio, full = (
        Portfolio(hydro_plants={"dam": hydro(inflow_m3s=50)}),
        Fan.of(grid_of(2), [[30, 20], [30, 60]]),
    )
    scenarios = replace(Scenarios.of(full), reduced=full.take([0]))
    plan = MODEL.plan(portfolio, scenarios, State.initial(portfolio), Settings(end_band_minutes=0), "curve")
    assert sold_mw(plan, 35) == pytest.approx([0, 50], abs=1e-3)


def test_matched_prices_by_hand():
    full = Fan.of(grid_of(1), [[0], [10], [30], [40]])  # mean 20, variance 250
    matched = with_prices_like(full.take([0, 1]), full)
    assert matched.spot_price.ravel() == pytest.approx([20 - 250**0.5, 20 + 250**0.5])
    assert (with_prices_like(full, full).spot_price == full.spot_price).all()


def test_cuts_must_be_there():
    with pytest.raises(InputError, match="no cuts"):
        planned(DAM, Fan.of(grid_of(1), 30), end_condition="cuts")


def test_a_curve_cannot_sell_less_at_a_higher_price_even_if_that_would_pay():
    """Water for one hour. The first hour is the better one at 20, and the worse one at 30."""
    portfolio = Portfolio(hydro_plants={"dam": hydro(inflow_m3s=50)})
    fan = Fan.of(grid_of(2), [[20, 10], [30, 60]])
    plan = planned(portfolio, fan, end_band_minutes=0)
    assert plan.solve.objective == pytest.approx(50 * (10 + 60) / 2, abs=0.01)


def wind_fan(**prices):
    return Fan.of(grid_of(1), 30, {"farm": np.arange(10.0, 100, 10)[:, None]}, **prices)


def test_wind_bids_the_newsvendors_quantile_as_far_as_the_deviation_limit_lets_it():
    fan = wind_fan(up_price=39, down_price=27)  # the quantile 3 / (3 + 9) of 10, 20 ... 90 is 30
    bids = [sold_mw(planned(WIND, fan, deviation_limit_mw=limit), 30)[0] for limit in (100, 5, 0)]
    assert bids == pytest.approx([30, 45, 50], abs=1e-3)


@pytest.mark.parametrize(("imbalance_price", "bid_mw"), [(25, 58), (35, 42)])
def test_under_one_price_the_deviation_limit_holds_the_bet(imbalance_price, bid_mw):
    portfolio = Portfolio(wind_farms=FARM, market=Market(settlement="single_price"))
    plan = planned(portfolio, wind_fan(imbalance_price=imbalance_price), deviation_limit_mw=8)
    assert sold_mw(plan, 30) == pytest.approx([bid_mw], abs=1e-3)


@pytest.mark.parametrize("prices", [[20, 30], [-5, 30], [-20, -5]])
@pytest.mark.parametrize("fee", [0, 2])
def test_wind_is_not_sold_at_a_loss_whatever_the_scenarios_hold(prices, fee):
    portfolio = Portfolio(wind_farms=FARM, market=Market(trading_fee_per_mwh=fee))
    fan = Fan.of(grid_of(1), np.array(prices)[:, None], {"farm": 70})
    plan = planned(portfolio, fan)
    assert [sold_mw(plan, fee + x)[0] for x in (-400, -0.01, 0, 400)] == pytest.approx(
        [0, 0, 70, 70], abs=1e-3
    )
    result = settled(portfolio, plan, fan, Fan.of(grid_of(1), -10, {"farm": 90}))
    assert result.settlement.delivered_mw == pytest.approx([0], abs=1e-3)


def test_water_that_can_neither_be_stored_nor_spilled_is_sold_at_any_price():
    forced = hydro(max_volume_hm3=0, start_volume_hm3=0, inflow_m3s=60, max_spill_m3s=20)
    plan = planned(Portfolio(hydro_plants={"weir": forced}, wind_farms=FARM), wind_fan())
    assert sold_mw(plan, -50) == pytest.approx([20], abs=1e-3)


@pytest.mark.parametrize("strategy", ["curve", "separate"])
def test_an_export_limit_moves_hydro_out_of_the_windy_hour(strategy):
    portfolio = Portfolio(hydro_plants={"dam": hydro(inflow_m3s=50)}, wind_farms=FARM)
    fan = Fan.of(grid_of(2), [50, 40], {"farm": [90, 0]})
    plan = planned(
        portfolio, fan, strategy, connections={"line": {"export_limit_mw": 100}}, end_band_minutes=0
    )
    assert plan.schedule.hydro["dam"].power_mw == pytest.approx([10, 40], abs=1e-3)


def test_the_audit_finds_a_broken_connection_limit():
    plan = planned(WIND, wind_fan(), "separate")
    settings = Settings(connections={"line": {"export_limit_mw": 45}})
    (finding,) = audit_schedule(settings.applied_to(WIND), State.initial(WIND), plan.schedule)
    assert finding == "line: export above its limit at 2017-01-16 00:00 CET, by 5 MW"


@pytest.mark.parametrize("strategy", ["curve", "separate"])
@pytest.mark.parametrize(("start_cost", "profit"), [(100, 50 * 99 - 200), (800, 50 * 90 - 800)])
def test_commitment_weighs_a_second_start(strategy, start_cost, profit):
    dam = hydro(((90, 45), (100, 50)), inflow_m3s=50, start_cost=start_cost)
    portfolio, fan = Portfolio(hydro_plants={"dam": dam}), Fan.of(grid_of(4), [50, 40, 10, 49])
    settings = {"unit_commitment": True, "end_band_minutes": 0}
    plan = planned(portfolio, fan, strategy, **settings)
    assert plan.solve.objective == pytest.approx(profit, abs=0.01)
    assert settled(portfolio, plan, fan, fan, **settings).profit == pytest.approx(profit, abs=0.01)


def test_commitment_keeps_ramps():
    dam = hydro(inflow_m3s=50, ramp_up_mw_per_h=20)
    plan = planned(
        Portfolio(hydro_plants={"dam": dam}), Fan.of(grid_of(2), [10, 50]), "separate", unit_commitment=True
    )
    assert plan.schedule.net_mw == pytest.approx([15, 35])


def test_committed_storage_idles_between_modes_and_pays_for_starts():
    lake = LAKE["lake"].model_copy(
        update={"idle_minutes": 60.0, "pump_start_cost": 7.0, "turbine_start_cost": 5.0}
    )
    portfolio, fan = Portfolio(pumped_storage={"lake": lake}), Fan.of(grid_of(3), [10, 90, 80])
    plan = planned(portfolio, fan, "separate", unit_commitment=True)
    profit = 40 * (0.84 * 0.92 * 80 - 10) - 12
    assert plan.solve.objective == pytest.approx(profit, abs=0.01)
    assert settled(portfolio, plan, fan, fan, unit_commitment=True).profit == pytest.approx(profit)


def profits(plan):
    return plan.tables["scenario_profits"]["profit"].to_numpy()


def test_a_downside_limit_moves_the_bid_to_where_the_bad_scenario_is_safe():
    """With 20 or 80 MW, bidding b earns 600 - 2 (b - 20) or 2400 - 9 (80 - b)."""
    fan = Fan.of(grid_of(1), 30, {"farm": [[20], [80]]}, up_price=32, down_price=21)
    assert sold_mw(planned(WIND, fan, deviation_limit_mw=100), 30) == pytest.approx([80], abs=1e-3)
    plan = planned(WIND, fan, deviation_limit_mw=100, risk={"target": 600, "limit": 10})
    assert sold_mw(plan, 30) == pytest.approx([30], abs=0.01)
    assert downside_risk(profits(plan), fan.probability, 600) == pytest.approx(10, abs=0.01)
    with pytest.raises(InfeasibleError, match=r"least reachable is 50\.00"):
        planned(WIND, fan, deviation_limit_mw=100, risk={"target": 700, "limit": 10})


def test_a_cvar_limit_costs_profit_and_one_out_of_reach_is_flagged():
    fan = random_fan(1)
    neutral = planned(MIX, fan)
    careful = planned(MIX, fan, risk={"measure": "cvar", "confidence": 0.7, "share": 0.0})
    assert "cannot be held to 0.00" in careful.flags[-1]
    assert cvar(profits(careful), fan.probability, 0.7) > cvar(profits(neutral), fan.probability, 0.7) + 1
    assert careful.solve.objective < neutral.solve.objective
    assert planned(MIX, fan, risk={"share": 1.0}).solve.objective == pytest.approx(neutral.solve.objective)


@pytest.mark.parametrize("strategy", ["curve", "separate"])
def test_a_target_out_of_reach_is_flagged(strategy):
    portfolio = Portfolio(hydro_plants={"dam": hydro(inflow_m3s=100, end_volume_hm3=6)})
    plan = planned(portfolio, Fan.of(grid_of(2), 30), strategy)
    assert plan.flags == (
        "dam ends 0.28 hm³ below its target of 6 hm³ at 2017-01-16 02:00 CET, which it cannot reach",
    )
    assert plan.schedule.net_mw == pytest.approx([0, 0], abs=1e-3)


@pytest.mark.parametrize("strategy", ["curve", "separate"])
def test_a_river_that_runs_dry_is_explained(strategy):
    portfolio = Portfolio(hydro_plants={"dam": hydro(start_volume_hm3=0.1, min_release_m3s=20)})
    with pytest.raises(
        InfeasibleError, match="dam cannot keep its min_release_m3s of 20 from 2017-01-16 01:00"
    ):
        planned(portfolio, Fan.of(grid_of(3), 30), strategy)


def test_the_gap_is_proven_when_the_search_may_not_branch():
    dam = hydro(((80, 40), (100, 50)), inflow_m3s=45, start_cost=900)
    portfolio, fan = Portfolio(hydro_plants={"dam": dam}), random_fan(2, count=3, size=4)
    fan = Fan.of(fan.grid, fan.spot_price)
    exact = planned(portfolio, fan, unit_commitment=True).solve
    rough = planned(portfolio, fan, unit_commitment=True, max_integers=0)
    assert (exact.status, rough.solve.status) == ("optimal", "time_limit")
    assert "proven gap" in rough.flags[-1]
    objective, gap = rough.solve.objective, rough.solve.gap
    assert objective - 1e-3 <= exact.objective <= objective + gap * abs(objective) + 1e-3


def test_the_method_for_large_problems_brackets_the_exact_optimum(monkeypatch):
    fan = random_fan(3)
    exact = planned(MIX, fan).solve.objective
    monkeypatch.setattr(search, "LARGE_COLUMNS", 0)
    monkeypatch.setattr(search.Search, "_solve", None)
    rough = planned(MIX, fan, gap=0.005).solve
    assert rough.objective - 1e-3 <= exact <= rough.objective * (1 + rough.gap) + 1e-3
    assert rough.gap <= 0.005


@given(st.integers(0, 10_000))
def test_in_sample_the_joint_plan_is_worth_at_least_its_pieces(seed):
    fan = random_fan(seed, count=4, size=4, mean_price=60)
    pieces = sum(planned(MIX.select(names), fan).solve.objective for names in (RIVER, LAKE, FARM))
    assert planned(MIX, fan).solve.objective >= pieces - 0.01


def test_bad_settings_are_named():
    settings = Settings(plants=["farm"], connections={"line": {"members": ["top"]}}, end_condition="cuts")
    assert [problem[:26] for problem in MODEL.check(MIX, settings)] == [
        "farm is neither a hydro pl",
        "connections.line names top",
        "connections.line needs exp",
        "end_condition: cuts needs ",
    ]
    assert MODEL.check(MIX, Settings(farms=["farm"])) == []
