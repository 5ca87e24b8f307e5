"""The stress check, against values worked by hand."""

import numpy as np
import pytest

from tests.builders import grid_of, hydro
from windhydro_pipeline.evaluate.stress import bearable_loss, stress
from windhydro_pipeline.planning import Bids, Block, HydroFlows, Schedule, State
from windhydro_pipeline.portfolio import Market, Portfolio, PumpedStorage

GRID = grid_of(8)
LAKE = Portfolio(hydro_plants={"lake": hydro(((0, 0), (30, 60)), max_volume_hm3=99, start_volume_hm3=50)})
STORE = Portfolio(
    pumped_storage={
        "store": PumpedStorage(
            turbine_mw=10, pump_mw=10, turbine_efficiency=1, pump_efficiency=1, capacity_mwh=10
        )
    }
)


def losses(firm, bids, **values):
    dry = Schedule(
        bids.grid, {name: HydroFlows(*np.zeros((5, bids.grid.size))) for name in firm.hydro_plants}
    )
    cases = stress(firm, bids, State.initial(firm), dry, np.full(bids.grid.size, 50.0), values)
    assert len({case.case for case in cases}) == len(cases)
    return {case.case: case.loss for case in cases}


def test_a_purchase_at_any_price_is_caught_in_its_hour():
    found = losses(STORE, Bids.fixed(GRID, [0, -10, 0, 0, 0, 0, 10, 0]))
    assert found["a price of 4,000 from 01:00 to 02:00"] == 10 * (4000 - 50)
    assert found["a price of -500 from 06:00 to 07:00"] == 10 * (50 + 500)
    assert found["the forecast"] == found["a price of 4,000 from 02:00 to 03:00"] == 0
    assert max(found.values()) > bearable_loss(STORE, GRID) == 2000


def test_what_cannot_be_delivered_costs_a_fifth_and_ten_more_than_it_earned():
    found = losses(STORE, Bids.fixed(GRID, [10, 0, 0, 0, 0, 0, 0, 0]))
    assert found["a price of 4,000 from 00:00 to 01:00"] == 10 * (800 + 10)


def test_a_base_that_needs_its_buy_back_block_is_caught_without_it():
    back = Block("lake", "back", 40, np.full(8, -60.0))
    bids = Bids(GRID, Bids.fixed(GRID, 60).prices, Bids.fixed(GRID, 60).volumes_mw, (back,))
    found, case = losses(LAKE, bids, lake=40), "a price of -500 from 00:00 to 04:00"
    assert (found[case], found[f"{case}, all blocks rejected"]) == (0, 4 * 60 * (540 - 10))


@pytest.mark.parametrize("grid", [GRID, grid_of(32, 15), grid_of(2)])
def test_a_lake_that_bids_its_value_never_loses(grid):
    bids = Bids(grid, (np.array([39.99, 40]),) * grid.size, (np.array([0, 60.0]),) * grid.size)
    assert not any(losses(LAKE, bids, lake=40).values())


def test_the_market_can_say_what_is_bearable():
    assert bearable_loss(LAKE.model_copy(update={"market": Market(max_stress_loss=0)}), GRID) == 0
