"""Function A's day-ahead plan: store wind when it is cheap and sell it when it is dear. Section 3.1."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.pumped_storage.formulation import solve_one_mode, storage_model
from windhydro_pipeline.models.pumped_storage.settings import Settings
from windhydro_pipeline.optimize.pump import storage_flows
from windhydro_pipeline.optimize.solver import Problem
from windhydro_pipeline.planning import Bids, Plan, Schedule, State, WindFlows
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
    """The most profitable schedule for one path of prices and wind, bid at any price.

    An end level that cannot be reached from the configured start is an error. From a start that the
    days before have left, the plan gets as near as it can and says so.
    """
    plants = portfolio.pumped_storage
    total_wind_mw = sum(wind_mw.values(), np.zeros(grid.size))
    price = settings.paid_price(spot_price) - portfolio.market.on(grid.day).trading_fee_per_mwh
    model = _build(portfolio, grid, price, total_wind_mw, state)
    problem = Problem(model)
    flags: tuple[str, ...] = ()
    try:
        result = solve_one_mode(problem, plants, settings)
    except InfeasibleError:
        flags = _settle_for_nearest_end(problem, portfolio, grid)
        if all(state.energy_mwh[name] == plant.start_mwh for name, plant in plants.items()):
            raise InfeasibleError(f"{'; '.join(flags)}; bring end_mwh nearer to start_mwh") from None
        result = solve_one_mode(problem, plants, settings)

    storage = {name: storage_flows(problem, block) for name, block in model.storage.items()}
    used_mw = problem.values(model.direct_mw) + sum(flows.pump_mw for flows in storage.values())
    used_share = np.divide(used_mw, total_wind_mw, out=np.ones(grid.size), where=total_wind_mw > 0)
    wind = {farm: WindFlows(mw, mw * np.clip(used_share, 0, 1)) for farm, mw in wind_mw.items()}
    schedule = Schedule(grid, storage=storage, wind=wind)
    return Plan(Bids.fixed(grid, np.maximum(schedule.net_mw, 0.0)), schedule, result, flags=flags)


def _build(
    portfolio: Portfolio, grid: TimeGrid, price: Floats, wind_mw: Floats, state: State
) -> pyo.ConcreteModel:
    plants = portfolio.pumped_storage
    model = storage_model(plants, grid, state.energy_mwh)
    model.direct_mw = pyo.Var(grid.steps, domain=pyo.NonNegativeReals)
    model.end_miss_mwh = pyo.Var(list(plants), ["short", "above"], bounds=(0, 0))

    @model.Constraint(grid.steps)
    def wind_split(m: pyo.ConcreteModel, t: int) -> Any:
        """(3), (13): wind is sold or pumped, and curtailed only while selling it would cost money."""
        used_mw = m.direct_mw[t] + m.pump_mw[t]
        return used_mw <= float(wind_mw[t]) if price[t] < 0 else used_mw == float(wind_mw[t])

    @model.Constraint(list(plants))
    def end_energy(m: pyo.ConcreteModel, name: str) -> Any:
        """(7): the last period ends at the target."""
        miss_mwh = m.end_miss_mwh[name, "above"] - m.end_miss_mwh[name, "short"]
        return m.storage[name].energy_mwh[grid.size - 1] == plants[name].target_mwh + miss_mwh

    @model.Objective(sense=pyo.maximize)
    def profit(m: pyo.ConcreteModel) -> Any:
        """(1), (2): sales of wind and hydro, less the costs of pumping and generating."""
        sales = sum(float(price[t]) * (m.direct_mw[t] + m.turbine_mw[t]) for t in grid.steps)
        return grid.hours * sales - m.running_cost

    return model


def _settle_for_nearest_end(problem: Problem, portfolio: Portfolio, grid: TimeGrid) -> tuple[str, ...]:
    """Only the end condition can fail. Allow the least miss that is possible, and describe it."""
    misses = problem.model.end_miss_mwh
    problem.set_bounds(misses, 0, np.inf)
    problem.set_objective(sum(misses.values()), maximize=False)
    problem.solve()
    least_mwh = np.maximum(problem.values(misses), 0.0)
    problem.set_bounds(misses, 0, least_mwh)
    problem.set_objective(problem.model.profit.expr)
    effort = {"short": "pumping all the wind that it can", "above": "generating all day"}
    return tuple(
        f"{name} cannot reach its end level of {portfolio.pumped_storage[name].target_mwh:g} MWh by "
        f"{grid.label(grid.size)}: {effort[side]} leaves it {miss_mwh:.4g} MWh {side}"
        for (name, side), miss_mwh in zip(misses, least_mwh, strict=True)
        if miss_mwh > 0
    )
