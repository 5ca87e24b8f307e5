"""The rules of sense, held against the orders of small companies at every price from floor to ceiling."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.builders import grid_of, hydro
from tests.models.portfolio.cases import FARM, planned, random_fan, settled, sold_mw
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.evaluate.stress import bearable_loss, stress
from windhydro_pipeline.exchange.rules import MAX_POINTS
from windhydro_pipeline.models.portfolio import MODEL, Connection, Settings
from windhydro_pipeline.planning import Bids, Fan, Outcome, Scenarios, State
from windhydro_pipeline.planning.runnable import Runnable
from windhydro_pipeline.portfolio import Market, Portfolio, PumpedStorage

VALUES = {"end_condition": "water_values", "horizon_days": 2, "gap": 0.005}
PRICES = (-500, -40, -1, 1, 10, 20, 30, 40, 50, 60, 80, 120, 300, 1000, 4000)


def lake(value, least_m3s=0, **keys):
    """60 MW, at 2 MW for each m³/s."""
    size = {"max_volume_hm3": 250, "start_volume_hm3": 170, "inflow_m3s": 12, "water_value_per_mwh": value}
    return hydro(((least_m3s, 2 * least_m3s), (30, 60)), **size | keys)


def below(hm3, **keys):
    """15 MW."""
    return hydro(
        ((0, 0), (30, 15)), **{"max_volume_hm3": hm3, "start_volume_hm3": hm3 / 2, "inflow_m3s": 0} | keys
    )


def store(start_mwh=0):
    return PumpedStorage(
        turbine_mw=20,
        pump_mw=20,
        turbine_efficiency=0.9,
        pump_efficiency=0.9,
        capacity_mwh=60,
        start_mwh=start_mwh,
    )


@st.composite
def companies(draw):
    value, lower = draw(st.sampled_from([25, 45, 70])), draw(st.sampled_from([None, 0, 0.3]))
    river = draw(st.sampled_from(["none", "lake", "least load", "run of river"]))
    plants = {}
    if river == "run of river":
        plants["below"] = below(0, inflow_m3s=20)
    elif river != "none":
        keys = (
            {} if lower is None else {"downstream": "below", "delay_minutes": draw(st.sampled_from([0, 60]))}
        )
        plants["lake"] = lake(value, 15 * (river == "least load"), **keys)
        plants |= {} if lower is None else {"below": below(lower)}
    stores = {"store": store(draw(st.sampled_from([0, 30, 60])))} if not plants or draw(st.booleans()) else {}
    return Portfolio(
        hydro_plants=plants, pumped_storage=stores, wind_farms=FARM if draw(st.booleans()) else {}
    )


@settings(max_examples=25, phases=[Phase.generate])
@given(
    companies(),
    st.integers(0, 1000),
    st.sampled_from([(12, 60), (32, 15)]),
    st.sampled_from(["curve", "blocks"]),
)
def test_orders_keep_the_rules_of_sense(firm, seed, periods, strategy):
    firm = firm.model_copy(update={"market": Market(max_blocks_per_group=4)})
    fan = random_fan(seed, 10, *periods, mean_price=50)
    plan = planned(firm, fan, strategy, **VALUES)
    curve, size, plants = replace(plan, bids=plan.bids.without_blocks()), fan.grid.size, firm.hydro_plants
    wind_mw = fan.wind_mw["farm"].mean(axis=0) * len(firm.wind_farms)
    store_mw, below_mw = 20 * len(firm.pumped_storage), 15 * ("below" in plants)

    # Stored water is not sold for less than it is worth, and nothing at a price below zero.
    assert sold_mw(curve, -1).max() <= 1e-3
    if "lake" in plants:
        cheap_mw = sold_mw(curve, 0.95 * plants["lake"].water_value_per_mwh)
        assert (cheap_mw <= wind_mw + store_mw + below_mw + 0.1).all()
    # Nothing is bought for more than it can fetch.
    assert sold_mw(curve, 1.2 * fan.spot_price.max() + 11).min() >= -0.1
    # What can run at a profit is offered.
    calmest_mw = fan.wind_mw["farm"].min(axis=0) * len(firm.wind_farms)
    assert (sold_mw(curve, 1) >= wind_mw - store_mw - 0.1).all()
    if strategy == "curve":
        assert (sold_mw(plan, 4000) >= calmest_mw + 60 * ("lake" in plants) - 0.1).all()
        if len(firm.movable) == 1 and store_mw and not firm.wind_farms:
            assert sold_mw(plan, 4000)[size // 3 :].min() > 1
    # What clears can be delivered.
    if list(firm.movable) == ["lake"] and plants["lake"].min_discharge_m3s:
        for price in np.arange(1, 120, 0.37).round(2):
            own_mw = sold_mw(plan, price) - wind_mw
            assert not ((own_mw > 0.1) & (own_mw < 29.9)).any()
    # Nobody spills from a lake with room, curtails wind that pays, or runs a store at next to nothing.
    actual = random_fan(seed + 1, 1, *periods, mean_price=50)
    real = settled(firm, plan, fan, actual, **VALUES).operation.schedule
    assert "lake" not in plants or real.hydro["lake"].spill_m3s.max() < 1e-6
    pays = actual.spot_price[0] > 20
    assert all(
        (wind.available_mw - wind.output_mw)[pays].max(initial=0) < 1e-6 for wind in real.wind.values()
    )
    for mw in (np.abs(real.output_mw[name]) for name in firm.pumped_storage):
        assert not ((mw > 1e-4) & (mw < 0.099)).any()

    values = {name: plants["lake"].water_value_per_mwh for name in plants if "lake" in plants}
    cases = stress(firm, plan.bids, State.initial(firm), plan.schedule, fan.spot_price.mean(axis=0), values)
    # In the first hours a store cannot make up for a withdrawn purchase that it was about to sell.
    assert max(c.loss for c in cases if not (store_mw and "00:00 to 04:00" in c.case)) <= bearable_loss(
        firm, fan.grid
    )


@pytest.mark.parametrize("periods", [(24, 60), (96, 15)])
def test_a_pond_holds_the_water_of_its_lake_and_both_step_at_its_value(periods):
    firm = Portfolio(hydro_plants={"lake": lake(55, downstream="below"), "below": below(0.3)})
    plan = planned(firm, random_fan(1, 10, *periods, mean_price=55), **VALUES)
    assert [sold_mw(plan, price).max() for price in (-500, 54.99)] == pytest.approx([0, 0], abs=1e-3)
    assert [sold_mw(plan, price).min() for price in (55, 4000)] == pytest.approx([75, 75], abs=1e-3)


def sampled(firm, full, count=8):
    """The plan on a few of many paths, as the pipeline makes it."""
    kept = full.take(np.arange(count), np.full(count, 1 / count))
    scenarios = replace(Scenarios.of(full), reduced=kept)
    return MODEL.audited_plan(firm, scenarios, State.initial(firm), Settings(**VALUES), "curve")


def test_a_spike_in_one_scenario_does_not_sell_the_lake_cheaply_to_feed_the_plant_below():
    """In the first path 40, and 300 two hours later below, would pay for water that is worth 55."""
    firm = Portfolio(
        hydro_plants={"lake": lake(55, downstream="below", delay_minutes=120), "below": below(0)}
    )
    paths = np.full((4, 8), [[40.0], [60.0], [62.0], [70.0]])
    paths[0, 4] = 300
    plan = planned(firm, Fan.of(grid_of(8), paths), **VALUES)
    assert sold_mw(plan, 54).max() <= 15 + 1e-3 and sold_mw(plan, 60).min() >= 60 - 1e-3


@pytest.mark.parametrize("farms", [{}, FARM])
@pytest.mark.parametrize("seed", range(2))
def test_a_store_can_deliver_a_day_that_is_cheap_or_dear_throughout(seed, farms):
    firm = Portfolio(pumped_storage={"store": store(30)}, wind_farms=farms)
    full = random_fan(seed, 200, 24, mean_price=50)
    plan, wind_mw = sampled(firm, full), full.wind_mw["farm"].mean(axis=0) * len(farms)
    for level in (0.1, 0.5, 0.9):
        mw = plan.bids.clear(full.quantile(full.spot_price, level)) - wind_mw
        level_mwh = 30 - np.cumsum(np.where(mw > 0, mw / 0.9, mw * 0.9))
        assert level_mwh.min() > -0.01 and level_mwh.max() < 60.01
        assert np.abs(mw).sum() > 60


def test_no_more_is_offered_than_the_line_takes_while_a_store_saves_wind_behind_it():
    firm = Portfolio(pumped_storage={"store": store()}, wind_farms=FARM)
    fan = Fan.of(grid_of(4), [40, 40, 50, 50], {"farm": [90, 90, 10, 10]})
    plan = planned(firm, fan, connections={"line": {"export_limit_mw": 60}})
    assert sold_mw(plan, 4000).max() == pytest.approx(60, abs=1e-3)


def test_periods_that_lie_in_a_gap_keep_their_energy_together():
    """Two pumps of 50 MW. Six hours at 77 MW would all round to 100, and overfill the store."""
    runnable = Runnable([[(-100, -50), (-50, 0)]] * 7, [])
    bids = runnable.nearest(Bids.fixed(grid_of(7), [-77] * 6 + [-10]))
    assert np.ravel(bids.volumes_mw).tolist() == [-50, -50, -50, -100, -100, -100, 0]


@pytest.mark.parametrize("stores", [False, True])
def test_a_station_with_a_least_load_gives_a_paid_surplus_rather_than_spill(stores):
    size = {"max_volume_hm3": 0.01 * stores, "start_volume_hm3": 0.01 * stores, "inflow_m3s": 40}
    firm = Portfolio(hydro_plants={"falls": hydro(((10, 5), (20, 12), (45, 23)), **size)})
    fan = Fan.of(grid_of(4), 80)
    plan = planned(firm, fan)
    plan = replace(plan, bids=Bids.fixed(fan.grid, [20.8, 8 * stores, 20.8, 20.8]))
    real = settled(firm, plan, fan, fan).operation
    assert real.schedule.hydro["falls"].spill_m3s.max() < 1e-6
    assert not any("re-plan" in flag for flag in real.flags)


def test_an_order_in_quarters_fits_the_exchanges_sheet():
    firm = Portfolio(hydro_plants={"lake": lake(55, 15)}, pumped_storage={"store": store(30)})
    plan = sampled(firm, random_fan(0, 200, 96, 15, mean_price=50), count=3)
    assert len(np.unique(np.concatenate(plan.bids.prices))) <= MAX_POINTS


def test_a_purchase_is_withdrawn_at_the_cost_of_the_shortfall_that_it_avoids():
    """The store buys at 10 to sell at 100. Without the purchase it is short at 130, of 0.81 MWh for each."""
    firm = Portfolio(pumped_storage={"store": store()})
    plan = planned(firm, Fan.of(grid_of(2), [[10, 100]]))
    assert [sold_mw(plan, price)[0] for price in (105.29, 105.31)] == pytest.approx([-20, 0], abs=1e-3)


def test_among_schedules_that_earn_the_same_the_calm_one_is_chosen():
    firm = Portfolio(hydro_plants={"pond": below(5, inflow_m3s=10)})
    plan = planned(firm, Fan.of(grid_of(12), 40), "separate")
    assert plan.schedule.net_mw == pytest.approx([5] * 12, abs=1e-3)


@pytest.mark.parametrize(("cost", "mw"), [(0.9, [60, 0, 60]), (1.1, [60, 60, 60])])
def test_an_owner_can_pay_for_calm(cost, mw):
    """Stopping for an hour at 2 under the water's value saves 120, and moves 120 MW."""
    firm = Portfolio(hydro_plants={"lake": lake(50, change_cost_per_mw=cost)})
    fan = Fan.of(grid_of(3), [[60, 48, 60]])
    for strategy in ("separate", "curve"):
        plan = planned(firm, fan, strategy, **VALUES)
        day = settled(firm, plan, fan, fan, **VALUES)
        assert day.operation.schedule.net_mw == pytest.approx(mw, abs=1e-3)
        assert day.settlement.cashflows["change_cost"].sum() == pytest.approx(
            -cost * np.abs(np.diff(mw)).sum(), abs=0.01
        )
        assert plan.solve.objective == pytest.approx(day.profit_with_water, abs=0.1)


def test_no_bypass_is_opened_at_a_loss_when_a_unit_is_cut():
    cut = {"from": "2017-01-02 02:00", "known_since": "2017-01-02 02:00", "max_power_mw": 20}
    fan = Fan.of(grid_of(6), [[70, 70, 70, 70, 70, 400]])
    cut = {
        key: x.replace("2017-01-02", str(fan.grid.day)) if isinstance(x, str) else x for key, x in cut.items()
    }
    firm = Portfolio(
        hydro_plants={"lake": lake(55, downstream="below", restrictions=[cut]), "below": below(0)}
    )
    real = settled(firm, planned(firm, fan, **VALUES), fan, fan, **VALUES).operation.schedule
    assert real.hydro["lake"].power_mw == pytest.approx([60, 60, 20, 20, 20, 20])
    assert real.hydro["lake"].spill_m3s[:5].max() < 1e-6


@pytest.mark.parametrize("strategy", ["curve", "blocks", "separate", "perfect_foresight"])
@pytest.mark.parametrize(("price", "mw"), [(1, 0), (4, 10)])
@pytest.mark.parametrize("full", [False, True])
def test_water_that_could_spill_pays_the_production_fee(strategy, price, mw, full):
    plant = below(0.01, start_volume_hm3=0.01, inflow_m3s=20) if full else below(0, inflow_m3s=20)
    firm = Portfolio(market=Market(production_fee_per_mwh=3), hydro_plants={"falls": plant})
    fan = Fan.of(grid_of(4), price)
    plan = planned(firm, fan, strategy, end_band_minutes=0)
    day = settled(firm, plan, fan, fan, end_band_minutes=0)
    assert day.settlement.delivered_mw.mean() == pytest.approx(mw, abs=0.01)
    assert (plan.solve.objective, day.profit) == pytest.approx([4 * mw * (price - 3)] * 2, abs=0.1)


def test_a_lake_steps_at_its_value_whatever_the_production_fee():
    firm = Portfolio(market=Market(production_fee_per_mwh=3), hydro_plants={"lake": lake(55)})
    plan = planned(firm, random_fan(1, mean_price=55), **VALUES)
    assert (sold_mw(plan, 54.99).max(), sold_mw(plan, 55).min()) == pytest.approx((0, 60), abs=1e-3)
    assert plan.tables["marginal_water_values"].value_per_mwh.tolist() == pytest.approx([55])


def test_a_plan_from_python_checks_its_settings_and_keeps_to_its_plants():
    firm, fan = Portfolio(hydro_plants={"a": lake(10), "b": lake(10)}, wind_farms=FARM), random_fan(0)
    line = {"line": Connection(members=("A",), export_limit_mw=30)}
    for keys, problem in (
        ({"connections": line}, "names A, which is not"),
        ({"plants": ["c"]}, "no plant or farm c"),
    ):
        with pytest.raises(InputError, match=problem):
            MODEL.plan(firm, Scenarios.of(fan), State.initial(firm), Settings(**keys))
    plan = planned(firm, fan, plants=["a"], **VALUES)
    assert (list(plan.schedule.output_mw), sold_mw(plan, 4000).max()) == (["a"], pytest.approx(60))
    assert list(
        settled(firm, plan, fan, fan.take([0]), plants=["a"], **VALUES).operation.schedule.output_mw
    ) == ["a"]


def test_no_lake_is_bypassed_at_a_loss_to_meet_a_volume():
    portfolio = Portfolio(
        hydro_plants={
            "lake": lake(40, downstream="below"),
            "below": hydro(((0, 0), (60, 6)), max_volume_hm3=0, start_volume_hm3=0),
        }
    )
    grid, settings = grid_of(24), Settings(plants=["lake", "below"], **VALUES)
    scenarios, state = Scenarios.of(Fan.of(grid, 200)), State.initial(portfolio)
    plan = MODEL.audited_plan(portfolio, scenarios, state, settings, "curve")
    more = replace(plan.bids, volumes_mw=tuple(mw + 2 for mw in plan.bids.volumes_mw))
    outcome = Outcome(actual=scenarios.point)
    day = MODEL.evaluate(portfolio, replace(plan, bids=more), scenarios, outcome, state, settings)
    assert day.operation.schedule.hydro["lake"].spill_m3s.max() < 1e-6
    assert day.settlement.delivered_mw == pytest.approx(np.full(24, 63))
