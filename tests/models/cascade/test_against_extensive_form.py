import numpy as np
import pytest

from tests.models.cascade.random_cases import random_case, random_fan
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.evaluate.audit import audit_schedule
from windhydro_pipeline.evaluate.water import state_after
from windhydro_pipeline.models.cascade.audit import audit_promises
from windhydro_pipeline.models.cascade.policy import run_day
from windhydro_pipeline.models.cascade.solve import Solver
from windhydro_pipeline.models.cascade.strategies import plan_of
from windhydro_pipeline.planning.risk import RiskLimit
from windhydro_pipeline.studies.cascade.extensive import extensive_form


def assert_sound(solution):
    case, plan = solution.case, plan_of(solution)
    for schedule in (plan.schedule, *plan.recourse):
        assert audit_schedule(case.portfolio, case.state, schedule) == []
    assert audit_promises(case.portfolio, plan, None, case.state, case.settings) == []


def assert_operable(solution, rng):
    """On other wind than planned, and then again from wherever that left the plants."""
    case, plan, state = solution.case, plan_of(solution), solution.case.state
    for _ in range(3):
        real = random_fan(rng, case.periods, case.steps, 1)
        wind = {farm: rng.choice([0, 1, 1]) * paths[0] for farm, paths in real.wind_mw.items()}
        day = run_day(case.portfolio, plan, wind, real.spot_price[0], case.inflow_m3s, state, case.settings)
        assert audit_schedule(case.portfolio, state, day.schedule, operated=True) == []
        assert audit_promises(case.portfolio, plan, day, state, case.settings) == []
        state = state_after(case.portfolio, state, day.schedule)


@pytest.mark.parametrize("seed", [*range(3, 24), 45])
def test_optimum_and_risk_agree_with_the_extensive_form(seed):
    case = random_case(seed)
    solver = Solver(case)
    try:
        expected = extensive_form(case, ordered=True).solve(0).objective
    except InfeasibleError:
        with pytest.raises(InfeasibleError, match=r"[abc] cannot .* 2017-01-16 .* (hm³|m³/s)"):
            _ = solver.neutral
        return
    assert solver.neutral.result.objective == pytest.approx(expected, abs=0.02)
    assert_sound(solver.neutral)
    assert_operable(solver.neutral, np.random.default_rng(seed))

    measure = RiskLimit(measure=("downside", "cvar")[seed % 2], confidence=0.6, target=expected, share=1)
    least, most = (
        measure.risk(each.payoffs, case.fan.probability, expected)
        for each in (solver.safest(measure), solver.neutral)
    )
    limit = measure.model_copy(update={"share": None, "limit": (least + most) / 2 + 0.01})
    limited = solver.limited(limit)
    assert limit.risk(limited.payoffs, case.fan.probability, expected) <= limit.limit + 0.01
    oracle = extensive_form(case, limit, ordered=True)
    assert limited.result.objective == pytest.approx(oracle.solve(0).objective, abs=0.1)
    oracle.set_objective(oracle.model.risk.risk, maximize=False)
    assert least == pytest.approx(oracle.solve(0).objective, abs=0.02)
    assert_sound(limited)
