"""The seam between Pyomo and HiGHS.

A `Problem` hands a linear Pyomo model over once and keeps HiGHS warm, so that bounds, costs and rows can
change between solves at almost no cost.
"""

import time
from collections.abc import Iterable, Mapping
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.repn import generate_standard_repn

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError, InputError, SolverError
from windhydro_pipeline.planning import SolveResult

MAX_VARIABLES = 20_000_000
_STATUS = highspy.HighsModelStatus


class Problem:
    """A Pyomo model inside HiGHS.

    Wherever a method takes variables or constraints, it takes an indexed component or any iterable of
    single ones. A variable that is fixed when a constraint is handed over is a constant in it.
    """

    def __init__(self, model: pyo.ConcreteModel, options: Mapping[str, Any] | None = None) -> None:
        self.model = model
        self.highs = highspy.Highs()
        # One thread: the same inputs then give the same plan, and days run side by side instead.
        for name, value in {"output_flag": False, "threads": 1, **(options or {})}.items():
            self._checked(self.highs.setOptionValue(name, value))
        self._variables: list[pyo.Var] = []
        self._column: dict[int, int] = {}
        self._row: dict[int, int] = {}
        self._row_constant: list[float] = []
        self._integers = False
        self.solution: Floats = np.empty(0)
        self.bound = float("nan")
        self.add(model)
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        self.set_objective(objective.expr, maximize=objective.sense == pyo.maximize)

    def add(self, block: pyo.Block) -> None:
        """Hand over those variables and active constraints of a block that HiGHS does not have yet."""
        self._add_variables([v for v in block.component_data_objects(pyo.Var) if id(v) not in self._column])
        rows = block.component_data_objects(pyo.Constraint, active=True)
        self.add_constraints([row for row in rows if id(row) not in self._row])

    def add_constraints(self, constraints: Iterable[pyo.Constraint]) -> None:
        """Hand over further constraints, which must be components of the model."""
        starts: list[int] = []
        columns: list[int] = []
        coefficients: list[float] = []
        lower, upper = [], []
        for constraint in _each(constraints):
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            row_columns, row_coefficients, constant = self._linear(body)
            self._row[id(constraint)] = len(self._row_constant)
            self._row_constant.append(constant)
            starts.append(len(columns))
            columns += row_columns
            coefficients += row_coefficients
            lower.append(-np.inf if low is None else low - constant)
            upper.append(np.inf if high is None else high - constant)
        matrix = (_int32(starts), _int32(columns), np.array(coefficients, dtype=float))
        self._checked(
            self.highs.addRows(len(starts), np.array(lower), np.array(upper), len(columns), *matrix)
        )

    def set_objective(self, expression: Any, *, maximize: bool = True) -> None:
        columns, coefficients, constant = self._linear(expression)
        costs = np.zeros(len(self._variables))
        costs[columns] = coefficients
        self._checked(self.highs.changeColsCost(len(costs), _int32(range(len(costs))), costs))
        self.highs.changeObjectiveOffset(constant)
        self.highs.changeObjectiveSense(
            highspy.ObjSense.kMaximize if maximize else highspy.ObjSense.kMinimize
        )

    def columns(self, variables: Iterable[pyo.Var]) -> np.ndarray:
        """Positions in `solution`. An array of them may stand in for the variables, to save the look-up."""
        if isinstance(variables, np.ndarray):
            return variables
        return _int32([self._column[id(variable)] for variable in _each(variables)])

    def rows(self, constraints: Iterable[pyo.Constraint]) -> np.ndarray:
        """Positions among HiGHS's rows, which may likewise stand in for the constraints."""
        if isinstance(constraints, np.ndarray):
            return constraints
        return _int32([self._row[id(constraint)] for constraint in _each(constraints)])

    def set_bounds(self, variables: Iterable[pyo.Var], lower: ArrayLike, upper: ArrayLike) -> None:
        columns = self.columns(variables)
        bounds = (_spread(lower, columns), _spread(upper, columns))
        self._checked(self.highs.changeColsBounds(len(columns), columns, *bounds))

    def set_costs(self, variables: Iterable[pyo.Var], costs: ArrayLike) -> None:
        """Change the variables' coefficients in the objective."""
        columns = self.columns(variables)
        self._checked(self.highs.changeColsCost(len(columns), columns, _spread(costs, columns)))

    def set_row_bounds(
        self, constraints: Iterable[pyo.Constraint], lower: ArrayLike, upper: ArrayLike
    ) -> None:
        """Change the numbers between which constraints of the form `expression <= number` must lie."""
        rows = self.rows(constraints)
        constants = np.array([self._row_constant[row] for row in rows])
        bounds = (_spread(lower, rows) - constants, _spread(upper, rows) - constants)
        self._checked(self.highs.changeRowsBounds(len(rows), rows, *bounds))

    def start_from(self, variables: Iterable[pyo.Var], values: ArrayLike) -> None:
        """Offer the next solve a solution, which may be partial."""
        columns = self.columns(variables)
        self._checked(self.highs.setSolution(len(columns), columns, _spread(values, columns)))

    def solve(
        self, gap: float = 1e-6, time_limit_s: float | None = None, *, relax: bool = False
    ) -> SolveResult:
        """Solve to a relative gap, or until the time is up and then keep the best solution found.

        `relax` drops integrality for this solve. Raises `InfeasibleError`, or `SolverError` if there is no
        solution for another reason.
        """
        began = time.perf_counter()
        mixed = self._integers and not relax
        self.highs.setOptionValue("mip_rel_gap", gap)
        self.highs.setOptionValue("solve_relaxation", relax)
        # HiGHS times a MILP from its own start, but an LP from the first run of this object.
        spent_s = 0.0 if mixed else self.highs.getRunTime()
        self.highs.setOptionValue("time_limit", np.inf if time_limit_s is None else spent_s + time_limit_s)
        self.highs.run()
        status, info = self.highs.getModelStatus(), self.highs.getInfo()
        if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
            raise InfeasibleError("no schedule meets all the limits")
        feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        if status != _STATUS.kOptimal and not (status == _STATUS.kTimeLimit and mixed and feasible):
            advice = "; raise time_limit_s" if status == _STATUS.kTimeLimit else ""
            raise SolverError(f"HiGHS found no plan: {self.highs.modelStatusToString(status)}{advice}")
        self.solution = np.array(self.highs.getSolution().col_value)
        objective = info.objective_function_value
        self.bound = info.mip_dual_bound if mixed else objective
        return SolveResult(
            "optimal" if status == _STATUS.kOptimal else "time_limit",
            objective,
            relative_gap(objective, self.bound),
            time.perf_counter() - began,
        )

    def values(self, variables: Iterable[pyo.Var]) -> Floats:
        """The last solution, flat, in the order of the variables' index."""
        return self.solution[self.columns(variables)]

    def duals(self, constraints: Iterable[pyo.Constraint]) -> Floats:
        """After an LP, the objective's change for a unit more of each constraint's bound."""
        return np.array(self.highs.getSolution().row_dual)[self.rows(constraints)]

    def load(self) -> None:
        """Copy the last solution into the Pyomo variables, so that expressions can be evaluated."""
        for variable, value in zip(self._variables, self.solution.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def _add_variables(self, variables: list[pyo.Var]) -> None:
        if len(self._variables) + len(variables) > MAX_VARIABLES:
            raise InputError(f"the model has over {MAX_VARIABLES:,} variables; use fewer scenarios or steps")
        lower, upper, integers = [], [], []
        for variable in variables:
            low, high = (variable.value, variable.value) if variable.fixed else variable.bounds
            lower.append(-np.inf if low is None else low)
            upper.append(np.inf if high is None else high)
            if variable.is_integer() and not variable.fixed:
                integers.append(len(self._variables))
            self._column[id(variable)] = len(self._variables)
            self._variables.append(variable)
        self._checked(self.highs.addVars(len(variables), np.array(lower, float), np.array(upper, float)))
        if integers:
            self._integers = True
            self.highs.changeColsIntegrality(
                len(integers), _int32(integers), np.ones(len(integers), np.uint8)
            )

    def _linear(self, expression: Any) -> tuple[list[int], list[float], float]:
        terms = generate_standard_repn(expression, quadratic=False)
        if not terms.is_linear():
            raise ValueError(f"not linear: {expression}")
        return [self._column[id(v)] for v in terms.linear_vars], list(terms.linear_coefs), terms.constant

    @staticmethod
    def _checked(status: highspy.HighsStatus) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused a number or an option in the model")


def relative_gap(objective: float, bound: float) -> float:
    """The distance to the proven bound, as a share of the objective (or of 1, if that is smaller)."""
    return abs(bound - objective) / max(abs(objective), 1.0)


def _each(components: Any) -> Iterable[Any]:
    return components.values() if hasattr(components, "is_indexed") else components


def _int32(values: Iterable[int]) -> np.ndarray:
    return np.fromiter(values, dtype=np.int32)


def _spread(values: ArrayLike, positions: np.ndarray) -> Floats:
    return np.broadcast_to(np.ravel(np.asarray(values, dtype=float)), positions.shape).copy()
