"""Wind that is bid by itself and pays for its imbalance. Abreu et al. (1), (9) to (15)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy.special import ndtri

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.settlement import imbalance_prices
from windhydro_pipeline.models.cascade.settings import Settings
from windhydro_pipeline.planning import Fan, Limits
from windhydro_pipeline.portfolio import Portfolio, Rules
from windhydro_pipeline.timeseries import TimeGrid

_GOLDEN_RATIO = (1 + 5**0.5) / 2


def balancing_prices(probability: Floats, settings: Settings) -> Floats:
    """The balancing price of each scenario, for its whole day: lognormal, with the given mean and error.

    Scenarios take their quantiles in an order that is unrelated to their own.
    """
    order = (np.arange(len(probability)) * _GOLDEN_RATIO % 1).argsort()
    levels = np.empty(len(order))
    levels[order] = probability[order].cumsum() - probability[order] / 2
    sigma = np.sqrt(np.log1p(settings.balancing_price_error**2))
    factors = np.exp(sigma * ndtri(levels.clip(1e-6, 1 - 1e-6)))
    return (settings.balancing_price or 0.0) * factors / np.average(factors, weights=probability)


def net_imbalance_prices(fan: Fan, rules: Rules, settings: Settings) -> tuple[Floats, Floats]:
    """What a surplus earns and a deficit costs after the market's fee and the balancing price."""
    surplus, deficit = imbalance_prices(fan, rules)
    charge = rules.imbalance_fee_per_mwh + balancing_prices(fan.probability, settings)[:, None]
    return np.minimum(surplus, deficit) - charge, deficit + charge


def accounts(farms: Sequence[str], settings: Settings) -> list[tuple[str, ...]]:
    """The groups of farms whose imbalances net out: all in the market, none under a balancing price."""
    if settings.balancing_price is None:
        return [tuple(farms)] if farms else []
    return [(farm,) for farm in farms]


def delivered_mw(wind_mw: Floats, bid_mw: Floats, surplus_price: Floats, deficit_price: Floats) -> Floats:
    """(11): a surplus is curtailed if it earns less than nothing, and all wind if a deficit is paid for."""
    return np.where(deficit_price < 0, 0.0, np.where(surplus_price < 0, np.minimum(wind_mw, bid_mw), wind_mw))


@dataclass(frozen=True, eq=False)
class WindSeller:
    """One account's payoff as a function of its bids, with curtailment already decided at its best.

    In a step, it earns `margin` x bid + `sure` - `penalty` x max(bid - `wind_mw`, 0). These arrays are
    scenarios x periods x steps in a period. The function is concave, so (14) and (15) need no binaries.
    """

    farms: tuple[str, ...]
    probability: Floats
    wind_mw: Floats
    margin: Floats
    sure: Floats
    penalty: Floats
    expected_mw: Floats
    low_mw: Floats
    high_mw: Floats

    @classmethod
    def of(
        cls, farms: tuple[str, ...], portfolio: Portfolio, fan: Fan, periods: TimeGrid, settings: Settings
    ) -> "WindSeller":
        rules, charged = portfolio.market.on(periods.day), settings.balancing_price is not None
        fan = fan if charged else fan.on(periods)
        wind = sum(fan.wind_mw[farm] for farm in farms)
        wind, spot, surplus, deficit = (
            np.reshape(paths, (len(fan), periods.size, -1))
            for paths in (wind, fan.spot_price, *net_imbalance_prices(fan, rules, settings))
        )
        price = spot - rules.trading_fee_per_mwh
        expected = fan.probability @ (wind * (price >= 0)).mean(axis=2)
        capacity = np.sum(
            [own.max_mw for f, own in Limits.of(portfolio, periods).wind.items() if f in farms], axis=0
        )
        held = rules.settlement == "single_price" or settings.deviation_share == 0
        leeway = capacity * settings.deviation_share if held else np.inf
        # (10) belongs to the paper's market.
        most = fan.probability @ wind.mean(axis=2) if charged else np.maximum(capacity, expected)
        low, high = np.maximum(expected - leeway, 0.0), np.minimum(expected + leeway, most)
        wind, surplus = wind * (deficit >= 0), np.minimum(np.maximum(surplus, 0.0), deficit)
        margin, sure, penalty = (
            fan.grid.hours * x for x in (price - surplus, surplus * wind, deficit - surplus)
        )
        return cls(farms, fan.probability, wind, margin, sure, penalty, expected, np.minimum(low, high), high)

    def payoff(self, bid_mw: Floats) -> Floats:
        """The payoff of each scenario."""
        bid = bid_mw[:, None]
        return (self.margin * bid + self.sure - self.penalty * np.maximum(bid - self.wind_mw, 0)).sum(
            axis=(1, 2)
        )

    def best_bid_mw(self) -> Floats:
        """The newsvendor's quantile in each period; of equally good bids, the nearest to the mean."""
        weight, bids = self.probability[:, None, None], []
        for t, gain in enumerate((weight * self.margin).sum(axis=(0, 2))):
            order = self.wind_mw[:, t].argsort(axis=None)
            edges = np.concatenate([[-np.inf], self.wind_mw[:, t].ravel()[order], [np.inf]])
            loss = np.concatenate([[0.0], (weight[:, 0] * self.penalty[:, t]).ravel()[order].cumsum()])
            best = edges[loss.searchsorted([gain - 1e-9, gain + 1e-9])]
            bids.append(np.clip(self.expected_mw[t], *best))
        return np.clip(bids, self.low_mw, self.high_mw)


def add_wind_seller(part: pyo.Block, seller: WindSeller) -> None:
    """Give `part` the variable `bid_mw` by period, and the expression `payoff` by scenario."""
    count, periods, _ = seller.wind_mw.shape
    part.bid_mw = pyo.Var(range(periods), bounds=lambda _, t: (seller.low_mw[t], seller.high_mw[t]))
    exposed = (seller.penalty > 0) & (seller.wind_mw < seller.high_mw[:, None])
    steps = [tuple(index) for index in np.argwhere(exposed).tolist()]
    part.deficit_mw = pyo.Var(steps, domain=pyo.NonNegativeReals)

    @part.Constraint(steps)
    def imbalance(b: pyo.Block, s: int, t: int, k: int) -> Any:
        """(9), (12), (13): what is bid and does not blow is a deficit."""
        return b.bid_mw[t] - b.deficit_mw[s, t, k] <= float(seller.wind_mw[s, t, k])

    @part.Expression(range(count))
    def payoff(b: pyo.Block, s: int) -> Any:
        sales = sum(gain * b.bid_mw[t] for t, gain in enumerate(seller.margin[s].sum(axis=1).tolist()))
        charges = sum(
            float(seller.penalty[s, t, k]) * b.deficit_mw[s, t, k]
            for t, k in np.argwhere(exposed[s]).tolist()
        )
        return float(seller.sure[s].sum()) + sales - charges
