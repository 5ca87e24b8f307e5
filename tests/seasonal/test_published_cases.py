"""The hydro valley of SDDP.jl and the Brazilian system of msppy, through the engine that values rivers."""

import numpy as np
import pandas as pd
import pyomo.core as pyo
import pytest

from tests.real_data import REAL_DATA, needs_real_data
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.seasonal.sddp import Policy, Stage


def stage(model, incoming, outgoing, factors, transition, scale, shift):
    """`factors` are each node's objective."""
    model.objective = pyo.Objective(expr=0, sense=pyo.maximize)
    problem, costs = Problem(model), []
    for objective in factors:
        problem.set_objective(objective)
        costs.append(problem.arrays().cost)
    shift = np.array(shift, float)
    columns = problem.columns(incoming), problem.columns(outgoing)
    chances = np.full(len(shift), 1 / len(shift))
    scales = np.broadcast_to(scale, shift.shape)
    return Stage(
        problem.arrays(), *columns, np.array(costs), np.array(transition, float), scales, shift, chances
    )


def trained(stages, start, iterations):
    policy, rng = Policy(stages), np.random.default_rng(1)
    for _ in range(iterations):
        policy.improve(start, 0, rng)
    return policy, rng


def valley(rain, price):
    flows, powers = (50, 60, 70), (55, 65, 70)
    prices = [[1], [1, 2], [3, 4]] if price else [[1], [2], [3]]
    transitions = [[[1]], [[0.4, 0.6]], [[0.3, 0.7], [0.6, 0.4]]] if price else [[[1]]] * 3
    for t in range(3):
        m = pyo.ConcreteModel()
        m.before, m.rain, m.level = pyo.Var([0, 1]), pyo.Var([0, 1]), pyo.Var([0, 1], bounds=(0, 200))
        m.taken, m.spill = pyo.Var([0, 1], bounds=(0, None)), pyo.Var([0, 1], bounds=(0, None))
        m.mix, m.rows = pyo.Var([0, 1], range(3), bounds=(0, 1)), pyo.ConstraintList()
        out = [m.spill[r] + sum(flows[k] * m.mix[r, k] for k in range(3)) for r in (0, 1)]
        for r in (0, 1):
            m.rows.add(m.level[r] == m.before[r] + m.taken[r] - out[r] + (out[0] if r else 0))
            m.rows.add(m.taken[r] <= m.rain[r])
            m.rows.add(sum(m.mix[r, :]) <= 1)
        power = sum(powers[k] * m.mix[r, k] for r, k in m.mix)
        rains = [(0, 0), (20, 0), (50, 20)] if rain and t else [(0, 0)]
        yield stage(
            m,
            [*m.before.values(), *m.rain.values()],
            [*m.level.values(), *m.rain.values()],
            [p * power - 1000 * sum(m.spill.values()) for p in prices[t]],
            transitions[t],
            [1, 1, 0, 0],
            [(0, 0, *fallen) for fallen in rains],
        )


@pytest.mark.parametrize(
    ("rain", "price", "value"),
    [(False, False, 835), (True, False, 838.33), (False, True, 851.8), (True, True, 855)],
)
def test_the_hydro_valley(rain, price, value):
    start = np.array([200.0, 200, 0, 0])
    policy, rng = trained(list(valley(rain, price)), start, 40)
    estimate = policy.estimate(start, 0, rng, 20)
    assert (estimate.bound, estimate.simulated) == pytest.approx((value, value), rel=1e-4)


def brazil():
    def read(name, **options):
        return pd.read_csv(REAL_DATA / "sddp" / f"{name}.csv", index_col=0, **options).to_numpy()

    hydro, demand, deficit = read("hydro"), read("demand"), read("deficit")
    exchange, toll, zones = read("exchange"), read("exchange_cost"), range(4)
    thermal = [read(f"thermal_{z}") for z in zones]
    history = np.stack([read(f"hist_{z}", sep=";") for z in zones], axis=-1)
    history = history[np.isfinite(history).all(axis=(1, 2))]
    assert len(history) == 82
    stages = []
    for t in range(3):
        m = pyo.ConcreteModel()
        m.water, m.spill = pyo.Var(zones), pyo.Var(zones, bounds=(0, None))
        m.stored = pyo.Var(zones, bounds=lambda _, z: (0, hydro[z, 0]))
        m.hydro = pyo.Var(zones, bounds=lambda _, z: (0, hydro[8 + z, 0]))
        units = [(z, u) for z in zones for u in range(len(thermal[z]))]
        m.thermal = pyo.Var(units, bounds=lambda _, z, u: tuple(thermal[z][u, :2]))
        m.short = pyo.Var(zones, range(4), bounds=lambda _, z, k, t=t: (0, demand[t, z] * deficit[k, 1]))
        m.sent = pyo.Var(range(5), range(5), bounds=lambda _, a, b: (0, exchange[a, b]))
        m.rows = pyo.ConstraintList()
        m.rows.add(sum(m.sent[:, 4]) == sum(m.sent[4, :]))
        for z in zones:
            m.rows.add(m.stored[z] + m.spill[z] + m.hydro[z] == m.water[z])
            own = m.hydro[z] + sum(m.thermal[z, :]) + sum(m.short[z, :])
            m.rows.add(own + sum(m.sent[:, z]) - sum(m.sent[z, :]) == demand[t, z])
        cost = 0.001 * sum(m.spill.values()) + sum(thermal[z][u, 2] * m.thermal[z, u] for z, u in units)
        cost += sum(deficit[k, 0] * m.short[z, k] for z, k in m.short)
        cost += sum(toll[a, b] * m.sent[a, b] for a, b in m.sent)
        inflows = history[:, t] if t else [(39717.564, 6632.5141, 15897.183, 2525.2938)]
        stages.append(stage(m, m.water, m.stored, [-(0.9906**t) * cost], [[1]], 1.0, inflows))
    return stages, hydro[:4, 1]


@needs_real_data
def test_brazil():
    stages, start = brazil()
    policy, _ = trained(stages, start, 100)
    assert -policy.value(0, 0, start) == pytest.approx(782_309.1, rel=1e-4)
