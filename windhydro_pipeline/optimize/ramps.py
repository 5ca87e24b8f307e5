"""How fast a unit's output may change. Abreu et al. (20); Xia et al. (10)."""

from collections.abc import Sequence
from math import inf
from typing import Any

import pyomo.core as pyo

from windhydro_pipeline.planning import UnitState


def add_ramps(
    part: pyo.Block,
    power_mw: Sequence[Any],
    on: Sequence[Any],
    ramps_mw: tuple[float, float],
    least_mw: float,
    before: UnitState,
    *,
    reserves: bool = False,
) -> None:
    """Limit the rise and the fall of a unit's power from step to step; an infinite ramp adds nothing.

    A unit may always start at, and stop from, its least output. The first step is free if the power
    before it is unknown. With `reserves`, `part` is a commitment with `reserve_up_mw` and
    `reserve_down_mw`, and the ramps hold whichever are called.
    """
    (rise_mw, fall_mw), was_on = ramps_mw, int(before.units_on > 0)
    steps, ran = range(before.power_mw is None, len(power_mw)), [was_on, *on]

    def above_least(t: int, side: int) -> Any:
        if t < 0:
            return (before.power_mw or 0.0) - least_mw * was_on
        called_mw = (part.reserve_up_mw if side > 0 else part.reserve_down_mw)[t] if reserves else 0
        return power_mw[t] + side * called_mw - least_mw * on[t]

    @part.Constraint(steps if rise_mw < inf else [])
    def ramp_up(b: pyo.Block, t: int) -> Any:
        start = b.start[t] if reserves else on[t] - ran[t]
        return above_least(t, 1) - above_least(t - 1, -1) <= rise_mw * on[t] - min(least_mw, rise_mw) * start

    @part.Constraint(steps if fall_mw < inf else [])
    def ramp_down(b: pyo.Block, t: int) -> Any:
        stop = b.stop[t] if reserves else ran[t] - on[t]
        return above_least(t - 1, 1) - above_least(t, -1) <= fall_mw * ran[t] - min(least_mw, fall_mw) * stop


def add_reserve_ramps(
    part: pyo.Block, ramps_mw: tuple[float, float], least_mw: float, before: UnitState
) -> None:
    """The ramps of a commitment with `power_mw` and reserves, whose output is zero while it is off."""
    before = before if before.units_on > 0 else before.model_copy(update={"power_mw": 0.0})
    power_mw, on = list(part.power_mw.values()), list(part.on.values())
    add_ramps(part, power_mw, on, ramps_mw, least_mw, before, reserves=True)
