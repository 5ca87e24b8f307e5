"""Companies that are not the demo's, through the whole pipeline."""

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

from tests.builders import hydro
from tests.projects import (
    add_series,
    backfill_words,
    configure,
    correct_row,
    day,
    days,
    edit_series,
    live_project,
    publish,
    query,
    refresh,
    windhydro,
)

NO_WIND = dict.fromkeys(["wind_farms", "inputs__wind_forecast", "inputs__wind_actual", "pumped_storage"])


def river_project(folder, plants, **changes):
    live_project(folder, **NO_WIND, order="portfolio.separate")
    dumped = {name: plant.model_dump(mode="json", exclude_defaults=True) for name, plant in plants.items()}
    model = {"plants": list(plants), "strategies": ["separate"]}
    configure(folder, hydro_plants=dumped, models={"portfolio": model})
    configure(folder, **changes)
    return folder


def flags(folder, offset):
    return " ".join(
        text for (text,) in query(folder, f"SELECT message FROM flags WHERE day = '{day(offset)}'")
    )


def days_of(partitions, name):
    return sorted(when for step, when in partitions if step == name)


@pytest.mark.parametrize(("end_condition", "first"), [("targets", 3), ("water_values", 2)])
def test_a_restriction_reruns_only_the_days_that_see_it(tmp_path, end_condition, first):
    river_project(
        tmp_path,
        {"dam": hydro(inflow_m3s=40)},
        models__portfolio__end_condition=end_condition,
        models__portfolio__horizon_days=2,
    )
    refresh(tmp_path, days(1, 4))
    outage = {"from": str(day(3)), "to": str(day(3)), "max_power_mw": 0}
    configure(tmp_path, hydro_plants__dam__restrictions=[outage])
    rerun = refresh(tmp_path)
    assert days_of(rerun, "portfolio_plan") == days(first, 3)
    assert not days_of(rerun, "scenarios")
    configure(tmp_path, hydro_plants__dam__restrictions=[outage | {"reason": "inspection"}])
    assert not refresh(tmp_path)


def test_an_outage_that_was_not_known_changes_the_real_day_and_not_the_plan(tmp_path):
    refresh(river_project(tmp_path, {"dam": hydro(inflow_m3s=40)}), [day(0)])
    outage = {"from": str(day(0)), "max_power_mw": 0, "known_since": f"{day(-1)} 23:00"}
    configure(tmp_path, hydro_plants__dam__restrictions=[outage])
    assert refresh(tmp_path) == {("portfolio_evaluation", day(0))}
    publish(tmp_path)
    ((sold_mwh, delivered_mwh),) = query(tmp_path, "SELECT sold_mwh, delivered_mwh FROM daily_results")
    assert (sold_mwh, delivered_mwh) == pytest.approx((24 * 20, 0))


def test_with_spot_prices_alone_a_big_lake_is_settled_and_the_user_is_told_once(tmp_path):
    lake = hydro(inflow_m3s=40, max_volume_hm3=600, start_volume_hm3=360, end_volume_hm3=300)
    river_project(tmp_path, {"dam": lake}, inputs={"spot_price": {"files": "inputs/spot_price.csv"}})
    assert "Hint: dam holds 69 days" in windhydro(tmp_path, "check").out
    windhydro(tmp_path, *backfill_words(0, 1))
    assert query(tmp_path, "SELECT days, imbalance_mwh FROM backtest") == [(2, pytest.approx(0, abs=1e-6))]
    assert (tmp_path / "output" / "report.html").read_text().count("imbalance is settled at spot") == 1


def test_a_level_in_metres_starts_the_day_and_a_carried_chain_says_that_it_is_not_used_again(tmp_path):
    curve = [{"level_m": 820, "volume_hm3": 0}, {"level_m": 830, "volume_hm3": 10}]
    river_project(tmp_path, {"dam": hydro(inflow_m3s=40, level_curve=curve)}, planning__state="carried")
    add_series(tmp_path, "reservoir_level.dam", np.full(96, 826.0), day(-3))
    configure(tmp_path, **{"inputs__reservoir_level.dam__unit": "m"})
    refresh(tmp_path, days(0, 1))
    publish(tmp_path)
    first = query(tmp_path, "SELECT start_hm3, end_level_m - end_hm3 FROM reservoirs ORDER BY time_utc")[0]
    assert first == pytest.approx((6, 820))
    book = tmp_path / "output" / "orders" / str(day(0)) / "portfolio.separate.schedule.xlsx"
    assert CalamineWorkbook.from_path(book).get_sheet_by_index(0).to_python()[-1][-1] == pytest.approx(825)
    assert ["only starts the chain" in flags(tmp_path, offset) for offset in (0, 1)] == [False, True]


@pytest.mark.parametrize("measured", [False, True])
def test_a_minimum_release_below_a_delay_takes_its_first_hours_from_a_gauge_or_from_yesterday(
    tmp_path, measured
):
    below = hydro(max_volume_hm3=0, start_volume_hm3=0, min_release_m3s=2)
    river_project(
        tmp_path, {"dam": hydro(inflow_m3s=40, downstream="weir", delay_minutes=120), "weir": below}
    )
    if measured:
        add_series(tmp_path, "release.dam", np.full(96, 30.0), day(-3))
    refresh(tmp_path, days(0, 1))
    publish(tmp_path)
    assert ["short of its minimum release" in flags(tmp_path, n) for n in (0, 1)] == [not measured, False]
    assert query(tmp_path, "SELECT days FROM backtest") == [(2,)]
    configure(tmp_path, hydro_plants__dam__inflow_m3s=41)
    assert days_of(refresh(tmp_path, [day(1)]), "portfolio_plan") == [day(1)]


def test_a_gap_in_a_gauge_is_bridged_and_flagged_once_later_values_have_come(tmp_path):
    river_project(tmp_path, {"dam": hydro()})
    add_series(tmp_path, "inflow.dam", np.full(24 * 6, 30.0), day(-3))
    edit_series(tmp_path, "inflow.dam", lambda rows: rows[~rows.index.str.startswith(str(day(0)))])
    refresh(tmp_path, [day(0)])
    publish(tmp_path)
    assert "inflow.dam has a gap" in flags(tmp_path, 0)
    assert query(tmp_path, "SELECT sum(inflow_hm3) FROM reservoirs") == [(pytest.approx(30 * 0.0864),)]


def test_a_carried_backtest_is_bounded_by_hindsight_until_one_of_its_days_changes(tmp_path):
    upper = hydro(inflow_m3s=40, downstream="pond", delay_minutes=90, prior_discharge_m3s=40)
    plants = {"dam": upper, "pond": hydro(max_volume_hm3=1, start_volume_hm3=0.5)}
    live_project(
        tmp_path,
        planning__state="carried",
        market__trading_fee_per_mwh=0.5,
        models__portfolio__end_condition="water_values",
        models__portfolio__plants=["dam", "pond", "lake"],
        models__portfolio__strategies=["curve", "separate", "perfect_foresight"],
    )
    configure(
        tmp_path,
        hydro_plants={n: p.model_dump(mode="json", exclude_defaults=True) for n, p in plants.items()},
    )
    assert "Share of the way there: " in windhydro(tmp_path, *backfill_words(0, 2)).out
    shares = dict(query(tmp_path, "SELECT strategy, share FROM hindsight"))
    assert shares["separate"] == 0
    assert shares["curve"] < shares["perfect_foresight"] < 1
    assert shares["perfect_foresight"] > 0.3
    totals = "SELECT strategy, round(profit_with_water, 2) FROM {} ORDER BY 1"
    assert query(tmp_path, totals.format("hindsight")) == query(tmp_path, totals.format("backtest"))
    assert "Against hindsight" in (tmp_path / "output" / "report.html").read_text()
    correct_row(tmp_path, "spot_price", day(2))
    refresh(tmp_path)
    publish(tmp_path)
    assert query(tmp_path, "FROM hindsight") == []


def test_a_plant_that_has_no_choice_earns_exactly_the_bound(tmp_path):
    weir = hydro(max_volume_hm3=0, start_volume_hm3=0, inflow_m3s=40, downstream="mill", delay_minutes=90)
    mill = hydro(max_volume_hm3=0, start_volume_hm3=0)
    river_project(
        tmp_path, {"weir": weir, "mill": mill}, planning__state="carried", market__production_fee_per_mwh=2
    )
    windhydro(tmp_path, *backfill_words(0, 1))
    ((earned, bound),) = query(tmp_path, "SELECT profit_with_water, bound FROM hindsight")
    assert bound == pytest.approx(earned, abs=0.01)
