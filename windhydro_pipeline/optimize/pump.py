"""A pumped storage plant. Castronuovo et al. (4) to (11)."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.planning import StorageFlows
from windhydro_pipeline.planning.limits import StorageLimits
from windhydro_pipeline.planning.stretches import Steps, step_hours
from windhydro_pipeline.portfolio import PumpedStorage


def add_storage(
    part: pyo.Block,
    plant: PumpedStorage,
    own: StorageLimits,
    grid: Steps,
    start_mwh: Any,
    inflow_mw: Floats | None = None,
) -> None:
    """Give `part` `pump_mw`, `turbine_mw` and `energy_mwh` by step, and the expression `running_cost`.

    With natural inflow it also gets `spill_mw`. The energy at the end is left to the caller, and nothing
    stops pumping and generating at once until `forbid_both` is called.
    """
    hours = step_hours(grid).tolist()

    def between(low: Floats, high: Floats) -> pyo.Var:
        pairs = np.array([low, high]).T.tolist()
        return pyo.Var(grid.steps, bounds=lambda _, t: tuple(pairs[t]))

    part.pump_mw = between(np.maximum(-own.max_mw, 0.0), own.pump_mw)
    part.turbine_mw = between(np.maximum(own.min_mw, 0.0), own.turbine_mw)
    part.energy_mwh = between(own.min_mwh, own.max_mwh)
    if inflow_mw is not None:
        part.spill_mw = pyo.Var(grid.steps, bounds=lambda _, t: (0, float(inflow_mw[t])))

    @part.Constraint(grid.steps)
    def energy_balance(b: pyo.Block, t: int) -> Any:
        """Storage gains what is pumped and loses what is generated, each with its losses."""
        net_mw = plant.pump_efficiency * b.pump_mw[t] - b.turbine_mw[t] / plant.turbine_efficiency
        if inflow_mw is not None:
            net_mw += float(inflow_mw[t]) - b.spill_mw[t]
        return b.energy_mwh[t] == (b.energy_mwh[t - 1] if t else start_mwh) + hours[t] * net_mw

    part.running_cost = pyo.Expression(
        expr=sum(
            hours[t]
            * (plant.pump_cost_per_mwh * part.pump_mw[t] + plant.turbine_cost_per_mwh * part.turbine_mw[t])
            for t in grid.steps
        )
    )


def add_cycle_limit(part: pyo.Block, plant: PumpedStorage, grid: Steps, days: Sequence[slice]) -> None:
    """Let a storage part generate no more than its cycles allow in each of these runs of steps."""
    hours = step_hours(grid)

    @part.Constraint(range(len(days)) if plant.max_cycles_per_day else [])
    def cycles(b: pyo.Block, d: int) -> Any:
        # A day of 23 or 25 hours is one day too.
        count = max(round(float(hours[days[d]].sum()) / 24), 1)
        return (
            sum(float(hours[t]) * b.turbine_mw[t] for t in grid.steps[days[d]])
            <= count * plant.most_mwh_per_day
        )


def forbid_both(part: pyo.Block, plant: PumpedStorage, steps: Collection[int]) -> None:
    """Let the plant either pump or generate in these steps. Doing both burns energy, which can pay."""
    part.pumping = pyo.Var(steps, domain=pyo.Binary)

    @part.Constraint(steps)
    def pump_mode(b: pyo.Block, t: int) -> Any:
        return b.pump_mw[t] <= plant.pump_mw * b.pumping[t]

    @part.Constraint(steps)
    def turbine_mode(b: pyo.Block, t: int) -> Any:
        return b.turbine_mw[t] <= plant.turbine_mw * (1 - b.pumping[t])


def does_both(problem: Problem, part: pyo.Block) -> bool:
    """Whether the solution pumps and generates in one step."""
    return bool(np.minimum(problem.values(part.pump_mw), problem.values(part.turbine_mw)).max() > 1e-6)


def storage_flows(problem: Problem, part: pyo.Block, inflow_mw: Floats | None = None) -> StorageFlows:
    """The solved flows of a storage part."""
    pump, turbine, energy = (
        np.maximum(problem.values(v), 0.0) for v in (part.pump_mw, part.turbine_mw, part.energy_mwh)
    )
    spill = None if inflow_mw is None else problem.values(part.spill_mw)
    units_on = None
    if part.component("running") is not None:
        units_on = np.array([1.0, -1.0]) @ problem.values(part.running).round().reshape(2, -1) + 0.0
    return StorageFlows(pump, turbine, energy, inflow_mw, spill, units_on)
