"""From the scenarios' own trades: a start, rough curves by a first-order method, and bounds that hold."""

from functools import cached_property

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.models.portfolio.pricing import SIDES
from windhydro_pipeline.models.portfolio.stack import Auction, Stack, best_curves_at
from windhydro_pipeline.optimize.bidding import fitted_curves
from windhydro_pipeline.optimize.highs.programme import Programme

_ITERATIONS, _FEW_LINKS = 2000, 1000


class Rough:
    """Each scenario trades freely. No curves beat `bound`, and `volumes_mw` are nearest to the trades."""

    def __init__(self, day: Day, auction: Auction) -> None:
        self.day, self.auction, self.bound, solutions, duals = day, auction, 0.0, [], []
        for case, probability in zip(auction.cases, auction.probability, strict=True):
            day.set_recourse(case, auction.premium)
            self.bound += probability * day.solve_relaxed(case)
            solutions.append(day.problem.solution)
            duals.append(probability * day.problem.duals())
        self._solutions, self._duals = np.array(solutions), np.concatenate(duals)

    @cached_property
    def volumes_mw(self) -> list[Floats]:
        auction, sold_mw = self.auction, SIDES[:, 0] @ self._solutions[:, self.day.trade.reshape(2, -1)]
        return fitted_curves(sold_mw, auction.probability, auction.places, auction.least_mw, auction.most_mw)

    def stack(self) -> Stack:
        """The simplex method is the quickest from here, unless a store ties many periods together."""
        stack = Stack(self.day, self.auction)
        if not self.day.portfolio.pumped_storage or len(stack.links) <= _FEW_LINKS:
            stack.start_from_parts([self.day.bases[case] for case in self.auction.cases])
        return stack

    def improved(self) -> tuple[list[Floats], Floats] | None:
        """Better curves as a rule, and the duals of `auction_clears`, scenarios x periods.

        The method starts from zero, so the problem is shifted to put zero at the free trades and their fit.
        Penalised columns that those do not use are left out, as their costs would set the step size.
        """
        stack, start = Stack(self.day, self.auction), np.concatenate([*self.volumes_mw, *self._solutions])
        lp, duals = stack.arrays(), np.pad(self._duals, (stack.row_count - len(self._duals), 0))
        lower, upper = lp.lower - start, lp.upper - start
        penalised = stack.copies_of(self.day.pricing.penalised)
        unused = penalised[(start[penalised] <= 0) & (lp.cost[penalised] < 0)]
        upper[unused] = lower[unused]
        profit = lp.cost - lp.matrix.T @ (duals * (lp.row_lower == lp.row_upper))
        # As a minimisation: in a maximisation, the duals' sign depends on why the method stopped.
        shifted = Programme(maximize=False)
        shifted.add_columns(-profit * (lower < upper), lower, upper)
        shifted.add_rows(lp.matrix, lp.row_lower - lp.matrix @ start, lp.row_upper - lp.matrix @ start)
        if not shifted.solve_roughly(_ITERATIONS):
            return None
        stack.solution = start + shifted.solution
        return stack.volumes_mw(), -shifted.duals(stack.links).reshape(len(stack.auction.cases), -1)


def lagrangian_bound(day: Day, auction: Auction, price_per_mw: Floats) -> float:
    """Let the scenarios trade freely but pay the curves these prices. No plan beats what all then earn."""
    price_per_mw = price_per_mw * (auction.probability > 0)[:, None]
    bound = best_curves_at(auction, price_per_mw)
    for case, probability, price in zip(auction.cases, auction.probability, price_per_mw, strict=True):
        if probability > 0:
            day.set_recourse(case, auction.premium)
            day.charge_sales(price / probability)
            bound += float(probability) * day.solve_relaxed(case)
    return bound
