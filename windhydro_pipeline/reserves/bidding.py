"""Reserve bids: before the day-ahead auction, after it, and with foresight."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.portfolio.cases import Case, Expectations
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.models.portfolio.settings import Settings
from windhydro_pipeline.optimize.highs.garbage import without_garbage_collection
from windhydro_pipeline.optimize.reserves import add_reserves, sources
from windhydro_pipeline.planning import Scenarios, State
from windhydro_pipeline.planning.reserves import ReserveOffer, hour_of, hours_of
from windhydro_pipeline.planning.targets import water_price
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.reserves.costs import StationCost, StoreCost, price_quantiles
from windhydro_pipeline.reserves.market import Auctions, in_lots, is_early
from windhydro_pipeline.timeseries import History

_GAP = 1e-4
# Charging a store only to hold more reserve has a price too, as that trade must clear whatever it costs.
_SHIFT_PER_MWH = 3.0
_ROUNDS = 2
# What a missed MWh costs in the late bids, in multiples of all that it could earn.
_MISSED = 10.0


class _Allocation:
    """A day with reserve beside its energy. A product's volume is cut in slices, each less sure to sell."""

    def __init__(self, day: Day, auctions: Mapping[str, Auctions]) -> None:
        self.day, self.auctions, self.most_mw = day, auctions, sources(day.portfolio, list(auctions))
        self.listed, self.hours = list(self.most_mw), hours_of(day.grid)
        self._slices = {name: auction.slices() for name, auction in auctions.items()}
        part = day.model.reserves = pyo.Block()
        add_reserves(part, day.model, day.limits, day.state, self.most_mw, day.inflow_m3s)
        count = max(len(widths) for widths, _ in self._slices.values())
        part.slice_mw = pyo.Var(
            range(len(self.listed)), range(count), self.hours.steps, domain=pyo.NonNegativeReals
        )
        part.sliced = pyo.Constraint(
            list(part.reserve_mw),
            rule=lambda b, k, h: b.reserve_mw[k, h] == sum(b.slice_mw[k, j, h] for j in range(count)),
        )

        @part.Constraint(
            list({source.product: None for source in self.listed}), range(count), self.hours.steps
        )
        def shared(b: pyo.Block, name: str, j: int, h: int) -> object:
            own = (b.slice_mw[k, j, h] for k, source in enumerate(self.listed) if source.product == name)
            return sum(own) <= float(self._slices[name][0][j, h])

        day.problem.add(part)

    def best_mw(self, gains: Sequence[Floats], *, roughly: bool = False) -> Floats:
        """Sources x hours, when a MW of each source gains so much on each of the auctions' days."""
        problem, part = self.day.problem, self.day.model.reserves
        worth = [
            np.einsum(
                "d,jdh,dh->jh", self.auctions[source.product].weight, self._slices[source.product][1], gain
            )
            for source, gain in zip(self.listed, gains, strict=True)
        ]
        problem.set_costs(part.slice_mw, np.array(worth) - 1e-4)
        self.day.solve_or_explain(_GAP, any_repair=roughly and self.day.is_large)
        found_mw = problem.values(part.reserve_mw).reshape(len(self.listed), -1).clip(0)
        return np.array(
            [
                in_lots(mw, self.day.portfolio.product(s.product))
                for s, mw in zip(self.listed, found_mw, strict=True)
            ]
        )

    def offers(self, price: Sequence[Floats], volume_mw: Floats) -> list[ReserveOffer]:
        return [
            ReserveOffer(*source, np.round(ask, 2) * (mw > 0) + 0.0, mw, mw, np.zeros(len(mw)))
            for source, ask, mw in zip(self.listed, price, volume_mw, strict=True)
        ]


def _past(portfolio: Portfolio, names: Sequence[str], scenarios: Scenarios) -> dict[str, Auctions]:
    return {
        name: Auctions.before(scenarios.history, portfolio.product(name), hours_of(scenarios.grid))
        for name in names
    }


def _central(day: Day, scenarios: Scenarios) -> Case:
    return Expectations(day.portfolio, scenarios.full).cases(scenarios.point)[0]


@without_garbage_collection
def bid_early(
    portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings
) -> list[ReserveOffer]:
    """The bids that close before the day-ahead auction, and the room to keep for those that close after it.

    A bid asks what it adds to the cost of the others that tend to be accepted with it. The plants' room goes
    to the bids that gain most at those prices, such that all of them can be held together. `scenarios` are
    hourly, and need no wind.
    """
    portfolio = portfolio.select(portfolio.movable)
    if not sources(portfolio, list(portfolio.reserves)):
        return []
    day = Day(portfolio, scenarios, state, settings)
    central, auctions = _central(day, scenarios), _past(portfolio, list(portfolio.reserves), scenarios)
    per_unit, price = day.margin(central).per_unit, price_quantiles(scenarios.full)
    fees, allocation = day.rules.least_wind_price(0.0), _Allocation(day, auctions)
    listed, costs = allocation.listed, dict[tuple[str, str | None], StationCost | StoreCost]()
    for _, name, unit in listed:
        if store := portfolio.pumped_storage.get(name):
            costs[name, unit] = StoreCost.of(store, scenarios.full)
        else:
            # A river without a lake has no value, and a pond's can be a target's penalty.
            worth = (
                per_unit.get(name, 0.0) / portfolio.mwh_per_hm3(name) * portfolio.hydro_plants[name].stores
            )
            if name in day.horizon.targets.level:
                worth = min(worth, 1.5 * water_price(central.spot_price))
            costs[name, unit] = StationCost.of(portfolio, name, unit, state, worth + fees, price)

    day.set_firm(central)
    day.problem.set_costs(np.arange(day.problem.column_count), 0.0)
    day.problem.set_costs(np.concatenate([day.pumps, day.turbines]), -_SHIFT_PER_MWH)
    products = [portfolio.product(source.product) for source in listed]
    own = [auctions[source.product] for source in listed]
    volume_mw = np.array(
        [np.minimum(x.weight @ x.most_mw, mw) for x, mw in zip(own, allocation.most_mw.values(), strict=True)]
    )
    tried_mw, sold_mw, asks = (
        volume_mw,
        np.zeros((len(listed), *own[0].most_mw.shape)),
        np.zeros_like(volume_mw),
    )
    for _ in range(_ROUNDS):
        for k, source in enumerate(listed):
            others = {
                products[j]: sold_mw[j]
                for j, other in enumerate(listed)
                if other[1:] == source[1:] and j != k
            }
            mw = np.maximum(
                np.where(volume_mw[k] > 0, np.minimum(volume_mw[k], tried_mw[k]), tried_mw[k]), 1e-3
            )
            without, with_it = (
                costs[source[1:]].lost(others | {products[k]: x + 0 * sold_mw[k]}) for x in (0.0, mw)
            )
            asks[k] = (own[k].weight @ (with_it - without) / mw).clip(0)
        # A bid gains only where the price is above it. Room that is kept costs its price whatever comes.
        early = [is_early(portfolio, source.product) for source in listed]
        gains = [
            (x.price_per_mw - ask).clip(0 if first else None)
            for x, ask, first in zip(own, asks, early, strict=True)
        ]
        volume_mw = allocation.best_mw(gains, roughly=True)
        sold_mw = np.array(
            [
                np.minimum(mw, x.most_mw) * ((x.price_per_mw >= ask) | (not first))
                for mw, x, ask, first in zip(volume_mw, own, asks, early, strict=True)
            ]
        )
    return allocation.offers(list(asks), volume_mw)


@without_garbage_collection
def bid_late(
    portfolio: Portfolio,
    scenarios: Scenarios,
    state: State,
    settings: Settings,
    spot_price: Floats,
    sold_mw: Floats,
    premium: Floats,
) -> list[ReserveOffer]:
    """What the cleared volumes and the reserve in `portfolio` leave for the later auctions, at no cost."""
    names = [name for name in portfolio.reserves if not is_early(portfolio, name)]
    if not sources(portfolio, names):
        return []
    day, expected = Day(portfolio, scenarios, state, settings), Expectations(portfolio, scenarios.full)
    case, excess = expected.case(spot_price, expected.mean_wind_mw), day.pricing.excess
    premium = premium if len(premium) == len(day.horizon.targets.level) else day.margin(case).premium
    day.set_recourse(case, premium, sold_mw)
    day.solve_or_explain(any_repair=day.is_large)
    unavoidable_mw = day.problem.values(excess)
    # No capacity price is a reason to miss a volume by more than must be.
    allocation = _Allocation(day, _past(portfolio, names, scenarios))
    prices = [allocation.auctions[source.product].price_per_mw for source in allocation.listed]
    day.problem.set_costs(excess, -_MISSED * (case.forbidding + np.max(prices)))
    volume_mw = allocation.best_mw(prices, roughly=True)
    missed_mw = (day.problem.values(excess) - unavoidable_mw).reshape(2, -1).max(axis=0)
    volume_mw *= np.bincount(hour_of(day.grid), missed_mw > day.rules.lot_mw) == 0
    return allocation.offers(list(0 * volume_mw), volume_mw)


@without_garbage_collection
def foresee(
    portfolio: Portfolio, happened: Scenarios, series: History, state: State, settings: Settings
) -> list[ReserveOffer]:
    """What would have been best to sell, at the prices that came."""
    if not sources(portfolio, list(portfolio.reserves)):
        return []
    day = Day(portfolio, happened, state, settings)
    auctions: dict[str, Auctions] = {
        name: Auctions.on(series, portfolio.product(name), hours_of(day.grid)) for name in portfolio.reserves
    }
    case = _central(day, happened)
    day.margin(case)
    allocation = _Allocation(day, auctions)
    day.set_firm(case)
    prices = [auctions[source.product].price_per_mw for source in allocation.listed]
    volume_mw = allocation.best_mw(prices)
    offers = allocation.offers(list(0 * volume_mw), volume_mw)
    return [replace(offer, paid_per_mw=price[0]) for offer, price in zip(offers, prices, strict=True)]


@without_garbage_collection
def energy_margin(portfolio: Portfolio, happened: Scenarios, state: State, settings: Settings) -> float:
    """The most that energy alone could have earned within the plants' restrictions, with units partly on."""
    day = Day(portfolio, happened, state, settings.model_copy(update={"horizon_days": 1}))
    day.set_firm(case := _central(day, happened))
    return day.pricing.in_money(case, day.solve_or_explain(relax=True).objective)
