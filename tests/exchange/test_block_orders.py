import io
import json
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

from tests.exchange.test_order_files import DAY, EXCHANGE, FILES, GRID, MARKET, read
from windhydro_pipeline.errors import AuditError, InputError
from windhydro_pipeline.exchange.order_files import order_files
from windhydro_pipeline.exchange.rules import validate_order
from windhydro_pipeline.planning import Bids, Block


def profile(*volumes_mw):
    return np.pad(np.array(volumes_mw, dtype=float), (GRID.size - len(volumes_mw), 0))


BLOCKS = (
    Block("river", "r1", 31.25, profile(10.5, 0, 20)),
    Block("river", "r2", -3.0, profile(-7)),
    Block("=lake", "=l1", 0.0, profile(900)),
)
BIDS = replace(Bids.fixed(GRID, 5.0), blocks=BLOCKS)
WRITTEN = order_files("x", BIDS, MARKET, EXCHANGE)
TEXT = WRITTEN["x.order.csv"].decode()


@pytest.mark.parametrize("name", WRITTEN)
def test_each_format_reads_back_as_it_was_written(tmp_path, name):
    for other in ("x.order.json", "x.blocks.json"):
        (tmp_path / other).write_bytes(WRITTEN[other])
    bids = read(tmp_path, name, WRITTEN[name])
    assert [(b.group, b.name, b.limit_price) for b in bids.blocks] == [
        ("river", "r1", 31.25),
        ("river", "r2", -3),
        ("=lake", "=l1", 0),
    ]
    assert all((a.volume_mw == b.volume_mw).all() for a, b in zip(bids.blocks, BLOCKS, strict=True))
    assert bids.clear(np.full(GRID.size, 40.0))[-3:].tolist() == [15.5, 5, 925]


def test_sales_are_negative_and_an_order_without_blocks_has_no_trace_of_them():
    curves, blocks = (json.loads(WRITTEN[name]) for name in ("x.order.json", "x.blocks.json"))
    assert curves.keys() ^ blocks.keys() == {"curves", "blocks"} and "blocks" not in curves
    assert blocks["blocks"][0] == {
        "name": "r1",
        "price": 31.25,
        "minimumAcceptanceRatio": 1,
        "linkedTo": None,
        "exclusiveGroup": "river",
        "isSpreadBlock": False,
        "periods": [
            {"contractId": "NOR_QH_DA_1-20251026-23_H", "volume": -10.5},
            {"contractId": "NOR_QH_DA_1-20251026-24_H", "volume": 0},
            {"contractId": "NOR_QH_DA_1-20251026-25_H", "volume": -20},
        ],
    }
    assert "NO1,25,2025-10-26T22:00Z,2025-10-26T23:00+01:00,60,EUR,31.25,-20.0,river,r1\n" in TEXT
    rows = list(openpyxl.load_workbook(io.BytesIO(WRITTEN["x.order.xlsx"]))["Valley Exclusive"].values)
    assert rows[9] == ("r1", "21:00", "24:00", None, 31.25, 100, "river", *[None] * 22, -10.5, 0, -20)
    assert (rows[11][0], blocks["blocks"][2]["name"], TEXT[-12:]) == ("=l1", "=l1", "'=lake,'=l1\n")
    assert "x.blocks.json" not in FILES
    assert b"block" not in FILES["x.order.csv"] + FILES["x.order.json"]
    assert openpyxl.load_workbook(io.BytesIO(FILES["x.order.xlsx"])).sheetnames == ["Valley Curve"]


@pytest.mark.parametrize(
    ("old", "new", "finding"),
    [
        ("31.25,-20.0", "31.25,20.0", "either sell or buy, not both"),
        ("-3.00,7.0", "-3.00,0.0", "either sell or buy"),
        ("31.25,-20.0", "31.26,-20.0", "the same price"),
        ("-3.00,7.0", "-3.001,7.0", "not a multiple of 0.01"),
        ("-3.00,7.0", "-3.00,7.05", "not a multiple of 0.1 MW"),
        ("-3.00,7.0", "-500.01,7.0", "not between -500 and 4000"),
        ("-900.0", "-900.1", "max_block_mw is 900"),
        ("river,r2", ",r2", "needs a block_group"),
        ("river,r2", "river,=r2", "no formulas"),
        ("-3.00,7.0,river,r2", "31.25,-7.0,river,r1", "a period twice"),
        ("60,EUR,-3.00", "15,EUR,-3.00", "names no period"),
    ],
)
def test_the_validator_finds(old, new, finding):
    assert old in TEXT
    (found,) = validate_order(TEXT.replace(old, new), MARKET, DAY)
    assert finding in found


@pytest.mark.parametrize("key", ["max_block_groups", "max_blocks_per_group"])
def test_too_many_blocks_are_not_written(key):
    with pytest.raises(AuditError, match=f"{key} is 1"):
        order_files("x", BIDS, MARKET.model_copy(update={key: 1}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"minimumAcceptanceRatio": 0.5}, "minimumAcceptanceRatio must be 1"),
        ({"linkedTo": "r2"}, "linkedTo must be null"),
        ({"exclusiveGroup": None}, "needs a name and an exclusive group"),
        ({"name": "r2"}, "the same name"),
        ({"periods": [{"contractId": "other", "volume": 1}]}, "a contractId that has a curve"),
        ({"periods": 3}, "not the JSON of an order"),
        ({"price": "dear"}, 'block r1: the price "dear" is not a number'),
    ],
)
def test_blocks_that_cannot_be_settled_are_refused(tmp_path, change, message):
    body = json.loads(WRITTEN["x.order.json"]) | json.loads(WRITTEN["x.blocks.json"])
    body["blocks"][0] |= change
    with pytest.raises(InputError, match=message):
        read(tmp_path, "x.json", json.dumps(body).encode())


def test_a_sheet_that_lost_a_column_is_refused(tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(WRITTEN["x.order.xlsx"]))
    book["Valley Exclusive"].delete_cols(9)
    book.save(out := io.BytesIO())
    with pytest.raises(InputError, match="first row"):
        read(tmp_path, "x.xlsx", out.getvalue())
