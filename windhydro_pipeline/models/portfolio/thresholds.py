"""The prices at which a block of output begins to pay, where a curve must be able to step."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import ceil

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.optimize.turbine import concave_hull

# A start that no scenario foresaw must pay for itself within this many hours, or the minimum up time.
RUN_HOURS = 4.0
_MOST = 8
_NEIGHBOURS = (0.92, 0.98, 1.02, 1.08)

Blocks = dict[float, Floats]  # price -> the MW that begin to pay there, by period


def wind_blocks(day: Day, wind_mw: Mapping[str, Floats], passing_mw: Floats | float = 0.0) -> Blocks:
    """A farm runs if price and support pay the fees. Water that cannot be kept has the trading fee alone."""
    fee, blocks = day.rules.trading_fee_per_mwh, defaultdict[float, Floats](lambda: np.zeros(day.grid.size))
    blocks[_on_tick(day, fee)] += passing_mw
    for name, farm in day.portfolio.wind_farms.items():
        blocks[_on_tick(day, day.rules.least_wind_price(farm.support_per_mwh))] += wind_mw[name]
    return dict(blocks)


def water_blocks(day: Day, per_hm3: Mapping[str, float]) -> Blocks:
    """The largest blocks of these reservoirs' stations, with the plants below them that cannot store."""
    portfolio, plants = day.portfolio, day.portfolio.hydro_plants
    blocks = defaultdict[float, Floats](lambda: np.zeros(day.grid.size))
    for name in filter(plants.__contains__, per_hm3):
        plant, below = plants[name], portfolio.course(name)[1:]
        store = next((n for n in below if plants[n].stores), None)
        passing = sum(plants[n].mw_per_m3s for n in below[: below.index(store) if store else None])
        per_m3s_hour = (per_hm3[name] - per_hm3.get(store or "", 0.0)) * day.grid.hm3_per_m3s / day.grid.hours
        flows, powers = concave_hull(plant.curve_points(day.state.volume_hm3[name]))
        gains_mw = np.diff(powers) + passing * np.diff(flows)
        for k in np.flatnonzero(gains_mw > 0):
            shifts = [0.0]
            if k == 0 and name in day.committed:
                switching = (plant.start_cost + plant.stop_cost) / run_hours(day) / gains_mw[0]
                shifts += [switching, -switching]
            price = day.rules.trading_fee_per_mwh + per_m3s_hour * (flows[k + 1] - flows[k]) / gains_mw[k]
            for shift in shifts:
                blocks[_on_tick(day, price + shift)] += gains_mw[k] / len(shifts)
    return dict(sorted(blocks.items(), key=lambda block: (-block[1][0], block[0]))[:_MOST])


def with_neighbours(blocks: Blocks) -> list[float]:
    """The blocks' prices, and some close to those of the largest, since water's value moves as it is used."""
    return [*blocks, *(price * factor for price in list(blocks)[:2] for factor in _NEIGHBOURS)]


def run_hours(day: Day) -> float:
    return max([RUN_HOURS, *(plant.min_up_minutes / 60 for plant in day.portfolio.hydro_plants.values())])


def filled(
    points: Sequence[Floats], volumes_mw: Sequence[Floats], places: Sequence[Floats], blocks: Blocks
) -> list[Floats]:
    """The curves, with the points on which no scenario bears set by the blocks around them."""
    curves = []
    for t, (prices, mw, place) in enumerate(zip(points, volumes_mw, places, strict=True)):
        borne, mw = (
            np.unique([0, len(mw) - 1, *np.floor(place + 1e-9), *np.ceil(place - 1e-9)]).astype(int),
            mw.copy(),
        )
        for k in np.setdiff1d(np.arange(len(mw)), borne):
            low, high = borne[borne.searchsorted(k) - 1], borne[borne.searchsorted(k)]
            begun, all_mw = (
                sum(size[t] + 1e-6 for price, size in blocks.items() if prices[low] < price <= up_to)
                for up_to in prices[[k, high]]
            )
            mw[k] = mw[low] + (mw[high] - mw[low]) * (begun / all_mw if all_mw else 0.0)
        curves.append(np.maximum.accumulate(mw))
    return curves


def _on_tick(day: Day, price: float) -> float:
    return round(ceil(price / day.rules.price_tick - 0.05) * day.rules.price_tick, 10)
