"""What the plants do, step by step. Plans and operations share this form, so one audit checks both."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from windhydro_pipeline.arrays import Floats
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
class StorageFlows:
    """`energy_mwh` is at each step's end. Natural inflow and spill count as stored energy an hour."""

    pump_mw: Floats
    turbine_mw: Floats
    energy_mwh: Floats
    inflow_mw: Floats | None = None
    spill_mw: Floats | None = None


@dataclass(frozen=True, eq=False)
class WindFlows:
    """What is available and not put out is curtailed."""

    available_mw: Floats
    output_mw: Floats


@dataclass(frozen=True, eq=False)
class ThermalFlows:
    power_mw: Floats
    units_on: Floats


@dataclass(frozen=True, eq=False)
class Schedule:
    """Flows by plant name on a grid that starts with the day. A plant that takes no part is left out.

    `load_mw` is local load that is served before anything is delivered to the market.
    """

    grid: TimeGrid
    hydro: Mapping[str, HydroFlows] = field(default_factory=dict)
    storage: Mapping[str, StorageFlows] = field(default_factory=dict)
    wind: Mapping[str, WindFlows] = field(default_factory=dict)
    thermal: Mapping[str, ThermalFlows] = field(default_factory=dict)
    load_mw: Floats | None = None

    @property
    def net_mw(self) -> Floats:
        """What is delivered to the market in each step."""
        outputs = [
            *(flows.power_mw for flows in self.hydro.values()),
            *(flows.turbine_mw - flows.pump_mw for flows in self.storage.values()),
            *(flows.output_mw for flows in self.wind.values()),
            *(flows.power_mw for flows in self.thermal.values()),
        ]
        return sum(outputs, np.zeros(self.grid.size) if self.load_mw is None else -self.load_mw)
