"""Why a case has no plan although its river alone has one."""

from dataclasses import replace
from typing import Any

import pyomo.core as pyo

from windhydro_pipeline.models.cascade.case import Case
from windhydro_pipeline.models.cascade.formulation import first_stage
from windhydro_pipeline.models.cascade.second_stage import add_scenario
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.planning import Fan

_NOISE_M3S = 1e-4
_CAUSES = {
    "min_volume_hm3": "min_up_minutes, ramps or least discharge make it run without water, {:.4g} hm³ short",
    "max_volume_hm3": "min_down_minutes, ramps or least discharge hold back its water, {:.4g} hm³ too much",
    "min_release_m3s": "unit cannot pass what max_spill_m3s leaves, {:.4g} hm³ short",
}


def explain_units(case: Case) -> str:
    """Let water appear and vanish at a price, under the lowest wind, and name where it first has to."""
    steps, problem = case.steps, Problem(_elastic_model(case))
    problem.solve(0.01, case.settings.time_limit_s)
    findings = []
    for name in case.units:
        for key, cause in _CAUSES.items():
            flow_m3s = problem.values(list(problem.model.breach_m3s[name, key, :]))
            if flow_m3s.max() > _NOISE_M3S:
                when = steps.label(int((flow_m3s > _NOISE_M3S).argmax()))
                findings.append(
                    f"{name} cannot keep its {key} of {getattr(case.limits.hydro[name], key).max():g} "
                    f"from {when}: "
                    f"its {cause.format(steps.hm3_per_m3s * flow_m3s.sum())}"
                )
    return "; ".join(findings) or "no firm output holds in every scenario; raise max_spill_m3s, or drop pairs"


def _elastic_model(case: Case) -> pyo.ConcreteModel:
    steps, portfolio, plants = case.steps, case.portfolio, case.portfolio.hydro_plants
    calm = Fan.of(steps, 0.0, {farm: paths.min(axis=0) for farm, paths in case.fan.wind_mw.items()})
    owed_m3s = {name: own.min_release_m3s for name, own in case.limits.hydro.items()}
    case = replace(case, fan=calm)
    for name in plants:  # the minimum release is stated again below, with its breach
        own = case.limits.hydro[name]
        own.min_release_m3s[:] = own.owed_m3s[:] = 0.0
    model = first_stage(case)
    breach = model.breach_m3s = pyo.Var(list(plants), list(_CAUSES), steps.steps, domain=pyo.NonNegativeReals)
    added = {
        (r, k): breach[r, "min_volume_hm3", k] - breach[r, "max_volume_hm3", k]
        for r in plants
        for k in steps.steps
    }
    river = model.scenario = pyo.Block()
    add_scenario(river, model, case, list(plants), 0, added)

    @model.Constraint(list(plants), steps.steps)
    def minimum_release(_: pyo.ConcreteModel, r: str, k: int) -> Any:
        released_m3s = river.discharge_m3s[r, k] + river.spill_m3s[r, k]
        return released_m3s + breach[r, "min_release_m3s", k] >= float(owed_m3s[r][k])

    height = {name: len(portfolio.course(name)) for name in plants}
    model.expected_payoff.expr = -sum(height[r] * (2 - k / steps.size) * v for (r, _, k), v in breach.items())
    return model
