"""Solving a case: for the greatest expected payoff, under a risk limit, or for the least risk."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.cascade.case import Case, Decision
from windhydro_pipeline.models.cascade.explain import explain_units
from windhydro_pipeline.models.cascade.formulation import units_payoff
from windhydro_pipeline.models.cascade.master import Candidate, Master
from windhydro_pipeline.models.cascade.search import Found, search
from windhydro_pipeline.models.cascade.wind import add_wind_seller
from windhydro_pipeline.optimize.diagnose import explain_river
from windhydro_pipeline.optimize.highs.programme import relative_gap
from windhydro_pipeline.optimize.risk import add_risk
from windhydro_pipeline.planning import SolveResult
from windhydro_pipeline.planning.risk import RiskLimit

_MONEY = 1e-3  # too little to count as a risk
_EXCESS_PRICE = 1e4  # payoff for a unit of risk; a limit that costs more is taken to be out of reach


@dataclass(frozen=True, eq=False)
class SolvedCase:
    """`result.objective` is the expected payoff, and `payoffs` that of each scenario."""

    case: Case
    candidate: Candidate
    payoffs: Floats
    result: SolveResult
    flags: tuple[str, ...] = ()

    @property
    def decision(self) -> Decision:
        return self.candidate.decision


def add_payoff_risk(model: pyo.ConcreteModel, case: Case, limit: RiskLimit, target: float) -> None:
    """Give a first stage the part `risk`, with the wind bids, each scenario's payoff and their risk."""
    part = model.risk = pyo.Block()
    part.seller = pyo.Block(range(len(case.sellers)))
    for number, seller in enumerate(case.sellers):
        add_wind_seller(part.seller[number], seller)
    payoffs = [
        units_payoff(model, earnings) + sum(seller.payoff[s] for seller in part.seller.values())
        for s, earnings in enumerate(case.earnings_per_mw)
    ]
    add_risk(part, limit, payoffs, case.fan.probability, target)
    wind = sum(
        p * b.payoff[s] for b in part.seller.values() for s, p in enumerate(case.fan.probability.tolist())
    )
    part.expected_payoff = pyo.Expression(expr=model.expected_payoff.expr + wind)


class Solver:
    """Solves one case as often as asked; each solve starts from what the earlier ones learnt."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.restart_clock()
        self.master = Master(case)
        self.measured: tuple[str, float] | None = None

    def restart_clock(self) -> None:
        self.began = time.perf_counter()
        self.deadline = self.began + self.case.settings.time_limit_s

    @cached_property
    def neutral(self) -> SolvedCase:
        """The greatest expected payoff. Raises `InfeasibleError`, saying why, if there is no plan."""
        try:
            found = search(self.master, self._tolerance, self.deadline)
        except InfeasibleError:
            case = self.case
            why = explain_river(case.portfolio, case.steps, case.state, case.inflow_m3s)
            raise InfeasibleError(why or explain_units(case)) from None
        return self._solution(found.best, found.bound - found.best.objective, found)

    def limited(self, limit: RiskLimit) -> SolvedCase:
        """The greatest expected payoff within a risk limit."""
        neutral, probability = self.neutral, self.case.fan.probability
        target, most = limit.resolve(neutral.payoffs, probability)
        if limit.risk(neutral.payoffs, probability, target) <= most + _MONEY:
            return neutral
        self._maximise_payoff(self._risk_part(limit), most)
        try:
            found = search(self.master, self._tolerance, self.deadline)
        except InfeasibleError:
            safest = self.safest(limit)
            if (least := limit.risk(safest.payoffs, probability, target)) <= most + 2 * _MONEY:
                return safest
            message = limit.unreachable(target, most, least)
            if limit.limit is not None:
                raise InfeasibleError(f"{message}; raise risk.limit or lower risk.target") from None
            return replace(safest, flags=(*safest.flags, message))
        return self._solution(found.best, found.bound - found.best.objective, found)

    def safest(self, limit: RiskLimit) -> SolvedCase:
        """The least risk, and then the greatest payoff at that commitment. Its gap is that of the risk."""
        risk, problem = self._risk_part(limit), self.master.problem
        # A gap relative to a risk of nearly nothing could never be proven.
        scale = max(0.001 * abs(self.neutral.result.objective), 1.0)
        problem.set_objective(-risk.risk - risk.excess)
        problem.set_row_bounds([risk.risk_limit], -np.inf, np.inf)
        found = search(self.master, lambda value: self._tolerance(max(abs(value), scale)), self.deadline)
        best, least = found.best, -found.best.objective
        self._maximise_payoff(risk, least + _MONEY)
        with suppress(InfeasibleError):
            best = self.master.complete(best.integers) or best
        solution, gap = self._solution(best, 0.0, found), (found.bound + least) / max(abs(least), scale)
        return replace(solution, result=replace(solution.result, gap=gap))

    def _maximise_payoff(self, risk: pyo.Block, most: float) -> None:
        self.master.problem.set_objective(risk.expected_payoff - _EXCESS_PRICE * risk.excess)
        self.master.problem.set_row_bounds([risk.risk_limit], -np.inf, most)

    def _tolerance(self, objective: float) -> float:
        return self.case.settings.gap * max(abs(objective), 1.0)

    def _risk_part(self, limit: RiskLimit) -> pyo.Block:
        model, problem = self.master.model, self.master.problem
        target, _ = limit.resolve(self.neutral.payoffs, self.case.fan.probability)
        if self.measured is None:
            self.measured = (limit.label, target)
            add_payoff_risk(model, self.case, limit, target)
            model.risk.excess = pyo.Var(domain=pyo.NonNegativeReals)
            model.risk.risk_limit = pyo.Constraint(expr=model.risk.risk - model.risk.excess <= 0)
            problem.add(model.risk)
            self.master.excess = [model.risk.excess]
            self.master.wind_bids = lambda: tuple(
                problem.values(b.bid_mw) for b in model.risk.seller.values()
            )
        if self.measured != (limit.label, target):
            raise ValueError("one solver keeps one measure of risk and one target; make another")
        return model.risk

    def _solution(self, candidate: Candidate, open_gap: float, found: Found) -> SolvedCase:
        payoffs = self.case.payoffs(candidate.decision)
        expected = float(self.case.fan.probability @ payoffs)
        gap = relative_gap(expected, expected + open_gap)
        result = SolveResult.of(expected, gap, time.perf_counter() - self.began, gap_open=found.gap_open)
        return SolvedCase(
            self.case, candidate, payoffs, result, self.case.targets.flags(candidate.decision.end_hm3)
        )
