"""For large problems: rough curves from a first-order method, and a bound that holds however rough."""

import highspy
import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.models.portfolio.stack import Auction, Stack, best_curves_at, matrix_of

_OPTIONS = {"output_flag": False, "threads": 1, "solver": "hipdlp", "pdlp_iteration_limit": 2000}


def solve_roughly(day: Day, stack: Stack) -> Floats | None:
    """Leave a rough solution in `stack`, and return the duals of `auction_clears`, scenarios x periods.

    The method starts from zero, so the problem is shifted to put zero at the primal and dual solutions in
    which each scenario trades freely. Penalised columns that those do not use are left out, as their costs
    would set the step size. On the Skellefte river this takes the gap from percents to hundredths of one.
    """
    lp = stack.highs.getLp()
    matrix, row_lower, row_upper = matrix_of(lp), np.array(lp.row_lower_), np.array(lp.row_upper_)
    start, duals = _each_scenario_alone(day, stack.auction)
    start, duals = np.pad(start, (lp.num_col_ - len(start), 0)), np.pad(duals, (lp.num_row_ - len(duals), 0))
    lower, upper = np.array(lp.col_lower_) - start, np.array(lp.col_upper_) - start
    penalised = stack.copies_of(day.penalised)
    unused = penalised[start[penalised] <= 0]
    upper[unused] = lower[unused]
    profit = np.array(lp.col_cost_) - matrix.T @ (duals * (row_lower == row_upper))
    # As a minimisation: in a maximisation, the duals' sign depends on why the method stopped.
    lp.sense_, lp.col_cost_ = highspy.ObjSense.kMinimize, -profit * (lower < upper)
    lp.col_lower_, lp.col_upper_ = lower, upper
    lp.row_lower_, lp.row_upper_ = row_lower - matrix @ start, row_upper - matrix @ start

    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.passModel(lp)
    highs.run()
    found = highs.getSolution()
    moves, duals = np.array(found.col_value), np.array(found.row_dual)
    if moves.shape != start.shape or not (np.isfinite(moves).all() and np.isfinite(duals).all()):
        return None
    stack.solution = start + moves
    return -duals[stack.links].reshape(len(stack.auction.cases), -1)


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
        try:
            day.problem.solve(relax=True)
        except InfeasibleError:
            raise day.infeasible() from None
        solutions.append(day.problem.solution)
        duals.append(probability * np.array(day.problem.highs.getSolution().row_dual))
    return np.concatenate(solutions), np.concatenate(duals)
