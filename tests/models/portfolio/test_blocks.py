"""The strategy `blocks`: its clearing, its schedules and its limit prices, on synthetic days."""

from dataclasses import replace
from fractions import Fraction
from itertools import groupby, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.builders import grid_of, hydro
from tests.models.companies import company
from tests.models.portfolio.cases import (
    CONCAVE,
    FARM,
    LAKE,
    MIX,
    RIVER,
    planned,
    random_fan,
    settled,
    sold_mw,
)
from tests.models.test_ordinary_companies import assert_sense
from windhydro_pipeline.models.portfolio import MODEL, Connection, Settings
from windhydro_pipeline.planning import Bids, Block, Cut, Fan, State
from windhydro_pipeline.portfolio import Market, Portfolio

FAN = random_fan(1, count=40)
CALM = FAN.with_wind({})


def groups(plan):
    return {name: list(own) for name, own in groupby(plan.bids.blocks, key=lambda block: block.group)}


def brute_force_welfare(blocks, price):
    """Try every set of blocks in exact arithmetic; keep those with one a group and none at a loss."""
    outcomes = {}
    for taken in product([False, True], repeat=len(blocks)):
        chosen = [k for k, yes in enumerate(taken) if yes]
        gains = []
        for _, limit, volumes in (blocks[k] for k in chosen):
            mean = Fraction(sum(p * mw for p, mw in zip(price, volumes, strict=True)), sum(volumes))
            gains.append(abs(sum(volumes)) * (mean - limit if sum(volumes) > 0 else limit - mean))
        if len({blocks[k][0] for k in chosen}) == len(chosen) and all(gain > 0 for gain in gains):
            outcomes[frozenset(chosen)] = sum(gains)
    return outcomes


PROFILES = st.tuples(
    st.sampled_from([1, -1]), st.lists(st.integers(0, 5), min_size=3, max_size=3).filter(any)
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.sampled_from("abc"), st.integers(-3, 6), PROFILES), max_size=7),
    st.lists(st.integers(-5, 9), min_size=3, max_size=3),
)
def test_clearing_is_that_of_a_brute_force_auction(drawn, price):
    blocks = [(group, limit, [side * mw for mw in sizes]) for group, limit, (side, sizes) in drawn]
    offered = (Block(g, str(k), limit / 10, np.array(mw) / 10) for k, (g, limit, mw) in enumerate(blocks))
    bids, spot = replace(Bids.fixed(grid_of(3), 7.0), blocks=tuple(offered)), np.array(price) / 10
    outcomes = brute_force_welfare(blocks, price)
    accepted = frozenset(int(block.name) for block in bids.accepted(spot))
    assert outcomes[accepted] == max(outcomes.values())
    assert bids.clear(spot) == pytest.approx(
        [7 + sum(blocks[k][2][t] for k in accepted) / 10 for t in range(3)]
    )


@pytest.mark.parametrize("volume_mw", [[1, -1], [0, 0], [1, np.nan]])
def test_a_block_either_sells_or_buys(volume_mw):
    with pytest.raises(ValueError, match="either sell or buy"):
        Block("a", "a-01", 10.0, np.array(volume_mw, dtype=float))


def test_it_runs_only_if_named_and_its_keys_are_not_ignored():
    assert "blocks" not in MODEL.chosen_strategies(Settings())
    assert MODEL.chosen_strategies(Settings(strategies=["separate", "blocks"])) == ("blocks", "separate")
    assert "needs blocks" in MODEL.problems(MIX, Settings(plants=["top"], block_rejection_chance=0.1))[0]
    risky = Settings(plants=["top"], strategies=["blocks"], risk={"measure": "cvar", "share": 0.9})
    assert "risk limits" in MODEL.problems(MIX, risky)[0]


def test_with_room_for_all_paths_a_lake_earns_what_foresight_does():
    """Its water has one value, so it should run in exactly the periods above that."""
    portfolio, fan = Portfolio(hydro_plants={"lake": hydro(water_value_per_mwh=30)}), CALM.take(range(8))
    plan = planned(portfolio, fan, "blocks", end_condition="water_values", block_rejection_chance=0)
    assert {block.limit_price for block in plan.bids.blocks} == {30.0}
    for price in fan.spot_price:
        assert plan.bids.clear(price) == pytest.approx(50.0 * (price > 30))


def test_a_limit_price_carries_the_start():
    lake = hydro(((20, 10), (100, 50)), water_value_per_mwh=30, start_cost=400)
    fan = Fan.of(grid_of(4), [[10, 60, 60, 10], [10, 10, 10, 10]])
    plan = planned(Portfolio(hydro_plants={"lake": lake}), fan, "blocks", end_condition="water_values")
    # 100 MWh of water at 30, and 400 for the start.
    assert plan.bids.clear(np.array([10, 34.1, 34.1, 10])) == pytest.approx([0, 50, 50, 0])
    assert plan.bids.clear(np.array([10, 33.9, 33.9, 10])) == pytest.approx([0, 0, 0, 0])


@pytest.mark.parametrize("end_condition", ["targets", "water_values", "cuts"])
def test_whichever_blocks_clear_the_plants_deliver_them(end_condition):
    portfolio = MIX.model_copy(update={"wind_farms": {}, "market": Market(max_blocks_per_group=3)})
    cuts = (Cut(intercept=0, slope_per_hm3={"top": 9000, "foot": 4500}),) * (end_condition == "cuts")
    keys = {
        "state": State.initial(portfolio).model_copy(update={"cuts": cuts}),
        "end_condition": end_condition,
    }
    plan = planned(portfolio, CALM, "blocks", **keys)
    assert {name: len(own) for name, own in groups(plan).items()} == {"lake": 3, "top": 3}
    base_mw = plan.bids.without_blocks().clear(CALM.spot_price[0])
    for block, schedule in zip(plan.bids.blocks, plan.recourse[1:], strict=True):
        assert schedule.net_mw == pytest.approx(base_mw + block.volume_mw, abs=0.101)
    assert not any(flows.spill_m3s.max() > 1e-6 for flows in plan.recourse[0].hydro.values())
    for taken in [(), *zip(*groups(plan).values(), strict=True)]:
        bids = Bids.fixed(CALM.grid, base_mw + sum(block.volume_mw for block in taken))
        money = settled(portfolio, replace(plan, bids=bids), CALM, CALM.take([0]), **keys).settlement
        assert money.delivered_mw == pytest.approx(money.sold_mw, abs=0.3)


def test_blocks_beat_one_schedule_on_days_that_they_have_not_seen():
    portfolio, fan = (
        Portfolio(hydro_plants=RIVER, pumped_storage=LAKE),
        random_fan(2, count=300).with_wind({}),
    )
    days = [random_fan(seed, count=1).with_wind({}) for seed in range(10, 22)]

    def earned(plan, day):
        return settled(portfolio, plan, fan, day, end_band_minutes=0).profit_with_water

    blocks, fixed = (planned(portfolio, fan, name, end_band_minutes=0) for name in ("blocks", "separate"))
    gain = sum(earned(blocks, day) - earned(fixed, day) for day in days)
    most = sum(earned(planned(portfolio, day, "perfect_foresight"), day) - earned(fixed, day) for day in days)
    assert 0.5 * most < gain <= most


def test_the_exchanges_limits_hold():
    market = Market(max_block_groups=1, max_blocks_per_group=5, max_block_mw=30, lot_mw=1, price_tick=0.5)
    plan = planned(MIX.model_copy(update={"market": market}), FAN, "blocks")
    (own,) = groups(plan).values()
    assert any("stop at max_block_mw" in flag for flag in plan.flags)
    assert len(own) == 5
    for block in own:
        assert np.abs(block.volume_mw).max() <= 30
        assert not (block.volume_mw % 1).any()
        assert block.limit_price % 0.5 == 0


def test_plants_behind_one_connection_share_a_group_and_never_overload_it():
    line = Connection(export_limit_mw=120, import_limit_mw=10)
    plan = planned(MIX, FAN, "blocks", connections={"line": line})
    (own,) = groups(plan).values()
    for price, block in product((-100, 100), own):
        net_mw = plan.bids.without_blocks().clear(np.full(6, float(price))) + block.volume_mw
        assert -10.1 <= net_mw.min() <= net_mw.max() <= 120.1
    roomy = {"line": Connection(export_limit_mw=1000)}
    assert len(groups(planned(MIX, FAN, "blocks", connections=roomy))) == 2


def test_wind_stays_in_the_curve_and_hydro_makes_up_for_it():
    wind = planned(Portfolio(wind_farms=FARM), FAN, "blocks")
    assert not wind.bids.blocks
    assert sold_mw(wind, 5) == pytest.approx(FAN.wind_mw["farm"].mean(axis=0))
    assert not sold_mw(wind, -5).any()
    lake = hydro(water_value_per_mwh=30)
    portfolio, keys = (
        Portfolio(hydro_plants={"lake": lake}, wind_farms=FARM),
        {"end_condition": "water_values"},
    )
    spot = np.array([[28.0] * 6, [29.0] * 6])
    fan = Fan.of(FAN.grid, spot, {"farm": [[40.0], [60.0]]}, up_price=spot + 20, down_price=spot - 20)
    day = settled(portfolio, planned(portfolio, fan, "blocks", **keys), fan, fan.take([0]), **keys)
    assert day.operation.schedule.output_mw["lake"] == pytest.approx([10] * 6)


def test_a_surprise_finds_a_block():
    portfolio = Portfolio(hydro_plants={"lake": hydro(water_value_per_mwh=100)})
    plan = planned(portfolio, CALM, "blocks", end_condition="water_values")
    assert not sold_mw(plan, 90).any()
    assert sold_mw(plan, 500) == pytest.approx([50] * 6)


@pytest.mark.parametrize("seed", [0, 2, 3, 4, 20])
def test_ordinary_companies_make_sense(seed):
    """The last runs flat out, at an output that rounds up to a lot."""
    firm = company("portfolio", seed)
    market = firm.portfolio.market.model_copy(update={"max_blocks_per_group": 4})
    assert_sense(
        replace(
            firm,
            portfolio=firm.portfolio.model_copy(update={"market": market}),
            settings=firm.settings.model_copy(update={"strategies": ("blocks",)}),
        )
    )


def falls(**keys):
    return hydro(**{"max_volume_hm3": 0, "start_volume_hm3": 0, "inflow_m3s": 30} | keys)


AROUND_ZERO = random_fan(3, count=20, mean_price=0).with_wind({})


@pytest.mark.parametrize(
    ("plants", "always_mw", "paid_mw"),
    [
        ({"falls": falls()}, 0, 15),
        ({"falls": falls(min_spill_m3s=10)}, 0, 10),
        ({"falls": falls(curve=CONCAVE, inflow_m3s=150)}, 0, 52),
        ({"falls": falls(restrictions=[{"min_power_mw": 4}])}, 4, 15),
        ({"falls": falls(max_spill_m3s=0)}, 15, 15),
        (
            {"top": falls(downstream="falls", delay_minutes=90, prior_discharge_m3s=30), "falls": falls()},
            0,
            45,
        ),
        ({"lake": hydro(min_release_m3s=20, water_value_per_mwh=900)}, 0, 10),
    ],
)
def test_water_that_must_pass_sells_in_just_the_periods_that_pay(plants, always_mw, paid_mw):
    plan = planned(Portfolio(hydro_plants=plants), AROUND_ZERO, "blocks", end_condition="water_values")
    price = np.array([5.0, -5.0] * 3)
    assert plan.bids.clear(price) == pytest.approx([paid_mw, always_mw] * 3)


def test_a_plant_below_a_lake_keeps_its_own_inflow_in_the_curve():
    lake = hydro(downstream="falls", delay_minutes=60, water_value_per_mwh=10)
    portfolio = Portfolio(hydro_plants={"lake": lake, "falls": falls(max_spill_m3s=500)})
    plan = planned(portfolio, AROUND_ZERO, "blocks", end_condition="water_values")
    curve = plan.bids.without_blocks()
    assert curve.clear(np.full(6, 1.0)) - curve.clear(np.full(6, -1.0)) == pytest.approx([15] * 6)
    assert plan.bids.blocks
    for block in plan.bids.blocks:
        assert (curve.clear(np.full(6, -1.0)) + block.volume_mw).min() > -1e-9
    for path in range(4):
        day = settled(portfolio, plan, AROUND_ZERO, AROUND_ZERO.take([path]), end_condition="water_values")
        assert day.settlement.delivered_mw == pytest.approx(day.settlement.sold_mw, abs=0.1)
