"""The master problem: the first stage, and as much of the scenarios as it takes to make it feasible."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.cascade.case import Case, Decision
from windhydro_pipeline.models.cascade.catchment import Catchment
from windhydro_pipeline.models.cascade.formulation import first_stage, read_decision
from windhydro_pipeline.models.cascade.recourse import Flows
from windhydro_pipeline.optimize.highs.problem import Problem

_ROUGH_M3S = 0.05  # good enough for a bound
_EXACT_M3S = 1e-6
_NO_EXCESS = 1e-6


@dataclass(frozen=True, eq=False)
class Candidate:
    """A decision that can be carried out in every scenario, with its value under the current objective.

    `flows` has, for each catchment, the schedule of each scenario or one for all.
    """

    objective: float
    decision: Decision
    flows: tuple[list[Flows], ...]
    integers: Floats


class Master:
    """A relaxation of the whole problem that stays inside HiGHS and only ever gets tighter."""

    def __init__(self, case: Case) -> None:
        self.case, self.model = case, first_stage(case)
        self.problem = Problem(self.model)
        groups = case.portfolio.catchments()
        self.model.catchment = pyo.Block(range(len(groups)))
        self.catchments = [
            Catchment(self.problem, self.model.catchment[c], case, plants) for c, plants in enumerate(groups)
        ]
        # Wind bids stand apart from the rest until a risk limit joins them.
        best_bids = tuple(seller.best_bid_mw() for seller in case.sellers)
        self.wind_bids: Callable[[], tuple[Floats, ...]] = lambda: best_bids
        # The simplex method often fails to prove a risk limit infeasible, so the limit may be exceeded at a
        # high price, and an LP that pays it counts as infeasible.
        self.excess: list[pyo.Var] = []
        self.integers = np.empty(0, dtype=np.int32)
        self.lower, self.upper = np.empty(0), np.empty(0)
        self._find_integers()

    @property
    def size(self) -> int:
        return self.problem.row_count

    def decision(self) -> Decision:
        return read_decision(self.problem, self.case, self.wind_bids())

    def solve(self) -> float:
        """The value of the LP as it stands. Raises `InfeasibleError` if it has no solution."""
        objective = self.problem.solve(relax=True).objective
        if self.problem.values(self.excess).sum() > _NO_EXCESS:
            raise InfeasibleError("no schedule meets the risk limit")
        return objective

    def relax(self) -> float:
        """Solve the LP, adding tangents and scenarios until they hardly matter. Its value is a bound."""
        while True:
            objective, decision = self.solve(), self.decision()
            if not self._tighten(decision, _ROUGH_M3S):
                return objective

    def verify(self, objective: float) -> Candidate | None:
        """The last solution, which must be whole, if it holds in every scenario; else it is cut off."""
        decision, integers = self.decision(), self.problem.solution[self.integers].round()
        if self._tighten(decision, _EXACT_M3S):
            return None
        if any(catchment.complete(decision) for catchment in self.catchments):
            self._find_integers()
            return None
        return Candidate(objective, decision, tuple(c.flows for c in self.catchments), integers)

    def complete(self, integers: Floats) -> Candidate | None:
        """The best candidate with these whole numbers; None if it takes further ones to tell.

        Raises `InfeasibleError` if there is none.
        """
        candidate = None
        try:
            while candidate is None and len(integers) == len(self.integers):
                self.problem.set_bounds(self.integers, integers, integers)
                candidate = self.verify(self.solve())
        finally:
            self.release()
        return candidate

    def release(self) -> None:
        """Give all whole numbers their own bounds back."""
        self.problem.set_bounds(self.integers, self.lower, self.upper)

    def _tighten(self, decision: Decision, tolerance_m3s: float) -> bool:
        size = self.size
        for catchment in self.catchments:
            catchment.add_tangents(decision, tolerance_m3s)
            catchment.add_thirstiest(decision)
        return self.size > size

    def _find_integers(self) -> None:
        """Note the binaries that have joined the model."""
        self.integers = self.problem.columns(self.problem.integers)
        self.lower, self.upper = np.array([v.bounds for v in self.problem.integers], dtype=float).T
