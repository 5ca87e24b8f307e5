"""The physical audit. It shares no code with the optimiser's blocks or the replay, on purpose."""

from collections.abc import Iterator, Mapping
from dataclasses import fields

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning import Operation, Outcome, Plan, Scenarios, Schedule, State, UnitState
from windhydro_pipeline.portfolio import Committable, Portfolio
from windhydro_pipeline.timeseries import TimeGrid

# How far each quantity may be off: above the solver's tolerances, far below anything that matters.
TOLERANCE = {"MW": 2e-3, "MWh": 2e-3, "m³/s": 2e-3, "hm³": 1e-5, "minutes": 1e-6}

# What is wrong, by how much in each step (zero or less is fine), and in which unit.
Excess = tuple[str, Floats, str]


def audit_plan(portfolio: Portfolio, state: State, scenarios: Scenarios, plan: Plan) -> list[str]:
    """Every way in which a plan's schedules break the plants' physics, as sentences."""
    findings = [] if plan.bids.grid == scenarios.grid else ["the bids are not for the day's periods"]
    for schedule in (plan.schedule, *plan.recourse):
        findings += audit_schedule(portfolio, state, schedule)
    return findings


def audit_operation(portfolio: Portfolio, state: State, outcome: Outcome, operation: Operation) -> list[str]:
    """The same for the real day, which must also have had the real wind and inflow."""
    schedule, grid = operation.schedule, operation.schedule.grid
    if (grid.start, grid.end) != (outcome.grid.start, outcome.grid.end):
        return ["the operation does not cover exactly the delivery day"]
    findings = audit_schedule(portfolio, state, schedule, operated=True)
    if findings:
        return findings
    inflows = outcome.inflows(portfolio, grid)
    excesses: list[Excess] = [
        (f"{name}: not the measured wind", np.abs(flows.available_mw - outcome.wind_mw(name, grid)), "MW")
        for name, flows in schedule.wind.items()
    ]
    excesses += [
        (f"{name}: not the real inflow", np.abs(flows.inflow_m3s - inflows[name]), "m³/s")
        for name, flows in schedule.hydro.items()
    ]
    return describe(excesses, grid)


def audit_schedule(
    portfolio: Portfolio, state: State, schedule: Schedule, *, operated: bool = False
) -> list[str]:
    """Check balances, limits, power curves, modes and minimum times.

    When `operated`, a full reservoir may overflow, an empty one may fall short of its minimum flow, and
    that flow goes before the limit on spill. The replay flags all three.
    """
    if malformed := list(_malformed(schedule)):
        return malformed
    excesses = [
        *_hydro(portfolio, state, schedule, operated),
        *_storage(portfolio, state, schedule),
        *_wind_and_thermal(portfolio, state, schedule),
    ]
    return describe(excesses, schedule.grid)


def describe(excesses: list[Excess], grid: TimeGrid) -> list[str]:
    """One sentence for each excess beyond its unit's tolerance, naming its worst step."""
    return [
        f"{what} at {grid.label(int(amount.argmax()))}, by {amount.max():.4g} {unit}"
        for what, amount, unit in excesses
        if amount.max() > TOLERANCE[unit]
    ]


def arriving_m3s(portfolio: Portfolio, state: State, schedule: Schedule) -> dict[str, Floats]:
    """What reaches each reservoir from above: the running total of releases, read a travel time late."""
    grid = schedule.grid
    edges = np.arange(grid.size + 1.0) * grid.minutes
    arriving = {name: np.zeros(grid.size) for name in schedule.hydro}
    for name, flows in schedule.hydro.items():
        plant, before = portfolio.hydro_plants[name], state.releases[name]
        if plant.downstream not in arriving:
            continue
        for earlier, today, delay in (
            (before.discharge_m3s, flows.discharge_m3s, plant.delay_minutes),
            (before.spill_m3s, flows.spill_m3s, plant.spill_travel_minutes),
        ):
            past = -before.minutes * np.arange(len(earlier), 0, -1.0)
            past[0] -= delay
            knots = np.concatenate([past, edges])
            released = np.concatenate([[0.0], np.cumsum(np.diff(knots) * np.concatenate([earlier, today]))])
            arriving[plant.downstream] += np.diff(np.interp(edges - delay, knots, released)) / grid.minutes
    return arriving


def _malformed(schedule: Schedule) -> Iterator[str]:
    groups: tuple[Mapping, ...] = (schedule.hydro, schedule.storage, schedule.wind, schedule.thermal)
    for name, flows in (item for group in groups for item in group.items()):
        for field in fields(flows):
            values = getattr(flows, field.name)
            if values is not None and (
                values.shape != (schedule.grid.size,) or not np.isfinite(values).all()
            ):
                yield f"{name}: {field.name} is not one finite number for each step"


def _outside(values: Floats, low: float | np.ndarray, high: float | np.ndarray) -> Floats:
    return np.maximum(low - values, values - high)


def _hydro(portfolio: Portfolio, state: State, schedule: Schedule, operated: bool) -> Iterator[Excess]:
    arriving = arriving_m3s(portfolio, state, schedule)
    step_hm3 = schedule.grid.minutes * 60 / 1e6
    for name, flows in schedule.hydro.items():
        plant = portfolio.hydro_plants[name]
        discharge, spill, volume = flows.discharge_m3s, flows.spill_m3s, flows.volume_hm3
        before = np.concatenate([[state.volume_hm3[name]], volume[:-1]])
        gained = step_hm3 * (flows.inflow_m3s + arriving[name] - discharge - spill)
        yield f"{name}: water is not conserved", np.abs(volume - before - gained), "hm³"
        limits = (plant.min_volume_hm3, plant.max_volume_hm3)
        yield f"{name}: volume outside its limits", _outside(volume, *limits), "hm³"

        on = discharge > TOLERANCE["m³/s"] if flows.units_on is None else flows.units_on > 0.5
        allowed = (on * plant.min_discharge_m3s, on * plant.max_discharge_m3s)
        yield f"{name}: discharge outside its limits", _outside(discharge, *allowed), "m³/s"
        empty = operated & (volume <= plant.min_volume_hm3 + TOLERANCE["hm³"])
        full = operated & (volume >= plant.max_volume_hm3 - TOLERANCE["hm³"])
        most_spill = np.where(full | (plant.max_spill_m3s is None), np.inf, plant.max_spill_m3s or 0.0)
        most_spill = np.maximum(most_spill, operated * (plant.min_release_m3s - discharge))
        yield (
            f"{name}: spill outside its limits",
            _outside(spill, ~empty * plant.min_spill_m3s, most_spill),
            "m³/s",
        )
        yield f"{name}: release below its minimum", ~empty * plant.min_release_m3s - discharge - spill, "m³/s"

        true_mw = plant.power_mw(discharge, (before + volume) / 2, spill, flows.units_on)
        slack_mw = plant.head.tolerance * plant.max_power_mw if plant.head else 0.0
        yield f"{name}: power off its curve", np.abs(flows.power_mw - true_mw) - slack_mw, "MW"
        if flows.units_on is not None:
            dry = operated & (volume - plant.min_volume_hm3 < step_hm3 * plant.min_discharge_m3s + 1e-9)
            early = _switched_early(plant, state.units[name], on, schedule.grid.minutes)
            yield f"{name}: switched within its minimum time", np.where(dry, 0.0, early), "minutes"


def _storage(portfolio: Portfolio, state: State, schedule: Schedule) -> Iterator[Excess]:
    for name, flows in schedule.storage.items():
        plant, pump, turbine = portfolio.pumped_storage[name], flows.pump_mw, flows.turbine_mw
        inflow, spill = (np.zeros_like(pump) if x is None else x for x in (flows.inflow_mw, flows.spill_mw))
        gained_mw = pump * plant.pump_efficiency - turbine / plant.turbine_efficiency + inflow - spill
        change = np.diff(flows.energy_mwh, prepend=state.energy_mwh[name])
        yield f"{name}: energy is not conserved", np.abs(change - gained_mw * schedule.grid.hours), "MWh"
        limits = (plant.min_mwh, plant.capacity_mwh)
        yield f"{name}: storage outside its limits", _outside(flows.energy_mwh, *limits), "MWh"
        yield f"{name}: pump outside its limits", _outside(pump, 0, plant.pump_mw), "MW"
        yield f"{name}: turbine outside its limits", _outside(turbine, 0, plant.turbine_mw), "MW"
        yield f"{name}: negative spill", -spill, "MW"
        yield f"{name}: pumps and generates at once", np.minimum(pump, turbine), "MW"


def _wind_and_thermal(portfolio: Portfolio, state: State, schedule: Schedule) -> Iterator[Excess]:
    for name, wind in schedule.wind.items():
        yield f"{name}: output beyond the wind there is", _outside(wind.output_mw, 0, wind.available_mw), "MW"
    for name, flows in schedule.thermal.items():
        unit, on = portfolio.thermal_units[name], flows.units_on > 0.5
        allowed = (on * unit.min_power_mw, on * unit.max_power_mw)
        yield f"{name}: output outside its limits", _outside(flows.power_mw, *allowed), "MW"
        early = _switched_early(unit, state.units[name], on, schedule.grid.minutes)
        yield f"{name}: switched within its minimum time", early, "minutes"


def _switched_early(unit: Committable, before: UnitState, on: np.ndarray, step_minutes: int) -> Floats:
    early = np.zeros(len(on))
    was_on, minutes = before.units_on > 0, before.minutes
    for step, is_on in enumerate(on):
        if is_on != was_on:
            early[step] = (unit.min_up_minutes if was_on else unit.min_down_minutes) - minutes
            was_on, minutes = is_on, 0.0
        minutes += step_minutes
    return early
