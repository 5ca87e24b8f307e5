"""Giving a reduced fan back the spread of the full one."""

import numpy as np

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.planning.fan import Fan

_ROUNDS = 3
_CLOSENESS = 0.05  # what the mean distance to the stand-ins counts beside the squared errors of the means


def true_to_fan(fan: Fan, points: Floats, kept: Ints, stand_ins: Ints) -> Ints:
    """For each kept path, the member of its group with which the reduced fan best keeps the full one's means.

    The path in the middle of a group is calmer than its members, so a fan of such paths has small forecast
    errors and cheap imbalances. `points` are the paths as reduction compared them.
    """
    traits, kept = _traits(fan), kept.copy()
    groups = [np.flatnonzero((stand_ins == group) & (fan.probability > 0)) for group in range(len(kept))]
    weights = np.bincount(stand_ins, fan.probability)
    costs = [_CLOSENESS * _cost_of_standing_in(points[rows], fan.probability[rows]) for rows in groups]
    for _ in range(_ROUNDS):
        for group in np.argsort(-weights, kind="stable"):
            others = weights @ traits[kept] - weights[group] * traits[kept[group]]
            misses = ((others + weights[group] * traits[groups[group]]) ** 2).sum(axis=1)
            # Rounded, so that the last bits of a tie do not decide.
            kept[group] = groups[group][(misses + costs[group]).round(9).argmin()]
    return kept


def _traits(fan: Fan) -> Floats:
    """What bids depend on, a row for each path, as weighted distances from the fan's means."""
    price = fan.spot_price
    given = (
        price,
        fan.total_wind_mw,
        fan.up_price - price,
        price - fan.down_price,
        fan.imbalance_price - price,
    )
    spot, wind, up, down, imbalance = (paths - fan.probability @ paths for paths in given)
    by_period = [(1.0, spot), (1.0, wind), (0.5, up), (0.5, down), (0.5, imbalance)]
    by_day = [
        np.maximum(wind, 0) * down + np.maximum(-wind, 0) * up,
        wind * imbalance,
        np.abs(wind),
        np.abs(spot),
        np.ptp(price, axis=1, keepdims=True),
        up,
        down,
    ]
    parts = by_period + [(1.0, trait.mean(axis=1, keepdims=True)) for trait in by_day]
    return np.hstack([weight * standardised(paths, fan.probability) for weight, paths in parts])


def standardised(paths: Floats, probability: Floats) -> Floats:
    """Paths less their mean, scaled to a total variance of 1."""
    centred = paths - probability @ paths
    size = np.sqrt(probability @ (centred**2).sum(axis=1))
    # A spread that is constant but for rounding must not be blown up into a signal.
    return centred / size if size > 1e-9 else np.zeros_like(centred)


def _cost_of_standing_in(points: Floats, probability: Floats) -> Floats:
    """For each member of a group, its root mean square distance from all, times the group's probability."""
    total = probability.sum()
    squares = ((points - probability @ points / total) ** 2).sum(axis=1)
    return total * np.sqrt(squares + probability @ squares / total)
