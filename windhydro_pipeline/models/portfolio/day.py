"""One day of the whole portfolio as one problem, built once and solved warm for case after case."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from windhydro_pipeline.arrays import Bools, Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.portfolio.cases import Case
from windhydro_pipeline.models.portfolio.ends import ABOVE, BELOW, Targets, add_ends
from windhydro_pipeline.models.portfolio.formulation import add_plants, forbid_waste
from windhydro_pipeline.models.portfolio.off_curve import Waste
from windhydro_pipeline.models.portfolio.settings import Settings
from windhydro_pipeline.optimize.diagnose import explain_river
from windhydro_pipeline.optimize.pump import storage_flows
from windhydro_pipeline.optimize.river import river_flows
from windhydro_pipeline.optimize.solver import Problem, relative_gap
from windhydro_pipeline.planning import Scenarios, Schedule, SolveResult, State, WindFlows
from windhydro_pipeline.portfolio import Portfolio

# Penalties a MWh, in multiples of the case's price scale. Cleared volumes come before end levels.
_MISSED_LEVEL, _EXCESS_IMBALANCE, _UNREACHABLE_LEVEL = 2.0, 5.0, 1000.0
# Costs too small to matter, which settle ties: for balance, and against moving water for nothing.
_TIE_PER_MWH, _TIE_PER_M3S_HOUR = 1e-4, 2e-6
# What water above the band counts for on the real day, as a share of that within it.
_SURPLUS_WORTH = 0.5
_NOISE_MWH = 1e-3
_SIDES = np.array([[ABOVE], [BELOW]])
_ALL_STEPS = slice(None)


class Day:
    """The plants, their end condition and the market, for one case at a time."""

    def __init__(self, portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings) -> None:
        self.portfolio, self.state, self.settings, self.grid = portfolio, state, settings, scenarios.grid
        self.rules = portfolio.market.on(self.grid.day)
        self.inflow_m3s = scenarios.inflows(portfolio, self.grid)
        self.targets = Targets(portfolio, state, settings)
        self.most_mw = sum(p.turbine_mw for p in portfolio.pumped_storage.values())
        self.most_mw += sum(p.max_power_mw for p in portfolio.hydro_plants.values())
        self.most_mw += sum(farm.capacity_mw for farm in portfolio.wind_farms.values())
        self.pump_mw = sum(p.pump_mw for p in portfolio.pumped_storage.values())
        self.model = model = self._build()
        self.problem = problem = Problem(model)
        self.integers = self._integer_columns()
        self._no_loss: Bools | None = None
        self.waste, self._exact = Waste(problem, portfolio, state), False
        self.trade, self.wind = problem.columns(model.trade_mw), problem.columns(model.wind_mw)
        self._imbalance, self._excess = problem.columns(model.imbalance_mw), problem.columns(model.excess_mw)
        self._in_band, self._missed = problem.columns(model.in_band_mwh), problem.columns(model.missed_mwh)
        self.penalised = np.concatenate([self._excess, self._missed])

    def _build(self) -> pyo.ConcreteModel:
        portfolio, grid, model = self.portfolio, self.grid, pyo.ConcreteModel()
        add_plants(model, portfolio, grid, self.state, self.inflow_m3s, self.settings)
        add_ends(model, portfolio, grid, self.state, self.targets, self.settings)
        # Each has a side above zero (a sale, a surplus) and one below (a purchase, a deficit).
        model.trade_mw, model.imbalance_mw, model.excess_mw = (
            pyo.Var([ABOVE, BELOW], grid.steps, domain=pyo.NonNegativeReals) for _ in range(3)
        )

        @model.Constraint(grid.steps)
        def delivery(m: pyo.ConcreteModel, t: int) -> Any:
            """What is delivered was sold, or is imbalance: within the deviation limit, or in excess of it."""
            parts = (m.trade_mw, m.imbalance_mw, m.excess_mw)
            return m.net_mw[t] == sum(mw[ABOVE, t] - mw[BELOW, t] for mw in parts)

        moved_m3s = sum(2 * q for q in model.river.discharge_m3s.values()) + sum(
            model.river.spill_m3s.values()
        )
        pumped_mw = sum(mw for block in model.storage.values() for mw in block.pump_mw.values())
        ties = grid.hours * (_TIE_PER_M3S_HOUR * moved_m3s + _TIE_PER_M3S_HOUR * pumped_mw)
        # The terms that depend on prices are set for each case.
        model.profit = pyo.Objective(expr=model.cut_gain - model.plant_cost - ties, sense=pyo.maximize)
        return model

    def plan_firm(self, case: Case, *, relax: bool = False) -> tuple[SolveResult, tuple[str, ...]]:
        """The best schedule that sells what it delivers and ends on target, and flags where it cannot."""
        problem = self.problem
        self.set_case(case)
        for columns in (self._imbalance, self._excess, self._in_band, self._missed):
            problem.set_bounds(columns, 0.0, 0.0)
        solve = (lambda: problem.solve(relax=True)) if relax else self.solve
        with suppress(InfeasibleError):
            return solve(), ()
        problem.set_bounds(self._missed, 0.0, np.inf)
        problem.set_costs(self._missed, -_UNREACHABLE_LEVEL * case.price_scale)
        try:
            solve()
        except InfeasibleError:
            raise self.infeasible() from None
        flags = tuple(f"{flag}, which it cannot reach" for flag in self.missed_targets())
        missed_mwh = np.maximum(problem.values(self._missed), 0.0)
        problem.set_bounds(self._missed, 0.0, missed_mwh * (1 + 1e-7))
        problem.set_costs(self._missed, 0.0)
        return solve(), flags

    def water_premium(self, case: Case) -> Floats:
        """After a relaxed `plan_firm`: what a MWh at each target is worth beyond the case's water price."""
        value = -self.problem.duals(self.model.end_level)
        return (
            np.clip(value, min(0.0, case.spot_price.min()), max(0.0, case.spot_price.max()))
            - case.water_price
        )

    def set_case(self, case: Case) -> None:
        """Take a case's prices and wind, with the trades free."""
        problem, hours = self.problem, self.grid.hours
        wind_mw = np.array(list(case.wind_mw.values())).reshape(-1, self.grid.size)
        problem.set_bounds(self.wind, 0.0, wind_mw)
        problem.set_bounds(self.trade, 0.0, np.repeat([np.inf, self.pump_mw], self.grid.size))
        problem.set_costs(self.trade, hours * (_SIDES * case.spot_price - self.rules.trading_fee_per_mwh))
        problem.set_costs([self.model.transit_mwh], case.water_price)

    def set_recourse(self, case: Case, premium: Floats, sold_mw: Floats | None = None) -> None:
        """Take a case after the auction: imbalance is priced, and levels may end within their bands."""
        problem, hours, scale = self.problem, self.grid.hours, case.price_scale
        self.set_case(case)
        if sold_mw is not None:
            problem.set_bounds(self.trade, *[np.maximum(_SIDES * sold_mw, 0.0)] * 2)
        allowed_mw = np.maximum(_SIDES * case.wind_error_mw, 0.0) + self.settings.deviation_limit_mw
        earned = np.array([case.surplus_price, -case.deficit_price]) - _TIE_PER_MWH
        problem.set_bounds(self._imbalance, 0.0, allowed_mw)
        problem.set_costs(self._imbalance, hours * earned)
        problem.set_bounds(self._excess, 0.0, np.inf)
        problem.set_costs(self._excess, hours * (earned - _EXCESS_IMBALANCE * scale))
        if self._no_loss is not None:
            barred = self._no_loss & (case.spot_price < self.rules.trading_fee_per_mwh)
            for name, plant in self.portfolio.pumped_storage.items():
                problem.set_bounds(self.model.storage[name].turbine_mw, 0.0, ~barred * plant.turbine_mw)
        worth, in_band = self._end_values(case, premium)
        problem.set_bounds(self._in_band, 0.0, [self.targets.band_mwh] * 2)
        problem.set_costs(self._in_band, in_band)
        problem.set_bounds(self._missed, 0.0, np.inf)
        problem.set_costs(self._missed, worth - _MISSED_LEVEL * scale)

    def set_real_day(self, case: Case, premium: Floats, sold_mw: Floats) -> None:
        """As `set_recourse`, but with the bids fixed, no water or wind is dumped to meet a target."""
        self.set_recourse(case, premium, sold_mw)
        _, (above, _) = self._end_values(case, premium)
        surplus = np.minimum(above, _SURPLUS_WORTH * above) - _TIE_PER_MWH
        self.problem.set_costs(self._missed[: len(above)], surplus)

    def _end_values(self, case: Case, premium: Floats) -> tuple[Floats, Floats]:
        """Sides x targets: what a MWh off target is worth, and that less the cost of straying in the band."""
        worth = _SIDES * (case.water_price + premium)
        return worth, worth - self.settings.end_band_cost * case.water_price - _TIE_PER_MWH

    def forbid_generating_at_a_loss(self, periods: Bools) -> None:
        """In these periods of every later case, pumped storage generates only if the price pays the fee."""
        self._no_loss = periods

    def charge_sales(self, price_per_mw: Floats) -> None:
        """Let free trades also pay this in each period, up to the most that a curve can offer."""
        self.problem.set_costs(self.trade, self.columns()[0][self.trade] - (_SIDES * price_per_mw).ravel())
        self.problem.set_bounds(self.trade[: self.grid.size], 0.0, self.most_mw)

    def solve(self, gap: float | None = None, *, any_repair: bool = False) -> SolveResult:
        """The best physical schedule.

        Waste is first ruled out by bounds. Binaries are added if that fails or, unless `any_repair` will
        do, if it loses more than the gap.
        """
        problem, gap = self.problem, self.settings.gap if gap is None else gap
        result = problem.solve(gap, self.settings.time_limit_s)
        bound = problem.bound
        if self._exact or not any(self.waste.holds(problem.solution, _ALL_STEPS)):
            return result
        with self._bounds_restored(), suppress(InfeasibleError):
            self.hold_integers()
            objective = self.solve_held(_ALL_STEPS)
            if any_repair or relative_gap(objective, bound) <= max(gap, result.gap, 1e-9):
                return replace(result, objective=objective, gap=relative_gap(objective, bound))
        self.make_exact()
        return problem.solve(gap, self.settings.time_limit_s)

    def hold_integers(self) -> None:
        """Keep the last solution's commitment."""
        self.problem.set_bounds(self.integers, *[np.round(self.problem.values(self.integers))] * 2)

    def solve_held(self, steps: slice) -> float:
        """Solve the LP, and bound away its waste in these steps until there is none."""
        problem = self.problem
        objective = problem.solve(relax=True).objective
        while holds := list(self.waste.holds(problem.solution, steps)):
            for columns, values in holds:
                problem.set_bounds(columns, values, values)
            objective = problem.solve(relax=True).objective
        return objective

    def make_exact(self) -> None:
        """Rule out waste with binaries from now on."""
        if not self._exact:
            forbid_waste(self.model, self.portfolio, self.grid, self.state)
            self.problem.add(self.model)
            self._exact = True

    def columns(self) -> tuple[Floats, Floats, Floats]:
        """The cost and the bounds of every column, as they are set now."""
        count = self.problem.highs.getNumCol()
        _, _, cost, lower, upper, _ = self.problem.highs.getCols(count, np.arange(count, dtype=np.int32))
        return cost, lower, upper

    def objective_of(self, solution: Floats) -> float:
        """What a solution earns in the case that is set."""
        return float(self.columns()[0] @ solution + self.problem.highs.getObjectiveOffset()[1])

    def integer_count(self) -> int:
        return len(self._integer_columns())

    def schedule(self, case: Case) -> Schedule:
        """The last solution."""
        problem, model = self.problem, self.model
        committed = model.station if self.settings.unit_commitment else {}
        on = {name: np.abs(np.round(problem.values(station.on))) for name, station in committed.items()}
        output_mw = problem.values(self.wind).reshape(-1, self.grid.size)
        # A plant with `head` is committed as a whole, so all its units run or none.
        plants = self.portfolio.hydro_plants
        on = {name: runs * (head.units if (head := plants[name].head) else 1) for name, runs in on.items()}
        return Schedule(
            self.grid,
            hydro=river_flows(problem, model.river, self.portfolio, self.state, self.inflow_m3s, units_on=on),
            storage={name: storage_flows(problem, block) for name, block in model.storage.items()},
            wind={
                farm: WindFlows(available, np.clip(mw, 0.0, available))
                for (farm, available), mw in zip(case.wind_mw.items(), output_mw, strict=True)
            },
        )

    def missed_targets(self) -> list[str]:
        """The levels that the last solution ends outside their bands."""
        missed, in_band = (self.problem.values(x).reshape(2, -1) for x in (self._missed, self._in_band))
        above_mwh = (_SIDES * (missed + in_band)).sum(axis=0)
        return [
            self.targets.missed(name, float(above_mwh[n]), self.grid)
            for n, name in enumerate(self.targets.names)
            if missed[:, n].max() > _NOISE_MWH
        ]

    def infeasible(self) -> InfeasibleError:
        """Why there is no schedule even with the end levels free."""
        return InfeasibleError(
            explain_river(self.portfolio, self.grid, self.state, self.inflow_m3s)
            or f"the water of {self.grid.day} can keep its limits, but not together with the limits of "
            "connections, least discharges, minimum times and ramps; raise a connection's limit or "
            "max_spill_m3s, or turn unit_commitment off"
        )

    def _integer_columns(self) -> np.ndarray:
        return self.problem.columns([v for v in self.model.component_data_objects(pyo.Var) if v.is_integer()])

    @contextmanager
    def _bounds_restored(self) -> Iterator[None]:
        _, lower, upper = self.columns()
        try:
            yield
        finally:
            self.problem.set_bounds(np.arange(len(lower), dtype=np.int32), lower, upper)
