"""A schedule without the spill that an optimum has by chance, or only to meet a target."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.river import add_river
from windhydro_pipeline.planning import Limits, Schedule, State


def least_spill(river: pyo.Block, steps: int) -> pyo.Objective:
    """As little as possible, and as late."""
    return pyo.Objective(expr=sum((2 - k / steps) * m3s for (_, k), m3s in river.spill_m3s.items()))


def with_least_spill(limits: Limits, state: State, schedule: Schedule) -> Schedule:
    """The same discharges, with only the spill that they and the limits need.

    Where power depends on head, spill changes it, so such a river is left as it is, as is one with waterways.
    """
    if limits.portfolio.waterways or any(p.head or p.units for p in limits.portfolio.hydro_plants.values()):
        return schedule
    model, flows = pyo.ConcreteModel(), {name: schedule.hydro[name] for name in limits.hydro}
    inflow_m3s = {name: x.inflow_m3s for name, x in flows.items()}
    add_river(model, limits.portfolio, limits.grid, state, inflow_m3s, limits=limits)
    model.spilled = least_spill(model, limits.grid.size)
    problem, discharge_m3s = Problem(model), np.array([x.discharge_m3s for x in flows.values()])
    problem.set_bounds(model.discharge_m3s, discharge_m3s, discharge_m3s)
    with suppress(InfeasibleError):
        problem.solve()
        spill, volume = (
            problem.solution[problem.table(x, len(flows))].clip(0)
            for x in (model.spill_m3s, model.volume_hm3)
        )
        kept = {
            name: replace(x, spill_m3s=spill[r], volume_hm3=volume[r])
            for r, (name, x) in enumerate(flows.items())
        }
        return replace(schedule, hydro=kept)
    return schedule
