"""A hydro station with the wind farms that it follows."""

from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.optimize.station import Station


@dataclass(frozen=True, eq=False)
class Unit(Station):
    """A station with `farms` follows their wind step by step; one without holds one output a period."""

    farms: tuple[str, ...] = ()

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
