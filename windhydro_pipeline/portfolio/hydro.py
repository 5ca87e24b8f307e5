"""Hydro plants: a reservoir with a power station below it."""

from functools import lru_cache
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.portfolio.commitment import Committable
from windhydro_pipeline.portfolio.head import Head
from windhydro_pipeline.portfolio.loading import Loading, loading, upper_hull
from windhydro_pipeline.portfolio.reserve import Prequalified
from windhydro_pipeline.portfolio.restriction import KINDS, OF_RIVERS
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR, Spec
from windhydro_pipeline.portfolio.unit import CurvePoint, Unit

_SWITCHING = tuple(key for key in Committable.model_fields if key not in ("restrictions", "initial_minutes"))
_HEAD_CURVE_POINTS = 5
_BISECTIONS = 15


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
    """A reservoir and its station, if it has one, whose power follows `units`, `curve` or `head`.

    The curve runs from the least discharge of a running station to the greatest. Discharge reaches
    `downstream`, and spill `spill_to`, after their delays. A run-of-river plant has equal minimum and maximum
    volumes.
    """

    RESTRICTABLE = (*KINDS, *OF_RIVERS)

    downstream: str | None = None
    # Empty for where the discharge goes, and None for spill that leaves the river.
    spill_to: str | None = ""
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
    units: dict[str, Unit] = Field(default_factory=dict)
    outlet_level_m: float | None = None
    tunnel_loss_m_per_m3s2: NonNegativeFloat = 0.0
    max_flow_change_m3s_per_h: PositiveFloat | None = None
    max_level_change_m_per_day: PositiveFloat | None = None
    min_release_m3s: NonNegativeFloat = 0.0
    min_spill_m3s: NonNegativeFloat = 0.0
    max_spill_m3s: NonNegativeFloat | None = None
    delay_minutes: NonNegativeFloat = 0.0
    spill_delay_minutes: NonNegativeFloat | None = None
    prior_discharge_m3s: NonNegativeFloat = 0.0
    prior_spill_m3s: NonNegativeFloat = 0.0
    change_cost_per_mw: NonNegativeFloat = 0.0
    prequalified_mw: Prequalified = Field(default_factory=dict)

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
        if sum(map(bool, (self.curve, self.head, self.units))) > 1:
            problems.append("give either curve or head or units")
        if not self.has_station and not self.stores:
            problems.append(
                "give either curve or head or units; only a lake that stores water can do without"
            )
        if self.max_level_change_m_per_day and not self.level_curve:
            problems.append("max_level_change_m_per_day needs the plant's level_curve")
        problems = problems or self._unit_problems()
        if self.curve and any(a.discharge_m3s >= b.discharge_m3s for a, b in pairwise(self.curve)):
            problems.append("the points of curve must be in order of rising discharge")
        if self.curve and self.curve[0].discharge_m3s == 0 and self.curve[0].power_mw > 0:
            problems.append("curve gives power at zero discharge")
        if self.max_spill_m3s is not None and self.min_spill_m3s > self.max_spill_m3s:
            problems.append("min_spill_m3s is above max_spill_m3s")
        if problems:
            raise ValueError("; ".join(problems))
        return self

    def _unit_problems(self) -> list[str]:
        problems = [
            f"a restriction names the unit {r.unit}, but "
            + (f"the units are {', '.join(self.units)}" if self.units else "it has none")
            for r in self.restrictions
            if r.unit and r.unit not in self.units
        ]
        if not self.units:
            keys = (
                "outlet_level_m",
                "tunnel_loss_m_per_m3s2",
                *(() if self.has_station else (*_SWITCHING, "prequalified_mw")),
            )
            return problems + [f"{key} needs units" for key in keys if getattr(self, key)]
        problems += [
            f"give {key} to each of the units, not to the plant" for key in _SWITCHING if getattr(self, key)
        ]
        for name in {unit.penstock for unit in self.units.values() if unit.penstock}:
            if (
                len({unit.penstock_loss_m_per_m3s2 for unit in self.units.values() if unit.penstock == name})
                > 1
            ):
                problems.append(f"the units on the penstock {name} need the same penstock_loss_m_per_m3s2")
        if any(unit.efficiency for unit in self.units.values()):
            if not self.level_curve or self.outlet_level_m is None:
                return [*problems, "units with an efficiency need the plant's level_curve and outlet_level_m"]
            if (lowest_m := float(self.level_at(self.min_volume_hm3))) <= self.outlet_level_m:
                return [*problems, f"outlet_level_m must be below the lowest level, which is {lowest_m:g} m"]
        runs = [(zone >= 0).any() for zone in self.loading.zone]
        return problems + [
            f"units.{name} can run at no load: its forbidden_mw or max_power_mw leave nothing of its range"
            for name, can in zip(self.units, runs, strict=True)
            if not can
        ]

    @property
    def has_station(self) -> bool:
        return bool(self.curve or self.head or self.units)

    @property
    def spill_target(self) -> str | None:
        return self.downstream if self.spill_to == "" else self.spill_to

    @property
    def loading(self) -> Loading:
        """How its units best share a discharge."""
        named = tuple(any(r.unit == name for r in self.restrictions) for name in self.units)
        head_m = float(self.gross_head_m(self.start_volume_hm3))
        return loading(tuple(self.units.values()), self.tunnel_loss_m_per_m3s2, head_m, named)

    def gross_head_m(self, volume_hm3: ArrayLike, level_below_m: ArrayLike = -np.inf) -> Floats:
        """Of a station with units: down to the outlet, or to the lake below where that is higher."""
        if self.outlet_level_m is None or not self.level_curve:
            return np.zeros(np.shape(volume_hm3))
        return self.level_at(volume_hm3) - np.maximum(level_below_m, self.outlet_level_m)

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
        return (
            float(self.curve_points()[0][0])
            if self.units
            else self.curve[0].discharge_m3s
            if self.curve
            else 0.0
        )

    @property
    def max_discharge_m3s(self) -> float:
        if self.units:
            return sum(float(unit.knots_m3s[-1]) for unit in self.units.values())
        return (
            self.head.max_discharge_m3s if self.head else self.curve[-1].discharge_m3s if self.curve else 0.0
        )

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
            discharge, power = self.curve_points(float(np.asarray(volume_hm3).mean()) if self.units else None)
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
        per_day_hm3 = 24 * HM3_PER_M3S_HOUR * self.max_discharge_m3s
        return (self.max_volume_hm3 - self.min_volume_hm3) / per_day_hm3 if per_day_hm3 else np.inf

    def volume_at(self, level_m: ArrayLike) -> Floats:
        """The volume at a water level. Beyond `level_curve` its outer stretches go on, so that a level far
        outside the reservoir gives a volume far outside it."""
        return _along(level_m, *_level_points(self.level_curve))

    def level_at(self, volume_hm3: ArrayLike) -> Floats:
        """The water level at a volume."""
        return _along(volume_hm3, *_level_points(self.level_curve)[::-1])

    def curve_points(self, volume_hm3: float | None = None) -> tuple[Floats, Floats]:
        """Discharges and powers of the curve. Where they depend on head, it is that of the given volume.

        For units, it is the most that they give, mixed over time; without a station, it is flat.
        """
        volume = self.start_volume_hm3 if volume_hm3 is None else volume_hm3
        if self.units:
            return _best_curve(self.loading, float(self.gross_head_m(volume)))
        if self.head is None:
            points = [(p.discharge_m3s, p.power_mw) for p in self.curve or ()] or [(0.0, 0.0), (1.0, 0.0)]
            discharge, power = np.array(points).T
            return discharge, power
        discharge = np.linspace(0.0, self.head.max_discharge_m3s, _HEAD_CURVE_POINTS)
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
        discharge, power = self.curve_points(float(np.asarray(volume_hm3).mean()) if self.units else None)
        flow = np.asarray(discharge_m3s, dtype=float)
        # Half the least discharge tells a stopped station from one that runs at its minimum.
        return np.where(flow < discharge[0] / 2, 0.0, np.interp(flow, discharge, power))


@lru_cache(maxsize=1024)
def _best_curve(table: Loading, head_m: float) -> tuple[Floats, Floats]:
    points = table.at(np.array([head_m]))
    flow, power = (x[:, 0, points.possible[0]].sum(axis=0) for x in (points.discharge_m3s, points.power_mw))
    if len(hull := upper_hull(flow, power) if len(flow) else []) < 2:
        return np.array([0.0, *flow[:1], 1.0][:2]), np.array([0.0, *power[:1], 0.0][:2])
    return flow[hull], power[hull]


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
