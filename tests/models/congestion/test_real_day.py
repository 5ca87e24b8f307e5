from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.models.congestion.small import (
    BENT,
    FRIDAY,
    SATURDAY,
    SUNDAY,
    day_grid,
    incomes,
    line_of,
    one_plant,
    random_fan,
    run,
    settings_for,
    three_plants,
)
from windhydro_pipeline.models.congestion import MODEL, STRATEGIES
from windhydro_pipeline.planning import Fan, Outcome, Scenarios, State, WindFlows

PEAK = np.r_[np.full(6, 40.0), np.full(18, 30.0)]


def test_each_owners_income_with_and_without_coordination():
    portfolio, fan = one_plant(), Fan.of(day_grid(), PEAK, {"farm": 20})
    _, alone = run(portfolio, settings_for(portfolio), fan, strategy="uncoordinated")
    assert line_of(alone)["curtailed_mw"].sum() == pytest.approx(120)
    assert incomes(alone) == pytest.approx({"hydro": 300 * 40, "wind": 360 * 30})

    _, together = run(portfolio, settings_for(portfolio), fan)
    assert line_of(together)["curtailed_mw"].sum() == pytest.approx(0, abs=1e-6)
    expected = {"hydro": 180 * 40 + 120 * 30 + 120 * 15, "wind": 360 * 30 + 120 * (40 - 15)}
    assert incomes(together) == pytest.approx(expected)


def test_the_curve_is_cleared_at_the_real_price_between_its_points():
    spot = np.full((2, 24), 1.0)
    spot[:, :2] = [[20, 31], [40, 30]]
    portfolio, real = one_plant(inflow_m3s=100 / 24), np.r_[25, spot[0, 1:]]
    fans = (Fan.of(day_grid(), price, {"farm": 0}) for price in (spot, real))
    _, evaluation = run(portfolio, settings_for(portfolio), *fans, strategy="uncoordinated")
    assert evaluation.settlement.sold_mw[0] == pytest.approx(12.5)
    assert evaluation.settlement.delivered_mw == pytest.approx(evaluation.settlement.sold_mw)


@pytest.mark.parametrize(("down_price", "traded_mw"), [(5, -15), (40, 0), (39, 0)])
def test_unforeseen_wind_gets_room_only_at_a_down_price_that_is_defined_and_pays(down_price, traded_mw):
    portfolio, grid = one_plant(), day_grid(FRIDAY)
    actual = Fan.of(
        grid, PEAK, {"farm": np.eye(24)[2] * 15}, down_price=np.where(np.arange(24) == 2, down_price, PEAK)
    )
    _, evaluation = run(
        portfolio, settings_for(portfolio, service_price=0), Fan.of(grid, PEAK, {"farm": 0}), actual
    )
    assert evaluation.operation.regulation_mw == pytest.approx(np.eye(24)[2] * traded_mw)
    assert line_of(evaluation)["curtailed_mw"][2] == pytest.approx(15 + traded_mw)
    assert incomes(evaluation)["hydro"] == pytest.approx(300 * 40 + traded_mw * down_price)


@pytest.mark.parametrize("up_price", [1000, 1e6])
def test_up_regulation_takes_only_the_room_that_wind_leaves_and_is_delivered(up_price):
    portfolio, grid = one_plant(), day_grid()
    actual = Fan.of(grid, PEAK, {"farm": 35}, up_price=np.where(np.arange(24) == 9, up_price, PEAK))
    for strategy, expected_mw in zip(STRATEGIES, (0, 15), strict=True):
        _, evaluation = run(
            portfolio, settings_for(portfolio), Fan.of(grid, PEAK, {"farm": 0}), actual, strategy
        )
        assert evaluation.operation.regulation_mw[9] == pytest.approx(expected_mw)
        assert line_of(evaluation)["hydro_mw"][9] == pytest.approx(expected_mw)


def test_a_period_does_not_depend_on_later_wind_or_regulating_prices():
    portfolio, fan = three_plants(), random_fan(day_grid(FRIDAY), 4, count=2)
    real, late, chosen = fan.take([0]), np.arange(24) >= 12, settings_for(portfolio, line_mw=75)
    other = replace(
        real,
        up_price=real.up_price + 50 * late,
        down_price=real.down_price - 9 * late,
        wind_mw={"farm": np.where(late, 0, real.wind_mw["farm"])},
    )
    first, second = (line_of(run(portfolio, chosen, fan, actual)[1]) for actual in (real, other))
    assert first[:12].equals(second[:12])
    assert not np.allclose(first["hydro_mw"][12:], second["hydro_mw"][12:])


def test_hydro_backs_off_when_the_local_load_fails():
    portfolio, fan = one_plant(), Fan.of(day_grid(), PEAK, {"farm": 0})
    chosen, state = settings_for(portfolio, line_mw=30, local_load_mw=20), State.initial(portfolio)
    scenarios, outcome = (
        Scenarios.of(fan, load_share=np.ones(24)),
        Outcome(actual=fan, load_share=np.full(24, 0.5)),
    )
    plan = MODEL.audited_plan(portfolio, scenarios, state, chosen, "uncoordinated")
    evaluation = MODEL.evaluate(portfolio, plan, scenarios, outcome, state, chosen)
    assert evaluation.settlement.sold_mw[:6] == pytest.approx([50] * 6)
    assert line_of(evaluation)["hydro_mw"][:6].tolist() == pytest.approx([40] * 6)
    assert line_of(evaluation)["flow_mw"].max() == pytest.approx(30)


def test_a_reservoir_that_is_emptier_than_planned_gives_an_imbalance_and_a_flag():
    portfolio, fan = one_plant(), Fan.of(day_grid(), PEAK, {"farm": 0})
    chosen, scenarios, state = settings_for(portfolio), Scenarios.of(fan), State.initial(portfolio)
    plan = MODEL.audited_plan(portfolio, scenarios, state, chosen, "coordinated")
    empty = state.model_copy(update={"volume_hm3": {"up": 0.0}})
    evaluation = MODEL.evaluate(portfolio, plan, scenarios, Outcome(actual=fan), empty, chosen)
    assert evaluation.settlement.delivered_mw[:6].sum() == pytest.approx(6 * 12.5)
    assert "up misses its week-end target" in evaluation.operation.flags[0]


def test_power_stays_on_the_curve_when_wasting_water_would_pay():
    # Every hour is congested, so the plant could be paid to give way only by losing water in a poor segment.
    portfolio = one_plant(curve=BENT, inflow_m3s=70)
    fan = Fan.of(day_grid(), PEAK, {"farm": 20})
    plan, evaluation = run(portfolio, settings_for(portfolio, service_price=200), fan)
    assert line_of(evaluation)["reduction_mw"].sum() == pytest.approx(0, abs=1e-6)
    assert plan.schedule.hydro["up"].spill_m3s.sum() == pytest.approx(0, abs=1e-6)
    assert evaluation.operation.schedule.hydro["up"].spill_m3s.sum() == pytest.approx(0, abs=1e-6)
    assert evaluation.end_state.volume_hm3["up"] == pytest.approx(5, abs=1e-4)


def test_a_week_rolls_to_its_targets():
    portfolio = three_plants()
    chosen = settings_for(portfolio, week_end_volume_hm3={SUNDAY: {"up": 4.0}})
    state = State.initial(portfolio)
    for day in (FRIDAY, SATURDAY, SUNDAY):
        _, evaluation = run(
            portfolio, chosen, random_fan(day_grid(day), 1, 1), strategy="uncoordinated", state=state
        )
        state = evaluation.end_state
    assert state.volume_hm3 == pytest.approx({"up": 4.0, "mid": 0.4, "low": 0.4}, abs=1e-4)


def test_the_audit_finds_an_overloaded_line():
    portfolio, fan = one_plant(), Fan.of(day_grid(), PEAK, {"farm": 20})
    chosen = settings_for(portfolio)
    plan, evaluation = run(portfolio, chosen, fan, strategy="uncoordinated")
    uncurtailed = {"farm": WindFlows(np.full(24, 20.0), np.full(24, 20.0))}
    operation = replace(
        evaluation.operation, schedule=replace(evaluation.operation.schedule, wind=uncurtailed)
    )
    for arguments in ((plan, operation), (replace(plan, schedule=operation.schedule), None)):
        (finding,) = MODEL.audit(portfolio, *arguments, State.initial(portfolio), chosen)
        assert finding.startswith("the line is overloaded at 2017-01-22") and finding.endswith("by 20 MW")


@settings(max_examples=14, phases=[Phase.explicit, Phase.generate])
@given(
    seed=st.integers(0, 999),
    day=st.sampled_from([date(2017, 3, 26), date(2017, 10, 29)]),
    days_before=st.integers(0, 2),
    minutes=st.sampled_from([60, 60, 30]),
    level=st.sampled_from([30, 0, -20]),
    settlement=st.sampled_from(["two_price", "single_price"]),
    middle=st.sampled_from([{}, {"min_release_m3s": 20}, {"inflow_m3s": 70}, {"max_spill_m3s": 0}]),
)
def test_any_day_passes_the_audit_and_the_owners_incomes_add_up(
    seed, day, days_before, minutes, level, settlement, middle
):
    market = {"settlement": settlement, "trading_fee_per_mwh": 0.1, "imbalance_fee_per_mwh": 1}
    portfolio, grid = three_plants(market, **middle), day_grid(day - timedelta(days_before), minutes)
    fan, actual = random_fan(grid, seed, 2, level), random_fan(grid, seed + 1, 1, level)
    plan, evaluation = run(portfolio, settings_for(portfolio, line_mw=75), fan, actual)
    assert line_of(evaluation)["flow_mw"].max() <= 75 + 1e-5
    assert sum(incomes(evaluation).values()) == pytest.approx(evaluation.profit)
    income = evaluation.operation.tables["owner_income"]
    parts = income.filter(regex="_revenue|_cashflow").sum(axis=1)
    assert parts.to_numpy() == pytest.approx(income["profit"].to_numpy())
    assert income.groupby("time_utc")["sold_mw"].sum().to_numpy() == pytest.approx(
        evaluation.settlement.sold_mw
    )
    for name, table in (plan.tables | evaluation.operation.tables).items():
        assert list(table) == list(MODEL.tables[name])
