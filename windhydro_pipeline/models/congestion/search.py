"""A tree of planning days joined to the later days, without repeating those for every leaf.

The later days' worth is concave in the water handed over and in their bounds. So one copy of them that starts
from the mean of a group of leaves is worth at least as much as the leaves' own (Jensen), and solving each
leaf's own, warm, gives what the plan really earns. Cuts from those solves close the gap between the two.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from windhydro_pipeline.arrays import Bools, Floats, Ints
from windhydro_pipeline.models.congestion.later_days import Bounds, LaterDays
from windhydro_pipeline.models.congestion.stations import RiverColumns
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.highs.programme import Programme, relative_gap
from windhydro_pipeline.planning import SolveResult
from windhydro_pipeline.scenarios.tree import Tree

_SMALLEST_GAP = 1e-8
_NO_MONEY = 1e-6
# The river's rows are well scaled as they are, and HiGHS's own scaling triples its iterations on them.
_OPTIONS = {"solver": "simplex", "simplex_scale_strategy": 0}


@dataclass(frozen=True, eq=False)
class WeekSolution:
    """`values` are by column of the problem, and `later` has each leaf's solution of the later days."""

    result: SolveResult
    values: Floats
    later: list[Floats]


@dataclass(frozen=True, eq=False)
class _Leaf:
    """A leaf's later days as solved, and the slope of their worth in the columns that hand water over."""

    worth: float
    values: Floats
    slope: Floats


class WeekProblem:
    """`problem` has this `river` over `tree`, and the day's income as its objective.

    Leaves with the same number in `groups` share a copy of the later days; with all different, this is the
    full deterministic equivalent. `bounds` has each leaf's limits on those days, and `at_a_loss` says in
    which nodes the price is negative.
    """

    def __init__(
        self,
        problem: Problem,
        river: RiverColumns,
        later: LaterDays,
        tree: Tree,
        bounds: Sequence[Bounds],
        groups: Ints,
        at_a_loss: Bools | bool = False,
    ) -> None:
        self.problem, self.river, self.later, self.bounds = problem, river, later, bounds
        problem.set_options(_OPTIONS)
        self._probability, self._groups = tree.leaf_probability, groups
        costs = self.problem.costs_and_bounds()[0]
        costs[river.discharge] += tree.probability * later.transit_values(later.week.day.grid)[:, tree.step]
        river.waste_costs(
            costs, tree.probability * later.week.day.grid.hours, later.week.waste_price, np.asarray(at_a_loss)
        )
        self.problem.set_costs(np.arange(len(costs), dtype=np.int32), costs)

        handover = later.handover()
        used = np.unique(handover.indices)
        self._handover = handover[:, used]
        self._handing = np.array(
            [
                np.r_[
                    river.discharge[:, path].ravel(), river.spill[:, path].ravel(), river.volume[:, path[-1]]
                ]
                for path in tree.paths
            ]
        )[:, used]
        self.copies = [self._add_copy(np.flatnonzero(groups == group)) for group in range(groups.max() + 1)]
        self._shared = np.flatnonzero(np.bincount(groups)[groups] > 1)
        self._alone: Programme | None = None
        self._worth: Ints = np.empty(0, dtype=np.int64)
        self._loss = self._worth
        self._first_worth, self._unit = np.zeros(len(groups)), later.week.penalty

    def solve(self, gap: float = 0.0, time_limit_s: float = np.inf) -> WeekSolution:
        """Solve to a proven relative gap, or until the time is up and then keep the best plan found."""
        began, best, gap = time.perf_counter(), None, max(gap, _SMALLEST_GAP)
        while True:
            bound = self.solve_once()
            values = self.problem.solution
            later = [values[self.copies[group]] for group in self._groups]
            leaves = {leaf: self._solve_leaf(leaf, values) for leaf in self._shared.tolist()}
            earned = bound + self._unit * values[self._loss].sum()
            for number, leaf in leaves.items():
                earned -= self._probability[number] * (self.later.costs @ later[number] - leaf.worth)
                later[number] = leaf.values
            if best is None or earned > best[0]:
                best = (float(earned), values, later)
            reached, seconds = relative_gap(best[0], bound), time.perf_counter() - began
            # The penalty for a target far out of reach must not loosen the gap on the income.
            close = max(reached, relative_gap(*(x + self._penalty(values) for x in (best[0], bound)))) <= gap
            late = not close and seconds > time_limit_s
            if close or late or not self._add_cuts(leaves, values):
                result = SolveResult.of(best[0], reached, seconds, gap_open=late)
                return WeekSolution(result, *best[1:])

    def solve_once(self) -> float:
        """Solve the linear programme as it stands, and return its objective."""
        return self.problem.solve().objective

    def _penalty(self, values: Floats) -> float:
        """What the copies of the later days expect to pay for ending below the targets."""
        short, weights = self.later.columns["short_he"], np.bincount(self._groups, self._probability)
        return -float(weights @ values[np.array(self.copies)[:, short]] @ self.later.costs[short])

    def _add_copy(self, leaves: Ints) -> Ints:
        """Add later days that start from the mean of some leaves, and return their columns."""
        later, problem, template = self.later, self.problem, self.later.template
        weights = self._probability[leaves] / self._probability[leaves].sum()
        lower = weights @ np.array([self.bounds[leaf].lower for leaf in leaves])
        upper = weights @ np.array([self.bounds[leaf].upper for leaf in leaves])
        first = problem.column_count
        columns = problem.add_columns(self._probability[leaves].sum() * later.costs, lower, upper)
        entries = self._handover.tocoo()
        rows = np.tile(template.water_rows.ravel()[entries.row], len(leaves))
        handing = self._handing[leaves][:, entries.col].ravel()
        shape = (template.arrays.matrix.shape[0], first)
        handed = sparse.csr_array((np.outer(weights, entries.data).ravel(), (rows, handing)), shape)
        problem.add_rows(sparse.hstack([-handed, template.arrays.matrix]), later.row_lower, later.row_upper)
        return columns

    def _solve_leaf(self, leaf: int, values: Floats) -> _Leaf:
        later, bounds, rows = self.later, self.bounds[leaf], self.later.template.water_rows.ravel()
        if self._alone is None:
            self._alone = Programme(_OPTIONS)
            self._alone.add_columns(later.costs, bounds.lower, bounds.upper)
            self._alone.add_rows(later.template.arrays.matrix, later.row_lower, later.row_upper)
        alone, water_m3s = self._alone, later.row_lower[rows] + self._handover @ values[self._handing[leaf]]
        alone.set_bounds(np.arange(len(later.costs)), bounds.lower, bounds.upper)
        alone.set_row_bounds(rows, water_m3s, water_m3s)
        return _Leaf(alone.solve().objective, alone.solution, alone.duals(rows) @ self._handover)

    def _add_cuts(self, leaves: dict[int, _Leaf], values: Floats) -> bool:
        """Bound each overrated leaf's worth by its tangent, and say whether there was one."""
        if len(self._worth):
            rated = self._first_worth + self._unit * values[self._worth]
        else:
            rated = np.full(len(self._groups), np.inf)
            self._add_worth(leaves)
        overrated = [
            n
            for n, leaf in leaves.items()
            if relative_gap(leaf.worth, max(rated[n], leaf.worth)) > _SMALLEST_GAP
        ]
        for n in overrated:
            slope, handing = leaves[n].slope, self._handing[n]
            limit = leaves[n].worth - self._first_worth[n] - slope @ values[handing]
            self._add_row(np.r_[self._worth[n], handing], np.r_[self._unit, -slope], limit)
        return bool(overrated)

    def _add_worth(self, leaves: dict[int, _Leaf]) -> None:
        """Give each leaf a worth, and take off the objective what a copy claims beyond its leaves' worth.

        Worths are counted from their first values and in large units, which keeps their rows well scaled.
        """
        problem, size, count = self.problem, len(self._groups), len(self.copies)
        self._first_worth[list(leaves)] = [leaf.worth for leaf in leaves.values()]
        self._worth = problem.add_columns(np.zeros(size), np.full(size, -np.inf), np.full(size, np.inf))
        self._loss = problem.add_columns(np.full(count, -self._unit), np.zeros(count), np.full(count, np.inf))
        for group in np.unique(self._groups[self._shared]):
            weights = self._probability * (self._groups == group)
            self._add_row(
                np.r_[self.copies[group], self._worth, self._loss[group]],
                np.r_[weights.sum() * self.later.costs, -self._unit * weights, -self._unit],
                weights @ self._first_worth,
            )

    def _add_row(self, columns: Ints, money: Floats, limit: float) -> None:
        used = np.abs(money) > _NO_MONEY
        entries = (money[used] / self._unit, columns[used], [0, used.sum()])
        self.problem.add_rows(
            sparse.csr_array(entries, (1, self.problem.column_count)), -np.inf, limit / self._unit
        )
