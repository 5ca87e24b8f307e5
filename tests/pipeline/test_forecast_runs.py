"""A forecast in runs, from its file to the plan and the real day."""

import pandas as pd

from tests.projects import configure, day, edit_series, publish, query, refresh, small_project
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.synthetic import SYNTHETIC_WIND_CAPACITY_MW
from windhydro_pipeline.report.caveats import forecast_timing


def test_a_run_after_planning_changes_the_real_day_and_not_the_plan(tmp_path):
    def as_runs(rows):
        issued = (pd.to_datetime(rows.index).floor("D") - pd.Timedelta(hours=48)).strftime("%Y-%m-%dT%H:%MZ")
        return rows.assign(run=issued)

    def add_run(issued, mw):
        times = pd.Index([f"{day(0)}T{hour:02}:00:00Z" for hour in range(23)], name="time_utc")
        run = pd.DataFrame(
            {"minutes": 60, "value": mw * SYNTHETIC_WIND_CAPACITY_MW / 352, "run": issued}, times
        )
        edit_series(tmp_path, "wind_forecast", lambda rows: pd.concat([rows, run]))
        return {name for name, _ in refresh(tmp_path, [day(0)])}

    small_project(tmp_path, models__pumped_storage__strategies=["strategic"])
    assert forecast_timing(load_project(tmp_path))
    edit_series(tmp_path, "wind_forecast", as_runs)
    configure(tmp_path, inputs__wind_forecast__issued_column="run")
    assert not forecast_timing(load_project(tmp_path))
    refresh(tmp_path, [day(0)])
    assert "pumped_storage_plan" in add_run(f"{day(-1)}T08:59Z", 300)
    assert add_run(f"{day(-1)}T09:01Z", 77) - {"forecast_scores"} == {"pumped_storage_evaluation"}
    add_run(f"{day(0)}T06:00Z", 55)
    publish(tmp_path)
    used = query(tmp_path, "SELECT wind_forecast_mw FROM intraday_setpoints ORDER BY time_utc")
    # Windows start at 05:00 and 11:00 UTC, so the run of 06:00 first counts at 11:00.
    assert [round(mw, 6) for (mw,) in used[1:]] == [77] * 11 + [55] * 12
