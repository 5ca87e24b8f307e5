"""Which units run in a step of the real day, and over what range the balancing may move them."""

import numpy as np
from scipy.optimize import brentq

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.operator import Operator
from windhydro_pipeline.optimize.commitment import steps_of

Range = tuple[float, float]
# A number of running units, with their least and greatest output.
Loading = tuple[int, float, float]
_SLACK = 1e-5


class UnitRun:
    """A thermal unit or hydro plant that keeps its planned commitment, or joins it as soon as it may.

    `planned` holds the plan's units, least and greatest output by step, and `loadings` all such triples.
    A `fast` one may start off its plan.
    """

    def __init__(
        self, operator: Operator, name: str, planned: Floats, loadings: list[Loading], *, fast: bool
    ) -> None:
        self.operator, self.name, self.planned, self.loadings = operator, name, planned, loadings
        self.fast, self.units, self._ran = fast, 0, False
        own, grid, portfolio = operator.limits.unit(name), operator.grid, operator.portfolio
        unit = portfolio.hydro_plants.get(name) or portfolio.thermal_units[name]
        self._down_steps = steps_of(unit.min_down_minutes, grid)
        fall = own.ramps_mw(grid.hours)[1]
        # The greatest output from which the unit still gets down to each later step's plan.
        self.ceiling_mw = np.full(grid.size, np.inf)
        for t in reversed(grid.steps[:-1]):
            later_mw = min(self.ceiling_mw[t + 1], planned[2, t + 1])
            self.ceiling_mw[t] = later_mw + fall if planned[0, t + 1] else max(own.least_mw, fall)

    def commit(self, step: int) -> Range:
        """Decide how many units run, and return the outputs that are open to them."""
        (units, low_mw, high_mw), leeway = self.planned[:, step], self.operator.leeway(self.name, step)
        self._ran = (self.units if step else self.operator.limits.units[self.name].units_on) > 0
        if not leeway.may_run or (not units and leeway.may_stop and not self._would_be_missed(step)):
            self.units = 0
            return 0.0, 0.0
        if not units or low_mw > leeway.high_mw + _SLACK or high_mw < leeway.low_mw - _SLACK:
            units, low_mw = self._nearest(low_mw, leeway.low_mw, leeway.high_mw)
            high_mw = low_mw
        self.units, low_mw = int(units), max(low_mw, leeway.low_mw)
        return low_mw, max(low_mw, min(high_mw, leeway.high_mw, self.ceiling_mw[step]))

    def other_loadings(self, step: int) -> list[Loading]:
        """All that it could do in place of its plan. A slow unit can only keep running."""
        leeway = self.operator.leeway(self.name, step)
        if not leeway.may_run or not (self.fast or self._ran or self.units):
            return []
        cut = [(n, max(low, leeway.low_mw), min(high, leeway.high_mw)) for n, low, high in self.loadings]
        return [(n, low, high) for n, low, high in cut if low <= high]

    def generate(self, step: int, power_mw: float, spill_m3s: float) -> float:
        """Release what gives the power, or as much as there is; stop rather than run in a forbidden zone."""
        plant = self.operator.portfolio.hydro_plants[self.name]

        def surplus_mw(discharge_m3s: float) -> float:
            return self.operator.release(self.name, step, discharge_m3s, spill_m3s, self.units) - power_mw

        least, most = plant.min_discharge_m3s, plant.full_discharge_m3s(self.units)
        spare_mw = surplus_mw(most)
        possible_mw = power_mw + min(spare_mw, 0.0)
        in_a_zone = any(
            n == self.units and a - _SLACK <= possible_mw <= b + _SLACK for n, a, b in self.loadings
        )
        if not in_a_zone and self.operator.leeway(self.name, step).may_stop:
            self.units, discharge = 0, 0.0
        elif spare_mw <= 0:
            discharge = most
        else:
            discharge = least if surplus_mw(least) >= 0 else brentq(surplus_mw, least, most, xtol=1e-8)
        return surplus_mw(discharge) + power_mw

    def _would_be_missed(self, step: int) -> bool:
        """Whether a stop that comes later than planned would lock it out of its plan, or of tomorrow's."""
        if not self._ran or (step and self.planned[0, step - 1]):
            return False
        ahead = self.planned[0, step : step + self._down_steps]
        return bool(ahead.any()) or (step > 0 and len(ahead) < self._down_steps < self.operator.grid.size)

    def _nearest(self, wanted_mw: float, bottom_mw: float, top_mw: float) -> tuple[int, float]:
        """The units and output closest to a wanted one, among those that the ramps reach."""
        reached_mw = min(max(wanted_mw, bottom_mw), top_mw)
        options = [(units, min(max(reached_mw, low), high)) for units, low, high in self.loadings]
        return min(options, key=lambda o: (max(bottom_mw - o[1], o[1] - top_mw, 0), abs(o[1] - wanted_mw)))


class StorageRun:
    """Pumped storage that keeps its planned mode while its idle time and its reservoir allow."""

    def __init__(self, operator: Operator, name: str, planned: Floats) -> None:
        self.operator, self.name, self.planned, self.units = operator, name, planned, 0

    def commit(self, step: int) -> Range:
        (units, low_mw, high_mw) = self.planned[:, step]
        (bottom_mw, top_mw) = self.operator.storage_range_mw(self.name, step)
        low_mw, high_mw = max(low_mw, bottom_mw), min(high_mw, top_mw)
        self.units = int(units) if low_mw <= high_mw + _SLACK else 0
        return (min(low_mw, high_mw), high_mw) if self.units else (0.0, 0.0)

    def other_loadings(self, step: int) -> list[Loading]:
        """Any number of units in a mode that its idle time and its reservoir allow, or none."""
        plant = self.operator.portfolio.pumped_storage[self.name]
        bottom_mw, top_mw = self.operator.storage_range_mw(self.name, step)
        loadings = [(0, 0.0, 0.0)]
        for n in range(1, plant.units + 1):
            loadings += [
                (-n, max(-n * plant.pump_mw / plant.units, bottom_mw), -n * plant.min_pump_unit_mw),
                (n, n * plant.min_turbine_unit_mw, min(n * plant.turbine_mw / plant.units, top_mw)),
            ]
        return [(n, low, high) for n, low, high in loadings if low <= high and (low or high or not n)]
