"""The search for curves: take them from a relaxation, dispatch each scenario exactly, prove a gap.

The relaxation of all scenarios is one LP, which if large goes first to a first-order method with a
Lagrangian bound. While the gap is open, the curves are refitted to the scenarios' commitments, and then
HiGHS branches if there are at most `max_integers`. With more, the curves come from the stations' envelopes.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError, SolverError
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.models.portfolio.first_order import Rough, lagrangian_bound
from windhydro_pipeline.models.portfolio.stack import Auction, Stack
from windhydro_pipeline.optimize.highs.programme import relative_gap
from windhydro_pipeline.planning import Bids, Schedule
from windhydro_pipeline.planning.curve_steps import NOISE_MW
from windhydro_pipeline.planning.risk import RiskCap

# From this many columns on, a first-order method is tried before the interior point method, which on
# envelopes is slow from a share of that.
LARGE_COLUMNS, _ENVELOPES_SHARE = 100_000, 0.6
# The bounds on the envelopes' curves are loose, so those are solved exactly only beyond this many gaps.
_ROUGH_ENOUGH = 4
_REFITS = 2


@dataclass(frozen=True, eq=False)
class Candidate:
    """Curves, with each case's solution and profit under them."""

    volumes_mw: list[Floats]
    solutions: list[Floats]
    profit: Floats


class Search:
    """Tries ever dearer means until `best` is within the gap of `bound`, which no curves can beat.

    A cap that cannot be met gives way to the least risk there is.
    """

    best: Candidate

    def __init__(
        self, day: Day, auction: Auction, cap: RiskCap | None = None, smooth: Day | None = None
    ) -> None:
        self.day, self.auction, self.cap, self.bound = day, auction, cap, np.inf
        self._candidates: list[Candidate] = []
        if smooth is not None and smooth is not day:
            self._through_envelopes(smooth)
            return
        if (rough := None if cap else Rough(day, auction)) and self._is_found_from(rough):
            return
        stack = rough.stack() if rough else self._stack()
        self.cap = self._solve(stack)
        self.bound = stack.bound
        self._dispatch(stack.volumes_mw())
        with suppress(InfeasibleError, SolverError):
            for _ in range(_REFITS):
                if not self.closed:
                    self._refit(stack)
        if not self.closed:
            self._branch()

    @property
    def objective(self) -> float:
        return float(self.auction.probability @ self.best.profit)

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, max(self.bound, self.objective))

    @property
    def closed(self) -> bool:
        return self.gap <= self.day.settings.gap + 1e-7 and not self._excess(self.best)

    def outcomes(self, bids: Bids, count: int) -> tuple[tuple[Schedule, ...], Floats]:
        """The schedules and profits of the first cases under the finished curves."""
        day, auction, best, schedules = self.day, self.auction, self.best, []
        sold_mw, profit = auction.cleared_mw(bids), best.profit.copy()
        differs = np.abs(sold_mw - auction.cleared_mw(auction.bids(day.grid, best.volumes_mw))) > NOISE_MW
        # Nobody runs these schedules, so only gross errors in their commitment are worth the time to mend.
        tolerance, day.tolerance = day.tolerance, 5 * day.tolerance
        for s, case in enumerate(auction.cases):
            if best.solutions and (s >= count or not differs[s].any()):
                day.problem.solution = best.solutions[s]
            else:
                day.set_recourse(case, auction.premium, sold_mw[s])
                day.resume(case)
                profit[s] = day.solve_or_explain(
                    day.settings.gap / 2, relax=s >= count, any_repair=True
                ).objective
            schedules += [day.schedule(case)] if s < count else []
        day.tolerance = tolerance
        if not best.solutions:  # the envelopes' profits stood in for these
            self.best = replace(best, profit=profit)
        return tuple(schedules), profit[:count]

    def _is_found_from(self, rough: Rough) -> bool:
        """Where all water has a value, marginal cost may earn all that foresight would."""
        day, auction, self.bound = self.day, self.auction, rough.bound
        if not (day.horizon.targets.level or day.integer_count):
            self._dispatch(auction.supply_mw)
            if self.gap <= day.settings.gap / 10:
                return True
        if day.problem.column_count * len(auction.cases) >= LARGE_COLUMNS and (better := rough.improved()):
            self._dispatch(better[0])
            self.bound = min(self.bound, lagrangian_bound(day, auction, better[1]))
            return self.closed
        return False

    def _through_envelopes(self, smooth: Day) -> None:
        """Where foresight is worth little, the curves nearest to each scenario's own trades will do."""
        auction, gap, rough = self.auction, self.day.settings.gap, Rough(smooth, self.auction)
        if smooth.problem.column_count * len(auction.cases) >= _ENVELOPES_SHARE * LARGE_COLUMNS:
            self._relaxed(smooth, rough.volumes_mw)
            prices = np.zeros((len(auction.cases), smooth.grid.size))
            if relative_gap(self.objective, rough.bound) > gap / 2 and (better := rough.improved()):
                self._relaxed(smooth, better[0])
                prices = better[1]
            self.bound = lagrangian_bound(self.day, auction, prices)
            if prices.any() and self.bound > rough.bound:  # prices that went astray are worse than none
                self.bound = min(self.bound, lagrangian_bound(self.day, auction, 0 * prices))
            if self.gap <= _ROUGH_ENOUGH * gap:
                return
        self._solve(stack := rough.stack())
        self._relaxed(smooth, stack.volumes_mw())
        prices = stack.duals(stack.links).reshape(len(auction.cases), -1)
        self.bound = min(self.bound, lagrangian_bound(self.day, auction, prices))

    def _relaxed(self, smooth: Day, volumes_mw: list[Floats]) -> None:
        auction, profit = self.auction, []
        sold_mw = auction.cleared_mw(auction.bids(smooth.grid, volumes_mw))
        for case, mw in zip(auction.cases, sold_mw, strict=True):
            smooth.set_recourse(case, auction.premium, mw)
            profit.append(smooth.solve_relaxed(case))
        self._consider(Candidate(volumes_mw, [], np.array(profit)))

    def _refit(self, stack: Stack) -> None:
        """Hold each scenario's commitment and modes, and fit the curves to those."""
        day = self.day
        pairs = zip(stack.scenario_solutions(), self.best.solutions, strict=True)
        for s, (relaxed, exact) in enumerate(pairs):
            stack.hold(s, day.integers, np.round(exact[day.integers]))
            for columns, values in day.off_curve.holds_like(exact if len(day.integers) else relaxed, relaxed):
                stack.hold(s, columns, values)
        self._solve(stack)
        self._dispatch(stack.volumes_mw())

    def _branch(self) -> None:
        """The exact problem with all its integers, if there are few enough."""
        day, auction = self.day, self.auction
        # The stack has no one head for a station's units.
        if day.units or day.integer_count * len(auction.probability) > day.settings.max_integers:
            return
        day.make_exact()
        if day.integer_count * len(auction.probability) > day.settings.max_integers:
            return
        stack = self._stack()
        stack.make_whole()
        stack.offer(self.best.solutions)
        with suppress(SolverError):
            cap = self._solve(stack)
            self.bound = min(self.bound, stack.bound) if cap == self.cap else stack.bound
            self.cap, solutions, profit = cap, stack.scenario_solutions(), []
            for case, solution in zip(auction.cases, solutions, strict=True):
                day.set_recourse(case, auction.premium)
                profit.append(day.problem.objective_of(solution))
            self._consider(Candidate(stack.volumes_mw(), solutions, np.array(profit)))

    def _stack(self) -> Stack:
        return Stack(self.day, self.auction, None if self.cap is None else (self.cap.limit, self.cap.target))

    def _solve(self, stack: Stack) -> RiskCap | None:
        """Solve within the cap or, if nothing is, at the least risk. Returns the cap that held."""
        limits, cap = (self.day.settings.gap, self.day.settings.time_limit_s), self.cap
        with suppress(InfeasibleError):
            if cap is not None:
                stack.set_bounds([stack.model.risk], -np.inf, cap.most)
            stack.solve(*limits)
            return cap
        if cap is None:
            raise self.day.infeasible()
        stack.set_bounds([stack.model.risk], -np.inf, np.inf)
        stack.aim_at_least_risk(True)
        cap = replace(cap, most=-stack.solve(*limits).objective + 3e-7 * max(1.0, abs(cap.target)))
        stack.aim_at_least_risk(False)
        stack.set_bounds([stack.model.risk], -np.inf, cap.most)
        stack.solve(*limits)
        return cap

    def _dispatch(self, volumes_mw: list[Floats]) -> None:
        day, auction = self.day, self.auction
        cleared_mw, solutions, profit = auction.cleared_mw(auction.bids(day.grid, volumes_mw)), [], []
        for case, sold_mw in zip(auction.cases, cleared_mw, strict=True):
            day.set_recourse(case, auction.premium, sold_mw)
            day.resume(case)
            profit.append(day.solve_or_explain(day.settings.gap / 2, any_repair=True).objective)
            solutions.append(day.problem.solution)
        self._consider(Candidate(volumes_mw, solutions, np.array(profit)))

    def _consider(self, candidate: Candidate) -> None:
        self._candidates.append(candidate)
        self.best = min(
            self._candidates, key=lambda c: (self._excess(c), -self.auction.probability @ c.profit)
        )

    def _excess(self, candidate: Candidate) -> float:
        return 0.0 if self.cap is None else self.cap.excess(candidate.profit, self.auction.probability)
