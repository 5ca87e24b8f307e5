"""The `curve` strategy's plan: the bid curves that earn most over the scenarios, within a risk limit."""

from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.portfolio.cases import Case, Expectations, with_prices_like
from windhydro_pipeline.models.portfolio.day import CENTS_PER_MW, Day
from windhydro_pipeline.models.portfolio.marginal import NOISE_MW, MarginalCost, Step
from windhydro_pipeline.models.portfolio.search import RiskCap, Search
from windhydro_pipeline.models.portfolio.stack import Auction
from windhydro_pipeline.models.portfolio.tables import margin_table, profit_table
from windhydro_pipeline.models.portfolio.tails import Position, beyond, sales_withdrawn, with_steps
from windhydro_pipeline.optimize.bidding import nearest_curves, price_points
from windhydro_pipeline.planning import Bids, Fan, Plan, Scenarios, Schedule, SolveResult
from windhydro_pipeline.planning.runnable import Runnable

# Each step adds two points to every curve whose scenarios lie on both sides of it.
_MOST_STEPS, _SOLVES = 8, 20


def plan_curves(day: Day, scenarios: Scenarios) -> Plan:
    """Bid curves, with the schedule that meets them at the point forecast.

    The plants' marginal cost says at which prices a curve must be able to step. The scenarios then choose the
    volumes at all plausible prices, and marginal cost takes over from there to the floor and the ceiling.
    """
    expected = Expectations(day.portfolio, scenarios.full)
    fan, (central,) = with_prices_like(scenarios.reduced, scenarios.full), expected.cases(scenarios.point)
    margin, flags = day.margin(central), day.flags()
    mean = expected.case(central.spot_price, expected.mean_wind_mw)
    smooth = day.for_curves(central, len(fan))
    unpaid, supply = sales_withdrawn(smooth, mean, margin.premium), _supply(smooth, mean, margin.premium)
    auction = _auction(day, expected, fan, margin.premium, supply, unpaid)
    search, search_flags = _search(day, smooth, auction)

    bids = middle = auction.bids(day.grid, _filled(auction, search.best.volumes_mw, supply))
    cost, usual = MarginalCost(smooth, margin.premium), Position(mean, middle.clear(mean.spot_price))
    for side, k in ((1, -1), (-1, 0)):
        price, mw = (np.array([own[k] for own in curves]) for curves in (middle.prices, middle.volumes_mw))
        steps = beyond(
            cost, Position(expected.case(price, expected.mean_wind_mw), mw), usual, side, expected.dearest()
        )
        steps += unpaid if side < 0 else []
        bids = with_steps(bids, steps, side, auction.tick)
    bids = auction.runnable.nearest(bids)
    recourse, profit = _outcomes(search, middle, bids)

    day.calm(CENTS_PER_MW)
    day.set_recourse(central, margin.premium, bids.clear(central.spot_price))
    day.solve_calmly(any_repair=day.is_large)
    schedule = day.schedule(central)
    return Plan(
        bids,
        schedule,
        SolveResult.of(float(fan.probability @ profit), search.gap, 0.0, gap_open=not search.closed),
        recourse=recourse,
        details={"water_premium": margin.premium},
        tables=profit_table(fan.probability, profit) | margin_table(day, margin, schedule),
        flags=(*day.horizon.flags, *(flags or day.flags()), *search_flags),
    )


def _supply(day: Day, central: Case, premium: Floats) -> list[Step]:
    """What the plants would give if one price held all day, from the floor up."""
    least = Step(day.rules.price_floor, day.firm_mw(central, day.rules.price_floor, premium))
    cost, whole_day = MarginalCost(day, premium, evenly=False), np.ones(day.grid.size, dtype=bool)
    return [least, *cost.steps(central, least.net_mw, whole_day, 1, _SOLVES)]


def _auction(
    day: Day, expected: Expectations, fan: Fan, premium: Floats, supply: list[Step], unpaid: list[Step]
) -> Auction:
    tick = day.rules.price_tick
    # Energy that lasts for only a few periods has no price of its own: that moves with the day's.
    sizes_mw = np.quantile(np.diff([step.net_mw for step in supply], axis=0), 0.4, axis=1)
    largest = [supply[k + 1].price for k in np.argsort(-sizes_mw)[:_MOST_STEPS] if sizes_mw[k] > NOISE_MW]
    points = price_points(fan, day.settings.price_points, [*largest, *(step.price for step in unpaid)], tick)
    runnable = Runnable.of(day.limits, day.state, expected.mean_wind_mw, day.settings.deviation_limit_mw)
    if runnable.has_gaps:
        points = [np.unique(np.round(np.round(own / tick) * tick, 10)) for own in points]
    most_mw = [
        np.min([np.where(own < step.price, step.net_mw[t], np.inf) for step in unpaid], axis=0).clip(
            max=day.most_mw[t]
        )
        for t, own in enumerate(points)
    ]
    cases = [replace(case, honest=True) for case in expected.cases(fan)]
    return Auction(cases, fan.probability, premium, points, day.least_mw, most_mw, tick, runnable)


def _filled(auction: Auction, volumes_mw: list[Floats], supply: list[Step]) -> list[Floats]:
    """Of the curves that clear the same in every scenario, those nearest to `supply`."""
    prices, supply_mw = np.array([s.price for s in supply]), np.array([s.net_mw for s in supply])
    near_mw = [
        supply_mw[(prices.searchsorted(own + 1e-9) - 1).clip(0), t] for t, own in enumerate(auction.points)
    ]
    return nearest_curves(volumes_mw, auction.places, near_mw, auction.least_mw, auction.most_mw)


def _search(day: Day, smooth: Day, auction: Auction) -> tuple[Search, list[str]]:
    """The risk-neutral curves, and if they are too risky those within the limit."""
    search, probability, flags = Search(day, auction, smooth=smooth), auction.probability, []
    if (limit := day.settings.risk) is not None:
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


def _outcomes(search: Search, middle: Bids, bids: Bids) -> tuple[tuple[Schedule, ...], Floats]:
    """Each scenario's schedule and profit. One that reaches beyond the `middle` is dispatched again."""
    day, premium, schedules, profit = search.day, search.auction.premium, [], search.best.profit.copy()
    spot_price = np.array([case.spot_price for case in search.auction.cases])
    sold_mw, middle_mw = bids.clear_each(spot_price), middle.clear_each(spot_price)
    for s, case in enumerate(search.auction.cases):
        day.problem.solution = search.best.solutions[s]
        if np.abs(sold_mw[s] - middle_mw[s]).max() > NOISE_MW:
            day.set_recourse(case, premium, sold_mw[s])
            profit[s] = day.solve_or_explain(day.settings.gap / 2, any_repair=True).objective
        schedules.append(day.schedule(case))
    return tuple(schedules), profit
