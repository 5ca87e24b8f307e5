"""A linear Pyomo model as a `Programme`: handed over once, and then changed by its components' names."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike
from scipy import sparse

from windhydro_pipeline.optimize.highs.programme import Programme, positions
from windhydro_pipeline.optimize.highs.terms import linear_terms


class Problem(Programme):
    """Wherever a method takes variables or constraints, it takes an indexed component, any iterable of single
    ones, or an array of their positions. A variable that is fixed when a constraint is handed over is a
    constant in it.
    """

    def __init__(self, model: pyo.ConcreteModel, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(options)
        self.model = model
        self._variables: list[pyo.Var] = []
        self._column: dict[int, int] = {}
        self._row: dict[int, int] = {}
        self._row_constant = np.empty(0)
        self._terms: dict[int, tuple[np.ndarray, np.ndarray, float]] = {}
        self.add(model)
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        self.set_objective(objective.expr, maximize=objective.sense == pyo.maximize)

    def add(self, part: pyo.Block) -> None:
        """Hand over those variables and active constraints of a part that HiGHS does not have yet."""
        self._add_variables([v for v in part.component_data_objects(pyo.Var) if id(v) not in self._column])
        rows = part.component_data_objects(pyo.Constraint, active=True)
        self.add_constraints([row for row in rows if id(row) not in self._row])

    def add_constraints(self, constraints: Iterable[pyo.Constraint]) -> None:
        """Hand over further constraints, which must be components of the model."""
        starts, first = [0], self.row_count
        columns: list[int] = []
        coefficients: list[float] = []
        lower, upper, constants = [], [], list[float]()
        for constraint in _each(constraints):
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            row_columns, row_coefficients, constant = self._linear(body)
            self._row[id(constraint)] = first + len(constants)
            columns += row_columns
            coefficients += row_coefficients
            starts.append(len(columns))
            constants.append(constant)
            lower.append(-np.inf if low is None else low - constant)
            upper.append(np.inf if high is None else high - constant)
        if constants:
            entries = (np.array(coefficients, dtype=float), positions(columns), positions(starts))
            self.add_rows(sparse.csr_array(entries, (len(constants), self.column_count)), lower, upper)
            self._row_constant[first:] = constants

    def add_rows(self, matrix: Any, lower: ArrayLike, upper: ArrayLike) -> np.ndarray:
        rows = super().add_rows(matrix, lower, upper)
        self._row_constant = np.concatenate([self._row_constant, np.zeros(len(rows))])
        return rows

    def set_objective(self, expression: Any, *, maximize: bool = True) -> None:
        columns, coefficients, constant = self._linear(expression)
        costs = np.zeros(self.column_count)
        costs[columns] = coefficients
        self.set_costs(np.arange(len(costs)), costs)
        self.set_offset(constant)
        self.set_sense(maximize)

    def columns(self, variables: Any) -> np.ndarray:
        if isinstance(variables, np.ndarray):
            return super().columns(variables)
        return positions(self._column[id(variable)] for variable in _each(variables))

    def rows(self, constraints: Any) -> np.ndarray:
        if isinstance(constraints, np.ndarray):
            return super().rows(constraints)
        return positions(self._row[id(constraint)] for constraint in _each(constraints))

    def table(self, variable: pyo.Var, rows: int) -> np.ndarray:
        """The columns of a variable with two indices, as a table."""
        return self.columns(variable).reshape(rows, -1) if rows else np.empty((0, 0), dtype=np.int32)

    def set_row_bounds(self, constraints: Any, lower: ArrayLike, upper: ArrayLike) -> None:
        """Change the numbers between which constraints of the form `expression <= number` must lie."""
        rows = self.rows(constraints)
        constants = self._row_constant[rows.ravel()]
        super().set_row_bounds(rows.ravel(), np.ravel(lower) - constants, np.ravel(upper) - constants)

    def value_of(self, expression: pyo.Expression) -> float:
        """A linear expression of the model, which must not change, at the last solution."""
        if id(expression) not in self._terms:
            columns, coefficients, constant = self._linear(expression)
            self._terms[id(expression)] = positions(columns), np.array(coefficients), constant
        places, weights, constant = self._terms[id(expression)]
        return float(weights @ self.solution[places] + constant)

    def load(self) -> None:
        """Copy the last solution into the Pyomo variables, so that expressions can be evaluated."""
        for variable, value in zip(self._variables, self.values(self._variables).tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def _add_variables(self, variables: list[pyo.Var]) -> None:
        lower, upper, integers = [], [], []
        for column, variable in enumerate(variables, self.column_count):
            low, high = (variable.value, variable.value) if variable.fixed else variable.bounds
            lower.append(-np.inf if low is None else low)
            upper.append(np.inf if high is None else high)
            if variable.is_integer() and not variable.fixed:
                integers.append(column)
            self._column[id(variable)] = column
        self._variables += variables
        self.add_columns(np.zeros(len(variables)), np.array(lower, float), np.array(upper, float))
        self.require_integers(positions(integers))

    def _linear(self, expression: Any) -> tuple[list[int], list[float], float]:
        terms, constant = linear_terms(expression, self._column)
        return list(terms), list(terms.values()), constant


def _each(components: Any) -> Iterable[Any]:
    return components.values() if hasattr(components, "is_indexed") else components
