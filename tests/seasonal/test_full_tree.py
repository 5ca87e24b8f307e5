"""Small random rivers against their whole scenario tree, written out here without the shared parts."""

from datetime import date
from itertools import pairwise, product

import numpy as np
import pyomo.core as pyo
import pytest

from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.portfolio import Market, Portfolio
from windhydro_pipeline.seasonal.inflow import InflowModel
from windhydro_pipeline.seasonal.level import Level
from windhydro_pipeline.seasonal.prices import PriceModel
from windhydro_pipeline.seasonal.sddp import Policy
from windhydro_pipeline.seasonal.weeks import Year

WEEKS, HOURS = 3, np.array([48.0, 120.0])


def random_year(rng):
    """The top plant has an outage in the second week. Some plants cannot store."""
    count, plants = rng.integers(1, 4), {}
    for n in range(count):
        most, yields = rng.uniform(20, 60), np.sort(rng.uniform(0.3, 1.5, 2))[::-1]
        room = rng.uniform(5, 40) * (n == 0 or rng.random() < 0.7)
        plants[f"p{n}"] = {
            "downstream": f"p{rng.integers(n + 1, count)}" if n < count - 1 else None,
            "max_volume_hm3": room,
            "start_volume_hm3": rng.random() * room,
            "inflow_m3s": 3.0,
            "min_release_m3s": rng.choice([0, 1.0]),
            "delay_minutes": 90,
            "curve": [
                {"discharge_m3s": most * k / 2, "power_mw": most / 2 * yields[:k].sum()} for k in range(3)
            ],
            "restrictions": [{"from": "2024-01-15", "to": "2024-01-21", "max_power_mw": 0}] * (n == 0),
        }
    river = Portfolio.model_validate({"market": Market(timezone="UTC"), "hydro_plants": plants})
    gauges = list(plants)[:2]
    inflow = InflowModel(
        rng.uniform(10, 40, (WEEKS + 1, len(gauges))),
        rng.uniform(0, 0.7, (WEEKS, len(gauges))),
        rng.uniform(0.4, 1.8, (WEEKS, 2, len(gauges))),
        rng.dirichlet([4, 4], WEEKS),
    )
    factor, transition = rng.uniform(0.6, 1.5, (WEEKS, 2)), rng.dirichlet([4, 4], 2)
    expected, ratio = rng.uniform(20, 60, WEEKS), np.array([[1.4, 0.84], [1.1, 0.96], [1.6, 0.76]])
    prices = PriceModel(
        expected, np.zeros(2), factor, transition, HOURS, ratio, Level(40, 40, 0, 4), np.ones(WEEKS)
    )
    return Year(river, date(2024, 1, 8), gauges, inflow, prices)


def tree_value(year):
    plants, inflow, prices = year.portfolio.hydro_plants, year.inflow, year.prices
    m, terms = pyo.ConcreteModel(), []
    m.x, m.rows = pyo.VarList(), pyo.ConstraintList()

    def variable(low, high):
        (x := m.x.add()).bounds = low, high
        return x

    def branch(t, before, volumes, flows, weight):
        for state, outcome in product(range(2), range(2)):
            chance = weight * prices.transition[before, state] * inflow.probability[t, outcome]
            kept, level = inflow.persistence[t], dict(volumes)
            now = (
                inflow.mean_m3s[t + 1]
                * inflow.errors[t, outcome]
                * (1 - kept + kept * flows / inflow.mean_m3s[t])
            )
            for j, hours in enumerate(HOURS):
                price, released = prices.expected[t] * prices.factor[t, state] * prices.ratio[t, j], {}
                for name, plant in plants.items():
                    released[name] = variable(0, None)
                    for a, b in pairwise(plant.curve):
                        width = b.discharge_m3s - a.discharge_m3s
                        flow = variable(0, 0 if (name, t) == ("p0", 1) else width)
                        terms.append(chance * price * hours * (b.power_mw - a.power_mw) / width * flow)
                        released[name] = released[name] + flow
                    m.rows.add(released[name] >= plant.min_release_m3s)
                    entering = dict(zip(year.gauges, now, strict=True)).get(name, plant.inflow_m3s)
                    entering += sum(released[n] for n in released if plants[n].downstream == name)
                    room = plant.max_volume_hm3
                    after = variable(0, room) if j else variable(-3 * room, 4 * room)
                    m.rows.add(after == level[name] + 0.0036 * hours * (entering - released[name]))
                    level[name] = after
            if t + 1 < WEEKS:
                branch(t + 1, state, level, now, chance)
                continue
            for name, value in ends.items():
                slices = [variable(0, hm3) for hm3 in np.diff(value.edges_hm3)]
                m.rows.add(sum(slices) == level[name])
                terms.extend(
                    chance * prices.factor[t, state] * v * x
                    for v, x in zip(value.per_hm3, slices, strict=True)
                )

    ends = year.end_values()
    branch(0, 0, {name: plant.start_volume_hm3 for name, plant in plants.items()}, inflow.mean_m3s[0], 1.0)
    m.objective = pyo.Objective(expr=pyo.quicksum(terms), sense=pyo.maximize)
    return Problem(m).solve().objective


def start_of(year):
    volumes = [year.portfolio.hydro_plants[name].start_volume_hm3 for name in year.reservoirs]
    return np.array([*volumes, *year.inflow.mean_m3s[0]])


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_falls_to_the_value_of_the_tree(seed):
    year = random_year(rng := np.random.default_rng(seed))
    policy, start, bounds = Policy(year.stages()), start_of(year), []
    for _ in range(120):
        policy.improve(start, 0, rng)
        bounds.append(year.unit * policy.value(0, 0, start))
    value = tree_value(year)
    assert bounds[-1] == pytest.approx(value, rel=1e-4)
    assert min(bounds) > value * (1 - 1e-4)


def test_the_simulated_value_is_what_a_poor_policy_earns():
    year = random_year(rng := np.random.default_rng(0))
    policy, start = Policy(stages := year.stages()), start_of(year)
    policy.improve(start, 0, rng)

    def earned(t, before, state):
        """Every path of the policy, with the money that each stage's solution makes."""
        total = 0.0
        for node, opening in product(range(2), range(2)) if t < WEEKS else ():
            after = policy._step(t, node, opening, state)
            money = stages[t].costs[node] @ policy._programmes[t][node].last_solution()[:-1]
            chance = stages[t].transition[before, node] * stages[t].probability[opening]
            total += chance * (money + earned(t + 1, node, after))
        return total

    truth, estimate = earned(0, 0, start), policy.estimate(start, 0, rng, 300)
    assert estimate.low < truth < estimate.high < estimate.bound
    assert estimate.high - estimate.low < (estimate.bound - truth) / 2
