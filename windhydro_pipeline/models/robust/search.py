"""Solving the MILP: the relaxation gives a bound, a dive gives a plan, and HiGHS branches only if needed."""

import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, get_args

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError, SolverError
from windhydro_pipeline.models.robust.formulation import step_costs
from windhydro_pipeline.models.robust.lines import LineLimits
from windhydro_pipeline.models.robust.rounding import Choice, Kind
from windhydro_pipeline.models.robust.settings import Settings
from windhydro_pipeline.optimize.solver import Problem, relative_gap
from windhydro_pipeline.planning import SolveResult

_WHOLE = 1e-6
_SWEEPS = 3


class Search:
    """Every bound is that of a relaxation of the whole problem, and every plan keeps all line limits."""

    def __init__(
        self, problem: Problem, lines: LineLimits, choices: list[Choice], settings: Settings
    ) -> None:
        self.problem, self.lines, self.choices, self.gap = problem, lines, choices, settings.gap
        self.may_branch = settings.branch_and_bound
        self.deadline = time.perf_counter() + settings.time_limit_s
        self.bound, self.cost = -np.inf, np.inf
        self.best: Floats = np.empty(0)
        self.step_costs = step_costs(problem)

    def run(self) -> SolveResult:
        """Leave the best plan in the problem's `solution`."""
        self.bound = self.relax()
        try:
            self._dive(self.choices)
            self._improve()
            if not self._proven() and (self.may_branch or not len(self.best)):
                self._branch()
        except SolverError:
            if not len(self.best):
                raise
        self.problem.solution = self.best
        gap = relative_gap(self.cost, min(self.bound, self.cost))
        return SolveResult("optimal" if self._proven() else "time_limit", self.cost, gap)

    def _proven(self) -> bool:
        return len(self.best) > 0 and self.cost - self.bound <= (self.gap + 1e-9) * max(abs(self.cost), 1.0)

    def _left_s(self) -> float:
        return max(self.deadline - time.perf_counter(), 1e-3)

    def relax(self, *, all_lines: bool = True) -> float:
        """The cost of the LP under the present bounds."""
        while True:
            cost = self.problem.solve(time_limit_s=self._left_s(), relax=True).objective
            if not (all_lines and self.lines.add_broken()):
                return cost

    def _keep(self, cost: float) -> None:
        if cost < self.cost:
            self.cost, self.best = cost, self.problem.solution

    def _is_fractional(self, choice: Choice) -> bool:
        values = self.problem.solution[choice.columns]
        return bool(np.abs(values - values.round()).max() > _WHOLE)

    def _hold_all_but(self, free: list[Choice]) -> None:
        for choice in self.choices:
            held = None if choice in free else self.best[choice.columns].round()
            bounds = (choice.lower, choice.upper) if held is None else (held, held)
            self.problem.set_bounds(choice.columns, *bounds)

    def _dive(self, free: list[Choice]) -> None:
        """Fix one plant after another at its cheapest rounding, and let the others adapt."""
        self._hold_all_but(free)
        with suppress(InfeasibleError):
            cost = self.relax()
            while cost < self.cost - self._trifle and (
                choice := next(filter(self._is_fractional, free), None)
            ):
                cost = self._round(choice, cost)
            if not any(map(self._is_fractional, free)):
                self._keep(cost)

    @property
    def _trifle(self) -> float:
        return 0.02 * self.gap * abs(self.bound)

    def _improve(self) -> None:
        """Dive again in parts of the best plan, for as long as that helps and the gap is open."""
        for _ in range(_SWEEPS if len(self.best) else 0):
            before = self.cost
            for free in self._neighbourhoods():
                if self._proven():
                    return
                self._dive(free)
            if before - self.cost <= 5 * self._trifle:
                return

    def _neighbourhoods(self) -> Iterator[list[Choice]]:
        units, storage, cells, budgets = (
            [c for c in self.choices if c.kind == kind] for kind in get_args(Kind)
        )
        yield units[::-1] + budgets
        yield storage + budgets
        yield cells[::-1] + budgets
        for unit in units[::-1]:
            yield [unit]
        yield storage + cells + budgets

    def _round(self, choice: Choice, before: float) -> float:
        roundings = {values.tobytes(): values for values in (r + 0.0 for r in choice.roundings())}
        tried: list[tuple[float, Floats, Floats, Any]] = []

        def is_good(values: Floats) -> bool:
            self.problem.set_bounds(choice.columns, values, values)
            with suppress(InfeasibleError):
                cost = self.relax(all_lines=False)
                tried.append(
                    (cost, values, self.step_costs @ self.problem.solution, self.problem.highs.getBasis())
                )
                return cost - before <= self._trifle
            return False

        if not any(map(is_good, roundings.values())) and choice.kind == "cells" and len(tried) > 1:
            # Steps hardly depend on each other's cells, so each takes those of the trial that suited it.
            every, step_costs = (np.array([trial[part] for trial in tried]) for part in (1, 2))
            steps = np.arange(every.shape[1]) % step_costs.shape[1]
            is_good(every[step_costs.argmin(axis=0)[steps], np.arange(len(steps))])
        if not tried:
            raise InfeasibleError("no rounding is feasible")
        _, values, _, basis = min(tried, key=lambda trial: trial[0])
        self.problem.set_bounds(choice.columns, values, values)
        self.problem.highs.setBasis(basis)
        return self.relax()

    def _branch(self) -> None:
        problem = self.problem
        self._hold_all_but(self.choices)
        while True:
            if len(self.best):
                problem.start_from(np.arange(len(self.best), dtype=np.int32), self.best)
            result = problem.solve(self.gap, self._left_s())
            self.bound = max(self.bound, problem.bound)
            if not self.lines.add_broken():
                self._keep(result.objective)
                return
            if self._proven():
                return
