"""Function A's day-ahead plan: store wind when it is cheap and sell it when it is dear. Section 3.1."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.pumped_storage.formulation import solve_one_mode, storage_model
from windhydro_pipeline.models.pumped_storage.settings import Settings
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.horizon_end import add_targets, missed_targets, target_value
from windhydro_pipeline.optimize.pump import storage_flows
from windhydro_pipeline.planning import Bids, Limits, Plan, Schedule, State
from windhydro_pipeline.planning.schedule import share_out
from windhydro_pipeline.planning.targets import Targets
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.timeseries import TimeGrid


def plan_day_ahead(
    portfolio: Portfolio,
    grid: TimeGrid,
    spot_price: Floats,
    wind_mw: Mapping[str, Floats],
    state: State,
    settings: Settings,
) -> Plan:
    """The most profitable schedule for one path of prices and wind, bid at any price."""
    plants, limits = portfolio.pumped_storage, Limits.of(portfolio, grid)
    total_wind_mw = sum(wind_mw.values(), np.zeros(grid.size))
    price = settings.net_price(spot_price, portfolio, grid)
    # Only wind is pumped, which decides what is within reach.
    windy = {
        name: replace(own, min_mw=np.maximum(own.min_mw, -total_wind_mw))
        for name, own in limits.storage.items()
    }
    targets = Targets.of(replace(limits, storage=windy), state, {}, price)
    model = _build(limits, price, total_wind_mw, state, targets)
    problem = Problem(model)
    result = solve_one_mode(problem, plants, settings)
    flags = missed_targets(problem, model, targets)
    if flags:
        result = replace(result, objective=problem.value_of(model.income))

    storage = {name: storage_flows(problem, part) for name, part in model.storage.items()}
    used_mw = problem.values(model.direct_mw) + sum(flows.pump_mw for flows in storage.values())
    schedule = Schedule(grid, storage=storage, wind=share_out(used_mw, wind_mw))
    return Plan(Bids.fixed(grid, np.maximum(schedule.net_mw, 0.0)), schedule, result, flags=flags)


def _build(
    limits: Limits, price: Floats, wind_mw: Floats, state: State, targets: Targets
) -> pyo.ConcreteModel:
    model, grid = storage_model(limits, state.energy_mwh), limits.grid
    model.direct_mw = pyo.Var(grid.steps, domain=pyo.NonNegativeReals)
    # (7)
    add_targets(
        model, targets, {name: part.energy_mwh[grid.size - 1] for name, part in model.storage.items()}
    )

    @model.Constraint(grid.steps)
    def wind_split(m: pyo.ConcreteModel, t: int) -> Any:
        """(3), (13): wind is sold or pumped, and curtailed only while selling it would cost money."""
        used_mw = m.direct_mw[t] + m.pump_mw[t]
        return used_mw <= float(wind_mw[t]) if price[t] < 0 else used_mw == float(wind_mw[t])

    @model.Expression()
    def income(m: pyo.ConcreteModel) -> Any:
        """(1), (2): sales of wind and hydro, less the costs of pumping and generating."""
        sales = sum(float(price[t]) * (m.direct_mw[t] + m.turbine_mw[t]) for t in grid.steps)
        return grid.hours * sales - m.running_cost

    end_value = target_value(model, targets, targets.prices(price))
    model.profit = pyo.Objective(expr=model.income + end_value, sense=pyo.maximize)
    return model
