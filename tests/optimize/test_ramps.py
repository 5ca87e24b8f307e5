import numpy as np
import pyomo.core as pyo
import pytest

from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.ramps import add_ramps
from windhydro_pipeline.planning import UnitState


@pytest.mark.parametrize(
    ("on", "ramps_mw", "before", "expected"),
    [
        ([0, 1, 1, 1, 0], (10, 20), UnitState(), [0, 15, 25, 20, 0]),
        ([1, 1, 1, 1, 1], (10, np.inf), UnitState(units_on=1, power_mw=35), [45, 55, 60, 60, 60]),
        ([1, 1, 1, 0, 0], (10, 5), UnitState(), [25, 20, 15, 0, 0]),
    ],
)
def test_the_most_power_that_ramps_allow(on, ramps_mw, before, expected):
    model = pyo.ConcreteModel()
    model.power = pyo.Var(range(5), bounds=lambda _, t: (15 * on[t], 60 * on[t]))
    add_ramps(model, list(model.power.values()), on, ramps_mw, 15, before)
    model.energy = pyo.Objective(expr=sum(model.power.values()), sense=pyo.maximize)
    problem = Problem(model)
    problem.solve()
    assert problem.values(model.power) == pytest.approx(expected)
