"""Hydro power that depends on head."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.portfolio.spec import Spec
from windhydro_pipeline.portfolio.unit import allowed_zones


class Head(Spec):
    """Power as productivity x discharge x net head, for a plant of `units` equal units.

    The polynomials list their constant first: the forebay level from the volume in hm³, and the
    tailrace level from the total release in m³/s.
    """

    forebay_m: tuple[float, ...] = Field(min_length=1)
    tailrace_m: tuple[float, ...] = Field(min_length=1)
    productivity_mw_per_m3s_m: PositiveFloat
    max_discharge_m3s: PositiveFloat
    fixed_loss_m: NonNegativeFloat = 0.0
    penstock_loss_m_per_m3s2: NonNegativeFloat = 0.0
    units: PositiveInt = 1
    # Plans use a piecewise linear surface; the audit allows it this share of rated power as error.
    tolerance: float = Field(0.02, ge=0, le=0.1)
    # Only models that commit single units use these: a unit's rating, and outputs at which it must not run.
    max_unit_mw: PositiveFloat | None = None
    forbidden_zones_mw: tuple[tuple[NonNegativeFloat, NonNegativeFloat], ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(low >= high for low, high in self.forbidden_zones_mw):
            raise ValueError("each of forbidden_zones_mw must be [from, to], with from below to")
        if not self.operating_zones_mw:
            raise ValueError("forbidden_zones_mw leave no output up to max_unit_mw")
        return self

    @property
    def operating_zones_mw(self) -> list[tuple[float, float]]:
        """The ranges in which one unit may run, lowest first."""
        return allowed_zones(self.forbidden_zones_mw, self.max_unit_mw)

    def net_head_m(
        self, discharge_m3s: ArrayLike, volume_hm3: ArrayLike, spill_m3s: ArrayLike, units_on: ArrayLike
    ) -> Floats:
        """Forebay less tailrace less losses, with the discharge shared equally by the running units."""
        discharge = np.asarray(discharge_m3s, dtype=float)
        gross = _level_m(self.forebay_m, volume_hm3) - _level_m(self.tailrace_m, discharge + spill_m3s)
        unit_m3s = discharge / np.maximum(units_on, 1)
        return gross - self.fixed_loss_m - self.penstock_loss_m_per_m3s2 * unit_m3s**2

    def power_mw(
        self,
        discharge_m3s: ArrayLike,
        volume_hm3: ArrayLike,
        spill_m3s: ArrayLike = 0.0,
        units_on: ArrayLike | None = None,
    ) -> Floats:
        """The plant's output; all units run unless `units_on` says otherwise."""
        head_m = self.net_head_m(
            discharge_m3s, volume_hm3, spill_m3s, self.units if units_on is None else units_on
        )
        return self.productivity_mw_per_m3s_m * np.asarray(discharge_m3s, dtype=float) * head_m


def _level_m(polynomial: tuple[float, ...], at: ArrayLike) -> Floats:
    """By Horner's rule. NumPy's own checks take longer than this, in loops that ask thousands of times."""
    x = np.asarray(at, dtype=float)
    level = 0 * x + polynomial[-1]
    for coefficient in polynomial[-2::-1]:
        level = level * x + coefficient
    return level
