"""A thermal unit with reserve. Xia et al. (2), (6) to (12), (46), (47)."""

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.optimize.commitment import add_commitment
from windhydro_pipeline.optimize.ramps import add_reserve_ramps
from windhydro_pipeline.planning import Limits
from windhydro_pipeline.planning.limits import UnitLimits
from windhydro_pipeline.portfolio import ThermalUnit
from windhydro_pipeline.timeseries import TimeGrid


def add_thermal(part: pyo.Block, name: str, limits: Limits, segments: int) -> None:
    """Give `part` its commitment, `power_mw`, `reserve_up_mw`, `reserve_down_mw` and `cost`."""
    unit, own = limits.portfolio.thermal_units[name], limits.thermal[name]
    grid, before = limits.grid, limits.units[name]
    least, most = own.least_mw, own.rated_mw
    rise, fall = (min(ramp, most) for ramp in own.ramps_mw(grid.hours))
    add_commitment(part, unit, grid, before)
    part.power_mw = pyo.Var(grid.steps, bounds=(0, most))
    part.reserve_up_mw = pyo.Var(grid.steps, bounds=(0, rise))
    part.reserve_down_mw = pyo.Var(grid.steps, bounds=(0, fall))
    add_reserve_ramps(part, own.ramps_mw(grid.hours), least, before)
    add_derating(part, own)
    _add_fuel(part, unit, grid, segments)

    @part.Constraint(grid.steps)
    def footroom(b: pyo.Block, t: int) -> Any:
        """(9), (12): output stays above the minimum with its downward reserve called."""
        return b.power_mw[t] - b.reserve_down_mw[t] >= least * b.on[t]

    # A unit that may stop in the step after its start needs the two reductions in rows of their own.
    rows = [(1, 1)] if unit.min_up_minutes > grid.minutes else [(1, 0), (0, 1)]

    @part.Constraint(grid.steps, range(len(rows)))
    def headroom(b: pyo.Block, t: int, row: int) -> Any:
        """(9), (11): and below the maximum, which is lower after a start and before a stop."""
        starting = rows[row][0] * (most - max(least, rise)) * b.start[t]
        stopping = rows[row][1] * (most - max(least, fall)) * b.stop[t + 1] if t + 1 < grid.size else 0
        return b.power_mw[t] + b.reserve_up_mw[t] <= most * b.on[t] - starting - stopping

    part.cost = pyo.Expression(
        expr=part.switching_cost
        + grid.hours
        * sum(
            part.fuel_per_h[t]
            + unit.reserve_up_cost_per_mwh * part.reserve_up_mw[t]
            + unit.reserve_down_cost_per_mwh * part.reserve_down_mw[t]
            for t in grid.steps
        )
    )


def _add_fuel(part: pyo.Block, unit: ThermalUnit, grid: TimeGrid, segments: int) -> None:
    curved = unit.cost_per_mw2h > 0 and unit.max_power_mw > unit.min_power_mw
    points = np.linspace(unit.min_power_mw, unit.max_power_mw, segments + 1 if curved else 2).tolist()
    square = unit.cost_per_mw2h
    chords = [
        (unit.fixed_cost_per_h - square * a * b, unit.cost_per_mwh + square * (a + b))
        for a, b in pairwise(points)
    ]
    part.steeper_per_h = pyo.Var(grid.steps if len(chords) > 1 else [], domain=pyo.NonNegativeReals)

    def chord(t: int, s: int) -> Any:
        return chords[s][0] * part.on[t] + chords[s][1] * part.power_mw[t]

    @part.Expression(grid.steps)
    def fuel_per_h(b: pyo.Block, t: int) -> Any:
        return chord(t, 0) + (b.steeper_per_h[t] if len(chords) > 1 else 0)

    @part.Constraint(grid.steps, range(1, len(chords)))
    def fuel_segment(b: pyo.Block, t: int, s: int) -> Any:
        """(47): the cost is convex, so it is the highest of its segments' lines."""
        intercept, slope = chords[s][0] - chords[0][0], chords[s][1] - chords[0][1]
        return b.steeper_per_h[t] >= intercept * b.on[t] + slope * b.power_mw[t]


def add_response_limit(part: pyo.Block, reach_mw: float) -> None:
    """Let a commitment hold no more reserve than it can cross from edge to edge by moving so far."""

    @part.Constraint(list(part.on) if np.isfinite(reach_mw) else [])
    def response_time(b: pyo.Block, t: int) -> Any:
        return b.reserve_up_mw[t] + b.reserve_down_mw[t] <= reach_mw * b.on[t]


def add_derating(part: pyo.Block, own: UnitLimits) -> None:
    """Keep the `power_mw` of a part, with its upward reserve called, within what restrictions leave."""

    @part.Constraint(np.flatnonzero(own.max_mw < own.rated_mw).tolist())
    def derating(b: pyo.Block, t: int) -> Any:
        return b.power_mw[t] + b.reserve_up_mw[t] <= float(own.max_mw[t])
