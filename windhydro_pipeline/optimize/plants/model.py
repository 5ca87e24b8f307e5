"""The physics of any mix of rivers, stations, stores and wind farms, from the shared blocks."""

from collections.abc import Collection, Mapping
from typing import Any

import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.optimize.calm import add_moves
from windhydro_pipeline.optimize.connections import add_connections
from windhydro_pipeline.optimize.pump import add_cycle_limit, add_storage, forbid_both
from windhydro_pipeline.optimize.pump_units import add_storage_commitment
from windhydro_pipeline.optimize.river import add_river
from windhydro_pipeline.optimize.station import Station, add_station, add_switching
from windhydro_pipeline.optimize.turbine import add_segment_order, is_concave
from windhydro_pipeline.optimize.units.commitment import add_units
from windhydro_pipeline.optimize.units.envelope import add_envelope
from windhydro_pipeline.planning import Limits, State
from windhydro_pipeline.planning.stretches import Steps, step_hours
from windhydro_pipeline.portfolio import Portfolio


def add_plants(
    model: pyo.Block,
    limits: Limits,
    state: State,
    inflow_m3s: Mapping[str, Floats],
    committed: Collection[str],
    smooth: bool = False,
) -> None:
    """Give `model` its `river`, `station`s, `storage` and `wind_mw`, and `net_mw` and `plant_cost`.

    If it is `smooth`, the stations are their envelopes, and it has no integers for them.
    """
    portfolio, grid = limits.portfolio, limits.grid
    add_blocks(model, portfolio, grid)
    add_river(model.river, portfolio, grid, state, inflow_m3s, limits=limits)
    for name, part in model.station.items():
        if smooth:
            add_envelope(part, name, limits, state, discharge_of(model, name, grid))
            continue
        if name in limits.unit_mw:
            add_units(part, name, limits, state, discharge_of(model, name, grid))
            continue
        station = Station.of(name, limits, grid.hours, state.volume_hm3[name])
        if name in committed:
            add_switching(part, station, grid)
        add_station(part, station, discharge_of(model, name, grid))
    for name, pumped in portfolio.pumped_storage.items():
        add_storage(model.storage[name], pumped, limits.storage[name], grid, state.energy_mwh[name])
        add_cycle_limit(model.storage[name], pumped, grid, grid.days() if pumped.max_cycles_per_day else [])
        if name in committed:
            add_storage_commitment(model.storage[name], pumped, grid, state.units[name])
    add_output(model, limits, grid)
    costs = {n: cost for n, plant in portfolio.movable.items() if (cost := plant.change_cost_per_mw)}
    model.calm = pyo.Block(list(portfolio.movable))
    add_calm(model, costs, state)
    model.plant_cost.expr += sum(cost * sum(model.calm[n].moved_mw.values()) for n, cost in costs.items())


def add_calm(model: pyo.Block, names: Collection[str], state: State) -> None:
    """Give these plants their `moved_mw` in `calm`."""
    for name in names:
        add_moves(model.calm[name], output_mw_of(model)[name], state.units[name].power_mw)


def forbid_waste(model: pyo.Block, limits: Limits, state: State) -> None:
    """Add the binaries that keep power on its curve and pumps off while generating, whatever the price."""
    for name, pumped in limits.portfolio.pumped_storage.items():
        if model.storage[name].component("running") is None:
            forbid_both(model.storage[name], pumped, limits.grid.steps)
    for name, plant in limits.portfolio.hydro_plants.items():
        if not plant.units and is_concave(plant.curve_points(state.volume_hm3[name])):
            model.station[name].forced = pyo.Block()
            add_segment_order(model.station[name].forced, model.station[name], limits.grid.steps)


def add_blocks(block: pyo.Block, portfolio: Portfolio, steps: Steps) -> None:
    block.river, block.station = pyo.Block(), pyo.Block(list(portfolio.hydro_plants))
    block.storage = pyo.Block(list(portfolio.pumped_storage))
    block.wind_mw = pyo.Var(list(portfolio.wind_farms), steps.steps, domain=pyo.NonNegativeReals)


def output_mw_of(block: pyo.Block) -> dict[str, list[Any]]:
    return {name: list(station.power_mw.values()) for name, station in block.station.items()} | {
        name: [mw - b.pump_mw[t] for t, mw in b.turbine_mw.items()] for name, b in block.storage.items()
    }


def add_output(block: pyo.Block, limits: Limits, steps: Steps) -> None:
    farms, hours = limits.portfolio.wind_farms, step_hours(steps).tolist()
    output_mw = output_mw_of(block)
    for name, way in limits.portfolio.pumps.items():
        output_mw[name] = [-way.mw_per_m3s * m3s for m3s in block.river.waterway_m3s[name, :]]
    output_mw |= {farm: list(block.wind_mw[farm, :]) for farm in farms}
    block.net_mw = pyo.Expression(steps.steps, rule=lambda _, t: sum(mw[t] for mw in output_mw.values()))
    add_connections(block, limits, output_mw)
    parts = (*block.station.values(), *block.storage.values())
    costs = (
        part.component(key)
        for part in parts
        for key in ("switching_cost", "next_day_cost", "running_cost", "start_cost")
    )
    fee = limits.portfolio.market.on(limits.grid.day).production_fee_per_mwh
    support = sum(hours[t] * (farms[n].support_per_mwh - fee) * mw for (n, t), mw in block.wind_mw.items())
    if fee:
        produced = (
            *(b.turbine_mw for b in block.storage.values()),
            *(b.power_mw for b in block.station.values()),
        )
        support -= sum(hours[t] * fee * mw for by_step in produced for t, mw in by_step.items())
    block.plant_cost = pyo.Expression(expr=sum(cost for cost in costs if cost is not None) - support)


def discharge_of(block: pyo.Block, name: str, steps: Steps) -> dict[int, Any]:
    return {t: block.river.discharge_m3s[name, t] for t in steps.steps}
