"""A dynamic programme on a grid of price states, wetness and the volumes of one or two reservoirs.

Values are concave in volume, and so is what a release earns. The best use of the lower reservoir's water is
therefore to fill the dearest slices of both first, which one sort gives for every volume at once. The upper
reservoir's release is found by golden section.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.seasonal.reaches import WEEK_HM3_PER_M3S, River
from windhydro_pipeline.seasonal.surface import Surface, cell, node_weights

# The coarsest grid's cells of volume and of wetness, for one reservoir and for two.
_CELLS = {0: (1, 8), 1: (50, 8), 2: (10, 4)}
_EVEN_WETNESS, _LEAST_TOP = 0.35, 8.0  # nodes lie evenly up to the first, and then in proportion
_GOLDEN, _SECTIONS = (5**0.5 - 1) / 2, 18


class Grid:
    """Each step of `fineness` halves the cells. `wettest` is a wetness that the grid must reach."""

    def __init__(self, river: River, fineness: int, wettest: float = 1.0) -> None:
        self.river, year, names = river, river.year, river.reservoirs
        cells, wet_cells = (count << fineness for count in _CELLS[len(names)])
        top = max(_LEAST_TOP, 1.5 * wettest, 3 * (year.inflow.errors * river.gauged).max(initial=0))
        wetness = _EVEN_WETNESS * np.sinh(np.linspace(0, np.arcsinh(top / _EVEN_WETNESS), wet_cells + 1))
        self.wetness = wetness if river.gauged.any() else np.ones(1)
        plants = [year.portfolio.hydro_plants[name] for name in names]
        self.nodes = [np.linspace(p.min_volume_hm3, p.max_volume_hm3, cells + 1) for p in plants]
        self.upper_hm3, self.lower_hm3 = [np.zeros(1), np.zeros(1), *self.nodes][-2:]
        self.earnings = [river.earnings(name, self.wetness) for name in names]
        self.unregulated = [week.base for week in river.earnings(None, self.wetness)]
        self.inflow_hm3 = [WEEK_HM3_PER_M3S * river.entering_m3s(name, self.wetness) for name in names]
        self.wetness_transition = [
            _onto(self.wetness, river.next_wetness(t, self.wetness), chances)
            for t, chances in enumerate(year.inflow.probability)
        ]

    @cached_property
    def surface(self) -> Surface:
        """The recursion, from the end of the last week back."""
        year, names = self.river.year, self.river.reservoirs
        weeks, states = year.prices.factor.shape
        value = np.zeros((weeks + 1, states, len(self.wetness), len(self.upper_hm3), len(self.lower_hm3)))
        ends = year.end_values()
        for axis, (name, nodes) in enumerate(zip(names[::-1], self.nodes[::-1], strict=True)):
            left = np.array([ends[name].total(hm3) for hm3 in nodes])
            value[-1] += year.prices.factor[-1, :, None, None, None] * left.reshape(-1, *[1] * axis)
        state, wet, upper, lower = np.indices(value.shape[1:], sparse=True)
        for t in reversed(range(weeks)):
            seen = _Week(self, t, value[t + 1]).best(
                state, wet, self.upper_hm3[upper], self.lower_hm3[lower]
            )[0]
            by_wetness = self.wetness_transition[t] @ seen.reshape(states, len(self.wetness), -1)
            value[t] = (year.prices.transition @ by_wetness.reshape(states, -1)).reshape(seen.shape)
        places = [year.reservoirs.index(name) for name in names]
        return Surface(places, self.river.gauged, self.wetness, self.upper_hm3, self.lower_hm3, value)

    def value(self, state: int, wetness: float, volume_hm3: Floats) -> float:
        """At the start of the first week. The volumes are those of this river's reservoirs."""
        table = self.surface.table(0, np.eye(self.surface.value.shape[1])[state], wetness)
        upper, lower = np.append(np.zeros(2), volume_hm3)[-2:]
        return float(node_weights(self.upper_hm3, upper) @ table @ node_weights(self.lower_hm3, lower))

    def simulate(
        self, state: int, wetness: float, volume_hm3: Floats, paths: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Paths from each row of volumes, all rows on the same draws.

        It gives the volumes, as starts x paths x weeks x reservoirs, and what each path earns above `value`
        with its luck taken out. That is what the grid's straight lines lose between the nodes.
        """
        value, transition = self.surface.value, self.river.year.prices.transition
        states = np.full(paths, state)
        wet = _draw(np.tile(node_weights(self.wetness, np.array(wetness)), (paths, 1)), rng)
        here = np.repeat(
            np.vstack([np.zeros((2, len(volume_hm3))), volume_hm3.T])[-2:, :, None], paths, axis=2
        )
        volumes, gains = [here], np.zeros(here.shape[1:])
        for t in range(len(value) - 1):
            states, wet = _draw(transition[states], rng), _draw(self.wetness_transition[t][wet], rng)
            (uppers, upper_shares), (lowers, lower_shares) = map(
                _ends, (self.upper_hm3, self.lower_hm3), here
            )
            # Each path's own volumes, and then the nodes around them.
            upper = np.array([here[0], *np.repeat(uppers, len(lowers), axis=0)])
            lower = np.array([here[1], *np.tile(lowers, (len(uppers), 1, 1))])
            week = _Week(self, t, value[t + 1])
            seen, kept_hm3, water_hm3 = week.best(states, wet, upper, lower)
            gains += seen[0] - (
                seen[1:] * (upper_shares[:, None] * lower_shares).reshape(seen[1:].shape)
            ).sum(0)
            here = np.array([kept_hm3[0], week.kept_below(states, wet, kept_hm3[0], water_hm3[0])])
            volumes.append(here)
        return np.transpose(volumes, (2, 3, 0, 1))[..., 2 - len(self.nodes) :], gains


class _Filling:
    """Rows of slices of water, which fill dearest first from `least_hm3` on, where a row is worth `base`.

    Water that is lacking below that costs `breach`, and water beyond the slices is worth nothing.
    """

    def __init__(
        self, least_hm3: Floats, base: Floats, slice_hm3: Floats, per_hm3: Floats, breach: float
    ) -> None:
        self.shape, count = per_hm3.shape[:-1], per_hm3.shape[-1]
        self.order = np.argsort(-per_hm3.reshape(-1, count), kind="stable")
        self.order += count * np.arange(len(self.order))[:, None]
        self.slice_hm3 = np.broadcast_to(slice_hm3, per_hm3.shape).ravel()[self.order]
        self.least_hm3, self.breach = np.broadcast_to(least_hm3, self.shape).ravel(), breach
        edges = _running(self.slice_hm3)
        # The rows lie end to end, so that one call interpolates in all.
        self.room_hm3, self.origin = edges[:, -1], (edges[:, -1].max() + 1) * np.arange(len(edges))
        self.edges = (edges + self.origin[:, None]).ravel()
        self.worth = (_running(self.slice_hm3 * per_hm3.ravel()[self.order]) + base.reshape(-1, 1)).ravel()

    def value(self, row: Ints, hm3: Floats) -> Floats:
        above = hm3 - self.least_hm3[row]
        return self._at(self.worth, row, above) + self.breach * np.minimum(above, 0)

    def in_first(self, count: int, row: Ints, hm3: Floats) -> Floats:
        """How much of this water is in the first `count` slices as they were given."""
        first = self.order % self.order.shape[1] < count
        return self._at(_running(self.slice_hm3 * first).ravel(), row, hm3 - self.least_hm3[row])

    def _at(self, heights: Floats, row: Ints, above: Floats) -> Floats:
        inside = np.minimum(np.maximum(above, 0), self.room_hm3[row])
        return np.interp(self.origin[row] + inside, self.edges, heights)


class _Week:
    """The choice of releases, once a week's prices and inflow are seen. `later` values what is left."""

    def __init__(self, grid: Grid, t: int, later: Floats) -> None:
        self.grid, self.t, self.later, year = grid, t, later, grid.river.year
        limits = [year.weekly.hydro[name] for name in grid.river.reservoirs]
        self.bounds = [(own.min_volume_hm3[t], own.max_volume_hm3[t]) for own in limits]
        if not limits:
            return
        (low, high), nodes, own = self.bounds[-1], grid.lower_hm3, grid.earnings[-1][t]
        shape, kept_hm3 = (*later.shape[:3], own.per_hm3.shape[2]), np.diff(np.clip(nodes, low, high))
        self.lower = _Filling(
            low + own.least_hm3[:, None],
            later @ node_weights(nodes, low) + own.base[..., None],
            np.hstack([np.tile(kept_hm3, (len(own.slice_hm3), 1)), own.slice_hm3])[:, None],
            np.concatenate(
                [np.diff(later) / np.diff(nodes), np.broadcast_to(own.per_hm3[:, :, None], shape)], axis=3
            ),
            year.breach_per_hm3,
        )

    def best(self, state: Ints, wet: Ints, upper: Floats, lower: Floats) -> tuple[Floats, Floats, Floats]:
        """From these volumes: the value, what the upper reservoir keeps, and all the water of the lower."""
        grid, t = self.grid, self.t
        row, free = state * len(grid.wetness) + wet, grid.unregulated[t][state, wet]
        if not self.bounds:
            return free + self.later[state, wet, 0, 0] + 0 * lower, upper, lower
        lower = lower + grid.inflow_hm3[-1][t, wet]
        if len(self.bounds) == 1:
            return free + self.lower.value(row, lower), upper, lower
        own, upper = grid.earnings[0][t], upper + grid.inflow_hm3[0][t, wet]
        released = _Filling(own.least_hm3, own.base, own.slice_hm3, own.per_hm3, self.lower.breach)
        least_hm3 = own.least_hm3[wet]

        def below(kept: Floats) -> Floats:
            return lower + np.maximum(upper - kept, least_hm3)

        def total(kept: Floats) -> Floats:
            return released.value(row, upper - kept) + self._between(self.lower.value, row, kept, below(kept))

        useful_hm3 = released.room_hm3.max() + (self.lower.least_hm3 + self.lower.room_hm3).max()
        ends = [
            np.clip(upper - least_hm3 - hm3, *self.bounds[0]) + 0 * (row + lower) for hm3 in (useful_hm3, 0)
        ]
        kept, value = _highest(total, *ends)
        return free + value, kept, below(kept)

    def kept_below(self, state: Ints, wet: Ints, upper: Floats, water_hm3: Floats) -> Floats:
        """What the lower reservoir keeps of all its water."""
        if not self.bounds:
            return water_hm3

        def kept(row: Ints, hm3: Floats) -> Floats:
            return self.lower.in_first(len(self.grid.lower_hm3) - 1, row, hm3)

        row = state * len(self.grid.wetness) + wet
        above = kept(row, water_hm3) if len(self.bounds) == 1 else self._between(kept, row, upper, water_hm3)
        return self.bounds[-1][0] + above

    def _between(self, of: Callable[[Ints, Floats], Floats], row: Ints, upper: Floats, hm3: Floats) -> Floats:
        node, share = cell(self.grid.upper_hm3, upper)
        node += row * len(self.grid.upper_hm3)
        return (1 - share) * of(node, hm3) + share * of(node + 1, hm3)


def _onto(nodes: Floats, outcomes: Floats, chances: Floats) -> Floats:
    """Rows of outcomes as chances of the nodes, with the same mean and, where the nodes allow, variance.

    Sharing an outcome between two nodes adds variance, so the outcomes are mixed with their mean.
    """
    mean = outcomes @ chances
    wide, narrow = chances @ node_weights(nodes, outcomes), node_weights(nodes, mean)
    least, most = narrow @ nodes**2, wide @ nodes**2
    share = np.clip((outcomes**2 @ chances - least) / np.maximum(most - least, 1e-12), 0, 1)
    return narrow + share[:, None] * (wide - narrow)


def _highest(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Where concave functions are highest between their bounds, and how high."""
    # `step` leads from the best point so far to the next that is tried, into the longer side.
    best, step = high - _GOLDEN * (high - low), _GOLDEN**3 * (high - low)
    height = function(best)
    for _ in range(_SECTIONS):
        better = (tried := function(best + step)) > height
        best, height = best + step * better, np.maximum(height, tried)
        step *= np.where(better, _GOLDEN, -_GOLDEN)
    return best, height


def _ends(nodes: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The nodes on each side of the points, and their weights."""
    below, share = cell(nodes, points)
    count = min(len(nodes), 2)
    return np.array([nodes[below + k] for k in range(count)]), np.array([1 - share, share][:count])


def _running(slices: Floats) -> Floats:
    sums = np.zeros((len(slices), slices.shape[1] + 1))
    np.cumsum(slices, axis=1, out=sums[:, 1:])
    return sums


def _draw(chances: Floats, rng: np.random.Generator) -> Ints:
    """One draw a row. The rows share out the range of luck evenly, so that few paths show the whole fan."""
    luck = (rng.permutation(len(chances)) + rng.random(len(chances))) / len(chances)
    total = chances.cumsum(axis=1)
    return (total <= luck[:, None] * total[:, -1:]).sum(axis=1)
