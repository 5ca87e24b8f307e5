"""Solving the MILP: the relaxation gives a bound, dives give plans, and HiGHS branches only if needed.

The relaxation takes the line limits that it breaks, in rounds. A dive then rounds one plant after another on
the warm LP, and further dives improve parts of that plan. A large day first follows its hourly plan.
"""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError, SolverError
from windhydro_pipeline.models.robust.formulation import step_costs, system_rows
from windhydro_pipeline.models.robust.lines import LineLimits
from windhydro_pipeline.models.robust.rounding import Choice, Kind
from windhydro_pipeline.models.robust.settings import Settings
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.highs.programme import relative_gap
from windhydro_pipeline.planning import SolveResult

_WHOLE = 1e-6
_SWEEPS = 2
# The first LP of a larger problem stalls in the simplex method, so the interior point method finds its basis.
_MANY_COLUMNS = 40_000
# Exact edge weights would take longer to set up than a few pivots take.
_FEW_PIVOTS = {"simplex_dual_edge_weight_strategy": 1}
# Dives are cheap, so they aim at this gap even where a wider one is allowed.
_WIDEST_AIM = 0.01
# With more fractional units than this, rounding them all at once is tried first.
_MANY_UNITS = 5
# Shares of the allowed gap: a loss that is not worth a second try, and one that a batch may cause.
_TRIFLE, _BATCH_LOSS = 0.02, 0.25


@dataclass(frozen=True, eq=False)
class _Trial:
    values: Floats
    cost: float
    step_costs: Floats
    basis: Any


class Search:
    """Every bound is that of a relaxation of the whole problem, and every plan keeps all line limits."""

    def __init__(
        self, problem: Problem, lines: LineLimits, choices: list[Choice], settings: Settings
    ) -> None:
        self.problem, self.lines, self.choices = problem, lines, choices
        self.gap, self.may_branch = settings.gap, settings.branch_and_bound
        self.aim = min(settings.gap, _WIDEST_AIM)
        self.deadline = time.perf_counter() + settings.time_limit_s
        self.bound, self.cost = -np.inf, np.inf
        self.best: Floats = np.empty(0)
        # The duals of the relaxation's rows.
        self.prices: Floats = np.empty(0)
        self.step_costs = step_costs(problem)

    def run(self) -> SolveResult:
        """Leave the best plan in the problem's `solution`."""
        try:
            if not self._within(self.aim):
                self._search()
        except SolverError:
            if not len(self.best):
                raise
        self.problem.solution = self.best
        gap = relative_gap(self.cost, min(self.bound, self.cost))
        return SolveResult.of(self.cost, gap, gap_open=not self._within(self.gap))

    @property
    def is_large(self) -> bool:
        return self.problem.column_count > _MANY_COLUMNS

    def follow(self, coarse: "Search") -> None:
        """Start from the same day in longer steps: its prices give a bound, and its plan a plan."""
        steps_each = self.step_costs.shape[0] // coarse.step_costs.shape[0]
        own_rows, other_rows = self.lines.add_like(coarse.lines)
        rows = np.concatenate([system_rows(self.problem), own_rows])
        like = np.concatenate([system_rows(coarse.problem).repeat(steps_each), other_rows])
        prices = np.pad(coarse.prices, (0, coarse.problem.row_count - len(coarse.prices)))
        self.bound = self.problem.least_cost_at(rows, prices[like] / steps_each)
        held = {}
        if [(c.kind, c.owner) for c in self.choices] == [(c.kind, c.owner) for c in coarse.choices]:
            for own, other in zip(self.choices, coarse.choices, strict=True):
                values = coarse.best[other.columns].round().repeat(steps_each)
                if len(values) == len(own.columns) and (values == values.clip(own.lower, own.upper)).all():
                    held[own] = values
        for kinds in (get_args(Kind), ("commitment", "storage", "cells"), ("commitment",)):
            free = [choice for choice in self.choices if choice not in held or choice.kind not in kinds]
            self._hold_all_but(free, held)
            with suppress(InfeasibleError), self.problem.with_options(_FEW_PIVOTS):
                self._relax_cold()
                self._round(free)
            if self._within(self.aim):
                return

    def relax(self, *, all_lines: bool = True) -> float:
        """The cost of the LP under the present bounds."""
        while True:
            cost = self.problem.solve(time_limit_s=self._left_s(), relax=True).objective
            if not (all_lines and self.lines.add_broken()):
                return cost

    def _relax_cold(self) -> None:
        with self.problem.with_options({"solver": "ipm"}):
            self.relax(all_lines=False)

    def _search(self) -> None:
        self._hold_all_but(self.choices)
        if self.is_large:
            self._relax_cold()
        self.bound = self.relax()
        self.prices = self.problem.duals()
        if not self._within(self.aim):
            self._dive(self.choices)
        if not self._within(self.aim / 2):
            self._dive(self.choices, generous=True)
        self._improve()
        if not self._within(self.gap) and (self.may_branch or not len(self.best)):
            self._branch()

    def _within(self, gap: float) -> bool:
        return len(self.best) > 0 and self.cost - self.bound <= (gap + 1e-7) * max(abs(self.cost), 1.0)

    def _allowed(self, share: float) -> float:
        return (share * self.aim + 1e-9) * abs(self.bound)

    def _left_s(self) -> float:
        if (left_s := self.deadline - time.perf_counter()) <= 0:
            raise SolverError("no plan was found in time; raise time_limit_s")
        return left_s

    def _keep(self, cost: float) -> None:
        if cost < self.cost:
            self.cost, self.best = cost, self.problem.solution

    def _fractional(self, choices: list[Choice]) -> list[Choice]:
        off = np.abs(self.problem.solution - self.problem.solution.round())
        return [choice for choice in choices if off[choice.columns].max() > _WHOLE]

    def _hold_all_but(self, free: list[Choice], held: Mapping[Choice, Floats] | None = None) -> None:
        """By default, as in the best plan."""
        for choice in self.choices:
            if choice in free:
                self.problem.set_bounds(choice.columns, choice.lower, choice.upper)
            else:
                values = self.best[choice.columns].round() if held is None else held[choice]
                self.problem.set_bounds(choice.columns, values, values)

    def _dive(self, free: list[Choice], *, generous: bool = False) -> None:
        self._hold_all_but(free)
        with suppress(InfeasibleError):
            self._round(free, generous)

    def _round(self, free: list[Choice], generous: bool = False) -> None:
        """Fix one plant after another at its cheapest rounding, and let the others adapt.

        Rounding a unit down looks cheap while a fraction of another can stand in, so that the last is left
        with a need that it cannot meet. A `generous` dive rounds commitments only up.
        """
        cost, in_batches = self.relax(), True
        while fractional := self._fractional(free):
            if cost >= self.cost - self._allowed(_TRIFLE):
                return
            units = [choice for choice in fractional if choice.kind == "commitment"]
            if in_batches and len(units) > _MANY_UNITS:
                in_batches = self._fix_together(units, cost, generous)
            else:
                self._fix_cheapest(fractional[0], cost, generous)
            cost = self.relax()
        self._keep(cost)

    def _roundings(self, choice: Choice, generous: bool) -> list[Floats]:
        upwards = generous and choice.kind == "commitment"
        least = self.problem.solution[choice.columns] - 0.05 if upwards else choice.lower
        return list({(v + 0.0).tobytes(): v for v in choice.roundings() if (v >= least).all()}.values())

    def _fix_together(self, units: list[Choice], before: float, generous: bool) -> bool:
        """Fix each at its first rounding, unless that costs too much."""
        for unit in units:
            for values in self._roundings(unit, generous)[:1]:
                self.problem.set_bounds(unit.columns, values, values)
        with suppress(InfeasibleError):
            if self.relax(all_lines=False) - before <= self._allowed(_BATCH_LOSS):
                return not self._fractional(units)
        for unit in units:
            self.problem.set_bounds(unit.columns, unit.lower, unit.upper)
        return False

    def _fix_cheapest(self, choice: Choice, before: float, generous: bool) -> None:
        problem, tried = self.problem, list[_Trial]()

        def is_good(values: Floats) -> bool:
            problem.set_bounds(choice.columns, values, values)
            with suppress(InfeasibleError):
                cost = self.relax(all_lines=False)
                tried.append(_Trial(values, cost, self.step_costs @ problem.solution, problem.basis))
                return cost - before <= self._allowed(_TRIFLE)
            return False

        if any(map(is_good, self._roundings(choice, generous))):
            return
        # Infeasible trials have left the solution as it was.
        if not tried and any(map(is_good, list(choice.last_resorts()))):
            return
        if not tried:
            raise InfeasibleError("no rounding is feasible")
        if choice.kind == "cells" and len(tried) > 1:
            # Steps hardly depend on each other's cells, so each takes those of the trial that suited it.
            suited = np.argmin([trial.step_costs for trial in tried], axis=0)
            by_step = np.array([trial.values.reshape(-1, len(suited)) for trial in tried])
            is_good(np.take_along_axis(by_step, suited[None, None], axis=0).ravel())
        best = min(tried, key=lambda trial: trial.cost)
        problem.set_bounds(choice.columns, best.values, best.values)
        if best is not tried[-1]:
            problem.basis = best.basis

    def _improve(self) -> None:
        """Dive again in parts of the best plan, for as long as that helps and the gap is open."""
        for _ in range(_SWEEPS if len(self.best) else 0):
            before = self.cost
            for free in filter(None, self._neighbourhoods()):
                if self._within(self.aim):
                    return
                self._dive(free)
            if before - self.cost <= self._allowed(5 * _TRIFLE):
                return

    def _neighbourhoods(self) -> Iterator[list[Choice]]:
        units, storage, cells, budgets = ([c for c in self.choices if c.kind == k] for k in get_args(Kind))
        yield units[::-1] + budgets
        yield storage + budgets
        yield cells[::-1] + budgets
        yield from ([unit] for unit in units[::-1])
        yield storage + cells + budgets

    def _branch(self) -> None:
        """Branch from the best plan. A result that breaks lines not yet added is repaired by an LP."""
        problem = self.problem
        while not self._within(self.gap):
            self._hold_all_but(self.choices)
            if len(self.best):
                problem.start_from(np.arange(len(self.best), dtype=np.int32), self.best)
            result = problem.solve(self.gap, self._left_s())
            self.bound = max(self.bound, problem.bound)
            if not self.lines.add_broken():
                self._keep(result.objective)
                return
            for choice in self.choices:
                values = problem.solution[choice.columns].round()
                problem.set_bounds(choice.columns, values, values)
            with suppress(InfeasibleError):
                self._keep(self.relax())
