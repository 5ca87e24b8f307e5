from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.builders import PAPER_STORAGE, grid_of, hydro
from windhydro_pipeline.evaluate.audit import audit_operation, audit_schedule
from windhydro_pipeline.evaluate.operator import Operator
from windhydro_pipeline.evaluate.water import state_after, stored_mwh
from windhydro_pipeline.planning import Fan, Operation, Outcome, State
from windhydro_pipeline.portfolio import Portfolio, WindFarm


def system(**top):
    return Portfolio(
        hydro_plants={
            "top": hydro(downstream="foot", inflow_m3s=20, **{"delay_minutes": 90, **top}),
            "foot": hydro(max_volume_hm3=0.5, start_volume_hm3=0.1, min_up_minutes=120),
        },
        pumped_storage={"lake": PAPER_STORAGE},
        wind_farms={"farm": WindFarm(capacity_mw=9)},
    )


def replayed(portfolio, grid, state, discharges):
    inflow = {name: np.full(grid.size, plant.inflow_m3s) for name, plant in portfolio.hydro_plants.items()}
    operator = Operator(portfolio, grid, state, inflow, {"farm": np.full(grid.size, 5.0)})
    for step, (top, foot) in enumerate(discharges):
        operator.release("top", step, top)
        operator.release("foot", step, foot)
        operator.store("lake", step, 3 * (foot - top))
        operator.blow("farm", step)
    return operator.schedule()


@pytest.mark.parametrize(
    ("kind", "name", "field", "value", "expected"),
    [
        (
            "hydro",
            "top",
            "spill_m3s",
            1.0,
            "top: water is not conserved at 2017-01-16 01:00 CET, by 0.0036 hm³",
        ),
        ("hydro", "top", "power_mw", 26.0, "top: power off its curve at 2017-01-16 01:00 CET, by 1 MW"),
        ("hydro", "top", "discharge_m3s", 101.0, "top: discharge outside its limits"),
        ("hydro", "foot", "volume_hm3", 0.6, "foot: volume outside its limits"),
        ("hydro", "foot", "power_mw", np.nan, "foot: power_mw is not one finite number"),
        ("storage", "lake", "turbine_mw", 2.0, "lake: pumps and generates at once"),
        ("storage", "lake", "energy_mwh", 0.0, "lake: energy is not conserved"),
        ("wind", "farm", "output_mw", 6.0, "farm: output beyond the wind there is"),
    ],
)
def test_each_kind_of_fault_is_found(kind, name, field, value, expected):
    portfolio, state = system(), State.initial(system())
    schedule = replayed(portfolio, grid_of(3), state, [(50, 10)] * 3)
    assert audit_schedule(portfolio, state, schedule) == []
    getattr(getattr(schedule, kind)[name], field)[1] = value
    assert any(finding.startswith(expected) for finding in audit_schedule(portfolio, state, schedule))


def test_a_committed_unit_may_not_stop_early():
    portfolio, state = system(), State.initial(system())
    schedule = replayed(portfolio, grid_of(3), state, [(0, 10), (0, 0), (0, 0)])
    schedule.hydro["foot"] = replace(schedule.hydro["foot"], units_on=np.array([1.0, 0, 0]))
    assert audit_schedule(portfolio, state, schedule) == [
        "foot: switched within its minimum time at 2017-01-16 01:00 CET, by 60 minutes"
    ]


def test_an_operation_must_have_had_the_real_wind():
    portfolio, state = system(), State.initial(system())
    operation = Operation(replayed(portfolio, grid_of(1), state, [(0, 0)]))
    (finding,) = audit_operation(
        portfolio, state, Outcome(actual=Fan.of(grid_of(1), 1, {"farm": 3})), operation
    )
    assert finding.startswith("farm: not the measured wind")


def test_water_in_transit_counts_as_stored():
    portfolio, state = system(), State.initial(system())
    schedule = replace(replayed(portfolio, grid_of(1), state, [(100, 0)]), storage={})
    gained_mwh = stored_mwh(portfolio, state_after(portfolio, state, schedule)) - stored_mwh(portfolio, state)
    assert gained_mwh == pytest.approx(
        20 * (0.5 + 0.5) - 100 * 0.5
    )  # inflow for two plants, less one's output


@given(st.floats(0, 400), st.lists(st.tuples(st.floats(0, 120), st.floats(0, 120)), min_size=6, max_size=6))
def test_two_days_with_a_carried_state_equal_one_long_day(delay, discharges):
    portfolio = system(delay_minutes=delay, prior_discharge_m3s=33, start_volume_hm3=0.4)
    state, grid = State.initial(portfolio), grid_of(6)
    whole = replayed(portfolio, grid, state, discharges)
    between = state_after(portfolio, state, replayed(portfolio, grid.part(0, 3), state, discharges[:3]))
    second = replayed(portfolio, grid.part(3, 6), between, discharges[3:])
    assert audit_schedule(portfolio, state, whole, operated=True) == []
    assert audit_schedule(portfolio, between, second, operated=True) == []
    assert second.net_mw == pytest.approx(whole.net_mw[3:], abs=1e-6)
    ends = state_after(portfolio, between, second), state_after(portfolio, state, whole)
    assert stored_mwh(portfolio, ends[0]) == pytest.approx(stored_mwh(portfolio, ends[1]))
    assert ends[0].units["top"].minutes == ends[1].units["top"].minutes


def test_a_stopped_station_may_spill_its_minimum_flow_on_the_real_day_but_not_in_a_plan():
    portfolio = system(min_release_m3s=30, max_spill_m3s=10)
    state = State.initial(portfolio)
    schedule = replayed(portfolio, grid_of(1), state, [(0, 0)])
    assert audit_schedule(portfolio, state, schedule, operated=True) == []
    assert audit_schedule(portfolio, state, schedule)[0].startswith("top: spill outside its limits")
