"""The plain extensive form: every scenario in full in one MILP. It is the oracle and the yardstick."""

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.models.cascade.case import Case
from windhydro_pipeline.models.cascade.formulation import first_stage
from windhydro_pipeline.models.cascade.recourse import force_order
from windhydro_pipeline.models.cascade.second_stage import add_scenario
from windhydro_pipeline.models.cascade.solve import add_payoff_risk
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.planning.risk import RiskLimit


def extensive_form(case: Case, limit: RiskLimit | None = None, *, ordered: bool = False) -> Problem:
    """The problem, ready to solve. A `limit` must give its target and limit in money.

    Without `ordered`, power may lie below a concave curve, which matters only where spill is limited.
    """
    model, groups = first_stage(case), case.portfolio.catchments()
    model.scenario = pyo.Block(range(len(groups)), range(len(case.fan)))
    for (group, s), part in model.scenario.items():
        add_scenario(part, model, case, groups[group], s)
    add_payoff_risk(model, case, limit or RiskLimit(share=1), limit.target or 0.0 if limit else 0.0)
    if limit is None:
        model.risk.below_threshold.deactivate()
    problem = Problem(model)
    problem.set_objective(model.risk.expected_payoff)
    if limit is not None:
        problem.set_bounds([model.risk.risk], -np.inf, limit.limit or 0.0)
    if ordered:
        alone = [model.unit[name] for name, unit in case.units.items() if not unit.farms]
        force_order(
            problem, [*alone, *(b for part in model.scenario.values() for b in part.follower.values())]
        )
    return problem
