"""What each plant may do in each step: its own limits, tightened by its restrictions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats
from windhydro_pipeline.planning.state import State, UnitState, unit_key
from windhydro_pipeline.planning.stretches import Stretches
from windhydro_pipeline.portfolio import Committable, HydroPlant, Portfolio, PumpedStorage, Restriction
from windhydro_pipeline.portfolio.restriction import Restricted
from windhydro_pipeline.timeseries import MINUTE, TimeGrid

NOISE = 1e-6
# A flow that is off by less is within the audit's tolerance.
WORTH_A_FLAG_M3S = 2e-3
# The least pace at which a level comes down to a dated maximum, as a share of the full discharge.
_DRAWDOWN = 0.5
# A station with units is planned on straight lines, and gives up to this share of its rating more.
UNITS_TOLERANCE = 0.004


@dataclass(frozen=True, eq=False)
class PowerLimits:
    """Net output by step, with reserve that is sold kept clear. Pumping and import count negative."""

    min_mw: Floats
    max_mw: Floats


@dataclass(frozen=True, eq=False)
class UnitLimits(PowerLimits):
    """A unit is off, or runs from `least_mw` up. It must run where `min_mw` is above zero."""

    least_mw: float
    rated_mw: float
    rise_mw_per_h: float
    fall_mw_per_h: float

    @property
    def can_run(self) -> Bools:
        return (self.max_mw >= self.least_mw - NOISE) & (self.max_mw > 0)

    @property
    def has_ramps(self) -> bool:
        return min(self.rise_mw_per_h, self.fall_mw_per_h) < np.inf

    def ramps_mw(self, hours: float) -> tuple[float, float]:
        """The greatest rise and fall in so long; infinite where they cannot bind."""
        rise, fall = (hours * per_h for per_h in (self.rise_mw_per_h, self.fall_mw_per_h))
        return rise if rise < self.rated_mw else np.inf, fall if fall < self.rated_mw else np.inf


@dataclass(frozen=True, eq=False)
class HydroLimits(UnitLimits):
    """The discharges are those of `min_mw` and `max_mw`. Volumes hold at each step's end.

    `owed_m3s` is what a plant must release so that those below it, which cannot store, keep their minimum.
    """

    min_discharge_m3s: Floats
    max_discharge_m3s: Floats
    min_release_m3s: Floats
    max_release_m3s: Floats
    min_spill_m3s: Floats
    max_spill_m3s: Floats
    min_volume_hm3: Floats
    max_volume_hm3: Floats
    owed_m3s: Floats
    # By how much the release may change in an hour, and the volume within a day.
    flow_change_m3s_per_h: float = np.inf
    span_hm3: float = np.inf

    @property
    def due_m3s(self) -> Floats:
        """The least release that any licence needs of it."""
        return np.maximum(np.maximum(self.min_release_m3s, self.min_spill_m3s), self.owed_m3s)


@dataclass(frozen=True, eq=False)
class StorageLimits(PowerLimits):
    min_mwh: Floats
    max_mwh: Floats

    @property
    def turbine_mw(self) -> Floats:
        return np.maximum(self.max_mw, 0.0)

    @property
    def pump_mw(self) -> Floats:
        return np.maximum(-self.min_mw, 0.0)


@dataclass(frozen=True, eq=False)
class Limits:
    """The only way to ask what a plant may do. A restriction holds in every step that it touches.

    `conflicts` names restrictions that contradict each other or the plant; the upper limit then goes first.
    `units` is how each unit enters the first step, and `flags` says what `planning.reach` has eased.
    """

    portfolio: Portfolio
    grid: TimeGrid
    hydro: Mapping[str, HydroLimits]
    storage: Mapping[str, StorageLimits]
    wind: Mapping[str, PowerLimits]
    thermal: Mapping[str, UnitLimits]
    connections: Mapping[str, PowerLimits]
    conflicts: tuple[str, ...] = ()
    units: Mapping[str, UnitState] = field(default_factory=dict)
    flags: tuple[str, ...] = ()
    # By station with units: the least and the most that restrictions leave, x units x steps.
    unit_mw: Mapping[str, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, portfolio: Portfolio, grid: TimeGrid, state: State | None = None) -> "Limits":
        """The limits as configured. A plant whose power depends on head is taken at its level in `state`."""
        conflicts: list[str] = []

        def dated(name: str, owner: Restricted) -> _Dated:
            return _Dated(name, owner, grid, conflicts)

        volumes = {} if state is None else state.volume_hm3
        unit_mw = {
            name: np.stack(
                [_Dated(name, plant, grid, conflicts, key).power_mw() for key in plant.units], axis=1
            )
            for name, plant in portfolio.hydro_plants.items()
            if plant.units
        }
        hydro = {
            name: _hydro(
                dated(name, plant), plant, volumes.get(name, plant.start_volume_hm3), unit_mw.get(name)
            )
            for name, plant in portfolio.hydro_plants.items()
        }
        storage = {n: _storage(dated(n, plant), plant) for n, plant in portfolio.pumped_storage.items()}
        wind = {
            name: PowerLimits(np.zeros(grid.size), dated(name, farm).most("max_power_mw", farm.capacity_mw))
            for name, farm in portfolio.wind_farms.items()
        }
        thermal = {
            name: _unit(dated(name, unit), unit, unit.min_power_mw, unit.max_power_mw)
            for name, unit in portfolio.thermal_units.items()
        }
        connections = {
            name: PowerLimits(
                -dated(name, line).most("max_power_mw", line.import_limit_mw),
                dated(name, line).most("max_power_mw", line.export_limit_mw),
            )
            for name, line in portfolio.connections.items()
        }
        units = {} if state is None else dict(state.units)
        for name, own in (*hydro.items(), *thermal.items()):
            if name in units and (power_mw := units[name].power_mw) is not None:
                power_mw = min(max(power_mw, own.least_mw), own.rated_mw) * (units[name].units_on > 0)
                units[name] = units[name].model_copy(update={"power_mw": power_mw})
        for name, allowed_mw in unit_mw.items():
            for (key, unit), most_mw in zip(
                portfolio.hydro_plants[name].units.items(), allowed_mw[1], strict=True
            ):
                before = units.get(unit_key(name, key), UnitState())
                # An outage goes before a minimum time.
                cut = (np.minimum(most_mw, hydro[name].max_mw) < hydro[name].rated_mw)[
                    grid.edges[:-1] < unit.min_up_minutes - before.minutes
                ].any()
                units[unit_key(name, key)] = (
                    before.model_copy(update={"minutes": unit.min_up_minutes})
                    if cut and before.units_on
                    else before
                )
        limits = cls(
            portfolio,
            grid,
            hydro,
            storage,
            wind,
            thermal,
            connections,
            tuple(conflicts),
            units,
            unit_mw=unit_mw,
        )
        for name in hydro.keys() & volumes.keys():
            limits = limits._drawn_down(name, volumes[name])
        if any(
            restriction.product for _, owner in portfolio.restricted() for restriction in owner.restrictions
        ):
            from windhydro_pipeline.planning.backing import backed  # which needs this module

            limits = backed(limits, state or State.initial(portfolio))
        return replace(limits, flags=tuple(sorted(limits.flags)))

    def _drawn_down(self, name: str, volume_hm3: float) -> "Limits":
        """A measured or carried level above a dated maximum comes down steadily, and not as a flood."""
        plant, most_hm3 = self.portfolio.hydro_plants[name], self.hydro[name].max_volume_hm3
        fall_hm3 = (
            _DRAWDOWN * plant.max_discharge_m3s * self.grid.hm3_per_m3s * np.arange(1, self.grid.size + 1)
        )
        path_hm3 = volume_hm3 - fall_hm3
        if volume_hm3 == plant.start_volume_hm3 or path_hm3[0] <= most_hm3[0]:
            return self
        return self.with_hydro(name, max_volume_hm3=np.maximum(most_hm3, path_hm3)).flagged(
            f"{name} starts {volume_hm3 - most_hm3[0]:.4g} hm³ above its max_volume_hm3 of {most_hm3[0]:g}, "
            "and is drawn down"
        )

    def unit(self, name: str) -> UnitLimits:
        """A hydro station's or a thermal unit's."""
        return self.hydro[name] if name in self.hydro else self.thermal[name]

    def slack_mw(self, name: str) -> float:
        """By how much a plant's true power may differ from the planned one, where it depends on head."""
        plant = self.portfolio.hydro_plants.get(name)
        share = plant.head.tolerance if plant and plant.head else UNITS_TOLERANCE * (name in self.unit_mw)
        return share * self.hydro[name].rated_mw if share else 0.0

    @property
    def pumps(self) -> dict[str, PowerLimits]:
        zeros = np.zeros(self.grid.size)
        return {name: PowerLimits(zeros - way.pump_mw, zeros) for name, way in self.portfolio.pumps.items()}

    def with_hydro(self, name: str, **changes: Floats) -> "Limits":
        return replace(self, hydro={**self.hydro, name: replace(self.hydro[name], **changes)})  # type: ignore[arg-type]

    def flagged(self, flag: str) -> "Limits":
        return replace(self, flags=(*self.flags, flag))

    def over(self, stretches: Stretches) -> "Limits":
        """The same with one value a stretch: the mean for rates, and the last for levels."""

        def coarse(own: PowerLimits) -> PowerLimits:
            arrays = {key: values for key, values in vars(own).items() if isinstance(values, np.ndarray)}
            levels = {key: stretches.last(arrays[key]) for key in arrays if key.endswith(("_hm3", "_mwh"))}
            return replace(own, **{key: stretches.mean(values) for key, values in arrays.items()} | levels)

        kinds = ("hydro", "storage", "wind", "thermal", "connections")
        parts = {kind: {name: coarse(own) for name, own in getattr(self, kind).items()} for kind in kinds}
        return replace(self, **parts)  # type: ignore[arg-type]

    def changes(self) -> Bools:
        """The steps in which a restriction begins or has just ended."""
        touched = [
            steps_within(r, self.grid) for _, owner in self.portfolio.restricted() for r in owner.restrictions
        ]
        return np.any(
            [np.zeros(self.grid.size), *(np.diff(steps, prepend=steps[0]) for steps in touched)], axis=0
        )

    def usable_wind_mw(self, farm: str, wind_mw: Floats) -> Floats:
        """What a farm can put out of this wind. Readings above its nominal capacity stand."""
        most_mw = self.wind[farm].max_mw
        restricted = most_mw < self.portfolio.wind_farms[farm].capacity_mw
        return np.where(restricted, np.minimum(wind_mw, most_mw), wind_mw)

    @property
    def parts(self) -> dict[str, PowerLimits]:
        """All that gives or takes power."""
        return {**self.hydro, **self.storage, **self.wind, **self.thermal, **self.pumps}

    def binding_connections(self) -> Iterator[str]:
        """Those that their members could overload, today or under a restriction."""
        for key, own in self.connections.items():
            line = self.portfolio.connections[key]
            members = [part for name, part in self.parts.items() if line.holds(name)]
            least_mw = sum(part.min_mw.clip(max=0) for part in members)
            most_mw = sum(part.max_mw.clip(min=0) for part in members)
            if line.restrictions or (most_mw > own.max_mw).any() or (least_mw < own.min_mw).any():
                yield key

    def output_range_mw(self) -> tuple[Floats, Floats]:
        """The most that all plants can take and give together, water aside."""
        each = {
            name: np.array([np.maximum(-own.min_mw, 0), np.maximum(own.max_mw, 0)])
            for name, own in self.parts.items()
        }
        total = most = sum(each.values(), np.zeros((2, self.grid.size)))
        for name, line in self.connections.items():
            outside = total - sum(mw for n, mw in each.items() if self.portfolio.connections[name].holds(n))
            most = np.minimum(most, outside + np.array([-line.min_mw, line.max_mw]))
        return -most[0], most[1]


def steps_within(restriction: Restriction, grid: TimeGrid) -> Bools:
    """The steps that a restriction touches."""
    starts, touched = grid.times, np.zeros(grid.size, dtype=bool)
    for start, end in restriction.spans(grid.timezone, grid.day.year, grid.local(grid.size).year):
        touched |= (starts < end) & (starts + grid.minutes * MINUTE > start)
    return touched


@dataclass(eq=False)
class _Dated:
    """One owner's restrictions on a grid."""

    name: str
    owner: Restricted
    grid: TimeGrid
    conflicts: list[str]
    unit: str | None = None

    @cached_property
    def _in_force(self) -> list[tuple[Restriction, Bools]]:
        own = (
            restriction
            for restriction in self.owner.restrictions
            if restriction.unit == self.unit and not restriction.product
        )
        return [(restriction, steps_within(restriction, self.grid)) for restriction in own]

    def power_mw(self) -> Floats:
        """The least and the most of one of a station's units."""
        most_mw = self.most("max_power_mw", None)
        return np.array([self.below(self.least("min_power_mw", 0.0), most_mw, "output", "MW"), most_mw])

    def most(self, key: str, own: float | None) -> Floats:
        return self._combined(key, np.inf if own is None else own, np.minimum)

    def least(self, key: str, own: float) -> Floats:
        return self._combined(key, own, np.maximum)

    def total(self, key: str) -> Floats:
        return self._combined(key, 0.0, np.add)

    def below(self, low: Floats, high: Floats, what: str, unit: str) -> Floats:
        """`low`, cut to `high`. Where that takes a cut, it is a conflict."""
        if (over := low > high + NOISE).any():
            step = int(over.argmax())
            causes = "; ".join(str(restriction) for restriction, steps in self._in_force if steps[step])
            self.conflicts.append(
                f"{self.name} cannot keep its limits from {self.grid.label(step)}: its {what} must be "
                f"at least {low[step]:g} {unit} and can be at most {high[step]:g} {unit}. "
                f"In force: {causes or 'its own'}"
            )
        return np.minimum(low, high)

    def _combined(self, key: str, own: float, combine: np.ufunc) -> Floats:
        values = np.full(self.grid.size, float(own))
        for restriction, steps in self._in_force:
            value, level_m = getattr(restriction, key), None
            if key.endswith("_volume_hm3"):
                level_m = getattr(restriction, key.replace("volume_hm3", "level_m"))
            if level_m is not None and isinstance(self.owner, HydroPlant):
                value = self.owner.volume_at(level_m)
            if value is not None:
                values[steps] = combine(values[steps], value)
        return values


def _unit(dated: _Dated, unit: Committable, least_mw: float, rated_mw: float) -> UnitLimits:
    most_mw = dated.most("max_power_mw", rated_mw) - dated.total("reserve_up_mw")
    dated.below(np.zeros_like(most_mw), most_mw, "output", "MW")
    most_mw = np.where(most_mw < least_mw - NOISE, 0.0, np.maximum(most_mw, 0.0))
    must_mw = dated.least("min_power_mw", 0.0)
    down_mw = dated.total("reserve_down_mw")
    must_mw = np.where(must_mw + down_mw > 0, np.maximum(must_mw, least_mw) + down_mw, 0.0)
    ramps = (unit.ramp_up_mw_per_h or np.inf, unit.ramp_down_mw_per_h or np.inf)
    return UnitLimits(dated.below(must_mw, most_mw, "output", "MW"), most_mw, least_mw, rated_mw, *ramps)


def _hydro(dated: _Dated, plant: HydroPlant, volume_hm3: float, unit_mw: Floats | None) -> HydroLimits:
    zeros, rated_mw = np.zeros(dated.grid.size), plant.max_power_mw
    least_mw = (
        plant.head.operating_zones_mw[0][0] if plant.head else float(plant.curve_points(volume_hm3)[1][0])
    )
    unit = _unit(dated, plant, least_mw, rated_mw)
    least_m3s, most_m3s = zeros, zeros + plant.max_discharge_m3s
    if unit_mw is not None:
        available = unit_mw[1] > 0
        most_m3s = np.array([own.knots_m3s[-1] for own in plant.units.values()]) @ available * unit.can_run
        if np.isfinite(unit_mw[1]).any():
            points = plant.loading.at(zeros + plant.gross_head_m(plant.max_volume_hm3), unit_mw)
            left_mw = (points.power_mw.sum(axis=0) * points.possible).max(axis=1)
            unit = replace(
                unit,
                max_mw=np.where(
                    np.isfinite(unit_mw[1]).any(axis=0), np.minimum(unit.max_mw, left_mw), unit.max_mw
                ),
            )
        unit = replace(
            unit,
            min_mw=dated.below(np.maximum(unit.min_mw, unit_mw[0].sum(axis=0)), unit.max_mw, "output", "MW"),
        )
    elif plant.restrictions:
        flows_m3s = plant.discharge_for([unit.min_mw, unit.max_mw], volume_hm3)
        least_m3s = flows_m3s[0] * (unit.min_mw > 0)
        most_m3s = np.where(unit.max_mw < rated_mw, flows_m3s[1] * unit.can_run, most_m3s)
    spill_m3s = (
        dated.least("min_spill_m3s", plant.min_spill_m3s),
        dated.most("max_release_m3s", plant.max_spill_m3s),
    )
    max_release_m3s = dated.most("max_release_m3s", None)
    needed_m3s = dated.below(least_m3s + spill_m3s[0], max_release_m3s, "release", "m³/s")
    min_release_m3s = dated.least("min_release_m3s", plant.min_release_m3s)
    passable_m3s = np.minimum(max_release_m3s, most_m3s + spill_m3s[1])
    max_volume_hm3 = dated.most("max_volume_hm3", plant.max_volume_hm3)
    min_volume_hm3 = dated.below(
        dated.least("min_volume_hm3", plant.min_volume_hm3), max_volume_hm3, "volume", "hm³"
    )
    return HydroLimits(
        **vars(unit),
        min_discharge_m3s=np.minimum(least_m3s, needed_m3s),
        max_discharge_m3s=most_m3s,
        min_release_m3s=dated.below(min_release_m3s, passable_m3s, "release (min_release_m3s)", "m³/s"),
        max_release_m3s=max_release_m3s,
        min_spill_m3s=np.minimum(*spill_m3s),
        max_spill_m3s=spill_m3s[1],
        min_volume_hm3=np.maximum(min_volume_hm3, plant.min_volume_hm3),
        max_volume_hm3=np.maximum(max_volume_hm3, plant.min_volume_hm3),
        owed_m3s=zeros,
        flow_change_m3s_per_h=plant.max_flow_change_m3s_per_h or np.inf,
        span_hm3=_span_hm3(plant, volume_hm3),
    )


def _span_hm3(plant: HydroPlant, volume_hm3: float) -> float:
    """The least volume that moves the level by its daily limit, anywhere within that of where it starts."""
    if (most_m := plant.max_level_change_m_per_day) is None:
        return np.inf
    lows_m = plant.level_at(volume_hm3) - np.linspace(0, most_m, 9)
    return float((plant.volume_at(lows_m + most_m) - plant.volume_at(lows_m)).min())


def _storage(dated: _Dated, plant: PumpedStorage) -> StorageLimits:
    most_mw = dated.most("max_power_mw", plant.turbine_mw) - dated.total("reserve_up_mw")
    must_mw, pump_mw = dated.least("min_power_mw", 0.0), dated.most("max_power_mw", plant.pump_mw)
    least_mw = np.where(must_mw > 0, must_mw, -pump_mw) + dated.total("reserve_down_mw")
    least_mw = np.maximum(dated.below(least_mw, most_mw, "output", "MW"), -pump_mw)
    per_hm3 = plant.mwh_per_hm3
    max_mwh = np.minimum(per_hm3 * dated.most("max_volume_hm3", None), plant.capacity_mwh)
    min_mwh = np.maximum(per_hm3 * dated.least("min_volume_hm3", 0.0), plant.min_mwh)
    min_mwh = np.maximum(dated.below(min_mwh, max_mwh, "stored energy", "MWh"), plant.min_mwh)
    return StorageLimits(least_mw, np.maximum(most_mw, least_mw), min_mwh, np.maximum(max_mwh, min_mwh))
