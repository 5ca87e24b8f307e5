"""One day of the whole portfolio as one problem, built once and solved warm for case after case."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.portfolio.cases import Case
from windhydro_pipeline.models.portfolio.formulation import add_ends, add_later_days
from windhydro_pipeline.models.portfolio.horizon import Horizon
from windhydro_pipeline.models.portfolio.pricing import SIDES, Pricing
from windhydro_pipeline.models.portfolio.settings import Settings
from windhydro_pipeline.optimize.diagnose import explain_river
from windhydro_pipeline.optimize.horizon_end import missed_targets
from windhydro_pipeline.optimize.plants.dispatch import Dispatch
from windhydro_pipeline.optimize.plants.model import add_calm, add_plants
from windhydro_pipeline.planning import Scenarios, Schedule, SolveResult, State
from windhydro_pipeline.planning.head_margin import with_head_margin
from windhydro_pipeline.planning.reach import day_limits
from windhydro_pipeline.planning.targets import ABOVE, BELOW
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR

_NOISE_M3S = 1e-3
# A schedule has several roundings, which together are to cost no more than the gap.
_CARE = 5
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


class Day(Dispatch):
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
        self.least_mw, self.most_mw = self.limits.output_range_mw()
        super().__init__(
            self._build(smooth), self.limits, state, self.committed, settings.gap, settings.time_limit_s
        )
        self.pricing = Pricing(self.problem, self.limits, self.horizon, settings)
        self.trade = self.pricing.trade
        turnover = self.grid.hours * float(np.abs(scenarios.point.spot_price[0]) @ self.most_mw)
        self.tolerance = settings.gap * turnover / _CARE
        self.bases: dict[Case, object] = {}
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
        if self.integer_count * scenarios <= self.settings.max_integers or self.settings.risk is not None:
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
        problem, model = self.problem, self.model
        self.pricing.count_from(problem.solution)
        per_unit = {name: float(worth[-1]) for name, worth in self.worth().items()}
        return Margin(self.pricing.premium(case, -problem.duals(model.end_level)), per_unit)

    def worth(self) -> dict[str, Floats]:
        """By step in the last relaxed solution: what a hm³ more in each lake adds, or a MWh in each store."""
        problem, model, duals = self.problem, self.model, self.problem.duals()
        lakes = {
            name: duals[problem.rows(list(model.river.water_balance[name, :]))] / self.grid.hm3_per_m3s
            for name, plant in self.portfolio.hydro_plants.items()
            if plant.stores
        }
        return lakes | {name: duals[problem.rows(b.energy_balance)] for name, b in model.storage.items()}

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
        paid = case.spot_price - self.pricing.fee
        self.set_wind(case, paid if case.strict else np.minimum(paid, case.surplus_price))

    def set_wind(self, case: Case, price: Floats | float = -np.inf) -> None:
        """The farms have the case's wind. Where this price pays, only a connection holds them back."""
        farms, lowest_mw = self.portfolio.wind_farms, []
        for farm, mw in case.wind_mw.items():
            pays = price > self.rules.production_fee_per_mwh - farms[farm].support_per_mwh
            for key, line in self.portfolio.connections.items():
                if line.holds(farm):
                    others_mw = sum(
                        x.max_mw.clip(0) for n, x in self.limits.parts.items() if line.holds(n) and n != farm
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
        least_mw = self.least_mw if least_mw is None else least_mw
        self.set_volumes(least_mw, np.full(size, np.inf) if most_mw is None else most_mw)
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
                if (objective := self.solve_held()) >= result.objective:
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

    def solve_or_explain(
        self, gap: float | None = None, *, relax: bool = False, any_repair: bool = False
    ) -> SolveResult:
        try:
            return self.problem.solve(relax=True) if relax else self.solve(gap, any_repair=any_repair)
        except InfeasibleError:
            raise self.infeasible() from None

    def resume(self, case: Case) -> None:
        """Start the next solve from where `solve_relaxed` left this case, which saves most of the work."""
        if case in self.bases:
            self.problem.basis = self.bases[case]

    def solve_relaxed(self, case: Case) -> float:
        self.resume(case)
        objective = self.solve_or_explain(relax=True).objective
        self.bases[case] = self.problem.basis
        return objective

    def net_mw(self) -> Floats:
        """What the last solution delivers."""
        parts = (self.trade, self.pricing.imbalance, self.pricing.excess)
        return np.sum([SIDES[:, 0] @ self.problem.values(x).reshape(2, -1) for x in parts], axis=0)

    def schedule(self, case: Case) -> Schedule:
        """The delivery day of the last solution."""
        return self.flows(self.inflow_m3s, case.wind_mw)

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
