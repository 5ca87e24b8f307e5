"""The MILP without its line limits. Xia et al. (1) to (5), (24) to (27), (42) to (44), (53), (55)."""

from collections.abc import Mapping
from math import floor
from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.models.robust.day import Forecast
from windhydro_pipeline.models.robust.settings import Settings, unit_names
from windhydro_pipeline.models.robust.standby import add_standby
from windhydro_pipeline.optimize.commitment import add_next_day
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.horizon_end import add_targets
from windhydro_pipeline.optimize.hydro_units import add_hydro_units, add_reserve_water
from windhydro_pipeline.optimize.loading import Surface
from windhydro_pipeline.optimize.pump_units import add_daily_cycle, add_storage_units
from windhydro_pipeline.optimize.river import add_river
from windhydro_pipeline.optimize.thermal import add_response_limit, add_thermal
from windhydro_pipeline.planning import Limits, State
from windhydro_pipeline.planning.reach import day_limits
from windhydro_pipeline.planning.targets import ABOVE, BELOW, Targets
from windhydro_pipeline.portfolio import Portfolio

SIDES = ("up", "down")
# A MWh by which an end level is missed counts this share of one that is shed.
_END_MISS_SHARE = 0.5


def build(
    portfolio: Portfolio, day: Forecast, state: State, settings: Settings, surfaces: Mapping[str, Surface]
) -> pyo.ConcreteModel:
    """Each plant is a part of `unit` with `power_mw`, `reserve_up_mw`, `reserve_down_mw` and `cost`."""
    grid, model = day.grid, pyo.ConcreteModel()
    limits = day_limits(portfolio, grid, state, day.inflow_m3s)
    model.unit = pyo.Block(unit_names(portfolio))
    for name in portfolio.thermal_units:
        add_thermal(model.unit[name], name, limits, settings.cost_segments)
    for name in portfolio.pumped_storage:
        add_storage_units(model.unit[name], name, limits, state.energy_mwh[name])
    _add_hydro(model, limits, day, state, settings, surfaces)
    _add_switched_units(model, limits, settings)
    _add_ends(model, limits, day, state)
    if day.load_up_mw:
        add_standby(model, limits, settings, surfaces)
    _add_wind(model, day, settings)
    _add_system(model, day)

    miss_mwh = sum(mwh for (side, _), mwh in model.end.off_target_mwh.items() if side == BELOW)
    lost_wind = settings.curtailment_cost_per_mwh * (float(day.wind_mw.sum()) - sum(model.wind_mw.values()))
    lost_load = settings.shedding_cost_per_mwh * sum(model.shed_mw.values())
    plants = sum(part.cost for part in model.unit.values())
    # (1)
    model.total_cost = pyo.Objective(
        expr=plants
        + model.water_cost
        + model.band_penalty
        + grid.hours * (lost_wind + lost_load)
        + _END_MISS_SHARE * settings.shedding_cost_per_mwh * miss_mwh
        + model.tomorrows_cost
    )
    return model


def step_costs(problem: Problem) -> sparse.csr_array:
    """The matrix that turns a solution into each step's part of the cost."""
    model, size = problem.model, len(problem.model.shed_mw)
    by_step = [
        v for v in model.component_objects(pyo.Var) if v.is_indexed() and v.parent_block() is not model.end
    ]
    columns = np.concatenate([problem.columns(variable) for variable in by_step])
    costs = problem.costs_and_bounds()[0]
    return sparse.csr_array((costs[columns], (np.arange(len(columns)) % size, columns)), (size, len(costs)))


def system_rows(problem: Problem) -> Ints:
    """The rows that tie all plants together, each kind by step."""
    model = problem.model
    kinds = (model.power_balance, model.shortfall_covered, model.surplus_covered)
    return np.concatenate([problem.rows(kind) for kind in kinds])


def targets_of(limits: Limits, day: Forecast, state: State) -> Targets:
    """Pumped storage has its end level, and a reservoir one only if `end_volume_hm3` is given."""
    plants, stores = limits.portfolio.hydro_plants, limits.portfolio.pumped_storage
    levels = {name: p.end_volume_hm3 for name, p in plants.items() if p.end_volume_hm3 is not None}
    levels |= {name: store.target_mwh for name, store in stores.items()}
    return Targets.of(limits, state, day.inflow_m3s, np.zeros(day.grid.size), levels)


def _add_switched_units(model: pyo.ConcreteModel, limits: Limits, settings: Settings) -> None:
    """Reserve comes within the response time, and a unit that tomorrow cannot start counts as a shortfall."""
    plants = {**limits.portfolio.thermal_units, **limits.portfolio.hydro_plants}
    switched = {name: model.unit[name] for name in plants if hasattr(model.unit[name], "on")}
    for name, part in switched.items():
        own = limits.unit(name)
        locked_out_per_h = settings.shortfall_penalty_per_mwh * own.rated_mw
        add_next_day(part, plants[name], limits.grid, limits.units[name], locked_out_per_h)
        # A time of a step or more is kept by the ramps between steps.
        if settings.response_minutes < limits.grid.minutes:
            add_response_limit(part, min(own.ramps_mw(settings.response_minutes / 60)))
    model.tomorrows_cost = pyo.Expression(expr=sum(part.next_day_cost for part in switched.values()))


def _add_ends(model: pyo.ConcreteModel, limits: Limits, day: Forecast, state: State) -> None:
    """(29): a store that starts at its end level ends there. Any other level may end above its target."""
    last, targets = day.grid.size - 1, targets_of(limits, day, state)
    level = {name: model.river.volume_hm3[name, last] for name in limits.hydro}
    level |= {name: model.unit[name].energy_mwh[last] for name in limits.storage}
    model.end = pyo.Block()
    add_targets(model.end, targets, level)
    for name, store in limits.portfolio.pumped_storage.items():
        if state.energy_mwh[name] == store.target_mwh:
            add_daily_cycle(model.unit[name], store, day.grid, state.units[name])
            for side in (ABOVE, BELOW):
                model.end.off_target_mwh[side, name].setub(0)


def _add_hydro(
    model: pyo.ConcreteModel,
    limits: Limits,
    day: Forecast,
    state: State,
    settings: Settings,
    surfaces: Mapping[str, Surface],
) -> None:
    grid, plants = day.grid, limits.hydro
    river = model.river = pyo.Block()
    add_river(river, limits.portfolio, grid, state, day.inflow_m3s, limits=limits)
    for name in plants:
        add_hydro_units(model.unit[name], river, name, limits, surfaces[name], state, settings.hydro_agc)
    if settings.hydro_agc:
        model.reserve_water = pyo.Block()
        add_reserve_water(model.reserve_water, river, model.unit, limits, surfaces)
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
    model.load_band_mw = pyo.Var(steps, bounds=(0, day.load_up_mw))
    model.load_covered_mw = pyo.Expression(
        steps, rule=lambda m, t: m.load_band_mw[t] + (sum(m.standby_mw[:, t]) if day.load_up_mw else 0)
    )
    model.load_interval = pyo.Constraint(
        steps if day.load_up_mw else [], rule=lambda m, t: m.load_covered_mw[t] <= day.load_up_mw
    )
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

    left_out_mw = {side: float(errors[side].sum()) - sum(model.band_mw[side, :, :]) for side in SIDES}
    left_out_mw["down"] += len(steps) * day.load_up_mw - sum(model.load_covered_mw.values())
    # (3)
    model.band_penalty = pyo.Expression(
        expr=day.grid.hours
        * sum(price * left_out_mw[side] for side, price in settings.band_penalties.items())
    )


def _add_system(model: pyo.ConcreteModel, day: Forecast) -> None:
    steps, farms, units = day.grid.steps, range(len(day.wind_mw)), list(model.unit.values())
    model.shed_mw = pyo.Var(steps, bounds=lambda _, t: (0, float(day.load_mw[t])))
    # These two stay at zero but to explain why a day has no plan.
    model.surplus_mw = pyo.Var(steps, bounds=(0, 0))
    model.overload_mw = pyo.Var(steps, bounds=(0, 0))

    def band_mw(side: str, t: int) -> Any:
        return sum(model.band_mw[side, j, t] for j in farms)

    @model.Constraint(steps)
    def power_balance(m: pyo.ConcreteModel, t: int) -> Any:
        """(42)"""
        supply_mw = sum(unit.power_mw[t] for unit in units) + sum(m.wind_mw[j, t] for j in farms)
        return supply_mw + m.shed_mw[t] - m.surplus_mw[t] == float(day.load_mw[t])

    @model.Constraint(steps)
    def shortfall_covered(m: pyo.ConcreteModel, t: int) -> Any:
        """(43), (53), (55)"""
        return sum(unit.reserve_up_mw[t] for unit in units) == band_mw("down", t) + m.load_band_mw[t]

    @model.Constraint(steps)
    def surplus_covered(m: pyo.ConcreteModel, t: int) -> Any:
        """(44), (53), (55)"""
        return sum(unit.reserve_down_mw[t] for unit in units) == band_mw("up", t)
