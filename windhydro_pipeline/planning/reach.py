"""The limits of a day that starts from a given state, which may have put some of them out of reach."""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning.limits import NOISE, WORTH_A_FLAG_M3S, Limits, steps_within
from windhydro_pipeline.planning.state import State
from windhydro_pipeline.planning.transit import delayed, prior_arrivals_m3s
from windhydro_pipeline.planning.weather import with_drought_eased, with_flood_eased, within_its_water
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.river import DISCHARGE, SPILL
from windhydro_pipeline.timeseries import TimeGrid


def day_limits(
    portfolio: Portfolio,
    grid: TimeGrid,
    state: State,
    inflow_m3s: Mapping[str, Floats],
    held_minutes: Mapping[str, int] | None = None,
) -> Limits:
    """The limits that a plan can be held to, with a flag for each that gives way to the state.

    `held_minutes` is as in `Schedule`.
    """
    limits = with_owed_releases(Limits.of(portfolio, grid, state), state, inflow_m3s)
    licensed = (own.due_m3s.any() or np.isfinite(own.max_spill_m3s).any() for own in limits.hydro.values())
    if any(licensed) or portfolio.restricted():
        limits = _with_water_in_reach(limits, state, inflow_m3s)
    for name, unit in (*portfolio.hydro_plants.items(), *portfolio.thermal_units.items()):
        if unit.restrictions and name not in limits.unit_mw:
            limits = _with_unit_in_reach(limits, name, (held_minutes or {}).get(name, grid.minutes))
    return limits


def as_learnt(portfolio: Portfolio, grid: TimeGrid) -> dict[int, Portfolio]:
    """The plants as the real day knows them: in its first step, and in each in which it learns of more.

    A restriction is learnt at `known_since`, or when it begins.
    """
    learnt_in = {}
    for _, owner in portfolio.restricted():
        for restriction in owner.restrictions:
            known = steps_within(restriction, grid) | (grid.times >= restriction.known_at(grid.timezone))
            learnt_in[restriction] = int(known.argmax()) if known.any() else grid.size

    def by(step: int) -> Portfolio:
        return portfolio.with_restrictions(lambda restriction: learnt_in[restriction] <= step)

    return {step: by(step) for step in sorted({0, *learnt_in.values()} - {grid.size})}


def with_owed_releases(limits: Limits, state: State, inflow_m3s: Mapping[str, Floats]) -> Limits:
    """Pass the minimum release of each plant that cannot store up to the plant that feeds it.

    What is released in the day's last hours is the next morning's water below. Of several plants that feed
    one, the fullest answers for those hours, and within the day the plan chooses.
    """
    portfolio, grid, plants = limits.portfolio, limits.grid, limits.portfolio.hydro_plants
    fed = [n for n in portfolio.river_order()[::-1] if portfolio.upstream(n) and not plants[n].stores]
    if not fed:
        return limits
    size = grid.size + ceil(portfolio.river.travel_minutes() / grid.minutes)
    need_m3s = {n: own.due_m3s for n, own in Limits.of(portfolio, grid.part(0, size), state).hydro.items()}
    for name in fed:
        local_m3s = np.pad(inflow_m3s[name][: grid.size], (0, size - grid.size), mode="edge")
        lacking_m3s = np.maximum(need_m3s[name] - local_m3s, 0.0)
        above = max(portfolio.upstream(name), key=lambda up: state.volume_hm3[up] - plants[up].min_volume_hm3)
        lags = sorted(
            d / grid.minutes for d in (plants[above].delay_minutes, plants[above].spill_travel_minutes)
        )
        later = np.minimum(np.arange(size)[:, None] + np.arange(int(lags[0]), ceil(lags[1]) + 1), size - 1)
        owed_m3s = (lacking_m3s[later] * ((later >= grid.size) | (len(portfolio.upstream(name)) == 1))).max(
            axis=1
        )
        need_m3s[above] = np.maximum(need_m3s[above], owed_m3s)
        own = limits.hydro[above]
        passable_m3s = np.minimum(own.max_release_m3s, own.max_discharge_m3s + own.max_spill_m3s)
        limits = limits.with_hydro(above, owed_m3s=np.minimum(owed_m3s[: grid.size], passable_m3s))
    return limits


def _with_water_in_reach(limits: Limits, state: State, inflow_m3s: Mapping[str, Floats]) -> Limits:
    portfolio, grid, per_m3s = limits.portfolio, limits.grid, limits.grid.hm3_per_m3s
    prior_m3s, river = prior_arrivals_m3s(portfolio, state, grid), portfolio.river
    bound_m3s = {
        name: np.zeros(grid.size) for name in portfolio.hydro_plants
    }  # what those above cannot hold back
    from_above_m3s = {name: np.zeros(grid.size) for name in portfolio.hydro_plants}
    # Configured levels and inflows are the user's to correct, so a limit that they cannot reach is an error.
    configured = all(state.volume_hm3[n] == p.start_volume_hm3 for n, p in portfolio.hydro_plants.items())
    for name in portfolio.river_order():
        plant, start_hm3 = portfolio.hydro_plants[name], state.volume_hm3[name]
        sure_m3s = inflow_m3s[name][: grid.size] + prior_m3s[name]
        limits = _with_first_hours_eased(limits, name, start_hm3, sure_m3s + bound_m3s[name])
        if not configured or (inflow_m3s[name][: grid.size] != plant.inflow_m3s).any():
            limits = with_flood_eased(
                limits, name, start_hm3, sure_m3s + bound_m3s[name] - river.tunnels_m3s(name)
            )
            if not any(portfolio.hydro_plants[n].stores for n in river.above(name)):
                limits = with_drought_eased(limits, name, start_hm3, sure_m3s + bound_m3s[name])
        own, entering_m3s = limits.hydro[name], sure_m3s + from_above_m3s[name]
        least_m3s = np.maximum(own.due_m3s, own.min_discharge_m3s + own.min_spill_m3s)
        highest_hm3 = start_hm3 + per_m3s * np.cumsum(entering_m3s - least_m3s)
        highest_hm3 -= np.maximum.accumulate(np.maximum(highest_hm3 - own.max_volume_hm3, 0.0))
        floor_hm3 = np.clip(highest_hm3 - NOISE, plant.min_volume_hm3, own.min_volume_hm3)
        if not configured and (short_hm3 := own.min_volume_hm3 - floor_hm3).max() > 0:
            step = int((short_hm3 > 0).argmax())
            flag = (
                f"{name} cannot reach its min_volume_hm3 of {own.min_volume_hm3[step]:g} by "
                f"{grid.label(step + 1)}, so it releases only what it must: "
                f"it is up to {short_hm3.max():.4g} hm³ short"
            )
            limits = limits.with_hydro(name, min_volume_hm3=floor_hm3).flagged(flag)
        spare_m3s = (start_hm3 - plant.min_volume_hm3) / per_m3s + np.cumsum(entering_m3s)
        if own.owed_m3s.any() and (np.cumsum(own.owed_m3s) > spare_m3s).any():
            limits = limits.with_hydro(name, owed_m3s=np.minimum(own.owed_m3s, sure_m3s))
        if (way := river.outlet(name)).target is not None:
            passed_m3s = own.due_m3s if plant.stores else sure_m3s + bound_m3s[name]
            bound_m3s[way.target] += delayed(passed_m3s, way.minutes, grid) * (
                name in river.upstream(way.target)
            )
            free_m3s = np.maximum(spare_m3s - (own.min_volume_hm3 - plant.min_volume_hm3) / per_m3s, 0.0)
            most_m3s = own.max_discharge_m3s + river.tunnels_m3s(name)
            given_m3s = np.minimum(np.cumsum(most_m3s), np.minimum.accumulate(free_m3s[::-1])[::-1])
            from_above_m3s[way.target] += delayed(np.diff(given_m3s, prepend=0), way.minutes, grid)
    return limits


def _with_first_hours_eased(limits: Limits, name: str, start_hm3: float, sure_m3s: Floats) -> Limits:
    """Until water from above can arrive, a plant releases no more than it has."""
    portfolio, grid = limits.portfolio, limits.grid
    if not (steps := min(ceil(_first_help_minutes(portfolio, name) / grid.minutes), grid.size)):
        return limits
    limits, short_m3s = within_its_water(limits, name, start_hm3, sure_m3s, range(steps))
    if short_m3s.max() <= WORTH_A_FLAG_M3S:
        return limits
    above, last = portfolio.river.into(name)[0].source, int(np.flatnonzero(short_m3s > WORTH_A_FLAG_M3S)[-1])
    return limits.flagged(
        f"{name} is up to {short_m3s.max():.3g} m³/s short of its minimum release "
        f"until {grid.label(last + 1)}, "
        f"since too little water is known to be on its way from {above}; give {above} a prior_discharge_m3s, "
        f"or the input release.{above}",
    )


def _first_help_minutes(portfolio: Portfolio, name: str) -> float:
    """How soon a decision of the day can bring water to a plant; zero if nothing lies above it."""
    plants = portfolio.hydro_plants
    return min(
        (
            way.minutes + (0.0 if plants[way.source].stores else _first_help_minutes(portfolio, way.source))
            for way in portfolio.river.into(name)
            if not way.pumped
            and (
                way.flow != SPILL
                or way.source not in (w.source for w in portfolio.river.into(name) if w.flow == DISCHARGE)
            )
        ),
        default=0.0,
    )


def _with_unit_in_reach(limits: Limits, name: str, held_minutes: int) -> Limits:
    """An outage goes before a ramp and a minimum time, and those go before a least output."""
    portfolio, grid, own, before = limits.portfolio, limits.grid, limits.unit(name), limits.units[name]
    unit, was_on = portfolio.hydro_plants.get(name) or portfolio.thermal_units[name], before.units_on > 0
    changes, (rise, fall) = (
        np.arange(grid.size) * grid.minutes // held_minutes,
        own.ramps_mw(held_minutes / 60),
    )
    stop_minutes = np.where(own.can_run, np.inf, np.arange(grid.size) * grid.minutes).min()
    if was_on and before.minutes + 60 * np.floor(stop_minutes / 60) < unit.min_up_minutes:
        before = before.model_copy(update={"minutes": unit.min_up_minutes})
        limits = limits.flagged(f"a restriction stops {name} within its min_up_minutes")
    if was_on and before.power_mw is not None and fall < np.inf:
        last_mw = np.where(own.can_run, own.max_mw + fall, max(own.least_mw, fall))
        if before.power_mw > (highest_mw := float((last_mw + fall * changes).min())) + NOISE:
            before = before.model_copy(update={"power_mw": highest_mw})
            limits = limits.flagged(f"{name} must come down faster than its ramp to keep a restriction")
    limits = replace(limits, units={**limits.units, name: before})
    resting = 0 if was_on else ceil(max(unit.min_down_minutes - before.minutes, 0) / held_minutes)
    reach_mw = np.full(grid.size, np.inf)
    if rise < np.inf and (resting or before.power_mw is not None):
        first_mw = (before.power_mw or 0.0) + rise if was_on else max(rise, own.least_mw)
        reach_mw = first_mw + rise * (changes - resting)
    reach_mw[changes < resting] = 0.0
    if name in limits.hydro and (own.min_mw > reach_mw + NOISE).any():
        least_mw, plant = np.minimum(own.min_mw, reach_mw), portfolio.hydro_plants[name]
        least_m3s = np.minimum(
            plant.discharge_for(least_mw, plant.max_volume_hm3), limits.hydro[name].min_discharge_m3s
        )
        limits = limits.with_hydro(name, min_mw=least_mw, min_discharge_m3s=least_m3s * (least_mw > 0))
        limits = limits.flagged(f"its ramp or min_down_minutes keeps {name} from its least output at first")
    return limits
