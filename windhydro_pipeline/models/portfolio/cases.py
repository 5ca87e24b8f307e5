"""What the plants know when they are dispatched: the spot prices and the wind, never a regulating price."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats
from windhydro_pipeline.evaluate.settlement import imbalance_prices
from windhydro_pipeline.planning import Fan, Limits
from windhydro_pipeline.planning.targets import without_spikes
from windhydro_pipeline.portfolio import Portfolio

# What imbalance really costs beyond the spot price: this share of that price, and so much a MWh.
_SPREAD, _SPREAD_PER_MWH = 0.2, 10.0
# Where it is no choice, it costs this many times the day's usual prices: volumes come before end levels.
_FORBIDDING = 5.0
# A cheap day has each period's price at this quantile, and a dear day at the opposite one.
RARE = 0.04


@dataclass(frozen=True, eq=False)
class Case:
    """One day to dispatch, by period. Imbalance prices are expectations, with the fee included.

    `outlook_price` is the path from which the water's worth follows: the day's own, unless a price is taken
    for a passing spike. In the periods that are `honest`, imbalance of any size costs what it really would.
    In the others, what is sold is delivered if there is any way.
    """

    spot_price: Floats
    surplus_price: Floats
    deficit_price: Floats
    wind_mw: Mapping[str, Floats]
    wind_error_mw: Floats
    outlook_price: Floats
    honest: Bools | bool = False
    # A deficit (1), or a surplus (-1), that is as good as forbidden even then.
    strict: int = 0

    @property
    def price_scale(self) -> float:
        """More than a MWh can earn or cost, which sizes penalties."""
        return 10.0 + float(np.abs([self.spot_price, self.surplus_price, self.deficit_price]).max())

    @property
    def all_wind_mw(self) -> Floats:
        return sum(self.wind_mw.values(), np.zeros(len(self.spot_price)))

    @property
    def imbalance_earns(self) -> Floats:
        """What a MWh of surplus, and one of deficit, earns within the deviation limit."""
        return np.array([self.surplus_price, -self.deficit_price])

    @cached_property
    def excess_earns(self) -> Floats:
        """The same beyond that limit."""
        spot, spread = self.spot_price, _SPREAD * np.abs(self.spot_price) + _SPREAD_PER_MWH
        # While power has a price, nobody pays to be rid of it.
        surplus = np.where(spot > 0, np.maximum(spot - spread, 0.0), spot - spread)
        really = np.minimum(self.imbalance_earns, [surplus, -spot - spread])
        if self.strict:
            really[int(self.strict > 0)] -= self.forbidding
        if np.all(self.honest):
            return really
        forbidding = self.forbidding
        return np.where(
            self.honest, really, np.minimum(self.imbalance_earns, forbidding / _FORBIDDING) - forbidding
        )

    @property
    def forbidding(self) -> float:
        """What a MWh of imbalance is charged where it is no choice."""
        return _FORBIDDING * (10.0 + float(np.abs(without_spikes(self.outlook_price)).max()))


class Expectations:
    """Expectations taken from the full fan.

    A scenario's own regulating prices would let its second stage pick the periods in which imbalance happens
    to be free. So each case gets their expected distance from spot instead, as a line in the wind's error.
    """

    def __init__(self, portfolio: Portfolio, full: Fan) -> None:
        self.rules, self.farms = portfolio.market.on(full.grid.day), list(portfolio.wind_farms)
        self._full, self.probability = full, full.probability
        self.mean_wind_mw = {farm: full.probability @ full.wind_mw[farm] for farm in self.farms}
        self._errors_mw = {farm: full.wind_mw[farm] - self.mean_wind_mw[farm] for farm in self.farms}
        self._capacity_mw = {farm: own.max_mw for farm, own in Limits.of(portfolio, full.grid).wind.items()}
        error_mw = sum(self._errors_mw.values(), np.zeros_like(full.spot_price))
        variance = max(float((full.probability @ error_mw**2).sum()), 1e-9)
        spreads = [price - full.spot_price for price in imbalance_prices(full, self.rules)]
        self._lines = [
            (full.probability @ spread, float((full.probability @ (spread * error_mw)).sum()) / variance)
            for spread in spreads
        ]

    def case(self, spot_price: Floats, wind_mw: Mapping[str, Floats]) -> Case:
        error_mw = sum((wind_mw[f] - self.mean_wind_mw[f] for f in self.farms), np.zeros(len(spot_price)))
        surplus, deficit = (mean + slope * error_mw for mean, slope in self._lines)
        if self.rules.settlement == "two_price":
            surplus, deficit = np.minimum(surplus, 0.0), np.maximum(deficit, 0.0)
        fee = self.rules.imbalance_fee_per_mwh
        own_mw = {farm: wind_mw[farm] for farm in self.farms}
        return Case(
            spot_price, spot_price + surplus - fee, spot_price + deficit + fee, own_mw, error_mw, spot_price
        )

    def cases(self, fan: Fan) -> list[Case]:
        return [
            self.case(fan.spot_price[s], {farm: fan.wind_mw[farm][s] for farm in self.farms})
            for s in range(len(fan))
        ]

    def extreme(self, side: int) -> Case:
        """A day that is dear (1) or cheap (-1) throughout, with the expected wind."""
        level = RARE if side < 0 else 1 - RARE
        return self.case(self._full.quantile(self._full.spot_price, level), self.mean_wind_mw)

    def wind_after(self, farm: str, seen_mw: Floats) -> Floats:
        """A farm's wind so far, followed by what the latest error lets one expect for the rest of the day."""
        now, errors, mean_mw = len(seen_mw) - 1, self._errors_mw[farm], self.mean_wind_mw[farm]
        covariance = (self.probability * errors[:, now]) @ errors[:, now:]
        persistence = np.clip(covariance[1:] / max(covariance[0], 1e-9), 0.0, 1.0)
        later_mw = mean_mw[now + 1 :] + persistence * (seen_mw[now] - mean_mw[now])
        return np.concatenate([seen_mw, np.clip(later_mw, 0.0, self._capacity_mw[farm][now + 1 :])])
