"""Bid curves from the volumes at the price tree's nodes."""

from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.congestion.trees import PriceTree
from windhydro_pipeline.planning import Bids
from windhydro_pipeline.timeseries import TimeGrid


@dataclass(frozen=True, eq=False)
class Curves:
    """Tables of periods x points, in order of price. A price may be there twice, with the same volume."""

    grid: TimeGrid
    prices: Floats
    volumes_mw: Floats

    @classmethod
    def at_nodes(cls, grid: TimeGrid, prices: PriceTree, volume_mw: Floats) -> "Curves":
        nodes = prices.tree.paths.T
        nodes = np.take_along_axis(nodes, prices.spot[nodes].argsort(axis=1, kind="stable"), axis=1)
        # The programme keeps volumes from falling; this takes off its tolerance.
        return cls(grid, prices.spot[nodes], np.maximum.accumulate(volume_mw[nodes], axis=1))

    def bids(self) -> Bids:
        prices, volumes = [], []
        for price, volume in zip(self.prices, self.volumes_mw, strict=True):
            points, first = np.unique(price, return_index=True)
            prices.append(points if len(points) > 1 else np.array([np.nan]))
            volumes.append(volume[first])
        return Bids(self.grid, tuple(prices), tuple(volumes))
