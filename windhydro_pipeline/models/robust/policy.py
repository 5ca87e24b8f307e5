"""The real day: the plan's commitment and policy against real wind, load and inflow."""

from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.settlement import running_cost
from windhydro_pipeline.models.robust import tables
from windhydro_pipeline.models.robust.balancing import Balancer
from windhydro_pipeline.models.robust.day import Policy, farm_output_mw, load_mw, unit_power_mw
from windhydro_pipeline.models.robust.flags import operation_flags
from windhydro_pipeline.models.robust.lines import system_factors
from windhydro_pipeline.models.robust.realtime import RiverRun, StorageRun, UnitRun
from windhydro_pipeline.models.robust.settings import Settings, unit_names
from windhydro_pipeline.optimize.loading import loadings
from windhydro_pipeline.planning import (
    Operation,
    Outcome,
    Plan,
    Scenarios,
    Schedule,
    State,
    ThermalFlows,
    WindFlows,
)
from windhydro_pipeline.portfolio import Committable, Portfolio


def operate(
    portfolio: Portfolio, plan: Plan, scenarios: Scenarios, outcome: Outcome, state: State, settings: Settings
) -> Operation:
    """Follow the policy inside the band; beyond it use what headroom there is, then curtail or shed."""
    run = _Day(portfolio, plan, outcome, state, settings)
    for step in run.grid.steps:
        run.step(step)
    schedule, market = run.schedule(), outcome.grid
    cashflows = {
        kind: -run.grid.convert(cost / run.grid.hours, market) * market.hours + 0.0
        for kind, cost in run.costs(schedule).items()
    }
    return Operation(
        schedule,
        cashflows,
        # Water is charged as it is used, in the cash flows `water` and `stored_energy`.
        water_price=0.0,
        tables=tables.operation_tables(portfolio, plan, schedule, run.load_mw, settings),
        flags=(*run.river.flags(), *operation_flags(portfolio, schedule, run.load_mw, settings)),
    )


def stored_energy_price(portfolio: Portfolio, settings: Settings) -> float:
    """What a MWh from pumped storage is worth: thermal power's mean cost at full load, or else hydro's."""
    if units := portfolio.thermal_units.values():
        return sum(float(u.cost_per_h(u.max_power_mw)) for u in units) / sum(u.max_power_mw for u in units)
    costs = [settings.water_cost_per_m3s_h(n) / p.mw_per_m3s for n, p in portfolio.hydro_plants.items()]
    return max(costs, default=0.0)


class _Day:
    """Each step knows that step's wind and load, and nothing later."""

    def __init__(
        self, portfolio: Portfolio, plan: Plan, outcome: Outcome, state: State, settings: Settings
    ) -> None:
        self.portfolio, self.planned, self.state, self.settings = portfolio, plan.schedule, state, settings
        grid = self.grid = plan.schedule.grid
        policy = self.policy = Policy.of(portfolio, plan.details)
        self.row = {name: row for row, name in enumerate(unit_names(portfolio))}
        self.planned_mw = unit_power_mw(portfolio, plan.schedule)
        self.load_mw = load_mw(outcome, grid, settings)
        self.available_mw = np.array([outcome.wind_mw(farm, grid) for farm in portfolio.wind_farms])
        self.wind_mw, self.shed_mw = np.zeros_like(self.available_mw), np.zeros(grid.size)
        forecast_mw = np.array([plan.schedule.wind[farm].available_mw for farm in portfolio.wind_farms])
        self.error_mw = np.clip(self.available_mw - forecast_mw, -policy.band_down_mw, policy.band_up_mw)
        self.balancer = Balancer(*system_factors(portfolio, settings))
        self.river = RiverRun(portfolio, grid, state, outcome.inflows(portfolio, grid))
        self.marginal_cost = self._marginal_costs()

        planned = dict(
            zip(self.row, np.stack([policy.units_on, policy.low_mw, policy.high_mw], 1), strict=True)
        )
        self.units = {
            name: UnitRun(
                unit, grid, state.units[name], planned[name], [(1, unit.min_power_mw, unit.max_power_mw)]
            )
            for name, unit in portfolio.thermal_units.items()
        }
        for name, plant in portfolio.hydro_plants.items():
            if not settings.hydro_agc:
                planned[name][1:] = self.planned_mw[self.row[name]]
            self.units[name] = UnitRun(plant, grid, state.units[name], planned[name], loadings(plant))
        self.stores = {
            name: StorageRun(store, grid, state.energy_mwh[name], state.units[name], planned[name])
            for name, store in portfolio.pumped_storage.items()
        }

    def _marginal_costs(self) -> Floats:
        portfolio = self.portfolio
        costs = np.full(self.planned_mw.shape, stored_energy_price(portfolio, self.settings))
        for name, unit in portfolio.thermal_units.items():
            costs[self.row[name]] = (
                unit.cost_per_mwh + 2 * unit.cost_per_mw2h * self.planned_mw[self.row[name]]
            )
        for name, plant in portfolio.hydro_plants.items():
            costs[self.row[name]] = self.settings.water_cost_per_m3s_h(name) / plant.mw_per_m3s
        return costs

    def step(self, t: int) -> None:
        runs: list[UnitRun | StorageRun] = [*self.units.values(), *self.stores.values()]
        ranges_mw = np.array([run.commit(t) for run in runs])
        wanted_mw = self.planned_mw[:, t] + self.policy.response_mw(t, self.error_mw[:, t].sum())
        given = self.marginal_cost[:, t], self.available_mw[:, t], self.load_mw[t]
        balance = self.balancer.balance(wanted_mw, ranges_mw, *given)
        short_of_water = False
        for name in self.portfolio.river_order():
            row, spill_m3s = self.row[name], self.planned.hydro[name].spill_m3s[t]
            ranges_mw[row] = self.river.generate(name, t, self.units[name], balance.power_mw[row], spill_m3s)
            short_of_water |= abs(ranges_mw[row, 0] - balance.power_mw[row]) > 1e-5
        if short_of_water:
            balance = self.balancer.balance(wanted_mw, ranges_mw, *given)
        for name, unit in self.units.items():
            unit.record(t, float(balance.power_mw[self.row[name]]))
        for name, store in self.stores.items():
            store.replay.run(t, balance.power_mw[self.row[name]])
        self.wind_mw[:, t], self.shed_mw[t] = balance.wind_mw, balance.shed_mw

    def schedule(self) -> Schedule:
        units, farms = self.units, self.portfolio.wind_farms
        return Schedule(
            self.grid,
            hydro={n: replace(flows, units_on=units[n].units_on) for n, flows in self.river.flows.items()},
            storage={name: store.replay.flows for name, store in self.stores.items()},
            wind={name: WindFlows(self.available_mw[j], self.wind_mw[j]) for j, name in enumerate(farms)},
            thermal={
                n: ThermalFlows(units[n].power_mw, units[n].units_on) for n in self.portfolio.thermal_units
            },
            load_mw=self.load_mw - self.shed_mw,
        )

    def costs(self, schedule: Schedule) -> dict[str, Floats]:
        """What each step cost, by kind. Fuel follows the true quadratic."""
        portfolio, settings, hours = self.portfolio, self.settings, self.grid.hours
        fuel, switching, reserve, water, stored = np.zeros((5, self.grid.size))
        for name, unit in portfolio.thermal_units.items():
            flows, row = schedule.thermal[name], self.row[name]
            fuel += hours * flows.units_on * unit.cost_per_h(flows.power_mw)
            switching += self._switching(name, unit)
            reserve += hours * unit.reserve_up_cost_per_mwh * self.policy.reserve_up_mw[row]
            reserve += hours * unit.reserve_down_cost_per_mwh * self.policy.reserve_down_mw[row]
        for name, plant in portfolio.hydro_plants.items():
            released_m3s = schedule.hydro[name].discharge_m3s + schedule.hydro[name].spill_m3s
            water += hours * settings.water_cost_per_m3s_h(name) * released_m3s
            switching += self._switching(name, plant)
        for name, store in portfolio.pumped_storage.items():
            units = np.concatenate([[self.state.units[name].units_on], self.stores[name].units_on])
            for sign, start_cost in ((1, store.turbine_start_cost), (-1, store.pump_start_cost)):
                switching += start_cost * np.maximum(np.diff(np.maximum(sign * units, 0)), 0)
            ran = schedule.storage[name]
            used_mwh = (
                -np.diff(ran.energy_mwh, prepend=self.state.energy_mwh[name]) * store.turbine_efficiency
            )
            stored += stored_energy_price(portfolio, settings) * used_mwh
        curtailed_mw = (self.available_mw - farm_output_mw(portfolio, schedule)).sum(axis=0)
        return {
            "fuel": fuel,
            "start_stop": switching,
            "reserve": reserve,
            "water": water,
            "stored_energy": stored,
            "running_cost": running_cost(portfolio, schedule),
            "curtailment": hours * settings.curtailment_cost_per_mwh * curtailed_mw,
            "load_shedding": hours * settings.shedding_cost_per_mwh * self.shed_mw,
        }

    def _switching(self, name: str, unit: Committable) -> Floats:
        change = np.diff(np.sign(self.units[name].units_on), prepend=self.state.units[name].units_on > 0)
        return unit.start_cost * (change > 0) + unit.stop_cost * (change < 0)
