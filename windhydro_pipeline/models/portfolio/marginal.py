"""Marginal cost: the prices at which it begins to pay to sell more, or less, in some periods of the day.

What the plants' best output costs is convex and piecewise linear in the energy sold. Solving at the slope of
the chord between two known corners finds a corner between them, or proves that there is none. So each step
costs about two warm solves, and its price is exact.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from windhydro_pipeline.arrays import Bools, Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.portfolio.cases import Case
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.models.portfolio.pricing import SIDES
from windhydro_pipeline.planning.curve_steps import NOISE_MW, Step

# A price that no scenario foresaw is taken to last this long, so a start must pay for itself within it.
RUN_HOURS = 4.0
# Too little to move a step by a tick, and enough to share scarce energy evenly among the periods.
_EVEN_PER_MWH = 1e-3


@dataclass(frozen=True, eq=False)
class _Corner:
    price: float
    net_mw: Floats
    mwh: float
    # The objective without the sales at `price`.
    rest: float


class MarginalCost:
    """Sweeps one price over a window of periods. Units may be partly on."""

    def __init__(self, day: Day, premium: Floats, *, evenly: bool = True) -> None:
        self.day, self.premium, problem, size = day, premium, day.problem, day.grid.size
        self._switches = day.starts_and_stops()
        self._peak = self._within = np.empty(0, dtype=np.int32)
        if evenly:
            # No period's volume is further from where the sweep began than `peak`, which has a small cost.
            self._peak = problem.add_columns(np.zeros(1), np.zeros(1), np.full(1, np.inf))
            rows = sparse.lil_array((2 * size, problem.column_count))
            for k, side in enumerate(SIDES.ravel()):
                at = k * size + np.arange(size)
                rows[at, day.trade[:size]], rows[at, day.trade[size:]], rows[at, self._peak] = side, -side, -1
            self._within = problem.add_rows(rows, -np.inf, np.inf)

    def deliverable_mw(self, case: Case, sold_mw: Floats, window: Bools) -> Floats:
        """These volumes, with those in the window cut to what can be delivered."""
        self.day.set_recourse(replace(case, honest=~window), self.premium, sold_mw)
        self.day.solve_or_explain(relax=True)
        with suppress(InfeasibleError), self.day.problem.bounds_restored():
            self.day.solve_held()
        return np.where(window, self.day.net_mw(), sold_mw)

    def steps(
        self,
        case: Case,
        from_mw: Floats,
        window: Bools,
        side: int,
        solves: int,
        even_from_mw: Floats | None = None,
    ) -> list[Step]:
        """The steps from `from_mw` up to the ceiling (`side` 1) or down to the floor (-1), in that order.

        Outside the window the volumes stay, and whatever the plants then miss of them is imbalance at its
        honest price. Once the `solves` are used up, what is left is priced at its mean cost. Scarce energy is
        shared evenly beyond `even_from_mw`.
        """
        day, rules = self.day, self.day.rules
        self._begin(case, from_mw, window)
        if len(self._peak):
            level_mw = (
                side * from_mw if even_from_mw is None else np.maximum(side * from_mw, side * even_from_mw)
            )
            day.problem.set_row_bounds(
                self._within, -np.inf, np.where(window & (side == SIDES), level_mw, np.inf)
            )
        limits = (rules.price_floor, rules.price_ceiling)[::side]
        to_mw = np.where(window, day.most_mw if side > 0 else day.least_mw, from_mw)
        first = self._corner(limits[0], from_mw, from_mw)
        last = self._corner(limits[1], from_mw, side * np.maximum(side * to_mw, side * from_mw))
        corners = self._corners(first, last, solves)
        day.problem.set_row_bounds(self._within, -np.inf, np.inf)
        return [
            Step(rules.tick_up(_slope(a, b)), np.round(b.net_mw, 5))
            for a, b in pairwise(corners)
            if abs(b.mwh - a.mwh) > NOISE_MW
        ]

    def _begin(self, case: Case, from_mw: Floats, window: Bools) -> None:
        day, problem, self._window = self.day, self.day.problem, window
        # No price in the window may then outweigh the penalties, which are sized by the case's prices.
        case = replace(
            case, spot_price=np.where(window, day.rules.price_ceiling, case.spot_price), honest=True
        )
        day.set_recourse(case, self.premium, from_mw)
        problem.set_bounds(day.pricing.imbalance, 0.0, 0.0)
        # Imbalance in the window never pays. It is allowed so that no solver's noise can end the sweep.
        never = 2 * (day.rules.price_ceiling - day.rules.price_floor)
        problem.set_costs(day.pricing.excess[np.tile(window, 2)], -day.grid.hours * never)
        day.set_wind(case)
        hours = day.grid.hours * window.sum()
        plants = day.portfolio.hydro_plants.values()
        least_up = [unit.min_up_minutes / 60 for plant in plants for unit in (plant, *plant.units.values())]
        longer = max(hours / max([RUN_HOURS, *least_up]), 1.0)
        problem.set_costs(self._switches, longer * problem.costs_and_bounds()[0][self._switches])
        self._even = _EVEN_PER_MWH * hours
        problem.set_costs(self._peak, -self._even)

    def _corners(self, first: _Corner, last: _Corner, solves: int) -> list[_Corner]:
        """Split the chord behind which most money may hide, while there is one."""
        corners, doubts, tick = [first, last], [_doubt(first, last)], self.day.rules.price_tick
        for _ in range(solves):
            if max(doubts) <= 0:
                break
            k = int(np.argmax(doubts))
            (a, b), price = corners[k : k + 2], _slope(*corners[k : k + 2])
            doubts[k] = 0.0
            new = self._corner(price, a.net_mw, b.net_mw)
            gain = new.rest - a.rest + price * (new.mwh - a.mwh)
            apart = min(abs(new.mwh - a.mwh), abs(b.mwh - new.mwh))
            if apart > NOISE_MW and gain > tick / 4 * apart:
                corners.insert(k + 1, new)
                doubts[k : k + 1] = _doubt(a, new), _doubt(new, b)
        return corners

    def _corner(self, price: float, from_mw: Floats, to_mw: Floats) -> _Corner:
        """The best output between two, at one price in the whole window."""
        day, problem, window, hours = self.day, self.day.problem, self._window, self.day.grid.hours
        low_mw, high_mw = np.sort([from_mw, to_mw], axis=0)
        day.set_volumes(low_mw, high_mw)
        per_mw = hours * (SIDES * price - day.rules.trading_fee_per_mwh)
        problem.set_costs(day.trade.reshape(2, -1)[:, window].ravel(), np.repeat(per_mw, window.sum()))
        objective = problem.solve(relax=True).objective
        if day.wastes():
            with suppress(InfeasibleError), problem.bounds_restored():
                objective = day.solve_held()
        net_mw = np.clip(SIDES[:, 0] @ problem.values(day.trade).reshape(2, -1), low_mw, high_mw)
        mwh = hours * float(net_mw[window].sum())
        evenness = self._even * float(problem.values(self._peak).sum())
        return _Corner(price, net_mw, mwh, objective + evenness - price * mwh)


def _slope(a: _Corner, b: _Corner) -> float:
    return (a.rest - b.rest) / (b.mwh - a.mwh)


def _doubt(a: _Corner, b: _Corner) -> float:
    """The most by which a corner between two can lie off their chord, given the prices that found them."""
    if abs(b.mwh - a.mwh) <= NOISE_MW or a.price == b.price:
        return 0.0
    price = _slope(a, b)
    return abs(b.mwh - a.mwh) * (price - a.price) * (b.price - price) / abs(b.price - a.price)
