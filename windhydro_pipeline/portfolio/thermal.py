"""Thermal units."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.portfolio.commitment import Committable


class ThermalUnit(Committable):
    """A unit whose hourly cost while it runs is quadratic in its output."""

    min_power_mw: NonNegativeFloat = 0.0
    max_power_mw: PositiveFloat
    fixed_cost_per_h: NonNegativeFloat = 0.0
    cost_per_mwh: float = 0.0
    cost_per_mw2h: NonNegativeFloat = 0.0
    # For each MW of spinning reserve that is held for an hour.
    reserve_up_cost_per_mwh: NonNegativeFloat = 0.0
    reserve_down_cost_per_mwh: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_power_mw > self.max_power_mw:
            raise ValueError("min_power_mw is above max_power_mw")
        return self

    def cost_per_h(self, power_mw: ArrayLike) -> Floats:
        """The hourly cost of running at an output."""
        power = np.asarray(power_mw, dtype=float)
        return self.fixed_cost_per_h + self.cost_per_mwh * power + self.cost_per_mw2h * power**2
