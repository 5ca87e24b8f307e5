"""Whole numbers from a relaxation, by rounding a few at a time and solving again.

On a day's commitment this is close to the best, at the cost of a dozen warm linear solves.
"""

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.optimize.highs.programme import Programme

_NOISE = 1e-6
_SHARE, _ROUNDS = 0.3, 60
# So many rounds may take back a part of what they rounded.
_CAREFUL_ROUNDS = 20


def dive(programme: Programme, integers: np.ndarray, tolerance: float) -> tuple[float, float]:
    """Leave a whole solution in a maximisation, and return its objective and that of the relaxation.

    A rounding that costs more than `tolerance` is compared with others. Raises `InfeasibleError` at a dead
    end, which does not prove that there is no solution.
    """
    bound = objective = programme.solve(relax=True).objective
    _, lower, upper = programme.costs_and_bounds()

    def best_of(columns: np.ndarray, values: Floats, enough: float) -> tuple[float, Floats, Floats]:
        """The objective, the whole values and the solution of the first good rounding, or of the best."""
        best = -np.inf, values, programme.solution
        for whole in {x.tobytes(): x for x in (np.round(values), np.ceil(values), np.floor(values))}.values():
            programme.set_bounds(columns, whole, whole)
            try:
                found = programme.solve(relax=True).objective
            except InfeasibleError:
                continue
            best = max(best, (found, whole, programme.solution), key=lambda x: x[0])
            if found >= enough:
                break
        programme.set_bounds(columns, lower[columns], upper[columns])
        return best

    with programme.bounds_restored():
        for done in range(_ROUNDS):
            values = programme.values(integers)
            off = np.abs(values - np.round(values))
            if not len(open_ := np.flatnonzero(off > _NOISE)):
                return objective, bound
            # Columns that are equally far off are mostly one unit's run, which is rounded as a whole.
            limit = np.quantile(off[open_], min(_SHARE + done / 30, 1.0)) + _NOISE
            chosen, enough = open_[off[open_] <= limit], objective - tolerance
            found, whole, solution = best_of(integers[chosen], values[chosen], enough)
            if len(chosen) > 1 and (found == -np.inf or (found < enough and done < _CAREFUL_ROUNDS)):
                chosen = chosen[np.argsort(off[chosen].round(5), kind="stable")][: max(len(chosen) // 3, 1)]
                found, whole, solution = best_of(integers[chosen], values[chosen], enough)
            if found == -np.inf and len(chosen := chosen[:1]):
                found, whole, solution = best_of(integers[chosen], values[chosen], enough)
            if found == -np.inf:
                break
            programme.set_bounds(integers[chosen], whole, whole)
            objective, programme.solution = found, solution
    raise InfeasibleError("rounding found no whole solution")
