import os
import shutil

import pytest

from tests.projects import (
    DAY,
    configure,
    correct_row,
    day,
    days,
    edit_series,
    end_series,
    publish,
    query,
    refresh,
    results,
    small_project,
)
from windhydro_pipeline import models
from windhydro_pipeline.errors import SolverError
from windhydro_pipeline.models import pumped_storage

PLAN, EVALUATION = "pumped_storage_plan", "pumped_storage_evaluation"
AFTER_FITS = ["scenarios", "reduced_scenarios", "forecast_scores", PLAN, EVALUATION]
SPAN = days(0, 3)


@pytest.fixture(scope="module")
def computed(tmp_path_factory):
    folder = small_project(tmp_path_factory.mktemp("computed"))
    assert len(refresh(folder, SPAN)) == 9 * len(SPAN)
    return folder


@pytest.fixture
def project(computed, tmp_path):
    return shutil.copytree(computed, tmp_path / "project")


def on(names, when):
    return {(name, each) for name in names for each in when}


def assert_as_fresh(folder, tmp_path, span=SPAN):
    fresh = shutil.copytree(folder, tmp_path / "fresh", ignore=shutil.ignore_patterns("output"))
    refresh(fresh, span)
    publish(fresh)
    publish(folder)
    assert results(folder) == results(fresh)


def test_touching_commenting_reordering_and_unused_changes_rerun_nothing(project):
    os.utime(project / "inputs" / "spot_price.csv")
    edit_series(project, "wind_actual", lambda rows: rows[::-1])
    correct_row(project, "load", day(-2))
    correct_row(project, "spot_price", day(-6))  # before the first day's window
    correct_row(project, "spot_price", day(4))
    configure(project, wind_farms__idle={"capacity_mw": 5}, execution__retries=9, planning__lag_minutes=60)
    configure(project, market__changes=[{"since": str(day(4)), "settlement": "single_price"}])
    with (project / "windhydro.yaml").open("a") as file:
        file.write("# a comment\n")
    assert refresh(project) == set()


def test_a_corrected_measurement_reruns_its_day_and_the_days_that_knew_it(project, tmp_path):
    publish(project)
    correct_row(project, "wind_actual", day(1))  # after the planning time of the next day
    expected = on(["forecast_scores", EVALUATION], [day(1)]) | on(["wind_model", *AFTER_FITS], [day(3)])
    assert refresh(project) == expected
    assert_as_fresh(project, tmp_path)


def test_a_correction_at_the_far_end_of_the_window_reruns_only_the_day_that_reaches_it(project):
    correct_row(project, "up_price", day(-5))
    assert refresh(project) == on(["regulation_model", *AFTER_FITS], [DAY])


@pytest.mark.parametrize(
    ("change", "names"),
    [
        ({"pumped_storage__lake__capacity_mwh": 300}, [PLAN, EVALUATION]),
        ({"wind_farms__farm__capacity_mw": 100}, [PLAN, EVALUATION]),
        ({"models__pumped_storage__premium": {}}, [PLAN, EVALUATION]),
        ({"scenarios__reduce_to": 4}, ["reduced_scenarios", PLAN, EVALUATION]),
        ({"market__settlement": "single_price"}, ["real_prices", "forecast_scores", PLAN, EVALUATION]),
    ],
)
def test_a_changed_setting_reruns_what_reads_it(project, change, names):
    configure(project, **change)
    assert refresh(project) == on(names, SPAN)
    assert refresh(project) == set()


def use_model(monkeypatch, **changes):
    monkeypatch.setattr(
        pumped_storage, "MODEL", type(pumped_storage.MODEL)(**vars(pumped_storage.MODEL) | changes)
    )
    assert models.get_model("pumped_storage") is pumped_storage.MODEL


def test_a_new_code_version_reruns_its_model(project, monkeypatch):
    use_model(monkeypatch, version="next")
    assert refresh(project) == on([PLAN, EVALUATION], SPAN)


def test_a_rerun_keeps_the_bids_that_were_issued(project):
    publish(project)
    issued = query(
        project,
        "SELECT time_utc, strategy, volume_mw FROM bids WHERE strategy NOT LIKE 'perfect%' ORDER BY ALL",
    )
    configure(project, wind_farms__farm__capacity_mw=100)
    refresh(project)
    publish(project)
    earlier = "FROM bid_history WHERE version = 1 AND NOT is_current"
    assert query(project, f"SELECT time_utc, strategy, volume_mw {earlier} ORDER BY ALL") == issued
    assert query(
        project, "SELECT count(DISTINCT fingerprint), count(DISTINCT issued_at) FROM bid_history"
    ) == [(8, 8)]


def test_a_day_is_settled_when_its_data_arrives_and_withdrawn_when_it_goes(project, computed):
    end_series(project, "wind_actual", f"{day(3)}T12")
    assert refresh(project) == on(["forecast_scores", EVALUATION], [day(3)])
    publish(project)
    assert query(project, "SELECT max(day) FROM settlement") == [(day(2),)]
    assert query(project, "SELECT max(day) FROM bids") == [(day(3),)]
    ((message,),) = query(project, f"SELECT message FROM problem_days WHERE asset = '{EVALUATION}'")
    assert message.startswith("wind_actual has no value for 10 of 24 periods, from 2021-03-29 14:00 CEST")
    assert refresh(project) == set()
    shutil.copy(computed / "inputs" / "wind_actual.csv", project / "inputs" / "wind_actual_late.csv")
    assert refresh(project) == on(["forecast_scores", EVALUATION], [day(3)])
    publish(project)
    assert query(project, "SELECT max(day) FROM settlement") == [(day(3),)]


def test_gaps_are_filled_for_planning_only_and_flagged(project):
    edit_series(project, "wind_actual", lambda rows: rows.drop(f"{DAY}T12:00:00Z"))
    configure(project, inputs__wind_actual__fill_gaps_minutes=60)
    refresh(project)
    publish(project)
    assert query(project, "SELECT min(day) FROM settlement") == [(day(1),)]
    filled = "SELECT day FROM flags WHERE asset = 'wind_model' AND message LIKE '1 missing%' ORDER BY 1"
    assert query(project, filled) == [(day(2),), (day(3),)]


def test_a_failure_is_retried_up_to_the_cap_and_leaves_no_outdated_order(project, monkeypatch):
    good = pumped_storage.MODEL.planner

    def flaky(portfolio, scenarios, *rest):
        if scenarios.grid.day == day(1):
            raise SolverError("out of luck")
        return good(portfolio, scenarios, *rest)

    use_model(monkeypatch, version="next", planner=flaky)
    assert [(PLAN, day(1)) in refresh(project, max_attempts=3) for _ in range(4)] == [True, True, True, False]
    publish(project)
    assert query(project, "SELECT DISTINCT day FROM settlement ORDER BY 1") == [(DAY,), (day(2),), (day(3),)]
    assert query(project, f"SELECT count(*) > 0 FROM bid_history WHERE day = '{day(1)}'") == [(True,)]
    assert list((project / "output" / "orders" / str(day(1))).iterdir()) == []
    use_model(monkeypatch, planner=good)
    assert refresh(project) == on([PLAN, EVALUATION], [day(1)])


def test_a_plan_that_breaks_the_physics_is_never_stored(project, monkeypatch):
    good = pumped_storage.MODEL.planner

    def leaky(*arguments):
        plan = good(*arguments)
        for flows in plan.schedule.storage.values():
            flows.turbine_mw[5] += 1
        return plan

    use_model(monkeypatch, version="next", planner=leaky)
    refresh(project, [DAY])
    publish(project)
    assert query(project, f"SELECT count(*) FROM bids WHERE day = '{DAY}'") == [(0,)]
    assert (
        "lake: energy is not conserved"
        in query(project, "SELECT message FROM problem_days WHERE problem = 'failed'")[0][0]
    )


def test_carried_levels_pass_from_day_to_day_and_a_change_reruns_the_days_after(project, tmp_path):
    configure(project, planning__state="carried", models__pumped_storage__strategies=["filter"])
    refresh(project)
    publish(project)
    levels = query(
        project,
        "SELECT arg_min(start_hm3, time_utc), arg_max(end_hm3, time_utc) FROM reservoirs "
        "GROUP BY day ORDER BY day",
    )
    assert [start for start, _ in levels] == pytest.approx([0, *(end for _, end in levels[:-1])])
    assert max(start for start, _ in levels) > 0.1

    correct_row(project, "wind_actual", day(1), by=-50)
    rerun = refresh(project, [day(3)])
    assert {when for name, when in rerun if name == EVALUATION} == set(days(1, 3))
    assert {when for name, when in rerun if name == PLAN} == {day(3)}
    refresh(project)
    assert_as_fresh(project, tmp_path)


def test_carried_days_add_up_to_their_cash_and_the_last_days_water(project):
    configure(project, planning__state="carried", models__pumped_storage__strategies=["filter"])
    refresh(project)
    publish(project)
    ((cash, valued, price),) = query(
        project,
        "SELECT sum(profit), (SELECT sum(profit_with_water) FROM daily_results), "
        "avg(spot_price) FILTER (day = (SELECT max(day) FROM settlement)) FROM settlement",
    )
    ((share,),) = query(
        project,
        "SELECT arg_max(stored_share, time_utc) FROM dispatch WHERE stage = 'operated' AND plant = 'lake'",
    )
    assert valued - cash == pytest.approx(share * 603 * 0.92 * price, abs=1e-3)
    assert query(project, "SELECT max(abs(water_revaluation)) > 100 FROM operations") == [(True,)]


def test_a_farms_intraday_update_reruns_no_plan(project):
    configure(
        project,
        **{"inputs__wind_forecast_update.farm": {"files": "inputs/wind_actual.csv", "capacity_mw": 1000}},
    )
    assert refresh(project) == on([EVALUATION], SPAN)


def test_orders_in_another_currency_are_flagged_until_their_limits_are_set(project):
    def flagged():
        refresh(project, [day(0)])
        publish(project)
        return query(project, "SELECT message FROM flags WHERE message LIKE 'the orders%'")

    configure(project, market__currency="SEK", market__price_floor=-5500)
    assert flagged() == [
        ("the orders are in SEK, but with the limits for EUR; set price_ceiling under market",)
    ]
    configure(project, market__price_ceiling=44_000)
    assert flagged() == []
