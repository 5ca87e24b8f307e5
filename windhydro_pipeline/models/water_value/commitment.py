"""The best day-ahead commitment in one state, found without dispatching most of them.

The linear dispatch's value is concave in the commitment and the wind together. So each solve's prices give
a plane above the value of every other commitment under every other wind, and a commitment whose planes
cannot beat the best so far needs no solve. Nor does a wind between two that are solved, if the blend of
their dispatches comes close enough to the planes.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.water_value.dispatch import Dispatcher
from windhydro_pipeline.models.water_value.linear_day import Dispatch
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
    weather_number = stage.weathers.index(weather)
    income = stage.day_ahead_income(commitments_mw)
    rising = np.argsort(winds_mw.sum(axis=1), kind="stable").tolist()
    order = list(dict.fromkeys([rising[len(rising) // 2], rising[-1], *rising]))
    ceiling = np.full((len(commitments_mw), len(winds_mw)), np.inf)
    solved: dict[int, dict[int, Dispatch]] = {}
    values: dict[int, float] = {}
    best_linear, c = -np.inf, guess
    while True:
        demand_mw, found = stage.load_mw + commitments_mw[c], solved.setdefault(c, {})
        k = order[len(found)]
        solution = found[k] = dispatcher.day.solve(demand_mw, winds_mw[k], (weather_number, c, k))
        by_commitment = solution.price.sum() * (commitments_mw[c] - commitments_mw)
        by_wind = (winds_mw - winds_mw[k]) @ np.maximum(solution.price, 0.0)
        np.minimum(ceiling, solution.value + by_commitment[:, None] + by_wind, out=ceiling)
        each = _all_outcomes(found, winds_mw, rising)
        if each and (
            len(found) == len(each)
            or probability @ (ceiling[c] - [s.value for s in each]) <= dispatcher.tolerance / 4
        ):
            each = [
                dispatcher.interpolated(s, demand_mw, wind) for s, wind in zip(each, winds_mw, strict=True)
            ]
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


def _all_outcomes(found: dict[int, Dispatch], winds_mw: Floats, rising: list[int]) -> list[Dispatch]:
    """A dispatch for every wind, blending neighbours where none was solved; empty if a blend lacks wind."""
    if rising[0] not in found or rising[-1] not in found:
        return []
    each, totals = dict(found), winds_mw.sum(axis=1)
    for first, last in pairwise(place for place, k in enumerate(rising) if k in found):
        low, high = rising[first], rising[last]
        for k in rising[first + 1 : last]:
            share = (totals[k] - totals[low]) / (totals[high] - totals[low] or 1.0)
            if np.any(winds_mw[low] + share * (winds_mw[high] - winds_mw[low]) > winds_mw[k] + 1e-6):
                return []
            each[k] = found[low].blend(found[high], share)
    return [each[k] for k in range(len(winds_mw))]
