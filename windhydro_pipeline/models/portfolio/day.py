"""One day of the whole portfolio as one problem, built once and solved warm for case after case."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError, SolverError
from windhydro_pipeline.models.portfolio.cases import Case
from windhydro_pipeline.models.portfolio.formulation import (
    add_calm,
    add_ends,
    add_later_days,
    add_plants,
    forbid_waste,
)
from windhydro_pipeline.models.portfolio.head_margin import with_head_margin
from windhydro_pipeline.models.portfolio.horizon import Horizon
from windhydro_pipeline.models.portfolio.off_curve import Hold, OffCurve
from windhydro_pipeline.models.portfolio.pricing import SIDES, Pricing
from windhydro_pipeline.models.portfolio.settings import Settings
from windhydro_pipeline.optimize.diagnose import explain_river
from windhydro_pipeline.optimize.highs.dive import dive
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.highs.programme import relative_gap
from windhydro_pipeline.optimize.horizon_end import missed_targets
from windhydro_pipeline.optimize.pump import storage_flows
from windhydro_pipeline.optimize.river import river_flows
from windhydro_pipeline.optimize.units.commitment import Units
from windhydro_pipeline.planning import Scenarios, Schedule, SolveResult, State, WaterwayFlows, WindFlows
from windhydro_pipeline.planning.limits import PowerLimits
from windhydro_pipeline.planning.reach import day_limits
from windhydro_pipeline.planning.targets import ABOVE, BELOW
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR

_ALL_STEPS = slice(None)
_NOISE_M3S = 1e-3
_HEAD_ROUNDS, _NEAR_M = 12, 0.02
# So few are branched on at once, and so many only for the plans that are yardsticks.
_FEW_INTEGERS, _MANY_INTEGERS = 12, 150
# What moving a set point by a MW must gain, once the volumes are sold. No operator does it for less.
CENTS_PER_MW = 0.05


@dataclass(frozen=True, eq=False)
class Margin:
    """What water is worth at the margin on the central case.

    `premium` is by target: what a MWh there is worth beyond the water's price. `per_unit` is by reservoir, at
    the delivery day's end: what one more hm³ is worth, or in pumped storage one more MWh.
    """

    premium: Floats
    per_unit: dict[str, float]


class Day:
    """The plants, their horizon and the market, for one case at a time."""

    def __init__(
        self,
        portfolio: Portfolio,
        scenarios: Scenarios,
        state: State,
        settings: Settings,
        smooth: bool = False,
    ) -> None:
        """A `smooth` day has each station's envelope, and is good only for finding curves."""
        self._scenarios = scenarios
        self.portfolio, self.state, self.settings, self.grid = portfolio, state, settings, scenarios.grid
        self.rules = portfolio.market.on(self.grid.day)
        self.inflow_m3s = scenarios.inflows(portfolio, self.grid)
        self.limits = day_limits(portfolio, self.grid, state, self.inflow_m3s)
        self.limits = with_head_margin(self.limits, state, self.inflow_m3s)
        self.horizon = Horizon.of(self.limits, scenarios, state, settings)
        self.committed = settings.committed(portfolio)
        self.parts: dict[str, PowerLimits] = {
            **self.limits.hydro,
            **self.limits.storage,
            **self.limits.wind,
            **self.limits.pumps,
        }
        self.least_mw, self.most_mw = self.limits.output_range_mw()
        self.model = model = self._build(smooth)
        self.problem = problem = Problem(model)
        self.integers = self._integer_columns()
        self.integer_steps = np.array(
            [_step_of(v) for v in model.component_data_objects(pyo.Var) if v.is_integer()]
        )
        self.off_curve, self._exact = OffCurve(problem, self.limits, state), False
        self.pricing = Pricing(problem, self.limits, self.horizon, settings)
        self.trade, self.wind = self.pricing.trade, problem.columns(model.wind_mw)
        self.pumps, self.turbines = (
            problem.columns([mw for block in model.storage.values() for mw in block.component(key).values()])
            for key in ("pump_mw", "turbine_mw")
        )
        self.lifts = problem.columns(
            [m3s for name in portfolio.pumps for m3s in model.river.waterway_m3s[name, :]]
        )
        self.units = [
            Units(problem, model.station[n], model.river, n, self.limits, state)
            for n in self.limits.unit_mw
            if not smooth
        ]
        self._calm = np.empty(0, dtype=np.int32)
        self._heads: tuple[np.ndarray, Floats, Floats] = self._calm, np.empty(0), np.empty(0)

    def _build(self, smooth: bool) -> pyo.ConcreteModel:
        grid, model = self.grid, pyo.ConcreteModel()
        add_plants(model, self.limits, self.state, self.inflow_m3s, self.committed, smooth)
        costs = model.plant_cost
        if self.horizon.later:
            model.later = pyo.Block()
            add_later_days(model.later, model, self.horizon.later, self.limits, self.state)
            costs = costs + model.later.plant_cost
        add_ends(model, self.horizon, self.limits, self.state, self.settings.value_transit)
        # Each has a side above zero (a sale, a surplus) and one below (a purchase, a deficit).
        model.trade_mw, model.imbalance_mw, model.excess_mw = (
            pyo.Var([ABOVE, BELOW], grid.steps, domain=pyo.NonNegativeReals) for _ in range(3)
        )
        # Carries the part of the objective that is constant in a case.
        model.one = pyo.Var(bounds=(1, 1))

        @model.Constraint(grid.steps)
        def delivery(m: pyo.ConcreteModel, t: int) -> Any:
            """What is delivered was sold, or is imbalance: within the deviation limit, or in excess of it."""
            parts = (m.trade_mw, m.imbalance_mw, m.excess_mw)
            return m.net_mw[t] == sum(mw[ABOVE, t] - mw[BELOW, t] for mw in parts)

        # The terms that depend on prices are set for each case.
        model.profit = pyo.Objective(expr=model.water_gain - costs, sense=pyo.maximize)
        return model

    def for_curves(self, central: Case, scenarios: int) -> "Day":
        """This day, or its smooth one if the scenarios have too many integers to branch on."""
        if len(self.integers) * scenarios <= self.settings.max_integers or self.settings.risk is not None:
            return self
        smooth = Day(self.portfolio, self._scenarios, self.state, self.settings, smooth=True)
        smooth.margin(central)
        return smooth

    def margin(self, case: Case) -> Margin:
        """Solve the relaxed firm plan of the central case, from which later objectives then count."""
        self.set_firm(case)
        self.solve_or_explain(relax=True)
        for _ in range(2 * bool(self.units)):
            for units in self.units:
                units.follow(self.problem.solution)
            self.solve_or_explain(relax=True)
        problem, model, last = self.problem, self.model, self.grid.size - 1
        self.pricing.count_from(problem.solution)
        duals = problem.duals()
        per_unit = {
            name: duals[problem.rows([model.river.water_balance[name, last]])[0]] / self.grid.hm3_per_m3s
            for name, plant in self.portfolio.hydro_plants.items()
            if plant.stores
        }
        per_unit |= {n: duals[problem.rows([b.energy_balance[last]])[0]] for n, b in model.storage.items()}
        return Margin(self.pricing.premium(case, -duals[problem.rows(model.end_level)]), per_unit)

    def set_firm(
        self,
        case: Case,
        least_mw: Floats | None = None,
        most_mw: Floats | None = None,
        premium: Floats | None = None,
    ) -> None:
        """Take a case in which what is delivered is what is sold, within these volumes if they are given.

        With a `premium`, levels may end within their bands.
        """
        self._set(case, self.pricing.costs(case, premium), least_mw, most_mw, premium is not None)
        self.problem.set_bounds(np.concatenate([self.pricing.imbalance, self.pricing.excess]), 0.0, 0.0)

    def firm_mw(self, case: Case, price: Floats | float, premium: Floats) -> Floats:
        """What the relaxed firm plan of a case delivers at other spot prices."""
        self.set_firm(replace(case, spot_price=np.zeros(self.grid.size) + price), premium=premium)
        self.solve_or_explain(relax=True)
        return self.net_mw()

    def set_recourse(
        self, case: Case, premium: Floats, sold_mw: Floats | None = None, *, real_day: bool = False
    ) -> None:
        """Take a case after the auction: imbalance is priced, and levels may end within their bands."""
        self._set(case, self.pricing.costs(case, premium, real_day=real_day), sold_mw, sold_mw, True)
        allowed_mw = np.maximum(SIDES * case.wind_error_mw, 0.0) + self.settings.deviation_limit_mw
        self.problem.set_bounds(self.pricing.imbalance, 0.0, allowed_mw)
        self.problem.set_bounds(self.pricing.excess, 0.0, np.inf)
        self.set_wind(case, np.minimum(case.spot_price - self.pricing.fee, case.surplus_price))

    def set_wind(self, case: Case, price: Floats | float = -np.inf) -> None:
        """The farms have the case's wind. Where this price pays, only a connection holds them back."""
        farms, lowest_mw = self.portfolio.wind_farms, []
        for farm, mw in case.wind_mw.items():
            pays = price > self.rules.production_fee_per_mwh - farms[farm].support_per_mwh
            for key, line in self.portfolio.connections.items():
                if line.holds(farm):
                    others_mw = sum(
                        x.max_mw.clip(0) for n, x in self.parts.items() if line.holds(n) and n != farm
                    )
                    mw = np.clip(self.limits.connections[key].max_mw - others_mw, 0.0, mw)
            lowest_mw.append(pays * mw)
        self.problem.set_bounds(self.wind, lowest_mw, list(case.wind_mw.values()))

    def set_volumes(self, least_mw: Floats, most_mw: Floats) -> None:
        self.problem.set_bounds(
            self.trade, np.maximum([least_mw, -most_mw], 0.0), np.maximum([most_mw, -least_mw], 0.0)
        )

    def _set(
        self, case: Case, costs: Floats, least_mw: Floats | None, most_mw: Floats | None, band: bool
    ) -> None:
        problem, size = self.problem, self.grid.size
        problem.set_costs(np.arange(len(costs)), costs)
        self.set_wind(case)
        self.set_volumes(
            self.least_mw if least_mw is None else least_mw,
            np.full(size, np.inf) if most_mw is None else most_mw,
        )
        problem.set_bounds(self.pricing.in_band, 0.0, [band * self._band_mwh()] * 2)

    def _band_mwh(self) -> Floats:
        targets, plants = self.horizon.targets, self.portfolio.hydro_plants
        hm3_per_m3s = self.settings.end_band_minutes / 60 * HM3_PER_M3S_HOUR
        return np.array(
            [
                hm3_per_m3s * plants[n].max_discharge_m3s * targets.mwh_per_unit[n] if n in plants else 0.0
                for n in targets.level
            ]
        )

    @property
    def stores_hold_reserve(self) -> bool:
        return any(x.product for store in self.portfolio.pumped_storage.values() for x in store.restrictions)

    def calm(self, cost_per_mw: float) -> None:
        """From now on, a plant that has no `change_cost_per_mw` pays this for a move. Call it once."""
        names = [name for name, plant in self.portfolio.movable.items() if not plant.change_cost_per_mw]
        self.pricing.is_run = True
        add_calm(self.model, names, self.state)
        self.problem.add(self.model)
        self._calm = self.problem.columns([mw for n in names for mw in self.model.calm[n].moved_mw.values()])
        self.problem.set_costs(self._calm, -cost_per_mw)

    def weigh_head(self, case: Case) -> None:
        """Let the case that is set count what a higher level adds to the power of later steps."""
        problem, costs = self.problem, self.problem.costs_and_bounds()[0].copy()
        for _ in range(3 * bool(self.units)):
            self.solve_or_explain(relax=True)
            more = np.zeros(len(costs))
            for units in self.units:
                units.follow(problem.solution)
                for columns, worth in units.worth_of_head(
                    problem.solution, self.grid.hours * case.spot_price
                ):
                    more[columns] += worth
            lakes = np.flatnonzero(more)
            problem.set_costs(np.arange(len(costs)), costs + more)
            problem.set_offset(-float(more @ problem.solution))
            self._heads = lakes, more[lakes], problem.solution[lakes]

    def solve_calmly(self, *, any_repair: bool = False) -> SolveResult:
        """The best schedule, after `calm`. Its charge is no money, nor is that of `weigh_head`."""
        problem, result = self.problem, self.solve_or_explain(any_repair=any_repair)
        if len(self.integers) and not self.units:
            # A gap is wider than all that calm is worth.
            with problem.bounds_restored(), suppress(InfeasibleError):
                before = problem.solution
                self.hold_integers()
                if (objective := self.solve_held(_ALL_STEPS)) >= result.objective:
                    result, before = replace(result, objective=objective), problem.solution
            problem.solution = before
        charged = problem.costs_and_bounds()[0][self._calm] @ problem.values(self._calm)
        lakes, worth, before_hm3 = self._heads
        charged += worth @ (problem.values(lakes) - before_hm3)
        return replace(result, objective=result.objective - float(charged))

    def charge_sales(self, price_per_mw: Floats) -> None:
        """Let free trades also pay this in each period, up to the most that a curve can offer."""
        problem = self.problem
        problem.set_costs(
            self.trade, problem.costs_and_bounds()[0][self.trade] - (SIDES * price_per_mw).ravel()
        )
        problem.set_bounds(self.trade[: self.grid.size], 0.0, self.most_mw)

    def solve(self, gap: float | None = None, *, any_repair: bool = False) -> SolveResult:
        """The best physical schedule. With `any_repair`, a good one will do, whatever its gap."""
        gap = self.settings.gap if gap is None else gap
        result = self._solve_whole(gap, any_repair)
        return self._at_true_heads(result, gap, any_repair) if self.units else result

    def _at_true_heads(self, result: SolveResult, gap: float, roughly: bool) -> SolveResult:
        """Work the units' points out again for the levels of the last solution, until they agree."""
        problem = self.problem
        for done in range(_HEAD_ROUNDS):
            solution = problem.solution
            moved_m = max(np.abs(units.true_head_m(solution) - units.head_m).max() for units in self.units)
            if (
                (roughly or done > 2 or moved_m < _NEAR_M)
                and not self.wastes()
                and all(units.can_run(solution) for units in self.units)
            ):
                return result
            for units in self.units:
                units.follow(solution, 2.0 ** max(done - 2, 0))
            try:
                with problem.bounds_restored():
                    self.hold_integers()
                    result = replace(result, objective=self.solve_held(_ALL_STEPS))
            except InfeasibleError:
                result = self._solve_whole(gap, roughly)
        raise SolverError("the units' loads and the lakes' levels do not settle on one head")

    def _solve_whole(self, gap: float, any_repair: bool) -> SolveResult:
        """Commitment is first rounded, and power off its curve ruled out by bounds. HiGHS branches only if
        that fails or, unless `any_repair` will do, if it loses more than the gap."""
        problem = self.problem
        if len(self.integers) > _FEW_INTEGERS and not self._exact:
            with suppress(InfeasibleError), problem.bounds_restored():
                objective, bound = dive(problem, self.integers)
                if self.wastes():
                    self.hold_integers()
                    objective = self.solve_held(_ALL_STEPS)
                if (reached := relative_gap(objective, bound)) <= max(gap, 1e-9) or any_repair:
                    return SolveResult.of(objective, reached, 0.0, gap_open=reached > max(gap, 1e-9))
        result = problem.solve(gap, self.settings.time_limit_s)
        bound = problem.bound
        if self._exact or not self.wastes():
            return result
        with problem.bounds_restored(), suppress(InfeasibleError):
            self.hold_integers()
            objective = self.solve_held(_ALL_STEPS)
            if any_repair or relative_gap(objective, bound) <= max(gap, result.gap, 1e-9):
                return replace(result, objective=objective, gap=relative_gap(objective, bound))
        self.make_exact()
        return problem.solve(gap, self.settings.time_limit_s)

    def solve_or_explain(
        self, gap: float | None = None, *, relax: bool = False, any_repair: bool = False
    ) -> SolveResult:
        try:
            return self.problem.solve(relax=True) if relax else self.solve(gap, any_repair=any_repair)
        except InfeasibleError:
            raise self.infeasible() from None

    def wastes(self) -> bool:
        """Whether the last solution has power off its curve."""
        return any(self._holds(_ALL_STEPS))

    def _holds(self, steps: slice) -> Iterator[Hold]:
        yield from self.off_curve.holds(self.problem.solution, steps)
        for units in self.units:
            yield from units.holds(self.problem.solution, steps)

    def commit_again(self) -> None:
        """Choose the commitment that is still open, whatever is off curve."""
        if self.is_large:
            with suppress(InfeasibleError):
                dive(self.problem, self.integers)
                return
        self.problem.solve(self.settings.gap, self.settings.time_limit_s)

    def hold_integers(self) -> None:
        """Keep the last solution's commitment."""
        self.problem.set_bounds(self.integers, *[np.round(self.problem.values(self.integers))] * 2)

    def solve_held(self, steps: slice) -> float:
        """Solve the LP, and bound away what is off curve in these steps until nothing is."""
        problem = self.problem
        objective = problem.solve(relax=True).objective
        while holds := list(self._holds(steps)):
            for columns, values in holds:
                problem.set_bounds(columns, values, values)
            objective = problem.solve(relax=True).objective
        return objective

    def solve_step(self, step: int) -> None:
        """Solve the LP for a step that is about to be run, in which no store is to run at less than a lot."""
        problem, now = self.problem, slice(step, step + 1)
        # A store with reserve has no slack, and must not count on burning power later to stay within it.
        now = slice(step, None) if self.stores_hold_reserve else now
        self.solve_held(now)
        machines = np.concatenate([self.pumps, self.turbines])[step :: self.grid.size]
        for _ in machines:
            mw = problem.values(machines)
            tiny = machines[
                (mw > 1e-6) & (mw < self.rules.lot_mw - 1e-6) & (problem.costs_and_bounds()[1][machines] <= 0)
            ]
            if not len(tiny):
                return
            solution, most_mw = problem.solution, problem.costs_and_bounds()[2][tiny]
            problem.set_bounds(tiny, 0.0, 0.0)
            try:
                self.solve_held(now)
            except InfeasibleError:  # a limit on its level needs that little
                problem.set_bounds(tiny, 0.0, most_mw)
                problem.solution = solution
                return

    def make_exact(self) -> None:
        """Keep power on its curve with binaries from now on."""
        if not self._exact:
            forbid_waste(self.model, self.limits, self.state)
            self.problem.add(self.model)
            self._exact = True

    @property
    def is_large(self) -> bool:
        """Whether branching on a day's commitment may take long."""
        return len(self.integers) > _MANY_INTEGERS

    def integer_count(self) -> int:
        return len(self._integer_columns())

    def net_mw(self) -> Floats:
        """What the last solution delivers."""
        parts = (self.trade, self.pricing.imbalance, self.pricing.excess)
        return np.sum([SIDES[:, 0] @ self.problem.values(x).reshape(2, -1) for x in parts], axis=0)

    def generated_mw(self, *, stores: bool = True) -> Floats:
        """What the stations, and perhaps the stores, generate in the last solution."""
        pump_mw, turbine_mw, wind_mw = (
            self.problem.values(x).reshape(-1, self.grid.size).sum(axis=0)
            for x in (self.pumps, self.turbines, self.wind)
        )
        lifted_m3s = self.problem.values(self.lifts).reshape(-1, self.grid.size)
        pump_mw += np.array([way.mw_per_m3s for way in self.portfolio.pumps.values()]) @ lifted_m3s
        return self.net_mw() - wind_mw + pump_mw - (not stores) * turbine_mw

    def schedule(self, case: Case) -> Schedule:
        """The delivery day of the last solution."""
        problem, model, plants = self.problem, self.model, self.portfolio.hydro_plants
        # A plant with `head` is committed as a whole, so all its units run or none.
        on = {
            name: np.abs(np.round(problem.values(model.station[name].on)))
            * (plant.head.units if plant.head else 1)
            for name, plant in plants.items()
            if name in self.committed
        }
        output_mw = problem.values(self.wind).reshape(-1, self.grid.size)
        hydro = river_flows(problem, model.river, self.portfolio, self.state, self.inflow_m3s, units_on=on)
        units = {own.name: own.flows(problem.solution) for own in self.units}
        for name, own in units.items():
            flow_m3s, power_mw = np.array([(x.discharge_m3s, x.power_mw) for x in own.values()]).swapaxes(
                0, 1
            )
            hydro[name] = replace(
                hydro[name], power_mw=power_mw.sum(axis=0), units_on=1.0 * (flow_m3s > 0).sum(axis=0)
            )
        ways_m3s = problem.values(model.river.waterway_m3s).reshape(-1, self.grid.size).clip(0)
        return Schedule(
            self.grid,
            hydro=hydro,
            units=units,
            waterways={
                name: WaterwayFlows(m3s, way.mw_per_m3s * m3s)
                for (name, way), m3s in zip(self.portfolio.waterways.items(), ways_m3s, strict=True)
            },
            storage={name: storage_flows(problem, block) for name, block in model.storage.items()},
            wind={
                farm: WindFlows(available, np.clip(mw, 0.0, available))
                for (farm, available), mw in zip(case.wind_mw.items(), output_mw, strict=True)
            },
        )

    def flags(self) -> tuple[str, ...]:
        """The levels that the last solution ends outside their bands, and the later limits that it breaks."""
        flags, later = missed_targets(self.problem, self.model, self.horizon.targets), self.horizon.later
        if later is None:
            return flags
        breaches = zip(
            self.model.later.breach_m3s, self.problem.values(self.model.later.breach_m3s), strict=True
        )
        first = {name: k for (name, k, _), m3s in reversed(list(breaches)) if m3s > _NOISE_M3S}
        when = later.stretches.fine.label
        return flags + tuple(
            f"on the expected inflow, {name} cannot keep its limits "
            f"from about {when(later.stretches.firsts[k])}"
            for name, k in first.items()
        )

    def infeasible(self) -> InfeasibleError:
        """Why there is no schedule even with the end levels free."""
        return InfeasibleError(
            explain_river(self.portfolio, self.grid, self.state, self.inflow_m3s)
            or f"the water of {self.grid.day} can keep its limits, but not together with the limits of "
            "connections and pumped storage, least discharges, minimum times and ramps; raise a connection's "
            "limit or max_spill_m3s, or ease a restriction"
        )

    def starts_and_stops(self) -> np.ndarray:
        parts = (part for station in self.model.station.values() for part in station.block_data_objects())
        switches = (part.component(key) for part in parts for key in ("start", "stop", "started"))
        return self.problem.columns(
            [v for by_step in switches if by_step is not None for v in by_step.values()]
        )

    def _integer_columns(self) -> np.ndarray:
        return self.problem.columns([v for v in self.model.component_data_objects(pyo.Var) if v.is_integer()])


def _step_of(variable: Any) -> int:
    index = variable.index()
    if not isinstance(index, tuple):
        return int(index)
    return int(index[0] if variable.parent_component().local_name == "segment_full" else index[-1])
