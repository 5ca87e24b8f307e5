"""Limits on flows that the weather puts out of reach. They give way with a flag, and the day is still bid."""

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning.limits import NOISE, WORTH_A_FLAG_M3S, Limits

_DAY_MINUTES = 25 * 60


def with_drought_eased(limits: Limits, name: str, start_hm3: float, entering_m3s: Floats) -> Limits:
    """A plant that no reservoir feeds releases no more than it has."""
    eased, short_m3s = within_its_water(limits, name, start_hm3, entering_m3s - NOISE, _first_day(limits))
    if short_m3s.max() <= NOISE:
        return limits
    return _with_flag(eased, name, short_m3s, "is empty and releases less than its minimum")


def within_its_water(
    limits: Limits, name: str, start_hm3: float, entering_m3s: Floats, steps: range
) -> tuple[Limits, Floats]:
    """The limits with a plant's least releases cut to what it has in these first steps, and what it lacks."""
    own, stored_m3s, room_m3s = limits.hydro[name], *_stored_and_room_m3s(limits, name, start_hm3)
    has_m3s = np.full(limits.grid.size, np.inf)
    for step in steps:
        has_m3s[step] = max(stored_m3s + entering_m3s[step], 0.0)
        stored_m3s = min(max(has_m3s[step] - own.due_m3s[step], 0.0), room_m3s)
    keys = ("min_release_m3s", "min_spill_m3s", "owed_m3s")
    eased = limits.with_hydro(name, **{key: np.minimum(getattr(own, key), has_m3s) for key in keys})
    return eased, np.maximum(own.min_release_m3s, own.min_spill_m3s) - has_m3s


def with_flood_eased(limits: Limits, name: str, start_hm3: float, entering_m3s: Floats) -> Limits:
    """A reservoir that fills with its gates open overflows."""
    own, stored_m3s, room_m3s = limits.hydro[name], *_stored_and_room_m3s(limits, name, start_hm3)
    most_m3s = np.minimum(own.max_release_m3s, own.max_discharge_m3s + own.max_spill_m3s)
    over_m3s = np.zeros(limits.grid.size)
    for step in _first_day(limits):
        stored_m3s = max(stored_m3s + entering_m3s[step] - most_m3s[step], 0.0)
        over_m3s[step], stored_m3s = max(stored_m3s - room_m3s, 0.0), min(stored_m3s, room_m3s)
    if not over_m3s.any():
        return limits
    more_m3s = over_m3s + NOISE * (over_m3s > 0)
    limits = limits.with_hydro(
        name, max_release_m3s=own.max_release_m3s + more_m3s, max_spill_m3s=own.max_spill_m3s + more_m3s
    )
    return _with_flag(limits, name, over_m3s, "is full and releases more than its limit")


def _stored_and_room_m3s(limits: Limits, name: str, start_hm3: float) -> tuple[float, float]:
    """What it holds and what it can hold, as flows for one step."""
    plant, per_m3s = limits.portfolio.hydro_plants[name], limits.grid.hm3_per_m3s
    return (start_hm3 - plant.min_volume_hm3) / per_m3s, (
        plant.max_volume_hm3 - plant.min_volume_hm3
    ) / per_m3s


def _first_day(limits: Limits) -> range:
    return range(min(limits.grid.size, _DAY_MINUTES // limits.grid.minutes))


def _with_flag(limits: Limits, name: str, off_m3s: Floats, what: str) -> Limits:
    if off_m3s.max() <= WORTH_A_FLAG_M3S:
        return limits
    when = limits.grid.label(int((off_m3s > WORTH_A_FLAG_M3S).argmax()))
    return limits.flagged(
        f"on the expected inflow, {name} {what} from {when}, by up to {off_m3s.max():.3g} m³/s"
    )
