"""An order as the body of a request to Nord Pool's Auction API."""

import json
from datetime import date, timedelta

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.planning import Bids
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.project.bidding import Exchange
from windhydro_pipeline.report.orders import Curves, grid_of
from windhydro_pipeline.timeseries import TimeGrid

_NORDIC_AUCTION = ("NO", "SE", "DK", "FI", "EE", "LV", "LT")


def order_json(bids: Bids, market: Market, exchange: Exchange) -> bytes:
    auction, contracts = _ids(bids.grid, market, exchange)
    curves = [
        {
            "contractId": contract,
            "curvePoints": [{"price": p, "volume": 0.0 - mw} for p, mw in zip(prices, volumes, strict=True)],
        }
        for contract, prices, volumes in zip(contracts, bids.prices, bids.volumes_mw, strict=True)
    ]
    body = {
        "auctionId": auction,
        "portfolio": exchange.portfolio,
        "areaCode": exchange.area or market.zone,
        "comment": f"windhydro {bids.grid.day}",
        "curves": curves,
    }
    return (json.dumps(body, indent=1) + "\n").encode()


def curves_of_json(content: bytes, market: Market, exchange: Exchange, day: date) -> tuple[TimeGrid, Curves]:
    try:
        body = json.loads(content)
        given = {curve["contractId"]: curve["curvePoints"] for curve in body["curves"]}
        curves = {name: [(p["price"], p["volume"]) for p in points] for name, points in given.items()}
        area, count, blocks = body["areaCode"], len(body["curves"]), body.get("blocks")
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"it is not the JSON of a curve order ({type(error).__name__}: {error})") from None
    if blocks:
        raise InputError("it holds block orders, which cannot be locked")
    if area != (exchange.area or market.zone):
        raise InputError(f"areaCode is {area!r} and must be {exchange.area or market.zone!r}")
    grid = grid_of(count, market, day)
    _, contracts = _ids(grid, market, exchange)
    if missing := [contract for contract in contracts if not curves.get(contract)]:
        raise InputError(f"it has no curve for {missing[0]}; check the day, and exchange.contract_id")
    return grid, [curves[contract] for contract in contracts]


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
