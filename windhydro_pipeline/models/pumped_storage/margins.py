"""Function B's reserve: what each plant holds back, and the limits that this leaves it. Section 4.2.

The day ends inside the energy margins even if `end_mwh` is outside them, and a plant that starts outside gets
inside at full power.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning.limits import StorageLimits
from windhydro_pipeline.portfolio import PumpedStorage
from windhydro_pipeline.timeseries import TimeGrid


@dataclass(frozen=True, eq=False)
class Margins:
    """Power held back in each step: of the turbine for a deficit of wind, of the pump for a surplus."""

    deficit_mw: Floats
    surplus_mw: Floats

    @classmethod
    def none(cls, grid: TimeGrid) -> "Margins":
        return cls(np.zeros(grid.size), np.zeros(grid.size))

    @classmethod
    def around(cls, forecast_mw: Floats, low_mw: Floats, high_mw: Floats) -> "Margins":
        """The distances from a forecast to two quantiles."""
        return cls(np.maximum(forecast_mw - low_mw, 0.0), np.maximum(high_mw - forecast_mw, 0.0))

    def shared(self, plants: Mapping[str, StorageLimits]) -> dict[str, "Margins"]:
        """Each plant's part, in proportion to what its machines may do and never above that."""
        turbines_mw = np.maximum(np.sum([own.turbine_mw for own in plants.values()], axis=0), 1e-9)
        pumps_mw = np.maximum(np.sum([own.pump_mw for own in plants.values()], axis=0), 1e-9)
        deficit = np.minimum(self.deficit_mw / turbines_mw, 1)
        surplus = np.minimum(self.surplus_mw / pumps_mw, 1)
        return {
            name: Margins(deficit * own.turbine_mw, surplus * own.pump_mw) for name, own in plants.items()
        }


@dataclass(frozen=True, eq=False)
class Bounds:
    """What a plant may plan in each step, and the level at which it should end."""

    pump_mw: Floats
    turbine_mw: Floats
    low_mwh: Floats
    high_mwh: Floats
    end_mwh: float


def bounds_of(
    plant: PumpedStorage,
    own: StorageLimits,
    grid: TimeGrid,
    start_mwh: float,
    inflow_mw: Floats,
    margins: Margins,
    hours: float,
) -> Bounds:
    """(19), (21), (22), (24). A plant that starts outside its energy margins gets inside at full power."""
    pump_mw, turbine_mw = own.pump_mw - margins.surplus_mw, own.turbine_mw - margins.deficit_mw
    water_mwh = hours * float(margins.deficit_mw.mean()) / plant.turbine_efficiency
    room_mwh = hours * float(margins.surplus_mw.mean()) * plant.pump_efficiency
    fits = min(1.0, (plant.capacity_mwh - plant.min_mwh) / (water_mwh + room_mwh or 1.0))
    low_mwh = plant.min_mwh + fits * water_mwh
    high_mwh = max(low_mwh, plant.capacity_mwh - fits * room_mwh)
    fullest_mwh = start_mwh + grid.hours * np.cumsum(inflow_mw + plant.pump_efficiency * pump_mw)
    emptiest_mwh = start_mwh - grid.hours * np.cumsum(turbine_mw) / plant.turbine_efficiency
    wanted_mwh = min(max(plant.target_mwh, low_mwh), high_mwh)
    return Bounds(
        pump_mw,
        turbine_mw,
        np.minimum(low_mwh, fullest_mwh),
        np.maximum(high_mwh, emptiest_mwh),
        end_mwh=wanted_mwh,
    )
