"""Why a case has no plan although its river alone has one."""

import numpy as np
import pyomo.environ as pyo

from windhydro_pipeline.models.cascade.case import Case
from windhydro_pipeline.models.cascade.first_stage import first_stage
from windhydro_pipeline.models.cascade.second_stage import add_scenario
from windhydro_pipeline.optimize.solver import Problem
from windhydro_pipeline.planning import Fan

_NOISE_M3S = 1e-4
_CAUSES = {
    1: ("min_volume_hm3", "short", "min_up_minutes, ramps or least discharge make it run without water"),
    -1: (
        "max_volume_hm3",
        "over",
        "min_down_minutes, ramps or least discharge keep it from passing its water",
    ),
}


def explain_units(case: Case) -> str:
    """Let water appear and vanish at a price, under the lowest wind, and name where it first has to."""
    steps, plants = case.steps, list(case.units)
    calm = Fan.of(steps, 0.0, {farm: paths.min(axis=0) for farm, paths in case.fan.wind_mw.items()})
    case = Case(case.portfolio, case.periods, calm, case.inflow_m3s, case.state, case.settings)
    model = first_stage(case)
    model.made_up_m3s = pyo.Var(plants, list(_CAUSES), steps.steps, domain=pyo.NonNegativeReals)
    added = {
        (r, k): model.made_up_m3s[r, 1, k] - model.made_up_m3s[r, -1, k] for r in plants for k in steps.steps
    }
    model.scenario = pyo.Block()
    add_scenario(model.scenario, model, case, plants, 0, added)
    problem = Problem(model)
    problem.set_bounds(model.end_miss_hm3, 0.0, np.inf)
    price = {name: len(case.portfolio.course(name)) for name in plants}
    problem.set_objective(
        -sum(price[r] * (2 - k / steps.size) * v for (r, _, k), v in model.made_up_m3s.items())
    )
    problem.solve(0.01, case.settings.time_limit_s)
    findings = []
    for name, by_cause in zip(
        plants, problem.values(model.made_up_m3s).reshape(-1, 2, steps.size), strict=True
    ):
        for (key, side, cause), flow_m3s in zip(_CAUSES.values(), by_cause, strict=True):
            if flow_m3s.max() > _NOISE_M3S:
                findings.append(
                    f"{name} cannot keep its {key} of {getattr(case.units[name].plant, key):g} from "
                    f"{steps.label(int((flow_m3s > _NOISE_M3S).argmax()))}: its {cause}, "
                    f"and it is {steps.hm3_per_m3s * flow_m3s.sum():.4g} hm³ {side}"
                )
    return (
        "; ".join(findings) or "no firm output keeps max_spill_m3s in every scenario; raise it, or drop pairs"
    )
