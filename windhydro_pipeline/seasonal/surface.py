"""The value of a river's water on a grid, and the planes that touch it."""

from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Surface:
    """`value` is money at the start of a week: weeks x price states x wetness x upper x lower volume.

    `places` are the river's reservoirs among all that are valued, and `gauged` is 1 for its gauges.
    With one reservoir, that is the lower, and the upper has a single volume.
    """

    places: list[int]
    gauged: Floats
    wetness: Floats
    upper_hm3: Floats
    lower_hm3: Floats
    value: Floats

    def table(self, week: int, states: Floats, wetness: float) -> Floats:
        """Upper x lower volume, for a mix of price states."""
        mix = np.outer(states, node_weights(self.wetness, np.array(wetness)))
        return np.tensordot(mix, self.value[week], 2)

    def slopes(self, table: Floats, volume_hm3: Floats) -> Floats:
        """Points x this river's reservoirs: what a hm³ is worth at points that name all reservoirs."""
        upper, lower = volume_hm3[:, self.places[0]], volume_hm3[:, self.places[-1]]
        across = node_weights(self.upper_hm3, upper) @ table
        slopes = [_slope(self.lower_hm3, across, lower)]
        if len(self.places) == 2:
            slopes.insert(0, _slope(self.upper_hm3, node_weights(self.lower_hm3, lower) @ table.T, upper))
        return np.column_stack(slopes)

    def planes(self, table: Floats, volume_hm3: Floats) -> Floats:
        """Rows of intercept and slopes in all reservoirs: for each point, a plane that rests on the table."""
        planes, slopes = np.zeros((len(volume_hm3), 1 + volume_hm3.shape[1])), self.slopes(table, volume_hm3)
        nodes = np.array(np.meshgrid(self.upper_hm3, self.lower_hm3, indexing="ij"))[-len(self.places) :]
        planes[:, 0] = (table - np.tensordot(slopes, nodes, 1)).max(axis=(1, 2))
        planes[:, np.add(1, self.places)] = slopes
        return planes


def wetness_of(gauged: Floats, flow_m3s: Floats, mean_m3s: Floats) -> float:
    return float(gauged @ flow_m3s / (gauged @ mean_m3s)) if gauged.any() else 1.0


def cell(nodes: Floats, points: Floats) -> tuple[Ints, Floats]:
    """The node at or below each point, and how far it is from there to the next, as a share."""
    place = np.interp(points, nodes, np.arange(len(nodes)))
    below = np.minimum(place.astype(np.int64), max(len(nodes) - 2, 0))
    return below, place - below


def node_weights(nodes: Floats, points: Floats) -> Floats:
    """Linear interpolation as weights, along a new last axis."""
    place = np.interp(points, nodes, np.arange(len(nodes)))
    return np.maximum(1 - np.abs(np.subtract.outer(place, np.arange(len(nodes)))), 0.0)


def _slope(nodes: Floats, rows: Floats, points: Floats) -> Floats:
    """Each row's slope at its point. A cell's slope holds at its middle."""
    middles = (nodes[1:] + nodes[:-1]) / 2
    return (node_weights(middles, points) * np.diff(rows) / np.diff(nodes)).sum(axis=1)
