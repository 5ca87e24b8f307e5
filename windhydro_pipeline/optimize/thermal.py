"""A thermal unit with reserve, and the ramps of any unit. Xia et al. (2), (6) to (12), (46), (47)."""

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from windhydro_pipeline.optimize.commitment import add_commitment
from windhydro_pipeline.planning import UnitState
from windhydro_pipeline.portfolio import Committable, ThermalUnit
from windhydro_pipeline.timeseries import TimeGrid


def step_ramps_mw(unit: Committable, grid: TimeGrid) -> tuple[float, float]:
    """How far a running unit can rise and fall from one step to the next."""
    return (unit.ramp_up_mw_per_h or np.inf) * grid.hours, (unit.ramp_down_mw_per_h or np.inf) * grid.hours


def add_thermal(
    block: pyo.Block, unit: ThermalUnit, grid: TimeGrid, before: UnitState, segments: int
) -> None:
    """Give `block` its commitment, `power_mw`, `reserve_up_mw`, `reserve_down_mw` and `cost`."""
    least, most = unit.min_power_mw, unit.max_power_mw
    rise, fall = (min(ramp, most) for ramp in step_ramps_mw(unit, grid))
    add_commitment(block, unit, grid, before)
    block.power_mw = pyo.Var(grid.steps, bounds=(0, most))
    block.reserve_up_mw = pyo.Var(grid.steps, bounds=(0, rise))
    block.reserve_down_mw = pyo.Var(grid.steps, bounds=(0, fall))
    add_ramps(block, unit, grid, before, least, most)
    _add_fuel(block, unit, grid, segments)

    @block.Constraint(grid.steps)
    def footroom(b: pyo.Block, t: int) -> Any:
        """(9), (12): output stays above the minimum with its downward reserve called."""
        return b.power_mw[t] - b.reserve_down_mw[t] >= least * b.on[t]

    # A unit that may stop in the step after its start needs the two reductions in rows of their own.
    rows = [(1, 1)] if unit.min_up_minutes > grid.minutes else [(1, 0), (0, 1)]

    @block.Constraint(grid.steps, range(len(rows)))
    def headroom(b: pyo.Block, t: int, row: int) -> Any:
        """(9), (11): and below the maximum, which is lower after a start and before a stop."""
        starting = rows[row][0] * (most - max(least, rise)) * b.start[t]
        stopping = rows[row][1] * (most - max(least, fall)) * b.stop[t + 1] if t + 1 < grid.size else 0
        return b.power_mw[t] + b.reserve_up_mw[t] <= most * b.on[t] - starting - stopping

    block.cost = pyo.Expression(
        expr=block.switching_cost
        + grid.hours
        * sum(
            block.fuel_per_h[t]
            + unit.reserve_up_cost_per_mwh * block.reserve_up_mw[t]
            + unit.reserve_down_cost_per_mwh * block.reserve_down_mw[t]
            for t in grid.steps
        )
    )


def _add_fuel(block: pyo.Block, unit: ThermalUnit, grid: TimeGrid, segments: int) -> None:
    curved = unit.cost_per_mw2h > 0 and unit.max_power_mw > unit.min_power_mw
    points = np.linspace(unit.min_power_mw, unit.max_power_mw, segments + 1 if curved else 2).tolist()
    square = unit.cost_per_mw2h
    chords = [
        (unit.fixed_cost_per_h - square * a * b, unit.cost_per_mwh + square * (a + b))
        for a, b in pairwise(points)
    ]
    block.steeper_per_h = pyo.Var(grid.steps if len(chords) > 1 else [], domain=pyo.NonNegativeReals)

    def chord(t: int, s: int) -> Any:
        return chords[s][0] * block.on[t] + chords[s][1] * block.power_mw[t]

    @block.Expression(grid.steps)
    def fuel_per_h(b: pyo.Block, t: int) -> Any:
        return chord(t, 0) + (b.steeper_per_h[t] if len(chords) > 1 else 0)

    @block.Constraint(grid.steps, range(1, len(chords)))
    def fuel_segment(b: pyo.Block, t: int, s: int) -> Any:
        """(47): the cost is convex, so it is the highest of its segments' lines."""
        intercept, slope = chords[s][0] - chords[0][0], chords[s][1] - chords[0][1]
        return b.steeper_per_h[t] >= intercept * b.on[t] + slope * b.power_mw[t]


def add_ramps(
    block: pyo.Block, unit: Committable, grid: TimeGrid, before: UnitState, least_mw: float, most_mw: float
) -> None:
    """Limit the ramps of a block with commitment, power and reserves, whichever reserves are called.

    A unit starts at, and stops from, no more than one step's ramp or its least output, whichever is more.
    """
    rise, fall = step_ramps_mw(unit, grid)
    was_on = int(before.units_on > 0)
    before_mw = before.power_mw if was_on else 0.0
    steps = grid.steps[1:] if before_mw is None else grid.steps

    def highest(t: int) -> Any:
        """Output above the least, with the upward reserve called."""
        if t < 0:
            return was_on * (min(max(before_mw or 0.0, least_mw), most_mw) - least_mw)
        return block.power_mw[t] + block.reserve_up_mw[t] - least_mw * block.on[t]

    def lowest(t: int) -> Any:
        return highest(t) if t < 0 else block.power_mw[t] - block.reserve_down_mw[t] - least_mw * block.on[t]

    @block.Constraint(steps if rise < most_mw else [])
    def ramp_up(b: pyo.Block, t: int) -> Any:
        """(10)"""
        return highest(t) - lowest(t - 1) <= rise * b.on[t] - min(least_mw, rise) * b.start[t]

    @block.Constraint(steps if fall < most_mw else [])
    def ramp_down(b: pyo.Block, t: int) -> Any:
        """(10)"""
        ran = b.on[t - 1] if t else was_on
        return highest(t - 1) - lowest(t) <= fall * ran - min(least_mw, fall) * b.stop[t]
