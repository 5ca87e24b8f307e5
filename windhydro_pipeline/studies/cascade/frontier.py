"""The trade between expected payoff and risk."""

from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.models.cascade.solve import SolvedCase, Solver
from windhydro_pipeline.planning.risk import RiskLimit


@dataclass(frozen=True, eq=False)
class FrontierPoint:
    limit: float
    risk: float
    solution: SolvedCase


def frontier(solver: Solver, measure: RiskLimit, points: int = 6) -> list[FrontierPoint]:
    """Plans for evenly spaced limits, from the least reachable risk to the risk-neutral plan's.

    Each solve stops within a gap, so a point takes the best of all the plans found that meet its limit.
    """
    probability = solver.case.fan.probability
    target, _ = measure.resolve(solver.neutral.payoffs, probability)

    def risk(solution: SolvedCase) -> float:
        return measure.risk(solution.payoffs, probability, target)

    plans = [solver.neutral, solver.safest(measure)]
    richest = max(plans, key=lambda plan: plan.result.objective)
    limits = np.linspace(min(map(risk, plans)), risk(richest), points).tolist()
    plans += [
        solver.limited(measure.model_copy(update={"share": None, "limit": most})) for most in limits[1:-1]
    ]
    chosen = (
        max((plan for plan in plans if risk(plan) <= most + 0.01), key=lambda plan: plan.result.objective)
        for most in limits
    )
    return [FrontierPoint(most, risk(plan), plan) for most, plan in zip(limits, chosen, strict=True)]
