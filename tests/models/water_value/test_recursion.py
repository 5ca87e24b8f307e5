"""The dynamic program against the full scenario tree, exhaustion and simulation."""

from itertools import product

import numpy as np
import pyomo.core as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.builders import hydro
from tests.models.water_value.days import demo
from tests.models.water_value.small import HM3, ONE, lake, stage_of, started, system_of
from windhydro_pipeline.errors import SolverError
from windhydro_pipeline.models.water_value.commitment import best_commitment
from windhydro_pipeline.models.water_value.linear_day import LinearDay
from windhydro_pipeline.models.water_value.recursion import solve_backwards, terminal_values
from windhydro_pipeline.models.water_value.storage_grid import StorageGrid
from windhydro_pipeline.optimize.highs.problem import Problem


def tree_value(system, stages, start_mwh, weather, target_mwh, short_price, beyond_price):
    """One MILP over every path of weathers and winds, for a chain of `lake`s, in MWh of each one's water."""
    model, terms = pyo.ConcreteModel(), []
    model.x, model.picks = pyo.VarList(), pyo.VarList(domain=pyo.Binary)
    model.rows = pyo.ConstraintList()
    limit, penalty = system.hour_ahead_limit_mw, system.excess_penalty_per_mwh

    def variable(low, high):
        x = model.x.add()
        x.bounds = (low, high)
        return x

    def day(t, w, stored, chance):
        if t == len(stages):
            for p, level in enumerate(stored):
                short, beyond = variable(0, None), variable(0, None)
                model.rows.add(level - target_mwh == beyond - short)
                terms.append(chance * (len(stored) - p) * (beyond_price * beyond - short_price * short))
            return
        stage, picks = stages[t], [model.picks.add() for _ in system.commitments_mw]
        model.rows.add(sum(picks) == 1)
        sold = sum(float(mw) * pick for mw, pick in zip(system.commitments_mw, picks, strict=True))
        terms.append(chance * float(stage.prices.spot.sum()) * sold)
        for winds, share in zip(stage.weathers[w].wind_mw, stage.weathers[w].probability, strict=True):
            levels = list(stored)
            for h, wind in enumerate(winds):
                power, from_above = variable(0, wind), 0
                for p, plant in enumerate(system.plants):
                    run, spill = variable(0, plant.max_discharge_m3s), variable(0, None)
                    after = variable(0, plant.max_volume_hm3 / HM3)
                    inflow = float(stage.weathers[w].inflow_m3s[p, h])
                    model.rows.add(after == levels[p] + inflow + from_above - run - spill)
                    levels[p], from_above, power = after, run + spill, power + run
                sale, buy, dump, lack = (variable(0, high) for high in (limit, limit, None, None))
                model.rows.add(power + buy + lack == float(stage.load_mw[h]) + sold + sale + dump)
                cash = float(stage.prices.sale[h]) * sale - float(stage.prices.purchase[h]) * (buy + lack)
                terms.append(float(chance * share) * (cash - penalty * (dump + lack)))
            for following, onward in enumerate(stage.transition[w]):
                day(t + 1, following, levels, float(chance * share * onward))

    day(0, weather, start_mwh, 1.0)
    model.value = pyo.Objective(expr=sum(terms), sense=pyo.maximize)
    return Problem(model).solve(1e-9).objective


def three_days(inflows):
    weathers = [
        (inflows[0], [[0, 0], [1, 2]], [0.5, 0.5]),
        (inflows[1], [[1, 1], [4, 3]], [0.3, 0.7]),
    ]
    moves = [[0.8, 0.2], [0.4, 0.6]]
    return [
        stage_of([20, 30], [1, 2], weathers, moves),
        stage_of([45, 33], [2, 2], weathers, moves),
        stage_of([18, 28], [1, 3], weathers, [[1], [1]]),
    ]


@pytest.mark.parametrize("inflows", [([1], [1]), ([0], [2])], ids=["known inflow", "uncertain inflow"])
def test_the_value_equals_that_of_the_full_scenario_tree(inflows):
    system = system_of({"lake": lake(10, 4, end_volume_hm3=4 * HM3)}, [-2, 0, 2, 4], 1)
    stages, storage = three_days(inflows), StorageGrid((np.arange(11) * HM3,))
    function = solve_backwards(system, stages, storage, terminal_values(system, storage, 25, 0.4), 1e-9)
    for weather, start in ((0, 0), (0, 5), (1, 2), (1, 10)):
        tree = tree_value(system, stages, [start], weather, 4, 35, 15)
        assert function.values[0][weather, start] == pytest.approx(tree, abs=1e-3)


def test_two_reservoirs_have_the_value_of_the_full_scenario_tree():
    target = {"end_volume_hm3": 2 * HM3}
    plants = {"lake": lake(4, 2, downstream="pond", **target), "pond": lake(4, 3, **target)}
    system = system_of(plants, np.arange(-2, 6.1, 0.5), 1, ("lake", "pond"))
    stages, storage = three_days(([1, 0], [1, 0]))[1:], StorageGrid((np.arange(9) * HM3 / 2,) * 2)
    function = solve_backwards(system, stages, storage, terminal_values(system, storage, 25, 0.4), 1e-9)
    for weather, upper, lower in ((0, 0, 4), (1, 3, 1), (0, 4, 0)):
        tree = tree_value(system, stages, [upper, lower], weather, 2, 35, 15)
        # Between grid points two reservoirs are valued on the concave envelope, which may lie a little high.
        assert function.values[0][weather].reshape(9, 9)[2 * upper, 2 * lower] == pytest.approx(
            tree, rel=2e-3
        )


def test_a_day_worked_by_hand():
    # Water is worth 25. Selling at 40 pays, and the turbine's 4 MW less 1 MW of load allow 3 MW for 2 hours.
    system, storage = (
        system_of({"lake": lake(20, 4)}, range(6), 0),
        StorageGrid((np.array([0, 10, 20]) * HM3,)),
    )
    stage = stage_of([40, 40], [1, 1], [([0], [[0, 0]], [1])], ONE)
    function = solve_backwards(system, [stage], storage, np.array([0.0, 250, 500]), 1e-9)
    assert function.commitments_mw[0][0, 1] == 3
    assert function.values[0][0, 1] == pytest.approx(3 * 2 * 40 + (10 - 8) * 25)


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_the_search_finds_what_solving_everything_finds(seed):
    rng = np.random.default_rng(seed)
    plants = {
        "lake": hydro(((0, 0), (60, 36), (100, 50)), max_volume_hm3=3, start_volume_hm3=1, downstream="weir"),
        "weir": hydro(((0, 0), (70, 20)), max_volume_hm3=0, start_volume_hm3=0, min_release_m3s=10),
    }
    plants["lake"] = plants["lake"].model_copy(update={"delay_minutes": 90})
    system, storage = system_of(plants, np.linspace(-20, 80, 9), 8), StorageGrid((np.linspace(0, 3, 6),))
    winds = np.outer(np.sort(rng.uniform(0, 50, 5)), rng.uniform(0.5, 1.5, 4)) + seed % 2 * rng.random((5, 4))
    stage = stage_of(rng.uniform(-20, 70, 4), rng.uniform(0, 30, 4), [([30, 2], winds, [0.2] * 5)], ONE)
    future = np.cumsum(rng.uniform(0, 8000, 6))  # not concave
    dispatcher = started(system, stage, storage, stage.weathers[0], rng.uniform(0, 3, 1), future, 1.0)
    choice = best_commitment(dispatcher, stage, stage.weathers[0], system.commitments_mw, rng.integers(9))
    dispatcher.tolerance = 1e-6
    each = [[dispatcher.solve(stage.load_mw + mw, w).value for w in winds] for mw in system.commitments_mw]
    values = stage.day_ahead_income(system.commitments_mw) + np.mean(each, axis=1)
    assert choice.value == pytest.approx(values.max(), abs=2.25)
    assert values[choice.index] == pytest.approx(values.max(), abs=2.25)


def river_week():
    """The demo's river, with head and travel times, over three days of six hours."""
    plants = demo()[0].hydro_plants
    system = system_of(plants, np.linspace(-100, 400, 11), 20, ("high_lake",))
    shape = np.array([1.1, 1.0, 0.9, 0.8, 1.0, 1.2])
    weathers = [
        ([inflow, 10, 5], np.outer([level - 20, level + 20], shape), [0.5, 0.5])
        for level, inflow in ((25, 120), (100, 180))
    ]
    moves = [[0.7, 0.3], [0.4, 0.6]]
    days = zip((36, 47, 40), (moves, moves, [[1], [1]]), strict=True)
    return system, [stage_of(price / shape, 90 / shape, weathers, onward) for price, onward in days]


def test_simulating_the_policy_gives_the_predicted_value():
    (system, stages), storage = river_week(), StorageGrid((np.linspace(55, 85, 31),))
    terminal = terminal_values(system, storage, 40, 0.3)
    function = solve_backwards(system, stages, storage, terminal, 1e-5)
    day, volume, outcomes = LinearDay(system, stages[0].grid, storage, cyclic=True), np.array([70.0]), []

    def follow(t, w, volume, cash, chance):
        """Every path, with the cash counted from the trades and the storage carried between grid points."""
        if t == len(stages):
            outcomes.append((chance, cash + storage.interpolate(terminal, volume)))
            return
        stage, weather = stages[t], stages[t].weathers[w]
        state = (
            system,
            stage,
            storage,
            weather,
            volume,
            stage.transition[w] @ function.values[t + 1],
            0.01,
            day,
        )
        sold = system.commitments_mw[
            best_commitment(started(*state), stage, weather, system.commitments_mw, 5).index
        ]
        for (wind, share), (following, onward) in product(
            zip(weather.wind_mw, weather.probability, strict=True), enumerate(stage.transition[w])
        ):
            solution = started(*state).solve(stage.load_mw + sold, wind)
            flows = day.flows(solution.variables)
            each = zip(system.plants, flows.discharge_m3s, flows.volume_hm3, flows.spill_m3s, strict=True)
            hydro_mw = sum(plant.power_mw(*at) for plant, *at in each)
            traded = hydro_mw + solution.variables[day.wind] - stage.load_mw - sold
            assert np.abs(traded).max() < 20.01
            income = sold * stage.prices.spot + traded * np.where(
                traded > 0, stage.prices.sale, stage.prices.purchase
            )
            end = volume + HM3 * (weather.inflow_m3s[0] - flows.discharge_m3s[0] - flows.spill_m3s[0]).sum()
            follow(t + 1, following, end, cash + income.sum(), chance * share * onward)

    follow(0, 0, volume, 0.0, 1.0)
    chances, totals = np.array(outcomes).T
    assert chances.sum() == pytest.approx(1) and np.ptp(totals) > 0.3 * totals.mean()
    assert chances @ totals == pytest.approx(function.values[0][0, 15], rel=2e-3)


def test_more_water_is_never_worth_less_and_time_can_run_out():
    (system, stages), storage = river_week(), StorageGrid((np.linspace(20, 120, 6),))
    terminal = terminal_values(system, storage, 40, 1.0)
    assert terminal[3:] == pytest.approx(0)  # the paper's form: level beyond the target
    function = solve_backwards(system, stages, storage, terminal, 5e-4)
    assert all(np.all(np.diff(values) >= 0) for values in function.values)
    with pytest.raises(SolverError, match="time_limit_s"):
        solve_backwards(system, stages, storage, terminal, 5e-4, time_limit_s=-1)
