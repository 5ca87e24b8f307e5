"""The level at which each reservoir should end, and what it is worth to end elsewhere.

A target is kept by prices, not by force: missing it is dear, but no price makes it pay to throw water away.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats
from windhydro_pipeline.planning.limits import Limits
from windhydro_pipeline.planning.state import State
from windhydro_pipeline.planning.transit import delayed, prior_arrivals_m3s
from windhydro_pipeline.timeseries import MINUTE, History, TimeGrid

ABOVE, BELOW = 1, -1
_QUARTILES = np.array([0.25, 0.5, 0.75])
WORTH_A_FLAG_MWH = 5e-3
# In multiples of the water's price: what a MWh above a target is worth, what one below it costs, and what
# that costs if the target is out of reach, so that a high price still sells.
_SURPLUS, _SHORT, _FAR_SHORT = 0.1, 4.0, 1.5
# A target that is days away is only a guide, and worth less of a sacrifice.
_DISTANT_SURPLUS = 0.5
# A whole day this many times dearer than the week before is a high price too.
_DEAR_DAY = 3.0
_SPIKE = 3.0
_LEAST_WORTH = 1e-3
_NOISE = 1e-6


def without_spikes(price: Floats) -> Floats:
    """A spike lies further from the median than three times the median or the interquartile range."""
    # The quartiles, in a tenth of the time of `np.quantile`.
    low, median, high = np.interp(_QUARTILES * (len(price) - 1), np.arange(len(price)), np.sort(price))
    return price[np.abs(price - median) <= _SPIKE * max(abs(median), high - low, 1.0)]


def water_price(price: Floats) -> float:
    """What a MWh of water is worth at these prices: their mean, without spikes, and never below zero."""
    return max(0.0, float(without_spikes(price).mean()))


def last_weeks_price(history: History, grid: TimeGrid) -> float:
    """The water's price over the week before a day; infinite if none of it is known."""
    prices = history["spot_price"].between(grid.start - 7 * 24 * 60 * MINUTE, grid.start).value
    return water_price(prices) if len(prices) else np.inf


@dataclass(frozen=True, eq=False)
class EndPrices:
    """By reservoir: what a MWh above its target is worth, and what one below it costs.

    `waste_per_hm3` is charged on spill and on discharge at a loss. It brings the cost of such water up to its
    value, and takes away what a target further down would pay for it.
    """

    above: Mapping[str, float]
    below: Mapping[str, float]
    waste_per_hm3: Mapping[str, float]

    def value(self, above_mwh: Mapping[str, float]) -> float:
        """What it is worth to end so far above the targets."""
        return sum(mwh * (self.above if mwh > 0 else self.below)[name] for name, mwh in above_mwh.items())


@dataclass(frozen=True, eq=False)
class Targets:
    """Levels in hm³, or in MWh for pumped storage. `side` says where one stays that cannot get there."""

    limits: Limits
    level: Mapping[str, float]
    mwh_per_unit: Mapping[str, float]
    side: Mapping[str, int]
    # Reservoirs that end full whatever their turbines do, so that their water is worth nothing.
    flooded: Collection[str]
    # How far above its target such a level starts. Values count from there, to keep gaps the day's own.
    far_mwh: Mapping[str, float]

    @classmethod
    def of(
        cls,
        limits: Limits,
        state: State,
        inflow_m3s: Mapping[str, Floats],
        price: Floats,
        levels: Mapping[str, float] | None = None,
    ) -> "Targets":
        """The configured targets, or `levels`, at the end of the limits' grid and within its last limits.

        `price` is what a MWh is expected to earn in each step.
        """
        portfolio = limits.portfolio
        plants, stores = portfolio.hydro_plants, portfolio.pumped_storage
        if levels is None:
            levels = {n: p.target_volume_hm3 for n, p in plants.items()} | {
                n: p.target_mwh for n, p in stores.items()
            }
        ranges = {n: (own.min_volume_hm3[-1], own.max_volume_hm3[-1]) for n, own in limits.hydro.items()}
        ranges |= {n: (own.min_mwh[-1], own.max_mwh[-1]) for n, own in limits.storage.items()}
        level = {name: float(np.clip(wanted, *ranges[name])) for name, wanted in levels.items()}
        ends = _nearest_volumes_hm3(limits, state, inflow_m3s, price >= 0, level)
        for name, own in limits.storage.items():
            store, hours = stores[name], limits.grid.hours
            lowest = (
                state.energy_mwh[name] - hours * (own.turbine_mw @ (price >= 0)) / store.turbine_efficiency
            )
            highest = state.energy_mwh[name] + hours * own.pump_mw.sum() * store.pump_efficiency
            ends[name] = float(np.clip(level.get(name, 0.0), lowest, highest))
        # A plant that gives no power still has a target.
        per_unit = {name: max(portfolio.stored_mwh_per_hm3(name), 1e-3) for name in plants}
        per_unit |= {name: store.turbine_efficiency for name, store in stores.items()}
        side = {n: int(np.sign(ends[n] - level[n]) * (abs(ends[n] - level[n]) > _NOISE)) for n in level}
        flooded = [name for name in plants if ends[name] >= ranges[name][1] - _NOISE]
        start = {**state.volume_hm3, **state.energy_mwh}
        far_mwh = {name: abs(side[name]) * per_unit[name] * (start[name] - level[name]) for name in level}
        return cls(limits, level, per_unit, side, flooded, far_mwh)

    def prices(self, price: Floats, last_week: float = np.inf, *, distant: bool = False) -> EndPrices:
        """What ending off target is worth on a day with these prices, after a week with that water price."""
        portfolio, worth = self.limits.portfolio, water_price(price)
        # Near zero prices say little, and a target must still be worth a start or a pump's running cost.
        dear = _SHORT * max(water_price(np.abs(price)), 1.0)
        far = max(min(_FAR_SHORT * worth, _DEAR_DAY * last_week), 1.0)
        surplus = max((_DISTANT_SURPLUS if distant else _SURPLUS) * min(worth, far), _LEAST_WORTH)
        # Pumped storage does not buy for its own sake, and where it makes no difference it ends on target.
        above = {
            name: surplus if name in portfolio.hydro_plants else -_LEAST_WORTH / 1e3 for name in self.level
        }
        below = {name: far if side == BELOW else dear for name, side in self.side.items()}
        for name, store in portfolio.pumped_storage.items():
            if name in below:
                below[name] = (below[name] + store.pump_cost_per_mwh) / store.round_trip
        waste = {}
        for name in portfolio.hydro_plants:
            own = max(worth - above[name], 0.0) * (self.side[name] == ABOVE) if name in self.side else 0.0
            short = [n for n in portfolio.course(name)[1:] if self.side.get(n) == BELOW]
            pull = max((max(far - worth, 0.0) * self.mwh_per_unit[n] for n in short), default=0.0)
            waste[name] = 0.0 if name in self.flooded else own * self.mwh_per_unit[name] + pull
        return EndPrices(above, below, waste)

    def flags(self, ends: Mapping[str, float]) -> tuple[str, ...]:
        """A sentence for each of these end levels that is off its target."""
        above = {name: ends[name] - level for name, level in self.level.items()}
        return tuple(
            self.missed(n, x) for n, x in above.items() if abs(x) * self.mwh_per_unit[n] > WORTH_A_FLAG_MWH
        )

    def missed(self, name: str, above: float) -> str:
        """The flag for a level that ends this far above its target, in its own unit."""
        grid, unit = self.limits.grid, "MWh" if name in self.limits.storage else "hm³"
        reason = ", which it cannot reach" if self.side[name] == np.sign(above) else ""
        return (
            f"{name} ends {abs(above):.4g} {unit} {'above' if above > 0 else 'below'} its target of "
            f"{self.level[name]:g} {unit} at {grid.label(grid.size)}{reason}"
        )


def _nearest_volumes_hm3(
    limits: Limits, state: State, inflow_m3s: Mapping[str, Floats], pays: Bools, level: Mapping[str, float]
) -> dict[str, float]:
    """Where each reservoir ends if it steers for its target with its turbine alone, in the steps that pay."""
    portfolio, grid, per_m3s = limits.portfolio, limits.grid, limits.grid.hm3_per_m3s
    river = portfolio.river
    arriving_m3s, ends = prior_arrivals_m3s(portfolio, state, grid), {}
    for name in portfolio.river_order():
        own, plant, volume_hm3 = limits.hydro[name], portfolio.hydro_plants[name], state.volume_hm3[name]
        entering_m3s = inflow_m3s[name][: grid.size] + arriving_m3s[name]
        least_m3s = np.maximum(own.due_m3s, own.min_discharge_m3s + own.min_spill_m3s)
        most_m3s = np.minimum(pays * own.max_discharge_m3s + own.min_spill_m3s, own.max_release_m3s)
        most_m3s = most_m3s + river.tunnels_m3s(name)
        room_m3s = np.maximum(most_m3s - least_m3s, 0.0)
        to_come_m3s, later_m3s = (np.cumsum(x[::-1])[::-1] for x in (entering_m3s - least_m3s, room_m3s))
        released_m3s, target_hm3 = np.zeros(grid.size), level.get(name, volume_hm3)
        for t in grid.steps:
            share = ((volume_hm3 - target_hm3) / per_m3s + to_come_m3s[t]) / max(later_m3s[t], _NOISE)
            kept_hm3 = volume_hm3 + per_m3s * (
                entering_m3s[t] - least_m3s[t] - min(max(share, 0), 1) * room_m3s[t]
            )
            kept_hm3 = min(max(kept_hm3, plant.min_volume_hm3), own.max_volume_hm3[t])
            released_m3s[t], volume_hm3 = entering_m3s[t] - (kept_hm3 - volume_hm3) / per_m3s, kept_hm3
        ends[name] = float(volume_hm3)
        if (way := river.outlet(name)).target is not None:
            passed_m3s = (
                released_m3s if name in river.upstream(way.target) else np.minimum(released_m3s, most_m3s)
            )
            arriving_m3s[way.target] += delayed(passed_m3s, way.minutes, grid)
    return ends
