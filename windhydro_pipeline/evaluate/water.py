"""What a day leaves behind: the next day's state, and the energy in its water."""

from collections.abc import Mapping
from math import ceil

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning import Releases, Schedule, State, UnitState
from windhydro_pipeline.planning.state import unit_key
from windhydro_pipeline.planning.transit import in_transit_hm3
from windhydro_pipeline.portfolio import Portfolio

RUNNING = 1e-4  # MW or m³/s; anything less is a solver's zero


def state_after(portfolio: Portfolio, state: State, schedule: Schedule) -> State:
    """Levels, water in transit and units' times at the end of a schedule that started from `state`."""
    minutes, running = schedule.grid.minutes, units_running(portfolio, schedule)
    volume, energy, releases, units = (
        dict(state.volume_hm3),
        dict(state.energy_mwh),
        dict(state.releases),
        dict(state.units),
    )
    for name, flows in schedule.hydro.items():
        plant = portfolio.hydro_plants[name]
        # Clipping takes off rounding noise, which would make the next day infeasible.
        volume[name] = float(np.clip(flows.volume_hm3[-1], plant.min_volume_hm3, plant.max_volume_hm3))
        releases[name] = _releases_after(
            releases[name],
            flows.discharge_m3s,
            flows.spill_m3s,
            minutes,
            max(plant.delay_minutes, plant.spill_travel_minutes),
        )
        for key, unit in schedule.units.get(name, {}).items():
            before = units.get(unit_key(name, key), UnitState())
            units[unit_key(name, key)] = _unit_after(
                before, np.sign(unit.discharge_m3s), unit.power_mw, minutes
            )
        units[name] = _unit_after(units[name], running[name], flows.power_mw, minutes)
    for name, way in schedule.waterways.items():
        delay = portfolio.waterways[name].delay_minutes
        releases[name] = _releases_after(
            releases.get(name, Releases()), way.flow_m3s, 0 * way.flow_m3s, minutes, delay
        )
    for name, thermal in schedule.thermal.items():
        units[name] = _unit_after(units[name], thermal.units_on, thermal.power_mw, minutes)
    for name, store in schedule.storage.items():
        pumped = portfolio.pumped_storage[name]
        energy[name] = float(np.clip(store.energy_mwh[-1], pumped.min_mwh, pumped.capacity_mwh))
        units[name] = _unit_after(units[name], running[name], store.turbine_mw - store.pump_mw, minutes)
    return State(volume_hm3=volume, energy_mwh=energy, releases=releases, units=units)


def units_running(portfolio: Portfolio, schedule: Schedule) -> dict[str, Floats]:
    """By plant and step: the units committed, or else the fewest that carry the load. Pumps are negative."""
    running = {name: flows.units_on for name, flows in schedule.thermal.items()}
    for name, flows in schedule.hydro.items():
        running[name] = (
            (flows.discharge_m3s > RUNNING).astype(float) if flows.units_on is None else flows.units_on
        )
    for name, store in schedule.storage.items():
        plant = portfolio.pumped_storage[name]
        generating = np.ceil((store.turbine_mw - RUNNING) * plant.units / plant.turbine_mw).clip(0)
        pumping = np.ceil((store.pump_mw - RUNNING) * plant.units / (plant.pump_mw or 1.0)).clip(0)
        running[name] = generating - pumping if store.units_on is None else store.units_on
    return running


def stored_mwh(portfolio: Portfolio, state: State) -> float:
    """The electricity that the water in all reservoirs, and on its way to them, can still yield."""
    total = sum(state.energy_mwh[n] * p.turbine_efficiency for n, p in portfolio.pumped_storage.items())
    held_hm3 = {name: state.volume_hm3[name] for name in portfolio.hydro_plants}
    for way in portfolio.river.routes:
        if way.target is not None:
            held_hm3[way.target] += in_transit_hm3(way, state)
    total += sum(hm3 * portfolio.stored_mwh_per_hm3(name) for name, hm3 in held_hm3.items())
    return total


def mean_water_price(portfolio: Portfolio, per_hm3: Mapping[str, float]) -> float | None:
    """The price of a stored MWh at these reservoirs' values; None unless they hold most of the storage."""
    sizes_hm3 = {n: p.max_volume_hm3 - p.min_volume_hm3 for n, p in portfolio.hydro_plants.items()}
    sizes_mwh = {name: hm3 * portfolio.stored_mwh_per_hm3(name) for name, hm3 in sizes_hm3.items()}
    all_mwh = sum(sizes_mwh.values()) + sum(p.capacity_mwh for p in portfolio.pumped_storage.values())
    if 2 * (valued_mwh := sum(sizes_mwh[name] for name in per_hm3)) <= all_mwh:
        return None
    return sum(sizes_hm3[name] * value for name, value in per_hm3.items()) / valued_mwh


def _releases_after(
    before: Releases, discharge_m3s: Floats, spill_m3s: Floats, minutes: int, delay: float
) -> Releases:
    """The latest releases, as far back as any can still be in transit."""
    count = max(1, ceil(delay / minutes))

    def latest(earlier: tuple[float, ...], today: Floats) -> tuple[float, ...]:
        by_minute = np.concatenate([np.repeat(earlier, before.minutes), np.repeat(today, minutes)])
        by_minute = np.pad(by_minute, (count * minutes, 0), mode="edge")[-count * minutes :]
        return tuple(by_minute.reshape(count, minutes).mean(axis=1).tolist())

    return Releases(
        minutes=minutes,
        discharge_m3s=latest(before.discharge_m3s, discharge_m3s),
        spill_m3s=latest(before.spill_m3s, spill_m3s),
    )


def _unit_after(before: UnitState, units_on: Floats, power_mw: Floats, step_minutes: int) -> UnitState:
    mode = np.sign(np.round(units_on))
    changes = np.flatnonzero(mode != mode[-1])
    minutes = float(step_minutes * (len(mode) - 1 - changes[-1] if len(changes) else len(mode)))
    if not len(changes) and np.sign(before.units_on) == mode[-1]:
        minutes += before.minutes
    return UnitState(units_on=round(units_on[-1]), minutes=minutes, power_mw=float(power_mw[-1]))
