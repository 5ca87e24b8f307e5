"""The water balance of a river system. Matevosyan et al. (2), (3), (5); Abreu et al. (6), (7)."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.planning import HydroFlows, State
from windhydro_pipeline.planning.limits import Limits
from windhydro_pipeline.planning.reach import day_limits
from windhydro_pipeline.planning.stretches import Steps, step_hours
from windhydro_pipeline.planning.transit import arriving_shares, prior_arrivals_between
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.river import Route
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR
from windhydro_pipeline.timeseries import TimeGrid


def add_river(
    part: pyo.Block,
    portfolio: Portfolio,
    grid: Steps,
    state: State,
    inflow_m3s: Mapping[str, Floats],
    added_m3s: Mapping[tuple[str, int], Any] | None = None,
    *,
    limits: Limits | None = None,
    after: tuple[pyo.Block, TimeGrid] | None = None,
) -> None:
    """Give `part` the variables `discharge_m3s`, `spill_m3s` and `volume_hm3`, by reservoir and step,
    and `waterway_m3s`.

    The volume at the end is left to the caller. `added_m3s` holds expressions for further water that enters a
    reservoir in a step. `limits` are by step, and by default the day's. `after` is a river that starts from
    `state`, and from whose end this one goes on.
    """
    if limits is None:
        assert isinstance(grid, TimeGrid)
        limits = day_limits(portfolio, grid, state, inflow_m3s)
    plants, own = portfolio.hydro_plants, limits.hydro
    prior_m3s = prior_arrivals_between(portfolio, state, grid.edges + (after[1].edges[-1] if after else 0.0))

    def between(low: str, high: str) -> Any:
        pairs = {r: np.array([getattr(own[r], low), getattr(own[r], high)]).T.tolist() for r in plants}
        return lambda _, r, t: tuple(pairs[r][t])

    part.reservoirs = pyo.Set(initialize=list(plants))
    part.steps = pyo.RangeSet(0, grid.size - 1)
    index = (part.reservoirs, part.steps)
    part.discharge_m3s = pyo.Var(*index, bounds=between("min_discharge_m3s", "max_discharge_m3s"))
    part.spill_m3s = pyo.Var(*index, bounds=between("min_spill_m3s", "max_spill_m3s"))
    part.volume_hm3 = pyo.Var(*index, bounds=between("min_volume_hm3", "max_volume_hm3"))
    ways = portfolio.waterways
    part.waterway_m3s = pyo.Var(list(ways), part.steps, bounds=lambda _, w, t: (0, ways[w].max_flow_m3s))

    def entering_m3s(r: str, t: int) -> Any:
        given_m3s = float(inflow_m3s[r][t]) + float(prior_m3s[r][t])
        return given_m3s + added_m3s[r, t] if added_m3s and (r, t) in added_m3s else given_m3s

    start_hm3 = {r: after[0].volume_hm3[r, after[1].size - 1] for r in plants} if after else state.volume_hm3
    add_water_balance(part, portfolio, grid, start_hm3, entering_m3s, after=after)

    least_m3s = {r: np.maximum(own[r].min_release_m3s, own[r].owed_m3s) for r in plants}
    licensed = [r for r in plants if least_m3s[r].any() or np.isfinite(own[r].max_release_m3s).any()]

    @part.Constraint(licensed, part.steps)
    def release_limits(b: pyo.Block, r: str, t: int) -> Any:
        """The river below a plant runs neither lower nor higher than its licence allows."""
        least, most = float(least_m3s[r][t]), float(own[r].max_release_m3s[t])
        return least, b.discharge_m3s[r, t] + b.spill_m3s[r, t], most

    if isinstance(grid, TimeGrid):
        _add_pace(part, limits, state)


def _add_pace(part: pyo.Block, limits: Limits, state: State) -> None:
    """Limit how fast releases and levels change."""
    grid, own = limits.grid, limits.hydro
    before_m3s = {r: state.last_release_m3s(r) for r in own if own[r].flow_change_m3s_per_h < np.inf}

    @part.Constraint([(r, t) for r, m3s in before_m3s.items() for t in grid.steps[m3s is None :]])
    def flow_change(b: pyo.Block, r: str, t: int) -> Any:
        earlier = b.discharge_m3s[r, t - 1] + b.spill_m3s[r, t - 1] if t else before_m3s[r]
        most = grid.hours * own[r].flow_change_m3s_per_h
        return -most, b.discharge_m3s[r, t] + b.spill_m3s[r, t] - earlier, most

    spanned = [r for r in own if own[r].span_hm3 < np.inf]
    days = grid.days() if spanned else []
    part.lowest_hm3 = pyo.Var(spanned, range(len(days)))

    @part.Constraint([(r, d, t) for r, d in part.lowest_hm3 for t in range(days[d].start - 1, days[d].stop)])
    def level_change(b: pyo.Block, r: str, d: int, t: int) -> Any:
        """All of a day's volumes, with the one that it starts from, lie within one span."""
        return (
            0,
            (b.volume_hm3[r, t] if t >= 0 else state.volume_hm3[r]) - b.lowest_hm3[r, d],
            own[r].span_hm3,
        )


def add_water_balance(
    part: pyo.Block,
    portfolio: Portfolio,
    grid: Steps,
    start_hm3: Mapping[str, Any],
    entering_m3s: Callable[[str, int], Any],
    *,
    after: tuple[pyo.Block, TimeGrid] | None = None,
    cyclic: bool = False,
) -> None:
    """Tie a part's `discharge_m3s`, `spill_m3s` and `volume_hm3`, over its `reservoirs` and `steps`.

    A plant without a volume runs with the river. `entering_m3s` is all that reaches a reservoir in a step but
    the releases of this part and of `after`. If `cyclic`, what is released too late to arrive arrives in the
    first steps instead. Bounds that are later set on a row are further water that enters.
    """
    hm3_per_m3s = (HM3_PER_M3S_HOUR * step_hours(grid)).tolist()
    edges = grid.edges + (after[1].edges[-1] if after else 0.0)
    earlier, earlier_edges = (after[0], after[1].edges) if after else (part, edges - edges[-1])
    river = portfolio.river
    ways, out = {r: river.into(r) for r in part.reservoirs}, {r: river.ways_out(r) for r in part.reservoirs}

    @cache
    def shares(minutes: float, before: bool) -> list[list[tuple[int, float]]]:
        """For each step, the steps whose releases arrive in it, and as what share of its flow."""
        by_step: list[list[tuple[int, float]]] = [[] for _ in grid.steps]
        delay = minutes % edges[-1] if cyclic else minutes
        entries = arriving_shares(earlier_edges if before else edges, delay, edges)
        for step, release, share in zip(*(values.tolist() for values in entries), strict=True):
            by_step[step].append((release, share))
        return by_step

    def arriving_m3s(way: Route, t: int) -> Iterator[Any]:
        for block, before in [(part, False)] + [(earlier, True)] * bool(after or cyclic):
            flow = block.component(way.flow)
            yield from (share * flow[way.owner, step] for step, share in shares(way.minutes, before)[t])

    @part.Constraint(part.reservoirs, part.steps)
    def water_balance(b: pyo.Block, r: str, t: int) -> Any:
        """Storage changes by what flows in less what is let out."""
        # Stated in m³/s: in hm³ the solver's tolerance would be a noticeable flow.
        per_hm3, leaving = 1 / hm3_per_m3s[t], [b.discharge_m3s[r, t], b.spill_m3s[r, t]]
        if (r, t) in b.volume_hm3:
            leaving += (
                per_hm3 * b.volume_hm3[r, t],
                -per_hm3 * (b.volume_hm3[r, t - 1] if t else start_hm3[r]),
            )
        leaving += (b.waterway_m3s[key, t] for key in out[r])
        leaving += (-m3s for way in ways[r] for m3s in arriving_m3s(way, t))
        return pyo.quicksum([*leaving, -entering_m3s(r, t)]) == 0


def river_flows(
    problem: Problem,
    part: pyo.Block,
    portfolio: Portfolio,
    state: State,
    inflow_m3s: Mapping[str, Floats],
    units_on: Mapping[str, Floats] | None = None,
) -> dict[str, HydroFlows]:
    """The solved flows, with power from the true curve."""
    size, flows = len(part.steps), {}
    tables = (
        problem.values(x).reshape(-1, size) for x in (part.discharge_m3s, part.spill_m3s, part.volume_hm3)
    )
    for name, discharge, spill, volume in zip(part.reservoirs, *(x.clip(0) for x in tables), strict=True):
        running = (units_on or {}).get(name)
        mean_hm3 = (volume + np.concatenate([[state.volume_hm3[name]], volume[:-1]])) / 2
        power = portfolio.hydro_plants[name].power_mw(discharge, mean_hm3, spill, running)
        flows[name] = HydroFlows(inflow_m3s[name][:size], discharge, spill, volume, power, running)
    return flows
