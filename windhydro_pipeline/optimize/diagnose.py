"""Why a river has no schedule: an LP in which its limits may be broken, at a price."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.optimize.river import add_river
from windhydro_pipeline.optimize.solver import Problem
from windhydro_pipeline.planning import State
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.timeseries import TimeGrid

_NOISE_HM3 = 1e-7
_NO_LIMITS = {
    "min_volume_hm3": -np.inf,
    "max_volume_hm3": np.inf,
    "min_release_m3s": 0.0,
    "min_spill_m3s": 0.0,
    "max_spill_m3s": None,
}
# Each limit's price for a hm³ of breach. Volumes are dearest, so they are blamed only if no flow can be.
_PRICES = {
    "min_release_m3s": 1.0,
    "min_spill_m3s": 1.0,
    "max_spill_m3s": 1.0,
    "min_volume_hm3": 1e3,
    "max_volume_hm3": 1e3,
}


def explain_river(
    portfolio: Portfolio,
    grid: TimeGrid,
    state: State,
    inflow_m3s: Mapping[str, Floats],
    end_volume_hm3: Mapping[str, float] | None = None,
) -> str | None:
    """Name each plant whose limit cannot be kept, the limit, the time and the shortfall; None if all can.

    `end_volume_hm3` holds the volumes that must be met exactly, and is blamed only if the other limits can
    be kept. Only water is considered: not commitment, ramps or lines.
    """
    if not portfolio.hydro_plants:
        return None
    model = _elastic_river(portfolio, grid, state, inflow_m3s, end_volume_hm3 or {})
    problem = Problem(model)
    problem.solve()
    findings = [
        _breach(portfolio, grid, name, key, breach)
        for name in portfolio.river_order()
        for key in _PRICES
        if (breach := problem.values([model.breach_hm3[key, name, t] for t in grid.steps])).max() > _NOISE_HM3
    ]
    if not findings and end_volume_hm3:
        problem.set_bounds(model.breach_hm3, 0.0, np.maximum(problem.values(model.breach_hm3), 0.0))
        problem.set_objective(model.end_miss, maximize=False)
        problem.solve()
        for name, target in end_volume_hm3.items():
            miss = float(problem.values([model.volume_hm3[name, grid.size - 1]])[0]) - target
            if abs(miss) > _NOISE_HM3:
                findings.append(missed_end(name, target, miss, grid))
    return "; ".join(findings) or None


def missed_end(name: str, target_hm3: float, miss_hm3: float, grid: TimeGrid) -> str:
    """The sentence for a reservoir that ends `miss_hm3` above its target, or below if that is negative."""
    return (
        f"{name} cannot reach its end volume of {target_hm3:g} hm³ by {grid.label(grid.size)}: "
        f"it stays {abs(miss_hm3):.4g} hm³ {'above' if miss_hm3 > 0 else 'short'}"
    )


def _elastic_river(
    portfolio: Portfolio,
    grid: TimeGrid,
    state: State,
    inflow_m3s: Mapping[str, Floats],
    end_volume_hm3: Mapping[str, float],
) -> pyo.ConcreteModel:
    plants = portfolio.hydro_plants
    free = {name: plant.model_copy(update=_NO_LIMITS) for name, plant in plants.items()}
    model = pyo.ConcreteModel()
    add_river(model, portfolio.model_copy(update={"hydro_plants": free}), grid, state, inflow_m3s)
    model.breach_hm3 = pyo.Var(list(_PRICES), list(plants), grid.steps, domain=pyo.NonNegativeReals)
    model.end_miss_hm3 = pyo.Var(list(end_volume_hm3), domain=pyo.NonNegativeReals)

    @model.Constraint(list(_PRICES), list(plants), grid.steps)
    def elastic_limit(m: pyo.ConcreteModel, key: str, r: str, t: int) -> Any:
        """A limit is kept but for its breach."""
        if (limit := getattr(plants[r], key)) is None:
            return pyo.Constraint.Skip
        if key.endswith("_hm3"):
            above_hm3 = m.volume_hm3[r, t] - limit
        else:
            flow_m3s = m.spill_m3s[r, t] + (m.discharge_m3s[r, t] if key == "min_release_m3s" else 0)
            above_hm3 = grid.hm3_per_m3s * (flow_m3s - limit)
        return m.breach_hm3[key, r, t] >= (-above_hm3 if key.startswith("min") else above_hm3)

    @model.Constraint(list(end_volume_hm3), [-1, 1])
    def elastic_end(m: pyo.ConcreteModel, r: str, sign: int) -> Any:
        return m.end_miss_hm3[r] >= sign * (m.volume_hm3[r, grid.size - 1] - end_volume_hm3[r])

    # A breach costs more upstream, so that no plant is blamed for the trouble of one below it, and more
    # when early, so that it shows when the water really runs out.
    height = {name: len(portfolio.course(name)) for name in plants}
    model.breaches = pyo.Objective(
        expr=sum(
            _PRICES[key] * height[r] * (2 - t / grid.size) * breach
            for (key, r, t), breach in model.breach_hm3.items()
        )
    )
    model.end_miss = pyo.Expression(expr=sum(height[r] * model.end_miss_hm3[r] for r in end_volume_hm3))
    return model


def _breach(portfolio: Portfolio, grid: TimeGrid, name: str, key: str, breach_hm3: Floats) -> str:
    limit = getattr(portfolio.hydro_plants[name], key)
    when = grid.label(int((breach_hm3 > _NOISE_HM3).argmax()))
    side = "short" if key.startswith("min") else "above"
    if key.endswith("_hm3"):
        amount = f"up to {breach_hm3.max():.4g} hm³ {side}"
    else:
        amount = (
            f"up to {breach_hm3.max() / grid.hm3_per_m3s:.4g} m³/s {side}, {breach_hm3.sum():.4g} hm³ in all"
        )
    return f"{name} cannot keep its {key} of {limit:g} from {when}: it is {amount}"
