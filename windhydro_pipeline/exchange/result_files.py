"""Reading an auction's results: Nord Pool's trades or portfolio volumes, or a plain table."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.exchange.ids import Exchange
from windhydro_pipeline.exchange.results import Reported
from windhydro_pipeline.ingest import read_file
from windhydro_pipeline.ingest.text.size_guards import reading
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.timeseries import MINUTE, TimeGrid

_SIDES = {"sell": 1, "buy": -1}

Row = dict[str, Any]


def read_results(path: Path, grid: TimeGrid, market: Market, exchange: Exchange) -> Reported:
    with reading(path):
        content = path.read_bytes()
        if b"deliveryStart" in content.replace(b"\0", b"") or content.strip() == b"[]":
            try:
                return _from_json(json.loads(content), grid, market, exchange)
            except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
                raise InputError(
                    f"it is neither trades nor portfolio volumes ({type(error).__name__}: {error})"
                ) from None
    # Like intraday trades, these are net MW with sales positive.
    table = read_file(path, "intraday_volume", zone=market.zone, timezone=market.timezone)
    if np.isnan(sold_mw := table.on(grid)).any():
        raise InputError(f"{path}: it has no volume for {grid.label(int(np.isnan(sold_mw).argmax()))}")
    return Reported({"": sold_mw})


def _from_json(body: Any, grid: TimeGrid, market: Market, exchange: Exchange) -> Reported:
    is_trades = isinstance(body, list)
    rows = [row for row in (_trades(body) if is_trades else _volumes(body)) if len(_steps(row, grid))]
    if not rows:
        raise InputError(f"it has nothing for {grid.day}; if nothing was sold, give a table of zeros")
    rows = _own(_own(rows, "areaCode", exchange.area_in(market), "area"), "portfolio", exchange.portfolio)
    final = [row for row in rows if row.get("status", "Final") == "Final"]
    superseded = {(row.get("orderId"), row["contractId"]) for row in final}
    early = [r for r in rows if r.get("status", "Final") != "Final"]
    early = [row for row in early if (row.get("orderId"), row["contractId"]) not in superseded]
    rows = list({json.dumps(row, sort_keys=True): row for row in (*final, *early)}.values())
    units = {unit: _summed(rows, grid, unit, is_trades) for unit in ("MW", "MWh")}
    if is_trades:
        blocks = tuple(
            sorted({str(row["name"]) for row in rows if row.get("exclusiveGroup") and row["volume"]})
        )
        # Without the names, only the volumes can tell which blocks cleared.
        return Reported({f"volumes in {unit}": mw for unit, mw in units.items()}, blocks or None, not early)
    signs = {"negative": -1, "positive": 1}
    return Reported({f"sales {s} in {unit}": signs[s] * mw for unit, mw in units.items() for s in signs})


def _trades(orders: Any) -> Iterator[Row]:
    for number, order in enumerate(orders):
        about = {"orderId": number} | {key: value for key, value in order.items() if key != "trades"}
        for trade in order["trades"] or ():
            if (side := _SIDES.get(str(trade["side"]).lower())) is None:
                raise InputError(f"the side of {trade['contractId']} is {trade['side']!r}, not Buy or Sell")
            yield about | trade | {"volume": side * abs(_number(trade, "volume"))}


def _volumes(body: Any) -> Iterator[Row]:
    for portfolio in body["portfolioNetVolumes"]:
        for area in portfolio["areaNetVolumes"]:
            for row in area["netVolumes"]:
                volume = np.nan if row["netVolume"] is None else _number(row, "netVolume")
                yield row | {
                    "portfolio": portfolio["portfolio"],
                    "areaCode": area["areaCode"],
                    "volume": volume,
                }


def _number(row: Row, key: str) -> float:
    if type(row[key]) not in (int, float) or not (abs(row[key]) < 1e15 and isfinite(row[key])):
        raise InputError(f"the {key} of {row['contractId']} is {json.dumps(row[key])[:40]}, not a number")
    return float(row[key])


def _own(rows: list[Row], key: str, wanted: str, setting: str = "portfolio") -> list[Row]:
    found = sorted({str(row[key]) for row in rows})
    if wanted not in found and (wanted or len(found) > 1):
        raise InputError(f"its {setting} is {' or '.join(found)}; set exchange.{setting} to yours")
    return [row for row in rows if str(row[key]) == (wanted or found[0])]


def _steps(row: Row, grid: TimeGrid) -> range:
    """The day's periods that a contract covers. The API's times are in UTC."""
    edges = []
    for key in ("deliveryStart", "deliveryEnd"):
        moment = datetime.fromisoformat(row[key])
        moment = moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
        edges.append((np.datetime64(moment, "m") - grid.start) / MINUTE / grid.minutes)
    if edges[1] <= 0 or edges[0] >= grid.size:
        return range(0)
    if edges[0] % 1 or edges[1] % 1 or not 0 <= edges[0] < edges[1] <= grid.size:
        raise InputError(f"{row['contractId']} does not fit the order's periods of {grid.minutes} minutes")
    return range(int(edges[0]), int(edges[1]))


def _summed(rows: list[Row], grid: TimeGrid, unit: str, is_trades: bool) -> Floats:
    """A period without a trade sold nothing, but one without a portfolio volume is unknown."""
    total_mw, given = np.zeros(grid.size), np.full(grid.size, is_trades)
    for row in rows:
        if not np.isnan(row["volume"]):
            steps = _steps(row, grid)
            total_mw[steps] += row["volume"] / (len(steps) * grid.hours if unit == "MWh" else 1)
            given[steps] = True
    return np.where(given, total_mw, np.nan)
