"""What a firm output asks of a paired plant, in closed form.

The least power that covers the wind's lulls within the ramps is a maximum of linear functions of the firm
output and the commitment. So the least discharge is convex in them, and its tangents can stand in for a
scenario's turbine. Each function is scaled by the commitment, which changes nothing for a unit that is on
or off and makes the relaxation much tighter.
"""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.models.cascade.case import Case
from windhydro_pipeline.optimize.station import add_station_ramps, running


@dataclass(frozen=True, eq=False)
class Tangent:
    """For each step: per_mw x output[period] + per_on x on[period] + per_own_on x on + constant."""

    period: Ints
    per_mw: Floats
    per_on: Floats
    per_own_on: Floats
    constant: Floats


class WaterNeed:
    """The least power and discharge of one paired plant in each scenario."""

    def __init__(self, case: Case, name: str) -> None:
        self.case, self.unit, self.wind_mw = case, case.units[name], case.paired_wind_mw[name]
        self.max_mw = case.limits.hydro[name].max_mw.tolist()
        count, size, within = len(case.fan), case.periods.size, case.steps_in_period
        self.sure_mw = self.wind_mw.reshape(count, size, within).min(axis=(0, 2))
        self.lines = self.unit.water_lines()
        rise, fall = (min(ramp, self.unit.most_mw) for ramp in self.unit.ramps_mw)
        self.jump_mw = max(0.0, self.unit.least_mw - min(rise, fall))
        steps, before_mw = np.arange(case.steps.size), self.unit.before.power_mw or 0.0
        self.inherited_mw = before_mw - fall * (steps + 1)

        # A lull raises the need in all steps from which the ramp could not otherwise reach it.
        reach = min(size, ceil((self.unit.most_mw / min(rise, fall) - 1) / within))
        self.near = np.clip(steps[:, None] // within + np.arange(-reach, reach + 1), 0, size - 1)
        self.relief_mw = np.full((count, *self.near.shape), np.inf)
        for lull in (self.near * within + k for k in range(within)):
            ahead = lull - steps[:, None]
            ramped_mw = np.where(ahead > 0, rise * ahead, -fall * ahead)
            np.minimum(self.relief_mw, self.wind_mw[:, lull] + ramped_mw, out=self.relief_mw)
        self.relief_mw -= self.sure_mw[self.near]

    def power_mw(self, output_mw: Floats, on: Floats, scenarios: Any = slice(None)) -> Floats:
        """The least power by step; `on` may be fractional."""
        lulls, floor = self._candidates(output_mw, on, scenarios)
        return np.maximum(lulls.max(axis=-1), floor.max(axis=-1))

    def discharge_m3s(self, output_mw: Floats, on: Floats, scenarios: Any = slice(None)) -> Floats:
        """A lower bound on the discharge by step, which is exact for a concave curve."""
        return self._by_line(self.power_mw(output_mw, on, scenarios), on).max(axis=-1)

    def tangent(self, output_mw: Floats, on: Floats, s: int) -> Tangent:
        """The linear function that touches `discharge_m3s` here and is nowhere above it."""
        lulls, floor = self._candidates(output_mw, on, s)
        steps, which = np.arange(len(lulls)), lulls.argmax(axis=1)
        line = self._by_line(self.power_mw(output_mw, on, s), on).argmax(axis=1)
        slope, intercept = (values[line] for values in self.lines)
        by_lull = lulls.max(axis=1) > floor.max(axis=1)
        at_least = ~by_lull & (floor.argmax(axis=1) == 0)
        period = self.near[steps, which]
        jump = self.jump_mw * (period != steps // self.case.steps_in_period)
        own = np.where(by_lull, jump, np.where(at_least, self.unit.least_mw, self.jump_mw))
        constant = np.where(
            by_lull, -self.sure_mw[period] - jump, ~at_least * (self.inherited_mw - self.jump_mw)
        )
        per_mw = slope * by_lull
        return Tangent(
            period,
            per_mw,
            -per_mw * self.relief_mw[s, steps, which],
            slope * own + intercept,
            slope * constant,
        )

    def add_envelope(self, part: pyo.Block, first: pyo.Block) -> None:
        """Make the unit able to follow the lowest wind of all scenarios, step by step.

        Ramps tie a lull only to limits that no scenario changes, so this holds if and only if every scenario
        can be followed, water aside.
        """
        unit, steps, within = self.unit, self.case.steps, self.case.steps_in_period
        on, lowest_mw = running(first, steps.size), self.wind_mw.min(axis=0).tolist()
        part.power_mw = pyo.Var(steps.steps, domain=pyo.NonNegativeReals)
        add_station_ramps(part, unit, part.power_mw, on)

        @part.Constraint(steps.steps)
        def covers_lull(b: pyo.Block, k: int) -> Any:
            sure_mw = float(self.sure_mw[k // within])
            return first.output_mw[k // within] - b.power_mw[k] <= sure_mw + (lowest_mw[k] - sure_mw) * on[k]

        @part.Constraint(steps.steps)
        def within_firm_output(b: pyo.Block, k: int) -> Any:
            return b.power_mw[k] <= first.output_mw[k // within]

        @part.Constraint(steps.steps, [-1, 1])
        def within_rating(b: pyo.Block, k: int, side: int) -> Any:
            return side * (b.power_mw[k] - (self.max_mw[k] if side > 0 else unit.least_mw) * on[k]) <= 0

    def _candidates(self, output_mw: Floats, on: Floats, scenarios: Any) -> tuple[Floats, Floats]:
        """Lower bounds on power: from the lulls of each near period, and from the unit's own state."""
        own = self.case.by_step(on)
        elsewhere = self.near != (np.arange(len(own)) // self.case.steps_in_period)[:, None]
        switch_mw = self.jump_mw * (1 - own)
        lulls = (output_mw - self.sure_mw)[self.near] - elsewhere * switch_mw[:, None]
        floor = np.stack([self.unit.least_mw * own, self.inherited_mw - switch_mw], axis=1)
        return lulls - on[self.near] * self.relief_mw[scenarios], floor

    def _by_line(self, power_mw: Floats, on: Floats) -> Floats:
        slopes, intercepts = self.lines
        return power_mw[..., None] * slopes + self.case.by_step(on)[:, None] * intercepts
