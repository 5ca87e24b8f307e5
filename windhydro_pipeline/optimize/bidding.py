"""A bid curve for each period as the first stage of a stochastic plan."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.optimize.highs.programme import Programme

_RUNGS = 32


def price_points(
    quantiles: Floats, steps: Sequence[Sequence[float]], tick: float, stepped: bool
) -> list[Floats]:
    """Where each period's curve may bend: at its column of `quantiles`, and at the `steps` among them.

    The quantiles move to a ladder that all periods share, since the exchange's sheet has one row of prices.
    A step also needs the price a tick below it, unless the curve is `stepped` anyway.
    """
    ladder = np.unique(quantiles)
    if len(ladder) > _RUNGS:
        ladder = np.quantile(ladder, np.linspace(0, 1, _RUNGS))
        quantiles = ladder[np.abs(quantiles[..., None] - ladder).argmin(axis=-1)]
    if stepped or len(ladder) == _RUNGS:
        quantiles = np.floor(quantiles / tick + 1e-6) * tick
    points = []
    for own, at in zip(quantiles.T, map(np.array, steps), strict=True):
        at = at if stepped else np.append(at, at - tick)
        points.append(np.unique(np.round([*own, *at[(at > own[0]) & (at < own[-1])]], 10)))
    return points


def places(points: Sequence[Floats], spot_price: Floats, stepped: bool) -> list[Floats]:
    """By period and scenario: where among the points the price falls. A `stepped` curve jumps at each."""
    by_period = zip(points, spot_price.T, strict=True)
    if stepped:
        return [(prices.searchsorted(spot + 1e-9) - 1.0).clip(0) for prices, spot in by_period]
    return [np.interp(spot, prices, np.arange(len(prices))) for prices, spot in by_period]


def fitted_curves(
    sold_mw: Floats,
    weight: Floats,
    place: Sequence[Floats],
    least_mw: Sequence[Floats],
    most_mw: Sequence[Floats],
) -> list[Floats]:
    """The rising curves that clear most nearly these volumes, scenarios x periods."""
    from scipy.optimize import isotonic_regression

    curves = []
    for mw, own, least, most in zip(sold_mw.T, place, least_mw, most_mw, strict=True):
        at = np.arange(len(most))
        weights = (1 - np.abs(own - at[:, None])).clip(0) * weight
        seen = (total := weights.sum(axis=1)) > 0
        rising_mw = isotonic_regression(weights[seen] @ mw / total[seen], weights=total[seen]).x
        curves.append(np.interp(at, at[seen], rising_mw).round(5).clip(least, most))
    return curves


def nearest_curves(
    volumes_mw: Sequence[Floats],
    place: Sequence[Floats],
    near_mw: Sequence[Floats],
    least_mw: Sequence[Floats],
    most_mw: Sequence[Floats],
) -> list[Floats]:
    """The curves that are nearest to `near_mw`, and clear what `volumes_mw` do at each `place`.

    A scenario settles only a mix of the two points around its price, and many points have none.
    """
    sizes = [len(mw) for mw in volumes_mw]
    given, near = np.concatenate(volumes_mw), np.concatenate(near_mw)
    clears = sparse.csr_array(
        sparse.block_diag(
            [(1 - np.abs(at[:, None] - np.arange(n))).clip(0) for at, n in zip(place, sizes, strict=True)]
        )
    )
    clears.eliminate_zeros()
    rises = sparse.block_diag([np.diff(np.eye(n), axis=0) for n in sizes])
    # The columns are how far each point lies above and below `near`.
    programme, points = Programme(maximize=False), sparse.eye_array(len(near))
    programme.add_columns(np.ones(2 * len(near)), np.zeros(2 * len(near)), np.full(2 * len(near), np.inf))
    ranges = (
        (clears @ given,) * 2,
        (0.0, np.inf),
        (np.minimum(np.concatenate(least_mw), given), np.maximum(np.concatenate(most_mw), given)),
    )
    for matrix, (low, high) in zip((clears, rises, points), ranges, strict=True):
        programme.add_rows(sparse.hstack([matrix, -matrix]), low - matrix @ near, high - matrix @ near)
    programme.solve()
    found = np.round(near + np.array([1, -1]) @ programme.solution.reshape(2, -1), 7)
    return [np.maximum.accumulate(mw) for mw in np.split(found, np.cumsum(sizes)[:-1])]


def add_bid_curves(
    part: pyo.Block,
    points: Sequence[Floats],
    place: Sequence[Floats],
    least_mw: Sequence[Floats],
    most_mw: Sequence[Floats],
) -> None:
    """Give `part` `offered_mw` by period and point, and the expression `cleared_mw` by scenario and period.

    `place` is from `places`, and the bounds have the shape of `points`.
    """
    index = [(t, k) for t, prices in enumerate(points) for k in range(len(prices))]
    part.offered_mw = pyo.Var(index, bounds=lambda _, t, k: (float(least_mw[t][k]), float(most_mw[t][k])))

    @part.Constraint([(t, k) for t, k in index if k])
    def never_falls(b: pyo.Block, t: int, k: int) -> Any:
        """A higher price sells no less."""
        return b.offered_mw[t, k] >= b.offered_mw[t, k - 1]

    @part.Expression(range(len(place[0])), range(len(points)))
    def cleared_mw(b: pyo.Block, s: int, t: int) -> Any:
        """The auction interpolates between the two points around the scenario's price."""
        k, beyond = divmod(float(place[t][s]), 1)
        below = b.offered_mw[t, int(k)]
        return (1 - beyond) * below + beyond * b.offered_mw[t, int(k) + 1] if beyond else below
