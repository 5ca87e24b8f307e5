"""Room for a later auction is kept in the day-ahead curves only at the prices at which that pays."""

from collections.abc import Sequence

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning import Bids, Limits, Scenarios, State
from windhydro_pipeline.planning.curve_steps import NOISE_MW, Step, with_steps
from windhydro_pipeline.planning.reserves import ReserveOffer, holding, hour_of, hours_of
from windhydro_pipeline.planning.runnable import Runnable
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.reserves.market import Auctions

# Within these quantiles of the price, the plan has weighed the room against the energy already.
_PLAUSIBLE = {-1: 0.02, 1: 0.98}


def given_up_where_dear(
    bids: Bids, portfolio: Portfolio, room: Sequence[ReserveOffer], scenarios: Scenarios, state: State
) -> Bids:
    """Curves that were planned with this room in `portfolio`, with a last step on each side that uses it.

    A store keeps its room, as it has no energy to spare for that step, and loses nothing by standing.
    """
    grid, full = bids.grid, scenarios.full
    if not (room := [x for x in room if x.plant in portfolio.hydro_plants and x.volume_mw.any()]):
        return bids
    past = [Auctions.before(scenarios.history, portfolio.product(x.product), hours_of(grid)) for x in room]
    pays = np.sum(
        [x.volume_mw * (a.weight @ a.price_per_mw) for x, a in zip(room, past, strict=True)], axis=0
    )
    free, kept = (Limits.of(x, grid, state) for x in (portfolio, holding(portfolio, room, grid)))
    rules = portfolio.market.on(grid.day)
    for side, end, more_mw in zip((-1, 1), (0, -1), _range_mw(free) - _range_mw(kept), strict=True):
        steps, edge = [], full.quantile(full.spot_price, _PLAUSIBLE[side])
        last_mw = np.array([mw[end] for mw in bids.volumes_mw])
        for t in np.flatnonzero(side * more_mw > NOISE_MW):
            # Where the curve reaches its end, the last MW is worth just that price.
            at_end = bids.prices[t][np.abs(bids.volumes_mw[t] - last_mw[t]) <= NOISE_MW]
            worth = at_end[-1 - end] if len(at_end) < len(bids.prices[t]) else edge[t]
            price = side * max(side * (worth + pays[hour_of(grid)[t]] / more_mw[t]), side * edge[t])
            steps.append(Step(rules.tick_up(price), last_mw + more_mw * (np.arange(grid.size) == t)))
        bids = with_steps(bids, steps, side, rules.price_tick)
    wind_mw = {farm: full.probability @ full.wind_mw[farm] for farm in portfolio.wind_farms}
    return Runnable.of(free, state, wind_mw, 0.0).nearest(bids)


def _range_mw(limits: Limits) -> Floats:
    """The least and the most that the hydro plants may give together."""
    return np.sum([(own.min_mw, own.max_mw) for own in limits.hydro.values()], axis=0)
