import pyomo.core as pyo
import pytest

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.horizon_end import add_end_value, end_value
from windhydro_pipeline.planning import Cut

# 30 a hm³ up to 4 hm³, and 10 beyond.
CUTS = (Cut(intercept=0, slope_per_hm3={"lake": 30}), Cut(intercept=80, slope_per_hm3={"lake": 10}))


@pytest.mark.parametrize(("volume", "value"), [(2, 60), (4, 120), (9, 170)])
def test_the_value_is_the_least_of_the_cuts(volume, value):
    assert end_value(CUTS, {"lake": volume, "other": 5}) == value


@pytest.mark.parametrize(("price", "kept"), [(5, 10), (20, 4), (40, 0)])
def test_water_is_kept_while_it_is_worth_more_than_its_price(price, kept):
    model = pyo.ConcreteModel()
    model.kept = pyo.Var(bounds=(0, 10))
    add_end_value(model, CUTS, {"lake": model.kept})
    model.profit = pyo.Objective(expr=price * (10 - model.kept) + model.end_value, sense=pyo.maximize)
    problem = Problem(model)
    assert problem.solve().objective == pytest.approx(price * (10 - kept) + end_value(CUTS, {"lake": kept}))
    assert problem.values([model.kept]) == pytest.approx([kept])


def test_cuts_must_exist_and_fit_the_plants():
    with pytest.raises(InputError, match="water in lake"):
        end_value(CUTS, {"other": 1})
    with pytest.raises(InputError, match="no cuts"):
        add_end_value(pyo.ConcreteModel(), (), {"lake": 1})
