"""The volumes that the plants can deliver together, given their least loads and forbidden zones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning.bids import Bids
from windhydro_pipeline.planning.limits import Limits
from windhydro_pipeline.planning.state import State
from windhydro_pipeline.portfolio.loading import EDGE

_NOISE_MW = 1e-4

Ranges = Sequence[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Runnable:
    """By period, the `gaps_mw` in what the plants can give, which the wind shifts from the price it needs."""

    gaps_mw: Sequence[Ranges]
    wind_mw: Sequence[tuple[float, Floats]]
    # The same for the farms that no connection can hold back.
    free_wind_mw: Sequence[tuple[float, Floats]] = ()

    @classmethod
    def of(
        cls, limits: Limits, state: State, wind_mw: Mapping[str, Floats], leeway_mw: float = 0.0
    ) -> "Runnable":
        """`leeway_mw` is the imbalance that may be planned. A farm behind a connection can be held back."""
        portfolio, gaps = limits.portfolio, []
        held = [n for n in wind_mw if any(line.holds(n) for line in portfolio.connections.values())]
        modes = {name: _modes_mw(limits, state, name) for name in limits.unit_mw}
        pump_mw = sum(way.pump_mw for way in portfolio.pumps.values())
        for t in limits.grid.steps:
            total: Ranges = [(-leeway_mw - pump_mw - sum(wind_mw[n][t] for n in held), leeway_mw)]
            for name in (*limits.hydro, *limits.storage):
                total = merged(
                    [(a + c, b + d) for a, b in total for c, d in _ranges_mw(limits, name, t, modes)]
                )
            gaps.append([(low[1], high[0]) for low, high in pairwise(total)])
        least = portfolio.market.on(limits.grid.day).least_wind_price
        farms = {n: (least(portfolio.wind_farms[n].support_per_mwh), mw) for n, mw in wind_mw.items()}
        return cls(gaps, list(farms.values()), [farm for n, farm in farms.items() if n not in held])

    @property
    def has_gaps(self) -> bool:
        return any(self.gaps_mw)

    def least_mw(self, points: Sequence[Floats], pumps_mw: Floats, leeway_mw: float) -> list[Floats]:
        """By period and price: wind that pays is offered, but for what the pumps take, which is negative."""
        paid_mw = [
            sum((mw[t] * (own > price + 1e-9) for price, mw in self.free_wind_mw), np.zeros(len(own)))
            for t, own in enumerate(points)
        ]
        return [low + (mw - leeway_mw).clip(0) for low, mw in zip(pumps_mw, paid_mw, strict=True)]

    def nearest(self, bids: Bids) -> Bids:
        """The curves with every volume that lies in a gap moved to one of its ends.

        Periods in a row that lie in one gap at a price keep their energy: the right number of them, also in a
        row, take the upper end.
        """
        if not self.has_gaps:
            return bids
        every = np.unique(np.concatenate(bids.prices))
        wind_mw = sum((np.outer(~(every < price - 1e-9), mw) for price, mw in self.wind_mw), 0.0)
        own_mw = bids.without_blocks().clear_each(np.repeat(every[:, None], bids.grid.size, axis=1)) - wind_mw
        ends = np.array([own_mw, own_mw])
        for t, gaps in enumerate(self.gaps_mw):
            for gap in gaps:
                ends[:, (own_mw[:, t] > gap[0]) & (own_mw[:, t] < gap[1]), t] = np.c_[list(gap)]
        moved_mw = np.array([_to_ends(*row) for row in zip(own_mw, *ends, strict=True)]) - own_mw
        curves = (
            np.maximum.accumulate(mw + moved_mw[every.searchsorted(prices), t])
            for t, (prices, mw) in enumerate(zip(bids.prices, bids.volumes_mw, strict=True))
        )
        return replace(bids, volumes_mw=tuple(curves))


def _to_ends(mw: Floats, low_mw: Floats, high_mw: Floats) -> Floats:
    rounded, inside = low_mw.copy(), np.flatnonzero(high_mw > low_mw)
    breaks = (np.diff(inside) > 1) | (np.abs(np.diff(low_mw[inside])) > _NOISE_MW)
    for run in np.split(inside, np.flatnonzero(breaks) + 1):
        share = (mw - low_mw)[run] / (high_mw - low_mw)[run]
        if count := round(float(share.sum())):
            upper = run[np.convolve(share, np.ones(count), "valid").round(6).argmax() :][:count]
            rounded[upper] = high_mw[upper]
    return rounded


def merged(ranges: Ranges) -> list[tuple[float, float]]:
    """The same outputs as ranges that do not touch, lowest first."""
    found: list[tuple[float, float]] = []
    for low, high in sorted(ranges):
        if found and low <= found[-1][1] + _NOISE_MW:
            found[-1] = found[-1][0], max(high, found[-1][1])
        else:
            found.append((low, high))
    return found


def least_together_mw(limits: Limits, state: State, name: str) -> float:
    """The least that a station gives with all its units running."""
    if not (plant := limits.portfolio.hydro_plants[name]).units:
        return limits.hydro[name].least_mw
    points = plant.loading.at(np.atleast_1d(limits.portfolio.gross_head_m(name, state.volume_hm3)))
    return sum(mw[mw > 0].min(initial=mw.max()) for mw in points.power_mw[:, 0, points.possible[0]])


def _modes_mw(limits: Limits, state: State, name: str) -> list[Ranges]:
    """By step, the outputs of a station's units together, at the head with which the day starts."""
    table, head_m = (
        limits.portfolio.hydro_plants[name].loading,
        limits.portfolio.gross_head_m(name, state.volume_hm3),
    )
    points = table.at(np.full(limits.grid.size, head_m), limits.unit_mw[name], 10 * EDGE)
    return [
        merged(
            [
                (mw[own].min(), mw[own].max())
                for mode in set(table.mode)
                if (own := possible & (table.mode == mode)).any()
            ]
        )
        for mw, possible in zip(points.power_mw.sum(axis=0), points.possible, strict=True)
    ]


def _ranges_mw(limits: Limits, name: str, t: int, modes: Mapping[str, list[Ranges]]) -> Ranges:
    if store := limits.portfolio.pumped_storage.get(name):
        shares = np.arange(store.units + 1) / store.units
        ranges = [(store.units * x * store.min_turbine_unit_mw, x * store.turbine_mw) for x in shares]
        ranges += [(-x * store.pump_mw, -store.units * x * store.min_pump_unit_mw) for x in shares]
        low_mw, high_mw = limits.storage[name].min_mw[t], limits.storage[name].max_mw[t]
    else:
        own = limits.hydro[name]
        running = modes[name][t] if name in modes else [(own.least_mw, own.rated_mw)]
        ranges, low_mw, high_mw = [(0.0, 0.0), *running], own.min_mw[t], own.max_mw[t]
    cut = [(max(low, low_mw), min(high, high_mw)) for low, high in ranges]
    return [(low, high) for low, high in cut if low <= high + _NOISE_MW] or [(low_mw, high_mw)]
