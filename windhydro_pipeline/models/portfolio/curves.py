"""The `curve` strategy's plan: the bid curves that earn most over the scenarios, within a risk limit."""

from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.portfolio.cases import Case, Expectations, with_prices_like
from windhydro_pipeline.models.portfolio.day import Day, Margin
from windhydro_pipeline.models.portfolio.ladder import to_floor_and_ceiling
from windhydro_pipeline.models.portfolio.search import RiskCap, Search
from windhydro_pipeline.models.portfolio.stack import Auction
from windhydro_pipeline.models.portfolio.tables import margin_table, profit_table
from windhydro_pipeline.models.portfolio.thresholds import (
    Blocks,
    filled,
    water_blocks,
    wind_blocks,
)
from windhydro_pipeline.optimize.bidding import places, price_points
from windhydro_pipeline.optimize.risk import RiskLimit
from windhydro_pipeline.planning import Fan, Plan, Scenarios, Schedule, SolveResult


def plan_curves(day: Day, scenarios: Scenarios) -> Plan:
    """Bid curves, with the schedule that meets them at the point forecast."""
    expected, fan = (
        Expectations(day.portfolio, scenarios.full),
        with_prices_like(scenarios.reduced, scenarios.full),
    )
    (central,) = expected.cases(scenarios.point)
    margin, flags = day.margin(central), day.flags()
    loss_cap_mw = _most_sold_at_a_loss(day, central, fan)
    day.forbid_generating_at_a_loss(loss_cap_mw < 1e-6)
    wind = wind_blocks(day, expected.mean_wind_mw)
    steady = water_blocks(day, {n: x for n, x in margin.per_unit.items() if day.horizon.is_steady(n)})
    auction = _auction(day, expected, fan, margin, wind | steady, loss_cap_mw)

    search, search_flags = _search(day, auction, day.settings.risk)
    where = places(auction.points, fan.spot_price, auction.stepped)
    volumes_mw = filled(auction.points, search.best.volumes_mw, where, wind | steady)
    bids = auction.bids(
        day.grid, _runnable(day, volumes_mw) if auction.stepped else volumes_mw, day.rules.price_tick
    )
    recourse, profit = _schedules(search), search.best.profit[: len(fan)]
    day.forbid_generating_at_a_loss(np.ones(day.grid.size, dtype=bool))
    bids = to_floor_and_ceiling(bids, day, expected, margin.premium, [*wind, *steady])
    day.forbid_generating_at_a_loss(loss_cap_mw < 1e-6)
    day.set_recourse(central, margin.premium, bids.clear(central.spot_price))
    day.solve_or_explain()
    schedule = day.schedule(central)
    return Plan(
        bids,
        schedule,
        SolveResult(
            "optimal" if search.closed else "time_limit", float(fan.probability @ profit), search.gap
        ),
        recourse=recourse,
        details={"water_premium": margin.premium},
        tables=profit_table(fan.probability, profit) | margin_table(day, margin, schedule),
        flags=(*day.horizon.flags, *(flags or day.flags()), *search_flags),
    )


def _most_sold_at_a_loss(day: Day, central: Case, fan: Fan) -> Floats:
    """What the plants may sell in each period below the fee. `day` must hold the relaxed plan of `central`.

    It is what hydro must make because of its limits, or what the central plan itself sells at a loss, as when
    pumped storage makes room for a price that is lower still.
    """
    fee = day.rules.trading_fee_per_mwh

    def from_plants_mw() -> Floats:
        return np.maximum(
            day.net_mw() - day.problem.values(day.wind).reshape(-1, day.grid.size).sum(axis=0), 0.0
        )

    cap_mw = np.where(central.spot_price < fee, from_plants_mw(), 0.0)
    if fan.spot_price.min() < fee:
        collapse = central.spot_price - central.spot_price.max() - central.price_scale
        day.set_firm(
            replace(central, spot_price=collapse), np.zeros(day.grid.size) + np.minimum(day.most_mw, 0)
        )
        day.solve_or_explain(relax=True)
        cap_mw = np.maximum(cap_mw, from_plants_mw())
    return cap_mw


def _auction(
    day: Day, expected: Expectations, fan: Fan, margin: Margin, blocks: Blocks, loss_cap_mw: Floats
) -> Auction:
    portfolio, fee, cases = day.portfolio, day.rules.trading_fee_per_mwh, expected.cases(fan)
    points = price_points(fan, day.settings.price_points, blocks, day.rules.price_tick)
    caps = []
    for t, prices in enumerate(points):
        paid_mw = (
            day.limits.wind[n].max_mw[t] * (prices >= day.rules.least_wind_price(f.support_per_mwh))
            for n, f in portfolio.wind_farms.items()
        )
        caps.append(np.minimum(np.where(prices < fee, loss_cap_mw[t] + sum(paid_mw), np.inf), day.most_mw[t]))
    if max(map(len, points)) > 1 and (portfolio.hydro_plants or portfolio.pumped_storage):
        # The probes test the water, so they have all the wind that any scenario has.
        wind_mw = {farm: fan.wind_mw[farm].max(axis=0) for farm in portfolio.wind_farms}
        for side, edge in ((1, -1), (-1, 0)):
            probe = expected.case(np.array([own[edge] for own in points]), wind_mw)
            cases.append(replace(probe, wind_error_mw=np.zeros(day.grid.size), probe=side))
    return Auction(
        cases, fan.probability, margin.premium, points, day.least_mw, caps, _least_output_mw(day) > 0
    )


def _least_output_mw(day: Day) -> float:
    """The least that the plants can sell other than nothing; zero if anything can run at any load."""
    if day.portfolio.wind_farms or day.portfolio.pumped_storage:
        return 0.0
    return min(own.least_mw for own in day.limits.hydro.values())


def _runnable(day: Day, volumes_mw: list[Floats]) -> list[Floats]:
    """The curves without volumes that are too small for any station."""
    return [np.where(mw < _least_output_mw(day) - 1e-4, 0.0, mw) for mw in volumes_mw]


def _search(day: Day, auction: Auction, limit: RiskLimit | None) -> tuple[Search, list[str]]:
    """The risk-neutral curves, and if they are too risky those within the limit."""
    search, probability, flags = Search(day, auction), auction.probability, []
    if limit is not None:
        cap = RiskCap(limit, *limit.resolve(search.best.profit[: len(probability)], probability))
        if cap.excess(search.best.profit, probability):
            search = Search(day, auction, cap)
        if cap.excess(search.best.profit, probability):
            least = limit.risk(search.best.profit[: len(probability)], probability, cap.target)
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
        if not case.probe:
            search.day.problem.solution = solution
            schedules.append(search.day.schedule(case))
    return tuple(schedules)
