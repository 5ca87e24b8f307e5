import numpy as np
import pyomo.core as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.builders import grid_of, hydro
from windhydro_pipeline.evaluate.audit import audit_schedule
from windhydro_pipeline.optimize.commitment import add_commitment
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.river import add_river, add_water_balance, river_flows
from windhydro_pipeline.optimize.turbine import add_turbine
from windhydro_pipeline.planning import Schedule, State, UnitState
from windhydro_pipeline.planning.transit import arrival_minutes, arriving_shares
from windhydro_pipeline.portfolio import Committable, Portfolio


def solve_river(portfolio, grid, price):
    state = State.initial(portfolio)
    inflow = {name: np.full(grid.size, plant.inflow_m3s) for name, plant in portfolio.hydro_plants.items()}
    model = pyo.ConcreteModel()
    add_river(model, portfolio, grid, state, inflow)
    model.turbine = pyo.Block(model.reservoirs)
    for name, plant in portfolio.hydro_plants.items():
        add_turbine(
            model.turbine[name], plant.curve_points(), {t: model.discharge_m3s[name, t] for t in model.steps}
        )
    sales = sum(
        price[t] * grid.hours * part.power_mw[t] for part in model.turbine.values() for t in model.steps
    )
    model.sales = pyo.Objective(expr=sales, sense=pyo.maximize)
    problem = Problem(model)
    return problem.solve().objective, lambda: river_flows(problem, model, portfolio, state, inflow)


def pair(**upper):
    return Portfolio(
        hydro_plants={
            "up": hydro(downstream="low", **{"start_volume_hm3": 0.36, **upper}),
            "low": hydro(max_volume_hm3=0, start_volume_hm3=0),
        }
    )


def test_a_fractional_delay_splits_a_release_over_two_steps():
    _, flows = solve_river(pair(delay_minutes=75), grid_of(4), [50, 1, 1, 1])
    assert flows()["up"].discharge_m3s == pytest.approx([100, 0, 0, 0])
    assert flows()["low"].discharge_m3s == pytest.approx([0, 75, 25, 0])


def test_water_in_transit_at_the_start_arrives():
    _, flows = solve_river(
        pair(delay_minutes=90, start_volume_hm3=0, prior_discharge_m3s=40), grid_of(3), [1] * 3
    )
    assert flows()["low"].discharge_m3s == pytest.approx([40, 20, 0])


def test_a_curve_that_is_not_concave_is_followed_from_its_start():
    plant = hydro(((0, 0), (50, 10), (100, 50)), start_volume_hm3=0.18)
    objective, _ = solve_river(Portfolio(hydro_plants={"one": plant}), grid_of(1), [1])
    assert objective == pytest.approx(10)


@given(
    st.floats(0, 300),
    st.floats(0, 300),
    st.sampled_from([15, 60]),
    st.floats(0, 150),
    st.lists(st.floats(0.1, 90), min_size=6, max_size=6),
)
def test_the_audit_agrees_with_the_river_part(delay, spill_delay, minutes, inflow, price):
    portfolio = pair(
        delay_minutes=delay,
        spill_delay_minutes=spill_delay,
        inflow_m3s=inflow,
        max_volume_hm3=0.4,
        prior_discharge_m3s=30,
        prior_spill_m3s=7,
    )
    grid = grid_of(6, minutes)
    objective, flows = solve_river(portfolio, grid, price)
    schedule = Schedule(grid, hydro=flows())
    assert audit_schedule(portfolio, State.initial(portfolio), schedule) == []
    assert grid.hours * schedule.net_mw @ price == pytest.approx(objective, abs=1e-4)


@pytest.mark.parametrize(
    ("unit", "before", "expected"),
    [
        (Committable(), UnitState(), [0, 1, 0, 1, 0]),
        (Committable(start_cost=3), UnitState(), [0, 1, 1, 1, 0]),
        (Committable(min_up_minutes=240), UnitState(), [0, 1, 1, 1, 1]),
        (Committable(min_down_minutes=180), UnitState(minutes=60), [0, 0, 0, 1, 0]),
    ],
)
def test_commitment_obeys_costs_and_minimum_times(unit, before, expected):
    model = pyo.ConcreteModel()
    add_commitment(model, unit, grid_of(5), before)
    gain = sum(value * model.on[t] for t, value in enumerate([-3, 5, -1, 5, -2]))
    model.gain = pyo.Objective(expr=gain - model.switching_cost, sense=pyo.maximize)
    problem = Problem(model)
    problem.solve()
    assert problem.values(model.on) == pytest.approx(expected)


lengths = st.lists(st.sampled_from([15, 60]), min_size=1, max_size=12)


@given(lengths, lengths, st.floats(0, 400), st.sampled_from([0, 120]))
def test_the_sparse_travel_times_are_the_dense_ones(released, minutes, delay, later):
    release_edges, edges = np.append(0.0, np.cumsum(released)), later + np.append(0.0, np.cumsum(minutes))
    step, release, share = arriving_shares(release_edges, delay, edges)
    found = np.zeros((len(minutes), len(released)))
    np.add.at(found, (step, release), share)
    assert found == pytest.approx(arrival_minutes(release_edges, delay, edges) / np.diff(edges)[:, None])


@pytest.mark.parametrize(
    ("delay", "cyclic", "passed"),
    [
        (75, False, [0, 0, 0, 75]),
        (75, True, [25, 0, 0, 75]),
        (240, True, [0, 0, 100, 0]),
        (630, True, [50, 50, 0, 0]),
    ],
)
def test_a_plant_without_a_volume_passes_what_arrives_also_around_the_clock(delay, cyclic, passed):
    model = pyo.ConcreteModel()
    model.reservoirs, model.steps = pyo.Set(initialize=["up", "low"]), pyo.RangeSet(0, 3)
    model.discharge_m3s = pyo.Var(model.reservoirs, model.steps)
    model.spill_m3s, model.volume_hm3 = pyo.Var(model.reservoirs, model.steps, bounds=(0, 0)), pyo.Var([], [])
    portfolio, flood = pair(delay_minutes=delay), {("up", 2): 100}
    add_water_balance(model, portfolio, grid_of(4), {}, lambda *key: flood.get(key, 0), cyclic=cyclic)
    model.nothing = pyo.Objective(expr=0)
    problem = Problem(model)
    problem.solve()
    assert problem.values(model.discharge_m3s) == pytest.approx([0, 0, 100, 0, *passed])
