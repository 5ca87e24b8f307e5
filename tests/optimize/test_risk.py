import numpy as np
import pyomo.core as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.risk import add_risk
from windhydro_pipeline.planning.risk import RiskLimit, cvar, downside_risk

PROFIT, PROBABILITY = [100, 40, 70], [0.5, 0.2, 0.3]


def test_measures_match_values_worked_by_hand():
    assert downside_risk(PROFIT, PROBABILITY, 80) == pytest.approx(0.2 * 40 + 0.3 * 10)
    assert cvar(PROFIT, PROBABILITY, 0.75) == pytest.approx((0.2 * 40 + 0.05 * 70) / 0.25)
    assert cvar(PROFIT, PROBABILITY, 0) == pytest.approx(79)


def test_a_share_is_taken_of_the_neutral_risk_around_the_expected_profit():
    assert RiskLimit(share=0.5).resolve(PROFIT, PROBABILITY) == pytest.approx((79, 5.25))
    assert RiskLimit(target=60, limit=3).resolve(PROFIT, PROBABILITY) == (60, 3)


@pytest.mark.parametrize("keys", [{}, {"limit": 1, "share": 0.5}, {"limit": -1}, {"share": 2}])
def test_unclear_limits_are_refused(keys):
    with pytest.raises(ValidationError):
        RiskLimit(**keys)


@given(
    st.lists(st.tuples(st.integers(-1000, 1000), st.integers(1, 9)), min_size=1, max_size=8),
    st.sampled_from(["downside", "cvar"]),
    st.floats(0, 0.99),
    st.integers(-1000, 1000),
)
def test_the_part_at_its_least_equals_the_measure(outcomes, measure, confidence, target):
    profit, weight = np.array(outcomes, dtype=float).T
    limit, model = RiskLimit(measure=measure, confidence=confidence, share=1), pyo.ConcreteModel()
    add_risk(model, limit, profit.tolist(), weight / weight.sum(), target)
    model.least = pyo.Objective(expr=model.risk)
    expected = limit.risk(profit, weight / weight.sum(), target)
    assert Problem(model).solve().objective == pytest.approx(expected, abs=1e-3)
