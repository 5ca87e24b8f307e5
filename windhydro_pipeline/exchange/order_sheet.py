"""An order in the layout of Nord Pool's Excel sheet, in which all periods share one row of prices."""

import io
import re
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np
from xlsxwriter import Workbook

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.exchange.ids import Exchange
from windhydro_pipeline.exchange.order_csv import span_of
from windhydro_pipeline.exchange.rules import MAX_POINTS
from windhydro_pipeline.planning import Bids, Block
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.timeseries import TimeGrid

_HEADER_ROWS, _LONGEST_NAME = 8, 31
BLOCK_HEADS = ("Name", "From", "To", "Volume", "Price", "Minimum acceptance ratio %", "Exclusive Group")


def order_sheet(bids: Bids, market: Market, exchange: Exchange) -> bytes:
    """Same bids, same bytes. Text goes through `write_string`, so that no name becomes a formula."""
    grid, (prices, volumes_mw, _) = bids.grid, shared_prices(bids, market.lot_mw)
    curves = [[step, *volumes] for step, volumes in enumerate((0.0 - volumes_mw).tolist(), start=1)]
    tables: dict[str, list[list[Any]]] = {"Curve": [["Period", *prices.tolist()], *curves]}
    if bids.blocks:
        heads = [*BLOCK_HEADS, *range(1, grid.size + 1)]
        tables["Exclusive"] = [heads, *(_block_row(block, grid) for block in bids.blocks)]
    with Workbook(out := io.BytesIO(), {"in_memory": True}) as book:
        created, bold = datetime.combine(grid.day, time(0)), book.add_format({"bold": True})
        book.set_properties({"title": f"Curve order for {grid.day}", "created": created})
        for kind, rows in tables.items():
            sheet = book.add_worksheet(_sheet_name(exchange.portfolio, kind))
            sheet.add_write_handler(str, lambda own, *cell: own.write_string(*cell))
            sheet.set_column(0, 1, 13)
            for row, (key, value) in enumerate({"Type": kind, **_header(grid, market, exchange)}.items()):
                sheet.write(row, 0, key, bold)
                sheet.write(row, 1, value)
            for row, cells in enumerate(rows):
                sheet.write_row(_HEADER_ROWS + row, 0, cells, None if row else bold)
    return out.getvalue()


def _sheet_name(portfolio: str, kind: str) -> str:
    """The exchange's name for it, as far as Excel allows."""
    owner = re.sub(r"[][:*?/\\\x00-\x1f]", " ", portfolio)[: _LONGEST_NAME - len(" Exclusive")]
    return f"{owner.strip()} {kind}".lstrip("' ")


def _block_row(block: Block, grid: TimeGrid) -> list[Any]:
    """A profile block: Volume is empty, and each period from From to To has its own."""
    span = span_of(block.volume_mw)
    times = clock_of(grid, span.start), clock_of(grid, span.stop)
    volumes = [0.0 - float(block.volume_mw[t]) if t in span else None for t in grid.steps]
    return [block.name, *times, None, block.limit_price, 100, block.group, *volumes]


def clock_of(grid: TimeGrid, step: int) -> str:
    """When a step starts, or the day ends."""
    return f"{grid.local(step):%H:%M}" if step < grid.size else "24:00"


def shared_prices(bids: Bids, lot_mw: float) -> tuple[Floats, Floats, float]:
    """The sheet's prices, each period's whole lots at them, and the most by which that misses a curve.

    Where the curves have more prices than a sheet may, those go whose loss changes the least area under them.
    """
    every = np.unique(np.concatenate(bids.prices))
    exact = np.array([np.interp(every, *curve) for curve in zip(bids.prices, bids.volumes_mw, strict=True)])
    kept = np.arange(len(every))
    while len(kept) > MAX_POINTS:
        widths = np.diff(every[kept])
        bends = np.abs(np.diff(np.diff(exact[:, kept]) / widths)).sum(axis=0)
        kept = np.delete(kept, 1 + (bends * widths[:-1] * widths[1:]).argmin())
    volumes_mw = np.round(np.round(exact[:, kept] / lot_mw) * lot_mw, 9)
    missed_mw = np.abs([np.interp(every, every[kept], row) for row in volumes_mw] - exact).max()
    return every[kept], volumes_mw, float(missed_mw)


def _header(grid: TimeGrid, market: Market, exchange: Exchange) -> dict[str, str]:
    clock = f"{grid.local(0):%Z}"
    return {
        "Exported At": f"{grid.day - timedelta(1):%d/%m/%Y}",
        "Date": f"{grid.day:%d/%m/%Y}",
        "Time Zone": "CET/CEST" if clock in ("CET", "CEST") else market.timezone,
        "Member": exchange.member,
        "Portfolio": exchange.portfolio,
        "Area": exchange.area_in(market),
        "Currency": market.currency,
    }
