"""The best ways to share a discharge among a station's units, tabulated once, outside any optimiser.

A mode says which units run, and in which of its zones each does. Its points are the corners of the most power
that it gives for a discharge. A point is kept as a wish for each unit's discharge, so that it can be worked
out again at any head and under any restriction: what would leave a unit's zone is cut back to its edge.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations, product

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats, Ints
from windhydro_pipeline.portfolio.unit import Unit, net_heads_m

MOST_MODES = 300
# How far the straight line between two points may lie under the true power, as a share of the station's most:
# where no other mode is better, and elsewhere.
_FINE, _COARSE = 3e-4, 3e-3
# A mix of two points strays a little from both. This share of each edge of a zone is kept clear for that.
EDGE = 2e-4
_ROUNDS = 9


@dataclass(frozen=True, eq=False)
class Points:
    """Units x steps x points, and by step and point whether it can be run at all."""

    discharge_m3s: Floats
    power_mw: Floats
    possible: Bools


@dataclass(frozen=True, eq=False)
class Loading:
    """`zone` and `wish_m3s` are units x points, with a zone of -1 for a unit that stands. Points are in the
    order of their modes, and within a mode in that of their discharge."""

    units: tuple[Unit, ...]
    tunnel_loss: float
    zone: Ints
    wish_m3s: Floats

    @cached_property
    def mode(self) -> Ints:
        return np.cumsum([0, *(self.zone[:, 1:] != self.zone[:, :-1]).any(axis=0)])

    @cached_property
    def _edges_mw(self) -> Floats:
        ends = [
            np.array([*unit.zones_mw, (0.0, 0.0)])[zone]
            for unit, zone in zip(self.units, self.zone, strict=True)
        ]
        return np.moveaxis(np.array(ends), -1, 0)[:, :, None]

    def power_mw(self, discharge_m3s: Floats, head_m: Floats | float) -> Floats:
        """Each unit's true power at a gross head. The first axis is the units'."""
        heads_m = net_heads_m(self.units, self.tunnel_loss, discharge_m3s, head_m)
        return np.array(
            [unit.power_mw(*at) for unit, *at in zip(self.units, discharge_m3s, heads_m, strict=True)]
        )

    def at(self, head_m: Floats, allowed_mw: Floats | None = None, edge: float = EDGE) -> Points:
        """The points at each step's gross head. `allowed_mw` is the least and the most, x units x steps."""
        head, running = head_m[:, None], (self.zone >= 0)[:, None]
        low_mw, high_mw = self._edges_mw
        if allowed_mw is not None:
            low_mw = np.maximum(low_mw, allowed_mw[0][..., None])
            high_mw = np.minimum(high_mw, allowed_mw[1][..., None])
        margin_mw = np.minimum(edge * low_mw, (high_mw - low_mw).clip(0) / 2)
        aims_mw = low_mw + margin_mw, np.maximum(high_mw * (1 - edge), low_mw + margin_mw)
        wish = np.broadcast_to(self.wish_m3s[:, None], (len(self.units), len(head_m), len(self.mode)))
        flow = wish.copy()
        for _ in range(_ROUNDS):
            heads_m = net_heads_m(self.units, self.tunnel_loss, flow, head)
            before = flow.copy()
            for k, unit in enumerate(self.units):
                least, most = unit.discharge_range_m3s(heads_m[k])
                now = np.clip(flow[k], np.maximum(least, 1e-6), most)
                per_mw = now / np.maximum(unit.power_mw(now, heads_m[k]), 1e-9)
                wanted = np.clip(wish[k], per_mw * aims_mw[0][k], per_mw * aims_mw[1][k])
                flow[k] = np.clip(wanted, least, most) * running[k]
            if np.abs(flow - before).max() < 1e-4:
                break
        power_mw = self.power_mw(flow, head)
        within = (power_mw >= low_mw - 1e-3) & (power_mw <= high_mw + 1e-3) & (~running | (high_mw > 0))
        return Points(flow, power_mw, within.all(axis=0))

    def split_m3s(self, points: Points, step: int, mode: int, total_m3s: float) -> Floats:
        """Each unit's share of a discharge, or of the nearest one that the mode can take."""
        flows = points.discharge_m3s[:, step, (self.mode == mode) & points.possible[step]]
        if not flows.size:
            return np.zeros(len(self.units))
        totals = np.maximum.accumulate(flows.sum(axis=0))
        return np.array([np.interp(total_m3s, totals, own) for own in flows])


@lru_cache(maxsize=256)
def loading(units: tuple[Unit, ...], tunnel_loss: float, head_m: float, named: tuple[bool, ...]) -> Loading:
    """The table for a gross head near this one. Of equal units that no restriction has `named`, the first
    take load first, which leaves far fewer modes."""
    free = [
        not (is_named or unit.min_up_minutes or unit.min_down_minutes)
        for unit, is_named in zip(units, named, strict=True)
    ]
    twins = [
        (a, b) for a, b in combinations(range(len(units)), 2) if free[a] and free[b] and units[a] == units[b]
    ]
    modes: list[tuple[int, ...]] = [()]
    for k, unit in enumerate(units):
        modes = [
            (*mode, zone)
            for mode, zone in product(modes, range(-1, len(unit.zones_mw)))
            if all(mode[a] >= zone for a, b in twins if b == k)
        ]
        if len(modes) > MOST_MODES:
            raise ValueError(
                f"units can be combined in over {MOST_MODES} ways; describe some as one, by a curve"
            )

    found = {modes[0]: (np.zeros((len(units), 1)), np.zeros(1), np.zeros(1))}

    def corners(mode: tuple[int, ...]) -> tuple[Floats, Floats, Floats]:
        """The wishes, discharges and powers: of the mode without its last unit, with each load of that."""
        if mode not in found:
            last = max(k for k, zone in enumerate(mode) if zone >= 0)
            knots = units[last].knots_m3s
            loads = np.unique([*knots, *np.linspace(knots[0], knots[-1], 25)])
            fewer = corners((*mode[:last], -1, *mode[last + 1 :]))[0]
            if not fewer.size:
                return found.setdefault(mode, (fewer, np.empty(0), np.empty(0)))
            wish = np.repeat(fewer, len(loads), axis=1)
            wish[last] = np.tile(loads, fewer.shape[1])
            zone = np.repeat(np.array(mode)[:, None], wish.shape[1], axis=1)
            points = Loading(units, tunnel_loss, zone, wish).at(np.array([head_m]))
            flow, power = (
                x[:, 0, points.possible[0]].sum(axis=0) for x in (points.discharge_m3s, points.power_mw)
            )
            # Of wishes that come to the same here, the end of a range keeps the one that follows it furthest.
            wish = wish[:, points.possible[0]]
            nudge = 1e-3 * (wish.sum(axis=0) - flow)
            kept = upper_hull(flow + nudge, power) if len(flow) else []
            found[mode] = wish[:, kept], flow[kept], power[kept]
        return found[mode]

    tables = {mode: corners(mode) for mode in modes[1:] if len(corners(mode)[1])}
    if not tables:
        return Loading(units, tunnel_loss, np.zeros((len(units), 0), dtype=int), np.zeros((len(units), 0)))
    flow, power = (np.concatenate([[0.0], *(table[k] for table in tables.values())]) for k in (1, 2))
    best = upper_hull(flow, power)
    wishes, zones = [], []
    for mode, (wish, own_m3s, own_mw) in tables.items():
        is_best = own_mw > np.interp(own_m3s, flow[best], power[best]) - _FINE * power.max()
        kept = _thinned(own_m3s, own_mw, np.where(is_best, _FINE, _COARSE) * power.max())
        wishes.append(wish[:, kept])
        zones.append(np.repeat(np.array(mode)[:, None], len(kept), axis=1))
    return Loading(units, tunnel_loss, np.hstack(zones), np.hstack(wishes))


def upper_hull(x: Floats, y: Floats) -> list[int]:
    """The places of the corners of the least concave function above some points, from left to right."""
    hull: list[int] = []
    xs, ys = x.tolist(), y.tolist()
    for k in np.lexsort((-y, x)).tolist():
        if hull and xs[k] - xs[hull[-1]] < 1e-9:
            continue
        while len(hull) > 1 and (ys[hull[-1]] - ys[hull[-2]]) * (xs[k] - xs[hull[-1]]) <= (
            ys[k] - ys[hull[-1]]
        ) * (xs[hull[-1]] - xs[hull[-2]]):
            hull.pop()
        hull.append(k)
    return hull


def _thinned(x: Floats, y: Floats, tolerance: Floats) -> list[int]:
    """The ends, and then the point that is furthest off the line until none is off by its tolerance."""
    kept = sorted({0, len(x) - 1})
    while (off := (y - np.interp(x, x[kept], y[kept])) / tolerance).max() > 1:
        kept = sorted([*kept, int(off.argmax())])
    return kept
