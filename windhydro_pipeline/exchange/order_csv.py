"""The order file: a plan's bids as the curves and blocks that Nord Pool's day-ahead auction takes."""

import csv
import io
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import AuditError, InputError
from windhydro_pipeline.exchange.rules import BLOCK_COLUMNS, COLUMNS, MAX_POINTS, guarded, validate_order
from windhydro_pipeline.planning import Bids
from windhydro_pipeline.portfolio import Market, Rules
from windhydro_pipeline.timeseries import TimeGrid


class Point(NamedTuple):
    """A row of an order, of a curve or else of a block. Sales are negative; `place` is for messages."""

    step: int
    price: Decimal
    volume_mw: Decimal
    place: str = ""
    group: str = ""
    block: str = ""


def order_csv(bids: Bids, market: Market) -> str:
    """One row for each period and price point, with sales negative. Raises `AuditError` if it is invalid."""
    grid = bids.grid
    rules = market.on(grid.day)
    tick, lot = Decimal(str(rules.price_tick)), Decimal(str(rules.lot_mw))
    points = [
        Point(step, ticks * tick, -lots * lot)
        for step in grid.steps
        for ticks, lots in _curve(bids.prices[step], bids.volumes_mw[step], rules)
    ]
    for block in bids.blocks:
        price, lots = (
            round(block.limit_price / rules.price_tick) * tick,
            np.round(block.volume_mw / rules.lot_mw),
        )
        points += (Point(t, price, -int(lots[t]) * lot, "", block.group, block.name) for t in span_of(lots))
    text = rows_csv(grid, points, market)
    if findings := validate_order(text, market, grid.day):
        raise AuditError(f"the order for {grid.day} breaks the auction's rules: {'; '.join(findings[:5])}")
    return text


def span_of(volumes: Floats) -> range:
    """A block's steps from its first volume to its last. The exchange takes no holes, so zeros fill them."""
    steps = np.flatnonzero(volumes)
    return range(steps[0], steps[-1] + 1) if len(steps) else range(0)


def rows_csv(grid: TimeGrid, points: Sequence[Point], market: Market) -> str:
    """Points as they are given, right or wrong, in the rows of an order file."""
    out, has_blocks = io.StringIO(), any(point.group or point.block for point in points)
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(COLUMNS + BLOCK_COLUMNS * has_blocks)
    periods = []
    for step, start in enumerate(grid.times):
        local = grid.local(step).isoformat(timespec="minutes")
        periods.append((guarded(market.zone), step + 1, f"{start}Z", local, grid.minutes, market.currency))
    for point in points:
        names = (guarded(point.group), guarded(point.block)) * has_blocks
        writer.writerow((*periods[point.step], f"{point.price:f}", f"{point.volume_mw:f}", *names))
    return out.getvalue()


def grid_of(curves: int, market: Market, day: date) -> TimeGrid:
    """The periods of a day that has so many."""
    grids = [TimeGrid.for_day(day, market.timezone, minutes) for minutes in (60, 30, 15)]
    if not (fitting := [grid for grid in grids if grid.size == curves]):
        raise InputError(f"it has {curves} curves, but {day} has {grids[0].size} hours")
    return fitting[0]


def limit_flags(market: Market) -> list[str]:
    """A warning if a day's orders would take the default price limits, which are euros, for other money."""
    if not (kept := market.limits_in_wrong_currency()):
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
