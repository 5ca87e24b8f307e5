"""The physics of the day and of the later days for the whole portfolio, from the shared blocks."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.portfolio.horizon import Horizon, LaterDays
from windhydro_pipeline.optimize.calm import add_moves
from windhydro_pipeline.optimize.connections import add_connections
from windhydro_pipeline.optimize.horizon_end import (
    SIDES,
    add_end_value,
    add_given_values,
    add_targets,
    end_value,
    transit_hm3,
)
from windhydro_pipeline.optimize.pump import add_cycle_limit, add_storage, forbid_both
from windhydro_pipeline.optimize.pump_units import add_storage_commitment
from windhydro_pipeline.optimize.river import add_river
from windhydro_pipeline.optimize.station import Station, add_station, add_switching
from windhydro_pipeline.optimize.turbine import add_segment_order, add_turbine, concave_hull, is_concave
from windhydro_pipeline.optimize.units.commitment import add_units
from windhydro_pipeline.optimize.units.envelope import add_envelope
from windhydro_pipeline.planning import Limits, State
from windhydro_pipeline.planning.stretches import Steps, step_hours
from windhydro_pipeline.planning.transit import earlier_hm3
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.river import Route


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
    _add_blocks(model, portfolio, grid)
    add_river(model.river, portfolio, grid, state, inflow_m3s, limits=limits)
    for name, part in model.station.items():
        if smooth:
            add_envelope(part, name, limits, state, _discharge(model, name, grid))
            continue
        if name in limits.unit_mw:
            add_units(part, name, limits, state, _discharge(model, name, grid))
            continue
        station = Station.of(name, limits, grid.hours, state.volume_hm3[name])
        if name in committed:
            add_switching(part, station, grid)
        add_station(part, station, _discharge(model, name, grid))
    for name, pumped in portfolio.pumped_storage.items():
        add_storage(model.storage[name], pumped, limits.storage[name], grid, state.energy_mwh[name])
        add_cycle_limit(model.storage[name], pumped, grid, grid.days() if pumped.max_cycles_per_day else [])
        if name in committed:
            add_storage_commitment(model.storage[name], pumped, grid, state.units[name])
    _add_output(model, limits, grid)
    costs = {n: cost for n, plant in portfolio.movable.items() if (cost := plant.change_cost_per_mw)}
    model.calm = pyo.Block(list(portfolio.movable))
    add_calm(model, costs, state)
    model.plant_cost.expr += sum(cost * sum(model.calm[n].moved_mw.values()) for n, cost in costs.items())


def add_calm(model: pyo.Block, names: Collection[str], state: State) -> None:
    """Give these plants their `moved_mw` in `calm`."""
    for name in names:
        add_moves(model.calm[name], _output_mw(model)[name], state.units[name].power_mw)


def add_later_days(
    block: pyo.Block, model: pyo.Block, later: LaterDays, limits: Limits, state: State
) -> None:
    """Give `block` the same for the days after `model`'s, without commitment and ramps.

    Water may appear and vanish there, as `breach_m3s`, so that a later day's trouble does not stop this one.
    """
    portfolio, steps, own = later.portfolio, later.stretches, later.limits.hydro
    _add_blocks(block, portfolio, steps)
    bounded = [
        name
        for name, plant in portfolio.hydro_plants.items()
        if plant.restrictions or own[name].due_m3s.any() or plant.max_spill_m3s is not None
    ]
    block.breach_m3s = pyo.Var(bounded, steps.steps, SIDES, domain=pyo.NonNegativeReals)
    added_m3s = {
        (r, k): block.breach_m3s[r, k, 1] - block.breach_m3s[r, k, -1] for r in bounded for k in steps.steps
    }
    after = (model.river, limits.grid)
    add_river(
        block.river,
        portfolio,
        steps,
        state,
        later.inflow_m3s,
        None,
        added_m3s,
        limits=later.limits,
        after=after,
    )
    for name, plant in portfolio.hydro_plants.items():
        add_turbine(
            block.station[name],
            concave_hull(plant.curve_points(state.volume_hm3[name])),
            _discharge(block, name, steps),
        )

    @block.Constraint([name for name in own if name in limits.unit_mw], steps.steps)
    def derated(b: pyo.Block, name: str, k: int) -> Any:
        return b.station[name].power_mw[k] <= float(own[name].max_mw[k])

    for name, pumped in portfolio.pumped_storage.items():
        start_mwh = model.storage[name].energy_mwh[limits.grid.size - 1]
        add_storage(block.storage[name], pumped, later.limits.storage[name], steps, start_mwh)
        add_cycle_limit(block.storage[name], pumped, steps, [slice(None)])
    for (farm, k), wind_mw in block.wind_mw.items():
        wind_mw.setub(float(later.wind_mw[farm][k]))
    _add_output(block, later.limits, steps)
    block.sold_mw = pyo.Var(steps.steps)
    block.later_sales = pyo.Constraint(steps.steps, rule=lambda b, k: b.sold_mw[k] == b.net_mw[k])


def add_ends(model: pyo.Block, horizon: Horizon, limits: Limits, state: State, value_transit: bool) -> None:
    """Give `model` its targets, `transit_mwh`, which has the day's water price, and `water_gain`, in money.

    All are measured from the start, so that the gap is a share of the day's profit and not of all the water.
    """
    portfolio, day, later = limits.portfolio, limits.grid, horizon.later

    def last(name: str) -> tuple[pyo.Block, Steps]:
        return (model.later, later.stretches) if later and horizon.goes_on(name) else (model, day)

    volume_hm3 = {name: last(name)[0].river.volume_hm3[name, last(name)[1].size - 1] for name in limits.hydro}
    energy_mwh = {
        name: last(name)[0].storage[name].energy_mwh[last(name)[1].size - 1] for name in limits.storage
    }
    add_targets(model, horizon.targets, volume_hm3 | energy_mwh)
    add_given_values(model, horizon.given, volume_hm3)
    gain = model.given_value - sum(
        value.total(state.volume_hm3[name]) for name, value in horizon.given.items()
    )
    if horizon.cuts:
        add_end_value(model, horizon.cuts, volume_hm3)
        gain += model.end_value - end_value(horizon.cuts, state.volume_hm3)

    def transit_gain_hm3(way: Route) -> Any:
        """What is released and has not arrived at the end, less what arrives from the day before."""
        block, steps = last(way.source)
        more_minutes = 0.0 if block is model else steps.edges[-1]
        gained = transit_hm3(model.river, way, day, more_minutes)
        if block is not model:
            gained += transit_hm3(block.river, way, steps)
        return gained - float(earlier_hm3(way, state, np.array([0.0, day.edges[-1] + more_minutes]))[0])

    priced_mwh: Any = 0.0
    for way in portfolio.river.routes if value_transit else ():
        if (way.source, way.target) in horizon.transit_per_hm3:
            gain += horizon.transit_per_hm3[way.source, way.target] * transit_gain_hm3(way)
        elif way.target is not None:
            priced_mwh += portfolio.stored_mwh_per_hm3(way.target) * transit_gain_hm3(way)
    model.water_gain = pyo.Expression(expr=gain)
    model.transit_mwh = pyo.Var()
    model.water_in_transit = pyo.Constraint(expr=model.transit_mwh == priced_mwh)


def forbid_waste(model: pyo.Block, limits: Limits, state: State) -> None:
    """Add the binaries that keep power on its curve and pumps off while generating, whatever the price."""
    for name, pumped in limits.portfolio.pumped_storage.items():
        if model.storage[name].component("running") is None:
            forbid_both(model.storage[name], pumped, limits.grid.steps)
    for name, plant in limits.portfolio.hydro_plants.items():
        if not plant.units and is_concave(plant.curve_points(state.volume_hm3[name])):
            model.station[name].forced = pyo.Block()
            add_segment_order(model.station[name].forced, model.station[name], limits.grid.steps)


def _add_blocks(block: pyo.Block, portfolio: Portfolio, steps: Steps) -> None:
    block.river, block.station = pyo.Block(), pyo.Block(list(portfolio.hydro_plants))
    block.storage = pyo.Block(list(portfolio.pumped_storage))
    block.wind_mw = pyo.Var(list(portfolio.wind_farms), steps.steps, domain=pyo.NonNegativeReals)


def _output_mw(block: pyo.Block) -> dict[str, list[Any]]:
    return {name: list(station.power_mw.values()) for name, station in block.station.items()} | {
        name: [mw - b.pump_mw[t] for t, mw in b.turbine_mw.items()] for name, b in block.storage.items()
    }


def _add_output(block: pyo.Block, limits: Limits, steps: Steps) -> None:
    farms, hours = limits.portfolio.wind_farms, step_hours(steps).tolist()
    output_mw = _output_mw(block)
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


def _discharge(block: pyo.Block, name: str, steps: Steps) -> dict[int, Any]:
    return {t: block.river.discharge_m3s[name, t] for t in steps.steps}
