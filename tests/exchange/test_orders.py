import csv
import io
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windhydro_pipeline.errors import AuditError
from windhydro_pipeline.exchange.order_csv import order_csv
from windhydro_pipeline.exchange.rules import validate_order
from windhydro_pipeline.planning import Bids
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.timeseries import TimeGrid

DAY = date(2025, 9, 30)
CHANGES = [{"since": "2025-10-01", "period_minutes": 15}, {"since": "2026-05-29", "price_floor": -600}]
MARKET = Market(zone="NO1", timezone="Europe/Oslo", period_minutes=60, changes=CHANGES)


def grid(day=DAY, minutes=60):
    return TimeGrid.for_day(day, MARKET.timezone, minutes)


def curves(prices, volumes_mw):
    return Bids(grid(), (np.array(prices, float),) * 24, (np.array(volumes_mw, float),) * 24)


def points(text, period=1):
    rows = csv.DictReader(io.StringIO(text))
    return [(row["price"], row["volume_mw"]) for row in rows if row["period"] == str(period)]


def test_a_fixed_volume_is_a_flat_curve_with_sales_negative():
    text = order_csv(Bids.fixed(grid(), [12.34, -7.06, -0.01, *[0] * 21]), MARKET)
    assert text.splitlines()[1] == "NO1,1,2025-09-29T22:00Z,2025-09-30T00:00+02:00,60,EUR,-500.00,-12.3"
    assert points(text) == [("-500.00", "-12.3"), ("4000.00", "-12.3")]
    assert points(text, 2) == [("-500.00", "7.1"), ("4000.00", "7.1")]
    assert points(text, 3) == [("-500.00", "0.0"), ("4000.00", "0.0")]


def test_a_step_within_one_tick_survives():
    text = order_csv(curves([20.001, 20.002], [0, 100]), MARKET)
    assert points(text) == [("-500.00", "0.0"), ("20.00", "0.0"), ("20.01", "-100.0"), ("4000.00", "-100.0")]


def test_a_curve_beyond_the_price_limits_is_cut_there():
    text = order_csv(curves([-1000, 9000], [0, 100]), MARKET)
    assert points(text) == [("-500.00", "-5.0"), ("4000.00", "-50.0")]


def test_a_curve_of_too_many_points_keeps_the_200_that_matter():
    prices = np.arange(600.0)
    volumes_mw = np.cumsum(np.arange(600) % 2 * 1.0) + 500 * (prices > 300)
    price, volume = np.array(points(order_csv(curves(prices, volumes_mw), MARKET)), float).T
    assert len(price) == 200
    assert np.abs(np.interp(prices, price, -volume) - volumes_mw).max() <= 1


@pytest.mark.parametrize(
    ("day", "periods", "floor"),
    [
        (date(2025, 10, 26), 100, "-500.00"),
        (date(2026, 3, 29), 92, "-500.00"),
        (date(2026, 6, 1), 96, "-600.00"),
    ],
)
def test_the_rules_are_those_of_the_day(day, periods, floor):
    rows = list(csv.DictReader(io.StringIO(order_csv(Bids.fixed(grid(day, 15), 1), MARKET))))
    assert len({row["time_local"] for row in rows}) == periods
    assert rows[0]["price"] == floor


def test_an_order_that_the_auction_would_refuse_is_not_returned():
    with pytest.raises(AuditError, match="must last 15"):
        order_csv(Bids.fixed(grid(date(2025, 10, 1)), 1), MARKET)


def test_the_zone_stays_text():
    market = MARKET.model_copy(update={"zone": '=1+1,"x"\r'})
    rows = csv.DictReader(io.StringIO(order_csv(Bids.fixed(grid(), 1), market)))
    assert next(rows)["zone"] == '\'=1+1,"x"'


@given(
    st.lists(st.floats(-700, 5000).map(lambda p: round(p, 4)), min_size=2, max_size=8, unique=True),
    st.lists(st.floats(-500, 500), min_size=8, max_size=8),
    st.sampled_from([(0.01, 0.1), (0.5, 1.0), (0.1, 0.25)]),
)
def test_the_order_clears_within_half_a_lot_of_the_bid_at_every_tick(prices, volumes_mw, sizes):
    tick, lot = sizes
    prices, volumes_mw = sorted(prices), sorted(volumes_mw[: len(prices)])
    market = MARKET.model_copy(update={"price_tick": tick, "lot_mw": lot})
    price, volume = np.array(points(order_csv(curves(prices, volumes_mw), market)), float).T
    ticks = np.arange(-500 / tick, 4000 / tick + 1) * tick
    missed = np.interp(ticks, price, -volume) - np.interp(ticks, prices, volumes_mw)
    assert np.abs(missed).max() <= lot / 2 + 1e-6


GOOD = order_csv(curves([10, 20], [5, 50]), MARKET)
LINES = GOOD.splitlines(keepends=True)
MANY = "".join(LINES[2].replace("10.00", f"{price}.00") for price in range(-200, 0))


@pytest.mark.parametrize(
    ("text", "finding"),
    [
        ("", "first line"),
        (LINES[0], "no periods"),
        (GOOD.replace("10.00", "ten", 1), "line 3 needs"),
        (GOOD.replace("10.00", "nan", 1), "line 3 needs"),
        (GOOD.replace("10.00", "10.005", 1), "not a multiple of 0.01"),
        (GOOD.replace("10.00,-5.0", "10.00,-5.05", 1), "not a multiple of 0.1 MW"),
        (GOOD.replace("20.00", "10.00", 1), "not above the one before"),
        (GOOD.replace("20.00,-50.0", "20.00,-4.0", 1), "sells less"),
        (GOOD.replace("-500.00", "-499.99", 1), "price floor"),
        (GOOD.replace("4000.00", "4000.01", 1), "price ceiling"),
        ("".join([*LINES[:2], MANY, *LINES[2:]]), "204 points"),
        ("".join(LINES[:-4]), "23 curves"),
        ("".join([*LINES, *LINES[1:5]]), "25 curves"),
        (GOOD.replace("T00:00+02:00", "T00:00+01:00"), "time_local"),
        (GOOD.replace("2025-09-29T22", "2025-09-28T22"), "time_utc"),
        (GOOD.replace("NO1", "NO2"), "zone"),
        (GOOD.replace("EUR", "NOK"), "currency"),
    ],
    ids=lambda value: value[:20],
)
def test_the_validator_finds_each_broken_rule(text, finding):
    assert finding in "; ".join(validate_order(text, MARKET, DAY))


def test_the_validator_accepts_windows_line_ends_and_a_byte_order_mark():
    assert validate_order("\ufeff" + GOOD.replace("\n", "\r\n"), MARKET, DAY) == []
