"""A hydro station: its commitment, its turbine and its ramps, put together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.optimize.commitment import add_commitment, add_next_day
from windhydro_pipeline.optimize.ramps import add_ramps
from windhydro_pipeline.optimize.turbine import add_turbine
from windhydro_pipeline.planning import Limits, UnitState
from windhydro_pipeline.portfolio import HydroPlant
from windhydro_pipeline.timeseries import TimeGrid


@dataclass(frozen=True, eq=False)
class Station:
    """A station as one day's plan sees it.

    `ramps_mw` are the greatest rise and fall each time that its output may change, and infinite where
    they cannot bind.
    """

    plant: HydroPlant
    curve: tuple[Floats, Floats]
    least_mw: float
    ramps_mw: tuple[float, float]
    before: UnitState

    @classmethod
    def of(cls, name: str, limits: Limits, hours: float, volume_hm3: float | None = None) -> Self:
        """A station whose output may change every `hours`, with its curve at this volume."""
        plant, own = limits.portfolio.hydro_plants[name], limits.hydro[name]
        return cls(
            plant, plant.curve_points(volume_hm3), own.least_mw, own.ramps_mw(hours), limits.units[name]
        )


def add_switching(part: pyo.Block, station: Station, grid: TimeGrid) -> None:
    """Give `part` a commitment on this grid, with `switching_cost` and `next_day_cost`."""
    add_commitment(part, station.plant, grid, station.before)
    add_next_day(part, station.plant, grid, station.before)


def add_station(
    part: pyo.Block,
    station: Station,
    discharge_m3s: Mapping[int, Any],
    on: Sequence[Any] | None = None,
    output_mw: pyo.Var | None = None,
) -> None:
    """Give `part` the `power_mw` of this discharge, within the station's ramps.

    `on` is the commitment by step; by default it is the part's own, if `add_switching` gave it one. The
    ramps hold `output_mw` instead, for a caller that ties such a variable to the power.
    """
    steps = len(discharge_m3s)
    if on is None and part.component("on") is not None:
        on = running(part, steps)
    add_turbine(part, station.curve, discharge_m3s, None if on is None else dict(enumerate(on)))
    ramped_mw = part.power_mw if output_mw is None else output_mw
    add_station_ramps(part, station, ramped_mw, running(part, steps) if on is None else on)


def add_station_ramps(
    part: pyo.Block, station: Station, power_mw: Mapping[int, Any], on: Sequence[Any]
) -> None:
    """Hold any power by step to the station's ramps."""
    add_ramps(part, list(power_mw.values()), on, station.ramps_mw, station.least_mw, station.before)


def running(part: pyo.Block, steps: int) -> list[Any]:
    """Whether a station runs in each of so many equal steps: its binaries, or 1 if it needs none."""
    on = part.component("running") if part.component("on") is None else part.on
    return [1 if on is None else on[k * len(on) // steps] for k in range(steps)]
