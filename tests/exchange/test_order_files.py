import io
import json
from datetime import date

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.exchange.ids import Exchange
from windhydro_pipeline.exchange.order_files import bids_of, order_files, read_order
from windhydro_pipeline.exchange.order_sheet import shared_prices
from windhydro_pipeline.planning import Bids
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.timeseries import TimeGrid

DAY = date(2025, 10, 26)  # 25 hours
MARKET, EXCHANGE = Market(zone="NO1", timezone="Europe/Oslo"), Exchange(member="=1+1", portfolio="Valley")
GRID = TimeGrid.for_day(DAY, MARKET.timezone)


def random_bids(seed, points, grid=GRID):
    rng = np.random.default_rng(seed)
    prices = [np.sort(rng.choice(20_000, points, replace=False)) / 100 - 20 for _ in grid.steps]
    return Bids(grid, tuple(prices), tuple(np.sort(rng.uniform(-50, 200, (grid.size, points)))))


def read(folder, name, content, day=DAY):
    (folder / name).write_bytes(content)
    return bids_of(read_order(folder / name, MARKET, EXCHANGE, day), MARKET.timezone)


FILES = order_files("x", Bids.fixed(GRID, np.arange(25) - 2), MARKET, EXCHANGE)


def test_the_json_is_the_auction_apis():
    body = json.loads(FILES["x.order.json"])
    assert (body["auctionId"], body["portfolio"], body["areaCode"]) == (
        "NOR_QH_DA_1-20251025",
        "Valley",
        "NO1",
    )
    assert body["curves"][24] == {
        "contractId": "NOR_QH_DA_1-20251026-25_H",
        "curvePoints": [{"price": -500, "volume": -22}, {"price": 4000, "volume": -22}],
    }
    own = Exchange(auction_id="A/{trading_day}", contract_id="{period}@{day}")
    body = json.loads(order_files("x", Bids.fixed(GRID, 1), MARKET, own)["x.order.json"])
    assert (body["auctionId"], body["curves"][0]["contractId"]) == ("A/20251025", "01@20251026")


@pytest.mark.parametrize(
    ("zone", "day", "minutes", "auction", "contract"),
    [
        ("SE2", date(2025, 9, 30), 60, "NOR_H_DA_1-20250929", "NOR_H_DA_1-20250930-01"),
        ("LT", date(2025, 10, 1), 15, "NOR_QH_DA_1-20250930", "NOR_QH_DA_1-20251001-01"),
        ("PL", date(2025, 10, 1), 15, "PL_QH_DA_1-20250930", "PL_QH_DA_1-20251001-01"),
        ("DE-LU", date(2025, 10, 1), 60, "CWE_QH_DA_1-20250930", "CWE_QH_DA_1-20251001-01_H"),
    ],
)
def test_the_default_ids_name_the_zones_auction_of_that_day(zone, day, minutes, auction, contract):
    found, contracts = Exchange().ids(TimeGrid.for_day(day, "Europe/Oslo", minutes), Market(zone=zone))
    assert (found, contracts[0]) == (auction, contract)


@pytest.mark.parametrize(
    ("portfolio", "name"), [("", "Curve"), ("'a/b [c]", "a b  c Curve"), ("x" * 40, "x" * 21 + " Curve")]
)
def test_the_sheet_is_named_after_the_portfolio_as_far_as_excel_allows(portfolio, name):
    content = order_files("x", Bids.fixed(GRID, 1), MARKET, Exchange(portfolio=portfolio))["x.order.xlsx"]
    assert openpyxl.load_workbook(io.BytesIO(content)).sheetnames == [name]


def test_the_sheet_has_eight_header_rows_a_row_of_prices_and_one_for_each_period():
    sheet = openpyxl.load_workbook(io.BytesIO(FILES["x.order.xlsx"])).active
    rows = list(sheet.values)
    assert (rows[2][:2], sheet["B5"].value, sheet["B5"].data_type) == (("Date", "26/10/2025"), "=1+1", "s")
    assert (rows[8], rows[9], rows[-1]) == (("Period", -500, 4000), (1, 2, 2), (25, -22, -22))


@settings(max_examples=6)
@given(st.integers(0, 99), st.sampled_from([2, 5, 12]))
def test_all_formats_clear_alike_and_the_sheet_says_how_far_it_is_off(tmp_path_factory, seed, points):
    folder, files = (
        tmp_path_factory.mktemp("order"),
        order_files("x", random_bids(seed, points), MARKET, EXCHANGE),
    )
    text, body, sheet = (read(folder, name, content) for name, content in files.items())
    missed_mw = shared_prices(text, MARKET.lot_mw)[2]
    assert missed_mw <= 0.05 + 1e-6 or points == 12
    for price in np.linspace(-30, 200, 47):
        spot = np.full(25, price)
        assert body.clear(spot) == pytest.approx(text.clear(spot))
        assert np.abs(sheet.clear(spot) - text.clear(spot)).max() <= missed_mw + 1e-6


def edited_sheet(**cells):
    book = openpyxl.load_workbook(io.BytesIO(FILES["x.order.xlsx"]))
    for cell, value in cells.items():
        book.active[cell] = value
    book.save(out := io.BytesIO())
    return out.getvalue()


def test_an_empty_cell_of_the_sheet_is_zero(tmp_path):
    bids = read(tmp_path, "x.xlsx", edited_sheet(B34=None, C34=-0.1 - 0.2, B3=DAY))
    assert bids.volumes_mw[24].tolist() == [0, 0.3]


@pytest.mark.parametrize(
    ("name", "content", "problem"),
    [
        ("x.xlsx", edited_sheet(B10="much"), "cell B10: volume: 'much' is not a number"),
        ("x.xlsx", edited_sheet(B3="27/10/2025"), "Date is"),
        ("x.xlsx", edited_sheet(A34=None, B34=None, C34=None), "24 curves"),
        ("x.xlsx", b"no workbook", "has no order"),
        ("x.json", b"[1]", "not the JSON"),
        ("x.json", FILES["x.order.json"].replace(b"20251026-03", b"20251027-03"), "no curve for"),
        ("x.json", FILES["x.order.json"].replace(b'"NO1"', b'"NO2"'), "areaCode"),
        (
            "x.json",
            FILES["x.order.json"].replace(b"-500.0", b"NaN"),
            "point 1 of .*-01_H: the price NaN is not",
        ),
        ("x.json", FILES["x.order.json"].replace(b'"price": 4', b'"volume": 9, "price": 4'), "volume twice"),
        ("x.csv", b"\xff\xfe", "has no order"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_order_for_the_day_is_refused(tmp_path, name, content, problem):
    with pytest.raises(InputError, match=problem):
        read(tmp_path, name, content)


@pytest.mark.parametrize(
    ("rules", "floors"),
    [
        ({}, (-500, -600)),
        ({"price_floor": -500}, (-500, -500)),
        ({"currency": "SEK"}, (-500, -500)),
        ({"changes": [{"since": "2020-01-01", "price_floor": -400}]}, (-400, -400)),
        ({"changes": [{"since": "2020-01-01", "lot_mw": 1}]}, (-500, -600)),
    ],
)
def test_the_default_floor_goes_by_date(rules, floors):
    assert tuple(Market(**rules).on(date(2026, 5, n)).price_floor for n in (28, 29)) == floors
