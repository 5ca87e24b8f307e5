"""Switching a unit on and off. Abreu et al. (21), (22); Xia et al. (6) to (8)."""

from math import ceil
from typing import Any

import pyomo.core as pyo

from windhydro_pipeline.planning import UnitState
from windhydro_pipeline.portfolio import Committable
from windhydro_pipeline.timeseries import TimeGrid

_SHORTEST_DAY_MINUTES = 23 * 60


def steps_of(minutes: float, grid: TimeGrid) -> int:
    """How many steps it takes for so long to pass."""
    return max(0, ceil(minutes / grid.minutes - 1e-9))


def add_commitment(part: pyo.Block, unit: Committable, grid: TimeGrid, before: UnitState) -> None:
    """Give `part` the variables `on`, `start` and `stop` by step, and the expression `switching_cost`.

    Minimum times count from before the horizon. One that the horizon's end cuts short holds to that end,
    and the rest of it passes to the next day in the state.
    """
    was_on = int(before.units_on > 0)
    up, down = max(1, steps_of(unit.min_up_minutes, grid)), max(1, steps_of(unit.min_down_minutes, grid))
    held = steps_of((unit.min_up_minutes if was_on else unit.min_down_minutes) - before.minutes, grid)

    part.on = pyo.Var(
        grid.steps, domain=pyo.Binary, bounds=lambda _, t: (was_on,) * 2 if t < held else (0, 1)
    )
    part.start = pyo.Var(grid.steps, bounds=(0, 1))
    part.stop = pyo.Var(grid.steps, bounds=(0, 1))

    @part.Constraint(grid.steps)
    def switching(b: pyo.Block, t: int) -> Any:
        """A change of state is a start or a stop."""
        return b.on[t] - (b.on[t - 1] if t else was_on) == b.start[t] - b.stop[t]

    @part.Constraint(grid.steps)
    def minimum_up(b: pyo.Block, t: int) -> Any:
        """A unit that started within its minimum up time is on."""
        return sum(b.start[k] for k in range(max(0, t - up + 1), t + 1)) <= b.on[t]

    @part.Constraint(grid.steps)
    def minimum_down(b: pyo.Block, t: int) -> Any:
        """A unit that stopped within its minimum down time is off."""
        return sum(b.stop[k] for k in range(max(0, t - down + 1), t + 1)) <= 1 - b.on[t]

    part.switching_cost = pyo.Expression(
        expr=sum(unit.start_cost * part.start[t] + unit.stop_cost * part.stop[t] for t in grid.steps)
    )


def add_next_day(
    part: pyo.Block, unit: Committable, grid: TimeGrid, before: UnitState, locked_out_per_h: float = 0.0
) -> None:
    """Give a commitment `next_day_cost`: what its stops leave tomorrow to pay. Plans count it, accounts not.

    A unit that ran through last midnight is taken to be wanted at the next, and owes a start if it is off
    then. Each hour by which a minimum down time passes midnight costs `locked_out_per_h`. A horizon of less
    than a day has no tomorrow.
    """
    cost: Any = 0.0
    if grid.size * grid.minutes >= _SHORTEST_DAY_MINUTES:
        down = steps_of(unit.min_down_minutes, grid)
        for t in range(max(0, grid.size - down + 1), grid.size):
            cost += locked_out_per_h * grid.hours * (t + down - grid.size) * part.stop[t]
        if before.units_on > 0 and unit.start_cost:
            part.owes_start = pyo.Var(bounds=(0, 1))
            part.restart = pyo.Constraint(expr=part.owes_start >= part.on[0] - part.on[grid.size - 1])
            cost += unit.start_cost * part.owes_start
    part.next_day_cost = pyo.Expression(expr=cost)
