"""The order file: a plan's bids as the curves that Nord Pool's day-ahead auction takes."""

import csv
import io
from decimal import Decimal
from math import ceil, floor

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import AuditError
from windhydro_pipeline.planning import Bids
from windhydro_pipeline.portfolio import Market, Rules
from windhydro_pipeline.report.order_rules import COLUMNS, MAX_POINTS, validate_order, zone_cell


def order_csv(bids: Bids, market: Market) -> str:
    """One row for each period and price point, with sales negative. Raises `AuditError` if it is invalid."""
    grid = bids.grid
    rules = market.on(grid.day)
    tick, lot = Decimal(str(rules.price_tick)), Decimal(str(rules.lot_mw))
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(COLUMNS)
    for step, start in enumerate(grid.times):
        local = grid.local(step).isoformat(timespec="minutes")
        period = (zone_cell(market.zone), step + 1, f"{start}Z", local, grid.minutes, market.currency)
        for ticks, lots in _curve(bids.prices[step], bids.volumes_mw[step], rules):
            writer.writerow((*period, f"{ticks * tick:f}", f"{-lots * lot:f}"))
    if findings := validate_order(out.getvalue(), market, grid.day):
        raise AuditError(f"the order for {grid.day} breaks the auction's rules: {'; '.join(findings[:5])}")
    return out.getvalue()


def limit_flags(market: Market) -> list[str]:
    """A warning if a day's orders would take the default price limits, which are euros, for other money."""
    kept = [key for key in ("price_floor", "price_ceiling") if getattr(market, key) == getattr(Rules(), key)]
    if market.currency == "EUR" or not kept:
        return []
    advice = f"set {' and '.join(kept)} under market"
    return [f"the orders are in {market.currency}, but with the limits for EUR; {advice}"]


def _curve(prices: Floats, volumes_mw: Floats, rules: Rules) -> list[tuple[int, int]]:
    """A period's points from floor to ceiling, as whole ticks and whole lots sold.

    The bid is read at the ticks on both sides of each of its prices. That keeps its volume at every price
    at which the auction can clear, however steep it is, which rounding the prices would not.
    """
    lowest = ceil(round(rules.price_floor / rules.price_tick, 6))
    highest = floor(round(rules.price_ceiling / rules.price_tick, 6))
    if len(prices) == 1:
        return [(limit, round(float(volumes_mw[0]) / rules.lot_mw)) for limit in (lowest, highest)]
    exact = np.round(prices / rules.price_tick, 6)
    ticks = np.unique(np.clip([lowest, *np.floor(exact), *np.ceil(exact), highest], lowest, highest))
    lots = np.interp(ticks * rules.price_tick, prices, volumes_mw) / rules.lot_mw
    return [(int(ticks[point]), round(float(lots[point]))) for point in _needed(ticks, lots)]


def _needed(ticks: Floats, lots: Floats) -> np.ndarray:
    """Add the point that is missed most, until none is missed by over half a lot or no more are allowed."""
    kept, whole = np.zeros(len(ticks), dtype=bool), np.round(lots)
    kept[[0, -1]] = True
    for _ in range(MAX_POINTS - 2):
        missed = np.abs(np.interp(ticks, ticks[kept], whole[kept]) - lots)
        if missed.max() <= 0.5 + 1e-9:
            break
        kept[missed.argmax()] = True
    return np.flatnonzero(kept)
