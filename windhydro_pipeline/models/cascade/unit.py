"""A hydro station as one day's plan sees it."""

from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning import Limits, UnitState
from windhydro_pipeline.portfolio import HydroPlant


@dataclass(frozen=True, eq=False)
class Unit:
    """A station with `farms` follows their wind step by step; one without holds one output a period.

    `ramps_mw` are the greatest rise and fall each time that its output may change, and infinite where
    they cannot bind.
    """

    plant: HydroPlant
    farms: tuple[str, ...]
    curve: tuple[Floats, Floats]
    ramps_mw: tuple[float, float]
    before: UnitState

    @classmethod
    def of(cls, name: str, limits: Limits, farms: tuple[str, ...], hours: float) -> "Unit":
        """A unit whose output may change every `hours`."""
        plant = limits.portfolio.hydro_plants[name]
        return cls(plant, farms, plant.curve_points(), limits.hydro[name].ramps_mw(hours), limits.units[name])

    @property
    def least_mw(self) -> float:
        return float(self.curve[1][0])

    @property
    def most_mw(self) -> float:
        return float(self.curve[1][-1])

    def discharge_m3s(self, power_mw: Floats | float, on: Floats | float) -> Floats:
        """The curve read backwards."""
        return np.asarray(on * np.interp(power_mw, self.curve[1], self.curve[0]))

    def water_lines(self) -> tuple[Floats, Floats]:
        """Slopes and intercepts of lines whose maximum is the convex envelope of discharge against power."""
        flows, powers = self.curve
        slopes, intercepts, point = [], [], 0
        while point < len(flows) - 1:
            chords = (flows[point + 1 :] - flows[point]) / (powers[point + 1 :] - powers[point])
            slopes.append(chords.min())
            intercepts.append(flows[point] - chords.min() * powers[point])
            point += 1 + int(chords.argmin())
        return np.array(slopes), np.array(intercepts)
