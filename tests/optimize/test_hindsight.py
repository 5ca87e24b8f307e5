from datetime import date, timedelta

import numpy as np
import pytest

from tests.builders import hydro
from windhydro_pipeline.optimize.hindsight import Moved, Record, hindsight_bound
from windhydro_pipeline.planning import Limits
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.timeseries import TimeGrid


def two_days(portfolio, prices, ends_hm3, water_price=(0.0, 0.0)):
    """A lake that gets 25 m³/s, with one strategy for each end level. The second day has quarter hours."""
    grids = [
        TimeGrid.for_day(date(2017, 1, 16) + timedelta(n), portfolio.market.timezone, minutes)
        for n, minutes in enumerate((60, 15))
    ]
    flow_m3s = np.full((len(ends_hm3), 120), 25.0)
    volume_hm3 = np.array([np.linspace(5, end, 121) for end in ends_hm3])
    moved = Moved(volume_hm3, flow_m3s, 0 * flow_m3s, flow_m3s, 0 * flow_m3s)
    days = [Limits.of(portfolio, grid) for grid in grids]
    return hindsight_bound(
        portfolio, Record(days, np.repeat(prices, [24, 96]), {}, {"lake": moved}, water_price)
    )


def test_two_days_of_inflow_are_sold_on_the_dearer_one():
    # 48 h of 25 m³/s are 600 MWh at 0.5 MW for each m³/s.
    assert two_days(Portfolio(hydro_plants={"lake": hydro()}), [20, 50], [5]) == pytest.approx(600 * 50)


def test_an_outage_on_the_dear_day_leaves_the_rest_to_the_cheap_one():
    lake = hydro(restrictions=[{"from": "2017-01-17", "max_power_mw": 15}])
    assert two_days(Portfolio(hydro_plants={"lake": lake}), [20, 50], [5]) == pytest.approx(
        360 * 50 + 240 * 20
    )


@pytest.mark.parametrize(("water_price", "expected"), [(40, 30_000 + 100 * 10), (70, 30_000 + 200 * 20)])
def test_it_ends_as_low_or_as_high_as_any_strategy_where_that_pays(water_price, expected):
    # 0.72 hm³ are 100 MWh.
    portfolio = Portfolio(hydro_plants={"lake": hydro()})
    assert two_days(portfolio, [20, 50], [4.28, 6.44], (0, water_price)) == pytest.approx(expected)
