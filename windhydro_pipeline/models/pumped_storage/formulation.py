"""What the optimisations of all three functions share: the plants' parts, and one mode at a time."""

from collections.abc import Mapping

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.pumped_storage.settings import Settings
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.pump import add_storage, does_both, forbid_both
from windhydro_pipeline.planning import Limits, SolveResult
from windhydro_pipeline.portfolio import PumpedStorage


def storage_model(
    limits: Limits,
    start_mwh: Mapping[str, float],
    inflow_mw: Mapping[str, Floats] | None = None,
) -> pyo.ConcreteModel:
    """A model with each plant's part in `storage`, and sums over them by step."""
    model, plants, grid = pyo.ConcreteModel(), limits.portfolio.pumped_storage, limits.grid
    model.storage = pyo.Block(list(plants))
    for name, plant in plants.items():
        own, inflow = limits.storage[name], (inflow_mw or {}).get(name)
        add_storage(model.storage[name], plant, own, grid, start_mwh[name], inflow)
    parts = list(model.storage.values())
    model.pump_mw = pyo.Expression(grid.steps, rule=lambda _, t: sum(b.pump_mw[t] for b in parts))
    model.turbine_mw = pyo.Expression(grid.steps, rule=lambda _, t: sum(b.turbine_mw[t] for b in parts))
    model.running_cost = pyo.Expression(expr=sum(b.running_cost for b in parts))
    return model


def solve_one_mode(problem: Problem, plants: Mapping[str, PumpedStorage], settings: Settings) -> SolveResult:
    """Solve so that no plant pumps and generates at once.

    The LP is exact unless it burns energy, which seldom pays, so binaries come in only once it has.
    """
    parts = problem.model.storage
    result = problem.solve()
    if not any(does_both(problem, part) for part in parts.values()):
        return result
    for name, part in parts.items():
        forbid_both(part, plants[name], list(part.pump_mw))
    problem.add(problem.model)
    result = problem.solve(settings.gap, settings.time_limit_s)
    # A binary that is off by the solver's tolerance lets a trickle through; with the modes fixed none does.
    modes = [mode for part in parts.values() for mode in part.pumping.values()]
    chosen = np.round(problem.values(modes))
    problem.set_bounds(modes, chosen, chosen)
    return SolveResult(result.status, problem.solve(relax=True).objective, result.gap)
