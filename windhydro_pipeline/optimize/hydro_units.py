"""A hydro plant on its prepared surface, with spinning reserve. Xia et al. (13) to (23), (49) to (52)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.optimize.commitment import add_commitment
from windhydro_pipeline.optimize.loading import Surface
from windhydro_pipeline.optimize.ramps import add_reserve_ramps
from windhydro_pipeline.optimize.thermal import add_derating
from windhydro_pipeline.planning import Limits, State


def add_hydro_units(
    part: pyo.Block, river: pyo.Block, name: str, limits: Limits, surface: Surface, state: State, agc: bool
) -> None:
    """Give `part` the binaries `in_cell`, `power_mw`, both reserves (zero without `agc`) and `cost`."""
    plant, own = limits.portfolio.hydro_plants[name], limits.hydro[name]
    grid, cells = limits.grid, surface.cells
    corners = [(c, k) for c, cell in enumerate(cells) for k in range(len(cell.power_mw))]
    most_mw = max(float(cell.high_mw.max()) for cell in cells)
    part.cells = pyo.RangeSet(0, len(cells) - 1)
    part.in_cell = pyo.Var(
        part.cells,
        grid.steps,
        domain=pyo.Binary,
        bounds=lambda _, c, t: (0, int(cells[c].high_mw[t] >= cells[c].low_mw)),
    )
    part.weight = pyo.Var(range(len(corners)), grid.steps, bounds=(0, 1))
    part.power_mw = pyo.Var(grid.steps, bounds=(0, most_mw))
    part.reserve_up_mw = pyo.Var(grid.steps, bounds=(0, most_mw * agc))
    part.reserve_down_mw = pyo.Var(grid.steps, bounds=(0, most_mw * agc))
    power, discharge, volume, spill = (
        np.concatenate([getattr(cell, key) for cell in cells])
        for key in ("power_mw", "discharge_m3s", "volume_hm3", "spill_m3s")
    )
    for t in grid.steps:
        river.spill_m3s[name, t].setub(min(surface.reach.spill_m3s, own.max_spill_m3s[t]))

    def blend(values: Floats, t: int) -> Any:
        return sum(value * part.weight[k, t] for k, value in enumerate(values[:, t].tolist()) if value)

    @part.Constraint(grid.steps)
    def one_cell(b: pyo.Block, t: int) -> Any:
        """(14), (52)"""
        return sum(b.in_cell[c, t] for c in b.cells) == 1

    own_corners = [[k for k, (owner, _) in enumerate(corners) if owner == c] for c in part.cells]

    @part.Constraint(part.cells, grid.steps)
    def corner_weights(b: pyo.Block, c: int, t: int) -> Any:
        """(52): only the chosen cell's corners have weight."""
        return sum(b.weight[k, t] for k in own_corners[c]) == b.in_cell[c, t]

    @part.Constraint(grid.steps)
    def surface_power(b: pyo.Block, t: int) -> Any:
        """(49)"""
        return b.power_mw[t] == blend(power, t)

    @part.Constraint(grid.steps)
    def surface_discharge(b: pyo.Block, t: int) -> Any:
        """(50)"""
        return river.discharge_m3s[name, t] == blend(discharge, t)

    @part.Constraint(grid.steps if surface.by_spill else [])
    def surface_spill(b: pyo.Block, t: int) -> Any:
        """(20), (50): spill raises the tailrace."""
        return river.spill_m3s[name, t] == blend(spill, t)

    above_hm3 = volume - surface.reach.low_hm3

    @part.Constraint(grid.steps if surface.by_volume else [])
    def surface_volume(b: pyo.Block, t: int) -> Any:
        """(51): the head is that of the step's mean volume."""
        before = river.volume_hm3[name, t - 1] if t else state.volume_hm3[name]
        mean_hm3 = (before + river.volume_hm3[name, t]) / 2
        return mean_hm3 - float(surface.reach.low_hm3[t]) == blend(above_hm3, t)

    @part.Constraint(grid.steps if agc else [])
    def headroom(b: pyo.Block, t: int) -> Any:
        """(21): reserve stays within the operating zone."""
        high_mw = sum(float(cells[c].high_mw[t]) * b.in_cell[c, t] for c in b.cells)
        return b.power_mw[t] + b.reserve_up_mw[t] <= high_mw

    @part.Constraint(grid.steps if agc else [])
    def footroom(b: pyo.Block, t: int) -> Any:
        """(22)"""
        return b.power_mw[t] - b.reserve_down_mw[t] >= sum(cells[c].low_mw * b.in_cell[c, t] for c in b.cells)

    add_derating(part, own)
    committed = plant.needs_commitment or own.has_ramps
    if committed:
        add_commitment(part, plant, grid, limits.units[name])
        add_reserve_ramps(part, own.ramps_mw(grid.hours), own.least_mw, limits.units[name])
        part.runs = pyo.Constraint(grid.steps, rule=lambda b, t: b.on[t] == 1 - b.in_cell[0, t])
    part.cost = pyo.Expression(expr=part.switching_cost if committed else 0.0)


def add_reserve_water(
    part: pyo.Block,
    river: pyo.Block,
    stations: pyo.Block,
    limits: Limits,
    surfaces: Mapping[str, Surface],
) -> None:
    """Keep reservoirs and minimum releases within their limits, whichever reserves are called."""
    portfolio, grid, plants = limits.portfolio, limits.grid, limits.hydro
    m3s_per_mw = {name: surface.m3s_per_mw for name, surface in surfaces.items()}
    sides = [(r, -1) for r in plants if surfaces[r].reach.can_empty]
    sides += [(r, 1) for r in plants if surfaces[r].reach.can_fill]
    part.sides = pyo.Set(initialize=sides, dimen=2)
    part.drift_hm3 = pyo.Var(part.sides, grid.steps, domain=pyo.NonNegativeReals)

    def called_m3s(r: str, t: int, more: bool) -> Any:
        return m3s_per_mw[r] * (stations[r].reserve_up_mw if more else stations[r].reserve_down_mw)[t]

    @part.Constraint(part.sides, grid.steps)
    def drift(b: pyo.Block, r: str, sign: int, t: int) -> Any:
        """A reservoir drifts by its own reserve and by the opposite reserve of the plants above it."""
        flow_m3s = called_m3s(r, t, sign < 0) + sum(called_m3s(u, t, sign > 0) for u in portfolio.upstream(r))
        before_hm3 = b.drift_hm3[r, sign, t - 1] if t else 0.0
        return (b.drift_hm3[r, sign, t] - before_hm3) / grid.hm3_per_m3s == flow_m3s

    @part.Constraint(part.sides, grid.steps)
    def reserve_water(b: pyo.Block, r: str, sign: int, t: int) -> Any:
        extreme_hm3 = river.volume_hm3[r, t] + sign * b.drift_hm3[r, sign, t]
        return float(plants[r].min_volume_hm3[t]), extreme_hm3, float(plants[r].max_volume_hm3[t])

    @part.Constraint([r for r in plants if plants[r].min_release_m3s.any()], grid.steps)
    def reserve_release(b: pyo.Block, r: str, t: int) -> Any:
        release_m3s = river.discharge_m3s[r, t] + river.spill_m3s[r, t]
        return release_m3s - called_m3s(r, t, more=False) >= float(plants[r].min_release_m3s[t])
