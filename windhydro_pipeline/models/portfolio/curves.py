"""The `curve` strategy's plan: the bid curves that earn most over the scenarios, within a risk limit."""

from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.portfolio.asking import sales_withdrawn
from windhydro_pipeline.models.portfolio.cases import RARE, Case, Expectations
from windhydro_pipeline.models.portfolio.day import CENTS_PER_MW, Day
from windhydro_pipeline.models.portfolio.marginal import MarginalCost
from windhydro_pipeline.models.portfolio.search import Search
from windhydro_pipeline.models.portfolio.stack import Auction
from windhydro_pipeline.models.portfolio.tables import margin_table, profit_table
from windhydro_pipeline.models.portfolio.tails import Position, beyond
from windhydro_pipeline.optimize.bidding import nearest_curves, price_points
from windhydro_pipeline.planning import Fan, Plan, Scenarios, SolveResult
from windhydro_pipeline.planning.curve_steps import NOISE_MW, Step, with_steps
from windhydro_pipeline.planning.fan import with_prices_like
from windhydro_pipeline.planning.risk import RiskCap
from windhydro_pipeline.planning.runnable import Runnable

# Each step adds two points to every curve whose prices lie on both sides of it.
_MOST_STEPS, _SOLVES = 6, 14


def plan_curves(day: Day, scenarios: Scenarios) -> Plan:
    """Bid curves, with the schedule that meets them at the point forecast.

    The plants' marginal cost says at which prices a curve must be able to step. The scenarios then choose the
    volumes at all plausible prices, within what each plant asks, and marginal cost takes over from there.
    """
    expected = Expectations(day.portfolio, scenarios.full)
    fan, (central,) = with_prices_like(scenarios.reduced, scenarios.full), expected.cases(scenarios.point)
    margin, flags = day.margin(central), day.flags()
    mean = expected.case(central.spot_price, expected.mean_wind_mw)
    smooth = day.for_curves(central, len(fan))
    asks = sales_withdrawn(smooth, expected.extreme(-1), mean, margin.premium)
    supply = _supply(smooth, mean, margin.premium)
    auction = _auction(day, expected, fan, scenarios.full, margin.premium, supply, asks)
    search, search_flags = _search(day, smooth, auction)

    bounds = auction.least_mw, auction.most_mw
    volumes_mw = nearest_curves(search.best.volumes_mw, auction.places, auction.supply_mw, *bounds)
    bids = middle = auction.bids(day.grid, volumes_mw)
    cost, usual = MarginalCost(smooth, margin.premium), Position(mean, middle.clear(mean.spot_price))
    for side, k in ((1, -1), (-1, 0)):
        edge = Position(expected.extreme(side), np.array([mw[k] for mw in middle.volumes_mw]))
        bids = with_steps(bids, beyond(cost, edge, usual, side) + asks * (side < 0), side, auction.tick)
    bids = auction.runnable.nearest(bids)
    recourse, profit = search.outcomes(bids, len(fan))
    if not search.closed:
        advice = "" if day.units else "; raise max_integers or time_limit_s"
        search_flags.append(f"the search stopped at a proven gap of {search.gap:.2%}{advice}")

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
    day: Day,
    expected: Expectations,
    fan: Fan,
    full: Fan,
    premium: Floats,
    supply: list[Step],
    asks: list[Step],
) -> Auction:
    """A few scenarios say nothing sound of rare prices, and have no day that is cheap or dear throughout.

    So the curves end where prices get rare, and must be deliverable if all periods clear at either end. A
    store's level on any day between lies between those two days'. A risk limit is on the scenarios alone.
    """
    tick, settings, wind_mw = day.rules.price_tick, day.settings, expected.mean_wind_mw
    runnable = Runnable.of(day.limits, day.state, wind_mw, settings.deviation_limit_mw)
    # Energy that lasts for only a few periods has no price of its own: that moves with the day's.
    sizes_mw = np.quantile(np.diff([step.net_mw for step in supply], axis=0), 0.4, axis=1)
    largest = [
        supply[k + 1].price_in(0) for k in np.argsort(-sizes_mw)[:_MOST_STEPS] if sizes_mw[k] > NOISE_MW
    ]
    is_sample = len(fan) < len(full) and settings.risk is None and settings.price_points > 1
    source, rare = (full, RARE) if is_sample else (fan, 0.0)
    count = settings.price_points + runnable.has_gaps
    levels = np.linspace(rare, 1 - rare, count) if settings.price_points > 1 else [0.5]
    quantiles = np.array([source.quantile(source.spot_price, level) for level in levels])
    asked, below_mw = np.transpose([np.broadcast_arrays(ask.price, ask.net_mw) for ask in asks], (1, 2, 0))
    points = price_points(quantiles, [[*own, *largest] for own in asked], tick, runnable.has_gaps)
    most_mw = [
        np.where(own[:, None] < price - 1e-9, mw, np.inf).min(axis=1, initial=most)
        for own, price, mw, most in zip(points, asked, below_mw, day.most_mw, strict=True)
    ]
    offered_mw = runnable.least_mw(points, day.least_mw, settings.deviation_limit_mw)
    least_mw = list(map(np.minimum, offered_mw, most_mw))
    prices, given_mw = np.array([x.price for x in supply]), np.array([x.net_mw for x in supply])
    supply_mw = [
        np.minimum(given_mw[(prices.searchsorted(own + 1e-9) - 1).clip(0), t], most_mw[t])
        for t, own in enumerate(points)
    ]
    cases, weights = [replace(case, honest=True) for case in expected.cases(fan)], list(fan.probability)
    lowest, highest = (np.array([own[k] for own in points]) for k in (0, -1))
    ends = [(-1, lowest), (1, highest)]
    if wind_mw and lowest.min() < (paid := day.rules.least_wind_price(0.0) + tick):
        ends.append((-1, lowest.clip(paid)))  # wind that is held back must then have somewhere to go
    for side, price in ends * is_sample:
        cases.append(replace(expected.case(price, wind_mw), honest=True, strict=side))
        weights.append(RARE)
    return Auction(cases, np.array(weights), premium, points, least_mw, most_mw, supply_mw, tick, runnable)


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
    return search, flags
