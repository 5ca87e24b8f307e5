from datetime import date

import numpy as np
import pytest

from tests.builders import grid_of
from windhydro_pipeline.evaluate.settlement import settle
from windhydro_pipeline.planning import Bids, Fan, Operation, Schedule, WindFlows
from windhydro_pipeline.portfolio import Market, Rules

GRID = grid_of(2, 15)
PRICES = Fan.of(GRID, [40, -20], up_price=[60, -8], down_price=[28, -48], imbalance_price=[60, -48])


def delivering(mw, grid=GRID, **more):
    return Operation(Schedule(grid, wind={"farm": WindFlows(np.array(mw), np.array(mw))}), **more)


@pytest.mark.parametrize(
    ("rule", "delivered", "expected"),
    [
        ("two_price", [14, 14], [28, -48]),
        ("two_price", [6, 6], [-60, 8]),
        ("single_price", [14, 6], [60, 48]),
    ],
)
def test_imbalance_by_hand(rule, delivered, expected):
    result = settle(Bids.fixed(GRID, 10), delivering(delivered), PRICES, Rules(settlement=rule))
    assert result.spot_revenue == pytest.approx([100, -50])
    assert result.imbalance_cashflow == pytest.approx(expected)


def test_a_regulation_trade_earns_the_regulating_price_and_pays_no_imbalance_fee():
    operation = delivering([14.0, 6], regulation_mw=np.array([4.0, -4]))
    result = settle(
        Bids.fixed(GRID, 10), operation, PRICES, Rules(imbalance_fee_per_mwh=5, trading_fee_per_mwh=2)
    )
    assert result.profit == pytest.approx([100 + 60 - 5, -50 + 48 - 5])


def test_sub_steps_net_out_within_a_period():
    operation = delivering([4.0, 10, 16] * 2, GRID.with_minutes(5))
    assert settle(Bids.fixed(GRID, 10), operation, PRICES, Rules()).imbalance_cashflow == pytest.approx(
        [0, 0]
    )


def test_a_curve_clears_by_interpolation_and_may_not_fall():
    prices, volumes = np.array([0.0, 50]), np.array([0.0, 10])
    assert Bids(GRID, (prices, prices), (volumes, volumes)).clear(PRICES.spot_price[0]) == pytest.approx(
        [8, 0]
    )
    with pytest.raises(ValueError, match="never fall"):
        Bids(GRID, (prices, prices), (volumes, volumes[::-1]))


def test_rules_change_by_date_and_keep_what_they_do_not_name():
    changes = [
        {"since": "2025-10-01", "period_minutes": 15},
        {"since": "2021-11-01", "settlement": "single_price"},
    ]
    market = Market(lot_mw=1, changes=changes)
    found = [market.on(day) for day in (date(2021, 10, 31), date(2021, 11, 1), date(2025, 10, 1))]
    assert [(m.settlement, m.period_minutes, m.lot_mw) for m in found] == [
        ("two_price", None, 1),
        ("single_price", None, 1),
        ("single_price", 15, 1),
    ]
