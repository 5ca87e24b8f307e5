"""Reserve capacity that is offered for a day, and the restrictions that hold what is sold of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.portfolio import Portfolio, Restriction
from windhydro_pipeline.portfolio.reserve import DOWN, UP
from windhydro_pipeline.timeseries import MINUTE, TimeGrid


@dataclass(frozen=True, eq=False)
class ReserveOffer:
    """One plant's or unit's bids in one product, by hour of the day.

    `accepted_mw` is all of `volume_mw` until the result is known, and `paid_per_mw` zero.
    """

    product: str
    plant: str
    unit: str | None
    price_per_mw: Floats
    volume_mw: Floats
    accepted_mw: Floats
    paid_per_mw: Floats


def hour_of(grid: TimeGrid) -> Ints:
    """For each step, its hour, counted from the grid's start."""
    return np.arange(grid.size) * grid.minutes // 60


def hours_of(grid: TimeGrid) -> TimeGrid:
    return TimeGrid(grid.start, 60, int(hour_of(grid)[-1]) + 1, grid.timezone)


def holding(portfolio: Portfolio, offers: Sequence[ReserveOffer], grid: TimeGrid) -> Portfolio:
    """The plants, with a restriction for each run of hours in which they have sold the same."""
    if not offers:
        return portfolio
    plants = portfolio.movable
    for offer in (offer for offer in offers if offer.plant in plants):
        product, hour, more = portfolio.product(offer.product), 0, []
        for mw, run in groupby(offer.accepted_mw.tolist()):
            first, hour = hour, hour + len(list(run))
            if mw > 0:
                start, end = (f"{grid.start + 60 * k * MINUTE}Z" for k in (first, hour))
                sold = {
                    key: mw
                    for key, side in (("reserve_up_mw", UP), ("reserve_down_mw", DOWN))
                    if product.goes(side)
                }
                more.append(
                    Restriction.model_validate(
                        {"from": start, "to": end, "product": offer.product, "unit": offer.unit, **sold}
                    )
                )
        own = plants[offer.plant]
        plants[offer.plant] = own.model_copy(update={"restrictions": (*own.restrictions, *more)})
    kinds = ("hydro_plants", "pumped_storage")
    return portfolio.model_copy(
        update={kind: {n: plants[n] for n in getattr(portfolio, kind)} for kind in kinds}
    )


def reserve_income(offers: Sequence[ReserveOffer], grid: TimeGrid) -> dict[str, Floats]:
    """Cash flows by product and step."""
    income: dict[str, Floats] = {}
    for offer in offers:
        kind = f"reserve_{offer.product}"
        income[kind] = (
            income.get(kind, 0.0) + grid.hours * (offer.accepted_mw * offer.paid_per_mw)[hour_of(grid)]
        )
    return income


def accepted(
    offers: Sequence[ReserveOffer], most_mw: Floats, price_per_mw: Floats, by_price: bool
) -> list[ReserveOffer]:
    """One product's offers when so much is taken, the cheapest first; `by_price`, none above the price."""
    price, volume_mw = np.array([(offer.price_per_mw, offer.volume_mw) for offer in offers]).swapaxes(0, 1)
    volume_mw, order = (
        volume_mw * ((price <= price_per_mw + 1e-9) | (not by_price)),
        np.argsort(price, axis=0, kind="stable"),
    )
    reached_mw = np.minimum(np.take_along_axis(volume_mw, order, 0).cumsum(axis=0), most_mw)
    np.put_along_axis(volume_mw, order, np.diff(reached_mw, axis=0, prepend=0.0), 0)
    return [
        replace(offer, accepted_mw=np.round(mw, 6), paid_per_mw=price_per_mw)
        for offer, mw in zip(offers, volume_mw, strict=True)
    ]
