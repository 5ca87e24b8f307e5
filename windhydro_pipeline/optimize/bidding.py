"""A bid curve for each period as the first stage of a stochastic plan."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning import Fan


def price_points(fan: Fan, count: int, steps: Collection[float] = (), tick: float = 0.01) -> list[Floats]:
    """The prices at which each period's curve may bend: `count` quantiles, from the lowest to the highest.

    Each of `steps` that lies between those is a point too, and so is the price a tick below it.
    """
    levels = np.linspace(0, 1, count) if count > 1 else [0.5]
    quantiles = np.array([fan.quantile(fan.spot_price, level) for level in levels]).T
    sides = np.array([price - below for price in steps for below in (tick, 0.0)])
    return [np.unique([*own, *sides[(sides > own[0]) & (sides < own[-1])]]) for own in quantiles]


def places(points: Sequence[Floats], spot_price: Floats, stepped: bool) -> list[Floats]:
    """By period and scenario: where among the points the price falls; on the nearest one if `stepped`."""
    found = (np.interp(spot_price[:, t], prices, np.arange(len(prices))) for t, prices in enumerate(points))
    return [np.floor(place + 0.5) if stepped else place for place in found]


def add_bid_curves(
    block: pyo.Block,
    points: Sequence[Floats],
    spot_price: Floats,
    least_mw: Floats,
    most_mw: Sequence[Floats],
    stepped: bool = False,
) -> None:
    """Give `block` `offered_mw` by period and point, and the expression `cleared_mw` by scenario and period.

    `spot_price` is scenarios x periods, and `most_mw` has the shape of `points`.
    """
    index = [(t, k) for t, prices in enumerate(points) for k in range(len(prices))]
    block.offered_mw = pyo.Var(index, bounds=lambda _, t, k: (float(least_mw[t]), float(most_mw[t][k])))

    @block.Constraint([(t, k) for t, k in index if k])
    def never_falls(b: pyo.Block, t: int, k: int) -> Any:
        """A higher price sells no less."""
        return b.offered_mw[t, k] >= b.offered_mw[t, k - 1]

    place = places(points, spot_price, stepped)

    @block.Expression(range(len(spot_price)), range(len(points)))
    def cleared_mw(b: pyo.Block, s: int, t: int) -> Any:
        """The auction interpolates between the two points around the scenario's price."""
        k, beyond = divmod(float(place[t][s]), 1)
        below = b.offered_mw[t, int(k)]
        return (1 - beyond) * below + beyond * b.offered_mw[t, int(k) + 1] if beyond else below
