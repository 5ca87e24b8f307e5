"""The MILP without its line limits. Xia et al. (1) to (5), (24) to (27), (42) to (44), (53), (55)."""

from collections.abc import Mapping
from math import floor
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.robust.day import Forecast
from windhydro_pipeline.models.robust.settings import Settings, unit_names
from windhydro_pipeline.optimize.hydro_units import add_hydro_units, add_reserve_water
from windhydro_pipeline.optimize.loading import Surface
from windhydro_pipeline.optimize.pump_units import add_storage_units
from windhydro_pipeline.optimize.river import add_river
from windhydro_pipeline.optimize.solver import Problem
from windhydro_pipeline.optimize.thermal import add_thermal
from windhydro_pipeline.planning import State
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR

SIDES = ("up", "down")
# The paper allows neither, so a plan misses an end level or sheds load only as a last resort: each MWh counts
# this many times the dearer of the two penalties.
_END_MISS_FACTOR, _SHEDDING_FACTOR = 5.0, 10.0


def build(
    portfolio: Portfolio, day: Forecast, state: State, settings: Settings, surfaces: Mapping[str, Surface]
) -> pyo.ConcreteModel:
    """Each plant is a block of `unit` with `power_mw`, `reserve_up_mw`, `reserve_down_mw` and `cost`."""
    grid, model = day.grid, pyo.ConcreteModel()
    model.unit = pyo.Block(unit_names(portfolio))
    for name, unit in portfolio.thermal_units.items():
        add_thermal(model.unit[name], unit, grid, state.units[name], settings.cost_segments)
    for name, store in portfolio.pumped_storage.items():
        add_storage_units(model.unit[name], store, grid, state.energy_mwh[name], state.units[name])
    _add_hydro(model, portfolio, day, state, settings, surfaces)
    _add_wind(model, day, settings)
    _add_system(model, day)

    miss_mwh = sum(model.unit[name].end_miss_mwh for name in portfolio.pumped_storage)
    miss_mwh += sum(model.end_short_mwh.values())
    penalty = max(settings.shedding_cost_per_mwh, settings.curtailment_cost_per_mwh)
    lost_wind = settings.curtailment_cost_per_mwh * (float(day.wind_mw.sum()) - sum(model.wind_mw.values()))
    lost_load = _SHEDDING_FACTOR * penalty * sum(model.shed_mw.values())
    plants = sum(block.cost for block in model.unit.values())
    # (1)
    model.total_cost = pyo.Objective(
        expr=plants
        + model.water_cost
        + model.band_penalty
        + grid.hours * (lost_wind + lost_load)
        + _END_MISS_FACTOR * penalty * miss_mwh
    )
    return model


def step_costs(problem: Problem) -> sparse.csr_array:
    """The matrix that turns a solution into each step's part of the cost."""
    model, size = problem.model, len(problem.model.shed_mw)
    by_step = [v for v in model.component_objects(pyo.Var) if v.is_indexed() and "end_" not in v.local_name]
    columns = np.concatenate([problem.columns(variable) for variable in by_step])
    costs = np.array(problem.highs.getLp().col_cost_)
    return sparse.csr_array((costs[columns], (np.arange(len(columns)) % size, columns)), (size, len(costs)))


def _add_hydro(
    model: pyo.ConcreteModel,
    portfolio: Portfolio,
    day: Forecast,
    state: State,
    settings: Settings,
    surfaces: Mapping[str, Surface],
) -> None:
    grid, plants = day.grid, portfolio.hydro_plants
    river = model.river = pyo.Block()
    add_river(river, portfolio, grid, state, day.inflow_m3s)
    for name, plant in plants.items():
        add_hydro_units(model.unit[name], river, name, plant, surfaces[name], grid, state, settings.hydro_agc)
    if settings.hydro_agc:
        model.reserve_water = pyo.Block()
        add_reserve_water(model.reserve_water, river, model.unit, portfolio, surfaces, grid)
    targets = [name for name, plant in plants.items() if plant.end_volume_hm3 is not None]
    model.end_short_mwh = pyo.Var(targets, domain=pyo.NonNegativeReals)

    @model.Constraint(targets)
    def end_volume(m: pyo.ConcreteModel, name: str) -> Any:
        """A reservoir with an end volume ends no lower."""
        short_hm3 = m.end_short_mwh[name] * HM3_PER_M3S_HOUR / plants[name].mw_per_m3s
        return river.volume_hm3[name, grid.size - 1] + short_hm3 >= plants[name].target_volume_hm3

    # (5)
    model.water_cost = pyo.Expression(
        expr=sum(
            grid.hours
            * settings.water_cost_per_m3s_h(r)
            * (river.discharge_m3s[r, t] + river.spill_m3s[r, t])
            for r in plants
            for t in grid.steps
        )
    )


def budget_limits(day: Forecast, settings: Settings) -> dict[str, tuple[int, int]]:
    """For each side, the steps for which a farm's band may be open, and the farms in one step."""
    budgets, (farms, steps) = settings.budgets, day.wind_mw.shape
    given = {"up": (budgets.up_minutes, budgets.up_farms), "down": (budgets.down_minutes, budgets.down_farms)}
    return {
        side: (
            steps if minutes is None else min(steps, floor(minutes / day.grid.minutes + 1e-9)),
            farms if count is None else min(farms, count),
        )
        for side, (minutes, count) in given.items()
    }


def _add_wind(model: pyo.ConcreteModel, day: Forecast, settings: Settings) -> None:
    steps, farms = day.grid.steps, range(len(day.wind_mw))
    limits = budget_limits(day, settings)
    errors: dict[str, Floats] = {"up": day.error_up_mw, "down": day.error_down_mw}
    widest = {side: (errors[side] * (min(limits[side]) > 0)).tolist() for side in SIDES}
    rationed = [side for side in SIDES if limits[side] != (len(steps), len(farms)) and min(limits[side]) > 0]

    model.wind_mw = pyo.Var(farms, steps, bounds=lambda _, j, t: (0, float(day.wind_mw[j, t])))
    # (27)
    model.band_mw = pyo.Var(SIDES, farms, steps, bounds=lambda _, side, j, t: (0, widest[side][j][t]))
    model.rationed = pyo.Set(initialize=rationed)
    model.band_open = pyo.Var(rationed, farms, steps, domain=pyo.Binary)

    @model.Constraint(farms, steps)
    def band_above_zero(m: pyo.ConcreteModel, j: int, t: int) -> Any:
        """A farm that is curtailed can lose no more than it still puts out."""
        return m.band_mw["down", j, t] <= m.wind_mw[j, t]

    @model.Constraint(rationed, farms, steps)
    def band_needs_budget(m: pyo.ConcreteModel, side: str, j: int, t: int) -> Any:
        """(24)"""
        return m.band_mw[side, j, t] <= widest[side][j][t] * m.band_open[side, j, t]

    @model.Constraint(rationed, steps)
    def spatial_budget(m: pyo.ConcreteModel, side: str, t: int) -> Any:
        """(25)"""
        return sum(m.band_open[side, j, t] for j in farms) <= limits[side][1]

    @model.Constraint(rationed, farms)
    def temporal_budget(m: pyo.ConcreteModel, side: str, j: int) -> Any:
        """(26)"""
        return sum(m.band_open[side, j, t] for t in steps) <= limits[side][0]

    price = {"up": settings.curtailment_cost_per_mwh, "down": settings.shedding_cost_per_mwh}
    # (3)
    model.band_penalty = pyo.Expression(
        expr=day.grid.hours
        * sum(price[side] * (float(errors[side].sum()) - sum(model.band_mw[side, :, :])) for side in SIDES)
    )


def _add_system(model: pyo.ConcreteModel, day: Forecast) -> None:
    steps, farms, units = day.grid.steps, range(len(day.wind_mw)), list(model.unit.values())
    model.shed_mw = pyo.Var(steps, bounds=lambda _, t: (0, float(day.load_mw[t])))
    # These two stay at zero but to explain why a day has no plan.
    model.surplus_mw = pyo.Var(steps, bounds=(0, 0))
    model.overload_mw = pyo.Var(steps, bounds=(0, 0))

    @model.Constraint(steps)
    def power_balance(m: pyo.ConcreteModel, t: int) -> Any:
        """(42)"""
        supply_mw = sum(unit.power_mw[t] for unit in units) + sum(m.wind_mw[j, t] for j in farms)
        return supply_mw + m.shed_mw[t] - m.surplus_mw[t] == float(day.load_mw[t])

    @model.Constraint(steps)
    def shortfall_covered(m: pyo.ConcreteModel, t: int) -> Any:
        """(43), (53), (55)"""
        return sum(unit.reserve_up_mw[t] for unit in units) == sum(m.band_mw["down", j, t] for j in farms)

    @model.Constraint(steps)
    def surplus_covered(m: pyo.ConcreteModel, t: int) -> Any:
        """(44), (53), (55)"""
        return sum(unit.reserve_down_mw[t] for unit in units) == sum(m.band_mw["up", j, t] for j in farms)
