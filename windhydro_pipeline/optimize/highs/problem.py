"""A linear Pyomo model as a `Programme`: handed over once, and then changed by its components' names."""

from collections.abc import Container, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike
from pyomo.common.collections import ComponentMap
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
        # The integer variables that are not fixed.
        self.integers: list[pyo.Var] = []
        self._places = ComponentMap()
        self._column: dict[int, int] = {}
        self._row: dict[int, int] = {}
        self._row_constant = np.empty(0)
        self._terms: dict[int, tuple[np.ndarray, np.ndarray, float]] = {}
        self.add(model)
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        self.set_objective(objective.expr, maximize=objective.sense == pyo.maximize)

    def add(self, part: pyo.Block) -> None:
        """Hand over the variables and constraints of a part that are active, and new to HiGHS."""
        blocks = list(part.block_data_objects(active=True))
        self._add_variables(list(_missing(blocks, pyo.Var, self._column)))
        self.add_constraints([row for row in _missing(blocks, pyo.Constraint, self._row) if row.active])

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
        if not hasattr(variables, "is_indexed"):
            return positions(self._column[id(variable)] for variable in variables)
        if (places := self._places.get(variables)) is None or len(places) != len(variables):
            places = self._places[variables] = self.columns(variables.values())
        return places.copy()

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
        pairs = [(v.value, v.value) if v.fixed else v.bounds for v in variables]
        bounds = np.array(pairs, float).reshape(-1, 2)  # None becomes NaN, which Pyomo refuses as a bound
        lower, upper = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds).T.copy()
        columns = self.add_columns(np.zeros(len(variables)), lower, upper)
        self._column.update(zip(map(id, variables), columns.tolist(), strict=True))
        self.require_integers(integers := [v for v in variables if v.is_integer() and not v.fixed])
        self._variables += variables
        self.integers += integers

    def _linear(self, expression: Any) -> tuple[list[int], list[float], float]:
        terms, constant = linear_terms(expression, self._column)
        return list(terms), list(terms.values()), constant


def _missing(blocks: list[pyo.Block], kind: type, known: Container[int]) -> Iterator[Any]:
    components = (component for block in blocks for component in block.component_map(kind).values())
    return (x for component in components if len(component) for x in component.values() if id(x) not in known)


def _each(components: Any) -> Iterable[Any]:
    return components.values() if hasattr(components, "is_indexed") else components
