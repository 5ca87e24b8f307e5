"""The water balance of a river system. Matevosyan et al. (2), (3), (5); Abreu et al. (6), (7)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.optimize.solver import Problem
from windhydro_pipeline.planning import HydroFlows, State
from windhydro_pipeline.planning.transit import delay_shares, prior_arrivals_m3s
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.timeseries import TimeGrid


def add_river(
    block: pyo.Block,
    portfolio: Portfolio,
    grid: TimeGrid,
    state: State,
    inflow_m3s: Mapping[str, Floats],
    parents: Sequence[int] | None = None,
    added_m3s: Mapping[tuple[str, int], Any] | None = None,
) -> None:
    """Give `block` the variables `discharge_m3s`, `spill_m3s` and `volume_hm3`, by reservoir and step.

    With `parents`, the steps are the nodes of a scenario tree: each node's parent comes before it, and a
    node of the first step has the parent -1. The volume at the end is left to the caller. `added_m3s`
    holds expressions for further water that enters a reservoir in a step.
    """
    plants = portfolio.hydro_plants
    parent = range(-1, grid.size - 1) if parents is None else parents
    depth: list[int] = []
    for node in parent:
        depth.append(0 if node < 0 else depth[node] + 1)
    prior_m3s = prior_arrivals_m3s(portfolio, state, grid)
    upstream = {name: portfolio.upstream(name) for name in plants}
    max_discharge_m3s = {name: plant.max_discharge_m3s for name, plant in plants.items()}

    block.reservoirs = pyo.Set(initialize=list(plants))
    block.steps = pyo.RangeSet(0, len(parent) - 1)
    index = (block.reservoirs, block.steps)
    block.discharge_m3s = pyo.Var(*index, bounds=lambda _, r, t: (0, max_discharge_m3s[r]))
    block.spill_m3s = pyo.Var(
        *index, bounds=lambda _, r, t: (plants[r].min_spill_m3s, plants[r].max_spill_m3s)
    )
    block.volume_hm3 = pyo.Var(
        *index, bounds=lambda _, r, t: (plants[r].min_volume_hm3, plants[r].max_volume_hm3)
    )

    def delayed(flow: pyo.Var, plant: str, t: int, delay_minutes: float) -> Any:
        total = 0
        for lag, share in delay_shares(delay_minutes, grid.minutes):
            if lag <= depth[t]:
                node = t
                for _ in range(lag):
                    node = parent[node]
                total += share * flow[plant, node]
        return total

    @block.Expression(*index)
    def arriving_m3s(b: pyo.Block, r: str, t: int) -> Any:
        """What the plants above released a travel time ago, before the horizon or within it."""
        return float(prior_m3s[r][depth[t]]) + sum(
            delayed(b.discharge_m3s, u, t, plants[u].delay_minutes)
            + delayed(b.spill_m3s, u, t, plants[u].spill_travel_minutes)
            for u in upstream[r]
        )

    @block.Constraint(*index)
    def water_balance(b: pyo.Block, r: str, t: int) -> Any:
        """Storage changes by what flows in less what is let out."""
        before_hm3 = state.volume_hm3[r] if parent[t] < 0 else b.volume_hm3[r, parent[t]]
        entering_m3s = float(inflow_m3s[r][depth[t]]) + b.arriving_m3s[r, t]
        if added_m3s is not None and (r, t) in added_m3s:
            entering_m3s = entering_m3s + added_m3s[r, t]
        net_m3s = entering_m3s - b.discharge_m3s[r, t] - b.spill_m3s[r, t]
        # Stated in m³/s: in hm³ the solver's tolerance would be a noticeable flow.
        return (b.volume_hm3[r, t] - before_hm3) / grid.hm3_per_m3s == net_m3s

    @block.Constraint([r for r in plants if plants[r].min_release_m3s > 0], block.steps)
    def minimum_release(b: pyo.Block, r: str, t: int) -> Any:
        """The river below a plant never runs lower than its licence allows."""
        return b.discharge_m3s[r, t] + b.spill_m3s[r, t] >= plants[r].min_release_m3s


def river_flows(
    problem: Problem,
    block: pyo.Block,
    portfolio: Portfolio,
    state: State,
    inflow_m3s: Mapping[str, Floats],
    path: Sequence[int] | None = None,
    units_on: Mapping[str, Floats] | None = None,
) -> dict[str, HydroFlows]:
    """The solved flows along the steps, or along a `path` of tree nodes, with power from the true curve."""
    nodes = list(block.steps if path is None else path)
    flows = {}
    for name in block.reservoirs:
        discharge, spill, volume = (
            np.maximum(problem.values([variable[name, t] for t in nodes]), 0.0)
            for variable in (block.discharge_m3s, block.spill_m3s, block.volume_hm3)
        )
        running = (units_on or {}).get(name)
        mean_hm3 = (volume + np.concatenate([[state.volume_hm3[name]], volume[:-1]])) / 2
        power = portfolio.hydro_plants[name].power_mw(discharge, mean_hm3, spill, running)
        flows[name] = HydroFlows(inflow_m3s[name][: len(nodes)], discharge, spill, volume, power, running)
    return flows
