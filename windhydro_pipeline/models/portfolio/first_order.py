"""For large problems: rough curves from a first-order method, and a bound that holds however rough."""

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.models.portfolio.stack import Auction, Stack, best_curves_at
from windhydro_pipeline.optimize.highs.programme import Programme

_ITERATIONS = 2000


def solve_roughly(day: Day, stack: Stack) -> Floats | None:
    """Leave a rough solution in `stack`, and return the duals of `auction_clears`, scenarios x periods.

    The method starts from zero, so the problem is shifted to put zero at the primal and dual solutions in
    which each scenario trades freely. Penalised columns that those do not use are left out, as their costs
    would set the step size. On the Skellefte river this takes the gap from percents to hundredths of one.
    """
    lp = stack.arrays()
    rows, columns = lp.matrix.shape
    start, duals = _each_scenario_alone(day, stack.auction)
    start, duals = np.pad(start, (columns - len(start), 0)), np.pad(duals, (rows - len(duals), 0))
    lower, upper = lp.lower - start, lp.upper - start
    penalised = stack.copies_of(day.pricing.penalised)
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
    return -shifted.duals(stack.links).reshape(len(stack.auction.cases), -1)


def lagrangian_bound(day: Day, auction: Auction, price_per_mw: Floats) -> float:
    """Let the scenarios trade freely but pay the curves these prices. No plan beats what all then earn."""
    price_per_mw = price_per_mw * (auction.probability > 0)[:, None]
    bound = best_curves_at(auction, price_per_mw)
    for case, probability, price in zip(auction.cases, auction.probability, price_per_mw, strict=True):
        if probability > 0:
            day.set_recourse(case, auction.premium)
            day.charge_sales(price / probability)
            bound += float(probability) * day.problem.solve(relax=True).objective
    return bound


def _each_scenario_alone(day: Day, auction: Auction) -> tuple[Floats, Floats]:
    solutions, duals = [], []
    for case, probability in zip(auction.cases, auction.probability, strict=True):
        day.set_recourse(case, auction.premium)
        day.solve_or_explain(relax=True)
        solutions.append(day.problem.solution)
        duals.append(probability * day.problem.duals())
    return np.concatenate(solutions), np.concatenate(duals)
