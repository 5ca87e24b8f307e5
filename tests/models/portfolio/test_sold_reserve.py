"""Reserve that is sold is backed at every price that can clear."""

from dataclasses import replace

import numpy as np
import pytest

from tests.builders import grid_of, hydro
from tests.models.portfolio.test_rivers import station
from windhydro_pipeline.models.portfolio import MODEL, Settings
from windhydro_pipeline.planning import Fan, Outcome, Scenarios, State
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.reserves.bidding import bid_late
from windhydro_pipeline.timeseries import History, Series

PRICES = (-500, 0, 30, 54, 56, 100, 4000)
GRID, SPOT = grid_of(24), 40 + 25 * np.sin(np.arange(24) / 4)


def planned(portfolio, name):
    settings = Settings(plants=[name], end_condition="water_values", horizon_days=2)
    scenarios, state = Scenarios.of(Fan.of(GRID, [SPOT - 8, SPOT + 8])), State.initial(portfolio)
    plan = MODEL.audited_plan(portfolio, scenarios, state, settings, "curve")

    def operated(price):
        outcome = Outcome(actual=Fan.of(GRID, price))
        return MODEL.evaluate(portfolio, plan, scenarios, outcome, state, settings).operation

    return plan, operated


@pytest.mark.parametrize(
    ("sold", "low_mw", "high_mw"),
    [
        ({"reserve_up_mw": 10, "product": "fcr_d_up"}, 20, 70),
        ({"reserve_down_mw": 10, "product": "afrr_down"}, 30, 80),
        ({"reserve_down_mw": 25, "product": "mfrr_down"}, 25, 80),
        ({"reserve_up_mw": 10, "product": "mfrr_up"}, 0, 70),
    ],
)
def test_a_unit_runs_where_its_product_needs_it(sold, low_mw, high_mw):
    size = {"max_volume_hm3": 800, "start_volume_hm3": 400, "water_value_per_mwh": 55}
    lake = hydro(((20, 20), (80, 80)), restrictions=[sold], **size)
    plan, operated = planned(Portfolio(hydro_plants={"lake": lake}), "lake")
    cleared_mw = plan.bids.clear_each(np.outer(PRICES, np.ones(24)))
    assert (cleared_mw.min(), cleared_mw.max()) == pytest.approx((low_mw, high_mw), abs=1e-3)
    operation = operated(SPOT - 30)
    assert operation.schedule.output_mw["lake"].min() == pytest.approx(low_mw, abs=1e-3)
    assert operation.flags == ()


def test_a_unit_keeps_its_reserve_clear_of_its_forbidden_zone_at_every_price():
    sold = {"reserve_up_mw": 10, "product": "afrr_up", "unit": "G1"}
    plan, operated = planned(Portfolio(hydro_plants={"lake": station(505, restrictions=[sold])}), "lake")
    assert plan.bids.clear(np.full(24, -500)).min() >= 48
    operation = operated(SPOT)
    assert operation.schedule.units["lake"]["G1"].power_mw.min() >= 48
    assert operation.schedule.units["lake"]["G1"].power_mw.max() <= 60
    assert operation.flags == ()


def test_a_plant_without_a_lake_spills_its_upward_reserve():
    sold = {"reserve_up_mw": 4, "product": "mfrr_up"}
    falls = hydro(max_volume_hm3=0, start_volume_hm3=0, inflow_m3s=24, restrictions=[sold])
    plan, operated = planned(Portfolio(hydro_plants={"falls": falls}), "falls")
    assert plan.bids.clear(np.full(24, 4000)) == pytest.approx(np.full(24, 8))
    assert (operation := operated(SPOT)).flags == ()
    assert operation.schedule.hydro["falls"].spill_m3s == pytest.approx(np.full(24, 8))


def test_late_bids_leave_out_the_hours_whose_volume_leaves_no_range():
    lake = station(
        505, g1={"prequalified_mw": {"fcr_n": 4}}, restrictions=[{"unit": "G2", "max_power_mw": 0}]
    )
    portfolio = Portfolio(hydro_plants={"lake": lake}, reserves={"fcr_n": {}})
    past = GRID.part(-24, 0)
    series = {
        f"reserve_{kind}.fcr_n": Series.from_grid(past, np.full(24, 500.0)) for kind in ("price", "volume")
    }
    scenarios = replace(Scenarios.of(Fan.of(GRID, SPOT)), history=History(series))
    settings, sold_mw = Settings(end_condition="water_values", horizon_days=1), np.repeat([0.0, 30, 60], 8)
    (offer,) = bid_late(portfolio, scenarios, State.initial(portfolio), settings, SPOT, sold_mw, np.zeros(0))
    assert offer.volume_mw.tolist() == [0] * 16 + [4] * 8


def test_a_store_keeps_the_charge_for_its_product():
    battery = {"power_mw": 20, "capacity_mwh": 60, "round_trip_efficiency": 0.81, "start_mwh": 30}
    battery["restrictions"] = [{"reserve_up_mw": 9, "product": "mfrr_up"}]
    _, operated = planned(Portfolio(batteries={"bess": battery}), "bess")
    for price in (SPOT, 4000):
        flows = operated(price).schedule.storage["bess"]
        assert flows.energy_mwh.min() >= 9 / 0.9 - 1e-4
        assert flows.turbine_mw.max() <= 11 + 1e-4
    assert flows.energy_mwh.min() == pytest.approx(10, abs=0.1)
