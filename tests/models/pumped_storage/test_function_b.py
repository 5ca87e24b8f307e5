from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from tests.builders import grid_of
from tests.models.pumped_storage.cases import (
    LOSSLESS,
    TIMEZONE,
    at,
    history_of,
    plant,
    run,
    storage_mw,
    synthetic,
    synthetic_day,
)
from windhydro_pipeline.models.pumped_storage import Settings
from windhydro_pipeline.models.pumped_storage.reserve_search import CANDIDATES, past_profits
from windhydro_pipeline.planning import Fan, State
from windhydro_pipeline.timeseries import Cutoff, Series, TimeGrid

DAY = date(2017, 1, 16)


def spread(price, width_mw=20):
    """A forecast of 100 MW whose quartiles lie `width_mw` to each side."""
    return Fan.of(grid_of(len(price)), price, {"farm": [[100 - width_mw], [100], [100 + width_mw]]})


def reserve(**keys):
    return {"reserve": {"quantile": 0.75, "hours": 0, **keys}}


def owners(result):
    return result.operation.tables["owner_profits"].set_index("owner")


@pytest.mark.parametrize("minutes", [60, 15])
def test_s1_sells_its_inflow_dear_and_s2_pays_spot_for_pumping(minutes):
    fan = Fan.of(grid_of(2), [10, 50], {"farm": 0}).on(grid_of(2).with_minutes(minutes))
    inflow = {"daily_inflow_mwh": {"lake": 40}}
    assert run(plant(), fan, "hydro_only", **inflow)[1].profit == pytest.approx(40 * 0.92 * 50)
    plan, result = run(plant(), fan, "hydro_pumping", **inflow)
    assert result.profit == pytest.approx((40 + 184 * 0.84) * 0.92 * 50 - 184 * 10)
    assert plan.solve.objective == pytest.approx(result.profit)


def test_s3_agrees_with_the_equations_written_as_a_matrix():
    price, size = np.random.default_rng(3).uniform(10, 70, 24), 24
    plan, _ = run(
        plant(start_mwh=300.0),
        spread(price),
        "hydro_reserve",
        daily_inflow_mwh={"lake": 480},
        **reserve(hours=3),
    )
    running = np.tril(np.ones((size, size)))
    gain, base = np.hstack([0.84 * running, -running / 0.92]), 300 + 20 * np.arange(1, size + 1)
    best = linprog(
        np.concatenate([price, -price]),
        np.vstack([gain, -gain]),
        np.concatenate([603 - 60 * 0.84 - base, base - 60 / 0.92]),
        gain[-1:],
        [300 - base[-1]],
        [(0, 184 - 20)] * size + [(0, 190 - 20)] * size,
    )
    assert plan.solve.objective - 100 * price.sum() == pytest.approx(-best.fun)


def test_s3_with_certain_wind_is_s2():
    fan = spread([10, 20, 60, 50], width_mw=0)
    profits = [run(plant(), fan, s, **reserve(hours=4))[1].profit for s in ("hydro_pumping", "hydro_reserve")]
    assert profits[0] == pytest.approx(profits[1])


def test_an_empty_plant_builds_its_energy_reserve_at_once_and_ends_with_it():
    plan, _ = run(plant(**LOSSLESS), spread([30, 10, 50]), "hydro_reserve", **reserve(hours=10))
    assert plan.schedule.storage["lake"].energy_mwh == pytest.approx([164, 328, 200])
    assert plan.flags == ()


def test_the_reserve_covers_up_to_its_margin_and_the_owners_share_the_saving():
    actual = Fan.of(grid_of(3), 30, {"farm": [130, 90, 50]}, up_price=36, down_price=26)
    portfolio = plant(start_mwh=300.0, pump_cost_per_mwh=0.5)
    _, result = run(portfolio, spread([30] * 3), "hydro_reserve", actual, **reserve(fee_share=0.25))
    assert result.operation.tables["reserve_use"]["used_mw"].tolist() == pytest.approx([-20, 10, 20])
    alone, saved = 270 * 30 - 30 * 4 - 60 * 6, 20 * 4 + 30 * 6
    assert owners(result)["profit"].tolist() == pytest.approx(
        [alone + 0.75 * saved, 10 * 30 - 10 + 0.25 * saved]
    )
    assert owners(result)["water_value"]["storage"] == pytest.approx((20 * 0.84 * 0.92 - 30) * 30)


def test_the_reserve_leaves_the_water_that_the_plant_has_sold():
    actual = Fan.of(grid_of(2), [10, 50], {"farm": [80, 100]})
    _, result = run(plant(), spread([10, 50]), "hydro_reserve", actual, **reserve())
    assert storage_mw(result) == pytest.approx([-164, 164 * 0.84 * 0.92])


def test_only_the_farms_earn_the_premium():
    _, result = run(plant(), spread([10, 50]), "hydro_pumping", premium={})
    assert owners(result)["profit"].tolist() == pytest.approx([7540 + 8098, 184 * (0.84 * 0.92 * 50 - 10)])


def test_water_is_spilled_as_planned_to_leave_room_for_paid_pumping():
    fan = Fan.of(grid_of(3), [-1, -90, 50], {"farm": 0})
    plan, result = run(plant(capacity_mwh=150.0), fan, "hydro_pumping", daily_inflow_mwh={"lake": 90})
    assert plan.schedule.storage["lake"].spill_mw[:2] == pytest.approx([30, 30])
    assert result.settlement.delivered_mw == pytest.approx(result.settlement.sold_mw)


def test_an_end_level_beyond_the_inflow_is_flagged():
    plan, _ = run(plant(end_mwh=100.0), spread([30, 30]), "hydro_only", daily_inflow_mwh={"lake": 40})
    assert plan.flags == (
        "lake ends 60 MWh below its target of 100 MWh at 2017-01-16 02:00 CET, which it cannot reach",
    )


@given(
    st.lists(st.integers(-30, 90), min_size=5, max_size=5),
    st.lists(st.integers(0, 352), min_size=5, max_size=5),
    st.integers(0, 603),
    st.integers(0, 100),
    st.integers(0, 24),
)
def test_the_reserve_never_adds_to_an_imbalance(price, wind, start_mwh, width_mw, hours):
    actual = Fan.of(grid_of(5), price, {"farm": wind})
    keys = {"state": at(start_mwh), "daily_inflow_mwh": {"lake": 200}, **reserve(hours=hours)}
    _, result = run(plant(), spread(price, width_mw), "hydro_reserve", actual, **keys)
    use, settled = result.operation.tables["reserve_use"], result.settlement
    left_mw = (use["deviation_mw"] + use["used_mw"]).to_numpy()
    assert settled.delivered_mw - settled.sold_mw == pytest.approx(left_mw, abs=1e-5)
    assert (np.abs(left_mw) <= use["deviation_mw"].abs() + 1e-9).all()
    assert use["used_mw"].abs().max() <= width_mw + 1e-9


def with_penalty(series, penalty):
    spot = series["spot_price"]
    return series | {
        "up_price": spot.with_values(spot.value + penalty),
        "down_price": spot.with_values(spot.value - penalty),
    }


@pytest.mark.parametrize(("penalty", "quantile"), [(0, 0.55), (300, 0.95)])
def test_the_search_holds_more_reserve_where_imbalance_was_dear(penalty, quantile):
    scenarios, outcome = synthetic_day(plant(), series=with_penalty(synthetic(DAY), penalty))
    plan, _ = run(plant(), scenarios, "hydro_reserve", outcome)
    assert set(plan.tables["reserve_margins"]["quantile"]) == {quantile}
    assert set(plan.tables["reserve_search"]["past_days"]) == {28}


def test_the_search_reads_no_day_that_is_not_over():
    series, start = synthetic(DAY), TimeGrid.for_day(DAY - timedelta(1), TIMEZONE).start
    changed = {
        n: s.with_values(np.where(s.time_utc >= start, 3 * s.value, s.value)) for n, s in series.items()
    }
    changed |= {name: series[name] for name in ("wind_actual", "wind_forecast")}
    found = [
        past_profits(plant(), synthetic_day(plant(), series=s)[0].history, grid_of(24), at(0), Settings())
        for s in (series, changed)
    ]
    assert found[0].shape == (28, len(CANDIDATES))
    assert np.array_equal(*found)


def test_the_search_earns_what_the_strategy_would_have():
    """Errors of 20 MW to either side and prices that repeat, so that a past day can be planned again."""
    grid = TimeGrid.for_day(DAY - timedelta(11), TIMEZONE, days=12)
    price, error = np.tile(30 + 15 * np.sin(np.arange(24) / 4), 12), np.tile([20.0, -20, -20, 20], 72)
    values = {"spot_price": price, "up_price": price + 7, "down_price": price - 3}
    values |= {"wind_forecast": np.full(288, 100 / 0.352), "wind_actual": (100 + error) / 0.352}
    portfolio = plant({"trading_fee_per_mwh": 0, "imbalance_fee_per_mwh": 1}, turbine_cost_per_mwh=2.0)
    history = history_of({n: Series.from_grid(grid, v) for n, v in values.items()}, portfolio)
    keys = {"daily_inflow_mwh": {"lake": 603}, **reserve(hours=2)}
    state = State.initial(portfolio)
    found = past_profits(
        portfolio, history.known(Cutoff(DAY, TIMEZONE)), grid_of(24), state, Settings(**keys)
    )
    wind = 100 + error[:24]
    actual = Fan.of(
        grid_of(24), price[:24], {"farm": wind}, up_price=price[:24] + 7, down_price=price[:24] - 3
    )
    _, result = run(portfolio, spread(price[:24]), "hydro_reserve", actual, **keys)
    assert len(found) == 9
    assert found == pytest.approx(result.profit_with_water - price[:24] @ wind)


@pytest.mark.parametrize(
    ("settlement", "missing"), [("single_price", "up_price"), ("two_price", "imbalance_price")]
)
def test_the_search_derives_the_prices_that_settle_from_the_other_kind(settlement, missing):
    portfolio, found = plant({"settlement": settlement}), []
    for left_out in (
        (missing,),
        ("imbalance_price",) if missing == "up_price" else ("up_price", "down_price"),
    ):
        history = synthetic_day(portfolio)[0].history
        history = replace(history, series={n: s for n, s in history.series.items() if n not in left_out})
        found.append(
            past_profits(portfolio, history, grid_of(24), at(0), Settings(reserve={"search_days": 7}))
        )
    assert len(found[0]) == 7
    assert found[0] == pytest.approx(found[1])


def test_with_too_few_past_days_the_quantile_is_the_papers_and_flagged():
    scenarios, outcome = synthetic_day(plant(), series=synthetic(DAY, days=5))
    plan, _ = run(plant(), scenarios, "hydro_reserve", outcome)
    assert set(plan.tables["reserve_margins"]["quantile"]) == {0.75}
    assert "3 complete past days and needs 7" in plan.flags[0]
