"""An order in the layout of Nord Pool's Excel sheet, in which all periods share one row of prices."""

import io
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
from xlsxwriter import Workbook

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.exchange.ids import Exchange
from windhydro_pipeline.exchange.order_csv import Blocks, Curves, grid_of
from windhydro_pipeline.exchange.rules import MAX_POINTS
from windhydro_pipeline.planning import Bids
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.timeseries import TimeGrid

_HEADER_ROWS = 8
_BLOCK_SHEET, _BLOCK_HEADS = "Blocks", ("Exclusive group", "Name", "Price")


def order_sheet(bids: Bids, market: Market, exchange: Exchange) -> bytes:
    """Same bids, same bytes. Text goes through `write_string`, so that no name becomes a formula."""
    day, (prices, volumes_mw, _) = bids.grid.day, shared_prices(bids, market.lot_mw)
    with Workbook(out := io.BytesIO(), {"in_memory": True}) as book:
        book.set_properties({"title": f"Curve order for {day}", "created": datetime.combine(day, time(0))})
        sheet, bold = book.add_worksheet("Curve"), book.add_format({"bold": True})
        sheet.set_column(0, 1, 13)
        for row, (key, value) in enumerate(_header(bids.grid, market, exchange).items()):
            sheet.write_string(row, 0, key, bold)
            sheet.write_string(row, 1, value)
        sheet.write_string(_HEADER_ROWS, 0, "Period", bold)
        sheet.write_row(_HEADER_ROWS, 1, prices.tolist(), bold)
        for step, volumes in enumerate((0.0 - volumes_mw).tolist(), start=1):
            sheet.write_row(_HEADER_ROWS + step, 0, [step, *volumes])
        if bids.blocks:
            sheet = book.add_worksheet(_BLOCK_SHEET)
            sheet.set_column(0, 1, 18)
            sheet.write_row(0, 0, [*_BLOCK_HEADS, *range(1, bids.grid.size + 1)], bold)
            for row, block in enumerate(bids.blocks, start=1):
                sheet.write_string(row, 0, block.group)
                sheet.write_string(row, 1, block.name)
                sheet.write_row(row, 2, [block.limit_price, *(0.0 - block.volume_mw).tolist()])
    return out.getvalue()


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


def curves_of_sheet(
    content: bytes, market: Market, exchange: Exchange, day: date
) -> tuple[TimeGrid, Curves, Blocks]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        rows, *others = (book.get_sheet_by_name(name).to_python(False) for name in book.sheet_names)
    except CalamineError as error:
        raise InputError(f"it is not a workbook ({error})") from None
    filled = [row for row in rows[_HEADER_ROWS:] if any(cell != "" for cell in row)]
    table = [row[1:] for row in filled]
    if len(table) < 2 or not table[0]:
        raise InputError(f"it needs {_HEADER_ROWS} header rows, a row of prices, and a row for each period")
    grid = grid_of(len(table) - 1, market, day)
    if [row[0] for row in filled[1:]] != [step + 1 for step in grid.steps]:
        raise InputError(f"the periods must be numbered from 1 to {grid.size}, in order")
    given: dict[Any, Any] = {row[0]: row[1] for row in rows[:_HEADER_ROWS]}
    for key, right in _header(grid, market, exchange).items():
        cell = f"{given[key]:%d/%m/%Y}" if isinstance(given.get(key), date) else given.get(key)
        if key in ("Type", "Date", "Area", "Currency") and cell != right:
            raise InputError(f"{key} is {cell!r} and must be {right!r}")
    columns = [column for column in zip(*table, strict=True) if any(cell != "" for cell in column)]
    curves = [[(column[0], column[step + 1] or 0) for column in columns] for step in grid.steps]
    # A sheet that has lost its name or its heading must not lose its blocks unseen.
    sheets = [
        own
        for name, own in zip(book.sheet_names[1:], others, strict=True)
        if own and (name == _BLOCK_SHEET or _BLOCK_HEADS[0] in own[0])
    ]
    return grid, curves, [block for own in sheets for block in _blocks(own, grid)]


def _blocks(rows: list[list[Any]], grid: TimeGrid) -> Blocks:
    if rows[0] != [*_BLOCK_HEADS, *range(1, grid.size + 1)]:
        raise InputError(f"the blocks' first row must be {', '.join(_BLOCK_HEADS)} and 1 to {grid.size}")
    return [
        (group, name, price, [(step, mw) for step, mw in enumerate(volumes) if mw])
        for group, name, price, *volumes in rows[1:]
        if any(volumes)
    ]


def _header(grid: TimeGrid, market: Market, exchange: Exchange) -> dict[str, str]:
    clock = f"{grid.local(0):%Z}"
    return {
        "Type": "Curve",
        "Exported At": f"{grid.day - timedelta(1):%d/%m/%Y}",
        "Date": f"{grid.day:%d/%m/%Y}",
        "Time Zone": "CET/CEST" if clock in ("CET", "CEST") else market.timezone,
        "Member": exchange.member,
        "Portfolio": exchange.portfolio,
        "Area": exchange.area or market.zone,
        "Currency": market.currency,
    }
