"""What a locked day must deliver: the auction's volumes, and the trades after it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import MissingDataError
from windhydro_pipeline.evaluate.settlement import Settlement
from windhydro_pipeline.exchange.results import accepted_blocks, differences, offered_range_mw
from windhydro_pipeline.pipeline.desk.locked_day import LockedDay
from windhydro_pipeline.pipeline.steps.screening import AbsurdInputError
from windhydro_pipeline.planning import Bids, Block
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.timeseries import Series, TimeGrid

_FINEST_MINUTES = 15
_ABSURD = 10  # times the order's largest volume


@dataclass(frozen=True, eq=False)
class Position:
    """By period, with sales positive. `traded_income` is what the later trades paid."""

    grid: TimeGrid
    auction_mw: Floats
    accepted: list[Block]
    traded_mw: Floats
    traded_income: Floats

    @classmethod
    def of(cls, day: LockedDay, spot_price: Floats) -> Self:
        """From the exchange's results, or without those from the prices. It adds to the day's flags."""
        bids, market = day.bids, day.inputs.market
        if results := day.about.results:
            sold_mw = np.array(results.sold_mw)
            accepted = accepted_blocks(bids, spot_price, sold_mw, results.blocks)
            day.flags += results.flags + differences(bids, spot_price, sold_mw, accepted, market)
        else:
            sold_mw, accepted = bids.clear(spot_price), bids.accepted(spot_price)
            if names := " and ".join(block.name for block in accepted):
                advice = f"the exchange may have rejected it: windhydro results --date {day.inputs.day} FILE"
                day.flags.append(f"by the prices, {names} cleared; {advice}")
        return cls(bids.grid, sold_mw, accepted, *_trades(day))

    @property
    def bids(self) -> Bids:
        """Bids that clear at this position, whatever the price."""
        return Bids.fixed(self.grid, self.auction_mw + self.traded_mw)

    def settled(self, whole: Settlement, market: Market) -> Settlement:
        """The settlement of `bids`, with the later trades taken out of the auction and at their own price."""
        if not (self.traded_mw.any() or self.traded_income.any()):
            return whole
        hours, cashflows = self.grid.hours, {**whole.cashflows, "intraday": self.traded_income}
        if fee := market.trading_fee_per_mwh:
            cashflows["trading_fee"] = -fee * hours * (np.abs(self.auction_mw) + np.abs(self.traded_mw))
        revenue = hours * self.auction_mw * whole.spot_price
        return replace(whole, sold_mw=self.auction_mw, spot_revenue=revenue, cashflows=cashflows)


def _trades(day: LockedDay) -> tuple[Floats, Floats]:
    """MW and money. A period without a row had no trade."""
    grid, real = day.bids.grid, day.inputs.real
    fine = TimeGrid(grid.start, _FINEST_MINUTES, grid.size * grid.minutes // _FINEST_MINUTES, grid.timezone)
    mw, price = np.nan_to_num(real["intraday_volume"].on(fine)), real["intraday_price"].on(fine)
    if (unpriced := (mw != 0) & np.isnan(price)).any():
        raise MissingDataError(
            f"intraday_price has no value for the trade at {fine.label(int(unpriced.argmax()))}"
        )
    largest_mw = np.abs(offered_range_mw(day.bids)).max()
    is_overruled = any(
        rule.series == "intraday_volume" and rule.first <= day.inputs.day <= rule.last
        for rule in day.today.overrule
    )
    if np.abs(mw).max() > _ABSURD * largest_mw > 0 and not is_overruled:
        raise AbsurdInputError(
            f"intraday_volume is {np.abs(mw).max():,g} MW beside an order of {largest_mw:g} MW; "
            "check its unit, or if it is right, list it under overrule"
        )
    per_hour = mw * np.nan_to_num(price)
    return Series.from_grid(fine, mw).on(grid), grid.hours * Series.from_grid(fine, per_hour).on(grid)
