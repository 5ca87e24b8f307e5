"""The physical audit. It shares no code with the optimiser's parts or the operator, on purpose."""

from collections.abc import Iterator, Mapping
from dataclasses import fields

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats
from windhydro_pipeline.evaluate.audit_rivers import (
    Excess,
    pace_excesses,
    unit_duties,
    unit_excesses,
    waterway_excesses,
)
from windhydro_pipeline.planning import (
    Limits,
    Operation,
    Outcome,
    Plan,
    Scenarios,
    Schedule,
    State,
    UnitState,
)
from windhydro_pipeline.planning.limits import UnitLimits
from windhydro_pipeline.planning.reach import day_limits, with_owed_releases
from windhydro_pipeline.portfolio import Committable, Portfolio
from windhydro_pipeline.timeseries import TimeGrid

# How far each quantity may be off: above the solver's tolerances, far below anything that matters.
TOLERANCE = {"MW": 2e-3, "MWh": 2e-3, "m³/s": 2e-3, "hm³": 1e-5, "minutes": 1e-6, "m": 1e-3}


def audit_plan(portfolio: Portfolio, state: State, scenarios: Scenarios, plan: Plan) -> list[str]:
    """Every way in which a plan's schedules break the plants' physics, as sentences."""
    findings = [] if plan.bids.grid == scenarios.grid else ["the bids are not for the day's periods"]
    limits = None
    for schedule in (plan.schedule, *plan.recourse):
        limits = limits or _limits(portfolio, state, schedule, operated=False)
        findings += audit_schedule(portfolio, state, schedule, limits=limits)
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
    portfolio: Portfolio,
    state: State,
    schedule: Schedule,
    *,
    operated: bool = False,
    limits: Limits | None = None,
) -> list[str]:
    """Check balances, power curves, modes and every limit, with ramps, minimum times and connections.

    When `operated`, a limit may give way where the water, an outage or a connection leaves no choice: a full
    reservoir overflows, an empty one falls short, and a unit trips. `breach_flags` reports those.
    """
    if malformed := list(_malformed(schedule)):
        return malformed
    limits = limits or _limits(portfolio, state, schedule, operated)
    excesses = [
        *_hydro(limits, state, schedule, operated),
        *_storage(limits, state, schedule, operated),
        *_wind_and_thermal(limits, schedule, operated),
        *_connections(limits, schedule),
        *waterway_excesses(limits, schedule),
    ]
    return describe(excesses, schedule.grid)


def _limits(portfolio: Portfolio, state: State, schedule: Schedule, operated: bool) -> Limits:
    grid, none = schedule.grid, dict.fromkeys(portfolio.hydro_plants, np.zeros(schedule.grid.size))
    if operated or any(_malformed(schedule)):
        return with_owed_releases(Limits.of(portfolio, grid, state), state, none)
    inflow_m3s = none | {name: flows.inflow_m3s for name, flows in schedule.hydro.items()}
    return day_limits(portfolio, grid, state, inflow_m3s, schedule.held_minutes)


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
    for way in portfolio.river.routes:
        if way.source in arriving and way.target in arriving:
            minutes, earlier = state.released_m3s(way)
            past = -minutes * np.arange(len(earlier), 0, -1.0)
            past[0] -= way.minutes
            knots, flow_m3s = np.concatenate([past, edges]), np.concatenate([earlier, schedule.flow_m3s(way)])
            released = np.concatenate([[0.0], np.cumsum(np.diff(knots) * flow_m3s)])
            arriving[way.target] += np.diff(np.interp(edges - way.minutes, knots, released)) / grid.minutes
    return arriving


def _malformed(schedule: Schedule) -> Iterator[str]:
    groups: tuple[Mapping, ...] = (
        schedule.hydro,
        schedule.storage,
        schedule.wind,
        schedule.thermal,
        schedule.waterways,
        *schedule.units.values(),
    )
    for name, flows in (item for group in groups for item in group.items()):
        for field in fields(flows):
            values = getattr(flows, field.name)
            if values is not None and (
                values.shape != (schedule.grid.size,) or not np.isfinite(values).all()
            ):
                yield f"{name}: {field.name} is not one finite number for each step"


def _outside(values: Floats, low: float | np.ndarray, high: float | np.ndarray) -> Floats:
    return np.maximum(low - values, values - high)


def _hydro(limits: Limits, state: State, schedule: Schedule, operated: bool) -> Iterator[Excess]:
    arriving = arriving_m3s(limits.portfolio, state, schedule)
    step_hm3, near_m3s = schedule.grid.minutes * 60 / 1e6, TOLERANCE["m³/s"]
    for name, flows in schedule.hydro.items():
        plant, own = limits.portfolio.hydro_plants[name], limits.hydro[name]
        discharge, spill, volume = flows.discharge_m3s, flows.spill_m3s, flows.volume_hm3
        before, release = np.concatenate([[state.volume_hm3[name]], volume[:-1]]), discharge + spill
        gained = step_hm3 * (
            flows.inflow_m3s + arriving[name] - release - schedule.drawn_m3s(limits.portfolio, name)
        )
        yield f"{name}: water is not conserved", np.abs(volume - before - gained), "hm³"
        gates_open = (spill >= own.max_spill_m3s - near_m3s) | (release >= own.max_release_m3s - near_m3s)
        low = np.where(
            operated & (release <= own.due_m3s + near_m3s), plant.min_volume_hm3, own.min_volume_hm3
        )
        high = np.where(operated & gates_open, plant.max_volume_hm3, own.max_volume_hm3)
        yield f"{name}: volume outside its limits", _outside(volume, low, high), "hm³"

        on = discharge > near_m3s if flows.units_on is None else flows.units_on > 0.5
        allowed = (on * plant.min_discharge_m3s * (not plant.units), on * plant.max_discharge_m3s)
        yield f"{name}: discharge outside its limits", _outside(discharge, *allowed), "m³/s"
        empty = operated & (volume <= plant.min_volume_hm3 + TOLERANCE["hm³"])
        full = operated & (volume >= plant.max_volume_hm3 - TOLERANCE["hm³"])
        most_spill = np.maximum(
            np.where(full, np.inf, own.max_spill_m3s), operated * (own.min_release_m3s - discharge)
        )
        yield (
            f"{name}: spill outside its limits",
            _outside(spill, ~empty * own.min_spill_m3s, most_spill),
            "m³/s",
        )
        yield f"{name}: release below its minimum", ~empty * own.min_release_m3s - release, "m³/s"
        yield f"{name}: release above its maximum", np.where(full, 0.0, release - own.max_release_m3s), "m³/s"

        if plant.units:
            yield from unit_excesses(limits, state, schedule, name)
        else:
            true_mw = plant.power_mw(discharge, (before + volume) / 2, spill, flows.units_on)
            yield (
                f"{name}: power off its curve",
                np.abs(flows.power_mw - true_mw) - limits.slack_mw(name),
                "MW",
            )
        if not operated:
            yield from (*unit_duties(limits, schedule, name), *pace_excesses(limits, state, schedule, name))
        # How much more it could have run through the turbine, had the water been its only limit.
        spare_m3s = np.minimum(
            (volume - own.min_volume_hm3) / step_hm3, own.max_release_m3s - discharge - own.min_spill_m3s
        )
        dry = spare_m3s < plant.min_discharge_m3s + near_m3s
        yield from _unit(limits, name, schedule, on, flows.units_on is not None, operated, dry)


def _unit(
    limits: Limits, name: str, schedule: Schedule, on: Bools, committed: bool, operated: bool, dry: Bools
) -> Iterator[Excess]:
    grid, own, before, slack_mw = schedule.grid, limits.unit(name), limits.units[name], limits.slack_mw(name)
    unit = limits.portfolio.hydro_plants.get(name) or limits.portfolio.thermal_units[name]
    power_mw, near_mw = schedule.output_mw[name], slack_mw + TOLERANCE["MW"]
    restricted = own.max_mw < own.rated_mw
    yield (
        f"{name}: output above what its restrictions leave",
        restricted * (power_mw - own.max_mw - slack_mw),
        "MW",
    )
    forced = np.zeros(grid.size, dtype=bool)
    if operated:
        forced = (
            dry | (restricted & (power_mw >= own.max_mw - near_mw)) | _line_is_full(limits, name, schedule)
        )
    if own.has_ramps:
        held = schedule.held_minutes.get(name, grid.minutes)
        rising_mw, falling_mw = too_fast_mw(own, power_mw, power_mw, on, before, held, held // grid.minutes)
        yield f"{name}: ramps up too fast", rising_mw - slack_mw, "MW"
        yield f"{name}: ramps down too fast", np.where(forced, 0.0, falling_mw - slack_mw), "MW"
    resting = np.zeros(grid.size, dtype=bool)
    if committed and (unit.min_up_minutes or unit.min_down_minutes):
        early, resting = _switched_early(unit, before, on, grid.minutes)
        yield f"{name}: switched within its minimum time", np.where(forced & ~on, 0.0, early), "minutes"
    if own.min_mw.any():
        hindered = operated & (
            forced | resting | (name in limits.unit_mw) | (own.has_ramps and rising_mw > -near_mw)
        )
        yield (
            f"{name}: output below its least",
            np.where(hindered, 0.0, own.min_mw - power_mw - slack_mw),
            "MW",
        )


def too_fast_mw(
    own: UnitLimits,
    low_mw: Floats,
    high_mw: Floats,
    on: Bools,
    before: UnitState,
    minutes: int,
    steps: int = 1,
) -> tuple[Floats, Floats]:
    """How much an output between `low_mw` and `high_mw` can rise, and fall, too fast over so many steps."""
    first_mw = np.nan if before.power_mw is None else before.power_mw

    def earlier(values: np.ndarray, first: float) -> Floats:
        return np.concatenate([np.full(steps, first), values])[: len(values)]

    rise, fall = own.ramps_mw(minutes / 60)
    was_on = earlier(on, before.units_on) > 0
    rising = high_mw - earlier(low_mw, first_mw) - np.where(was_on, rise, max(rise, own.least_mw))
    falling = earlier(high_mw, first_mw) - low_mw - np.where(on, fall, max(fall, own.least_mw))
    return np.nan_to_num(rising, nan=-np.inf), np.nan_to_num(falling, nan=-np.inf)


def _storage(limits: Limits, state: State, schedule: Schedule, operated: bool) -> Iterator[Excess]:
    grid, near_mw = schedule.grid, TOLERANCE["MW"]
    for name, flows in schedule.storage.items():
        plant, own = limits.portfolio.pumped_storage[name], limits.storage[name]
        pump, turbine, energy = flows.pump_mw, flows.turbine_mw, flows.energy_mwh
        inflow, spill = (np.zeros_like(pump) if x is None else x for x in (flows.inflow_mw, flows.spill_mw))
        gained_mw = pump * plant.pump_efficiency - turbine / plant.turbine_efficiency + inflow - spill
        change = np.diff(energy, prepend=state.energy_mwh[name])
        yield f"{name}: energy is not conserved", np.abs(change - gained_mw * grid.hours), "MWh"
        low = np.where(operated & (turbine <= near_mw), plant.min_mwh, own.min_mwh)
        high = np.where(operated & (pump <= near_mw), plant.capacity_mwh, own.max_mwh)
        yield f"{name}: storage outside its limits", _outside(energy, low, high), "MWh"
        yield f"{name}: pump outside its limits", _outside(pump, 0, own.pump_mw), "MW"
        yield f"{name}: turbine outside its limits", _outside(turbine, 0, own.turbine_mw), "MW"
        for steps in grid.days() if plant.max_cycles_per_day else ():
            given_mwh = np.cumsum(np.isin(grid.steps, grid.steps[steps]) * turbine * grid.hours)
            yield f"{name}: more cycles than it may run", given_mwh - plant.most_mwh_per_day, "MWh"
        yield f"{name}: negative spill", -spill, "MW"
        yield f"{name}: pumps and generates at once", np.minimum(pump, turbine), "MW"
        if (own.min_mw > 0).any() or (own.max_mw < 0).any():
            at_a_bound = np.minimum(energy - own.min_mwh, own.max_mwh - energy) <= TOLERANCE["MWh"]
            hindered = operated & (
                at_a_bound | plant.needs_commitment | _line_is_full(limits, name, schedule)
            )
            beyond_mw = _outside(turbine - pump, own.min_mw, own.max_mw)
            yield (
                f"{name}: output outside what its restrictions leave",
                np.where(hindered, 0.0, beyond_mw),
                "MW",
            )
        if flows.units_on is not None:
            generating, pumping = np.maximum(flows.units_on, 0), np.maximum(-flows.units_on, 0)
            beyond_mw = np.maximum(
                _outside(
                    turbine,
                    generating * plant.min_turbine_unit_mw,
                    generating * plant.turbine_mw / plant.units,
                ),
                _outside(pump, pumping * plant.min_pump_unit_mw, pumping * plant.pump_mw / plant.units),
            )
            yield f"{name}: load outside its running units' limits", beyond_mw, "MW"
            early = np.zeros(grid.size)
            last_mode, idle_minutes = np.sign(state.units[name].units_on), 0.0
            for step, mode in enumerate(np.sign(flows.units_on)):
                early[step] = (plant.idle_minutes - idle_minutes) * (mode * last_mode < 0)
                last_mode, idle_minutes = (mode, 0.0) if mode else (last_mode, idle_minutes + grid.minutes)
            yield f"{name}: changes mode without its idle time", early, "minutes"


def _wind_and_thermal(limits: Limits, schedule: Schedule, operated: bool) -> Iterator[Excess]:
    for name, wind in schedule.wind.items():
        yield f"{name}: output beyond the wind there is", _outside(wind.output_mw, 0, wind.available_mw), "MW"
        if name in limits.wind:
            over_mw = wind.output_mw - limits.usable_wind_mw(name, wind.output_mw)
            yield f"{name}: output above what its restrictions leave", over_mw, "MW"
    for name, flows in schedule.thermal.items():
        own, on = limits.thermal[name], flows.units_on > 0.5
        yield (
            f"{name}: output outside its limits",
            _outside(flows.power_mw, on * own.least_mw, on * own.rated_mw),
            "MW",
        )
        yield from _unit(limits, name, schedule, on, True, operated, np.zeros(len(on), dtype=bool))


def _connections(limits: Limits, schedule: Schedule) -> Iterator[Excess]:
    for name, own in limits.connections.items():
        flow_mw, slack_mw = _flow_mw(limits, name, schedule)
        yield f"{name}: export above its limit", flow_mw - own.max_mw - slack_mw, "MW"
        yield f"{name}: import above its limit", own.min_mw - flow_mw - slack_mw, "MW"


def _flow_mw(limits: Limits, connection: str, schedule: Schedule) -> tuple[Floats, float]:
    """A connection's export, and by how much plants whose power depends on head may put it off."""
    line = limits.portfolio.connections[connection]
    members = {name: mw for name, mw in schedule.output_mw.items() if line.holds(name)}
    return sum(members.values(), np.zeros(schedule.grid.size)), sum(map(limits.slack_mw, members))


def _line_is_full(limits: Limits, name: str, schedule: Schedule) -> Bools:
    """Where a connection has no room for the plant's next step up."""
    full = np.zeros(schedule.grid.size, dtype=bool)
    step_mw = TOLERANCE["MW"] + (limits.hydro[name].least_mw if name in limits.hydro else 0.0)
    for key, own in limits.connections.items():
        if limits.portfolio.connections[key].holds(name):
            flow_mw, slack_mw = _flow_mw(limits, key, schedule)
            full |= (own.max_mw - flow_mw <= step_mw + slack_mw) | (flow_mw - own.min_mw <= TOLERANCE["MW"])
    return full


def _switched_early(
    unit: Committable, before: UnitState, on: Bools, step_minutes: int
) -> tuple[Floats, Bools]:
    """By how many minutes each switch comes too early, and where the unit must still rest."""
    early, resting = np.zeros(len(on)), np.zeros(len(on), dtype=bool)
    was_on, minutes = before.units_on > 0, before.minutes
    for step, is_on in enumerate(on):
        resting[step] = not was_on and minutes < unit.min_down_minutes
        if is_on != was_on:
            early[step] = (unit.min_up_minutes if was_on else unit.min_down_minutes) - minutes
            was_on, minutes = is_on, 0.0
        minutes += step_minutes
    return early, resting
