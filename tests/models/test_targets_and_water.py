"""No flood to meet a target, one value for water, and money only for what is real."""

from dataclasses import replace

import numpy as np
import pytest

from tests.builders import PAPER_STORAGE, grid_of, hydro
from windhydro_pipeline.errors import InfeasibleError, InputError
from windhydro_pipeline.models import get_model
from windhydro_pipeline.planning import Fan, Outcome, Scenarios, State, UnitState
from windhydro_pipeline.planning.targets import water_price
from windhydro_pipeline.portfolio import Portfolio, WindFarm
from windhydro_pipeline.timeseries import History, Series

DAY = grid_of(24)
FARM = {"farm": WindFarm(capacity_mw=50)}
LINE = {"line_plants": ["lake"], "line_mw": 500}
RIVER_MODELS = [
    ("cascade", "deterministic", {}),
    ("cascade", "coordinated", {"pairs": {"lake": ["farm"]}}),
    ("congestion", "uncoordinated", LINE),
    ("portfolio", "separate", {}),
    ("portfolio", "curve", {}),
]


def lake(**keys):
    return hydro(
        ((0, 0), (80, 80)), **{"max_volume_hm3": 600, "start_volume_hm3": 360, "inflow_m3s": 30} | keys
    )


def run(name, strategy, portfolio, price, state=None, real_state=None, wind=20.0, actual=None, **keys):
    model, state = get_model(name), state or State.initial(portfolio)
    fan = Fan.of(DAY, price, dict.fromkeys(portfolio.wind_farms, wind))
    settings, scenarios = model.settings(**keys), Scenarios.of(fan)
    plan = model.audited_plan(portfolio, scenarios, state, settings, strategy)
    return plan, model.evaluate(
        portfolio, plan, scenarios, actual or Outcome(actual=fan), real_state or state, settings
    )


def at(portfolio, **volumes):
    state = State.initial(portfolio)
    return state.model_copy(update={"volume_hm3": state.volume_hm3 | volumes})


def spilled_m3s(*schedules):
    return sum(flows.spill_m3s.sum() for schedule in schedules for flows in schedule.hydro.values())


@pytest.mark.parametrize(("model", "strategy", "keys"), RIVER_MODELS)
def test_a_lake_far_above_its_target_runs_where_that_pays_and_spills_nothing(model, strategy, keys):
    # The plant below could use what the lake spilled, but gives only a tenth of its power.
    below = hydro(((0, 0), (400, 40)), max_volume_hm3=0, start_volume_hm3=0)
    portfolio = Portfolio(hydro_plants={"lake": lake(downstream="fall"), "fall": below}, wind_farms=FARM)
    price = np.where(np.arange(24) < 4, -5.0, 30.0)
    plan, day = run(model, strategy, portfolio, price, at(portfolio, lake=410), **keys)
    assert spilled_m3s(plan.schedule, day.operation.schedule) == pytest.approx(0, abs=1e-3)
    assert day.operation.schedule.hydro["lake"].power_mw == pytest.approx(80 * (price > 0), abs=1e-3)
    assert "above" in " ".join(plan.flags)


@pytest.mark.parametrize(("model", "strategy", "keys"), RIVER_MODELS)
def test_a_lake_far_below_its_target_fills_but_sells_in_a_spike(model, strategy, keys):
    portfolio = Portfolio(hydro_plants={"lake": lake()}, wind_farms=FARM)
    price = np.where(np.arange(24) == 18, 200.0, 30.0)
    _, day = run(model, strategy, portfolio, price, at(portfolio, lake=310), **keys)
    assert day.operation.schedule.hydro["lake"].power_mw == pytest.approx(80 * (price > 30), abs=1e-3)


@pytest.mark.parametrize(("model", "strategy", "keys"), RIVER_MODELS)
def test_nothing_is_spilled_to_fill_a_reservoir_below(model, strategy, keys):
    stopped = lake(downstream="pond", restrictions=[{"max_power_mw": 0}])
    pond = hydro(((0, 0), (50, 200)), max_volume_hm3=60, start_volume_hm3=50)
    portfolio = Portfolio(hydro_plants={"lake": stopped, "pond": pond}, wind_farms=FARM)
    plan, day = run(model, strategy, portfolio, 30.0, at(portfolio, lake=410, pond=10), **keys)
    assert spilled_m3s(plan.schedule, day.operation.schedule) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(("model", "strategy"), [("cascade", "deterministic"), ("portfolio", "separate")])
def test_spill_that_pays_is_made_and_flagged(model, strategy):
    small = hydro(
        ((0, 0), (20, 2)), max_volume_hm3=600, start_volume_hm3=360, inflow_m3s=15, downstream="fall"
    )
    big = hydro(((0, 0), (100, 100)), max_volume_hm3=0, start_volume_hm3=0)
    price = np.where(np.arange(24) == 18, 1000.0, 30.0)
    plan, day = run(model, strategy, Portfolio(hydro_plants={"lake": small, "fall": big}), price)
    assert day.operation.schedule.hydro["fall"].power_mw[18] == pytest.approx(100)
    assert plan.flags == (
        "lake spills 0.288 hm³ from 2017-01-16 18:00 CET although it is not full, for the plants below it",
    )


def test_the_waters_price_is_the_mean_without_spikes():
    assert water_price(np.array([20.0] * 12 + [60.0] * 12)) == 40
    assert water_price(np.array([30.0] * 22 + [4000, -500])) == 30
    assert water_price(np.array([-30.0, 10])) == 0


@pytest.mark.parametrize("model", ["cascade", "portfolio"])
@pytest.mark.parametrize("peak", [60, 4000])
def test_water_in_transit_has_one_value_in_plan_and_backtest(model, peak):
    curve = ((0, 0), (40, 40), (100, 60))
    plants = {
        "lake": hydro(curve, inflow_m3s=50, downstream="pond", delay_hours=2, prior_discharge_m3s=10),
        "pond": hydro(curve, inflow_m3s=5),
    }
    price = np.where(np.arange(24) == 9, peak, 30.0 + np.arange(24) / 10)
    plan, day = run(model, "perfect_foresight", Portfolio(hydro_plants=plants), price, gap=0)
    assert abs(day.water_left_mwh) > 1
    assert day.profit_with_water == pytest.approx(plan.solve.objective, abs=0.05)
    assert day.water_price < 33
    assert spilled_m3s(plan.schedule) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("strategy", ["separate", "curve"])
@pytest.mark.parametrize("commitment", [True, False, None])
def test_a_unit_that_starts_higher_than_planned_comes_down_its_ramp(strategy, commitment):
    portfolio = Portfolio(
        hydro_plants={"lake": lake(inflow_m3s=20, ramp_up_mw_per_h=5, ramp_down_mw_per_h=5)}
    )
    planned, real = (
        State.initial(portfolio).model_copy(update={"units": {"lake": UnitState(units_on=1, power_mw=mw)}})
        for mw in (25, 50)
    )
    _, day = run(
        "portfolio", strategy, portfolio, 30 + np.arange(24) / 10, planned, real, unit_commitment=commitment
    )
    assert day.operation.schedule.hydro["lake"].power_mw[:3] == pytest.approx([45, 40, 35])


def test_stored_wind_has_the_premium_when_it_is_kept_as_when_it_is_sold():
    portfolio = Portfolio(
        pumped_storage={"lake": PAPER_STORAGE.model_copy(update={"start_mwh": 600.0})}, wind_farms=FARM
    )
    calm = Outcome(actual=Fan.of(DAY, 30.0, {"farm": 15.0}))
    alone, filtered = (
        run("pumped_storage", s, portfolio, 30.0, actual=calm, premium={})[1] for s in ("wind_only", "filter")
    )
    assert filtered.water_left_mwh == pytest.approx(-120)
    assert filtered.profit_with_water == pytest.approx(alone.profit_with_water)


def test_strategic_reads_no_update_before_it_is_issued():
    portfolio = Portfolio(
        pumped_storage={"lake": PAPER_STORAGE.model_copy(update={"start_mwh": 300.0})}, wind_farms=FARM
    )

    def forecast_mw(from_six):
        update = Series.from_grid(DAY, np.where(np.arange(24) < 6, 12.0, from_six))
        series = History({"wind_forecast_update.farm": update}, farms=FARM)
        real = Outcome(actual=Fan.of(DAY, 30.0, {"farm": 15.0}), series=series)
        _, day = run(
            "pumped_storage", "strategic", portfolio, 30.0, actual=real, balancing={"every_hours": 12}
        )
        return day.operation.tables["intraday_setpoints"].wind_forecast_mw.tolist()

    assert forecast_mw(0.0)[:12] == forecast_mw(50.0)[:12] == [12.0] * 6 + [20.0] * 6
    assert (forecast_mw(0.0)[12], forecast_mw(50.0)[12]) == (0, 50)


def test_wind_does_not_pay_for_room_that_hydro_takes_back():
    portfolio, model = Portfolio(hydro_plants={"lake": lake()}, wind_farms=FARM), get_model("congestion")
    settings = model.settings(line_plants=["lake"], line_mw=50, service_price=15)
    scenarios, state = Scenarios.of(Fan.of(DAY, 30.0, {"farm": 20.0})), State.initial(portfolio)
    plan = model.audited_plan(portfolio, scenarios, state, settings, "coordinated")
    first = np.arange(24) == 0
    volumes = {"line_mw": 30.0, "base_line_mw": np.where(first, 50.0, 30.0)[:, None]}
    plan = replace(
        plan, details={**plan.details, **{key: 0 * plan.details[key] + mw for key, mw in volumes.items()}}
    )

    def service(up_price):
        calm = Outcome(actual=Fan.of(DAY, 30.0, {"farm": 0.0}, up_price=np.where(first, up_price, 30.0)))
        income = model.evaluate(portfolio, plan, scenarios, calm, state, settings).operation.tables[
            "owner_income"
        ]
        return income[income.owner == "hydro"].service_cashflow.sum()

    assert (service(30.0), service(500.0)) == pytest.approx((300, 0))


@pytest.mark.parametrize(
    ("model", "strategy", "keys"), [*RIVER_MODELS, ("water_value", "deterministic", {"horizon_days": 2})]
)
def test_a_minimum_release_below_a_delay_is_flagged_for_its_first_hours_and_left_for_tomorrow(
    model, strategy, keys
):
    fall = hydro(((0, 0), (35, 8)), max_volume_hm3=0, start_volume_hm3=0, min_release_m3s=2)
    portfolio = Portfolio(
        hydro_plants={"lake": lake(downstream="fall", delay_hours=2), "fall": fall}, wind_farms=FARM
    )
    price = np.where(np.arange(24) < 20, 30.0, 5.0)
    plan, day = run(model, strategy, portfolio, price, **keys)
    assert plan.flags[0].startswith(
        "fall is up to 2 m³/s short of its minimum release until 2017-01-16 02:00 CET"
    )
    assert "prior_discharge_m3s" in plan.flags[0]
    plan, day = run(model, strategy, portfolio, price, day.end_state, **keys)
    flows = day.operation.schedule.hydro["fall"]
    assert (flows.discharge_m3s + flows.spill_m3s).min() >= 2 - 1e-4
    assert "minimum release" not in " ".join(plan.flags)


def test_a_key_that_a_model_would_ignore_is_refused():
    portfolio = Portfolio(hydro_plants={"lake": lake(ramp_up_mw_per_h=5)}, wind_farms=FARM)
    with pytest.raises(InputError, match="congestion cannot keep ramp_up_mw_per_h of lake"):
        run("congestion", "coordinated", portfolio, 30.0, **LINE)


def during(**limits):
    return {"from": "2017-01-16 08:00", "to": "2017-01-16 12:00", **limits}


@pytest.mark.parametrize("strategy", ["curve", "separate"])
@pytest.mark.parametrize(
    ("limits", "price", "flow", "expected"),
    [
        ({"max_power_mw": 25}, 90, "power_mw", 25),
        ({"reserve_up_mw": 30}, 90, "power_mw", 50),
        ({"min_power_mw": 25}, 5, "power_mw", 25),
        ({"min_power_mw": 25, "reserve_down_mw": 10}, 5, "power_mw", 35),
        ({"min_release_m3s": 12}, -5, "spill_m3s", 12),
        ({"max_release_m3s": 12}, 90, "discharge_m3s", 12),
    ],
)
def test_portfolio_keeps_every_kind_of_flow(strategy, limits, price, flow, expected):
    portfolio = Portfolio(hydro_plants={"lake": lake(restrictions=[during(**limits)])})
    _, day = run("portfolio", strategy, portfolio, np.where(np.arange(24) // 4 == 2, price, 30.0))
    assert getattr(day.operation.schedule.hydro["lake"], flow)[8:12] == pytest.approx(
        [expected] * 4, abs=1e-3
    )


@pytest.mark.parametrize("model", ["portfolio", "cascade"])
def test_levels_are_restricted_in_metres(model):
    curve = [{"level_m": 820, "volume_hm3": 0}, {"level_m": 850, "volume_hm3": 600}]
    plant = lake(
        level_curve=curve,
        restrictions=[during(min_level_m=838.02), {"from": "2017-01-16 20:00", "max_level_m": 838.01}],
    )
    _, day = run(model, "perfect_foresight", Portfolio(hydro_plants={"lake": plant}), 60.0 - np.arange(24))
    volume_hm3 = day.operation.schedule.hydro["lake"].volume_hm3
    assert volume_hm3[8:12].min() == pytest.approx(360.4) and volume_hm3[20:].max() <= 360.2 + 1e-6


def test_reserve_on_pumped_storage_is_kept_clear_both_ways():
    store = type(PAPER_STORAGE)(
        **PAPER_STORAGE.model_dump() | {"restrictions": [{"reserve_up_mw": 90, "reserve_down_mw": 84}]}
    )
    plan, _ = run(
        "portfolio", "separate", Portfolio(pumped_storage={"lake": store}), 10.0 + 5 * np.arange(24)
    )
    assert (plan.schedule.net_mw.min(), plan.schedule.net_mw.max()) == pytest.approx((-100, 100))


@pytest.mark.parametrize(
    ("restrictions", "message"),
    [
        (
            [during(max_power_mw=0, reason="inspection"), during(min_power_mw=20)],
            r"lake cannot keep its limits from 2017-01-16 08:00 CET: its output must be at least 20 MW"
            ".*inspection",
        ),
        (
            [during(min_volume_hm3=500)],
            r"lake cannot keep its min_volume_hm3 of 500 from 2017-01-16 08:00 CET",
        ),
        (
            [during(min_release_m3s=50_000)],
            r"lake cannot keep its min_release_m3s of 50000 from .* In force: lake",
        ),
    ],
)
def test_an_impossible_restriction_is_explained(restrictions, message):
    with pytest.raises(InfeasibleError, match=message):
        run("portfolio", "curve", Portfolio(hydro_plants={"lake": lake(restrictions=restrictions)}), 30.0)


def test_a_measured_level_below_a_summer_minimum_is_flagged_and_still_bids():
    portfolio = Portfolio(
        hydro_plants={"lake": lake(restrictions=[{"from": "01-01", "to": "03-01", "min_volume_hm3": 350}])}
    )
    plan, day = run("portfolio", "curve", portfolio, 90.0, at(portfolio, lake=300))
    assert plan.flags[0].startswith("lake cannot reach its min_volume_hm3 of 350")
    assert max(volumes.max() for volumes in plan.bids.volumes_mw) == pytest.approx(0, abs=1e-3)
    assert day.end_state.volume_hm3["lake"] == pytest.approx(300 + 30 * 24 * 0.0036, abs=1e-5)
