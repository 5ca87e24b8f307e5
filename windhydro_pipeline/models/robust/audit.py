"""What the shared audit cannot know: the load, lines, forbidden zones, and the limits with reserve called."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats
from windhydro_pipeline.evaluate.audit import TOLERANCE, Excess, describe, too_fast_mw
from windhydro_pipeline.evaluate.water import units_running
from windhydro_pipeline.models.robust.day import Policy, farm_output_mw, unit_power_mw
from windhydro_pipeline.models.robust.flags import FORCED_OVERLOAD, FORCED_SURPLUS
from windhydro_pipeline.models.robust.power_flow import PowerFlow
from windhydro_pipeline.models.robust.settings import Settings, unit_names
from windhydro_pipeline.planning import Limits, Operation, Plan, Schedule, State
from windhydro_pipeline.planning.reach import day_limits
from windhydro_pipeline.portfolio import HydroPlant, Portfolio, PumpedStorage


def audit(
    portfolio: Portfolio, plan: Plan, operation: Operation | None, state: State, settings: Settings
) -> list[str]:
    """A plan must hold at both edges of every reserve. An operation may overload only where it says so."""
    schedule = plan.schedule if operation is None else operation.schedule
    flow, power_mw = PowerFlow(portfolio, settings), unit_power_mw(portfolio, schedule)
    said = " ".join(operation.flags) if operation else ""
    excesses: list[Excess] = [
        ("less is generated than the load that is served", -schedule.net_mw, "MW"),
        ("more is generated than the load", schedule.net_mw * (FORCED_SURPLUS not in said), "MW"),
    ]
    if operation is None:
        policy = Policy.of(portfolio, plan.details)
        edges_mw = np.stack([power_mw - policy.reserve_down_mw, power_mw + policy.reserve_up_mw], axis=1)
        flows_mw = flow.worst_mw(schedule, policy)
        excesses += _band(portfolio, schedule, policy, settings)
    else:
        edges_mw, flows_mw = np.stack([power_mw, power_mw], axis=1), flow.flows_mw(flow.outputs_mw(schedule))
    if FORCED_OVERLOAD not in said:
        over_mw = np.abs(flows_mw) - flow.limits_mw[:, None]
        excesses += [
            (f"line {line}: over its limit", mw, "MW") for line, mw in zip(flow.lines, over_mw, strict=True)
        ]
    edges = dict(zip(unit_names(portfolio), edges_mw, strict=True))
    excesses += _plants(portfolio, schedule, edges, state, operated=operation is not None)
    return describe(excesses, schedule.grid)


def _band(portfolio: Portfolio, schedule: Schedule, policy: Policy, settings: Settings) -> Iterator[Excess]:
    up, down, budgets = policy.band_up_mw, policy.band_down_mw, settings.budgets
    surplus_mw, short_mw = (edge.sum(axis=0) for edge in policy.edges_mw)
    yield "upward reserve does not cover the band", short_mw - policy.reserve_up_mw.sum(axis=0), "MW"
    yield "downward reserve does not cover the band", surplus_mw - policy.reserve_down_mw.sum(axis=0), "MW"
    yield "the band reaches below zero output", (down - farm_output_mw(portfolio, schedule)).max(axis=0), "MW"
    for band, minutes, farms in (
        (up, budgets.up_minutes, budgets.up_farms),
        (down, budgets.down_minutes, budgets.down_farms),
    ):
        if minutes is not None:
            open_minutes = schedule.grid.minutes * (band > TOLERANCE["MW"]).cumsum(axis=1).max(axis=0)
            yield "the band is open for longer than its budget", open_minutes - minutes, "minutes"
        if farms is not None:
            yield (
                "the band is open at more farms than its budget",
                (-np.sort(-band, axis=0))[farms:].sum(axis=0),
                "MW",
            )
    limits = Limits.of(portfolio, schedule.grid)
    for name, *reserves in zip(
        unit_names(portfolio), policy.reserve_up_mw, policy.reserve_down_mw, strict=True
    ):
        if name in portfolio.hydro_plants and not settings.hydro_agc:
            yield f"{name}: holds reserve without AGC", np.sum(reserves, axis=0), "MW"
        if name not in portfolio.pumped_storage and settings.response_minutes < schedule.grid.minutes:
            reach_mw = min(limits.unit(name).ramps_mw(settings.response_minutes / 60))
            late_mw = np.maximum(np.sum(reserves, axis=0) - reach_mw, 0)
            yield f"{name}: reserve beyond its response time", late_mw, "MW"


def _plants(
    portfolio: Portfolio, schedule: Schedule, edges: dict[str, Floats], state: State, operated: bool
) -> Iterator[Excess]:
    """`edges` has each plant's output with its downward and with its upward reserve called."""
    grid, inflow_m3s = schedule.grid, {name: flows.inflow_m3s for name, flows in schedule.hydro.items()}
    limits = day_limits(portfolio, grid, state, inflow_m3s)
    for name, own in limits.thermal.items():
        on, zone = schedule.thermal[name].units_on, (own.least_mw, own.rated_mw)
        yield f"{name}: output or reserve beyond its limits", _outside(edges[name], on, [zone]), "MW"
    for name, plant in portfolio.hydro_plants.items():
        flows = schedule.hydro[name]
        on = np.sign(flows.discharge_m3s) if flows.units_on is None else flows.units_on
        step_hm3 = grid.hm3_per_m3s * plant.max_discharge_m3s
        has_water = ~(operated & (flows.volume_hm3 - plant.min_volume_hm3 < step_hm3))
        outside_mw = has_water * _outside(edges[name], on, _zones(plant))
        yield f"{name}: output or reserve in a forbidden zone", outside_mw, "MW"
        if plant.head:
            over_m3s = flows.discharge_m3s - on * plant.max_discharge_m3s / plant.head.units
            yield f"{name}: more discharge than its running units take", over_m3s, "m³/s"
    for name, store in portfolio.pumped_storage.items():
        yield from _storage(name, store, edges[name], state, schedule)
    if not operated:
        for name, running in units_running(portfolio, schedule).items():
            yield from _called(limits, name, edges[name], running > 0)


def _called(limits: Limits, name: str, edges_mw: Floats, on: Bools) -> Iterator[Excess]:
    own = limits.storage.get(name) or limits.unit(name)
    yield (
        f"{name}: reserve beyond what its restrictions leave",
        edges_mw[1] - own.max_mw - limits.slack_mw(name),
        "MW",
    )
    if name not in limits.storage:
        before = limits.units[name]
        before = before if before.units_on > 0 else before.model_copy(update={"power_mw": 0.0})
        beyond_mw = too_fast_mw(limits.unit(name), edges_mw[0], edges_mw[1], on, before, limits.grid.minutes)
        yield f"{name}: ramps too fast", np.maximum(*beyond_mw), "MW"


def _zones(plant: HydroPlant) -> list[tuple[float, float]]:
    if plant.head is None:
        return [(float(plant.curve_points()[1][0]), plant.max_power_mw)]
    return [(low, min(high, 2 * plant.max_power_mw)) for low, high in plant.head.operating_zones_mw]


def _outside(edges_mw: Floats, units_on: Floats, zones: list[tuple[float, float]]) -> Floats:
    """How far so many units, each staying in some zone, are from covering the range between the edges."""
    misfit_mw = np.empty(len(units_on))
    for units in np.unique(units_on):
        steps, spreads = units_on == units, combinations_with_replacement(zones, int(units))
        low, high = np.array([np.sum([(0, 0), *spread], axis=0) for spread in spreads]).T[:, :, None]
        misfit_mw[steps] = np.maximum(low - edges_mw[0, steps], edges_mw[1, steps] - high).min(axis=0)
    return misfit_mw


def _storage(
    name: str, plant: PumpedStorage, edges_mw: Floats, state: State, schedule: Schedule
) -> Iterator[Excess]:
    grid = schedule.grid
    generating = (plant.min_turbine_unit_mw, plant.turbine_mw / plant.units)
    pumping = (-plant.pump_mw / plant.units, -plant.min_pump_unit_mw)
    counts = [np.full(grid.size, units) for units in range(plant.units + 1)]
    misfits = [_outside(edges_mw, units, [mode]) for units in counts for mode in (generating, pumping)]
    yield f"{name}: output or reserve beyond its units' limits", np.min(misfits, axis=0), "MW"

    gained_mw = np.where(
        edges_mw > 0, -edges_mw / plant.turbine_efficiency, -edges_mw * plant.pump_efficiency
    )
    most_mwh, least_mwh = state.energy_mwh[name] + grid.hours * gained_mw.cumsum(axis=1)
    beyond_mwh = np.maximum(most_mwh - plant.capacity_mwh, plant.min_mwh - least_mwh)
    yield f"{name}: its reservoir cannot back its reserve", beyond_mwh, "MWh"
