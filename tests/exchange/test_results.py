"""The exchange's results, read and held against an order."""

import json
from datetime import date

import numpy as np
import pytest

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.exchange.ids import Exchange
from windhydro_pipeline.exchange.result_files import read_results
from windhydro_pipeline.exchange.results import accepted_blocks, differences, sold_volumes
from windhydro_pipeline.planning import Bids, Block
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.timeseries import TimeGrid

MARKET = Market(zone="NO1", timezone="Europe/Oslo")
GRID = TimeGrid.for_day(date(2025, 10, 26), MARKET.timezone, 15)
SPOT = np.repeat([10.0, 50.0], 50)
# Buys 20 MW up to a price of 30, and sells 40 above it. Of two blocks, `late` gains more.
EARLY, LATE = (
    Block("river", name, 35, np.where(np.arange(100) // 20 == k, mw, 0.0))
    for name, k, mw in (("early", 3, 10), ("late", 4, 15))
)
BIDS = Bids(GRID, (np.array([30, 30.01]),) * 100, (np.array([-20.0, 40]),) * 100, (EARLY, LATE))
CURVE_MW = np.repeat([-20.0, 40.0], 50)


def contract(step, count=1):
    start, end = (f"{GRID.start + 15 * k}:00Z" for k in (step, step + count))
    return {"contractId": f"C-{step}-{count}", "deliveryStart": start, "deliveryEnd": end}


def volumes(mw, portfolio="mine"):
    rows = [contract(step) | {"netVolume": value} for step, value in enumerate(list(mw))]
    areas = [{"areaCode": "NO1", "netVolumes": rows}]
    return {"portfolioNetVolumes": [{"portfolio": portfolio, "areaNetVolumes": areas}]}


def trades(mw, status="Final", **order):
    rows = [
        contract(step)
        | {"volume": abs(mw[step]), "side": "Sell" if mw[step] > 0 else "Buy", "status": status}
        for step in np.flatnonzero(mw).tolist()
    ]
    return {
        "orderId": order.get("name", "curve"),
        "portfolio": "mine",
        "areaCode": "NO1",
        "trades": rows,
    } | order


def table(mw):
    return "time_utc,volume_mw\n" + "".join(f"{time}Z,{x}\n" for time, x in zip(GRID.times, mw, strict=False))


def read(tmp_path, content, spot=SPOT):
    (path := tmp_path / "results").write_text(content if isinstance(content, str) else json.dumps(content))
    reported = read_results(path, GRID, MARKET, Exchange(portfolio="mine"))
    return reported, sold_volumes(reported, BIDS, spot, MARKET)


SOLD_MW = CURVE_MW + EARLY.volume_mw
BLOCK = {"name": "early", "exclusiveGroup": "river"}


@pytest.mark.parametrize(
    "content",
    [
        table(SOLD_MW),
        table(SOLD_MW).replace(",", ";").replace(".", ","),
        *(volumes(factor * SOLD_MW) for factor in (1, -1, 0.25, -0.25)),
        [trades(CURVE_MW), trades(EARLY.volume_mw, **BLOCK), trades(CURVE_MW, portfolio="theirs")],
        [trades(CURVE_MW / 4), trades(CURVE_MW, "PreliminaryResults"), trades(EARLY.volume_mw / 4, **BLOCK)],
    ],
    ids=["table", "nordic", "MW", "MW negative", "MWh", "MWh negative", "trades", "trades in MWh"],
)
def test_every_form_gives_the_same_volumes_and_the_block_that_cleared(tmp_path, content):
    reported, sold_mw = read(tmp_path, content)
    assert (sold_mw.tolist(), reported.is_final) == (SOLD_MW.tolist(), True)
    assert accepted_blocks(BIDS, SPOT, sold_mw, reported.blocks) == [EARLY]
    assert differences(BIDS, SPOT, sold_mw, [EARLY], MARKET) == [
        "the exchange rejected late, although it is in the money"
    ]


def test_curtailment_is_named_and_rounding_is_not():
    sold_mw = CURVE_MW + LATE.volume_mw + 0.1
    assert differences(BIDS, SPOT, sold_mw, [LATE], MARKET) == []
    sold_mw[50] = 25
    (flag,) = differences(BIDS, SPOT, sold_mw, accepted_blocks(BIDS, SPOT, sold_mw), MARKET)
    assert flag.endswith("1 of 100 periods, most at 2025-10-26 11:30 CET: 25 MW sold, not 40")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table(-SOLD_MW), "sells -50 MW at .* offers -20 to 50 MW|sells -40 MW at .* offers -20 to 40 MW"),
        (table(SOLD_MW[:99]), "no volume for 2025-10-26 23:45"),
        (volumes([None, *SOLD_MW[1:]]), "no volume for 2025-10-26 00:00"),
        (volumes(["12", *SOLD_MW[1:]]), "not a number"),
        (volumes(SOLD_MW, "theirs"), "its portfolio is theirs"),
        (volumes(SOLD_MW / 8), "it may have sales"),
        ([trades(EARLY.volume_mw, name="other", exclusiveGroup="river")], "other is not in the locked order"),
        ([], "nothing for 2025-10-26"),
        ('{"deliveryStart": 1', "neither trades nor portfolio volumes"),
    ],
    ids=["sign", "short", "null", "text", "portfolio", "unclear", "block", "empty", "cut"],
)
def test_what_does_not_fit_the_order_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


def test_without_prices_a_unit_is_not_guessed(tmp_path):
    assert read(tmp_path, volumes(-SOLD_MW), None)[1].tolist() == SOLD_MW.tolist()
    with pytest.raises(InputError, match="add the day's spot prices"):
        read(tmp_path, volumes(SOLD_MW / 4), None)
