"""The stress check: what an order earns on days with a spike or a collapse, against sending nothing.

It shares no formulation with the models, so it does not share their mistakes. The plants deliver what clears
if there is any way, on a plain linear programme without commitment and ramps.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.optimize.highs.by_step import ByStep, Terms
from windhydro_pipeline.planning import Bids, Limits, Schedule, State
from windhydro_pipeline.planning.reach import day_limits
from windhydro_pipeline.planning.targets import water_price
from windhydro_pipeline.planning.transit import arriving_shares, prior_arrivals_m3s
from windhydro_pipeline.portfolio import Market, Portfolio
from windhydro_pipeline.portfolio.river import WATERWAY
from windhydro_pipeline.timeseries import TimeGrid

_WINDOW_HOURS = 4
# Imbalance costs this share of the spot price more than a trade would have, and so much a MWh.
_SPREAD, _SPREAD_PER_MWH = 0.2, 10.0
# Without `max_stress_loss`, an order may lose what an hour of full power earns at this share of the ceiling.
_BEARABLE = 0.05


@dataclass(frozen=True)
class Stressed:
    """`profit` counts the water that is left. `loss` is how much more sending nothing would have earned."""

    case: str
    profit: float
    loss: float


def stress(
    portfolio: Portfolio,
    bids: Bids,
    state: State,
    expected: Schedule,
    spot_price: Floats,
    water_per_mwh: Mapping[str, float] | None = None,
) -> list[Stressed]:
    """Clear and settle an order in each case; one with blocks also with all of them rejected.

    Inflow and wind are those of the `expected` schedule. Outside a case's hours, prices are `spot_price`.
    Water without a value is worth the mean of those prices.
    """
    plants = _Plants(portfolio, bids.grid, state, expected, spot_price, water_per_mwh or {})
    orders = {"": bids} | ({", all blocks rejected": bids.without_blocks()} if bids.blocks else {})
    found, nothing_mw = [], np.zeros(bids.grid.size)
    cases = dict(_cases(bids.grid, spot_price, plants.rules))
    idle = {case: plants.profit(nothing_mw, price) for case, price in cases.items()}
    for how, order in orders.items():
        cleared_mw = order.clear_each(np.array(list(cases.values())))
        for (case, price), sold_mw in zip(cases.items(), cleared_mw, strict=True):
            profit = plants.profit(sold_mw, price)
            found.append(
                Stressed(case + how, round(profit, 2) + 0.0, round(max(idle[case] - profit, 0.0), 2))
            )
    return found


def bearable_loss(portfolio: Portfolio, grid: TimeGrid) -> float:
    """The market's `max_stress_loss`, or else one in step with the plants' size."""
    rules = portfolio.market.on(grid.day)
    if rules.max_stress_loss is not None:
        return rules.max_stress_loss
    return _BEARABLE * rules.price_ceiling * float(np.abs(Limits.of(portfolio, grid).output_range_mw()).max())


def _cases(grid: TimeGrid, spot_price: Floats, rules: Market) -> Iterator[tuple[str, Floats]]:
    """Every single hour at the exchange's limits, and overlapping windows at those and at milder prices."""
    hour, limits = np.arange(grid.size) * grid.minutes // 60, (rules.price_ceiling, rules.price_floor)
    milder = rules.price_ceiling / 4, min(max(0.0, rules.price_floor), rules.price_ceiling)
    yield "the forecast", spot_price
    for hours, every, prices in ((1, 1, limits), (_WINDOW_HOURS, _WINDOW_HOURS // 2, (*limits, *milder))):
        for first in range(0, max(hour[-1] + every + 1 - hours, 1), every):
            within = (hour >= first) & (hour < first + hours)
            start, end = (grid.local(int(k)) for k in (within.argmax(), np.flatnonzero(within)[-1] + 1))
            # On the night when clocks go back, an hour comes twice.
            when = f"from {start:%H:%M}{' again' * start.fold} to {end:%H:%M}"
            for price in prices:
                yield f"a price of {price:,.0f} {when}", np.where(within, price, spot_price)


class _Plants:
    """A day of the plants, solved warm for one set of sold volumes after another."""

    def __init__(
        self,
        portfolio: Portfolio,
        grid: TimeGrid,
        state: State,
        expected: Schedule,
        spot_price: Floats,
        water_per_mwh: Mapping[str, float],
    ) -> None:
        steps = grid.size * grid.minutes // expected.grid.minutes

        def today(values: Floats) -> Floats:
            return expected.grid.part(0, steps).convert(values[:steps], grid)

        self.portfolio, self.grid, self.state, self.rules = (
            portfolio,
            grid,
            state,
            portfolio.market.on(grid.day),
        )
        inflow_m3s = {name: today(expected.hydro[name].inflow_m3s) for name in portfolio.hydro_plants}
        self.limits, self.lp = (
            day_limits(portfolio, grid, state, inflow_m3s),
            ByStep(np.full(grid.size, grid.hours)),
        )
        fee = self.rules.production_fee_per_mwh
        self._worth = {
            n: max(water_per_mwh.get(n, water_price(spot_price)) - fee, 0.0) for n in portfolio.movable
        }
        output = self._rivers(inflow_m3s) | {name: self._store(name) for name in portfolio.pumped_storage}
        for name, farm in portfolio.wind_farms.items():
            wind_mw = today(expected.wind[name].available_mw)
            output[name] = [(self.lp.columns(0.0, wind_mw, farm.support_per_mwh - fee), 1.0)]
        for key, line in portfolio.connections.items():
            behind = [term for name, terms in output.items() if line.holds(name) for term in terms]
            self.lp.rows(behind, self.limits.connections[key].min_mw, self.limits.connections[key].max_mw)
        surplus, deficit = (self.lp.columns(0.0, np.inf) for _ in range(2))
        everything = [term for terms in output.values() for term in terms]
        self._delivery = self.lp.rows([*everything, (surplus, -1.0), (deficit, 1.0)], 0.0, 0.0)
        self._imbalance, self.programme = np.concatenate([surplus, deficit]), self.lp.programme()
        self._gains = self.programme.costs_and_bounds()[0].copy()
        self._usual = 10.0 + max([float(np.abs(spot_price).max()), *self._worth.values()])

    def profit(self, sold_mw: Floats, price: Floats) -> float:
        programme, hours, rules = self.programme, self.grid.hours, self.rules
        spread = _SPREAD * np.abs(price) + _SPREAD_PER_MWH + rules.imbalance_fee_per_mwh
        # A shortfall is never paid, or sending nothing would charge a store for its reserve in the collapse.
        earns = np.concatenate([price - spread, np.minimum(-price - spread, 0.0)])
        # Imbalance is no choice, even where it would pay. What there must be is put where it costs least.
        programme.set_costs(self._imbalance, hours * (np.minimum(earns, self._usual) - 3 * self._usual))
        programme.set_row_bounds(self._delivery, sold_mw, sold_mw)
        programme.solve()
        traded = price @ sold_mw - rules.trading_fee_per_mwh * np.abs(sold_mw).sum()
        settled = hours * (traded + earns @ programme.values(self._imbalance))
        return float(settled + self._gains @ programme.solution)

    def _rivers(self, inflow_m3s: Mapping[str, Floats]) -> dict[str, Terms]:
        portfolio, grid, lp, flows, output = self.portfolio, self.grid, self.lp, {}, {}
        for name, plant in portfolio.hydro_plants.items():
            own, volume_hm3 = self.limits.hydro[name], self.state.volume_hm3[name]
            discharge = lp.columns(own.min_discharge_m3s, own.max_discharge_m3s)
            spill = lp.columns(own.min_spill_m3s, own.max_spill_m3s)
            flows[name] = {"discharge_m3s": discharge, "spill_m3s": spill}
            lp.rows([(discharge, 1.0), (spill, 1.0)], own.min_release_m3s, own.max_release_m3s)
            # A step's mean lies anywhere between standing still and the points of the curve.
            points = [
                (lp.columns(0.0, 1.0, -mw * self.rules.production_fee_per_mwh), m3s, mw)
                for m3s, mw in zip(*plant.curve_points(volume_hm3), strict=True)
            ]
            lp.rows([(share, 1.0) for share, _, _ in points], 0.0, 1.0)
            lp.rows([(discharge, -1.0), *((share, m3s) for share, m3s, _ in points)], 0.0, 0.0)
            output[name] = [(share, mw) for share, _, mw in points]
            if plant.units:
                lp.rows(output[name], own.min_mw, own.max_mw)
        for name, tunnel in portfolio.waterways.items():
            flows[name] = {WATERWAY: lp.columns(0.0, tunnel.max_flow_m3s)}
            output[name] = [(flows[name][WATERWAY], -tunnel.mw_per_m3s)]
        earlier_m3s, per_hm3 = prior_arrivals_m3s(portfolio, self.state, grid), dict[str, float]()
        for name in portfolio.river_order():
            own, ways = self.limits.hydro[name], portfolio.river.into(name)
            if not portfolio.hydro_plants[name].stores and ways:
                self._worth[name] = min(self._worth[way.source] for way in ways)
            per_hm3[name] = self._worth[name] * portfolio.stored_mwh_per_hm3(name)
            terms = self._level(
                self.state.volume_hm3[name],
                own.min_volume_hm3,
                own.max_volume_hm3,
                per_hm3[name],
                1 / grid.hm3_per_m3s,
            )
            terms += [(columns, 1.0) for columns in flows[name].values()]
            terms += [(flows[key][WATERWAY], 1.0) for key in portfolio.river.ways_out(name)]
            for above, flow, minutes in ((way.owner, way.flow, way.minutes) for way in ways):
                to, source, shares = arriving_shares(grid.edges, minutes, grid.edges)
                share = sparse.csr_array((shares, (to, source)), shape=(grid.size,) * 2)
                terms.append((flows[above][flow], -share))
                lp.gains.append(
                    (flows[above][flow], per_hm3[name] * grid.hm3_per_m3s * (1 - share.sum(axis=0)))
                )
            lp.rows(terms, *[inflow_m3s[name] + earlier_m3s[name]] * 2)
        return output

    def _store(self, name: str) -> Terms:
        plant, own, lp = self.portfolio.pumped_storage[name], self.limits.storage[name], self.lp
        pump = lp.columns(0.0, own.pump_mw, -plant.pump_cost_per_mwh)
        turbine = lp.columns(
            own.min_mw.clip(0),
            own.turbine_mw,
            -plant.turbine_cost_per_mwh - self.rules.production_fee_per_mwh,
        )
        lp.rows([(pump, 1 / (plant.pump_mw or 1.0)), (turbine, 1 / plant.turbine_mw)], 0.0, 1.0)
        if plant.max_cycles_per_day:
            so_far = sparse.csr_array(np.tri(self.grid.size) * self.grid.hours)
            lp.rows([(turbine, so_far)], 0.0, plant.most_mwh_per_day)
        worth = self._worth[name] * plant.turbine_efficiency
        level = self._level(self.state.energy_mwh[name], own.min_mwh, own.max_mwh, worth, 1 / self.grid.hours)
        lp.rows([*level, (pump, -plant.pump_efficiency), (turbine, 1 / plant.turbine_efficiency)], 0.0, 0.0)
        return [(turbine, 1.0), (pump, -1.0)]

    def _level(self, start: float, low: Floats, high: Floats, worth: float, weight: float) -> Terms:
        """Add a level whose gain over the day has this worth, and return its rise by step times `weight`."""
        level = self.lp.bounded(np.array([np.append(start, low), np.append(start, high)]))
        self.lp.gains.append((level[[0, -1]], worth * np.array([-1.0, 1.0])))
        return [(level[1:], weight), (level[:-1], -weight)]
