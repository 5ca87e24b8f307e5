"""Switching a unit on and off, and its ramps. Abreu et al. (20) to (22); Xia et al. (9) to (12)."""

from collections.abc import Sequence
from math import ceil, inf
from typing import Any

import pyomo.environ as pyo

from windhydro_pipeline.planning import UnitState
from windhydro_pipeline.portfolio import Committable
from windhydro_pipeline.timeseries import TimeGrid


def add_commitment(block: pyo.Block, unit: Committable, grid: TimeGrid, before: UnitState) -> None:
    """Give `block` the variables `on`, `start` and `stop` by step, and the expression `switching_cost`.

    Minimum times count from before the horizon. One that the horizon's end cuts short holds to that end,
    and the rest of it passes to the next day in the state.
    """

    def steps_of(minutes: float) -> int:
        return max(0, ceil(minutes / grid.minutes - 1e-9))

    was_on = int(before.units_on > 0)
    up, down = max(1, steps_of(unit.min_up_minutes)), max(1, steps_of(unit.min_down_minutes))
    held = steps_of((unit.min_up_minutes if was_on else unit.min_down_minutes) - before.minutes)

    block.on = pyo.Var(
        grid.steps, domain=pyo.Binary, bounds=lambda _, t: (was_on,) * 2 if t < held else (0, 1)
    )
    block.start = pyo.Var(grid.steps, bounds=(0, 1))
    block.stop = pyo.Var(grid.steps, bounds=(0, 1))

    @block.Constraint(grid.steps)
    def switching(b: pyo.Block, t: int) -> Any:
        """A change of state is a start or a stop."""
        return b.on[t] - (b.on[t - 1] if t else was_on) == b.start[t] - b.stop[t]

    @block.Constraint(grid.steps)
    def minimum_up(b: pyo.Block, t: int) -> Any:
        """A unit that started within its minimum up time is on."""
        return sum(b.start[k] for k in range(max(0, t - up + 1), t + 1)) <= b.on[t]

    @block.Constraint(grid.steps)
    def minimum_down(b: pyo.Block, t: int) -> Any:
        """A unit that stopped within its minimum down time is off."""
        return sum(b.stop[k] for k in range(max(0, t - down + 1), t + 1)) <= 1 - b.on[t]

    block.switching_cost = pyo.Expression(
        expr=sum(unit.start_cost * block.start[t] + unit.stop_cost * block.stop[t] for t in grid.steps)
    )


def add_ramp_limits(
    block: pyo.Block,
    power_mw: Sequence[Any],
    on: Sequence[Any],
    ramps_mw: tuple[float, float],
    least_mw: float,
    before: UnitState,
) -> None:
    """Limit the rise and the fall of a unit's power from step to step; an infinite ramp adds nothing.

    A unit may always start at, and stop from, its least output. The first step is free if the power
    before it is unknown.
    """
    rise_mw, fall_mw = ramps_mw
    steps = range(before.power_mw is None, len(power_mw))
    power_before, on_before = [before.power_mw, *power_mw], [int(before.units_on > 0), *on]

    @block.Constraint(steps if rise_mw < inf else [])
    def ramp_up(_: pyo.Block, t: int) -> Any:
        starting_mw = max(rise_mw, least_mw) * (on[t] - on_before[t])
        return power_mw[t] - power_before[t] <= rise_mw * on_before[t] + starting_mw

    @block.Constraint(steps if fall_mw < inf else [])
    def ramp_down(_: pyo.Block, t: int) -> Any:
        stopping_mw = max(fall_mw, least_mw) * (on_before[t] - on[t])
        return power_before[t] - power_mw[t] <= fall_mw * on[t] + stopping_mw
