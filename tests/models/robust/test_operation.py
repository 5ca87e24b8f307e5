"""The real day."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.models.robust.small import RING, Day, storage, thermal
from tests.models.robust.test_planning import WATER_AT_18, zoned
from windhydro_pipeline.evaluate.audit import audit_schedule
from windhydro_pipeline.models.robust import MODEL, charts
from windhydro_pipeline.planning import StorageFlows, UnitState


def test_inside_the_band_units_follow_the_policy():
    units = {
        "coal": thermal(20, 64),
        "gas": thermal(40, reserve_up_cost_per_mwh=1, reserve_down_cost_per_mwh=1),
    }
    day = Day([100] * 2, 40, 10, units=units)
    result = day.evaluate(day.plan(), [35, 47])
    ran = result.operation.schedule.thermal
    assert ran["coal"].power_mw == pytest.approx([62, 53])
    assert ran["gas"].power_mw == pytest.approx([3, 0])
    assert result.profit == pytest.approx(-(20 * 115 + 40 * 3 + 2 * 6))
    assert result.settlement.other_cashflow.sum() == pytest.approx(result.profit)


def test_beyond_the_units_range_wind_is_curtailed_and_load_shed_at_their_prices():
    day = Day([100] * 2, 40, 5, units={"coal": thermal(most=70, min_power_mw=50)})
    operation = day.evaluate(day.plan(), [10, 65]).operation
    assert operation.cashflows["load_shedding"] == pytest.approx([-1200 * 20, 0])
    assert operation.cashflows["curtailment"] == pytest.approx([0, -80 * 15])
    assert operation.tables["system_balance"].outside_band_mw.tolist() == pytest.approx([25, 20])
    assert operation.flags[0].startswith("load was shed: 20 MWh")


def test_the_robust_plan_keeps_the_unit_on_that_a_lull_needs():
    units = {
        "coal": thermal(most=60),
        "gas": thermal(40, fixed_cost_per_h=100, start_cost=1, initially_on=False, min_up_hours=2),
    }
    day = Day([100], 40, 20, units=units)
    deterministic, robust = (day.evaluate(day.plan(name), 20).profit for name in ("deterministic", "robust"))
    assert (deterministic, robust) == pytest.approx((-1800 - 1200 * 20, -1800 - 101 - 40 * 20))


def test_plan_and_settlement_have_one_price_for_shedding():
    day = Day([100], 0, units={"coal": thermal(most=70)}, shedding_cost_per_mwh=500)
    plan = day.plan()
    assert (plan.solve.objective, -day.evaluate(plan).profit) == pytest.approx([30 * 70 + 500 * 30] * 2)


@pytest.mark.parametrize(
    ("plants", "shed_mw"),
    [
        ({"hydro": {"dam": zoned()}, "water_cost_per_m3": 0.02}, 0),
        ({"stores": {"lake": storage()}}, 0),
        ({"gas": {"min_up_hours": 1}}, 0),
        ({"gas": {"min_up_hours": 3}}, 25),
        ({"gas": {"min_down_hours": 1, "initial_minutes": 0}}, 0),
        ({"gas": {"min_down_hours": 3, "initial_minutes": 0}, "fast_start_minutes": 180}, 25),
    ],
)
def test_what_can_start_in_time_does_so_before_load_is_shed(plants, shed_mw):
    units, plants = {"coal": thermal(most=110)}, dict(plants)
    if gas := plants.pop("gas", None):
        units["gas"] = thermal(50, min_power_mw=5, start_cost=10, initially_on=False, **gas)
    day = Day([100] * 3, 0, units=units, **plants)
    balance = day.evaluate(day.plan(), load=[100, 135, 100]).operation.tables["system_balance"]
    assert balance.shed_mw.tolist() == pytest.approx([0, shed_mw, 0], abs=1e-5)


def test_a_fast_start_does_not_lock_a_unit_out_of_its_plan():
    gas = thermal(50, min_power_mw=5, fixed_cost_per_h=9, min_down_hours=1, initially_on=False)
    day = Day([100, 100, 100, 150], 0, units={"coal": thermal(most=110), "gas": gas}, minutes=15)
    operation = day.evaluate(day.plan(), load=[130, 100, 100, 150]).operation
    assert operation.schedule.thermal["gas"].power_mw == pytest.approx([20, 5, 5, 40])


def test_a_planned_stop_is_made_however_long_the_down_time():
    day = Day([50] * 2, 0, units={"coal": thermal(), "oil": thermal(90, min_power_mw=10, min_down_hours=48)})
    assert not day.evaluate(day.plan()).operation.schedule.thermal["oil"].units_on.any()


def test_a_quarter_hourly_plan_settles_on_an_hourly_market():
    day = Day([100] * 2, 40, 10, period_minutes=15)
    result = day.evaluate(day.plan(), [35, 40])
    assert result.operation.schedule.grid.size == 8
    assert result.settlement.profit == pytest.approx([-30 * 65, -30 * 60])


def test_a_unit_that_is_not_where_the_plan_thought_joins_it_when_it_may():
    slow = thermal(10, min_power_mw=20, min_down_hours=2, ramp_up_mw_per_h=30)
    day = Day([80] * 4, 0, units={"coal": slow, "oil": thermal(90, min_power_mw=0, stop_cost=1)})
    stopped = day.state.model_copy(update={"units": day.state.units | {"coal": UnitState(minutes=60)}})
    ran = day.evaluate(day.plan(), state=stopped).operation.schedule.thermal
    assert ran["coal"].power_mw == pytest.approx([0, 30, 60, 80])


def test_power_that_has_nowhere_to_go_is_flagged():
    day = Day([100], 0, units={"coal": thermal(min_power_mw=80)})
    assert "could not get down to the load: 30 MWh" in day.evaluate(day.plan(), load=[50]).operation.flags[0]


def test_a_plant_short_of_water_stops_rather_than_enter_a_forbidden_zone():
    day = Day([45] * 2, 0, units={"coal": thermal(stop_cost=1)}, hydro={"dam": zoned()}, **WATER_AT_18)
    low = day.state.model_copy(update={"volume_hm3": {"dam": 0.0036 * 70}})
    schedule = day.evaluate(day.plan(), state=low).operation.schedule
    assert schedule.hydro["dam"].power_mw == pytest.approx([45, 0])
    assert schedule.thermal["coal"].power_mw == pytest.approx([0, 45])


def everything():
    units = {
        "coal": thermal(
            20, 120, min_power_mw=20, ramp_up_mw_per_h=90, ramp_down_mw_per_h=90, min_up_minutes=45
        ),
        "oil": thermal(60, min_power_mw=5, fixed_cost_per_h=50, min_down_minutes=30),
    }
    dams = {
        "upper": zoned(downstream="lower", delay_minutes=5, ramp_down_mw_per_h=200, min_up_minutes=30),
        "lower": zoned(max_volume_hm3=0.1, start_volume_hm3=0.05, min_release_m3s=3),
    }
    buses = {"coal": 1, "oil": 7, "upper": 3, "lower": 2, "lake": 3, "farm": 2}
    plants = {"units": units, "hydro": dams, "stores": {"lake": storage(capacity_mwh=220)}}
    keys = {"network": RING, "buses": buses, "gap": 0.05, "branch_and_bound": False, "minutes": 15}
    day = Day([120, 130, 160, 220, 280, 290], 50, 20, **plants, **keys, **WATER_AT_18)
    return day, day.plan()


@pytest.fixture(scope="module")
def planned():
    return everything()


def six(most):
    return st.lists(st.floats(0, most), min_size=6, max_size=6)


@settings(max_examples=25)
@given(six(200), six(350), st.floats(0, 0.1), st.floats(0, 220), st.sampled_from([-1, 0, 1]), st.booleans())
def test_any_real_day_from_any_state_passes_the_audit(planned, wind, load, volume_hm3, stored_mwh, mode, on):
    day, plan = planned
    units = {name: UnitState(units_on=int(on), minutes=15, power_mw=45 * on) for name in day.state.units}
    changes = {
        "volume_hm3": {"upper": volume_hm3, "lower": volume_hm3},
        "energy_mwh": {"lake": stored_mwh},
        "units": units | {"lake": UnitState(units_on=mode, minutes=15)},
    }
    result = day.evaluate(plan, wind, load, day.state.model_copy(update=changes))
    assert (result.operation.schedule.load_mw <= np.array(load) + 1e-6).all()


@settings(max_examples=10)
@given(st.lists(st.sampled_from([0, 0.3, 1]), min_size=6, max_size=6))
def test_wind_in_the_band_is_never_curtailed_and_no_load_is_shed(planned, places):
    day, plan = planned
    band = plan.tables["wind_band"]
    assert (band.high_mw - band.low_mw).min() > 10
    operation = day.evaluate(plan, (band.low_mw + places * (band.high_mw - band.low_mw)).to_numpy()).operation
    assert operation.tables["system_balance"][["shed_mw", "curtailed_mw"]].to_numpy().max() < 1e-4


def test_the_audit_finds_a_forbidden_zone_and_a_hasty_change_of_mode(planned):
    day, plan = planned
    operation = day.evaluate(plan).operation
    schedule, mw = operation.schedule, np.array([20.0, 0, 0, 0, 0, 0])
    upper = replace(schedule.hydro["upper"], power_mw=np.full(6, 35.0), units_on=np.ones(6))
    changes = {
        "hydro": {**schedule.hydro, "upper": upper},
        "storage": {"lake": StorageFlows(mw, np.roll(mw, 2), mw, units_on=np.sign(np.roll(mw, 2) - mw))},
    }
    tampered = replace(operation, schedule=replace(schedule, **changes))
    findings = " ".join(MODEL.audit(day.portfolio, plan, tampered, day.state, day.settings))
    assert "upper: output or reserve in a forbidden zone" in findings
    findings = " ".join(audit_schedule(day.portfolio, day.state, tampered.schedule, operated=True))
    assert "lake: changes mode without its idle time at 2017-01-16 00:30 CET, by 15 minutes" in findings


def test_the_tables_are_as_declared_and_the_report_can_draw_them(planned):
    day, plan = planned
    tables = {**plan.tables, **day.evaluate(plan).operation.tables}
    assert {name: list(table) for name, table in tables.items()} == {
        n: list(c) for n, c in MODEL.tables.items()
    }
    drawn = charts.charts({name: table.assign(strategy="robust") for name, table in tables.items()}, "UTC")
    assert len(drawn) == 3
    assert drawn[0].figure.data[-1].name == "real wind"
    assert (
        charts.charts({name: table.assign(strategy="").iloc[:0] for name, table in tables.items()}, "UTC")
        == []
    )
