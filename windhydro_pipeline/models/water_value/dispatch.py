"""The inner problem: a day's nonlinear dispatch from a given storage, by successive linear programs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.water_value.linear_day import Dispatch, Flows, LinearDay

_MAX_ROUNDS = 12
# Pricing the head's effect on power at the duals leaves an error of second order, so that effect may be
# this many times the tolerance before the problem is linearised again.
_FIRST_ORDER_RANGE = 10.0


class Dispatcher:
    """Solves a `LinearDay` for the true head and the true interpolation, to `tolerance` in money."""

    def __init__(self, day: LinearDay, tolerance: float) -> None:
        self.day, self.tolerance = day, tolerance

    def start(self, volume_hm3: Floats, entering_m3s: Floats, future: Floats, step: int = 0) -> None:
        """Begin a step at each plant's volume, with what enters it and the value of each end storage."""
        day, system = self.day, self.day.system
        day.set_water(volume_hm3, entering_m3s)
        day.set_future(future)
        natural_m3s = system.drains @ entering_m3s[:, step:].mean(axis=1)
        discharge = np.minimum(natural_m3s, [plant.max_discharge_m3s for plant in system.plants])
        steady = (discharge, natural_m3s - discharge, volume_hm3)
        self._steady = Flows(*(np.repeat(x[:, None], day.grid.size, axis=1) for x in steady))
        day.linearise(self._steady, touching=False)
        self._reach = self._reachable(volume_hm3, natural_m3s)
        day.allow_points(self._reach)

    def interpolated(self, relaxed: Dispatch, demand_mw: Floats, wind_mw: Floats) -> Dispatch:
        """The linear program's solution once the end storage is valued between its two neighbours.

        The program alone values it on the concave envelope of the points in reach, which with two
        reservoirs is the interpolation itself.
        """
        if len(self.day.storage.axes) > 1:
            return relaxed
        return self._branch(relaxed, self._reach, demand_mw, wind_mw)

    def true_values(self, solutions: Sequence[Dispatch], demand_mw: Floats, winds_mw: Floats) -> Floats:
        """The values of some solutions, one for each wind, with the true head."""
        values = np.array([solution.value for solution in solutions])
        if not self.day.headed:
            return values
        errors_mw = self.day.head_error_mw(np.array([solution.variables for solution in solutions]))
        effects = errors_mw * [solution.price for solution in solutions]
        values += effects.sum(axis=1)
        for k in np.flatnonzero(np.abs(effects).sum(axis=1) > _FIRST_ORDER_RANGE * self.tolerance).tolist():
            values[k] = self._converge(solutions[k], demand_mw, winds_mw[k]).value
        return values

    def solve(self, demand_mw: Floats, wind_mw: Floats) -> Dispatch:
        """The nonlinear problem's solution."""
        first = self.interpolated(self.day.solve(demand_mw, wind_mw), demand_mw, wind_mw)
        return self._converge(first, demand_mw, wind_mw) if self.day.headed else first

    def _converge(self, solution: Dispatch, demand_mw: Floats, wind_mw: Floats) -> Dispatch:
        """Linearise at the last solution, and let each round move the volumes half as far as the last."""
        day = self.day
        for _ in range(_MAX_ROUNDS):
            before_hm3 = solution.variables[day.volume]
            day.linearise(day.flows(solution.variables), touching=True)
            solution = self.interpolated(day.solve(demand_mw, wind_mw), demand_mw, wind_mw)
            effects = solution.price * day.head_error_mw(solution.variables)
            if np.abs(effects).sum() <= self.tolerance:
                break
            volume_hm3 = solution.variables[day.volume]
            moved_hm3 = np.abs(volume_hm3 - before_hm3).max(axis=1, keepdims=True)
            day.bound_volumes(volume_hm3, moved_hm3 / 2 + 1e-6)
        day.bound_volumes()
        day.linearise(self._steady, touching=False)
        return replace(solution, value=solution.value + float(effects.sum()))

    def _branch(self, relaxed: Dispatch, allowed: Bools, demand_mw: Floats, wind_mw: Floats) -> Dispatch:
        """Where the envelope passes over a dent in the values, solve each side of the dent apart."""
        day, (axis,) = self.day, self.day.storage.axes
        weights = relaxed.variables[day.weight]
        used = np.flatnonzero(weights > 1e-9)[[0, -1]]
        if used[1] - used[0] < 2:
            return relaxed
        excess = float(weights @ day.future - np.interp(weights @ axis, axis, day.future))
        best = replace(relaxed, value=relaxed.value - excess)
        if excess <= self.tolerance:
            return best
        between = np.arange(used[0] + 1, used[1])
        depth = np.interp(axis[between], axis[used], day.future[used]) - day.future[between]
        dent_hm3 = axis[between[depth.argmax()]]
        for side in (allowed & (axis <= dent_hm3), allowed & (axis >= dent_hm3)):
            day.allow_points(side)
            with suppress(InfeasibleError):
                if (part := day.solve(demand_mw, wind_mw)).value > best.value + self.tolerance:
                    best = max(best, self._branch(part, side, demand_mw, wind_mw), key=lambda s: s.value)
        day.allow_points(self._reach)
        return best

    def _reachable(self, volume_hm3: Floats, natural_m3s: Floats) -> Bools:
        """The grid points around every end storage that does not take useless spill to get to."""
        system, grid, storing = self.day.system, self.day.grid, self.day.system.storing
        day_hm3_per_m3s = grid.size * grid.hm3_per_m3s
        fall_hm3 = day_hm3_per_m3s * system.useful_release_m3s[storing]
        above = system.drains[np.ix_(storing, storing)] - np.eye(len(storing))
        rise_hm3 = day_hm3_per_m3s * natural_m3s[storing] + above @ fall_hm3
        return self.day.storage.covering(volume_hm3[storing] - fall_hm3, volume_hm3[storing] + rise_hm3)
