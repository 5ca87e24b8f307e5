"""The `blocks` strategy's plan: whole schedules in exclusive groups, on top of a curve for wind and bases."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.portfolio.asking import purchases_withdrawn, sales_withdrawn
from windhydro_pipeline.models.portfolio.blocks.choice import choose, in_lots
from windhydro_pipeline.models.portfolio.blocks.groups import group_days
from windhydro_pipeline.models.portfolio.blocks.schedules import Paths, Scheduler
from windhydro_pipeline.models.portfolio.cases import Case, Expectations
from windhydro_pipeline.models.portfolio.day import CENTS_PER_MW, Day
from windhydro_pipeline.models.portfolio.marginal import MarginalCost
from windhydro_pipeline.models.portfolio.tables import group_table, margin_table, offer_table
from windhydro_pipeline.models.portfolio.tails import Position, beyond
from windhydro_pipeline.planning import Bids, Block, Plan, Scenarios, Schedule, SolveResult, WindFlows
from windhydro_pipeline.planning.curve_steps import with_steps
from windhydro_pipeline.planning.runnable import Runnable
from windhydro_pipeline.planning.schedule import joined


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
    base_mw, gap = sum(wind_mw.values(), np.zeros(day.grid.size)), 0.0
    for group, own in group_days(day, scenarios):
        farms = {farm: wind_mw[farm] for farm in own.portfolio.wind_farms}
        scheduler = Scheduler(own, replace(central, wind_mw=farms))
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
        schedules += [scheduler.schedule(offer.candidate) for offer in offers]
        # Not the base's, which is not chosen for money.
        gap += max((offer.candidate.gap for offer in offers), default=0.0)
        paths = Paths(full.spot_price, scheduler.factors(full.spot_price), full.probability)
        values = scheduler.values(candidates, paths)
        groups.append((group, own.portfolio, *_expected_gain(offered, values, paths)))

    wind = Schedule(day.grid, wind={farm: WindFlows(mw, mw) for farm, mw in wind_mw.items()})
    alone = joined(wind, bases)
    recourse = (alone, *(joined(alone, [schedule]) for schedule in schedules))
    curves = _curves(day, expected, replace(central, wind_mw=wind_mw), margin.premium, base_mw, alone, blocks)
    bids = replace(curves, blocks=tuple(blocks))
    # What rounding to lots adds is ordinary imbalance, and no reason to spill or to start a unit.
    rounding_mw = len(groups) * day.rules.lot_mw / 2
    day.settings = day.settings.with_deviation(rounding_mw)
    day.calm(CENTS_PER_MW)
    day.set_recourse(central, margin.premium, bids.clear(central.spot_price))
    result, schedule = day.solve_calmly(any_repair=day.is_large), day.schedule(central)
    if day.settings.risk is not None:
        flags = (*flags, "risk limits curve alone; these blocks are chosen for expected surplus")
    gap = max(gap / max(abs(result.objective), 1.0), result.gap)
    return Plan(
        bids,
        schedule,
        SolveResult.of(result.objective, gap, 0.0, gap_open=gap > day.settings.gap + 1e-9),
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


def _curves(
    day: Day,
    expected: Expectations,
    central: Case,
    premium: Floats,
    base_mw: Floats,
    base: Schedule,
    blocks: Sequence[Block],
) -> Bids:
    """The base as an order that is safe by itself, whichever blocks the auction rejects.

    What it sells is withdrawn below its marginal cost, and what it buys above any plausible resale.
    """
    tick, usual = day.rules.price_tick, Position(central, base_mw)
    pump_mw = np.reshape([flows.pump_mw for flows in base.storage.values()], (-1, day.grid.size))
    steps = sales_withdrawn(day, expected.extreme(-1), central, premium)
    cost = MarginalCost(day, premium)
    with day.problem.bounds_restored():
        # More pumping is the blocks' to offer.
        day.problem.set_bounds(
            day.pumps, np.minimum(day.problem.costs_and_bounds()[1][day.pumps], pump_mw.ravel()), pump_mw
        )
        steps += beyond(cost, usual, usual, -1)
    bids = with_steps(Bids.fixed(day.grid, base_mw), steps, -1, tick)
    groups = {block.group for block in blocks}
    top_mw = day.most_mw - sum(
        np.max([b.volume_mw.clip(0) for b in blocks if b.group == g], 0) for g in groups
    )
    steps = purchases_withdrawn(day, expected.extreme(1), base_mw, pump_mw)
    steps = [replace(step, net_mw=np.minimum(step.net_mw, top_mw)) for step in steps]
    return Runnable.of(day.limits, day.state, central.wind_mw).nearest(with_steps(bids, steps, 1, tick))
