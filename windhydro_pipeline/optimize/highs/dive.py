"""Whole numbers from a relaxation, by rounding a few at a time and solving again.

On a day's commitment this is close to the best, at the cost of a dozen warm linear solves.
"""

import numpy as np

from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.optimize.highs.programme import Programme

_NOISE = 1e-6
_SHARE, _ROUNDS = 0.3, 60


def dive(programme: Programme, integers: np.ndarray) -> tuple[float, float]:
    """Leave a whole solution in a programme, and return its objective and that of the relaxation.

    Raises `InfeasibleError` at a dead end, which does not prove that there is no solution.
    """
    bound = objective = programme.solve(relax=True).objective
    _, lower, upper = programme.costs_and_bounds()
    with programme.bounds_restored():
        for done in range(_ROUNDS):
            values = programme.values(integers)
            off = np.abs(values - np.round(values))
            if not len(open_ := np.flatnonzero(off > _NOISE)):
                return objective, bound
            # Columns that are equally far off are mostly one unit's run, which is rounded as a whole.
            limit = np.quantile(off[open_], min(_SHARE + done / 30, 1.0)) + _NOISE
            chosen = open_[off[open_] <= limit]
            nearest, surest = np.round(values[chosen]), int(off[chosen].argmin())
            other = np.floor(values[chosen]) + np.ceil(values[chosen]) - nearest
            tries = [
                (slice(None), nearest),
                (slice(None), np.floor(values[chosen])),
                (slice(None), np.ceil(values[chosen])),
            ]
            for part, whole in (*tries, *((slice(surest, surest + 1), x) for x in (nearest, other))):
                columns = integers[chosen[part]]
                programme.set_bounds(columns, whole[part], whole[part])
                try:
                    objective = programme.solve(relax=True).objective
                    break
                except InfeasibleError:
                    programme.set_bounds(columns, lower[columns], upper[columns])
            else:
                break
    raise InfeasibleError("rounding found no whole solution")
