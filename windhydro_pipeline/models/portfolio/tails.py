"""The curves beyond the plausible prices, up to the ceiling and down to the floor, at marginal cost.

A price beyond its period's range may mean that the whole day has moved. What is offered for that can all
be delivered together. A price far beyond those of the whole day is a spike or a collapse, which passes: a few
hours may then take what the others were to have, and the others pay for their imbalance.
"""

from dataclasses import dataclass, replace

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats
from windhydro_pipeline.models.portfolio.asking import purchases_withdrawn
from windhydro_pipeline.models.portfolio.cases import Case
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.models.portfolio.marginal import RUN_HOURS, MarginalCost
from windhydro_pipeline.planning.curve_steps import NOISE_MW, Step

_DAY_SOLVES, _WINDOW_SOLVES = 16, {1: 3, -1: 0}
# A shortfall costs a fifth more than the spike pays. So if a spike lasts all day after all, what was really
# there pays for about four times as much that was not. A store that holds reserve has nothing to bet with.
_OVERSOLD = 4.0
# A spike begins at twice the day's dearest expected price, a collapse below zero, and each so much further
# out. A whole day often moves by less, and a store would then trade what it holds several times over.
_SPIKE_PER_MWH = 10.0


@dataclass(frozen=True, eq=False)
class Position:
    """What is sold at the prices of a case."""

    case: Case
    sold_mw: Floats


def beyond(cost: MarginalCost, edge: Position, usual: Position, side: int) -> list[Step]:
    """The steps above (`side` 1) or below (-1) the volumes at the `edge` of the plausible prices.

    A spike comes on a day that is otherwise as `usual`.
    """
    day, everything = cost.day, np.ones(cost.day.grid.size, dtype=bool)
    from_mw = cost.deliverable_mw(edge.case, edge.sold_mw, everything)
    turbine_mw, pumped_mw = (
        day.problem.values(x).reshape(-1, day.grid.size) for x in (day.turbines, day.pumps)
    )
    # Scarce energy is shared evenly among the periods, once what the stores did against this side is undone.
    withdrawn_mw = np.maximum(side * edge.sold_mw + (pumped_mw if side > 0 else turbine_mw).sum(axis=0), 0.0)
    # What is sold of the stores' energy, or where there are none, of the water.
    others_mw = from_mw - (turbine_mw - pumped_mw).sum(axis=0) if len(pumped_mw) else edge.case.all_wind_mw
    steps = cost.steps(edge.case, from_mw, everything, side, _DAY_SOLVES)
    whole_mw = side * np.max([side * mw for mw in (edge.sold_mw, *(step.net_mw for step in steps))], axis=0)
    if side > 0:
        plants_mw = sum(own.max_mw for own in (*day.limits.hydro.values(), *day.limits.storage.values()))
        bound_mw = np.minimum(day.most_mw, plants_mw + edge.case.all_wind_mw)
    else:
        most_pump_mw = day.problem.costs_and_bounds()[2][day.pumps].reshape(pumped_mw.shape)
        bound_mw = np.maximum(
            day.least_mw, sum((own.min_mw for own in day.limits.pumps.values()), -most_pump_mw.sum(axis=0))
        )

    utmost = float((side * usual.case.spot_price).max())
    spike = max(utmost + (side > 0) * abs(utmost), 0.0) + _SPIKE_PER_MWH
    spikes = []
    for window in _windows(day, edge.sold_mw - others_mw):
        if (side * (bound_mw - whole_mw))[window].max() > NOISE_MW:
            start_mw = cost.deliverable_mw(usual.case, np.where(window, edge.sold_mw, usual.sold_mw), window)
            for step in cost.steps(
                usual.case, start_mw, window, side, _WINDOW_SOLVES[side], side * withdrawn_mw
            ):
                price = side * max(side * step.price_in(0), spike)
                spikes.append(Step(price, np.where(window, step.net_mw, edge.sold_mw)))
    if side > 0:
        steps += purchases_withdrawn(day, edge.case, edge.sold_mw, pumped_mw)
    return steps + _within_reason(spikes, whole_mw, side, 0.0 if day.stores_hold_reserve else _OVERSOLD)


def _windows(day: Day, mw: Floats) -> list[Bools]:
    """Runs of a few whole hours, cut where an output changes between pumping, standing and generating."""
    hour = np.arange(day.grid.size) * day.grid.minutes // 60
    mode, firsts = np.sign(np.round(np.bincount(hour, mw) / max(np.abs(mw).max(), NOISE_MW), 1)), [0]
    for k in range(1, len(mode)):
        if k - firsts[-1] >= RUN_HOURS or mode[k] != mode[k - 1]:
            firsts.append(k)
    return [np.searchsorted(firsts, hour, "right") == k + 1 for k in range(len(firsts))]


def _within_reason(spikes: list[Step], whole_mw: Floats, side: int, oversold: float) -> list[Step]:
    """The spikes' steps, cut so that a day that spikes from end to end does little harm.

    Withdrawing a purchase from a spike, or a sale from a collapse, is never cut.
    """
    if not spikes:
        return []
    free_mw = np.maximum(side * whole_mw, 0.0)
    more_mw = (np.array([side * step.net_mw for step in spikes]) - free_mw).clip(0)
    there = max(float(free_mw.sum()), float(more_mw.sum(axis=1).max()) / 2)
    share = min(oversold * there / max(float(more_mw.max(axis=0).sum()), NOISE_MW), 1.0)
    most_mw = free_mw + share * more_mw.max(axis=0)
    return [replace(step, net_mw=side * np.minimum(side * step.net_mw, most_mw)) for step in spikes]
