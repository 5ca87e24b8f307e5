"""Function B's reserve: what each plant holds back, and the limits that this leaves it. Section 4.2."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats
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

    def shared(self, plants: Mapping[str, PumpedStorage]) -> dict[str, "Margins"]:
        """Each plant's part, in proportion to its ratings and never above them."""
        turbines_mw = sum(plant.turbine_mw for plant in plants.values())
        pumps_mw = sum(plant.pump_mw for plant in plants.values()) or 1.0
        deficit, surplus = (
            np.minimum(self.deficit_mw / turbines_mw, 1),
            np.minimum(self.surplus_mw / pumps_mw, 1),
        )
        return {name: Margins(deficit * p.turbine_mw, surplus * p.pump_mw) for name, p in plants.items()}


@dataclass(frozen=True, eq=False)
class Limits:
    """What a plant may plan in each step, and the level at which it ends.

    `wanted_end_mwh` is the end level that it would have if its machines and its water allowed.
    """

    pump_mw: Floats
    turbine_mw: Floats
    low_mwh: Floats
    high_mwh: Floats
    end_mwh: float
    wanted_end_mwh: float


def limits_of(
    plant: PumpedStorage, grid: TimeGrid, start_mwh: float, inflow_mw: Floats, margins: Margins, hours: float
) -> Limits:
    """(19), (21), (22), (24). A plant that starts outside its energy margins gets inside at full power."""
    pump_mw, turbine_mw = plant.pump_mw - margins.surplus_mw, plant.turbine_mw - margins.deficit_mw
    water_mwh = hours * float(margins.deficit_mw.mean()) / plant.turbine_efficiency
    room_mwh = hours * float(margins.surplus_mw.mean()) * plant.pump_efficiency
    fits = min(1.0, (plant.capacity_mwh - plant.min_mwh) / (water_mwh + room_mwh or 1.0))
    low_mwh = plant.min_mwh + fits * water_mwh
    high_mwh = max(low_mwh, plant.capacity_mwh - fits * room_mwh)
    fullest_mwh = start_mwh + grid.hours * np.cumsum(inflow_mw + plant.pump_efficiency * pump_mw)
    emptiest_mwh = start_mwh - grid.hours * np.cumsum(turbine_mw) / plant.turbine_efficiency
    wanted_mwh = min(max(plant.target_mwh, low_mwh), high_mwh)
    return Limits(
        pump_mw,
        turbine_mw,
        np.minimum(low_mwh, fullest_mwh),
        np.maximum(high_mwh, emptiest_mwh),
        end_mwh=float(min(max(wanted_mwh, emptiest_mwh[-1]), fullest_mwh[-1])),
        wanted_end_mwh=wanted_mwh,
    )
