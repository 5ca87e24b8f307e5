"""Whole days: planned, audited, operated and settled."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.builders import grid_of, hydro
from tests.models.water_value.days import day_of, demo, synthetic_history
from windhydro_pipeline.errors import InfeasibleError, InputError
from windhydro_pipeline.models.water_value import MODEL, Settings
from windhydro_pipeline.models.water_value.charts import charts
from windhydro_pipeline.models.water_value.stages import outlook
from windhydro_pipeline.models.water_value.strategies import system_of
from windhydro_pipeline.optimize.horizon_end import end_value
from windhydro_pipeline.planning import Fan, Outcome, Scenarios, State
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.timeseries import Series

DAY = date(2025, 1, 15)
QUICK = {"horizon_days": 3, "storage_points": 5, "commitments": 7}


def run(portfolio, settings, scenarios, outcome, strategy="stochastic", state=None):
    state = state or State.initial(portfolio)
    plan = MODEL.audited_plan(portfolio, scenarios, state, settings, strategy)
    return plan, MODEL.evaluate(portfolio, plan, scenarios, outcome, state, settings)


@cache
def demo_day():
    return day_of(demo()[0], synthetic_history(), DAY)


@cache
def demo_run():
    return run(*demo(**QUICK), *demo_day())


def certain(plants, spot, wind_mw=0.0, **keys):
    """A portfolio, its settings, and a day that is known exactly."""
    portfolio = Portfolio(hydro_plants=plants, wind_farms={"farm": {"capacity_mw": 40}})
    spot = np.broadcast_to(spot, 24)
    fan = Fan.of(grid_of(24), spot, {"farm": wind_mw}, up_price=spot + 5, down_price=spot - 5)
    settings = Settings(plants=tuple(plants), farms=("farm",), **QUICK | keys)
    return portfolio, settings, Scenarios.of(fan), Outcome(actual=fan)


def test_hydro_balances_the_real_wind_and_load_within_the_limit():
    plan, result = demo_run()
    traded = result.settlement.delivered_mw - result.settlement.sold_mw
    surprise = (
        result.operation.schedule.wind["plateau"].available_mw - plan.schedule.wind["plateau"].available_mw
    )
    assert np.ptp(result.settlement.sold_mw) == 0 and np.abs(surprise).max() > 10
    assert np.abs(traded).max() <= 20.1 and not result.operation.flags
    assert result.operation.schedule.load_mw == pytest.approx(120 * demo_day()[1].load_share)
    assert any("whole days of wind history" in flag for flag in plan.flags)


def test_operation_does_not_see_later_wind_or_any_regulating_price():
    (portfolio, settings), (scenarios, outcome), (plan, result) = demo(**QUICK), demo_day(), demo_run()
    calm = outcome.actual.wind_mw["plateau"] * (np.arange(24) < 12)
    other = replace(outcome.actual, wind_mw={"plateau": calm}, down_price=outcome.actual.down_price - 30)
    state = State.initial(portfolio)
    changed = MODEL.operate(portfolio, plan, scenarios, replace(outcome, actual=other), state, settings)
    before, after = (x.schedule.hydro["high_lake"].discharge_m3s for x in (result.operation, changed))
    assert after[:12].tolist() == before[:12].tolist() and after[12:].sum() > before[12:].sum()


def test_cuts_are_the_expected_value_of_the_next_morning():
    plan, _ = demo_run()
    (portfolio, settings), (scenarios, _) = demo(**QUICK), demo_day()
    wind = outlook(system_of(portfolio, settings), scenarios, settings).winds[1]
    state = 1 + wind.state_of(scenarios.point.total_wind_mw.mean())
    values = plan.tables["value_function"].query("days_ahead == 1")
    table = values.pivot(index="volume_hm3", columns="wind_state", values="value")
    moves = plan.tables["wind_transitions"].query(f"wind_state == {state}").probability.to_numpy()
    expected = table.to_numpy() @ moves
    heights = [end_value(plan.cuts, {"high_lake": volume}) for volume in table.index]
    assert heights == pytest.approx(expected - expected[0], rel=2e-3, abs=0.01)


def test_tables_have_their_declared_columns_and_make_charts():
    plan, _ = demo_run()
    assert {name: list(table) for name, table in plan.tables.items()} == {
        name: list(columns) for name, columns in MODEL.tables.items()
    }
    drawn = charts({name: table.assign(strategy="stochastic") for name, table in plan.tables.items()}, "UTC")
    assert [len(chart.figure.data) for chart in drawn] == [3, 3, 3]
    assert charts({"water_values": pd.DataFrame()}, "UTC") == []


def test_with_no_uncertainty_stochastic_equals_deterministic():
    portfolio, settings = demo(**QUICK, uncertain_inflow={"spread": 0, "persistence": 0.5})
    scenarios, _ = demo_day()
    series = dict(scenarios.history.series)
    for name in ("wind_forecast", "wind_actual"):
        series[name] = series[name].with_values(np.full(len(series[name]), 300.0))
    point, history = scenarios.point, replace(scenarios.history, series=series)
    scenarios, state = (
        replace(scenarios, full=point, reduced=point, history=history),
        State.initial(portfolio),
    )
    one, other = (MODEL.plan(portfolio, scenarios, state, settings, s) for s in MODEL.strategies(settings))
    assert one.bids.volumes_mw[0] == other.bids.volumes_mw[0]
    assert one.solve.objective == pytest.approx(other.solve.objective, rel=1e-6)


def test_uncertain_inflow_is_fitted_and_costs_value():
    portfolio, settings = demo(**QUICK, uncertain_inflow={})
    scenarios, _ = demo_day()
    assert (
        "inflow is taken as certain" in outlook(system_of(portfolio, settings), scenarios, settings).flags[-1]
    )
    times = scenarios.history["spot_price"].time_utc
    inflow = Series.of(times, 60, 150 + 90 * np.sin(np.arange(len(times)) / 24 * 2 * np.pi / 20))
    history = replace(scenarios.history, series={**scenarios.history.series, "inflow.high_lake": inflow})
    scenarios = replace(scenarios, history=history)
    weathers = outlook(system_of(portfolio, settings), scenarios, settings).stages[1].weathers
    assert [w.inflow_m3s[0, 0] for w in weathers[:3]] == pytest.approx([60, 150, 240], rel=0.02)
    plan = MODEL.plan(portfolio, scenarios, State.initial(portfolio), settings, "stochastic")
    assert plan.tables["value_function"].inflow_state.max() == 3
    assert plan.solve.objective < demo_run()[0].solve.objective


def test_the_horizon_crosses_a_month_and_a_clock_change():
    portfolio, settings = demo({"settlement": "single_price", "imbalance_fee_per_mwh": 1}, **QUICK)
    day = date(2025, 3, 30)
    scenarios, outcome = day_of(portfolio, synthetic_history(day, 9, 15), day, 15)
    plan, result = run(portfolio, settings, scenarios, outcome)
    assert plan.bids.grid.size == 92 and set(plan.tables["wind_transitions"].month) == {3, 4}
    assert np.abs(result.settlement.delivered_mw - result.settlement.sold_mw).max() <= 20.1


@pytest.mark.parametrize(("price", "sold_mw"), [(80, 60), (20, 10), (-20, 0)])
def test_water_is_sold_above_its_value_and_wind_above_zero(price, sold_mw):
    plants = {"lake": hydro(max_volume_hm3=100, start_volume_hm3=50)}
    keys = {"end_price_per_mwh": 50, "horizon_days": 1, "commitments": 10, "hour_ahead_limit_mw": 0}
    plan, result = run(*certain(plants, price, 10, **keys))
    assert result.settlement.delivered_mw == pytest.approx(sold_mw, abs=1e-4)
    assert result.profit == pytest.approx(24 * price * sold_mw, abs=0.01)
    assert plan.solve.objective == pytest.approx(result.profit - 24 * max(sold_mw - 10, 0) * 65, abs=0.01)


def test_two_reservoirs_give_cuts_and_charts_for_both():
    plants = {"upper": hydro(downstream="lower", inflow_m3s=50, delay_minutes=120), "lower": hydro()}
    plan, _ = run(*certain(plants, np.linspace(30, 50, 24), 10, reservoirs=("lower", "upper")))
    middle = {"upper": 5, "lower": 5}
    gain = {name: end_value(plan.cuts, middle | {name: 6}) - end_value(plan.cuts, middle) for name in plants}
    assert gain["upper"] > 1.5 * gain["lower"] > 0
    drawn = charts({name: table.assign(strategy="stochastic") for name, table in plan.tables.items()}, "UTC")
    assert [len(chart.figure.data[0].x) for chart in drawn] == [5] * 4


def test_an_emptier_lake_than_planned_is_flagged_and_settled():
    portfolio, settings, scenarios, outcome = certain(
        {"lake": hydro(min_release_m3s=10, inflow_m3s=5)}, 90, end_price_per_mwh=10, horizon_days=1
    )
    state = State.initial(portfolio)
    plan = MODEL.audited_plan(portfolio, scenarios, state, settings, "stochastic")
    empty = state.model_copy(update={"volume_hm3": {"lake": 0.0}})
    flags = MODEL.evaluate(portfolio, plan, scenarios, outcome, empty, settings).operation.flags
    assert "lake was empty" in flags[0] and "exceed their limit" in flags[1]
    plan = MODEL.audited_plan(portfolio, scenarios, empty, settings, "stochastic")
    assert "lake is empty and releases less than its minimum" in plan.flags[0]
    dry = Portfolio(hydro_plants={"lake": hydro(min_release_m3s=10, inflow_m3s=5, start_volume_hm3=0)})
    with pytest.raises(InfeasibleError, match=r"lake.*min_"):
        MODEL.plan(dry, scenarios, State.initial(dry), settings, "stochastic")


CURVES = [((0, 0), (60, 36), (100, 50)), ((30, 12), (100, 50)), ((0, 0), (40, 10), (70, 36), (100, 45))]


@settings(max_examples=10)
@given(st.integers(0, 10**6))
@example(1168)  # a station with a least discharge must run, as its spillway is too small
def test_odd_rivers_pass_the_audit_and_neither_draw_nor_spill_their_ponds(seed):
    rng = np.random.default_rng(seed)
    top, below = (CURVES[n] for n in rng.integers(3, size=2))
    limits = [{}, {"min_release_m3s": 15}, {"min_spill_m3s": 5}, {"max_spill_m3s": 10, "min_release_m3s": 15}]
    plants = {
        "lake": hydro(
            top,
            downstream="pond",
            inflow_m3s=rng.uniform(35, 90),
            start_volume_hm3=rng.choice([0, 5, 10]),
            delay_minutes=rng.choice([0, 45, 1600]),
            **limits[rng.integers(4)],
        ),
        "pond": hydro(below, inflow_m3s=10),
    }
    spot = rng.uniform(-10, 60) + rng.normal(0, 20, 24)
    portfolio, settings, scenarios, outcome = certain(plants, spot, 20, reservoirs=("lake",), horizon_days=2)
    outcome = replace(outcome, actual=outcome.actual.with_wind({"farm": rng.uniform(0, 40, (1, 24))}))
    _, result = run(portfolio, settings, scenarios, outcome)
    pond = result.operation.schedule.hydro["pond"]
    assert pond.volume_hm3.min() > 5 - 1e-6
    assert pond.spill_m3s[pond.volume_hm3 < 10 - 1e-6] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "name one or two of them in reservoirs"),
        ({"reservoirs": ("weir",)}, "weir cannot store"),
        ({"reservoirs": ("sea",)}, "sea, which is not a hydro plant"),
        ({"reservoirs": ("a", "a")}, "twice"),
        ({"reservoirs": ("a",), "uncertain_inflow": {"states": 4}}, "must be odd"),
        ({"reservoirs": ("a",), "peak_load_mw": 5}, "add the input load"),
    ],
)
def test_bad_settings_name_the_fix(keys, message):
    plants = {name: hydro() for name in "abc"} | {"weir": hydro(max_volume_hm3=0, start_volume_hm3=0)}
    with pytest.raises(InputError, match=message):
        run(*certain(plants, 30, **keys))
