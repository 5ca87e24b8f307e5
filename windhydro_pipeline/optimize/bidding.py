"""A bid curve for each period as the first stage of a stochastic plan."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning import Fan


def price_points(fan: Fan, count: int, break_even: float = 0.0) -> list[Floats]:
    """The prices at which each period's curve may bend: `count` quantiles, from the lowest to the highest.

    Each is the price of some scenario, so no volume is left undecided. Where scenarios lie on both sides of
    `break_even`, the nearest on each side is a point too, so that the curve can step there.
    """
    levels = np.linspace(0, 1, count) if count > 1 else [0.5]
    quantiles = np.array([fan.quantile(fan.spot_price, level) for level in levels])
    points = []
    for own, prices in zip(quantiles.T, fan.spot_price.T, strict=True):
        below, above = prices[prices < break_even], prices[prices >= break_even]
        sides = [below.max(), above.min()] if len(below) and len(above) else []
        points.append(np.unique([*own, *sides]))
    return points


def add_bid_curves(
    block: pyo.Block,
    points: Sequence[Floats],
    spot_price: Floats,
    least_mw: float,
    most_mw: Sequence[Floats],
) -> None:
    """Give `block` `offered_mw` by period and point, and the expression `cleared_mw` by scenario and period.

    `spot_price` is scenarios x periods, and `most_mw` has the shape of `points`.
    """
    index = [(t, k) for t, prices in enumerate(points) for k in range(len(prices))]
    block.offered_mw = pyo.Var(index, bounds=lambda _, t, k: (least_mw, float(most_mw[t][k])))

    @block.Constraint([(t, k) for t, k in index if k])
    def never_falls(b: pyo.Block, t: int, k: int) -> Any:
        """A higher price sells no less."""
        return b.offered_mw[t, k] >= b.offered_mw[t, k - 1]

    places = [np.interp(spot_price[:, t], prices, np.arange(len(prices))) for t, prices in enumerate(points)]

    @block.Expression(range(len(spot_price)), range(len(points)))
    def cleared_mw(b: pyo.Block, s: int, t: int) -> Any:
        """The auction interpolates between the two points around the scenario's price."""
        k, beyond = divmod(float(places[t][s]), 1)
        below = b.offered_mw[t, int(k)]
        return (1 - beyond) * below + beyond * b.offered_mw[t, int(k) + 1] if beyond else below
