"""The seam to HiGHS: a linear programme as arrays, kept warm so that it can change between solves."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.errors import InfeasibleError, InputError, SolverError
from windhydro_pipeline.planning import SolveResult

MAX_VARIABLES = 20_000_000
_STATUS = highspy.HighsModelStatus
_NO_PLAN = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)
_ANSWERS = (_STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kUnbounded, *_NO_PLAN)
# A warm basis can lose its accuracy and end undecided. The solve then starts cold, in these ways in turn.
_SECOND_TRIES = ({"solver": "simplex", "simplex_scale_strategy": 2}, {"solver": "ipm", "run_crossover": "on"})


@dataclass(frozen=True, eq=False)
class Arrays:
    """A copy of a programme's numbers."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    integers: Ints


class Programme:
    """Columns and rows are given by their positions; `Problem` also takes Pyomo's components for them."""

    def __init__(self, options: Mapping[str, Any] | None = None, *, maximize: bool = True) -> None:
        self.highs = highspy.Highs()
        # One thread: the same inputs then give the same plan, and days run side by side instead.
        self.set_options({"output_flag": False, "threads": 1, **(options or {})})
        self.set_sense(maximize)
        self.solution: Floats = np.empty(0)
        self.bound = float("nan")
        self._integers, self._partial_start, self._warm = False, False, False

    @property
    def column_count(self) -> int:
        return self.highs.getNumCol()

    @property
    def row_count(self) -> int:
        return self.highs.getNumRow()

    def columns(self, variables: Any) -> np.ndarray:
        """Positions in `solution`."""
        return np.asarray(variables, dtype=np.int32)

    def rows(self, constraints: Any) -> np.ndarray:
        return np.asarray(constraints, dtype=np.int32)

    def set_options(self, options: Mapping[str, Any]) -> None:
        for name, value in options.items():
            if self.highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise SolverError(f"HiGHS {self.highs.version()} refused the option {name} = {value}")

    @contextmanager
    def with_options(self, options: Mapping[str, Any]) -> Iterator[None]:
        before = {name: self.highs.getOptionValue(name)[1] for name in options}
        self.set_options(options)
        try:
            yield
        finally:
            self.set_options(before)

    def set_sense(self, maximize: bool) -> None:
        self.highs.changeObjectiveSense(
            highspy.ObjSense.kMaximize if maximize else highspy.ObjSense.kMinimize
        )

    def set_offset(self, constant: float) -> None:
        self.highs.changeObjectiveOffset(constant)

    def add_columns(
        self, cost: Floats, lower: Floats, upper: Floats, entries: sparse.sparray | None = None
    ) -> np.ndarray:
        """New columns, with their `entries` in the rows that there are. Returns their positions."""
        first, count = self.column_count, len(cost)
        if first + count > MAX_VARIABLES:
            raise InputError(f"the model has over {MAX_VARIABLES:,} variables; use fewer scenarios or steps")
        matrix = sparse.csc_array((self.row_count, count) if entries is None else entries)
        _checked(self.highs.addCols(count, cost, lower, upper, *_compressed(matrix)))
        return np.arange(first, first + count, dtype=np.int32)

    def add_rows(self, matrix: Any, lower: ArrayLike, upper: ArrayLike) -> np.ndarray:
        """New rows over the first columns. Returns their positions."""
        entries = sparse.csr_array(matrix)
        rows = np.arange(self.row_count, self.row_count + entries.shape[0], dtype=np.int32)
        _checked(
            self.highs.addRows(len(rows), _spread(lower, rows), _spread(upper, rows), *_compressed(entries))
        )
        return rows

    def require_integers(self, variables: Any) -> None:
        if len(columns := self.columns(variables)):
            self._integers = True
            self.highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))

    def set_bounds(self, variables: Any, lower: ArrayLike, upper: ArrayLike) -> None:
        columns = self.columns(variables)
        bounds = (_spread(lower, columns), _spread(upper, columns))
        _checked(self.highs.changeColsBounds(len(columns), columns, *bounds))

    def set_costs(self, variables: Any, costs: ArrayLike) -> None:
        """Change the variables' coefficients in the objective."""
        columns = self.columns(variables)
        _checked(self.highs.changeColsCost(len(columns), columns, _spread(costs, columns)))

    def set_row_bounds(self, constraints: Any, lower: ArrayLike, upper: ArrayLike) -> None:
        rows = self.rows(constraints)
        _checked(self.highs.changeRowsBounds(len(rows), rows, _spread(lower, rows), _spread(upper, rows)))

    def set_coefficients(self, rows: Ints, columns: Ints, values: Floats) -> None:
        change = self.highs.changeCoeff
        for row, column, value in zip(*(x.ravel().tolist() for x in (rows, columns, values)), strict=True):
            change(row, column, value)

    def costs_and_bounds(self) -> tuple[Floats, Floats, Floats]:
        """Of every column, as they are set now."""
        count = self.column_count
        _, _, cost, lower, upper, _ = self.highs.getCols(count, np.arange(count, dtype=np.int32))
        return cost, lower, upper

    @contextmanager
    def bounds_restored(self) -> Iterator[None]:
        _, lower, upper = self.costs_and_bounds()
        try:
            yield
        finally:
            self.set_bounds(np.arange(len(lower)), lower, upper)

    def arrays(self) -> Arrays:
        lp = self.highs.getLp()
        entries, shape = lp.a_matrix_, (lp.num_row_, lp.num_col_)
        form = sparse.csc_array if entries.format_ == highspy.MatrixFormat.kColwise else sparse.csr_array
        return Arrays(
            np.array(lp.col_cost_),
            lp.offset_,
            np.array(lp.col_lower_),
            np.array(lp.col_upper_),
            form((entries.value_, entries.index_, entries.start_), shape=shape).tocsr(),
            np.array(lp.row_lower_),
            np.array(lp.row_upper_),
            np.flatnonzero([kind == highspy.HighsVarType.kInteger for kind in lp.integrality_]),
        )

    def objective_of(self, solution: Floats) -> float:
        """What any solution earns at the costs that are set."""
        return float(self.costs_and_bounds()[0] @ solution + self.highs.getObjectiveOffset()[1])

    @property
    def basis(self) -> Any:
        """Where the simplex method stands, to go back to later."""
        return self.highs.getBasis()

    @basis.setter
    def basis(self, basis: Any) -> None:
        self.highs.setBasis(basis)

    def start_from_parts(self, bases: Sequence[Any]) -> None:
        """Go on by the simplex method from these bases of the last columns and rows, one after the other."""
        whole, status = highspy.HighsBasis(), highspy.HighsBasisStatus
        columns = [x for basis in bases for x in basis.col_status]
        rows = [x for basis in bases for x in basis.row_status]
        whole.col_status = [status.kLower] * (self.column_count - len(columns)) + columns
        whole.row_status = [status.kBasic] * (self.row_count - len(rows)) + rows
        whole.valid, whole.alien = True, False
        self.set_options({"solver": "simplex", "simplex_dual_edge_weight_strategy": 2})
        self.basis = whole

    def start_from(self, variables: Any, values: ArrayLike) -> None:
        """Offer the next solve a solution, which may be partial."""
        columns = self.columns(variables)
        _checked(self.highs.setSolution(len(columns), columns, _spread(values, columns)))
        self._partial_start = len(columns) < self.column_count

    def solve(
        self, gap: float = 1e-6, time_limit_s: float | None = None, *, relax: bool = False
    ) -> SolveResult:
        """Solve to a relative gap, or until the time is up and then keep the best solution found.

        `relax` drops integrality for this solve. Raises `InfeasibleError`, or `SolverError` if there is no
        solution for another reason.
        """
        began, mixed = time.perf_counter(), self._integers and not relax
        deadline = began + (np.inf if time_limit_s is None else time_limit_s)
        self.set_options({"mip_rel_gap": gap, "solve_relaxation": relax})
        # Completing a partial start is a solve of its own, which HiGHS gives the whole time limit again.
        share = 0.5 if mixed and self._partial_start else 1.0
        status, presolved = self._run(deadline, mixed, share), mixed or not self._warm
        self._partial_start = False
        if status == _STATUS.kTimeLimit and share < 1 and time.perf_counter() < deadline:
            status = self._run(deadline, mixed)
        # Presolve cannot tell unbounded from infeasible, and on the edge of feasibility it can be wrong.
        if status in _NO_PLAN and (presolved or status == _STATUS.kUnboundedOrInfeasible):
            with self.with_options({"presolve": "off"}):
                status = self._run(deadline, mixed)
                if status == _STATUS.kUnboundedOrInfeasible and self._has_any_solution(deadline, mixed):
                    status = _STATUS.kUnbounded
        for options in () if mixed else _SECOND_TRIES:
            if status not in _ANSWERS:
                self.highs.clearSolver()
                with self.with_options(options):
                    status = self._run(deadline, mixed)
        self._warm = not mixed and (self._warm or status == _STATUS.kOptimal)
        if status in _NO_PLAN:
            raise InfeasibleError("no schedule meets all the limits")
        if status != _STATUS.kOptimal and not (status == _STATUS.kTimeLimit and mixed and self._is_feasible):
            advice = "; raise time_limit_s" if status == _STATUS.kTimeLimit else ""
            raise SolverError(f"HiGHS found no plan: {self.highs.modelStatusToString(status)}{advice}")
        self.solution = _array(self.highs.getSolution().col_value)
        objective = self.highs.getObjectiveValue()
        self.bound = self.highs.getInfo().mip_dual_bound if mixed else objective
        reached, seconds = relative_gap(objective, self.bound), time.perf_counter() - began
        return SolveResult.of(objective, reached, seconds, gap_open=status != _STATUS.kOptimal)

    def solve_roughly(self, iterations: int) -> bool:
        """Leave in `solution` what a first-order method reaches, and say whether it is all numbers."""
        with self.with_options({"solver": "hipdlp", "pdlp_iteration_limit": iterations}):
            self._run(np.inf, mixed=False)
        self.solution = np.array(self.highs.getSolution().col_value)
        complete = len(self.solution) == self.column_count
        return bool(complete and np.isfinite(self.solution).all() and np.isfinite(self.duals()).all())

    def least_cost_at(self, rows: Ints, prices: Floats) -> float:
        """A lower bound on a minimum, from paying these prices for some rows in place of keeping them.

        Any prices give a bound (Lagrange), and the optimal `duals` give that of the linear relaxation.
        """
        lp, rest = self.arrays(), Programme({"solver": "simplex"}, maximize=False)
        limits = np.where(prices > 0, lp.row_lower[rows], lp.row_upper[rows])
        prices, limits = np.where(np.isfinite(limits), [prices, limits], 0.0)
        kept = np.setdiff1d(np.arange(self.row_count), rows)
        rest.add_columns(lp.cost - prices @ lp.matrix[rows], lp.lower, lp.upper)
        rest.add_rows(lp.matrix[kept], lp.row_lower[kept], lp.row_upper[kept])
        return float(rest.solve().objective + lp.offset + prices @ limits)

    def values(self, variables: Any) -> Floats:
        """The last solution, flat, in the order of the variables' index."""
        return self.solution[self.columns(variables)]

    def duals(self, constraints: Any = None) -> Floats:
        """After an LP, the objective's change for a unit more of each row's bound; by default of all."""
        duals = _array(self.highs.getSolution().row_dual)
        return duals if constraints is None else duals[self.rows(constraints)]

    @property
    def _is_feasible(self) -> bool:
        return self.highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible

    def _run(self, deadline: float, mixed: bool, share: float = 1.0) -> highspy.HighsModelStatus:
        # HiGHS times a MILP from its own start, but an LP from the first run of this object.
        spent_s = 0.0 if mixed else self.highs.getRunTime()
        self.highs.setOptionValue("time_limit", spent_s + share * max(deadline - time.perf_counter(), 0.0))
        failed = self.highs.run() == highspy.HighsStatus.kError
        if failed and self.highs.getModelStatus() == _STATUS.kNotset:
            # The process has one pool of threads, which other code has started with another size.
            self.highs.resetGlobalScheduler(True)
            self.highs.run()
        return self.highs.getModelStatus()

    def _has_any_solution(self, deadline: float, mixed: bool) -> bool:
        costs, everything = self.costs_and_bounds()[0], np.arange(self.column_count)
        self.set_costs(everything, 0.0)
        status = self._run(deadline, mixed)
        self.set_costs(everything, costs)
        return status == _STATUS.kOptimal


def relative_gap(objective: float, bound: float) -> float:
    """The distance to the proven bound, as a share of the objective (or of 1, if that is smaller)."""
    return abs(bound - objective) / max(abs(objective), 1.0)


def positions(values: Iterable[int]) -> np.ndarray:
    return np.fromiter(values, dtype=np.int32)


def _checked(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a number in the model")


def _array(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))


def _compressed(matrix: Any) -> tuple[int, np.ndarray, np.ndarray, Floats]:
    return matrix.nnz, matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data


def _spread(values: ArrayLike, places: np.ndarray) -> Floats:
    spread = np.empty(places.shape)
    spread[:] = np.asarray(values, dtype=float).ravel()
    return spread
