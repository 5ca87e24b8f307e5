"""The best day-ahead commitment in one state, found without dispatching most of them.

The linear dispatch's value is concave in the commitment and the wind together. So each solve's prices give
a plane above the value of every other commitment under every other wind, and a commitment whose planes
cannot beat the best so far needs no solve.
"""

from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.water_value.dispatch import Dispatcher
from windhydro_pipeline.models.water_value.linear_day import Solution
from windhydro_pipeline.models.water_value.system import Stage, Weather


@dataclass(frozen=True)
class Choice:
    """A commitment's position and expected value, and how much more another could at most be worth."""

    index: int
    value: float
    slack: float


def best_commitment(
    dispatcher: Dispatcher, stage: Stage, weather: Weather, commitments_mw: Floats, guess: int
) -> Choice:
    """Search from `guess`, with the dispatcher already started in the state."""
    winds_mw, probability = weather.wind_mw, weather.probability
    income, order = stage.day_ahead_income(commitments_mw), _middle_first(winds_mw)
    ceiling = np.full((len(commitments_mw), len(winds_mw)), np.inf)
    solved: dict[int, dict[int, Solution]] = {}
    values: dict[int, float] = {}
    best_linear, c = -np.inf, guess
    while True:
        demand_mw, found = stage.load_mw + commitments_mw[c], solved.setdefault(c, {})
        k = order[len(found)]
        solution = found[k] = dispatcher.day.solve(demand_mw, winds_mw[k])
        by_commitment = solution.price.sum() * (commitments_mw[c] - commitments_mw)
        by_wind = (winds_mw - winds_mw[k]) @ np.maximum(solution.price, 0.0)
        np.minimum(ceiling, solution.value + by_commitment[:, None] + by_wind, out=ceiling)
        if len(found) == len(winds_mw):
            each = [dispatcher.interpolated(found[k], demand_mw, wind) for k, wind in enumerate(winds_mw)]
            best_linear = max(best_linear, income[c] + probability @ [s.value for s in each])
            values[c] = income[c] + probability @ dispatcher.true_values(each, demand_mw, winds_mw)
        bounds = income + ceiling @ probability
        bounds[list(values)] = -np.inf
        top = int(bounds.argmax())
        if bounds[top] <= best_linear + dispatcher.tolerance:
            best = max(values, key=values.__getitem__)
            return Choice(best, float(values[best]), max(0.0, float(bounds[top] - best_linear)))
        if bounds[c] < bounds[top] - dispatcher.tolerance / 2:
            # The guess is usually right, and then its neighbour's plane rules out all beyond it.
            c = c + int(np.sign(top - c)) if len(solved) == 1 else top


def _middle_first(winds_mw: Floats) -> list[int]:
    """The outcomes from the median up and then down, so that each solve starts near the last."""
    rising = np.argsort(winds_mw.sum(axis=1), kind="stable").tolist()
    middle = len(rising) // 2
    return rising[middle:] + rising[:middle][::-1]
