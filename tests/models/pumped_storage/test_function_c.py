from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.builders import PAPER_STORAGE, grid_of
from tests.models.pumped_storage.cases import LOSSLESS, at, plant, run, storage_mw, synthetic_day
from windhydro_pipeline.models.pumped_storage.updates import Updater
from windhydro_pipeline.planning import Fan, Outcome, Scenarios
from windhydro_pipeline.timeseries import Cutoff, History, Series


def day(wind, surplus_penalty=10, deficit_penalty=10, price=30):
    return Fan.of(
        grid_of(len(wind)),
        price,
        {"farm": wind},
        up_price=price + np.array(deficit_penalty),
        down_price=price - np.array(surplus_penalty),
    )


def with_update(actual, update_mw, name="wind_forecast_update.farm", **others):
    series = {n: Series.from_grid(actual.grid, mw) for n, mw in {name: update_mw, **others}.items()}
    return Outcome(actual=actual, series=History(series, {"wind_forecast_update": 352}, plant().wind_farms))


def test_the_filter_stores_a_surplus_and_covers_a_deficit_until_it_is_empty():
    _, result = run(plant(), day([100, 100, 100]), "filter", day([150, 80, 60], 4, 6))
    left_mw = 50 * 0.84 * 0.92 - 20
    assert storage_mw(result) == pytest.approx([-50, 20, left_mw])
    split = result.operation.tables["revenue_split"].sum(numeric_only=True)
    assert split["wind_income"] == pytest.approx(290 * 30)
    assert split["storage_cost"] == pytest.approx(50 * (1 - 0.84 * 0.92) * 30)
    assert split["imbalance_cost"] == pytest.approx((40 - left_mw) * 6)


def test_the_filter_uses_the_most_efficient_plant_first():
    plants = {"poor": PAPER_STORAGE, "good": PAPER_STORAGE.model_copy(update={"pump_mw": 30.0, **LOSSLESS})}
    _, result = run(plant().model_copy(update={"pumped_storage": plants}), day([100]), "filter", day([150]))
    assert [storage_mw(result, name)[0] for name in plants] == pytest.approx([-20, -30])


winds = st.lists(st.integers(0, 380), min_size=6, max_size=6)


@given(winds, winds, st.integers(0, 603))
def test_the_filter_never_adds_to_an_imbalance(forecast, wind, start_mwh):
    _, result = run(plant(), day(forecast), "filter", day(wind), state=at(start_mwh))
    sold_mw = result.settlement.sold_mw
    assert sold_mw == pytest.approx(np.minimum(forecast, 352))
    assert (np.abs(result.settlement.delivered_mw - sold_mw) <= np.abs(wind - sold_mw) + 1e-9).all()


@pytest.mark.parametrize("strategy", ["filter", "strategic"])
def test_a_quantile_bid(strategy):
    fan = Fan.of(grid_of(1), 30, {"farm": np.arange(1.0, 101)[:, None]})
    _, result = run(plant(), fan, strategy, balancing={"robustness": 0.795})
    assert result.settlement.sold_mw == pytest.approx([21])


@pytest.mark.parametrize(("penalty", "acts"), [(3.8, 0), (3.9, 1)])
def test_strategic_acts_in_both_directions_where_the_penalty_is_above_the_cycling_loss(penalty, acts):
    """(36) at a price of 30 is 3.845 a MWh."""
    actual = day([150, 80], penalty, penalty)
    outcome = with_update(actual, [150, 80])
    _, result = run(plant(), day([100, 100], penalty, penalty), "strategic", outcome, state=at(300))
    assert storage_mw(result) == pytest.approx([-50 * acts, 20 * acts])


def test_strategic_keeps_its_room_for_the_surplus_that_is_penalised():
    portfolio, forecast, actual = (
        plant(capacity_mwh=42.0),
        day([100] * 2, [0, 20], 50),
        day([150] * 2, [0, 20], 50),
    )
    _, strategic = run(portfolio, forecast, "strategic", with_update(actual, [150, 150]))
    _, filtered = run(portfolio, forecast, "filter", actual)
    assert storage_mw(strategic) == pytest.approx([0, -50])
    assert strategic.profit - filtered.profit == pytest.approx(50 * 20)


def test_real_time_follows_the_set_points_without_buying_or_passing_the_capacity():
    outcome = with_update(day([20, 340, 100]), [150, 50, 70])
    _, result = run(plant(), day([100] * 3), "strategic", outcome, state=at(300))
    assert result.operation.tables["intraday_setpoints"]["setpoint_mw"].tolist() == pytest.approx(
        [-50, 50, 30]
    )
    assert storage_mw(result) == pytest.approx([-20, 12, 30])


def test_under_one_price_strategic_creates_no_imbalance_to_speculate():
    fan = Fan.of(grid_of(4), 30, {"farm": 100}, imbalance_price=[90, 90, -20, -20])
    _, result = run(plant({"settlement": "single_price"}), fan, "strategic", state=at(300))
    assert storage_mw(result) == pytest.approx([0] * 4)


def test_a_farm_with_its_own_forecast_ignores_the_shared_update():
    forecast, actual = day([100]), day([150])
    shared = with_update(actual, [150], "wind_forecast_update")
    own = with_update(actual, [150], "wind_forecast_update", **{"wind_forecast.farm": [100]})
    assert storage_mw(run(plant(), forecast, "strategic", shared)[1]) == pytest.approx([-50])
    assert storage_mw(run(plant(), forecast, "strategic", own)[1]) == pytest.approx([0])


def test_a_gap_in_the_users_update_falls_back_to_the_scenarios():
    _, result = run(plant(), day([100, 100]), "strategic", with_update(day([150, 150]), [np.nan, 150]))
    assert result.operation.tables["intraday_setpoints"]["wind_forecast_mw"].tolist() == [100, 150]


@pytest.mark.parametrize(("lag_minutes", "steps_ahead"), [(0, 1), (60, 2)])
def test_conditioning_recovers_an_autoregression(lag_minutes, steps_ahead):
    errors = np.random.default_rng(0).standard_normal((2, 20_000, 12))
    for t in range(1, 12):
        errors[..., t] = 0.8 * errors[..., t - 1] + 0.6 * errors[..., t]
    fan = Fan.of(grid_of(12), 30, {"farm": 150 + 20 * errors[0]}, up_price=40 + 2 * errors[1])
    cutoff = Cutoff(fan.grid.day, fan.grid.timezone, lag_minutes=lag_minutes)
    scenarios = replace(Scenarios.of(fan), history=History(cutoff=cutoff))
    update = Updater(plant(), scenarios, Outcome(actual=day([190] * 12, 0, 7))).update(6, 9, 12)
    memory = 0.8 ** (steps_ahead + np.arange(6))
    assert update.wind_mw == pytest.approx(150 + 40 * memory, abs=1)
    assert update.deficit_penalty == pytest.approx(10 - 3 * memory, abs=0.1)
    assert update.surplus_penalty == pytest.approx(0)


def test_the_set_points_know_nothing_of_later_hours():
    scenarios, outcome = synthetic_day(plant())
    real, hour = outcome.actual, np.arange(24)

    def setpoints(change):
        actual = replace(
            real,
            wind_mw={"farm": real.wind_mw["farm"] * np.where(hour >= 11, change, 1)},
            up_price=real.up_price * np.where(hour >= 11, change, 1),
        )
        update_mw = np.where(hour >= 18, 100 * change, np.nan)
        _, result = run(plant(), scenarios, "strategic", with_update(actual, update_mw), state=at(300))
        return result.operation.tables["intraday_setpoints"]

    before, after = setpoints(1), setpoints(0.5)
    assert before[:18].drop(columns="setpoint_mw").equals(after[:18].drop(columns="setpoint_mw"))
    assert before["setpoint_mw"][:12].equals(after["setpoint_mw"][:12])
    assert not before[18:].equals(after[18:])


def test_the_users_update_reaches_no_further_than_the_hours_that_a_window_keeps():
    outcome = with_update(day([150] * 4), [150] * 4)
    update = Updater(plant(), Scenarios.of(day([100] * 4)), outcome).update(0, 2, 4)
    assert update.wind_mw == pytest.approx([150, 150, 100, 100])
