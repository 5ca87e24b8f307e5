"""Function B's daily cycle: a plant with inflow that buys and sells at spot. (17) to (24)."""

from collections.abc import Mapping

import numpy as np
import pyomo.environ as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.pumped_storage.formulation import storage_model
from windhydro_pipeline.models.pumped_storage.margins import Limits, Margins, limits_of
from windhydro_pipeline.models.pumped_storage.settings import Settings
from windhydro_pipeline.optimize.solver import Problem
from windhydro_pipeline.planning import State, StorageFlows
from windhydro_pipeline.portfolio import PumpedStorage
from windhydro_pipeline.timeseries import TimeGrid

_FLOWS = ("pump_mw", "turbine_mw", "energy_mwh", "spill_mw")


class HydroCycle:
    """The plants' programme for a day, built once and then given any prices and margins."""

    def __init__(
        self, plants: Mapping[str, PumpedStorage], grid: TimeGrid, state: State, settings: Settings
    ) -> None:
        self.plants, self.grid, self.state, self.settings = plants, grid, state, settings
        self.inflow_mw = {name: settings.inflow_mw(name, grid) for name in plants}
        model = storage_model(plants, grid, state.energy_mwh, self.inflow_mw)
        model.profit = pyo.Objective(expr=0.0, sense=pyo.maximize)
        self.problem = Problem(model)
        self._columns = {
            name: [self.problem.columns(block.component(flow)) for flow in _FLOWS]
            for name, block in model.storage.items()
        }

    def set_prices(self, spot_price: Floats, fee_per_mwh: float) -> None:
        """(17): generation earns spot and pumping pays it, and each has its running cost and the fee."""
        for name, (pump, turbine, _, _) in self._columns.items():
            plant, hours = self.plants[name], self.grid.hours
            self.problem.set_costs(turbine, hours * (spot_price - fee_per_mwh - plant.turbine_cost_per_mwh))
            self.problem.set_costs(pump, -hours * (spot_price + fee_per_mwh + plant.pump_cost_per_mwh))

    def hold_back(self, margins: Mapping[str, Margins]) -> dict[str, Limits]:
        """(19), (21), (22), (24), which are all bounds. Returns them."""
        limits = {}
        for name, (pump, turbine, energy, _) in self._columns.items():
            start_mwh, hours = self.state.energy_mwh[name], self.settings.reserve.hours
            own = limits[name] = limits_of(
                self.plants[name], self.grid, start_mwh, self.inflow_mw[name], margins[name], hours
            )
            self.problem.set_bounds(pump, 0, own.pump_mw)
            self.problem.set_bounds(turbine, 0, own.turbine_mw)
            self.problem.set_bounds(energy, own.low_mwh, own.high_mwh)
            self.problem.set_bounds(energy[-1:], own.end_mwh, own.end_mwh)
        return limits

    def flows(self) -> dict[str, StorageFlows]:
        """The last solution."""
        solution = np.maximum(self.problem.solution, 0.0)
        return {
            name: StorageFlows(
                solution[pump], solution[turbine], solution[energy], self.inflow_mw[name], solution[spill]
            )
            for name, (pump, turbine, energy, spill) in self._columns.items()
        }
