"""What each plant can do in the next step of the real day, given what it has done so far."""

import numpy as np
from scipy.optimize import brentq

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.replay import RiverReplay, StorageReplay
from windhydro_pipeline.optimize.loading import full_discharge_m3s
from windhydro_pipeline.optimize.thermal import step_ramps_mw
from windhydro_pipeline.planning import UnitState
from windhydro_pipeline.portfolio import Committable, PumpedStorage
from windhydro_pipeline.timeseries import TimeGrid

Range = tuple[float, float]
_SLACK = 1e-5


class UnitRun:
    """A thermal unit or hydro plant that keeps its planned commitment, or joins it as soon as it may.

    `planned` holds the plan's units, least and greatest output by step, and `loadings` all such triples.
    """

    def __init__(
        self,
        unit: Committable,
        grid: TimeGrid,
        before: UnitState,
        planned: Floats,
        loadings: list[tuple[int, float, float]],
    ) -> None:
        self.unit, self.minutes, self.planned, self.loadings = unit, grid.minutes, planned, loadings
        self.least_mw, most_mw = min(low for _, low, _ in loadings), max(high for _, _, high in loadings)
        self.rise, self.fall = step_ramps_mw(unit, grid)
        known = before.units_on > 0 and before.power_mw is not None
        power_mw = min(max(before.power_mw or 0.0, self.least_mw), most_mw) if known else None
        self.now = before.model_copy(update={"power_mw": power_mw})
        self.units_on, self.power_mw = np.zeros((2, grid.size))
        # The greatest output from which the unit still gets down to each later step's plan.
        self.ceiling_mw = np.full(grid.size, np.inf)
        for t in reversed(grid.steps[:-1]):
            later_mw = min(self.ceiling_mw[t + 1], planned[2, t + 1])
            self.ceiling_mw[t] = later_mw + self.fall if planned[0, t + 1] else max(self.least_mw, self.fall)

    @property
    def may_be_off(self) -> bool:
        low_enough = (self.now.power_mw or 0.0) <= max(self.least_mw, self.fall) + _SLACK
        return self.now.units_on <= 0 or (self.now.minutes >= self.unit.min_up_minutes and low_enough)

    def commit(self, step: int) -> Range:
        """Decide how many units run, and return the outputs that are open to them."""
        (units, low_mw, high_mw), now = self.planned[:, step], self.now
        resting = now.units_on <= 0 and now.minutes < self.unit.min_down_minutes
        if resting or (not units and self.may_be_off):
            return 0.0, 0.0
        bottom_mw, top_mw = 0.0, max(self.least_mw, self.rise) if now.units_on <= 0 else np.inf
        if now.units_on > 0 and now.power_mw is not None:
            bottom_mw, top_mw = now.power_mw - self.fall, now.power_mw + self.rise
        if not units or low_mw > top_mw + _SLACK or high_mw < bottom_mw - _SLACK:
            units, low_mw = self._nearest(low_mw, bottom_mw, top_mw)
            high_mw = low_mw
        self.units_on[step] = units
        low_mw = max(low_mw, bottom_mw)
        return low_mw, max(low_mw, min(high_mw, top_mw, self.ceiling_mw[step]))

    def _nearest(self, wanted_mw: float, bottom_mw: float, top_mw: float) -> tuple[int, float]:
        """The units and output closest to a wanted one, among those that the ramps reach."""
        reached_mw = min(max(wanted_mw, bottom_mw), top_mw)
        options = [(units, min(max(reached_mw, low), high)) for units, low, high in self.loadings]
        return min(options, key=lambda o: (max(bottom_mw - o[1], o[1] - top_mw, 0), abs(o[1] - wanted_mw)))

    def record(self, step: int, power_mw: float) -> None:
        units = int(self.units_on[step])
        minutes = self.minutes + (self.now.minutes if (units > 0) == (self.now.units_on > 0) else 0.0)
        self.now = UnitState(units_on=units, minutes=minutes, power_mw=power_mw)
        self.power_mw[step] = power_mw


class StorageRun:
    """Pumped storage that keeps its planned mode while its idle time and its reservoir allow."""

    def __init__(
        self, plant: PumpedStorage, grid: TimeGrid, start_mwh: float, before: UnitState, planned: Floats
    ) -> None:
        self.plant, self.grid, self.planned = plant, grid, planned
        self.replay = StorageReplay(plant, grid, start_mwh)
        self.units_on = np.zeros(grid.size)
        self.last_mode, self.idle_minutes = np.sign(before.units_on), 0 if before.units_on else before.minutes

    def commit(self, step: int) -> Range:
        plant, energy_mwh, (units, low_mw, high_mw) = (
            self.plant,
            self.replay.energy_mwh,
            self.planned[:, step],
        )
        low_mw = max(low_mw, (energy_mwh - plant.capacity_mwh) / plant.pump_efficiency / self.grid.hours)
        high_mw = min(high_mw, (energy_mwh - plant.min_mwh) * plant.turbine_efficiency / self.grid.hours)
        turning = np.sign(units) != self.last_mode and self.idle_minutes < plant.idle_minutes
        if not units or turning or low_mw > high_mw + _SLACK:
            self.idle_minutes += self.grid.minutes
            return 0.0, 0.0
        self.units_on[step], self.last_mode, self.idle_minutes = units, np.sign(units), 0
        return min(low_mw, high_mw), high_mw


class RiverRun(RiverReplay):
    """Rivers that are told powers rather than flows."""

    def power_at(self, name: str, step: int, discharge_m3s: float, spill_m3s: float, units: int) -> float:
        """The power that `release` would give, with the spill that it would add."""
        plant, per_m3s = self.plants[name], self.grid.hm3_per_m3s
        left_m3s = self.available_m3s(name, step) - discharge_m3s
        overflow = left_m3s - (plant.max_volume_hm3 - plant.min_volume_hm3) / per_m3s
        spill = min(
            max(spill_m3s, plant.min_spill_m3s, plant.min_release_m3s - discharge_m3s, overflow), left_m3s
        )
        after_hm3 = plant.min_volume_hm3 + per_m3s * (left_m3s - spill)
        return float(plant.power_mw(discharge_m3s, (self.volume_hm3[name] + after_hm3) / 2, spill, units))

    def generate(self, name: str, step: int, run: UnitRun, power_mw: float, spill_m3s: float) -> float:
        """Release what gives the power, or as much as there is; stop rather than run in a forbidden zone."""
        plant, units = self.plants[name], int(run.units_on[step])
        least = plant.min_discharge_m3s
        most = min(full_discharge_m3s(plant, units), self.available_m3s(name, step) - plant.min_spill_m3s)

        def surplus_mw(discharge_m3s: float) -> float:
            return self.power_at(name, step, discharge_m3s, spill_m3s, units) - power_mw

        possible_mw = min(power_mw, surplus_mw(most) + power_mw)
        too_little = not any(
            n == units and a - _SLACK <= possible_mw <= b + _SLACK for n, a, b in run.loadings
        )
        if not units or most < least - _SLACK or (too_little and run.may_be_off):
            run.units_on[step], discharge = 0, 0.0
        elif surplus_mw(most) <= 0:
            discharge = most
        else:
            discharge = least if surplus_mw(least) >= 0 else brentq(surplus_mw, least, most, xtol=1e-8)
        return self.release(name, step, discharge, spill_m3s, units)
