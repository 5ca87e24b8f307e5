import time

import numpy as np
import pyomo.core as pyo
import pytest
from pyomo.repn import generate_standard_repn

from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.highs.terms import linear_terms


def small(domain=pyo.NonNegativeReals):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], domain=domain, bounds=(0, 4))
    model.cap = pyo.Constraint(expr=2 * model.x[0] + 2 * model.x[1] + 1 <= 12)
    model.gain = pyo.Objective(expr=3 * model.x[0] + 2 * model.x[1] + 10, sense=pyo.maximize)
    return model


def test_an_lp_gives_the_hand_solution_and_its_dual():
    problem = Problem(model := small())
    assert problem.solve().objective == pytest.approx(25)
    assert problem.values(model.x) == pytest.approx([4, 1.5])
    assert problem.duals(model.cap) == pytest.approx([1])


def test_integrality_holds_unless_relaxed():
    problem = Problem(small(pyo.NonNegativeIntegers))
    assert [problem.solve(relax=relax).objective for relax in (False, True, False)] == pytest.approx(
        [24, 25, 24]
    )


def test_changes_between_solves_take_effect():
    problem = Problem(model := small())
    problem.set_row_bounds(model.cap, -np.inf, 5)
    assert problem.solve().objective == pytest.approx(16)
    problem.set_costs(model.x, [1, 7])
    assert problem.solve().objective == pytest.approx(24)
    problem.set_bounds(model.x, 0, [4, 1])
    assert problem.solve().objective == pytest.approx(18)
    model.more = pyo.Constraint(expr=model.x[0] >= 3)
    problem.add(model)
    with pytest.raises(InfeasibleError):
        problem.solve()


@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
def test_the_time_limit_is_for_each_solve_and_not_for_their_sum(domain):
    problem = Problem(model := small(domain), {"presolve": "off"})
    began, turn = time.monotonic(), 0
    while problem.highs.getRunTime() < 0.6 and time.monotonic() - began < 20:
        turn += 1
        problem.set_costs(model.x, [3, 2] if turn % 2 else [2, 3])
        assert problem.solve(time_limit_s=0.5).status == "optimal"


def test_expressions_are_read_as_pyomo_reads_them():
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var(range(4)), pyo.Param(initialize=3, mutable=True)
    m.x[3].fix(5)
    m.part = pyo.Expression(expr=2 * m.x[0] - (m.x[1] + 1) / 4)
    column = {id(x): k for k, x in m.x.items()}
    for expression in (
        7,
        m.x[1],
        m.x[3],
        m.x[0] - m.x[0] + 2 * m.x[3],
        np.float64(1.5) * m.x[2] + m.p * m.x[0] + m.p,
        -(3 * m.part - m.x[2] * m.x[3]) + (m.part + m.x[1]) * 2 + m.x[0] / m.p,
    ):
        found = generate_standard_repn(expression)
        expected = {column[id(x)]: c for x, c in zip(found.linear_vars, found.linear_coefs, strict=True)}
        assert linear_terms(expression, column) == (pytest.approx(expected), pytest.approx(found.constant))
    with pytest.raises(ValueError, match="not linear"):
        linear_terms(1 + m.x[0] * m.x[1], column)


def test_priced_rows_bound_the_minimum_and_their_duals_reach_it():
    problem = Problem(model := small())
    problem.set_objective(-model.gain.expr, maximize=False)
    rows = problem.rows(model.cap)
    bounds = [problem.least_cost_at(rows, np.array([price])) for price in (0.0, -1.0, -2.0, 5.0)]
    assert bounds == pytest.approx([-30, -25, -32, -30])


def test_what_is_switched_off_is_left_out_and_a_bound_that_is_no_number_is_refused():
    model = pyo.ConcreteModel()
    model.x, model.part = pyo.Var(bounds=(None, 5)), pyo.Block()
    model.part.low, model.lower = pyo.Constraint(expr=model.x <= 1), pyo.Constraint(expr=model.x <= 0)
    model.gain = pyo.Objective(expr=model.x, sense=pyo.maximize)
    model.lower.deactivate()
    assert Problem(model).solve().objective == 1
    model.part.deactivate()
    assert Problem(model).solve().objective == 5
    model.x.setub(np.nan)
    with pytest.raises(ValueError, match="nan"):
        Problem(model)
