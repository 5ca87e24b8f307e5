"""An order as the bodies of two requests to Nord Pool's Auction API: its curves, and its blocks."""

import json
import re
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.exchange.ids import Exchange
from windhydro_pipeline.exchange.order_csv import Point, grid_of, span_of
from windhydro_pipeline.planning import Bids
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.timeseries import TimeGrid

# The only kind of block that windhydro can clear: all or nothing, and tied to no other but by its group.
_PLAIN = {"minimumAcceptanceRatio": 1, "linkedTo": None, "isSpreadBlock": False}


def curve_request(bids: Bids, market: Market, exchange: Exchange) -> bytes:
    """For `POST /curveorders`."""
    _, contracts = exchange.ids(bids.grid, market)
    curves = [
        {
            "contractId": contract,
            "curvePoints": [{"price": p, "volume": 0.0 - mw} for p, mw in zip(prices, volumes, strict=True)],
        }
        for contract, prices, volumes in zip(contracts, bids.prices, bids.volumes_mw, strict=True)
    ]
    return _request(bids.grid, market, exchange, curves=curves)


def block_request(bids: Bids, market: Market, exchange: Exchange) -> bytes:
    """For `POST /blockorders`."""
    (_, contracts), blocks = exchange.ids(bids.grid, market), []
    for block in bids.blocks:
        mw = block.volume_mw
        periods = [{"contractId": contracts[step], "volume": 0.0 - mw[step]} for step in span_of(mw)]
        about = {"name": block.name, "price": block.limit_price, "exclusiveGroup": block.group}
        blocks.append({**about, **_PLAIN, "periods": periods})
    return _request(bids.grid, market, exchange, blocks=blocks)


def _request(grid: TimeGrid, market: Market, exchange: Exchange, **orders: Any) -> bytes:
    body = {
        "auctionId": exchange.ids(grid, market)[0],
        "portfolio": exchange.portfolio,
        "areaCode": exchange.area_in(market),
        "comment": f"windhydro {grid.day}",
    }
    return (json.dumps(body | orders, indent=1) + "\n").encode()


def read_requests(
    paths: Sequence[Path], market: Market, exchange: Exchange, day: date
) -> tuple[TimeGrid, list[Point]]:
    """The order in these files. Curves and blocks may also share one, as they did in earlier releases."""
    parts: dict[str, Any] = {}
    try:
        for path in paths:
            body = json.loads(path.read_bytes(), object_pairs_hook=_each_key_once)
            if (area := body["areaCode"]) != exchange.area_in(market):
                raise InputError(f"areaCode is {area!r} and must be {exchange.area_in(market)!r}")
            for key in ("curves", "blocks"):
                if body.get(key) and parts.setdefault(key, body[key]) != body[key]:
                    raise InputError(f"its {key} differ from those of {paths[0].name}; keep one of them")
        if "curves" not in parts:
            raise InputError("it has no curves; lock NAME.order.json, with NAME.blocks.json beside it")
        grid = grid_of(len(parts["curves"]), market, day)
        contracts = exchange.ids(grid, market)[1]
        steps = {_period_of(contract, exchange): step for step, contract in enumerate(contracts)}
        curves = {
            _period_of(curve["contractId"], exchange): curve["curvePoints"] for curve in parts["curves"]
        }
        points = []
        for contract, (period, step) in zip(contracts, steps.items(), strict=True):
            if not curves.get(period):
                raise InputError(f"it has no curve for {contract}; check the day, and exchange.contract_id")
            for count, point in enumerate(curves[period], start=1):
                place = f"point {count} of {contract}"
                points.append(
                    Point(step, _number(point, "price", place), _number(point, "volume", place), place)
                )
        return grid, [*points, *_blocks(parts.get("blocks", []), steps, exchange)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path}: it is not the JSON of an order ({type(error).__name__}: {error})"
        ) from None


def _blocks(blocks: Any, steps: dict[str, int], exchange: Exchange) -> Iterator[Point]:
    if len({block["name"] for block in blocks}) < len(blocks):
        raise InputError("two blocks have the same name")
    for block in blocks:
        name, group = block["name"], block.get("exclusiveGroup")
        if not (name and group):
            raise InputError("each block needs a name and an exclusive group")
        for key, plain in _PLAIN.items():
            if block.get(key) not in (None, "", plain):
                raise InputError(f"block {name}: {key} must be {json.dumps(plain)}, or it cannot be settled")
        own = [steps.get(_period_of(period["contractId"], exchange), -1) for period in block["periods"]]
        if min(own, default=-1) < 0:
            raise InputError(f"block {name} needs periods, each with a contractId that has a curve")
        price = _number(block, "price", f"block {name}")
        for step, period in zip(own, block["periods"], strict=True):
            place = f"{period['contractId']} of block {name}"
            yield Point(step, price, _number(period, "volume", place), place, str(group), str(name))


def _period_of(contract: str, exchange: Exchange) -> str:
    """What tells a contract from the others. Of a default id, only the day and the period are sure."""
    found = None if exchange.contract_id else re.search(r"-(\d{8})-0*(\d+)(?:_[QH]?H)?$", contract)
    return f"{found[1]}-{found[2]}" if found else contract


def _number(holder: Any, key: str, place: str) -> Decimal:
    if not re.fullmatch(r"-?\d{1,15}(?:\.\d+)?(?:e-\d\d)?", str(holder[key]), re.A):
        raise InputError(f"{place}: the {key} {json.dumps(holder[key])[:40]} is not a number")
    return Decimal(str(holder[key]))


def _each_key_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found and found[key] != value:
            raise InputError(f"it gives {key} twice in one place; keep one")
        found[key] = value
    return found
