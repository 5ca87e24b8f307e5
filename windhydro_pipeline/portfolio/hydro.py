"""Hydro plants: a reservoir with a power station below it."""

from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, model_validator

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.portfolio.commitment import Committable
from windhydro_pipeline.portfolio.head import Head
from windhydro_pipeline.portfolio.restriction import KINDS
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR, Spec

_HEAD_CURVE_POINTS = 5
_BISECTIONS = 15


class CurvePoint(Spec):
    """A point of a water-to-power curve."""

    discharge_m3s: NonNegativeFloat
    power_mw: NonNegativeFloat


class LevelPoint(Spec):
    """A point of a reservoir's curve from water level to volume."""

    level_m: float
    volume_hm3: NonNegativeFloat


class ValuePoint(Spec):
    """What one more MWh of water is worth at a volume, or at a level."""

    volume_hm3: NonNegativeFloat | None = None
    level_m: float | None = None
    value_per_mwh: NonNegativeFloat

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.volume_hm3 is None) == (self.level_m is None):
            raise ValueError("give either volume_hm3 or level_m")
        return self


class HydroPlant(Committable):
    """A reservoir and its station, whose power follows either `curve` or `head`.

    The curve runs from the least discharge of a running station to the greatest. Discharge and spill
    reach `downstream` after their delays. A run-of-river plant has equal minimum and maximum volumes.
    """

    RESTRICTABLE = (*KINDS, "min_level_m", "max_level_m")

    downstream: str | None = None
    min_volume_hm3: NonNegativeFloat = 0.0
    max_volume_hm3: NonNegativeFloat
    start_volume_hm3: NonNegativeFloat
    end_volume_hm3: NonNegativeFloat | None = None
    level_curve: tuple[LevelPoint, ...] | None = Field(None, min_length=2)
    # Of the energy that the water gives in this plant and all below it, at best efficiency.
    water_value_per_mwh: NonNegativeFloat | tuple[ValuePoint, ...] | None = None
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
    change_cost_per_mw: NonNegativeFloat = 0.0

    @classmethod
    def level_aliases(cls) -> dict[str, str]:
        """Map each key in metres, such as `start_level_m`, to the volume that it gives."""
        return {f"{which}_level_m": f"{which}_volume_hm3" for which in ("min", "max", "start", "end")}

    @model_validator(mode="before")
    @classmethod
    def _convert_levels(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not data.keys() & cls.level_aliases().keys():
            return data
        converted = dict(data)
        for key, field in cls.level_aliases().items():
            if key not in data:
                continue
            if field in data:
                raise ValueError(f"{key} gives {field} a second time; keep one of them")
            if not isinstance(data.get("level_curve"), list | tuple) or len(data["level_curve"]) < 2:
                raise ValueError(f"{key} needs a level_curve of two or more points")
            curve = tuple(map(LevelPoint.model_validate, data["level_curve"]))
            converted[field] = _volume_within(curve, key, converted.pop(key))
        return converted

    @model_validator(mode="after")
    def _check(self) -> Self:
        problems = []
        if self.level_curve:
            volumes = _level_points(self.level_curve)[1]
            if volumes[0] > self.min_volume_hm3 + 1e-9 or volumes[-1] < self.max_volume_hm3 - 1e-9:
                problems.append("level_curve must reach from min_volume_hm3 to max_volume_hm3")
        if self.water_value_per_mwh is not None:
            volumes, values = self.value_points()
            if not len(values) or (np.diff(volumes) <= 0).any() or (np.diff(values) > 0).any():
                problems.append("water_value_per_mwh needs points of rising volume, whose value never rises")
            if not self.stores:
                problems.append(
                    "a plant that cannot store takes no water_value_per_mwh; give it to the lake above"
                )
        for restriction in self.restrictions:
            for key in ("min_level_m", "max_level_m"):
                if (level_m := getattr(restriction, key)) is not None:
                    _volume_within(self.level_curve, key, level_m)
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
    def stores(self) -> bool:
        """Whether it can hold water back, which a run-of-river plant cannot."""
        return self.max_volume_hm3 > self.min_volume_hm3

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

    @property
    def full_load_mw_per_m3s(self) -> float:
        """The ratio of power to discharge where the power is greatest."""
        discharge, power = self.curve_points()
        return float(power.max() / discharge[power.argmax()]) if power.max() > 0 else 0.0

    def rising_curve(self) -> tuple[Floats, Floats]:
        """The curve as far as more water gives more power."""
        discharge, power = self.curve_points()
        falls = np.flatnonzero(np.diff(power) <= 0)
        count = falls[0] + 1 if len(falls) else len(power)
        return discharge[:count], power[:count]

    def full_discharge_m3s(self, units: int | None = None) -> float:
        """The discharge at which so many units, or all, give their most."""
        if self.head is None:
            return float(self.rising_curve()[0][-1])
        return self.max_discharge_m3s * (1.0 if units is None else units / self.head.units)

    def discharge_for(
        self,
        power_mw: ArrayLike,
        volume_hm3: ArrayLike = 0.0,
        spill_m3s: ArrayLike = 0.0,
        units: int | None = None,
    ) -> Floats:
        """The least discharge at which the running station gives a power, or else its most."""
        wanted_mw = np.asarray(power_mw, dtype=float)
        shape = np.broadcast_shapes(wanted_mw.shape, np.shape(volume_hm3), np.shape(spill_m3s))
        if self.head is None:
            discharge, power = self.curve_points()
            peak = int(power.argmax()) + 1
            flow_m3s = np.interp(wanted_mw, np.maximum.accumulate(power[:peak]), discharge[:peak])
            return np.broadcast_to(np.where(wanted_mw <= power[0], discharge[0], flow_m3s), shape)
        low, width = np.zeros(shape), self.full_discharge_m3s(units)
        for _ in range(_BISECTIONS):
            width /= 2
            low += width * (self.power_mw(low + width, volume_hm3, spill_m3s, units) <= wanted_mw)
        # So short a stretch is straight to ten digits.
        low_mw, high_mw = (self.power_mw(m3s, volume_hm3, spill_m3s, units) for m3s in (low, low + width))
        return low + width * np.clip((wanted_mw - low_mw) / np.maximum(high_mw - low_mw, 1e-300), 0, 1)

    def value_points(self) -> tuple[Floats, Floats]:
        """The volumes and values of `water_value_per_mwh`; none if it is not given."""
        given = () if self.water_value_per_mwh is None else self.water_value_per_mwh
        if not isinstance(given, tuple):
            return np.array([self.start_volume_hm3]), np.array([given], dtype=float)
        volumes = [
            p.volume_hm3 if p.level_m is None else _volume_within(self.level_curve, "level_m", p.level_m)
            for p in given
        ]
        return np.array(volumes, dtype=float), np.array([point.value_per_mwh for point in given])

    @property
    def days_of_storage(self) -> float:
        """For how long a full reservoir feeds the turbines."""
        return (self.max_volume_hm3 - self.min_volume_hm3) / (24 * HM3_PER_M3S_HOUR * self.max_discharge_m3s)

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
    levels, volumes = np.array([(p.level_m, p.volume_hm3) for p in curve]).T
    if np.diff(levels).min() <= 0 or np.diff(volumes).min() <= 0:
        raise ValueError("the points of level_curve must rise in both level and volume")
    return levels, volumes


def _volume_within(curve: tuple[LevelPoint, ...] | None, key: str, level_m: Any) -> float:
    levels, volumes = _level_points(curve)
    if isinstance(level_m, bool) or not isinstance(level_m, int | float):
        raise ValueError(f"{key} must be a number, not {level_m!r}")
    if not levels[0] <= level_m <= levels[-1]:
        raise ValueError(f"{key} ({level_m:g}) is outside level_curve, {levels[0]:g} to {levels[-1]:g} m")
    return float(np.interp(level_m, levels, volumes))


def _along(at: ArrayLike, x: Floats, y: Floats) -> Floats:
    """Linear interpolation that extends the first and the last stretch."""
    where = np.asarray(at, dtype=float)
    stretch = np.clip(np.searchsorted(x, where) - 1, 0, len(x) - 2)
    return y[stretch] + (where - x[stretch]) * (np.diff(y) / np.diff(x))[stretch]
