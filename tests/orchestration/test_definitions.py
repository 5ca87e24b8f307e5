import subprocess
import sys
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import dagster as dg
import pytest

from tests.projects import (
    DAY,
    ZONE,
    configure,
    day,
    days,
    end_series,
    live_project,
    publish,
    query,
    refresh,
    small_project,
)
from tests.servers import webhook
from windhydro_pipeline.models import REGISTRY
from windhydro_pipeline.orchestration.assembly import build_definitions
from windhydro_pipeline.orchestration.automation import DAYS_JOB, EVERYTHING_JOB
from windhydro_pipeline.orchestration.instance import PROJECT_TAG, active_runs, open_instance
from windhydro_pipeline.orchestration.runtime import LIMIT_TAG, SCHEDULED_TAG
from windhydro_pipeline.pipeline import readiness
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.template import create_project
from windhydro_pipeline.resources import SQL_DIR


def definitions(folder):
    return build_definitions(load_project(folder))


def test_the_demo_loads_with_every_model_and_every_sql_file(tmp_path):
    create_project(tmp_path)
    defs = definitions(tmp_path)
    dg.Definitions.validate_loadable(defs)
    specs = {spec.key.path[0]: spec for spec in defs.resolve_all_asset_specs()}
    needs = {name: {dep.asset_key.path[0] for dep in spec.deps} for name, spec in specs.items()}
    assert all(spec.description and spec.group_name != "default" for spec in specs.values())
    assert specs.keys() >= {path.stem for path in SQL_DIR.glob("*/*.sql") if "." not in path.stem}
    assert needs["backtest"] == {"daily_uplift", "daily_results", "uplift_intervals"}
    assert needs["pumped_storage_evaluation"] == {"pumped_storage_plan", "real_prices"}
    checks = [check for assets in defs.assets for check in assets.check_specs if check.name == "audit"]
    assert {check.asset_key.path[0] for check in checks if check.blocking} == {
        f"{model}_{stage}" for model in REGISTRY for stage in ("plan", "evaluation")
    }

    for model in REGISTRY:  # with no daily asset upstream of a backfill, Dagster has none to warn of
        job = defs.resolve_job_def(f"backfill_{model}")
        own = {key.path[0] for key in job.asset_layer.executable_asset_keys}
        assert set().union(*(needs[name] for name in own)) - own == {"series"}
        assert {name for name in own if name.endswith("_plan")} == {f"{model}_plan"}


def test_a_model_that_is_left_out_has_no_assets(tmp_path):
    names = {spec.key.path[0] for spec in definitions(small_project(tmp_path)).resolve_all_asset_specs()}
    assert {name for name in names if name.endswith("_plan")} == {"pumped_storage_plan"}


@pytest.mark.parametrize("today", ["2021-03-27", "2021-03-28", "2021-10-30", "2021-10-31"])
def test_the_schedule_plans_tomorrow_at_the_local_time(tmp_path, today):
    defs = definitions(small_project(tmp_path, planning__time="23:30"))
    schedule = defs.resolve_schedule_def("plan_tomorrow")
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("30 23 * * *", ZONE)
    now = datetime.fromisoformat(f"{today}T23:30").replace(tzinfo=ZoneInfo(ZONE))
    context = dg.build_schedule_context(
        scheduled_execution_time=now, repository_def=defs.get_repository_def()
    )
    (request,) = schedule.evaluate_tick(context).run_requests
    assert request.tags[LIMIT_TAG] == str(60 * (90 + 30))
    assert request.partition_key == request.tags[SCHEDULED_TAG] == str(now.date() + timedelta(1))


def run_scheduled(folder):
    job = definitions(folder).resolve_job_def(EVERYTHING_JOB)
    return job.execute_in_process(
        partition_key=str(DAY), tags={SCHEDULED_TAG: str(DAY)}, raise_on_error=False
    )


def test_after_the_deadline_a_flagged_fallback_plan_is_made_or_the_run_fails(tmp_path):
    end_series(small_project(tmp_path, planning__late_inputs="fail"), "wind_forecast", f"{day(-1)}T23")
    failed = run_scheduled(tmp_path)
    assert f"wind_forecast does not cover {DAY}" in failed.failure_data_for_node("series").error.message

    configure(tmp_path, planning__late_inputs="fallback")
    refresh(tmp_path, [DAY])  # somebody tried by hand, which stored that the day is waiting
    assert run_scheduled(tmp_path).success
    assert query(tmp_path, "SELECT count(*) FROM bids WHERE strategy = 'wind_only'") == [(24,)]
    assert query(tmp_path, "SELECT problem FROM problem_days WHERE message LIKE 'FALLBACK PLAN%'") == [
        ("fell back",)
    ]
    assert "FALLBACK PLAN" in (tmp_path / "output" / "report.html").read_text()


def test_a_late_input_is_waited_for(tmp_path, monkeypatch):
    forecast = small_project(tmp_path, execution__sensor_seconds=1) / "inputs" / "wind_forecast.csv"
    whole, waiting = forecast.read_text(), []
    end_series(tmp_path, "wind_forecast", f"{day(-1)}T23")
    monkeypatch.setattr(readiness, "planning_time", lambda *_: datetime.now(ZoneInfo(ZONE)))

    def arrive(message):
        waiting.append(message)
        forecast.write_text(whole)

    assert readiness.wait_for_inputs(load_project(tmp_path), DAY, arrive) == []
    assert len(waiting) == 1
    assert "wind_forecast does not cover" in waiting[0]


def ticks(folder, instance, count):
    defs, cursor, requests = definitions(folder), None, []
    for _ in range(count):
        context = dg.build_sensor_context(instance, cursor=cursor, repository_def=defs.get_repository_def())
        result = defs.resolve_sensor_def("rerun_stale").evaluate_tick(context)
        cursor = result.cursor
        requests += [
            (request.job_name, sorted(key.path[0] for key in request.asset_selection))
            for request in result.run_requests
        ]
    return requests


def test_the_sensor_gives_up_on_a_run_that_keeps_dying_and_goes_on_to_the_next(tmp_path):
    refresh(small_project(tmp_path), days(0, 1))
    publish(tmp_path)
    with dg.DagsterInstance.ephemeral() as instance:
        assert ticks(tmp_path, instance, 1) == []
        configure(tmp_path, wind_farms__farm__capacity_mw=5)
        (tmp_path / "dbt_like_sql" / "marts").mkdir(parents=True)
        (tmp_path / "dbt_like_sql" / "marts" / "mine.sql").write_text("select 1")
        rerun = ("compute_days", ["pumped_storage_evaluation", "pumped_storage_plan"])
        assert ticks(tmp_path, instance, 8) == [rerun] * 3 + [("publish_results", ["mine", "report"])] * 3


def test_the_sensor_makes_up_for_a_missed_schedule(tmp_path):
    tomorrow = datetime.now(ZoneInfo(ZONE)).date() + timedelta(1)
    small_project(tmp_path, tomorrow + timedelta(1), planning__time="00:00")
    with dg.DagsterInstance.ephemeral() as instance:
        ((_, assets),) = ticks(tmp_path, instance, 1)
    assert "pumped_storage_plan" in assets


def test_a_day_without_a_lock_shows_nothing_as_sent(tmp_path):
    job = definitions(live_project(tmp_path, models__portfolio__strategies=["curve"])).resolve_job_def(
        DAYS_JOB
    )
    selection = [dg.AssetKey(name) for name in ("sent_order", "cleared_schedule", "sent_settlement")]
    result = job.execute_in_process(partition_key=str(DAY), asset_selection=selection)
    assert result.success and result.get_asset_materialization_events() == []


def test_a_run_that_is_stopped_for_its_time_is_reported_and_a_repeat_is_not(tmp_path):
    with webhook() as (url, bodies), dg.DagsterInstance.ephemeral() as instance:
        sensor = definitions(small_project(tmp_path, execution__webhook_url=url)).resolve_sensor_def(
            "report_failures"
        )
        for _ in range(3):
            run = instance.add_run(dg.DagsterRun(DAYS_JOB, status=dg.DagsterRunStatus.STARTED))
            event = instance.report_run_failed(run, "Exceeded maximum runtime of 1800 seconds.")
            sensor(
                dg.build_run_status_sensor_context("report_failures", event, instance, run).for_run_failure()
            )
    assert [body["text"].partition(": ")[2] for body in bodies] == [
        "compute_days was stopped, as it passed execution.max_run_minutes"
    ]


def test_an_unreadable_input_is_reported_once_and_does_not_hold_up_tomorrow(tmp_path):
    tomorrow = datetime.now(ZoneInfo(ZONE)).date() + timedelta(1)
    with webhook() as (url, bodies), dg.DagsterInstance.ephemeral() as instance:
        small_project(tmp_path, tomorrow + timedelta(1), planning__time="00:00", execution__webhook_url=url)
        (tmp_path / "inputs" / "up_price.csv").unlink()
        assert ["pumped_storage_plan" in assets for _, assets in ticks(tmp_path, instance, 3)] == [True] * 3
    assert ["up_price" in body["text"] for body in bodies] == [True]


HOLDER = """
import sys
from windhydro_pipeline.orchestration.instance import alive
from windhydro_pipeline.project.config import load_project
with alive(load_project(sys.argv[1]), sys.argv[2]):
    print(flush=True)
    sys.stdin.read()
"""


def test_a_run_whose_process_was_killed_stops_blocking_the_sensor(tmp_path):
    project = load_project(small_project(tmp_path))
    with open_instance(project) as instance:
        assert not instance.telemetry_enabled
        tags = {PROJECT_TAG: project.root.name}
        run = instance.add_run(dg.DagsterRun("compute_days", status=dg.DagsterRunStatus.STARTED, tags=tags))
        words = [sys.executable, "-c", HOLDER, tmp_path, run.run_id]
        with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
            holder.stdout.readline()
            assert active_runs(project, instance) == [run.run_id]
            holder.kill()
        assert active_runs(project, instance) == []
        assert instance.get_run_by_id(run.run_id).status == dg.DagsterRunStatus.FAILURE
