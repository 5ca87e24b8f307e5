"""An order as the body of a request to Nord Pool's Auction API."""

import json
from datetime import date, timedelta
from typing import Any

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.exchange.ids import Exchange
from windhydro_pipeline.exchange.order_csv import Blocks, Curves, grid_of
from windhydro_pipeline.planning import Bids
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.timeseries import TimeGrid

_NORDIC_AUCTION = ("NO", "SE", "DK", "FI", "EE", "LV", "LT")
# The only kind of block that windhydro can clear: all or nothing, and tied to no other but by its group.
_PLAIN = {"minimumAcceptanceRatio": 1, "linkedTo": None, "isSpreadBlock": False}


def order_json(bids: Bids, market: Market, exchange: Exchange) -> bytes:
    auction, contracts = _ids(bids.grid, market, exchange)
    curves = [
        {
            "contractId": contract,
            "curvePoints": [{"price": p, "volume": 0.0 - mw} for p, mw in zip(prices, volumes, strict=True)],
        }
        for contract, prices, volumes in zip(contracts, bids.prices, bids.volumes_mw, strict=True)
    ]
    blocks = [
        {"name": block.name, "price": block.limit_price, "exclusiveGroup": block.group, **_PLAIN}
        | {
            "periods": [
                {"contractId": contracts[t], "volume": -mw} for t, mw in enumerate(block.volume_mw) if mw
            ]
        }
        for block in bids.blocks
    ]
    body = {
        "auctionId": auction,
        "portfolio": exchange.portfolio,
        "areaCode": exchange.area or market.zone,
        "comment": f"windhydro {bids.grid.day}",
        "curves": curves,
        **({"blocks": blocks} if blocks else {}),
    }
    return (json.dumps(body, indent=1) + "\n").encode()


def curves_of_json(
    content: bytes, market: Market, exchange: Exchange, day: date
) -> tuple[TimeGrid, Curves, Blocks]:
    try:
        body = json.loads(content)
        given = {curve["contractId"]: curve["curvePoints"] for curve in body["curves"]}
        curves = {name: [(p["price"], p["volume"]) for p in points] for name, points in given.items()}
        area, count, blocks = body["areaCode"], len(body["curves"]), body.get("blocks")
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"it is not the JSON of a curve order ({type(error).__name__}: {error})") from None
    if area != (exchange.area or market.zone):
        raise InputError(f"areaCode is {area!r} and must be {exchange.area or market.zone!r}")
    grid = grid_of(count, market, day)
    _, contracts = _ids(grid, market, exchange)
    if missing := [contract for contract in contracts if not curves.get(contract)]:
        raise InputError(f"it has no curve for {missing[0]}; check the day, and exchange.contract_id")
    return grid, [curves[contract] for contract in contracts], _blocks(blocks or [], contracts)


def _blocks(given: Any, contracts: list[str]) -> Blocks:
    blocks = []
    try:
        for block in given:
            name, periods = block["name"], block["periods"]
            for key, plain in _PLAIN.items():
                if block.get(key) not in (None, "", plain):
                    raise InputError(
                        f"block {name}: {key} must be {json.dumps(plain)}, or it cannot be settled"
                    )
            if not periods or any(period["contractId"] not in contracts for period in periods):
                raise InputError(f"block {name} needs periods, each with a contractId that has a curve")
            volumes = [(contracts.index(period["contractId"]), period["volume"]) for period in periods]
            blocks.append((block.get("exclusiveGroup"), name, block["price"], volumes))
    except (KeyError, TypeError) as error:
        raise InputError(f"its blocks are not block orders ({type(error).__name__}: {error})") from None
    return blocks


def _ids(grid: TimeGrid, market: Market, exchange: Exchange) -> tuple[str, list[str]]:
    """The auction's id, and that of each period's contract."""
    region = "NOR" if market.zone.startswith(_NORDIC_AUCTION) else "CWE"
    product = f"{region}_{ {15: 'QH', 30: 'HH'}.get(grid.minutes, 'H') }_DA_1"

    def dated(pattern: str) -> str:
        trading_day = f"{grid.day - timedelta(1):%Y%m%d}"
        return pattern.replace("{trading_day}", trading_day).replace("{day}", f"{grid.day:%Y%m%d}")

    contract = dated(exchange.contract_id or product + "-{day}-{period}")
    contracts = [contract.replace("{period}", f"{step + 1:02}") for step in grid.steps]
    return dated(exchange.auction_id or product + "-{trading_day}"), contracts
