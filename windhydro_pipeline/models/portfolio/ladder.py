"""The curves beyond the scenarios' prices, up to the ceiling and down to the floor.

From the outermost volumes, the whole day is planned again at one price after another, each time selling no
less, or no more. So all that clears on a rung can be delivered together. Water keeps the value that it has
at the edge of the scenarios.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError, SolverError
from windhydro_pipeline.models.portfolio.cases import Case, Expectations
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.models.portfolio.thresholds import run_hours, water_blocks, with_neighbours
from windhydro_pipeline.planning import Bids

# Rungs lie among the periods' outermost prices, then these multiples of the day's price level beyond them.
_AMONG = (0.25, 0.5, 0.75)
_BEYOND = (0.1, 0.25, 0.5, 0.8, 1.3, 2.0, 4.0, 10.0, 25.0)
# Scarce water, and scarce room to pump, are shared among the periods in this many helpings.
_HELPINGS = 4
_NOISE_MW = 1e-4
_GAP = 1e-4


def to_floor_and_ceiling(
    bids: Bids, day: Day, expected: Expectations, premium: Floats, thresholds: Collection[float]
) -> Bids:
    """The same curves, with steps beyond their outer points."""
    prices, volumes = [list(own) for own in bids.prices], [list(own) for own in bids.volumes_mw]
    tick = day.rules.price_tick
    for side, edge in ((1, -1), (-1, 0)):
        edge_price, edge_mw = (np.array([own[edge] for own in curves]) for curves in (prices, volumes))
        ladder = _Ladder(day, expected.case(edge_price, expected.mean_wind_mw), premium, side)
        for price, net_mw in ladder.climb(edge_mw, thresholds):
            for t in np.flatnonzero(side * (net_mw - edge_mw) > _NOISE_MW):
                # The step lies between the rung's price and a tick below it.
                near, far = (price - tick, price)[::side]
                points = [(near, edge_mw[t])] if side * (near - prices[t][edge]) > tick / 100 else []
                points.append(
                    (
                        far if side * (far - prices[t][edge]) > tick / 100 else prices[t][edge] + side * tick,
                        net_mw[t],
                    )
                )
                for at, mw in points:
                    prices[t].insert(len(prices[t]) * (side > 0), at)
                    volumes[t].insert(len(volumes[t]) * (side > 0), mw)
                edge_mw[t] = net_mw[t]
    return Bids(bids.grid, tuple(map(np.array, prices)), tuple(map(np.array, volumes)))


class _Ladder:
    """One direction: `side` is 1 up to the ceiling, and -1 down to the floor."""

    def __init__(self, day: Day, edge: Case, premium: Floats, side: int) -> None:
        self.day, self.edge, self.premium, self.side = day, edge, premium, side
        stations = [day.model.station[name] for name in day.portfolio.hydro_plants if name in day.committed]
        self._switches = day.problem.columns(
            [v for b in stations for part in (b.start, b.stop) for v in part.values()]
        )
        self._relax = len(day.integers) > day.settings.max_integers

    def climb(self, edge_mw: Floats, thresholds: Collection[float]) -> list[tuple[float, Floats]]:
        """Each rung's price, with the output of each period that it has moved; NaN for the others."""
        day, side, rules = self.day, self.side, self.day.rules
        thresholds = [*thresholds, *with_neighbours(water_blocks(day, day.margin(self.edge).per_unit))]
        day.set_recourse(self.edge, self.premium, edge_mw)
        day.solve_or_explain(relax=self._relax, any_repair=True)
        net_mw = utmost_mw = first_mw = day.net_mw()
        limit = rules.price_ceiling if side > 0 else rules.price_floor + rules.price_tick
        bound_mw = side * np.maximum(side * (day.most_mw if side > 0 else day.least_mw), side * first_mw)
        for share in np.arange(1, _HELPINGS + 1) / _HELPINGS:
            utmost_mw = self._rung(limit, utmost_mw, first_mw + share * (bound_mw - first_mw))
        rungs = []
        for price in self._prices([*thresholds, *self._beyond_the_targets()], limit):
            if (side * (utmost_mw - net_mw)).max() > _NOISE_MW:
                net_mw = utmost_mw if price == limit else self._rung(price, net_mw, utmost_mw)
                rungs.append((price, np.where(side * (net_mw - first_mw) > _NOISE_MW, net_mw, np.nan)))
        return rungs

    def _beyond_the_targets(self) -> list[float]:
        """The prices at which it first pays to leave the bands around the targets."""
        day, ends = self.day, self.day.pricing.end_prices(self.edge)
        per_mwh, targets = ends.below if self.side > 0 else ends.above, day.horizon.targets
        per_hm3 = {name: per_mwh[name] * targets.mwh_per_unit[name] for name in targets.level}
        return [price + 2 * self.side * day.rules.price_tick for price in water_blocks(day, per_hm3)][:2]

    def _prices(self, thresholds: Collection[float], limit: float) -> list[float]:
        side, edge, tick = self.side, self.side * self.edge.spot_price, self.day.rules.price_tick
        level = max(float(np.median(np.abs(edge))), 10.0)
        even = np.concatenate(
            [np.quantile(edge, _AMONG) + 2 * tick, np.quantile(edge, _AMONG[-1]) + level * np.array(_BEYOND)]
        )
        outward = np.unique(
            np.round(np.round(np.array([*even, *(side * p for p in thresholds)]) / tick) * tick, 10)
        )
        return [*(side * outward[(outward >= edge.min()) & (outward < side * limit)]).tolist(), limit]

    def _rung(self, price: float, from_mw: Floats, to_mw: Floats) -> Floats:
        """The best output between two, where prices just beyond `price` are beyond the edge."""
        day, side, edge, tick = self.day, self.side, self.edge, self.day.rules.price_tick
        there = price + (0.5 if side > 0 else -1.5) * tick
        passed = side * (there - edge.spot_price) > 0
        # Of equal prices, the periods that are usually dearer sell first.
        order = 0.1 * tick * edge.spot_price / max(np.abs(edge.spot_price).max(), 1.0)
        case = replace(edge, spot_price=np.where(passed, there + order, edge.spot_price))
        ends_mw = np.sort([from_mw, np.where(passed, to_mw, from_mw)], axis=0)
        day.set_firm(case, ends_mw[0] - 1e-7, ends_mw[1] + 1e-7, self.premium)
        if len(self._switches):
            # The whole day is at this price here, but in the auction it may last only a few hours.
            longer = max(day.grid.size * day.grid.hours / run_hours(day), 1.0)
            day.problem.set_costs(self._switches, longer * day.problem.costs_and_bounds()[0][self._switches])
        with suppress(InfeasibleError, SolverError):
            if self._relax:
                day.problem.solve(relax=True)
            else:
                day.solve(_GAP, any_repair=True)
            return np.clip(day.net_mw(), *ends_mw)
        return from_mw
