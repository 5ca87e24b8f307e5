"""Running unattended: the daily schedule, the sensor that reruns what is stale, and the failure webhook."""

import json
from collections.abc import Collection, Iterator, Mapping
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import dagster as dg

from windhydro_pipeline.digest import digest, digest_of
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.orchestration.input_asset import SERIES
from windhydro_pipeline.orchestration.instance import active_runs
from windhydro_pipeline.orchestration.published_assets import REPORT
from windhydro_pipeline.orchestration.runtime import COMMAND_TAG, SCHEDULED_TAG, SENSOR_TAG, range_tags
from windhydro_pipeline.pipeline.engine.ledger import Ledger, batches
from windhydro_pipeline.pipeline.notify import notify_failure
from windhydro_pipeline.pipeline.publishing import project_warehouse
from windhydro_pipeline.pipeline.readiness import late_inputs, planning_time
from windhydro_pipeline.pipeline.restoring import restore_files
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.store.generations import Generations
from windhydro_pipeline.store.warehouse import WAREHOUSE, Warehouse

DAYS_JOB, PUBLISH_JOB, EVERYTHING_JOB = "compute_days", "publish_results", "plan_and_publish"


def daily_schedule(project: Project) -> dg.ScheduleDefinition:
    clock, timezone = project.planning.time, project.market.timezone

    @dg.schedule(
        name="plan_tomorrow",
        job_name=EVERYTHING_JOB,
        cron_schedule=f"{clock.minute} {clock.hour} * * *",
        execution_timezone=timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Fetches inputs, waits for late ones, and plans tomorrow.",
    )
    def plan_tomorrow(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
        day = str(context.scheduled_execution_time.astimezone(ZoneInfo(timezone)).date() + timedelta(1))
        return dg.RunRequest(
            run_key=day, partition_key=day, tags={SCHEDULED_TAG: day, "dagster/priority": "10"}
        )

    return plan_tomorrow


def staleness_sensor(project: Project, jobs: list, assets: Collection[str]) -> dg.SensorDefinition:
    @dg.sensor(
        jobs=jobs,
        minimum_interval_seconds=project.execution.sensor_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Reruns what a changed input touches, settles days whose data has come, and republishes.",
    )
    def rerun_stale(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        current = load_project(project.root)
        if running := active_runs(current, context.instance):
            return dg.SkipReason(f"Waiting for run {running[0][:8]} to end.")
        before: Mapping[str, int] = json.loads(context.cursor or "{}")
        given_up: dict[str, int] = {}
        ledger, tomorrow = Ledger(current), current.tomorrow()
        restore_files(ledger, [tomorrow - timedelta(1), tomorrow])
        for key, request in _requests(ledger, assets):
            # A run that dies stores no failure, so its attempts are counted here.
            if before.get(key, 0) <= current.execution.retries:
                context.update_cursor(json.dumps(given_up | {key: before.get(key, 0) + 1}))
                return request
            given_up[key] = before[key]
        context.update_cursor(json.dumps(given_up))
        if given_up:
            return dg.SkipReason(f"Gave up on {len(given_up)} runs that keep failing; see their logs.")
        return dg.SkipReason("Nothing is stale.")

    return rerun_stale


def _requests(ledger: Ledger, assets: Collection[str]) -> Iterator[tuple[str, dg.RunRequest]]:
    """The runs that are needed, most urgent first, each with a key that changes when its work does."""
    project, tomorrow = ledger.project, ledger.project.tomorrow()
    wanted = {name: set(days) for name, days in ledger.tracked().items() if name in assets}
    if _is_due(ledger, tomorrow):
        wanted = {name: days | {tomorrow} for name, days in wanted.items()}
    stale = ledger.stale(wanted, project.execution.retries + 1)
    # Tomorrow's bids do not wait behind the past, unless they stand on it.
    urgent = [p for p in stale if p[1] == tomorrow and project.planning.state == "independent"]
    for batch in [*batches(urgent), *batches(stale[: len(stale) - len(urgent)])]:
        selection = [dg.AssetKey(name) for name in batch.steps if name in assets]
        state = [
            f"{ledger.fingerprint(ledger.steps[name], batch.first)} {ledger.stored[name].get(batch.first)}"
            for name in batch.steps
            if (name, batch.first) in stale
        ]
        tags = range_tags(batch.first, batch.last) | {SENSOR_TAG: "true"}
        if selection:
            yield (
                digest(str(batch), *state),
                dg.RunRequest(job_name=DAYS_JOB, asset_selection=selection, tags=tags),
            )
    warehouse = project_warehouse(project, ledger.inputs)
    if any(ledger.stored.values()) and (names := publishing_selection(warehouse, assets)):
        selection = [dg.AssetKey(name) for name in names]
        yield digest_of(warehouse.wanted()), dg.RunRequest(job_name=PUBLISH_JOB, asset_selection=selection)


def publishing_selection(warehouse: Warehouse, assets: Collection[str]) -> list[str]:
    """The unpartitioned assets that are stale. SQL that Dagster has not loaded goes with the warehouse."""
    stale = [name if name in assets else WAREHOUSE for name in warehouse.stale()]
    if not stale:
        return []
    changed = Generations(warehouse.output).stamp().series != warehouse.series_digests
    return [*([SERIES] if changed else []), *dict.fromkeys(stale), REPORT]


def _is_due(ledger: Ledger, day: date) -> bool:
    """Past its planning time, with its inputs here: so a missed or failed schedule is made up for."""
    project = ledger.project
    if day < project.start_date or datetime.now(UTC) < planning_time(project, day):
        return False
    return not late_inputs(project, ledger.inputs, day)


def failure_sensor(project: Project) -> dg.SensorDefinition:
    @dg.run_failure_sensor(
        minimum_interval_seconds=project.execution.sensor_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Calls the webhook, if one is configured, for each run that fails.",
    )
    def report_failures(context: dg.RunFailureSensorContext) -> None:
        if COMMAND_TAG in context.dagster_run.tags:
            return
        errors = [event.step_failure_data.error for event in context.get_step_failure_events()]
        causes = [error.message.split(": ", 1)[-1].strip() for error in errors if error]
        message = "\n".join(causes) or context.failure_event.message or "The run failed."
        try:
            current = load_project(project.root)
        except InputError:  # a broken configuration is the very thing to report
            current = project
        if problem := notify_failure(current, message, context.dagster_run.run_id):
            context.log.error(problem)

    return report_failures
