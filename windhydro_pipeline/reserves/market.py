"""What a reserve product paid and how much of it could be sold: on a day, and on the days before it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning.reserves import ReserveOffer, accepted
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.reserve import Product
from windhydro_pipeline.timeseries import History, TimeGrid

_DAYS, _HALF_LIFE_DAYS = 21, 3.0
# A weekend's prices say less of a working day's, and the other way round.
_OTHER_KIND_OF_DAY = 0.5
_SLICES = 4


@dataclass(frozen=True, eq=False)
class Auctions:
    """Days x hours: the price, and the most that one seller could sell. Both are zero where either lacks."""

    price_per_mw: Floats
    most_mw: Floats
    weight: Floats

    @classmethod
    def on(cls, series: History, product: Product, hours: TimeGrid) -> "Auctions":
        price, volume_mw = (
            series[f"reserve_{kind}.{product.name}"].on(hours)[None] for kind in ("price", "volume")
        )
        held = np.isfinite(price + volume_mw) & (volume_mw > 0)
        most_mw = in_lots(np.where(held, product.max_share * volume_mw, 0.0), product)
        return cls(np.where(held, price, 0.0), most_mw, np.ones(1))

    @classmethod
    def before(cls, known: History, product: Product, hours: TimeGrid) -> "Auctions":
        """The last weeks' days, at the same local hours, as what this day's may be."""
        days, clock = (
            [hours.day - timedelta(n) for n in range(1, _DAYS + 1)],
            [hours.local(t).hour for t in hours.steps],
        )
        found = []
        for day in days:
            grid = TimeGrid.for_day(day, hours.timezone, 60)
            own, then = (
                cls.on(known, product, grid),
                np.searchsorted([grid.local(t).hour for t in grid.steps], clock),
            )
            found.append([x[0, then.clip(max=grid.size - 1)] for x in (own.price_per_mw, own.most_mw)])
        alike = [
            1.0 if (day.weekday() > 4) == (hours.day.weekday() > 4) else _OTHER_KIND_OF_DAY for day in days
        ]
        weight = alike * 0.5 ** (np.arange(_DAYS) / _HALF_LIFE_DAYS)
        price, most_mw = np.swapaxes(found, 0, 1)
        return cls(price, most_mw, weight / weight.sum())

    def slices(self) -> tuple[Floats, Floats]:
        """Slices x hours of a bid's volume, and how much of each the days had room for."""
        levels = np.linspace(0, 1, _SLICES + 1)[1:] if len(self.weight) > 1 else [1.0]
        edges_mw = np.quantile(self.most_mw, levels, axis=0, weights=self.weight, method="inverted_cdf")
        widths_mw = np.diff(edges_mw, axis=0, prepend=0.0)
        below_mw = (edges_mw - widths_mw)[:, None]
        return widths_mw, ((self.most_mw - below_mw) / np.maximum(widths_mw, 1e-9)[:, None]).clip(0, 1)


def in_lots(mw: Floats, product: Product) -> Floats:
    """Rounded down to what can be bid."""
    mw = (
        np.floor(mw / product.lot_mw + 1e-6) * product.lot_mw
        if product.lot_mw
        else np.floor(mw * 1e6 + 1e-3) / 1e6
    )
    return np.round(mw, 6) * (mw >= product.min_bid_mw - 1e-9)


def is_early(portfolio: Portfolio, name: str) -> bool:
    """Whether a product's gate closes before the day-ahead auction's."""
    return portfolio.product(name).gate_closure < portfolio.market.gate_closure


def has_result(series: History, name: str, hours: TimeGrid) -> bool:
    return any(len(series[f"reserve_{x}.{name}"].during(hours.start, hours.end)) for x in ("sold", "volume"))


def cleared(
    portfolio: Portfolio, offers: Sequence[ReserveOffer], series: History, hours: TimeGrid, *, is_over: bool
) -> tuple[list[ReserveOffer], list[str]]:
    """The offers with their results, from the user's `reserve_sold` or else the published prices; and flags.

    Until the day `is_over`, a product with no result at all counts as accepted in full, which is always safe.
    """
    found, flags = [], []
    for name in dict.fromkeys(offer.product for offer in offers):
        own, auction = (
            [x for x in offers if x.product == name],
            Auctions.on(series, portfolio.product(name), hours),
        )
        sold_mw, price = (series[f"reserve_{kind}.{name}"].on(hours) for kind in ("sold", "price"))
        is_bid = any(x.volume_mw.any() for x in own)
        if np.isfinite(sold_mw).any():
            found += accepted(own, np.nan_to_num(sold_mw), np.nan_to_num(price), by_price=False)
            if (over_mw := np.nan_to_num(sold_mw) - sum(x.volume_mw for x in own)).max() > 1e-3:
                flags.append(
                    f"reserve_sold.{name} is {over_mw.max():g} MW above the bid at "
                    f"{hours.label(int(over_mw.argmax()))}, and that is not held; add it as a restriction"
                )
        elif (has_come := has_result(series, name, hours)) or is_over:
            flags += [f"{name} has no result, so nothing counts as sold"] * (is_bid and not has_come)
            found += accepted(own, auction.most_mw[0], auction.price_per_mw[0], by_price=True)
        else:
            found += [replace(offer, accepted_mw=offer.volume_mw) for offer in own]
            flags += [f"the result of {name} has not come, so all that was bid is held"] * is_bid
    return found, flags
