"""The `curve` strategy's plan: the bid curves that earn most over the scenarios, within a risk limit."""

from dataclasses import dataclass, replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError, SolverError
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.models.portfolio.negative_prices import caps_below_break_even, without_wind_at_a_loss
from windhydro_pipeline.models.portfolio.outlook import Outlook
from windhydro_pipeline.models.portfolio.stack import Auction, Stack
from windhydro_pipeline.optimize.bidding import price_points
from windhydro_pipeline.optimize.risk import RiskLimit
from windhydro_pipeline.optimize.solver import relative_gap
from windhydro_pipeline.planning import Bids, Plan, Scenarios, Schedule, SolveResult


@dataclass(frozen=True, eq=False)
class _Candidate:
    """Curves, with each scenario's solution and profit under them, and a bound on what any curves earn."""

    volumes_mw: list[Floats]
    solutions: list[Floats]
    profit: Floats
    bound: float


@dataclass(frozen=True)
class _Cap:
    """A risk limit in numbers."""

    limit: RiskLimit
    target: float
    most: float

    def allows(self, risk: float) -> bool:
        return risk <= self.most + 1e-6 * max(1.0, abs(self.target))


def plan_curves(day: Day, scenarios: Scenarios) -> Plan:
    """Bid curves, with the schedule that meets them at the point forecast."""
    outlook, fan, settings = Outlook(day.portfolio, scenarios.full), scenarios.reduced, day.settings
    (central,) = outlook.cases(scenarios.point)
    _, flags = day.plan_firm(central, relax=True)
    premium, cases = day.water_premium(central), outlook.cases(fan)
    loss_cap_mw = caps_below_break_even(day, central)
    break_even = day.rules.trading_fee_per_mwh
    points = price_points(fan, settings.price_points, break_even)
    most_mw = day.most_mw + sum(farm.capacity_mw for farm in day.portfolio.wind_farms.values())
    caps = [
        np.where(prices < break_even, cap, most_mw) for prices, cap in zip(points, loss_cap_mw, strict=True)
    ]
    auction = Auction(cases, fan.probability, premium, points, -day.pump_mw, caps)

    best = _best(day, auction, None)
    if settings.risk is not None:
        best, risk_flags = _within_risk_limit(day, auction, best, settings.risk)
        flags += risk_flags
    bids = without_wind_at_a_loss(_bids(day, auction, best.volumes_mw), day, outlook, loss_cap_mw)
    recourse = _schedules(day, auction, best)
    day.set_recourse(central, premium, bids.clear(central.spot_price))
    day.solve()
    objective = float(fan.probability @ best.profit)
    gap = relative_gap(objective, max(best.bound, objective))
    return Plan(
        bids,
        day.schedule(central),
        SolveResult("optimal" if _closed(day, auction, best) else "time_limit", objective, gap),
        recourse=recourse,
        details={"water_premium": premium, "scenario_profit": best.profit},
        flags=flags or tuple(day.missed_targets()),
    )


def _within_risk_limit(
    day: Day, auction: Auction, neutral: _Candidate, limit: RiskLimit
) -> tuple[_Candidate, tuple[str, ...]]:
    cap = _Cap(limit, *limit.resolve(neutral.profit, auction.probability))
    if cap.allows(limit.risk(neutral.profit, auction.probability, cap.target)):
        return neutral, ()
    best = _best(day, auction, cap)
    if cap.allows(risk := limit.risk(best.profit, auction.probability, cap.target)):
        return best, ()
    if limit.limit is not None:
        raise InfeasibleError(limit.unreachable(cap.target, cap.most, risk))
    return best, (limit.unreachable(cap.target, cap.most, risk),)


def _best(day: Day, auction: Auction, cap: _Cap | None) -> _Candidate:
    """Take the curves from the relaxation and dispatch each scenario exactly; branch only if that loses."""
    risk = None if cap is None else (cap.limit, cap.target)
    stack = Stack(day, auction, risk)
    reached = _solve(stack, day, cap)
    found = _dispatched(day, auction, stack.volumes_mw(), stack.bound)
    safe = reached is None or reached.allows(
        reached.limit.risk(found.profit, auction.probability, reached.target)
    )
    if safe and _closed(day, auction, found):
        return found
    day.make_exact()
    stack = Stack(day, auction, risk)
    stack.require_integers()
    stack.offer(found.solutions)
    try:
        _solve(stack, day, cap)
    except SolverError:
        return found
    solutions, profit = stack.scenario_solutions(), []
    for case, solution in zip(auction.cases, solutions, strict=True):
        day.set_recourse(case, auction.premium)
        profit.append(day.columns()[0] @ solution + day.problem.highs.getObjectiveOffset()[1])
    if safe and auction.probability @ profit < auction.probability @ found.profit:
        return replace(found, bound=min(found.bound, stack.bound))
    return _Candidate(stack.volumes_mw(), solutions, np.array(profit), stack.bound)


def _solve(stack: Stack, day: Day, cap: _Cap | None) -> _Cap | None:
    """Solve within the cap or, if nothing is, at the least risk there is. Returns the cap that held."""
    limits = (day.settings.gap, day.settings.time_limit_s)
    try:
        if cap is not None:
            stack.set_bounds([stack.model.risk], -np.inf, cap.most)
        stack.solve(*limits)
        return cap
    except InfeasibleError:
        if cap is None:
            raise day.infeasible() from None
    stack.set_bounds([stack.model.risk], -np.inf, np.inf)
    stack.aim_at_least_risk(True)
    least = -stack.solve(*limits).objective
    stack.aim_at_least_risk(False)
    return _solve(stack, day, replace(cap, most=least + 1e-7 * max(1.0, abs(cap.target))))


def _dispatched(day: Day, auction: Auction, volumes_mw: list[Floats], bound: float) -> _Candidate:
    bids, solutions, profit = _bids(day, auction, volumes_mw), [], []
    for case in auction.cases:
        day.set_recourse(case, auction.premium, bids.clear(case.spot_price))
        profit.append(day.solve(day.settings.gap / 2).objective)
        solutions.append(day.problem.solution)
    return _Candidate(volumes_mw, solutions, np.array(profit), bound)


def _closed(day: Day, auction: Auction, found: _Candidate) -> bool:
    objective = float(auction.probability @ found.profit)
    return relative_gap(objective, max(found.bound, objective)) <= day.settings.gap + 1e-7


def _bids(day: Day, auction: Auction, volumes_mw: list[Floats]) -> Bids:
    return Bids(day.grid, tuple(auction.points), tuple(volumes_mw))


def _schedules(day: Day, auction: Auction, found: _Candidate) -> tuple[Schedule, ...]:
    schedules = []
    for case, solution in zip(auction.cases, found.solutions, strict=True):
        day.problem.solution = solution
        schedules.append(day.schedule(case))
    return tuple(schedules)
