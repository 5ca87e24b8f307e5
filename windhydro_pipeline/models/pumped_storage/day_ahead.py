"""Function A's day-ahead plan: store wind when it is cheap and sell it when it is dear. Section 3.1."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.pumped_storage.settings import Settings
from windhydro_pipeline.optimize.pump import add_storage, does_both, forbid_both, storage_flows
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
    """The most profitable schedule for one path of prices and wind, bid at any price."""
    began = time.perf_counter()
    total_wind_mw = sum(wind_mw.values(), np.zeros(grid.size))
    price = settings.paid_price(spot_price) - portfolio.market.on(grid.day).trading_fee_per_mwh
    model = _build(portfolio, grid, price, total_wind_mw, state)
    problem = Problem(model)
    try:
        result = problem.solve()
        # The LP is exact unless it burns energy, which pays only when prices are zero or less.
        if any(does_both(problem, block) for block in model.storage.values()):
            for name, block in model.storage.items():
                forbid_both(block, portfolio.pumped_storage[name], grid.steps)
            problem.add(model)
            result = problem.solve(settings.gap, settings.time_limit_s)
    except InfeasibleError:
        raise InfeasibleError(_unreachable_end(portfolio, grid, total_wind_mw, state)) from None

    storage = {name: storage_flows(problem, block) for name, block in model.storage.items()}
    used_mw = problem.values(model.direct_mw) + sum(flows.pump_mw for flows in storage.values())
    used_share = np.divide(used_mw, total_wind_mw, out=np.ones(grid.size), where=total_wind_mw > 0)
    wind = {farm: WindFlows(mw, mw * np.clip(used_share, 0, 1)) for farm, mw in wind_mw.items()}
    schedule = Schedule(grid, storage=storage, wind=wind)
    return Plan(
        Bids.fixed(grid, schedule.net_mw), schedule, replace(result, seconds=time.perf_counter() - began)
    )


def _build(
    portfolio: Portfolio, grid: TimeGrid, price: Floats, wind_mw: Floats, state: State
) -> pyo.ConcreteModel:
    plants = portfolio.pumped_storage
    model = pyo.ConcreteModel()
    model.storage = pyo.Block(list(plants))
    for name, plant in plants.items():
        add_storage(model.storage[name], plant, grid, state.energy_mwh[name])
    model.direct_mw = pyo.Var(grid.steps, domain=pyo.NonNegativeReals)

    @model.Constraint(grid.steps)
    def wind_split(m: pyo.ConcreteModel, t: int) -> Any:
        """(3), (13): wind is sold or pumped, and curtailed only while selling it would cost money."""
        used_mw = m.direct_mw[t] + sum(m.storage[name].pump_mw[t] for name in plants)
        return used_mw <= float(wind_mw[t]) if price[t] < 0 else used_mw == float(wind_mw[t])

    @model.Constraint(list(plants))
    def end_energy(m: pyo.ConcreteModel, name: str) -> Any:
        """(7): the last period ends at the target."""
        return m.storage[name].energy_mwh[grid.size - 1] == plants[name].target_mwh

    @model.Objective(sense=pyo.maximize)
    def profit(m: pyo.ConcreteModel) -> Any:
        """(1), (2): sales of wind and hydro, less the costs of pumping and generating."""
        sales = sum(
            float(price[t]) * (m.direct_mw[t] + sum(m.storage[name].turbine_mw[t] for name in plants))
            for t in grid.steps
        )
        return grid.hours * sales - sum(m.storage[name].running_cost for name in plants)

    return model


def _unreachable_end(portfolio: Portfolio, grid: TimeGrid, wind_mw: Floats, state: State) -> str:
    """Only the end condition can fail: say which plant cannot get there, and by how much."""
    when = grid.label(grid.size)
    for name, plant in portfolio.pumped_storage.items():
        start = state.energy_mwh[name]
        most = start + grid.hours * plant.pump_efficiency * np.minimum(wind_mw, plant.pump_mw).sum()
        least = start - grid.hours * grid.size * plant.turbine_mw / plant.turbine_efficiency
        goal = f"{name} cannot reach its end level of {plant.target_mwh:g} MWh by {when}"
        if plant.target_mwh > most:
            return f"{goal}: pumping all the wind leaves it {plant.target_mwh - most:.4g} MWh short"
        if plant.target_mwh < least:
            return f"{goal}: generating all day leaves it {least - plant.target_mwh:.4g} MWh above"
    return f"the wind is not enough to bring all pumped storage plants to their end levels by {when}"
