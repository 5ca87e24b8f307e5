"""The physics of one day for the whole portfolio, put together from the shared blocks."""

from collections.abc import Mapping
from math import ceil
from typing import Any

import pyomo.environ as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.portfolio.settings import Settings
from windhydro_pipeline.optimize.commitment import add_commitment, add_ramp_limits
from windhydro_pipeline.optimize.pump import add_storage, forbid_both
from windhydro_pipeline.optimize.river import add_river
from windhydro_pipeline.optimize.thermal import step_ramps_mw
from windhydro_pipeline.optimize.turbine import add_turbine, is_concave
from windhydro_pipeline.planning import State, UnitState
from windhydro_pipeline.portfolio import Portfolio, PumpedStorage
from windhydro_pipeline.timeseries import TimeGrid


def add_plants(
    model: pyo.ConcreteModel,
    portfolio: Portfolio,
    grid: TimeGrid,
    state: State,
    inflow_m3s: Mapping[str, Floats],
    settings: Settings,
) -> None:
    """Give `model` its `river`, `station`s, `storage` and `wind_mw`, and `net_mw` and `plant_cost`."""
    hydro, storage, farms = portfolio.hydro_plants, portfolio.pumped_storage, portfolio.wind_farms
    model.river, model.station, model.storage = pyo.Block(), pyo.Block(list(hydro)), pyo.Block(list(storage))
    add_river(model.river, portfolio, grid, state, inflow_m3s)
    model.wind_mw = pyo.Var(list(farms), grid.steps, bounds=lambda _, f, t: (0, farms[f].capacity_mw))
    costs = []
    for name, plant in hydro.items():
        station, curve = model.station[name], plant.curve_points(state.volume_hm3[name])
        if settings.unit_commitment:
            add_commitment(station, plant, grid, state.units[name])
            costs.append(station.switching_cost)
        add_turbine(station, curve, _discharge(model, name, grid), station.component("on"))
        if settings.unit_commitment:
            power_mw, on = list(station.power_mw.values()), list(station.on.values())
            add_ramp_limits(
                station, power_mw, on, step_ramps_mw(plant, grid), float(curve[1][0]), state.units[name]
            )
    for name, pumped in storage.items():
        add_storage(model.storage[name], pumped, grid, state.energy_mwh[name])
        costs.append(model.storage[name].running_cost)
        if settings.unit_commitment:
            _commit_storage(model.storage[name], pumped, grid, state.units[name])
            costs.append(model.storage[name].start_cost)

    def output_mw(name: str, t: int) -> Any:
        if name in storage:
            return model.storage[name].turbine_mw[t] - model.storage[name].pump_mw[t]
        return model.station[name].power_mw[t] if name in hydro else model.wind_mw[name, t]

    names = [*hydro, *storage, *farms]
    model.net_mw = pyo.Expression(grid.steps, rule=lambda _, t: sum(output_mw(name, t) for name in names))
    model.plant_cost = pyo.Expression(expr=sum(costs))

    @model.Constraint(list(settings.connections), grid.steps)
    def connection_limit(m: pyo.ConcreteModel, name: str, t: int) -> Any:
        """What the members of a connection put out together stays within its limits."""
        line = settings.connections[name]
        least_mw = None if line.import_limit_mw is None else -line.import_limit_mw
        return least_mw, sum(output_mw(n, t) for n in names if line.holds(n)), line.export_limit_mw


def forbid_waste(model: pyo.ConcreteModel, portfolio: Portfolio, grid: TimeGrid, state: State) -> None:
    """Add the binaries that keep power on its curve and pumps off while generating, whatever the price."""
    for name, pumped in portfolio.pumped_storage.items():
        if model.storage[name].component("pumping") is None:
            forbid_both(model.storage[name], pumped, grid.steps)
    for name, plant in portfolio.hydro_plants.items():
        station, curve = model.station[name], plant.curve_points(state.volume_hm3[name])
        if is_concave(curve):
            station.ordered = pyo.Block()
            add_turbine(station.ordered, curve, _discharge(model, name, grid), running(station), grid.steps)
            station.on_curve = pyo.Constraint(
                grid.steps, rule=lambda b, t: b.power_mw[t] == b.ordered.power_mw[t]
            )


def running(station: pyo.Block) -> pyo.Var | None:
    """The binaries that say whether a station runs, if it has any."""
    return station.component("running") if station.component("on") is None else station.on


def _discharge(model: pyo.ConcreteModel, name: str, grid: TimeGrid) -> dict[int, Any]:
    return {t: model.river.discharge_m3s[name, t] for t in grid.steps}


def _commit_storage(block: pyo.Block, plant: PumpedStorage, grid: TimeGrid, before: UnitState) -> None:
    """Count the units that generate (mode 1) and that pump (mode -1), and give `block` `start_cost`."""
    forbid_both(block, plant, grid.steps)
    modes = [1, -1]
    power_mw = {1: block.turbine_mw, -1: block.pump_mw}
    least_mw = {1: plant.min_turbine_unit_mw, -1: plant.min_pump_unit_mw}
    most_mw = {1: plant.turbine_mw / plant.units, -1: plant.pump_mw / plant.units}
    idle = ceil(plant.idle_minutes / grid.minutes - 1e-9)
    # The state does not say from which mode an idle plant came, so it sits out the rest of its idle time.
    rest_minutes = 0.0 if before.units_on else plant.idle_minutes - before.minutes
    block.units_on = pyo.Var(
        modes,
        grid.steps,
        domain=pyo.Integers,
        bounds=lambda _, mode, t: (0, 0 if t * grid.minutes < rest_minutes else plant.units),
    )
    block.starts = pyo.Var(modes, grid.steps, bounds=(0, plant.units))

    def units_on(mode: int, t: int) -> Any:
        return block.units_on[mode, t] if t >= 0 else max(0, mode * before.units_on)

    @block.Constraint(modes, grid.steps)
    def least_load(b: pyo.Block, mode: int, t: int) -> Any:
        return power_mw[mode][t] >= least_mw[mode] * b.units_on[mode, t]

    @block.Constraint(modes, grid.steps)
    def most_load(b: pyo.Block, mode: int, t: int) -> Any:
        return power_mw[mode][t] <= most_mw[mode] * b.units_on[mode, t]

    @block.Constraint(modes, grid.steps)
    def unit_starts(b: pyo.Block, mode: int, t: int) -> Any:
        return b.starts[mode, t] >= units_on(mode, t) - units_on(mode, t - 1)

    @block.Constraint(modes, grid.steps, range(idle + 1))
    def idle_between_modes(b: pyo.Block, mode: int, t: int, lag: int) -> Any:
        """A mode is open only if no unit has run in the other one within the idle time."""
        return units_on(-mode, t - lag) <= plant.units * (b.pumping[t] if mode > 0 else 1 - b.pumping[t])

    cost = {1: plant.turbine_start_cost, -1: plant.pump_start_cost}
    block.start_cost = pyo.Expression(expr=sum(cost[mode] * x for (mode, _), x in block.starts.items()))
