"""Function B's daily cycle: a plant with inflow that buys and sells at spot. (17) to (24)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.pumped_storage.formulation import storage_model
from windhydro_pipeline.models.pumped_storage.margins import Margins, bounds_of
from windhydro_pipeline.models.pumped_storage.settings import Settings
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.horizon_end import add_targets
from windhydro_pipeline.planning import Limits, State, StorageFlows
from windhydro_pipeline.planning.targets import Targets
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.timeseries import TimeGrid

_SPILL_COST = 1e-5
_FLOWS = ("pump_mw", "turbine_mw", "energy_mwh", "spill_mw")


class HydroCycle:
    """The plants' programme for a day, built once and then given any prices and margins."""

    def __init__(self, portfolio: Portfolio, grid: TimeGrid, state: State, settings: Settings) -> None:
        plants = self.plants = portfolio.pumped_storage
        self.limits, self.grid, self.state, self.settings = Limits.of(portfolio, grid), grid, state, settings
        self.inflow_mw = {name: settings.inflow_mw(name, grid) for name in plants}
        model = storage_model(self.limits, state.energy_mwh, self.inflow_mw)
        self.targets = Targets.of(self.limits, state, {}, np.zeros(grid.size))
        add_targets(
            model, self.targets, {name: b.energy_mwh[grid.size - 1] for name, b in model.storage.items()}
        )
        model.profit = pyo.Objective(expr=0.0, sense=pyo.maximize)
        self.problem = Problem(model)
        self._columns = {
            name: [self.problem.columns(part.component(flow)) for flow in _FLOWS]
            for name, part in model.storage.items()
        }

    def set_prices(self, spot_price: Floats, fee_per_mwh: float) -> None:
        """(17): generation earns spot and pumping pays it, and each has its running cost and the fee."""
        for name, (pump, turbine, _, spill) in self._columns.items():
            plant, hours = self.plants[name], self.grid.hours
            self.problem.set_costs(turbine, hours * (spot_price - fee_per_mwh - plant.turbine_cost_per_mwh))
            self.problem.set_costs(pump, -hours * (spot_price + fee_per_mwh + plant.pump_cost_per_mwh))
            # A tie, so that inflow is kept rather than spilled.
            self.problem.set_costs(spill, -hours * _SPILL_COST)
        prices = self.targets.prices(spot_price)
        worth = [[prices.above[name], -prices.below[name]] for name in self.targets.level]
        self.problem.set_costs(self.problem.model.off_target_mwh, np.transpose(worth))

    def hold_back(self, margins: Mapping[str, Margins]) -> None:
        """(19), (22), (24), which are bounds, and the end level (21) within them."""
        levels = {}
        for name, (pump, turbine, energy, _) in self._columns.items():
            start_mwh, hours = self.state.energy_mwh[name], self.settings.reserve.hours
            given = self.grid, start_mwh, self.inflow_mw[name], margins[name], hours
            own = bounds_of(self.plants[name], self.limits.storage[name], *given)
            self.problem.set_bounds(pump, 0, own.pump_mw)
            self.problem.set_bounds(turbine, 0, own.turbine_mw)
            self.problem.set_bounds(energy, own.low_mwh, own.high_mwh)
            levels[name] = own.end_mwh
        self.targets = replace(self.targets, level=levels)
        ends_mwh = [self.targets.mwh_per_unit[name] * level for name, level in levels.items()]
        self.problem.set_row_bounds(self.problem.model.end_level, ends_mwh, ends_mwh)

    def income(self) -> float:
        """What the last solution earns in the market."""
        costs = self.problem.costs_and_bounds()[0]
        flows = [c for own in self._columns.values() for c in own[:2]]
        return float(costs[flows].ravel() @ self.problem.solution[flows].ravel())

    def flows(self) -> dict[str, StorageFlows]:
        """The last solution."""
        solution = np.maximum(self.problem.solution, 0.0)
        return {
            name: StorageFlows(
                solution[pump], solution[turbine], solution[energy], self.inflow_mw[name], solution[spill]
            )
            for name, (pump, turbine, energy, spill) in self._columns.items()
        }
