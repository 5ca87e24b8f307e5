"""The `blocks` strategy's plan: whole schedules in exclusive groups, on top of a curve for wind and bases."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.portfolio.block_choice import choose, in_lots
from windhydro_pipeline.models.portfolio.block_groups import group_days
from windhydro_pipeline.models.portfolio.block_schedules import Paths, Scheduler
from windhydro_pipeline.models.portfolio.cases import Case, Expectations
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.models.portfolio.must_pass import run_what_must_pass, spillable_mw
from windhydro_pipeline.models.portfolio.tables import group_table, margin_table, offer_table
from windhydro_pipeline.models.portfolio.thresholds import wind_blocks
from windhydro_pipeline.planning import Bids, Block, Plan, Scenarios, Schedule, SolveResult, WindFlows


def plan_blocks(day: Day, scenarios: Scenarios) -> Plan:
    """The order, with the schedule that meets it at the point forecast.

    `recourse` has the schedule that is left if no block clears, and then each block's with the other groups
    at their bases.
    """
    full, expected = scenarios.full, Expectations(day.portfolio, scenarios.full)
    central = expected.case(scenarios.point.spot_price[0], expected.mean_wind_mw)
    margin, flags = day.margin(central), day.flags()
    wind_mw = _offered_wind_mw(day, central)
    bases, blocks, schedules, groups = [], list[Block](), list[Schedule](), []
    base_mw, passing_mw, gap = np.zeros(day.grid.size), np.zeros(day.grid.size), 0.0
    for group, own in group_days(day, scenarios):
        farms = {farm: wind_mw[farm] for farm in own.portfolio.wind_farms}
        scheduler = Scheduler(own, replace(central, wind_mw=farms))
        spare_mw = run_what_must_pass(own)
        try:
            base, offers = choose(scheduler, full)
        except InfeasibleError:
            raise own.infeasible() from None
        bases.append(scheduler.schedule(base))
        base_mw += in_lots(base.net_mw, day.rules) - sum(farms.values())
        offered = [
            Block(group, f"{group}-{k:02}", offer.limit_price, offer.volume_mw)
            for k, offer in enumerate(offers, start=1)
        ]
        if any(
            np.abs(block.volume_mw).max() > day.rules.max_block_mw - 2 * day.rules.lot_mw for block in offered
        ):
            flags += (
                f"the blocks of {group} stop at max_block_mw, so some of its power is not offered at "
                "any price; curve offers all of it",
            )
        candidates = [base, *(offer.candidate for offer in offers)]
        blocks += offered
        tops = [scheduler.schedule(offer.candidate) for offer in offers]
        schedules += tops
        passing_mw += in_lots(spillable_mw(own, spare_mw, [bases[-1], *tops]), day.rules)
        gap = max(gap, *(candidate.gap for candidate in candidates))
        paths = Paths(full.spot_price, scheduler.factors(full.spot_price), full.probability)
        values = scheduler.values(candidates, paths)
        groups.append((group, own.portfolio, *_expected_gain(offered, values, paths)))

    wind = Schedule(day.grid, wind={farm: WindFlows(mw, mw) for farm, mw in wind_mw.items()})
    alone = _joined(wind, bases)
    recourse = (alone, *(_joined(alone, [schedule]) for schedule in schedules))
    bids = replace(_curves(day, base_mw, passing_mw, wind_mw, recourse), blocks=tuple(blocks))
    # What rounding to lots adds is ordinary imbalance, and no reason to spill or to start a unit.
    rounding_mw = len(groups) * day.rules.lot_mw / 2
    day.settings = day.settings.with_deviation(rounding_mw)
    day.set_recourse(central, margin.premium, bids.clear(central.spot_price))
    result, schedule = day.solve_or_explain(), day.schedule(central)
    if day.settings.risk is not None:
        flags = (*flags, "risk limits curve alone; these blocks are chosen for expected surplus")
    return Plan(
        bids,
        schedule,
        SolveResult("time_limit" if gap else result.status, result.objective, max(gap, result.gap)),
        recourse=recourse,
        details={"water_premium": margin.premium, "rounding_mw": np.array([rounding_mw])},
        tables=group_table(groups) | offer_table(bids) | margin_table(day, margin, schedule),
        flags=tuple(dict.fromkeys((*day.horizon.flags, *flags, *day.flags()))),
    )


def _offered_wind_mw(day: Day, central: Case) -> dict[str, Floats]:
    """Each farm's expected wind, less what a connection cannot take while prices pay."""
    if not day.portfolio.connections:
        return dict(central.wind_mw)
    paying = central.spot_price.clip(day.rules.least_wind_price(0.0) + 1)
    day.set_firm(replace(central, spot_price=paying))
    day.solve_or_explain(any_repair=True)
    return {farm: flows.output_mw for farm, flows in day.schedule(central).wind.items()}


def _expected_gain(blocks: Sequence[Block], values: Floats, paths: Paths) -> tuple[float, float]:
    """The chance that one of a group's blocks is in the money, and what the owner expects to gain by them."""
    surplus = [(paths.price - block.limit_price) @ block.volume_mw for block in blocks]
    taken = np.argmax([np.zeros(len(values)), *surplus], axis=0)
    gain = values[np.arange(len(values)), taken] - values[:, 0]
    return float(paths.weight @ (taken > 0)), float(paths.weight @ gain)


def _joined(whole: Schedule, parts: Sequence[Schedule]) -> Schedule:
    for part in parts:
        whole = replace(whole, hydro={**whole.hydro, **part.hydro}, storage={**whole.storage, **part.storage})
    return whole


def _curves(
    day: Day,
    base_mw: Floats,
    passing_mw: Floats,
    wind_mw: Mapping[str, Floats],
    schedules: Sequence[Schedule],
) -> Bids:
    """The bases at any price, but their `passing_mw` and the wind from the prices at which they pay.

    Wind that feeds a pump behind an import limit, in any of the `schedules`, is offered at any price too.
    """
    needed = {farm: np.zeros(day.grid.size) for farm in wind_mw}
    for key, line in day.portfolio.connections.items():
        farms = list(filter(line.holds, wind_mw))
        behind_mw = np.min(
            [sum((mw for n, mw in s.output_mw.items() if line.holds(n)), 0 * base_mw) for s in schedules], 0
        )
        spare_mw, all_mw = behind_mw - day.limits.connections[key].min_mw, sum(wind_mw[f] for f in farms)
        for farm in farms:
            needed[farm] = np.maximum(needed[farm], 1 - (spare_mw / np.maximum(all_mw, 1e-9)).clip(0, 1))
    if not wind_mw and not passing_mw.any():
        return Bids.fixed(day.grid, base_mw)
    steps = wind_blocks(day, {farm: (1 - needed[farm]) * mw for farm, mw in wind_mw.items()}, passing_mw)
    prices = np.unique(np.round([[price - day.rules.price_tick, price] for price in steps], 10))
    firm_mw = base_mw - passing_mw + sum(needed[farm] * mw for farm, mw in wind_mw.items())
    volumes_mw = firm_mw[:, None] + sum(mw[:, None] * (prices >= price) for price, mw in steps.items())
    return Bids(day.grid, (prices,) * day.grid.size, tuple(volumes_mw))
