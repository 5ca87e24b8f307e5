"""Hydro plants: a reservoir with a power station below it."""

from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, model_validator

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.portfolio.commitment import Committable
from windhydro_pipeline.portfolio.head import Head
from windhydro_pipeline.portfolio.spec import Spec

_HEAD_CURVE_POINTS = 5


class CurvePoint(Spec):
    """A point of a water-to-power curve."""

    discharge_m3s: NonNegativeFloat
    power_mw: NonNegativeFloat


class LevelPoint(Spec):
    """A point of a reservoir's curve from water level to volume."""

    level_m: float
    volume_hm3: NonNegativeFloat


class HydroPlant(Committable):
    """A reservoir and its station, whose power follows either `curve` or `head`.

    The curve runs from the least discharge of a running station to the greatest. Discharge and spill
    reach `downstream` after their delays. A run-of-river plant has equal minimum and maximum volumes.
    """

    downstream: str | None = None
    min_volume_hm3: NonNegativeFloat = 0.0
    max_volume_hm3: NonNegativeFloat
    start_volume_hm3: NonNegativeFloat
    end_volume_hm3: NonNegativeFloat | None = None
    level_curve: tuple[LevelPoint, ...] | None = Field(None, min_length=2)
    inflow_m3s: NonNegativeFloat = 0.0
    curve: tuple[CurvePoint, ...] | None = Field(None, min_length=2)
    head: Head | None = None
    min_release_m3s: NonNegativeFloat = 0.0
    min_spill_m3s: NonNegativeFloat = 0.0
    max_spill_m3s: NonNegativeFloat | None = None
    delay_minutes: NonNegativeFloat = 0.0
    spill_delay_minutes: NonNegativeFloat | None = None
    prior_discharge_m3s: NonNegativeFloat = 0.0
    prior_spill_m3s: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        problems = []
        for key in ("min_volume_hm3", "start_volume_hm3", "end_volume_hm3"):
            volume = getattr(self, key)
            if volume is not None and volume > self.max_volume_hm3:
                problems.append(f"{key} ({volume:g}) is above max_volume_hm3 ({self.max_volume_hm3:g})")
            elif volume is not None and volume < self.min_volume_hm3:
                problems.append(f"{key} ({volume:g}) is below min_volume_hm3 ({self.min_volume_hm3:g})")
        if (self.curve is None) == (self.head is None):
            problems.append("give either curve or head")
        if self.curve and any(a.discharge_m3s >= b.discharge_m3s for a, b in pairwise(self.curve)):
            problems.append("the points of curve must be in order of rising discharge")
        if self.curve and self.curve[0].discharge_m3s == 0 and self.curve[0].power_mw > 0:
            problems.append("curve gives power at zero discharge")
        if self.max_spill_m3s is not None and self.min_spill_m3s > self.max_spill_m3s:
            problems.append("min_spill_m3s is above max_spill_m3s")
        if problems:
            raise ValueError("; ".join(problems))
        return self

    @property
    def target_volume_hm3(self) -> float:
        """The volume at which a horizon should end: `end_volume_hm3`, or the configured start."""
        return self.start_volume_hm3 if self.end_volume_hm3 is None else self.end_volume_hm3

    @property
    def spill_travel_minutes(self) -> float:
        """The delay of spill, which is that of discharge unless it is given."""
        return self.delay_minutes if self.spill_delay_minutes is None else self.spill_delay_minutes

    @property
    def min_discharge_m3s(self) -> float:
        """The least discharge of the running station."""
        return self.curve[0].discharge_m3s if self.curve else 0.0

    @property
    def max_discharge_m3s(self) -> float:
        return self.head.max_discharge_m3s if self.head else float(self.curve_points()[0][-1])

    @property
    def max_power_mw(self) -> float:
        return float(self.curve_points(self.max_volume_hm3)[1].max())

    @property
    def mw_per_m3s(self) -> float:
        """The best ratio of power to discharge."""
        discharge, power = self.curve_points()
        return float(np.max(power[discharge > 0] / discharge[discharge > 0]))

    def volume_at(self, level_m: ArrayLike) -> Floats:
        """The volume at a water level. Beyond `level_curve` its outer stretches go on, so that a level far
        outside the reservoir gives a volume far outside it."""
        return _along(level_m, *_level_points(self.level_curve))

    def level_at(self, volume_hm3: ArrayLike) -> Floats:
        """The water level at a volume."""
        return _along(volume_hm3, *_level_points(self.level_curve)[::-1])

    def curve_points(self, volume_hm3: float | None = None) -> tuple[Floats, Floats]:
        """Discharges and powers of the curve; a plant with `head` is sampled at the given volume."""
        if self.head is None:
            points = self.curve or ()
            return np.array([p.discharge_m3s for p in points]), np.array([p.power_mw for p in points])
        discharge = np.linspace(0.0, self.head.max_discharge_m3s, _HEAD_CURVE_POINTS)
        volume = self.start_volume_hm3 if volume_hm3 is None else volume_hm3
        return discharge, self.head.power_mw(discharge, volume)

    def power_mw(
        self,
        discharge_m3s: ArrayLike,
        volume_hm3: ArrayLike,
        spill_m3s: ArrayLike = 0.0,
        units_on: ArrayLike | None = None,
    ) -> Floats:
        """The true output at a discharge, given the step's mean volume."""
        if self.head is not None:
            return self.head.power_mw(discharge_m3s, volume_hm3, spill_m3s, units_on)
        discharge, power = self.curve_points()
        flow = np.asarray(discharge_m3s, dtype=float)
        # Half the least discharge tells a stopped station from one that runs at its minimum.
        return np.where(flow < discharge[0] / 2, 0.0, np.interp(flow, discharge, power))


def _level_points(curve: tuple[LevelPoint, ...] | None) -> tuple[Floats, Floats]:
    if curve is None:
        raise ValueError("a level in metres needs the plant's level_curve")
    return np.array([p.level_m for p in curve]), np.array([p.volume_hm3 for p in curve])


def _along(at: ArrayLike, x: Floats, y: Floats) -> Floats:
    """Linear interpolation that extends the first and the last stretch."""
    where = np.asarray(at, dtype=float)
    stretch = np.clip(np.searchsorted(x, where) - 1, 0, len(x) - 2)
    return y[stretch] + (where - x[stretch]) * (np.diff(y) / np.diff(x))[stretch]
