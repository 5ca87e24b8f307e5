"""The real day: the plan's commitment and policy against real wind, load and inflow."""

from collections.abc import Callable, Mapping

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.breaches import chosen_spill_m3s
from windhydro_pipeline.evaluate.operator import Operator
from windhydro_pipeline.evaluate.settlement import by_period, running_cost
from windhydro_pipeline.models.robust import tables
from windhydro_pipeline.models.robust.balancing import Balance, Balancer
from windhydro_pipeline.models.robust.day import Policy, farm_output_mw, load_mw, unit_power_mw
from windhydro_pipeline.models.robust.flags import operation_flags
from windhydro_pipeline.models.robust.lines import system_factors
from windhydro_pipeline.models.robust.realtime import StorageRun, UnitRun
from windhydro_pipeline.models.robust.settings import Settings, unit_names
from windhydro_pipeline.optimize.loading import loadings
from windhydro_pipeline.planning import (
    Operation,
    Outcome,
    Plan,
    Scenarios,
    Schedule,
    State,
)
from windhydro_pipeline.portfolio import Portfolio

_NOISE_MW = 1e-5


def operate(
    portfolio: Portfolio, plan: Plan, scenarios: Scenarios, outcome: Outcome, state: State, settings: Settings
) -> Operation:
    """Follow the policy inside the band; beyond it use headroom and fast starts, then curtail or shed."""
    run = _Day(portfolio, plan, scenarios, outcome, state, settings)
    for step in run.grid.steps:
        run.step(step)
    schedule = run.operator.schedule(run.load_mw - run.shed_mw)
    cashflows = {kind: by_period(-cost, run.grid, outcome.grid) for kind, cost in run.costs(schedule).items()}
    return Operation(
        schedule,
        cashflows,
        # Water is charged as it is used, in the cash flows `water` and `stored_energy`.
        water_price=0.0,
        tables=tables.operation_tables(portfolio, plan, schedule, run.load_mw, settings),
        flags=tuple(operation_flags(portfolio, schedule, run.load_mw, settings)),
    )


def stored_energy_price(portfolio: Portfolio, settings: Settings) -> float:
    """What a MWh from pumped storage is worth: thermal power's mean cost at full load, or else hydro's."""
    if units := portfolio.thermal_units.values():
        return sum(float(u.cost_per_h(u.max_power_mw)) for u in units) / sum(u.max_power_mw for u in units)
    costs = [settings.water_cost_per_m3s_h(n) / p.mw_per_m3s for n, p in portfolio.hydro_plants.items()]
    return max(costs, default=0.0)


def _without_shedding(
    t: int, runs: Mapping[int, UnitRun | StorageRun], ranges_mw: Floats, balanced: Callable[[Floats], Balance]
) -> Balance:
    """While load is shed, move one plant after another to a higher loading, in `runs` and `ranges_mw`."""
    best = balanced(ranges_mw)
    for row, run in runs.items():
        if best.shed_mw <= _NOISE_MW:
            break
        for units, low_mw, high_mw in sorted(run.other_loadings(t), key=lambda loading: loading[2]):
            if best.shed_mw <= _NOISE_MW or high_mw <= ranges_mw[row, 1] + _NOISE_MW:
                continue
            tried_mw = ranges_mw.copy()
            tried_mw[row] = low_mw, high_mw
            if (tried := balanced(tried_mw)).harm < best.harm - _NOISE_MW:
                best, ranges_mw[row], run.units = tried, tried_mw[row], units
    return best


class _Day:
    """Each step knows that step's wind and load, and nothing later."""

    def __init__(
        self,
        portfolio: Portfolio,
        plan: Plan,
        scenarios: Scenarios,
        outcome: Outcome,
        state: State,
        settings: Settings,
    ) -> None:
        self.portfolio, self.state, self.settings = portfolio, state, settings
        grid = self.grid = plan.schedule.grid
        policy = self.policy = Policy.of(portfolio, plan.details)
        self.row = {name: row for row, name in enumerate(unit_names(portfolio))}
        self.planned_mw = unit_power_mw(portfolio, plan.schedule)
        self.load_mw = load_mw(outcome, grid, settings)
        wind_mw = {farm: outcome.wind_mw(farm, grid) for farm in portfolio.wind_farms}
        self.available_mw, self.shed_mw = np.array(list(wind_mw.values())), np.zeros(grid.size)
        forecast_mw = np.array([plan.schedule.wind[farm].available_mw for farm in portfolio.wind_farms])
        errors_mw = np.vstack(
            [self.available_mw - forecast_mw, load_mw(scenarios, grid, settings) - self.load_mw]
        )
        self.error_mw = np.clip(errors_mw, -policy.edges_mw[1], policy.edges_mw[0])
        self.balancer = Balancer(*system_factors(portfolio, settings))
        inflow_m3s, expected_m3s = (known.inflows(portfolio, grid) for known in (outcome, scenarios))
        operator = self.operator = Operator(
            portfolio, grid, state, inflow_m3s, wind_mw, committed=self.row, expected_m3s=expected_m3s
        )
        self.spill_m3s = chosen_spill_m3s(operator.limits, plan.schedule)
        self.marginal_cost = self._marginal_costs()

        planned = dict(
            zip(self.row, np.stack([policy.units_on, policy.low_mw, policy.high_mw], 1), strict=True)
        )
        self.units = {}
        for name, unit in portfolio.thermal_units.items():
            own, fast = operator.limits.thermal[name], settings.is_fast(unit)
            self.units[name] = UnitRun(
                operator, name, planned[name], [(1, own.least_mw, own.rated_mw)], fast=fast
            )
        for name, plant in portfolio.hydro_plants.items():
            if not settings.hydro_agc:
                planned[name][1:] = self.planned_mw[self.row[name]]
            self.units[name] = UnitRun(operator, name, planned[name], loadings(plant), fast=True)
        self.stores = {name: StorageRun(operator, name, planned[name]) for name in portfolio.pumped_storage}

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
        free = {int(row): runs[row] for row in np.argsort(self.marginal_cost[:, t], kind="stable")}

        def balanced(ranges_mw: Floats) -> Balance:
            return self.balancer.balance(wanted_mw, ranges_mw, *given)

        # A plant that lacks the water or the head for its part is held at what it gives, and others step in.
        while True:
            balance, missed = _without_shedding(t, free, ranges_mw, balanced), {}
            for name in self.portfolio.river_order():
                row = self.row[name]
                power_mw = self.units[name].generate(t, balance.power_mw[row], self.spill_m3s[name][t])
                if abs(power_mw - balance.power_mw[row]) > _NOISE_MW:
                    missed[row] = power_mw
            if not missed.keys() & free.keys():
                break
            for row, power_mw in missed.items():
                ranges_mw[row] = power_mw
                free.pop(row, None)
        if missed:
            for name, flows in self.operator.hydro.items():
                ranges_mw[self.row[name]] = flows.power_mw[t]
            balance = balanced(ranges_mw)
        for name in self.portfolio.thermal_units:
            self.operator.burn(name, t, balance.power_mw[self.row[name]], self.units[name].units > 0)
        for name, store in self.stores.items():
            self.operator.store(name, t, balance.power_mw[self.row[name]], store.units)
        for farm, output_mw in zip(self.portfolio.wind_farms, balance.wind_mw, strict=True):
            self.operator.blow(farm, t, output_mw)
        self.shed_mw[t] = balance.shed_mw

    def costs(self, schedule: Schedule) -> dict[str, Floats]:
        """What each step cost, by kind. Fuel follows the true quadratic."""
        portfolio, settings, hours = self.portfolio, self.settings, self.grid.hours
        fuel, reserve, water, stored = np.zeros((4, self.grid.size))
        for name, unit in portfolio.thermal_units.items():
            flows, row = schedule.thermal[name], self.row[name]
            fuel += hours * flows.units_on * unit.cost_per_h(flows.power_mw)
            reserve += hours * unit.reserve_up_cost_per_mwh * self.policy.reserve_up_mw[row]
            reserve += hours * unit.reserve_down_cost_per_mwh * self.policy.reserve_down_mw[row]
        for name in portfolio.hydro_plants:
            released_m3s = schedule.hydro[name].discharge_m3s + schedule.hydro[name].spill_m3s
            water += hours * settings.water_cost_per_m3s_h(name) * released_m3s
        for name, store in portfolio.pumped_storage.items():
            ran = schedule.storage[name]
            used_mwh = (
                -np.diff(ran.energy_mwh, prepend=self.state.energy_mwh[name]) * store.turbine_efficiency
            )
            stored += stored_energy_price(portfolio, settings) * used_mwh
        curtailed_mw = (self.available_mw - farm_output_mw(portfolio, schedule)).sum(axis=0)
        return {
            "fuel": fuel,
            "reserve": reserve,
            "water": water,
            "stored_energy": stored,
            "running_cost": running_cost(portfolio, schedule),
            "curtailment": hours * settings.curtailment_cost_per_mwh * curtailed_mw,
            "load_shedding": hours * settings.shedding_cost_per_mwh * self.shed_mw,
        }
