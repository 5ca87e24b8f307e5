"""The prices beyond which nothing trades, whatever a few scenarios would have it do.

Stored energy is not sold for less than it is worth on a cheap day, nor bought for more than it can fetch on a
dear one. A lake with a value is worth the same on both.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.portfolio.cases import Case
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.models.portfolio.marginal import RUN_HOURS
from windhydro_pipeline.planning.curve_steps import NOISE_MW, Step
from windhydro_pipeline.planning.runnable import least_together_mw
from windhydro_pipeline.planning.water_values import POND_DAYS
from windhydro_pipeline.portfolio import PumpedStorage

# From which prices a plant may give how much.
_Offer = list[tuple[Floats | float, Floats | float]]


def sales_withdrawn(day: Day, cheap: Case, central: Case, premium: Floats) -> list[Step]:
    """The most that may be sold below each price that a plant asks.

    Below that a plant gives only what a limit forces out, and what the forecast's plan gives to feed others.
    """
    rules, limits, running = day.rules, day.limits, day.rules.least_wind_price(0.0)

    def plan(case: Case, price: Floats | float) -> tuple[dict[str, Floats], dict[str, float]]:
        day.firm_mw(case, price, premium)
        return day.output_mw(), {name: max(float(x.min()), 0.0) for name, x in day.worth().items()}

    (planned, usual), (_, worth) = plan(central, central.spot_price), plan(cheap, cheap.spot_price)
    with day.problem.bounds_restored():
        day.problem.set_bounds(day.lifts, 0.0, 0.0)
        late = np.linspace(1.0, 1.1, day.grid.size)  # what must pass does so as late as it can
        (forced, kept), (must, _) = plan(cheap, running + late), plan(cheap, rules.price_floor)
    offers: list[_Offer] = [
        [(rules.least_wind_price(farm.support_per_mwh), central.wind_mw[name])]
        for name, farm in day.portfolio.wind_farms.items()
    ]
    asked: dict[str, float] = {}
    for name in (*day.portfolio.river_order(), *limits.storage):
        own, plant = limits.parts[name], day.portfolio.movable.get(name)
        if isinstance(plant, PumpedStorage):
            # It loses little by waiting for another day, so it meets a cheap one only halfway.
            halfway = (worth[name] + usual[name]) / 2
            ask = running + halfway / plant.turbine_efficiency + plant.turbine_cost_per_mwh
            offer: _Offer = [(-np.inf, own.min_mw)]
        elif name not in worth:  # it runs with the river, so more than is planned takes the water above
            ask = min(
                (asked.get(way.source, running) for way in day.portfolio.river.into(name)), default=running
            )
            offer = [(-np.inf, must[name]), (running, np.maximum(forced[name], planned[name]))]
        else:
            # Water that cannot be kept for another day could still wait for another hour.
            shifted = min(running + _per_mwh(day, name, worth), cheap.spot_price.min())
            ask = max(running + _per_mwh(day, name, kept), shifted)
            dip, least_mw = _least_load(day, name, ask)
            offer = [
                (-np.inf, must[name]),
                (running, forced[name]),
                (dip, np.minimum(least_mw, planned[name])),
            ]
        asked[name], early = (
            ask,
            (central.spot_price < ask) & (planned[name] > forced[name].clip(0) + NOISE_MW),
        )
        offers.append([*offer, (ask, own.max_mw), (np.where(early, central.spot_price, ask), planned[name])])
    every = np.zeros(day.grid.size)
    asks = [[(_on_ticks(day, price + every), mw) for price, mw in offer] for offer in offers]
    steps = []
    for price in np.unique([price for own in asks for price, _ in own if np.isfinite(price).all()], axis=0):
        below_mw = sum(np.max([every, *(mw * (ask < price) for ask, mw in own)], axis=0) for own in asks)
        leeway_mw = day.settings.deviation_limit_mw * (price > rules.tick_up(running))
        steps.append(Step(price, np.round(below_mw + leeway_mw, 5)))
    return steps


def purchases_withdrawn(day: Day, dear: Case, sold_mw: Floats, pump_mw: Floats) -> list[Step]:
    """No store pays more than the shortfall would cost that it avoids."""
    shortfall, steps = -float(replace(dear, honest=True).excess_earns[1].min()), []
    stores, lines = day.portfolio.pumped_storage, day.portfolio.connections.values()
    prices = [store.resale_price(shortfall) for store in stores.values()]
    for k in np.argsort(prices):
        # Behind a connection, it may be storing power that has no other way out.
        most_mw = sold_mw.clip(0) if any(line.holds(list(stores)[k]) for line in lines) else np.inf
        sold_mw = np.minimum(sold_mw + pump_mw[k], most_mw)
        steps.append(
            Step(day.rules.tick_up(prices[k]), sold_mw if prices[k] < max(prices) else sold_mw.clip(0))
        )
    return steps


def _per_mwh(day: Day, name: str, per_hm3: Mapping[str, float]) -> float:
    """What a MWh takes of a lake's water, counted to the sea or to a large lake below, whichever is less."""
    portfolio, own = day.portfolio, per_hm3.get(name, 0.0)
    lakes = [n for n in portfolio.course(name)[1:] if portfolio.hydro_plants[n].days_of_storage > POND_DAYS]
    ends = [(0.0, 0.0), *((per_hm3[n], portfolio.mwh_per_hm3(n)) for n in lakes)]
    return min(max(own - left, 0.0) / max(portfolio.mwh_per_hm3(name) - mwh, 1e-9) for left, mwh in ends)


def _least_load(day: Day, name: str, ask: float) -> tuple[float, float]:
    """A running station may ride through a dip at its units' least loads, for the starts that this saves."""
    plant, least_mw = day.portfolio.hydro_plants[name], least_together_mw(day.limits, day.state, name)
    saved = sum(unit.start_cost + unit.stop_cost for unit in (plant, *plant.units.values()))
    is_switched = least_mw > 0 and (bool(plant.units) or name in day.committed)
    return max(
        ask - (saved / RUN_HOURS / least_mw if is_switched else 0.0), day.rules.least_wind_price(0.0)
    ), least_mw


def _on_ticks(day: Day, price: Floats) -> Floats:
    return np.array([day.rules.tick_up(x) if np.isfinite(x) else x for x in price.tolist()])
