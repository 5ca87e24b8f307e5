"""What holding reserve costs in the day-ahead market, hour by hour, over the price scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.portfolio.marginal import RUN_HOURS
from windhydro_pipeline.planning import Fan, State
from windhydro_pipeline.planning.backing import unit_ranges_mw
from windhydro_pipeline.portfolio import Portfolio, PumpedStorage
from windhydro_pipeline.portfolio.loading import upper_hull
from windhydro_pipeline.portfolio.reserve import DOWN, UP, Product

_QUANTILES = 40


def price_quantiles(fan: Fan) -> Floats:
    """Equally likely prices x hours. For a station, only each hour's own spread matters."""
    levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    return np.quantile(fan.spot_price, levels, axis=0, weights=fan.probability, method="inverted_cdf")


@dataclass(frozen=True, eq=False)
class StationCost:
    """A station or a unit whose water has a value: its outputs, what each costs, and the prices."""

    power_mw: Floats
    cost: Floats
    start_cost: float
    price: Floats
    # Where reserve from running machines can lie.
    range_mw: Floats

    @classmethod
    def of(
        cls, portfolio: Portfolio, name: str, unit: str | None, state: State, per_mwh: float, price: Floats
    ) -> "StationCost":
        plant = portfolio.hydro_plants[name]
        flow_m3s, power_mw = plant.curve_points(state.volume_hm3[name])
        if unit:
            flows_m3s = np.outer(
                [key == unit for key in plant.units], flow_m3s := plant.units[unit].knots_m3s
            )
            power_mw = plant.loading.power_mw(flows_m3s, portfolio.gross_head_m(name, state.volume_hm3)).sum(
                axis=0
            )
            power_mw = power_mw.clip(max=plant.units[unit].max_power_mw or np.inf)
        hull = [k for k in upper_hull(flow_m3s, power_mw) if k <= power_mw.argmax()]
        machines = [x for key, x in plant.units.items() if unit in (key, None)]
        start_cost = min(machine.start_cost + machine.stop_cost for machine in machines or (plant,))
        range_mw = power_mw[hull][[0, -1]]
        if unit:
            range_mw = unit_ranges_mw(portfolio, name, state)[list(plant.units).index(unit)]
        return cls(power_mw[hull], per_mwh * plant.mw_per_m3s * flow_m3s[hull], start_cost, price, range_mw)

    def lost(self, sold_mw: Mapping[Product, Floats]) -> Floats:
        """The margin that is lost by holding so much; cases x hours, like the MW."""

        def held(side: int, spinning: bool = False) -> Floats:
            shares = [p.goes(side) and (p.running or not spinning) for p in sold_mw]
            return np.tensordot(shares, list(sold_mw.values()), 1)[:, None]

        runs = (held(UP, True) + held(DOWN)) > 1e-9
        low_mw = np.maximum(np.where(runs, self.range_mw[0], self.power_mw[0]) + held(DOWN, True), held(DOWN))
        high_mw = np.where(runs, self.range_mw[1], self.power_mw[-1]) - held(UP)
        margins = self.price[..., None] * self.power_mw - self.cost
        free, mw = (
            margins.max(axis=-1),
            np.minimum(
                np.maximum(self.power_mw[margins.argmax(axis=-1)], low_mw), np.maximum(high_mw, low_mw)
            ),
        )
        margin = self.price * mw - np.interp(mw, self.power_mw, self.cost)
        margin = np.where(
            runs,
            margin - (free <= 0) * self.start_cost / RUN_HOURS,
            margin.clip(0) * (high_mw >= self.power_mw[0] - 1e-9),
        )
        return (free.clip(0) - margin).mean(axis=1)


@dataclass(frozen=True, eq=False)
class StoreCost:
    """A store's margin on a MW in each hour in which it would sell or buy: half of a cycle's each."""

    store: PumpedStorage
    per_mw: Mapping[int, Floats]

    @classmethod
    def of(cls, store: PumpedStorage, fan: Fan) -> "StoreCost":
        price, size = fan.spot_price, fan.grid.size
        hours = int(
            np.clip(round((store.capacity_mwh - store.min_mwh) / store.turbine_mw), 1, max(size // 3, 1))
        )
        ranked = np.sort(price, axis=1)
        cheap, dear = (
            ranked[:, :hours].mean(axis=1, keepdims=True),
            ranked[:, -hours:].mean(axis=1, keepdims=True),
        )
        selling = (
            (store.resale_price(1.0) - store.resale_price(0.0)) * price + store.resale_price(0.0) - cheap
        )
        buying = store.resale_price(0.0) + store.round_trip * dear - price
        gains = {
            UP: selling * (price >= ranked[:, -hours, None]),
            DOWN: buying * (price <= ranked[:, hours - 1, None]),
        }
        return cls(store, {side: fan.probability @ gain.clip(0) / 2 for side, gain in gains.items()})

    def lost(self, sold_mw: Mapping[Product, Floats]) -> Floats:
        return np.sum(
            [
                mw * p.headroom(side, self.store.is_short) * cost
                for p, mw in sold_mw.items()
                for side, cost in self.per_mw.items()
            ],
            axis=0,
        )
