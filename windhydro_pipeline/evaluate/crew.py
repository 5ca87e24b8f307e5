"""Loading a station's units on the real day, at the head that there really is."""

from collections.abc import Mapping

import numpy as np

from windhydro_pipeline.arrays import Bools
from windhydro_pipeline.planning import Limits, UnitFlows
from windhydro_pipeline.planning.state import unit_key

_SLACK = 1e-5


class Crew:
    """Runs the units that it is told to, or as many of them as their limits and the water allow."""

    def __init__(self, limits: Limits, name: str) -> None:
        self.plant, self.grid = limits.portfolio.hydro_plants[name], limits.grid
        self.table, self._allowed_mw = self.plant.loading, limits.unit_mw[name]
        self._before = [limits.units[unit_key(name, key)] for key in self.plant.units]
        self._flow_m3s, self._power_mw = np.zeros((2, len(self._before), self.grid.size))
        self.flows = {
            key: UnitFlows(self._flow_m3s[k], self._power_mw[k]) for k, key in enumerate(self.plant.units)
        }

    def load(
        self,
        step: int,
        head_m: float,
        told: Mapping[str, UnitFlows],
        wanted_m3s: float,
        most_m3s: float,
        range_mw: tuple[float, float],
    ) -> tuple[float, float, int]:
        """Run a step, and return the station's discharge, its power, and how many units run."""
        table, allowed_mw = self.table, self._allowed_mw[:, :, step : step + 1]
        told_mw = np.array([told[key].power_mw[step] for key in self.plant.units])
        waits, was_on = self._waiting(step)
        must, may = (allowed_mw[0, :, 0] > 0) | (waits & was_on), ~waits | was_on
        wanted = np.array([told[key].discharge_m3s[step] > _SLACK for key in self.plant.units]) | must
        points = table.at(np.array([head_m]), allowed_mw)
        # Each choice: the units short of what must and should run, how far off it is, and its discharges.
        choices = [(must.sum(), wanted.sum(), 0.0, np.zeros(len(must)))]
        for mode in np.unique(table.mode[points.possible[0]]).tolist() if wanted.any() else ():
            own = (table.mode == mode) & points.possible[0]
            on = table.zone[:, own][:, 0] >= 0
            m3s, mw = (
                np.maximum.accumulate(x[:, 0, own].sum(axis=0))
                for x in (points.discharge_m3s, points.power_mw)
            )
            if (
                (on & ~(wanted & may)).any()
                or m3s[0] > most_m3s + 10 * _SLACK
                or mw[0] > range_mw[1] + _SLACK
            ):
                continue
            low_m3s, high_m3s = np.interp(range_mw, mw, m3s)
            flow_m3s = table.split_m3s(points, 0, mode, min(max(wanted_m3s, low_m3s), high_m3s, most_m3s))
            off_mw = float(np.abs(table.power_mw(flow_m3s, head_m) - told_mw).sum())
            choices.append(((must & ~on).sum(), (wanted & ~on).sum(), off_mw, flow_m3s))
        flow_m3s = min(choices, key=lambda choice: choice[:3])[3]
        self._flow_m3s[:, step], self._power_mw[:, step] = flow_m3s, table.power_mw(flow_m3s, head_m)
        return float(flow_m3s.sum()), float(self._power_mw[:, step].sum()), int((flow_m3s > 0).sum())

    def _waiting(self, step: int) -> tuple[Bools, Bools]:
        """Which units are within a minimum time as a step begins, and which are on."""
        waits, was_on = [], []
        for unit, before, flow_m3s in zip(
            self.plant.units.values(), self._before, self._flow_m3s, strict=True
        ):
            on = np.append(before.units_on > 0, flow_m3s[:step] > 0)
            changes = np.flatnonzero(on != on[-1])
            minutes = self.grid.minutes * (step - changes[-1] if len(changes) else step) + before.minutes * (
                not len(changes)
            )
            waits.append(minutes < (unit.min_up_minutes if on[-1] else unit.min_down_minutes) - _SLACK)
            was_on.append(on[-1])
        return np.array(waits), np.array(was_on)
