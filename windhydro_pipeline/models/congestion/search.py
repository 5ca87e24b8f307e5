"""A tree of planning days joined to the later days, without repeating those for every leaf.

The later days' worth is concave in the water handed over and in their bounds. So one copy of them that starts
from the mean of a group of leaves is worth at least as much as the leaves' own (Jensen), and solving each
leaf's own, warm, gives what the plan really earns. Cuts from those solves close the gap between the two.
"""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.errors import InfeasibleError, SolverError
from windhydro_pipeline.models.congestion.later_days import Bounds, LaterDays
from windhydro_pipeline.models.congestion.stations import RiverColumns
from windhydro_pipeline.optimize.solver import Problem, relative_gap
from windhydro_pipeline.planning import SolveResult
from windhydro_pipeline.scenarios.tree import Tree

_STATUS = highspy.HighsModelStatus
_SMALLEST_GAP = 1e-8
_NO_MONEY = 1e-6
# The river's rows are well scaled as they are, and HiGHS's own scaling triples its iterations on them.
_OPTIONS = {"output_flag": False, "threads": 1, "solver": "simplex", "simplex_scale_strategy": 0}
_SECOND_TRIES = ({"simplex_scale_strategy": 2}, {"solver": "ipm"})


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
    """`model` is a `river_model` over `tree`, with the day's income as its objective.

    Leaves with the same number in `groups` share a copy of the later days; with all different, this is the
    full deterministic equivalent. `bounds` has each leaf's limits on those days.
    """

    def __init__(
        self, model: pyo.ConcreteModel, later: LaterDays, tree: Tree, bounds: Sequence[Bounds], groups: Ints
    ) -> None:
        self.problem, self.later, self.bounds = Problem(model, _OPTIONS), later, bounds
        self.river = river = RiverColumns(self.problem, later.week.portfolio)
        self._probability, self._groups = tree.leaf_probability, groups
        costs = np.array(self.problem.highs.getLp().col_cost_)
        costs[river.discharge] += tree.probability * later.transit_values(later.week.day.grid)[:, tree.step]
        river.waste_costs(costs, tree.probability * later.week.day.grid.hours)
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
        self._alone: highspy.Highs | None = None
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
                result = SolveResult("time_limit" if late else "optimal", best[0], reached, seconds)
                return WeekSolution(result, *best[1:])

    def solve_once(self) -> float:
        """Solve the linear programme as it stands, and return its objective."""
        _run(self.problem.highs)
        self.problem.solution = np.array(self.problem.highs.getSolution().col_value)
        return self.problem.highs.getObjectiveValue()

    def _penalty(self, values: Floats) -> float:
        """What the copies of the later days expect to pay for ending below the targets."""
        short, weights = self.later.columns["short_he"], np.bincount(self._groups, self._probability)
        return -float(weights @ values[np.array(self.copies)[:, short]] @ self.later.costs[short])

    def _add_copy(self, leaves: Ints) -> Ints:
        """Add later days that start from the mean of some leaves, and return their columns."""
        later, highs, template = self.later, self.problem.highs, self.later.template
        weights = self._probability[leaves] / self._probability[leaves].sum()
        lower = weights @ np.array([self.bounds[leaf].lower for leaf in leaves])
        upper = weights @ np.array([self.bounds[leaf].upper for leaf in leaves])
        first = highs.getNumCol()
        columns = _add_columns(highs, self._probability[leaves].sum() * later.costs, lower, upper)
        entries = self._handover.tocoo()
        rows = np.tile(template.water_rows.ravel()[entries.row], len(leaves))
        handing = self._handing[leaves][:, entries.col].ravel()
        shape = (template.matrix.shape[0], first)
        handed = sparse.csr_array((np.outer(weights, entries.data).ravel(), (rows, handing)), shape)
        _add_rows(highs, sparse.hstack([-handed, template.matrix]), later.row_lower, later.row_upper)
        return columns

    def _solve_leaf(self, leaf: int, values: Floats) -> _Leaf:
        later, bounds, rows = self.later, self.bounds[leaf], self.later.template.water_rows.ravel()
        if self._alone is None:
            self._alone = highspy.Highs()
            _set_options(self._alone, _OPTIONS)
            self._alone.changeObjectiveSense(highspy.ObjSense.kMaximize)
            _add_columns(self._alone, later.costs, bounds.lower, bounds.upper)
            _add_rows(self._alone, later.template.matrix, later.row_lower, later.row_upper)
        highs, size = self._alone, len(later.costs)
        water_m3s = later.row_lower[rows] + self._handover @ values[self._handing[leaf]]
        highs.changeColsBounds(size, np.arange(size, dtype=np.int32), bounds.lower, bounds.upper)
        highs.changeRowsBounds(len(rows), rows, water_m3s, water_m3s)
        _run(highs)
        found = highs.getSolution()
        slope = np.array(found.row_dual)[rows] @ self._handover
        return _Leaf(highs.getObjectiveValue(), np.array(found.col_value), slope)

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
        highs, size, count = self.problem.highs, len(self._groups), len(self.copies)
        self._first_worth[list(leaves)] = [leaf.worth for leaf in leaves.values()]
        self._worth = _add_columns(highs, np.zeros(size), np.full(size, -np.inf), np.full(size, np.inf))
        self._loss = _add_columns(highs, np.full(count, -self._unit), np.zeros(count), np.full(count, np.inf))
        for group in np.unique(self._groups[self._shared]):
            weights = self._probability * (self._groups == group)
            self._add_row(
                np.r_[self.copies[group], self._worth, self._loss[group]],
                np.r_[weights.sum() * self.later.costs, -self._unit * weights, -self._unit],
                weights @ self._first_worth,
            )

    def _add_row(self, columns: Ints, money: Floats, limit: float) -> None:
        used = np.abs(money) > _NO_MONEY
        row = (columns[used].astype(np.int32), money[used] / self._unit)
        self.problem.highs.addRow(-np.inf, limit / self._unit, used.sum(), *row)


def _run(highs: highspy.Highs) -> None:
    """Solve warm and, should that lose its accuracy, from cold in more careful ways."""
    highs.run()
    for options in _SECOND_TRIES:
        if highs.getModelStatus() != _STATUS.kOptimal:
            highs.clearSolver()
            _set_options(highs, options)
            highs.run()
            _set_options(highs, _OPTIONS)
    if (status := highs.getModelStatus()) in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
        raise InfeasibleError("no schedule meets all the limits")
    if status != _STATUS.kOptimal:
        raise SolverError(f"HiGHS found no plan: {highs.modelStatusToString(status)}")


def _set_options(highs: highspy.Highs, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)


def _add_columns(highs: highspy.Highs, costs: Floats, lower: Floats, upper: Floats) -> Ints:
    columns = highs.getNumCol() + np.arange(len(costs), dtype=np.int32)
    highs.addVars(len(costs), lower, upper)
    highs.changeColsCost(len(costs), columns, costs)
    return columns


def _add_rows(highs: highspy.Highs, matrix: sparse.sparray, lower: Floats, upper: Floats) -> None:
    rows = sparse.csr_array(matrix)
    highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
