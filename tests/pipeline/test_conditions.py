from datetime import date

import numpy as np
import pytest

from tests.builders import grid_of, hydro
from windhydro_pipeline.errors import InputError, MissingDataError
from windhydro_pipeline.pipeline.steps.conditions import (
    expected_conditions,
    market_grid,
    measured_state,
    real_prices,
)
from windhydro_pipeline.portfolio import Market, Portfolio
from windhydro_pipeline.timeseries import History, Series, TimeGrid

MARKET = Market(timezone="Europe/Stockholm")
RIVER = Portfolio(hydro_plants={"dam": hydro(inflow_m3s=3)})


def history(grid, **values):
    return History({name.replace("__", "."): Series.from_grid(grid, x) for name, x in values.items()})


@pytest.mark.parametrize(
    ("day", "known_minutes", "rule", "periods"),
    [
        (date(2025, 9, 30), 60, None, 24),
        (date(2025, 10, 1), 60, None, 96),
        (date(2025, 10, 26), 15, None, 100),
        (date(2025, 10, 26), 15, 30, 50),
    ],
)
def test_periods_follow_the_rules_or_else_the_prices(day, known_minutes, rule, periods):
    known = history(grid_of(1, known_minutes), spot_price=[1])
    assert market_grid(day, MARKET.model_copy(update={"period_minutes": rule}), known).size == periods


def test_one_kind_of_regulating_price_gives_the_other():
    grid = grid_of(3)
    two = history(grid, spot_price=[30] * 3, up_price=[45, 30, 30], down_price=[30, 30, 10])
    assert real_prices(two, grid, Market(settlement="single_price")).imbalance_price[0] == pytest.approx(
        [45, 30, 10]
    )
    fan = real_prices(history(grid, spot_price=[30] * 3, imbalance_price=[45, 30, 10]), grid, MARKET)
    assert (fan.up_price[0].tolist(), fan.down_price[0].tolist()) == ([45, 30, 30], [30, 30, 10])


def test_a_gap_in_the_price_that_the_rule_needs_is_not_papered_over():
    real = history(
        grid_of(2), spot_price=[1, 1], up_price=[1, np.nan], down_price=[1, 1], imbalance_price=[1, 1]
    )
    with pytest.raises(
        MissingDataError, match="up_price has no value for 1 of 2 periods, from 2017-01-16 01:00"
    ):
        real_prices(real, grid_of(2), MARKET)


def test_load_repeats_last_week_by_the_clock_across_a_clock_change():
    before = TimeGrid.for_day(date(2017, 10, 22), MARKET.timezone)
    grid = TimeGrid.for_day(date(2017, 10, 29), MARKET.timezone)
    expected = expected_conditions(
        Portfolio(), history(before, load=np.arange(1.0, 25)), grid, uses_load=True
    )
    assert 24 * expected.load_share == pytest.approx([1, 2, 3, 3, *range(4, 25)])


def test_inflow_is_the_forecast_or_else_the_last_days_mean():
    past, grid = grid_of(24).part(-48, 0), grid_of(24)
    measured = history(past, inflow__dam=[99] * 24 + [10, 20] * 12)
    assert expected_conditions(RIVER, measured, grid, False).inflow_m3s["dam"] == pytest.approx([15] * 24)
    both = History({**measured.series, "inflow_forecast.dam": Series.from_grid(grid, np.arange(24))})
    assert expected_conditions(RIVER, both, grid, False).inflow_m3s["dam"] == pytest.approx(np.arange(24))


def test_a_measured_level_starts_the_day_unless_it_is_absurd():
    def start(level):
        return measured_state(
            RIVER, history(grid_of(24).part(-2, 0), reservoir_level__dam=[1, level]), grid_of(24)
        )

    assert (start(7)[0].volume_hm3, start(7)[1]) == ({"dam": 7}, [])
    assert start(10.1)[0].volume_hm3 == {"dam": 10}
    assert "just outside" in start(10.1)[1][0]
    with pytest.raises(InputError, match=r"reservoir_level\.dam is 412 hm³.*check its unit"):
        start(412)
