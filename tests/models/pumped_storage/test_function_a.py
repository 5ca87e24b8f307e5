from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.builders import grid_of
from tests.models.pumped_storage.cases import at, plant, run
from tests.real_data import needs_real_data, se2_history
from windhydro_pipeline.models.pumped_storage import Premium
from windhydro_pipeline.models.pumped_storage.policy import follow_ratios
from windhydro_pipeline.planning import Fan, Schedule, State, StorageFlows, WindFlows
from windhydro_pipeline.portfolio import WindFarm
from windhydro_pipeline.timeseries import TimeGrid


@pytest.mark.parametrize("minutes", [60, 15])
def test_cheap_wind_is_stored_and_sold_dear(minutes):
    fan = Fan.of(grid_of(2), [10, 50], {"farm": [100, 0]})
    _, result = run(plant(), fan.on(fan.grid.with_minutes(minutes)))
    assert result.profit == pytest.approx(100 * 0.84 * 0.92 * 50)


def test_a_full_reservoir_at_minus_100_curtails():
    _, result = run(plant(start_mwh=603.0), Fan.of(grid_of(24), -100, {"farm": 300}))
    assert result.profit == pytest.approx(0)


def test_wind_that_a_full_reservoir_cannot_take_is_not_delivered_at_a_negative_price():
    _, result = run(plant(), Fan.of(grid_of(2), [-20, 50], {"farm": [100, 0]}), real_state=at(603))
    assert result.settlement.delivered_mw[0] == pytest.approx(0)


def test_wind_alone_expects_what_it_earns_after_fees():
    portfolio = plant({"trading_fee_per_mwh": 1})
    plan, result = run(portfolio, Fan.of(grid_of(2), [10, 50], {"farm": 100}), "wind_only")
    assert plan.solve.objective == result.profit == pytest.approx(100 * 9 + 100 * 49)


def test_the_premium_stops_pumping():
    fan = Fan.of(grid_of(2), [10, 50], {"farm": [100, 0]})
    plan, result = run(plant(), fan, premium=Premium())
    assert plan.schedule.storage["lake"].pump_mw.max() == 0
    assert result.profit == pytest.approx(100 * 75.40)


def test_the_chance_constrained_plan_counts_on_a_low_quantile():
    fan = Fan.of(grid_of(1), 30, {"farm": np.arange(1.0, 101)[:, None]})
    plan, _ = run(plant(), fan, "chance_constrained", robustness=0.755)
    assert plan.bids.clear(np.array([30.0])) == pytest.approx([25])


@pytest.mark.parametrize(("stored_mwh", "pump_mw"), [(300.0, 160), (500.0, 100)])
def test_the_papers_example_of_ratios_and_their_correction(stored_mwh, pump_mw):
    portfolio = plant(capacity_mwh=600.0, pump_efficiency=1.0, turbine_efficiency=1.0, start_mwh=stored_mwh)
    flows = StorageFlows(np.array([80.0, 0]), np.array([0, 58.0]), np.array([580.0, 522]))
    planned = Schedule(grid_of(2), storage={"lake": flows}, wind={"farm": WindFlows(*np.full((2, 2), 100.0))})
    real = follow_ratios(
        portfolio, planned, {"farm": np.array([200.0, 0])}, np.ones(2), State.initial(portfolio)
    )
    assert real.net_mw == pytest.approx([200 - pump_mw, 0.1 * (stored_mwh + pump_mw)])


def test_an_unreachable_end_level_is_approached_but_a_spike_still_sells():
    plan, _ = run(plant(end_mwh=100.0), Fan.of(grid_of(2), 30, {"farm": 10}))
    assert plan.flags == (
        "lake ends 83.2 MWh below its target of 100 MWh at 2017-01-16 02:00 CET, which it cannot reach",
    )
    plan, _ = run(plant(end_mwh=100.0), Fan.of(grid_of(6), [30, 30, 30, 30, 30, 900], {"farm": 10}))
    assert plan.schedule.net_mw[-1] == pytest.approx(10 + 50 * 0.84 * 0.92)


def test_after_another_start_an_unreachable_end_level_is_approached_and_flagged():
    plan, _ = run(plant(start_mwh=100.0), Fan.of(grid_of(2), 30, {"farm": 10}), state=at(50))
    assert plan.schedule.storage["lake"].energy_mwh[-1] == pytest.approx(66.8)
    assert "33.2 MWh below its target" in plan.flags[0]


def test_farms_errors_cancel_in_the_clusters_quantile():
    portfolio = plant().model_copy(update={"wind_farms": dict.fromkeys("ab", WindFarm(capacity_mw=100))})
    wind = np.arange(101.0)[:, None]
    plan, _ = run(
        portfolio, Fan.of(grid_of(1), 30, {"a": wind, "b": 100 - wind}), "chance_constrained", robustness=0.9
    )
    assert plan.schedule.net_mw == pytest.approx([100])


paths = st.lists(st.integers(0, 352), min_size=6, max_size=6)


@given(st.lists(st.integers(-60, 90), min_size=6, max_size=6), paths, paths)
def test_nothing_beats_foresight_and_foresight_earns_what_it_planned(price, forecast, wind):
    price = np.array(price, dtype=float)
    actual = Fan.of(grid_of(6), price, {"farm": wind}, up_price=price + 5, down_price=price - 5)
    plan, best = run(plant(), actual, "perfect_foresight")
    assert best.profit == pytest.approx(plan.solve.objective, abs=1e-3)
    _, alone = run(plant(), Fan.of(grid_of(6), price, {"farm": forecast}), "wind_only", actual)
    assert alone.profit <= best.profit + 1e-3
    run(
        plant(), Fan.of(grid_of(6), price[::-1], {"farm": forecast}), actual=actual
    )  # raises if the audit fails


@needs_real_data
@pytest.mark.parametrize(
    ("day", "profit"),
    [(date(2017, 1, 16), 165_963.72), (date(2017, 3, 26), 180_978.52), (date(2017, 10, 29), 160_208.23)],
)
def test_se2_reference_days(day, profit):
    history, grid = se2_history(plant().wind_farms), TimeGrid.for_day(day, "Europe/Stockholm")
    fan = Fan.of(
        grid, history["spot_price"].on(grid), {"farm": history.wind_mw("farm", "wind_actual").on(grid)}
    )
    assert run(plant(), fan, "perfect_foresight")[1].profit == pytest.approx(profit, abs=0.006)


@needs_real_data
@pytest.mark.parametrize(
    ("strategy", "kind", "profit"),
    [
        ("perfect_foresight", "wind_actual", 28_586_805.95),
        ("wind_only", "wind_actual", 27_965_366.66),
        ("wind_only", "wind_forecast", 27_553_882.17),
    ],
)
def test_se2_reference_year(strategy, kind, profit):
    history, total = se2_history(plant().wind_farms), 0.0
    for number in range(364):
        grid = TimeGrid.for_day(date(2017, 1, 1) + timedelta(number), "Europe/Stockholm")
        prices = {name: history[name].on(grid) for name in ("spot_price", "up_price", "down_price")}
        bid, real = (
            Fan.of(grid, wind_mw={"farm": history.wind_mw("farm", k).on(grid)}, **prices)
            for k in (kind, "wind_actual")
        )
        total += run(plant(), bid, strategy, real)[1].profit
    assert total == pytest.approx(profit, abs=0.01)
