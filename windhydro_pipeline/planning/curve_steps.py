"""Steps in bid curves."""

from dataclasses import dataclass, replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning.bids import Bids

NOISE_MW = 1e-4


@dataclass(frozen=True, eq=False)
class Step:
    """Between `price` and a tick below it, the volumes go to `net_mw`: on the way up, or on the way down."""

    price: Floats | float
    net_mw: Floats

    def price_in(self, period: int) -> float:
        return self.price if isinstance(self.price, float) else float(self.price[period])


def with_steps(bids: Bids, steps: list[Step], side: int, tick: float) -> Bids:
    """The curves with these steps. One that lies within a curve's own prices moves to just beyond them."""
    curves = []
    for t, own in enumerate(zip(bids.prices, bids.volumes_mw, strict=True)):
        prices, volumes = (list(side * x[::side]) for x in own)
        if np.isnan(prices[0]):
            prices = [-np.inf]
        # Mirrored, a step down is a step up whose far end is a tick further.
        for far, mw in sorted((side * s.price_in(t) + tick * (side < 0), side * s.net_mw[t]) for s in steps):
            if mw <= volumes[-1] + NOISE_MW:
                continue
            if far > prices[-1] + 1.5 * tick:
                prices += [far - tick, far]
                volumes += [volumes[-1], mw]
            elif len(prices) > len(own[0]) and far < prices[-1] + tick / 2:
                volumes[-1] = mw
            else:
                prices.append(prices[-1] + tick)
                volumes.append(mw)
        kept = np.isfinite(prices)
        found = np.round(np.array(prices)[kept], 10), np.array(volumes)[kept]
        curves.append([side * x[::side] + 0.0 for x in found] if kept.any() else own)
    prices_by_period, volumes_by_period = zip(*curves, strict=True)
    return replace(bids, prices=prices_by_period, volumes_mw=volumes_by_period)


def with_jumps(bids: Bids, tick: float) -> Bids:
    """The curves level from each point up to a tick below the next."""
    prices, volumes = [], []
    for points, mw in zip(bids.prices, bids.volumes_mw, strict=True):
        own, kept = np.unique(np.ravel([points - tick, points], "F")[1:].round(10), return_index=True)
        prices.append(own)
        volumes.append(np.repeat(mw, 2)[kept])
    return replace(bids, prices=tuple(prices), volumes_mw=tuple(volumes))
