"""Plans against values worked by hand."""

from itertools import product

import numpy as np
import pytest

from tests.builders import hydro
from tests.models.robust.small import Day, storage, thermal
from windhydro_pipeline.errors import InfeasibleError, InputError
from windhydro_pipeline.models.robust import MODEL
from windhydro_pipeline.planning import Scenarios, UnitState
from windhydro_pipeline.portfolio import HydroPlant

# 1 MW for each m³/s, whatever the volume.
FLAT_HEAD = {
    "forebay_m": [100],
    "tailrace_m": [0],
    "productivity_mw_per_m3s_m": 0.01,
    "max_discharge_m3s": 100,
}
WATER_AT_18 = {"water_cost_per_m3": 0.005}


def zoned(**keys):
    head = FLAT_HEAD | {"units": 2, "forbidden_zones_mw": [[0, 10], [15, 40]]}
    return HydroPlant(**{"max_volume_hm3": 100, "start_volume_hm3": 50, "head": head} | keys)


@pytest.mark.parametrize("minutes", [60, 15])
def test_the_cost_is_fuel_and_reserve(minutes):
    unit = thermal(fixed_cost_per_h=100, reserve_up_cost_per_mwh=2, reserve_down_cost_per_mwh=3)
    plan = Day([100] * 2, 40, 10, units={"coal": unit}, minutes=minutes).plan()
    assert plan.solve.objective == pytest.approx(2 * minutes / 60 * (100 + 30 * 60 + 2 * 10 + 3 * 10))
    assert plan.tables["wind_band"][["low_mw", "high_mw"]].to_numpy() == pytest.approx(
        np.array([[30, 50]] * 2)
    )
    assert not plan.bids.clear(np.zeros(2)).any()


@pytest.mark.parametrize(("segments", "square"), [(1, 200 * 50), (2, 100 * 50), (4, 50**2)])
def test_segments_close_in_on_the_quadratic(segments, square):
    plan = Day([50], 0, units={"coal": thermal(cost_per_mw2h=0.1)}, cost_segments=segments).plan()
    assert plan.solve.objective == pytest.approx(30 * 50 + 0.1 * square)


def test_the_band_narrows_to_the_reserve_there_is_and_the_rest_is_penalised():
    day = Day([100], 40, 20, units={"coal": thermal(most=65, min_power_mw=52)}, curtailment_cost_per_mwh=80)
    plan = day.plan()
    assert (day.policy(plan).band_down_mw[0, 0], day.policy(plan).band_up_mw[0, 0]) == pytest.approx((5, 8))
    assert plan.solve.objective == pytest.approx(30 * 60 + 120 * 15 + 80 * 12)


def test_ramps_hold_from_one_edge_of_the_band_to_the_other():
    unit = thermal(ramp_up_mw_per_h=12, ramp_down_mw_per_h=12)
    day = Day([100] * 2, 40, 10, units={"coal": unit}, response_minutes=60)
    policy = day.policy(day.plan())
    assert policy.band_down_mw[0] + policy.band_up_mw[0, ::-1] == pytest.approx([12, 12])


@pytest.mark.parametrize("minutes", [15, 30, 60])
def test_the_band_is_as_wide_as_the_response_time_allows_whatever_the_period(minutes):
    unit = thermal(ramp_up_mw_per_h=40, ramp_down_mw_per_h=40)
    band = Day([100] * 4, 40, 20, units={"coal": unit}, minutes=minutes).plan().tables["wind_band"]
    assert (band.high_mw - band.low_mw).mean() == pytest.approx(10)


@pytest.mark.parametrize(("keys", "shed_mwh"), [({}, 0), ({"load_reserve": False}, 10)])
def test_reserve_covers_the_loads_past_errors(keys, shed_mwh):
    slow = thermal(40, fixed_cost_per_h=100, min_up_hours=3, initially_on=False)
    day = Day([100], 40, 5, units={"coal": thermal(most=67), "gas": slow}, **keys).with_load_errors([-8, 12])
    plan = day.plan()
    assert plan.tables["load_band"].high_mw[0] == pytest.approx(100 if keys else 112)
    balance = day.evaluate(plan, 35, [112]).operation.tables["system_balance"]
    assert balance.shed_mw.sum() == pytest.approx(shed_mwh)


@pytest.mark.parametrize(("price", "high_mw"), [(1200, 110), (12_000, 140)])
def test_a_rare_error_of_the_load_gets_reserve_only_if_shedding_is_dear_enough(price, high_mw):
    day = Day([100], 40, shedding_cost_per_mwh=price).with_load_errors([10] * 19 + [40])
    assert day.plan().tables["load_band"].high_mw[0] == pytest.approx(high_mw)


@pytest.mark.parametrize(("limit_mw", "standby_mw", "cost"), [(99, 12, 1800), (5, 5, 1800 + 7 * 9)])
def test_a_fast_unit_stands_by_for_the_load_as_far_as_its_line_allows(limit_mw, standby_mw, cost):
    units = {
        "coal": thermal(reserve_up_cost_per_mwh=9),
        "gas": thermal(40, min_power_mw=1, start_cost=5000, fixed_cost_per_h=1, initially_on=False),
    }
    line = {"from_bus": 1, "to_bus": 2, "reactance_pu": 1, "limit_mw": limit_mw}
    keys = {"network": {"load_mw": {1: 0, 2: 1}, "lines": [line]}, "buses": {"gas": 1, "coal": 2, "farm": 2}}
    plan = Day([100], 40, units=units, **keys).with_load_errors([-8, 12]).plan()
    assert (plan.tables["load_band"].standby_mw[0], plan.solve.objective) == pytest.approx((standby_mw, cost))


@pytest.mark.parametrize(
    ("keys", "last_load", "last_on"),
    [
        ({"min_down_hours": 5}, 60, 1),
        ({"min_down_hours": 5}, 10, 0),
        ({"start_cost": 400}, 60, 1),
        ({"start_cost": 200}, 60, 0),
    ],
)
def test_a_stop_in_the_last_hour_pays_for_tomorrow(keys, last_load, last_on):
    # Running through the last hour costs 300 more.
    units = {"coal": thermal(20, 100), "slow": thermal(35, 150, min_power_mw=20, **keys)}
    plan = Day([200] * 23 + [last_load], 0, units=units).plan()
    assert plan.schedule.thermal["slow"].units_on.tolist() == [1] * 23 + [last_on]


def test_a_unit_whose_minimum_is_above_its_ramp_can_start_and_stop():
    slow = thermal(10, min_power_mw=60, ramp_up_mw_per_h=88, ramp_down_mw_per_h=88, initially_on=False)
    plan = Day([150] * 4 + [0], 0, units={"g1": slow, "oil": thermal(90)}, minutes=15).plan()
    assert plan.schedule.thermal["g1"].power_mw == pytest.approx([60, 82, 82, 60, 0])


def test_minimum_times_hold_at_both_ends_of_the_day():
    dear = thermal(90, min_power_mw=10, min_up_hours=3, initial_minutes=60)
    plan = Day(
        [50, 50, 50, 50, 50, 120, 50],
        0,
        units={"coal": thermal(most=100), "oil": dear.model_copy(update={"min_down_minutes": 120})},
    ).plan()
    on = plan.schedule.thermal["oil"].units_on
    assert on[:2].tolist() == [1, 1]
    assert on[5:].tolist() == [1, 1]
    assert on.sum() == 4


def test_the_search_finds_the_cheapest_of_all_commitments():
    load, specs = [40, 130, 70, 150], [(20, 30, 100, 300, 500), (35, 20, 80, 100, 200), (50, 5, 60, 20, 50)]
    units = {
        f"g{k}": thermal(
            cost, most, min_power_mw=least, fixed_cost_per_h=fixed, start_cost=start, initially_on=False
        )
        for k, (cost, least, most, fixed, start) in enumerate(specs)
    }
    price, least, most, fixed, start = np.array(specs).T

    def hour_cost(on, load_mw):
        above = np.diff(np.minimum(np.cumsum(on * (most - least)), load_mw - on @ least), prepend=0)
        return on @ fixed + price @ (on * least + above) if on @ least <= load_mw <= on @ most else np.inf

    states = [np.array(on) for on in product((0, 1), repeat=3)]
    best = [0 if not on.any() else np.inf for on in states]
    for load_mw in load:
        best = [
            hour_cost(b, load_mw) + min(c + start @ (b > a) for a, c in zip(states, best, strict=True))
            for b in states
        ]
    assert Day(load, 0, units=units).plan().solve.objective == pytest.approx(min(best))


def test_budgets_go_to_the_widest_intervals():
    winds = {"east": 40, "west": 40}
    day = Day([200] * 3, winds, [5, 20, 10], budgets={"up_hours": 1, "down_farms": 1})
    policy = day.policy(day.plan())
    assert policy.band_up_mw == pytest.approx(np.array([[0, 20, 0]] * 2))
    assert np.sort(policy.band_down_mw, axis=0) == pytest.approx(np.array([[0, 0, 0], [5, 20, 10]]))


def test_surplus_wind_is_curtailed_and_missing_power_is_shed_and_flagged():
    plan = Day([30, 300], [50, 50]).plan("deterministic")
    assert plan.schedule.wind["farm"].output_mw == pytest.approx([30, 50])
    assert plan.schedule.load_mw == pytest.approx([30, 250])
    assert "sheds load: 50 MWh" in plan.flags[0]


@pytest.mark.parametrize(
    ("load", "power", "units"), [(17, 15, 1), (25, 25, 2), (37, 30, 2), (60, 60, 2), (75, 65, 2)]
)
def test_hydro_units_stay_out_of_their_forbidden_zones(load, power, units):
    flows = Day([load], 0, hydro={"dam": zoned()}, **WATER_AT_18).plan().schedule.hydro["dam"]
    assert (flows.power_mw[0], flows.units_on[0]) == pytest.approx((power, units))


@pytest.mark.parametrize(("agc", "band"), [(True, 5), (False, 0)])
def test_only_hydro_on_agc_holds_reserve_and_only_within_its_zone(agc, band):
    day = Day([130], 40, 15, units={}, hydro={"dam": zoned()}, hydro_agc=agc, **WATER_AT_18)
    policy = day.policy(day.plan())
    assert (policy.band_up_mw[0, 0], policy.band_down_mw[0, 0]) == pytest.approx((2 * band, 2 * band))


def test_water_arrives_after_a_fractional_delay_and_pays_its_weighted_penalty():
    plants = {
        "upper": hydro(((0, 0), (100, 100)), downstream="lower", delay_minutes=75),
        "lower": hydro(((0, 0), (100, 100)), max_volume_hm3=0, start_volume_hm3=0),
    }
    plan = Day([40, 30, 10], 0, hydro=plants, water_weights={"lower": 0}, **WATER_AT_18).plan()
    assert plan.schedule.hydro["lower"].power_mw == pytest.approx([0, 30, 10])
    assert plan.solve.objective == pytest.approx(18 * 40)


def test_reserve_is_backed_by_water():
    plant = hydro(((0, 0), (100, 100)), start_volume_hm3=0.0036 * 65)
    day = Day([100], 40, 20, units={}, hydro={"dam": plant}, **WATER_AT_18)
    assert day.policy(day.plan()).band_down_mw[0, 0] == pytest.approx(5)


def test_an_end_volume_is_kept_or_flagged():
    def planned(end):
        return Day([50], 0, hydro={"dam": zoned(end_volume_hm3=end)}, **WATER_AT_18).plan()

    assert planned(50 - 0.0036 * 25).schedule.hydro["dam"].power_mw == pytest.approx([25])
    assert planned(51).flags == (
        "dam ends 1 hm³ below its target of 51 hm³ at 2017-01-16 01:00 CET, which it cannot reach",
    )


def test_storage_stands_idle_for_half_an_hour_between_modes():
    units = {"coal": thermal(10, 100), "oil": thermal(100)}
    lake = storage(pump_start_cost=5, turbine_start_cost=7)
    plan = Day([50] * 3 + [150] * 3, 0, units=units, stores={"lake": lake}, minutes=15).plan()
    flows = plan.schedule.storage["lake"]
    assert flows.pump_mw == pytest.approx([40, 40, 0, 0, 0, 0], abs=1e-6)
    assert flows.turbine_mw[:4] == pytest.approx(0, abs=1e-6)
    assert plan.solve.objective == pytest.approx((10 * (450 + 80) + 100 * (150 - 80 * 0.81)) / 4 + 12)


def test_the_idle_time_counts_from_the_day_before():
    day = Day(
        [300] * 3 + [50] * 5,
        0,
        units={"coal": thermal(10, 100), "oil": thermal(100)},
        stores={"lake": storage()},
        minutes=15,
    )
    assert day.plan().schedule.storage["lake"].turbine_mw[0] > 8 - 1e-6
    day.state.units["lake"] = UnitState(units_on=-1, minutes=60)
    assert day.plan().schedule.storage["lake"].turbine_mw[:3] == pytest.approx([0, 0, 40], abs=1e-6)


def test_storage_units_start_one_by_one_and_an_unreachable_end_level_is_flagged():
    lake = storage(units=2, end_mwh=400, pump_start_cost=5)
    day = Day([50], 0, stores={"lake": lake})
    plan = day.plan()
    assert day.policy(plan).units_on[-1, 0] == -2
    assert plan.flags == (
        "lake ends 164 MWh below its target of 400 MWh at 2017-01-16 01:00 CET, which it cannot reach",
    )
    assert day.evaluate(plan).operation.cashflows["start_stop"] == pytest.approx([-10])


def test_the_search_alone_reaches_an_end_level_that_takes_only_a_short_run():
    lake = storage(end_mwh=180, turbine_start_cost=100, pump_mw=0, min_pump_unit_mw=0)
    plan = Day([100] * 12, 0, stores={"lake": lake}, branch_and_bound=False).plan()
    assert plan.flags == ()
    assert plan.solve.objective == pytest.approx(30 * (1200 - 18) + 100)


def test_an_infeasible_day_is_explained():
    stuck = thermal(min_power_mw=80, min_up_hours=5, initial_minutes=0)
    with pytest.raises(InfeasibleError, match="30 MW more than the load at 2017-01-16 01:00"):
        Day([100, 50], 0, units={"coal": stuck}).plan()
    network = {
        "load_mw": {1: 0, 2: 1},
        "lines": [{"from_bus": 1, "to_bus": 2, "reactance_pu": 1, "limit_mw": 70}],
    }
    with pytest.raises(InfeasibleError, match="overload line 1-2 by 10 MW"):
        Day([100], 0, units={"coal": stuck}, network=network, buses={"coal": 1, "farm": 2}).plan()
    with pytest.raises(InfeasibleError, match="dam cannot keep its min_"):
        Day([100], 0, hydro={"dam": zoned(start_volume_hm3=0, min_release_m3s=5)}).plan()


def test_a_day_without_load_says_so():
    day = Day([100], 40)
    with pytest.raises(InputError, match="add load"):
        MODEL.plan(day.portfolio, Scenarios.of(day.scenarios.full), day.state, day.settings, "robust")
