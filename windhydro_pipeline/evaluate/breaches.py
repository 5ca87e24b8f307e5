"""What a schedule does that its owner must be told: spill with room to spare, and limits that gave way."""

from collections.abc import Iterator

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.audit_rivers import pace_excesses, unit_duties
from windhydro_pipeline.planning import Limits, Schedule, State
from windhydro_pipeline.planning.limits import WORTH_A_FLAG_M3S
from windhydro_pipeline.planning.reach import with_owed_releases
from windhydro_pipeline.portfolio import Portfolio

_FULL_HM3 = 1e-5
_SPILL_WORTH_A_FLAG_HM3 = 1e-4


def chosen_spill_m3s(limits: Limits, schedule: Schedule) -> dict[str, Floats]:
    """The spill in steps in which neither a full reservoir nor a licence forces all of it."""
    chosen = {}
    for name, flows in schedule.hydro.items():
        own = limits.hydro[name]
        due_m3s = np.maximum(own.due_m3s - flows.discharge_m3s, own.min_spill_m3s)
        has_room = flows.volume_hm3 < own.max_volume_hm3 - _FULL_HM3
        chosen[name] = flows.spill_m3s * has_room * (flows.spill_m3s > due_m3s + WORTH_A_FLAG_M3S)
    return chosen


def spill_flags(portfolio: Portfolio, state: State, schedule: Schedule) -> tuple[str, ...]:
    """A sentence for each reservoir that spills below its brim for another reason than a minimum flow."""
    if not any(flows.spill_m3s.max() > WORTH_A_FLAG_M3S for flows in schedule.hydro.values()):
        return ()
    grid, flags = schedule.grid, []
    dry = dict.fromkeys(portfolio.hydro_plants, np.zeros(grid.size))
    limits = with_owed_releases(Limits.of(portfolio, grid, state), state, dry)
    for name, chosen_m3s in chosen_spill_m3s(limits, schedule).items():
        plant, own, flows = portfolio.hydro_plants[name], limits.hydro[name], schedule.hydro[name]
        if not plant.has_station and plant.spill_target:
            continue  # its spill is its gate
        full = flows.volume_hm3 >= own.max_volume_hm3 - _FULL_HM3
        lowered_m3s = flows.spill_m3s * full * (own.max_volume_hm3 < plant.max_volume_hm3)
        capped = np.isfinite(own.max_spill_m3s).any() and (full.any() or plant.spill_target is None)
        cause = "to make room in time" if capped else "for the plants below it"
        cause = (
            "to change its flow or level no faster than allowed"
            if min(own.flow_change_m3s_per_h, own.span_hm3) < np.inf
            else cause
        )
        for spill_m3s, why in ((chosen_m3s, cause), (lowered_m3s, "to keep its max_volume_hm3")):
            if (spilled_hm3 := grid.hm3_per_m3s * spill_m3s.sum()) > _SPILL_WORTH_A_FLAG_HM3:
                when = grid.label(int((spill_m3s > 0).argmax()))
                flags.append(
                    f"{name} spills {spilled_hm3:.3g} hm³ from {when} although it is not full, {why}"
                )
    return tuple(flags)


def breach_flags(portfolio: Portfolio, state: State, schedule: Schedule) -> tuple[str, ...]:
    """The limits that the water, an outage or a connection forced the real day to break."""
    return tuple(
        f"{what}, by up to {excess.max():.3g} {unit} at {schedule.grid.label(int(excess.argmax()))}"
        for what, excess, unit in _breaches(Limits.of(portfolio, schedule.grid, state), state, schedule)
        if excess.max() > WORTH_A_FLAG_M3S
    )


def _breaches(limits: Limits, state: State, schedule: Schedule) -> Iterator[tuple[str, Floats, str]]:
    for name, flows in schedule.hydro.items():
        own, release_m3s = limits.hydro[name], flows.discharge_m3s + flows.spill_m3s
        short_m3s = np.maximum(own.min_release_m3s - release_m3s, own.min_spill_m3s - flows.spill_m3s)
        yield f"{name} was empty and released too little", short_m3s, "m³/s"
        over_m3s = np.maximum(flows.spill_m3s - own.max_spill_m3s, release_m3s - own.max_release_m3s)
        yield f"{name} spilled more than its limit", over_m3s, "m³/s"
        yield f"{name} was below its min_volume_hm3", own.min_volume_hm3 - flows.volume_hm3, "hm³"
        yield f"{name} was above its max_volume_hm3", flows.volume_hm3 - own.max_volume_hm3, "hm³"
        slack_mw = limits.slack_mw(name)
        yield f"{name} gave less than its least output", own.min_mw - flows.power_mw - slack_mw, "MW"
        yield from (*unit_duties(limits, schedule, name), *pace_excesses(limits, state, schedule, name))
        if own.has_ramps:
            held = schedule.held_minutes.get(name, schedule.grid.minutes)
            earlier_mw = [limits.units[name].power_mw or 0.0] * (held // schedule.grid.minutes)
            fallen_mw = np.concatenate([earlier_mw, flows.power_mw])[: schedule.grid.size] - flows.power_mw
            allowed_mw = np.maximum(own.ramps_mw(held / 60)[1], (flows.power_mw <= 0) * own.least_mw)
            yield f"{name} had to come down faster than its ramp", fallen_mw - allowed_mw - slack_mw, "MW"
    for name, store in schedule.storage.items():
        held_to, net_mw = limits.storage[name], store.turbine_mw - store.pump_mw
        yield (
            f"{name} could not keep its restricted output",
            np.maximum(held_to.min_mw - net_mw, net_mw - held_to.max_mw),
            "MW",
        )
        outside_mwh = np.maximum(held_to.min_mwh - store.energy_mwh, store.energy_mwh - held_to.max_mwh)
        yield f"{name} was outside its restricted volume", outside_mwh, "MWh"
