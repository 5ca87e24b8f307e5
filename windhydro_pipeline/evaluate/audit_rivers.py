"""The audit of what a river has beyond plain stations: units, waterways, and limits on the pace of change."""

from collections.abc import Iterator

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning import Limits, Schedule, State
from windhydro_pipeline.planning.state import unit_key
from windhydro_pipeline.portfolio.unit import net_heads_m

# What is wrong, by how much in each step (zero or less is fine), and in which unit.
Excess = tuple[str, Floats, str]
# A unit's ramps are planned at the day's first head, and on straight lines between its points.
_RAMP_SLACK = 0.02


def unit_excesses(limits: Limits, state: State, schedule: Schedule, name: str) -> Iterator[Excess]:
    """Each unit's power from its own physics, at the levels with which each step begins."""
    plant, whole, told = (
        limits.portfolio.hydro_plants[name],
        schedule.hydro[name],
        schedule.units.get(name, {}),
    )
    if list(told) != list(plant.units):
        yield f"{name}: its units have no set points", np.ones(schedule.grid.size), "MW"
        return
    flow_m3s, power_mw = np.array([(x.discharge_m3s, x.power_mw) for x in told.values()]).swapaxes(0, 1)
    starts = {n: np.append(state.volume_hm3[n], x.volume_hm3[:-1]) for n, x in schedule.hydro.items()}
    gross_m = limits.portfolio.gross_head_m(name, starts)
    heads_m = net_heads_m(list(plant.units.values()), plant.tunnel_loss_m_per_m3s2, flow_m3s, gross_m)
    yield f"{name}: discharge is not its units'", np.abs(flow_m3s.sum(axis=0) - whole.discharge_m3s), "m³/s"
    yield f"{name}: power is not its units'", np.abs(power_mw.sum(axis=0) - whole.power_mw), "MW"
    for k, (key, unit) in enumerate(plant.units.items()):
        m3s, mw, on, what = flow_m3s[k], power_mw[k], flow_m3s[k] > 0, f"{name}, {key}"
        least_m3s, most_m3s = unit.discharge_range_m3s(heads_m[k])
        yield f"{what}: power off its physics", np.abs(mw - unit.power_mw(m3s, heads_m[k])), "MW"
        yield (
            f"{what}: discharge outside its range",
            np.maximum(on * least_m3s - m3s, m3s - on * most_m3s),
            "m³/s",
        )
        outside_mw = np.min([np.maximum(low - mw, mw - high) for low, high in unit.zones_mw], axis=0)
        yield f"{what}: output in a forbidden zone or above its rating", on * outside_mw, "MW"
        yield f"{what}: output above what its restrictions leave", mw - limits.unit_mw[name][1, k], "MW"


def unit_duties(limits: Limits, schedule: Schedule, name: str) -> Iterator[Excess]:
    """What a plan must keep, and the real day as far as the water and outages let it."""
    plant, grid = limits.portfolio.hydro_plants[name], schedule.grid
    for k, (key, flows) in enumerate(schedule.units.get(name, {}).items()):
        unit, before, mw, what = (
            plant.units[key],
            limits.units[unit_key(name, key)],
            flows.power_mw,
            f"{name}, {key}",
        )
        yield f"{what}: output below its least", limits.unit_mw[name][0, k] - mw, "MW"
        on = np.append(before.units_on > 0, flows.discharge_m3s > 0)
        switches, early = np.flatnonzero(on[1:] != on[:-1]), np.zeros(grid.size)
        lasted = np.diff(switches * grid.minutes, prepend=-before.minutes)
        early[switches] = np.where(on[switches], unit.min_up_minutes, unit.min_down_minutes) - lasted
        yield f"{what}: switched within its minimum time", early, "minutes"
        change_mw = np.nan_to_num(np.diff(mw, prepend=np.nan if before.power_mw is None else before.power_mw))
        for side, per_h in ((1, unit.ramp_up_mw_per_h), (-1, unit.ramp_down_mw_per_h)):
            if per_h:
                too_fast_mw = side * change_mw - grid.hours * per_h - _RAMP_SLACK * mw.max()
                yield f"{what}: ramps too fast", too_fast_mw * (on[1:] & on[:-1]), "MW"


def waterway_excesses(limits: Limits, schedule: Schedule) -> Iterator[Excess]:
    for name, flows in schedule.waterways.items():
        way = limits.portfolio.waterways[name]
        yield (
            f"{name}: flow outside its limits",
            np.maximum(-flows.flow_m3s, flows.flow_m3s - way.max_flow_m3s),
            "m³/s",
        )
        yield f"{name}: pump off its curve", np.abs(flows.pump_mw - way.mw_per_m3s * flows.flow_m3s), "MW"


def pace_excesses(limits: Limits, state: State, schedule: Schedule, name: str) -> Iterator[Excess]:
    """A flood or an empty lake can break these on the real day, which is then flagged."""
    plant, flows, grid = limits.portfolio.hydro_plants[name], schedule.hydro[name], schedule.grid
    if plant.max_flow_change_m3s_per_h:
        release_m3s, before_m3s = flows.discharge_m3s + flows.spill_m3s, state.last_release_m3s(name)
        change_m3s = np.abs(
            np.diff(release_m3s, prepend=release_m3s[0] if before_m3s is None else before_m3s)
        )
        yield (
            f"{name}: release changes too fast",
            change_m3s - grid.hours * plant.max_flow_change_m3s_per_h,
            "m³/s",
        )
    if plant.max_level_change_m_per_day:
        level_m, moved_m = (
            plant.level_at(np.append(state.volume_hm3[name], flows.volume_hm3)),
            np.zeros(grid.size),
        )
        for steps in grid.days():
            day_m = level_m[steps.start : steps.stop + 1]
            moved_m[steps] = (np.maximum.accumulate(day_m) - np.minimum.accumulate(day_m))[1:]
        yield f"{name}: level changes too fast", moved_m - plant.max_level_change_m_per_day, "m"
