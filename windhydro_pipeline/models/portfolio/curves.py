"""The `curve` strategy's plan: the bid curves that earn most over the scenarios, within a risk limit."""

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.portfolio.cases import Outlook, with_prices_like
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.models.portfolio.negative_prices import caps_below_break_even, without_wind_at_a_loss
from windhydro_pipeline.models.portfolio.search import RiskCap, Search
from windhydro_pipeline.models.portfolio.stack import Auction
from windhydro_pipeline.optimize.bidding import price_points
from windhydro_pipeline.optimize.risk import RiskLimit
from windhydro_pipeline.planning import Bids, Plan, Scenarios, Schedule, SolveResult

TABLES = {"scenario_profits": {"scenario": "INTEGER", "probability": "DOUBLE", "profit": "DOUBLE"}}


def plan_curves(day: Day, scenarios: Scenarios) -> Plan:
    """Bid curves, with the schedule that meets them at the point forecast."""
    outlook = Outlook(day.portfolio, scenarios.full)
    (central,) = outlook.cases(scenarios.point)
    _, flags = day.plan_firm(central, relax=True)
    premium = day.water_premium(central)
    loss_cap_mw = caps_below_break_even(day, central)
    day.forbid_generating_at_a_loss(loss_cap_mw < 1e-6)
    auction = _auction(day, outlook, scenarios, premium, loss_cap_mw)

    search, search_flags = _search(day, auction, day.settings.risk)
    bids = Bids(day.grid, tuple(auction.points), tuple(search.best.volumes_mw))
    bids = without_wind_at_a_loss(bids, day, outlook, loss_cap_mw)
    recourse = _schedules(search)
    day.set_recourse(central, premium, bids.clear(central.spot_price))
    day.solve()
    profits = (range(len(auction.cases)), auction.probability, search.best.profit)
    return Plan(
        bids,
        day.schedule(central),
        SolveResult("optimal" if search.closed else "time_limit", search.objective, search.gap),
        recourse=recourse,
        details={"water_premium": premium},
        tables={
            "scenario_profits": pd.DataFrame(dict(zip(TABLES["scenario_profits"], profits, strict=True)))
        },
        flags=(*(flags or day.missed_targets()), *search_flags),
    )


def _auction(
    day: Day, outlook: Outlook, scenarios: Scenarios, premium: Floats, loss_cap_mw: Floats
) -> Auction:
    fan, break_even = with_prices_like(scenarios.reduced, scenarios.full), day.rules.trading_fee_per_mwh
    points = price_points(fan, day.settings.price_points, break_even)
    caps = [
        np.where(own < break_even, cap, day.most_mw) for own, cap in zip(points, loss_cap_mw, strict=True)
    ]
    return Auction(outlook.cases(fan), fan.probability, premium, points, -day.pump_mw, caps)


def _search(day: Day, auction: Auction, limit: RiskLimit | None) -> tuple[Search, list[str]]:
    """The risk-neutral curves, and if they are too risky those within the limit."""
    search, probability, flags = Search(day, auction), auction.probability, []
    if limit is not None:
        cap = RiskCap(limit, *limit.resolve(search.best.profit, probability))
        if cap.excess(search.best.profit, probability):
            search = Search(day, auction, cap)
        if cap.excess(search.best.profit, probability):
            least = limit.risk(search.best.profit, probability, cap.target)
            flags.append(limit.unreachable(cap.target, cap.most, least))
            if limit.limit is not None:
                unproven = "" if search.closed else " among the plans found; raise max_integers to search on"
                raise InfeasibleError(flags[0] + unproven)
    if not search.closed:
        flags.append(
            f"the search stopped at a proven gap of {search.gap:.2%}; raise max_integers or time_limit_s"
        )
    return search, flags


def _schedules(search: Search) -> tuple[Schedule, ...]:
    schedules = []
    for case, solution in zip(search.auction.cases, search.best.solutions, strict=True):
        search.day.problem.solution = solution
        schedules.append(search.day.schedule(case))
    return tuple(schedules)
