"""The most that a run of days could have earned at spot, with all prices, wind and inflows known.

One linear programme over months or years, so it is built as a sparse matrix and not from the Pyomo parts.
It drops ramps, commitment and start costs, and takes the best power that a mean discharge can give.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.optimize.highs.by_step import ByStep, Terms
from windhydro_pipeline.optimize.turbine import concave_hull
from windhydro_pipeline.planning import Limits
from windhydro_pipeline.planning.transit import arriving_shares
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.river import WATERWAY
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR

TIME_LIMIT_S = 300.0


@dataclass(frozen=True, eq=False)
class Moved:
    """What one reservoir's water did, by strategy and step. `volume_hm3` begins with the start level."""

    volume_hm3: Floats
    inflow_m3s: Floats
    arriving_m3s: Floats
    discharge_m3s: Floats
    spill_m3s: Floats


@dataclass(frozen=True, eq=False)
class Record:
    """Consecutive days as they happened. `water_price` values the water at their start and at their end."""

    days: Sequence[Limits]
    spot_price: Floats
    wind_mw: Mapping[str, Floats]
    moved: Mapping[str, Moved]
    water_price: tuple[float, float]


def hindsight_bound(portfolio: Portfolio, record: Record) -> float:
    """The best profit with water, as a carried backtest adds it up.

    It starts and ends between the strategies' levels, and may break a limit as far as one of them had to.
    So whatever a strategy did is among its choices.
    """
    lp = _Range(portfolio, record)
    output = {name: lp.station(name) for name in portfolio.hydro_plants}
    output |= {name: lp.waterway(name) for name in portfolio.waterways}
    for name in portfolio.hydro_plants:
        lp.reservoir(name)
    output |= {name: lp.storage(name) for name in portfolio.pumped_storage}
    for name, farm in portfolio.wind_farms.items():
        output[name] = [
            (lp.columns(0.0, record.wind_mw[name], farm.support_per_mwh - lp.production_fee), 1.0)
        ]
    for key, line in portfolio.connections.items():
        behind = [term for name, terms in output.items() if line.holds(name) for term in terms]
        lp.rows(behind, lp.limit("connections", key, "min_mw"), lp.limit("connections", key, "max_mw"))
    fee = lp.rule("trading_fee_per_mwh")
    trades: Terms = [(lp.columns(0.0, np.inf, side * record.spot_price - fee), -side) for side in (1.0, -1.0)]
    lp.rows([*trades, *(term for terms in output.values() for term in terms)], 0.0, 0.0)
    return lp.offset + lp.programme().solve(time_limit_s=TIME_LIMIT_S).objective


class _Range(ByStep):
    """The programme as it is put together."""

    def __init__(self, portfolio: Portfolio, record: Record) -> None:
        self.portfolio, self.record, self.offset = portfolio, record, 0.0
        super().__init__(np.concatenate([np.full(day.grid.size, day.grid.hours) for day in record.days]))
        self.edges = 60 * np.concatenate([[0.0], self.hours.cumsum()])
        self.production_fee = self.rule("production_fee_per_mwh")
        self._flows: dict[str, dict[str, Ints]] = {}

    def rule(self, key: str) -> Floats:
        grids, market = [day.grid for day in self.record.days], self.portfolio.market
        return np.concatenate([np.full(grid.size, getattr(market.on(grid.day), key)) for grid in grids])

    def limit(self, kind: str, name: str, key: str) -> Floats:
        return np.concatenate([getattr(getattr(day, kind)[name], key) for day in self.record.days])

    def station(self, name: str) -> Terms:
        """Add a plant's discharge and spill, and return its power."""
        plant, moved = self.portfolio.hydro_plants[name], self.record.moved[name]
        discharge = self.columns(*self._kept(name, "discharge_m3s", moved.discharge_m3s * plant.has_station))
        spill = self.columns(*self._kept(name, "spill_m3s", moved.spill_m3s))
        self._flows[name] = {"discharge_m3s": discharge, "spill_m3s": spill}
        released = self._kept(name, "release_m3s", moved.discharge_m3s + moved.spill_m3s)
        self.rows([(discharge, 1.0), (spill, 1.0)], *released)
        flows, powers = concave_hull(plant.curve_points(plant.max_volume_hm3))
        # The last segment gives nothing, so that no discharge that happened is beyond the curve.
        widths, slopes = [*np.diff(flows), np.inf], [*np.diff(powers) / np.diff(flows), 0.0]
        power: Terms = [
            (self.columns(0.0, width, -slope * self.production_fee), slope)
            for width, slope in zip(widths, slopes, strict=True)
        ]
        self.rows([(discharge, -1.0), *((segment, 1.0) for segment, _ in power)], 0.0, 0.0)
        return power

    def waterway(self, name: str) -> Terms:
        way = self.portfolio.waterways[name]
        self._flows[name] = {WATERWAY: self.columns(0.0, way.max_flow_m3s)}
        return [(self._flows[name][WATERWAY], -way.mw_per_m3s)]

    def reservoir(self, name: str) -> None:
        portfolio, moved = self.portfolio, self.record.moved[name]
        hm3_per_m3s, mwh_per_hm3 = HM3_PER_M3S_HOUR * self.hours, portfolio.stored_mwh_per_hm3(name)
        start_hm3 = portfolio.hydro_plants[name].start_volume_hm3
        bounds = self._kept(name, "volume_hm3", moved.volume_hm3[:, 1:])
        terms = self._stored(moved.volume_hm3, *bounds, start_hm3, mwh_per_hm3, 1 / hm3_per_m3s)
        terms += [(columns, 1.0) for columns in self._flows[name].values()]
        river = portfolio.river
        terms += [(self._flows[key][WATERWAY], 1.0) for key in river.ways_out(name)]
        # The record has no waterway's own flow: it is part of its lake's discharge.
        unknown = any(way.flow == WATERWAY or river.ways_out(way.source) for way in river.into(name))
        earlier_m3s, (price_before, price_after) = moved.arriving_m3s, self.record.water_price
        for above, flow, delay in ((way.owner, way.flow, way.minutes) for way in river.into(name)):
            to, source, shares = arriving_shares(self.edges, delay, self.edges)
            share = sparse.csr_array((shares, (to, source)), shape=(len(self.hours),) * 2)
            columns = self._flows[above][flow]
            terms.append((columns, -share))
            if not unknown:
                earlier_m3s = earlier_m3s - (share @ getattr(self.record.moved[above], flow).T).T
            self.gains.append((columns, price_after * mwh_per_hm3 * (hm3_per_m3s - hm3_per_m3s @ share)))
            # Like the levels, the water in transit counts from what the configuration has there.
            prior = getattr(portfolio.hydro_plants.get(above), f"prior_{flow}", 0.0) * delay
            self.offset += (price_before - price_after) * mwh_per_hm3 * HM3_PER_M3S_HOUR * prior / 60
        if river.into(name):
            early = self.edges[:-1] < max(way.minutes for way in river.into(name))
            earlier = self.columns(
                earlier_m3s.min(axis=0) * (not unknown), earlier_m3s.max(axis=0) * (early | (not unknown))
            )
            self.gains.append((earlier, -price_before * mwh_per_hm3 * hm3_per_m3s))
            terms.append((earlier, -1.0))
        self.rows(terms, moved.inflow_m3s[0], moved.inflow_m3s[0])

    def storage(self, name: str) -> Terms:
        """Add a pumped storage plant, and return its power."""
        plant = self.portfolio.pumped_storage[name]
        stored_mwh = self.record.moved[name].volume_hm3 * plant.mwh_per_hm3
        pump = self.columns(0.0, self.limit("storage", name, "pump_mw"), -plant.pump_cost_per_mwh)
        cost = plant.turbine_cost_per_mwh + self.production_fee
        turbine = self.columns(0.0, self.limit("storage", name, "turbine_mw"), -cost)
        self.rows([(pump, 1 / (plant.pump_mw or 1.0)), (turbine, 1 / plant.turbine_mw)], 0.0, 1.0)
        low = np.minimum(self.limit("storage", name, "min_mwh"), stored_mwh[:, 1:].min(axis=0))
        high = np.maximum(self.limit("storage", name, "max_mwh"), stored_mwh[:, 1:].max(axis=0))
        terms = self._stored(stored_mwh, low, high, plant.start_mwh, plant.turbine_efficiency, 1 / self.hours)
        self.rows([*terms, (pump, -plant.pump_efficiency), (turbine, 1 / plant.turbine_efficiency)], 0.0, 0.0)
        return [(turbine, 1.0), (pump, -1.0)]

    def _kept(self, name: str, key: str, done: Floats) -> tuple[Floats, Floats]:
        """A hydro plant's two limits, widened to what the strategies did."""
        low, high = (self.limit("hydro", name, f"{side}_{key}") for side in ("min", "max"))
        return np.minimum(low, done.min(axis=0)), np.maximum(high, done.max(axis=0))

    def _stored(
        self, done: Floats, low: Floats, high: Floats, configured: float, mwh: float, weight: Floats
    ) -> Terms:
        """Add a level, with the worth of its two ends, and return its rise in each step times `weight`."""
        ends = done[:, [0, -1]]
        bounds = np.array([np.append(0.0, low), np.append(0.0, high)])
        bounds[:, [0, -1]] = ends.min(axis=0), ends.max(axis=0)
        level, worth = self.bounded(bounds), mwh * np.array(self.record.water_price) * [-1, 1]
        self.gains.append((level[[0, -1]], worth))
        self.offset -= configured * float(worth.sum())
        return [(level[1:], weight), (level[:-1], -weight)]
