"""One window of function C's strategic operation. (35) to (44)."""

from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.pumped_storage.cluster import capacity_mw
from windhydro_pipeline.models.pumped_storage.formulation import solve_one_mode, storage_model
from windhydro_pipeline.models.pumped_storage.settings import Settings
from windhydro_pipeline.models.pumped_storage.updates import Update
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.planning import Limits
from windhydro_pipeline.portfolio import PumpedStorage

# Per MWh. Keeps the machines still where running them would be free but useless.
_LEAST_CYCLING_COST = 1e-3


def plan_window(
    limits: Limits,
    sold_mw: Floats,
    price: Floats,
    update: Update,
    start_mwh: Mapping[str, float],
    settings: Settings,
) -> dict[str, Floats]:
    """Each plant's set-points, generation positive, with the least expected storage and imbalance cost."""
    window, plants, nominal_mw = limits.grid, limits.portfolio.pumped_storage, capacity_mw(limits.portfolio)
    model = storage_model(limits, start_mwh)
    model.surplus_mw = pyo.Var(window.steps, domain=pyo.NonNegativeReals)
    model.deficit_mw = pyo.Var(window.steps, domain=pyo.NonNegativeReals)
    wind_mw = update.wind_mw.tolist()
    delivered_mw = [wind_mw[t] + model.turbine_mw[t] - model.pump_mw[t] for t in window.steps]

    @model.Constraint(window.steps)
    def imbalance(m: pyo.ConcreteModel, t: int) -> Any:
        """(37), (43): what is delivered and not sold is a surplus, or the other way round a deficit."""
        return delivered_mw[t] - float(sold_mw[t]) == m.surplus_mw[t] - m.deficit_mw[t]

    @model.Constraint(window.steps)
    def delivery_limits(m: pyo.ConcreteModel, t: int) -> Any:
        """(44): nothing is bought, and the plants do not lift the output above the farms' capacity."""
        return (0.0, delivered_mw[t], max(nominal_mw, wind_mw[t]))

    @model.Objective(sense=pyo.minimize)
    def loss(m: pyo.ConcreteModel) -> Any:
        """(35): the energy that cycling loses (36), and the penalties for imbalance (37)."""
        cycling = sum(
            _cycling_cost(plants[name], float(price[t])) * (part.turbine_mw[t] + part.pump_mw[t])
            for name, part in m.storage.items()
            for t in window.steps
        )
        penalties = sum(
            float(update.surplus_penalty[t]) * m.surplus_mw[t]
            + float(update.deficit_penalty[t]) * m.deficit_mw[t]
            for t in window.steps
        )
        return window.hours * (cycling + penalties) + m.running_cost

    problem = Problem(model)
    solve_one_mode(problem, plants, settings)
    return {
        name: problem.values(b.turbine_mw) - problem.values(b.pump_mw) for name, b in model.storage.items()
    }


def _cycling_cost(plant: PumpedStorage, price: float) -> float:
    """(36): a round trip's loss, spread over each MWh pumped and each MWh generated."""
    round_trip = plant.pump_efficiency * plant.turbine_efficiency
    return max(_LEAST_CYCLING_COST, price * (1 - round_trip) / (1 + round_trip))
