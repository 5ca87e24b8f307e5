"""What the plants do, step by step. Plans and operations share this form, so one audit checks both."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.river import WATERWAY, Route
from windhydro_pipeline.timeseries import TimeGrid


@dataclass(frozen=True, eq=False)
class HydroFlows:
    """`volume_hm3` is at each step's end. `units_on` is None unless the model commits the plant."""

    inflow_m3s: Floats
    discharge_m3s: Floats
    spill_m3s: Floats
    volume_hm3: Floats
    power_mw: Floats
    units_on: Floats | None = None


@dataclass(frozen=True, eq=False)
class UnitFlows:
    """The set points of one of a station's units."""

    discharge_m3s: Floats
    power_mw: Floats


@dataclass(frozen=True, eq=False)
class WaterwayFlows:
    flow_m3s: Floats
    pump_mw: Floats


@dataclass(frozen=True, eq=False)
class StorageFlows:
    """`energy_mwh` is at each step's end. Natural inflow and spill count as stored energy an hour.

    `units_on` counts pumping units negative, and is None unless the model commits the plant.
    """

    pump_mw: Floats
    turbine_mw: Floats
    energy_mwh: Floats
    inflow_mw: Floats | None = None
    spill_mw: Floats | None = None
    units_on: Floats | None = None


@dataclass(frozen=True, eq=False)
class WindFlows:
    """What is available and not put out is curtailed."""

    available_mw: Floats
    output_mw: Floats


def share_out(output_mw: Floats, available_mw: Mapping[str, Floats]) -> dict[str, WindFlows]:
    """Farms that put out so much together, or all that they have, with each curtailed by the same share."""
    total = sum(available_mw.values(), np.zeros_like(output_mw))
    used = np.clip(np.divide(output_mw, total, out=np.ones_like(total), where=total > 0), 0, 1)
    return {farm: WindFlows(mw, used * mw) for farm, mw in available_mw.items()}


@dataclass(frozen=True, eq=False)
class ThermalFlows:
    power_mw: Floats
    units_on: Floats


@dataclass(frozen=True, eq=False)
class Schedule:
    """Flows by plant name on a grid that starts with the day. A plant that takes no part is left out.

    `load_mw` is local load that is served before anything is delivered to the market. `held_minutes` names
    the stations that change their output less often than every step, and whose ramps count over that time.
    """

    grid: TimeGrid
    hydro: Mapping[str, HydroFlows] = field(default_factory=dict)
    storage: Mapping[str, StorageFlows] = field(default_factory=dict)
    wind: Mapping[str, WindFlows] = field(default_factory=dict)
    thermal: Mapping[str, ThermalFlows] = field(default_factory=dict)
    load_mw: Floats | None = None
    held_minutes: Mapping[str, int] = field(default_factory=dict)
    level_m: Mapping[str, Floats] = field(default_factory=dict)
    units: Mapping[str, Mapping[str, UnitFlows]] = field(default_factory=dict)
    waterways: Mapping[str, WaterwayFlows] = field(default_factory=dict)

    def with_levels(self, portfolio: Portfolio) -> "Schedule":
        """With `level_m` at each step's end, for the reservoirs that have a level curve."""
        plants = {name: portfolio.hydro_plants[name] for name in self.hydro}
        levels = {
            n: plant.level_at(self.hydro[n].volume_hm3) for n, plant in plants.items() if plant.level_curve
        }
        return replace(self, level_m=levels)

    def flow_m3s(self, route: Route) -> Floats:
        if route.flow == WATERWAY:
            return self.waterways[route.owner].flow_m3s
        return getattr(self.hydro[route.owner], route.flow)

    def drawn_m3s(self, portfolio: Portfolio, name: str) -> Floats:
        """What waterways take from a lake."""
        return sum(
            (self.waterways[key].flow_m3s for key in portfolio.river.ways_out(name)), np.zeros(self.grid.size)
        )

    @property
    def output_mw(self) -> dict[str, Floats]:
        """Each plant's and farm's net output."""
        return {
            **{name: flows.power_mw for name, flows in self.hydro.items()},
            **{name: flows.turbine_mw - flows.pump_mw for name, flows in self.storage.items()},
            **{name: flows.output_mw for name, flows in self.wind.items()},
            **{name: flows.power_mw for name, flows in self.thermal.items()},
            **{name: -flows.pump_mw for name, flows in self.waterways.items() if flows.pump_mw.any()},
        }

    @property
    def net_mw(self) -> Floats:
        """What is delivered to the market in each step."""
        return sum(
            self.output_mw.values(), np.zeros(self.grid.size) if self.load_mw is None else -self.load_mw
        )


def joined(whole: Schedule, parts: Sequence[Schedule]) -> Schedule:
    """A schedule with the plants of these others added, or put in place of its own."""
    for part in parts:
        kinds = ("hydro", "storage", "units", "waterways")
        flows: dict[str, Any] = {kind: {**getattr(whole, kind), **getattr(part, kind)} for kind in kinds}
        whole = replace(whole, **flows)
    return whole
