"""What is decided before the day: commitment and sales. Abreu et al. (1) to (3), (16), (20) to (22)."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.cascade.case import Case, Decision, commitment_grid
from windhydro_pipeline.models.cascade.unit import Unit
from windhydro_pipeline.optimize.commitment import add_commitment, add_ramp_limits
from windhydro_pipeline.optimize.solver import Problem
from windhydro_pipeline.optimize.turbine import add_turbine
from windhydro_pipeline.timeseries import TimeGrid


def first_stage(case: Case) -> pyo.ConcreteModel:
    """A model with a block `unit` for each plant, and as objective their expected payoff.

    The end volume is the target plus `end_miss_hm3`, which is zero until the target proves unreachable.
    """
    model = pyo.ConcreteModel()
    model.unit = pyo.Block(list(case.units))
    for name, unit in case.units.items():
        _add_unit(model.unit[name], unit, case.periods)
    model.transit_hm3 = pyo.Var(list(case.transit_value_per_hm3), domain=pyo.NonNegativeReals)
    model.end_miss_hm3 = pyo.Var(list(case.units), [-1, 1], bounds=(0, 0))

    @model.Expression(list(case.units))
    def end_hm3(m: pyo.ConcreteModel, name: str) -> Any:
        return case.units[name].plant.target_volume_hm3 + m.end_miss_hm3[name, 1] - m.end_miss_hm3[name, -1]

    expected = units_payoff(model, case, case.fan.probability @ case.earnings_per_mw)
    model.expected_payoff = pyo.Objective(expr=expected, sense=pyo.maximize)
    return model


def units_payoff(model: pyo.ConcreteModel, case: Case, earnings_per_mw: Floats) -> Any:
    """(16): sales less starts and stops, and the gain in water that is in transit."""
    blocks = list(model.unit.values())
    sales = sum(gain * b.output_mw[t] for b in blocks for t, gain in enumerate(earnings_per_mw.tolist()))
    transit = sum(value * model.transit_hm3[name] for name, value in case.transit_value_per_hm3.items())
    return sales - sum(b.switching_cost for b in blocks) + transit - case.prior_transit_value


def running(block: pyo.Block, grid: TimeGrid) -> list[pyo.Var]:
    """A unit's commitment in each step of any grid of the horizon."""
    return [block.on[k * len(block.on) // grid.size] for k in grid.steps]


def read_decision(problem: Problem, case: Case, wind_bid_mw: tuple[Floats, ...]) -> Decision:
    """The first stage of the last solution."""
    model, on, output, cost = problem.model, {}, {}, 0.0
    for name, unit in case.units.items():
        block, plant = model.unit[name], unit.plant
        on[name] = problem.values(running(block, case.periods))
        output[name] = np.maximum(problem.values(block.output_mw), 0.0)
        cost += plant.start_cost * problem.values(block.start).sum()
        cost += plant.stop_cost * problem.values(block.stop).sum()
    transit = dict(zip(model.transit_hm3, problem.values(model.transit_hm3).tolist(), strict=True))
    misses = problem.values(model.end_miss_hm3).reshape(-1, 2) @ [-1, 1]
    end = {
        n: u.plant.target_volume_hm3 + miss for (n, u), miss in zip(case.units.items(), misses, strict=True)
    }
    return Decision(on, output, transit, end, float(cost), wind_bid_mw)


def _add_unit(block: pyo.Block, unit: Unit, periods: TimeGrid) -> None:
    add_commitment(block, unit.plant, commitment_grid(periods), unit.before)
    block.output_mw = pyo.Var(periods.steps, domain=pyo.NonNegativeReals)
    if unit.farms:
        return
    on = running(block, periods)
    block.discharge_m3s = pyo.Var(periods.steps, domain=pyo.NonNegativeReals)
    add_turbine(block, unit.curve, block.discharge_m3s, dict(enumerate(on)))
    add_ramp_limits(block, list(block.output_mw.values()), on, unit.ramps_mw, unit.least_mw, unit.before)

    @block.Constraint(periods.steps)
    def own_output(b: pyo.Block, t: int) -> Any:
        """(2): a plant without farms sells what its turbine gives."""
        return b.output_mw[t] == b.power_mw[t]
