"""Power learnt from runs of forecast wind, on a synthetic farm and on the reference task."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.benchmarks.wind_power import reference_history, rmse
from tests.projects import DAY, configure, day, edit_series, refresh, small_project
from tests.real_data import needs_real_data
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.forecast.wind_power import learnt_power
from windhydro_pipeline.pipeline.steps.screening import Screen
from windhydro_pipeline.portfolio import WindFarm
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.timeseries import Cutoff, History, Runs, Series, TimeGrid

GRID, CUTOFF = TimeGrid.for_day(date(2021, 1, 1), "UTC", days=90), Cutoff(date(2021, 3, 20), "UTC")
CURVE = [{"speed_ms": 3, "share": 0}, {"speed_ms": 13, "share": 1}]
HOUR = np.arange(GRID.size)
SPEED, DEGREES = 8 + 4 * np.sin(HOUR / 11) + 2 * np.sin(HOUR / 3.7), HOUR * 2.3 % 360
ON_CURVE = 10 * np.clip((SPEED - 3) / 10, 0, 1)
# Wakes take up to a third when the wind is from the north.
TRUE = ON_CURVE * (0.8 - 0.13 * np.cos(np.radians(DEGREES)))
SITE = {"capacity_mw": 352, "latitude": 61.2, "longitude": 10.5, "hub_height_m": 120}


def runs_of(values):
    """One at 07:00 each day, for two days."""
    whole = Series.from_grid(GRID, values)
    return Runs.of({GRID.times[first]: whole[first : first + 48] for first in range(7, GRID.size, 24)})


RUNS = {"wind_speed_forecast.a": runs_of(SPEED), "wind_direction_forecast.a": runs_of(DEGREES)}


def learnt(meter=TRUE, spot=30, cutoff=CUTOFF, **farm):
    series = {"wind_actual.a": meter, "spot_price": np.broadcast_to(spot, GRID.size)}
    farms = {"a": WindFarm(capacity_mw=10, power_curve=CURVE, **farm)}
    history = History({n: Series.from_grid(GRID, x) for n, x in series.items()}, farms=farms, runs=RUNS)
    return learnt_power(history, "a", cutoff)


def error_mw(runs):
    """In the last two weeks."""
    return np.abs(CUTOFF.day_ahead(runs).on(GRID) - TRUE)[-14 * 24 :].mean()


def test_the_curve_serves_the_first_week_and_then_the_wakes_are_learnt():
    power = CUTOFF.day_ahead(runs := learnt()).on(GRID)
    np.testing.assert_allclose(power[24 : 9 * 24], ON_CURVE[24 : 9 * 24], atol=0.001)
    assert error_mw(runs) < 0.1 * error_mw(learnt(meter=TRUE * np.nan))


def test_a_run_knows_nothing_that_was_measured_after_it_less_the_lag():
    issue = 40 * 24 + 7
    honest = learnt()
    for first, same in ((issue - 1, True), (issue - 2, False)):
        changed = learnt(np.where(first <= HOUR, 10, TRUE))
        early = honest.issued_utc <= GRID.times[issue]
        assert np.array_equal(honest.value[early], changed.value[early]) == same


def test_a_farm_that_has_changed_is_learnt_anew_within_the_window():
    meter = np.where(HOUR < 30 * 24, TRUE / 2, TRUE)
    assert error_mw(learnt(meter, cutoff=replace(CUTOFF, history_days=40))) < 0.3 * error_mw(learnt(meter))


HELD = (HOUR >= 20 * 24) & (HOUR < 50 * 24)
DERATED = {"from": "2021-01-21", "to": "2021-02-19", "max_power_mw": 1}


@pytest.mark.parametrize(
    "cause", [{"restrictions": [DERATED]}, {"spot": np.where(HELD, -11, -9), "support_per_mwh": 10}]
)
def test_hours_of_outage_and_curtailment_are_left_out(cause):
    meter = np.where(HELD, np.minimum(TRUE, 1), TRUE)
    np.testing.assert_array_equal(learnt(meter, **cause).value, learnt(np.where(HELD, np.nan, TRUE)).value)
    assert error_mw(learnt(meter)) > 5 * error_mw(learnt(meter, **cause))


def test_a_standstill_in_good_wind_is_left_out_though_nobody_reported_it():
    still = HELD & (ON_CURVE > 5)
    np.testing.assert_array_equal(learnt(TRUE * ~still).value, learnt(np.where(still, np.nan, TRUE)).value)


def test_an_outage_that_is_reported_late_changes_no_earlier_run():
    meter = np.where(HELD, np.minimum(TRUE, 1), TRUE)
    told, untold = learnt(meter, restrictions=[DERATED | {"known_since": "2021-03-01"}]), learnt(meter)
    early = told.issued_utc < np.datetime64("2021-03-01")
    np.testing.assert_array_equal(told.value[early], untold.value[early])
    assert error_mw(told) < 0.2 * error_mw(untold)


@needs_real_data
def test_the_reference_task():
    assert rmse(reference_history()) <= 0.163


def test_a_project_learns_from_files_and_a_corrected_meter_reruns_only_later_days(tmp_path):
    speed = RUNS["wind_speed_forecast.a"]
    rows = {"run": speed.issued_utc, "time_utc": speed.time_utc, "ws": speed.value}
    keys = {"files": "runs.csv", "issued_column": "run"}
    small_project(
        tmp_path,
        inputs__wind_forecast=None,
        inputs__wind_actual=None,
        **{
            "inputs__wind_actual.farm": {"files": "inputs/wind_actual.csv", "capacity_mw": 1000},
            "inputs__wind_speed_forecast.farm": keys | {"column": "ws"},
            "inputs__wind_direction_forecast.farm": keys | {"column": "wd"},
        },
    )
    pd.DataFrame(rows | {"wd": RUNS["wind_direction_forecast.a"].value})[-30 * 48 :].to_csv(
        tmp_path / "runs.csv", index=False
    )
    assert ("pumped_storage_plan", DAY) in refresh(tmp_path, [DAY, day(2)])
    before = load_project(tmp_path).read_inputs()["wind_forecast.farm"]
    edit_series(
        tmp_path, "wind_actual", lambda x: x.assign(value=x.value.mask(x.index.str.startswith(str(DAY)), 900))
    )
    assert {when for step, when in refresh(tmp_path) if step.endswith("_plan")} == {day(2)}
    inputs = load_project(tmp_path).read_inputs()
    assert (inputs["wind_forecast.farm"].value != before.value).any()
    late = Cutoff(date(2021, 4, 2), "UTC")
    assert "wind_forecast.farm is stale: its newest run came at 2021-03-31 07:00" in Screen(late).late(
        inputs.known(late), True
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"wind_farms__farm": {"capacity_mw": 352}},
            "wind_farms.farm.*needs latitude, longitude and hub_height_m",
        ),
        ({"wind_farms__farm__longitude": None}, "together"),
        ({"wind_farms__farm__latitude": 6120000}, "latitude"),
        ({"inputs__load": {"service": "open_meteo"}}, "Open-Meteo has only wind_forecast"),
        ({"inputs__wind_forecast.farm": {"files": "a.csv"}}, "serves no farm"),
        ({"inputs__wind_direction_forecast.farm": {"files": "a.csv"}}, "remove one"),
        (
            {"inputs__wind_forecast": None, "inputs__wind_direction_forecast.farm": {"files": "a.csv"}},
            "needs wind_speed",
        ),
    ],
)
def test_settings_that_cannot_give_a_forecast(tmp_path, changes, cause):
    small_project(tmp_path, wind_farms__farm=dict(SITE), inputs__wind_forecast={"service": "open_meteo"})
    assert not len(load_project(tmp_path).read_inputs()["wind_forecast.farm"])
    configure(tmp_path, **changes)
    with pytest.raises(InputError, match=cause):
        load_project(tmp_path)
