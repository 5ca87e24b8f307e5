"""Running unattended: the daily schedule, the sensor that reruns what is stale, and the failure webhook."""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from datetime import UTC, date, datetime, time, timedelta
from math import ceil
from zoneinfo import ZoneInfo

import dagster as dg

from windhydro_pipeline.digest import digest, digest_of
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.orchestration.input_asset import SERIES
from windhydro_pipeline.orchestration.instance import PROJECT_TAG, active_runs
from windhydro_pipeline.orchestration.published_assets import REPORT
from windhydro_pipeline.orchestration.runtime import (
    COMMAND_TAG,
    FETCH_TAG,
    LIMIT_TAG,
    SCHEDULED_TAG,
    SENSOR_TAG,
    range_tags,
)
from windhydro_pipeline.pipeline.engine.graph import project_steps
from windhydro_pipeline.pipeline.engine.ledger import Ledger, batches
from windhydro_pipeline.pipeline.notify import notify_failure
from windhydro_pipeline.pipeline.publishing import project_warehouse
from windhydro_pipeline.pipeline.readiness import awaits_download, late_inputs, planning_time
from windhydro_pipeline.pipeline.restoring import restore_files
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.store.generations import Generations
from windhydro_pipeline.store.locks import lost_order
from windhydro_pipeline.store.warehouse import WAREHOUSE, Warehouse

DAYS_JOB, PUBLISH_JOB, EVERYTHING_JOB = "compute_days", "publish_results", "plan_and_publish"
_GRACE = timedelta(minutes=3)  # in which the schedule may still start its run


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
        day = context.scheduled_execution_time.astimezone(ZoneInfo(timezone)).date() + timedelta(1)
        return _scheduled(project, day)

    return plan_tomorrow


def reserve_schedules(project: Project) -> list[dg.ScheduleDefinition]:
    """One for each step whose bids have a gate of their own. The sensor publishes what they make."""

    def schedule(name: str, clock: time) -> dg.ScheduleDefinition:
        def request(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
            zone = ZoneInfo(project.market.timezone)
            day = str(context.scheduled_execution_time.astimezone(zone).date() + timedelta(1))
            tags = {"dagster/priority": "10", **_limit(project)}
            return dg.RunRequest(
                run_key=day, partition_key=day, asset_selection=[dg.AssetKey(name)], tags=tags
            )

        return dg.ScheduleDefinition(
            name=f"make_{name}",
            job_name=DAYS_JOB,
            cron_schedule=f"{clock.minute} {clock.hour} * * *",
            execution_timezone=project.market.timezone,
            execution_fn=request,
            default_status=dg.DefaultScheduleStatus.RUNNING,
            description="Makes tomorrow's reserve bids before their gate.",
        )

    return [schedule(x.name, x.at) for x in project_steps(project).values() if x.gate and x.at]


def _scheduled(project: Project, day: date, job_name: str | None = None) -> dg.RunRequest:
    limit = _limit(project, project.planning.wait_minutes)
    tags = {SCHEDULED_TAG: str(day), "dagster/priority": "10", **limit}
    return dg.RunRequest(run_key=str(day), job_name=job_name, partition_key=str(day), tags=tags)


def _limit(project: Project, waiting_minutes: float = 0) -> dict[str, str]:
    return {LIMIT_TAG: str(ceil(60 * (project.execution.max_run_minutes + waiting_minutes)))}


def staleness_sensor(project: Project, jobs: list, assets: Collection[str]) -> dg.SensorDefinition:
    @dg.sensor(
        jobs=jobs,
        minimum_interval_seconds=project.execution.sensor_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Fetches what is awaited, reruns what a change touches, settles days, and republishes.",
    )
    def rerun_stale(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        current, instance = load_project(project.root, lenient=True), context.instance
        running = active_runs(current, instance)
        if awaited := [run for run in running if not _is_overdue(current, instance, run)]:
            return dg.SkipReason(f"Waiting for run {awaited[0][:8]} to end.")
        before: Mapping[str, int] = json.loads(context.cursor or "{}")
        given_up: dict[str, int] = {}
        ledger, tomorrow = Ledger(current, lenient=True), current.tomorrow()
        live = [tomorrow - timedelta(1), tomorrow]
        restore_files(ledger, live)
        troubles = [*ledger.unread.problems, *(lost_order(day) for day in live if ledger.desk.lost(day))]
        seen = dict.fromkeys(map(digest, troubles), 0)
        for trouble in troubles:  # at its second tick, as a file may only have been half written
            if digest(trouble) in before and (problem := notify_failure(current, trouble, once=True)):
                context.log.error(problem)
        if timely := _missed_schedule(ledger, instance) or _download(ledger, instance):
            return timely
        for key, request in _requests(ledger, assets, live if running or ledger.unread.problems else None):
            # A run that dies stores no failure, so its attempts are counted here.
            if before.get(key, 0) <= current.execution.retries:
                context.update_cursor(json.dumps(seen | given_up | {key: before.get(key, 0) + 1}))
                return request
            given_up[key] = before[key]
        context.update_cursor(json.dumps(seen | given_up))
        if given_up:
            return dg.SkipReason(f"Gave up on {len(given_up)} runs that keep failing; see their logs.")
        return dg.SkipReason("\n".join(troubles) or "Nothing is stale.")

    return rerun_stale


def _is_overdue(project: Project, instance: dg.DagsterInstance, run_id: str) -> bool:
    """A long backfill is let be, but today and tomorrow do not wait for it for ever."""
    record = instance.get_run_record_by_id(run_id)
    if record is None or LIMIT_TAG in record.dagster_run.tags:
        return record is None
    return datetime.now(UTC) - record.create_timestamp > timedelta(minutes=project.execution.max_run_minutes)


def _latest(project: Project, instance: dg.DagsterInstance, tag: str, value: str) -> dg.RunRecord | None:
    mine = dg.RunsFilter(tags={PROJECT_TAG: project.root.name, tag: value})
    return next(iter(instance.get_run_records(mine, limit=1)), None)


def _missed_schedule(ledger: Ledger, instance: dg.DagsterInstance) -> dg.RunRequest | None:
    """The schedule's run, if it never started and there is something to download or to wait for."""
    project, day, now = ledger.project, ledger.project.tomorrow(), datetime.now(UTC)
    plans = [ledger.stored[name].get(day) for name, step in ledger.steps.items() if step.is_plan]
    # A project of files that was not planned yesterday may only be for backtests.
    is_live = any(day - timedelta(1) in stored for stored in ledger.stored.values())
    if (
        day >= project.start_date
        and now >= planning_time(project, day) + _GRACE
        and not any(entry and entry.status == "done" for entry in plans)
        and (
            project.has_services or (is_live and now < project.market.gate(day) and not _is_due(ledger, day))
        )
        and not _latest(project, instance, SCHEDULED_TAG, str(day))
    ):
        return _scheduled(project, day, EVERYTHING_JOB)
    return None


def _download(ledger: Ledger, instance: dg.DagsterInstance) -> dg.RunRequest | None:
    project, now = ledger.project, datetime.now(UTC)
    if not awaits_download(project, ledger.inputs, now):
        return None
    # Two ticks at least, so that other work gets its turn.
    pause = timedelta(seconds=max(60 * project.execution.fetch_minutes, 2 * project.execution.sensor_seconds))
    if (last := _latest(project, instance, FETCH_TAG, "true")) and now - last.update_timestamp < pause:
        return None
    tags = {FETCH_TAG: "true", **_limit(project)}
    return dg.RunRequest(job_name=PUBLISH_JOB, asset_selection=[dg.AssetKey(SERIES)], tags=tags)


def _requests(
    ledger: Ledger, assets: Collection[str], only: Collection[date] | None
) -> Iterator[tuple[str, dg.RunRequest]]:
    """The runs that are needed, most urgent first, each with a key that changes when its work does."""
    project, tomorrow = ledger.project, ledger.project.tomorrow()
    wanted = {name: set(days) for name, days in ledger.tracked().items() if name in assets}
    if _is_due(ledger, tomorrow):
        wanted = {name: days | {tomorrow} for name, days in wanted.items()}
    for name, step in ledger.steps.items():
        is_due = step.gate and datetime.now(UTC) >= planning_time(ledger.project_for(step), tomorrow)
        if is_due and name in wanted and tomorrow >= project.start_date:
            wanted[name] |= {tomorrow}
    if only is not None:
        wanted = {name: days.intersection(only) for name, days in wanted.items()}
    if ledger.unread.vital:
        wanted = {name: days for name, days in wanted.items() if ledger.steps[name].locked}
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
        tags = range_tags(batch.first, batch.last) | {SENSOR_TAG: "true"} | _limit(project)
        if selection:
            yield (
                digest(str(batch), *state),
                dg.RunRequest(job_name=DAYS_JOB, asset_selection=selection, tags=tags),
            )
    warehouse = project_warehouse(project, ledger.inputs)
    if any(ledger.stored.values()) and (names := publishing_selection(warehouse, assets)):
        selection = [dg.AssetKey(name) for name in names]
        request = dg.RunRequest(job_name=PUBLISH_JOB, asset_selection=selection, tags=_limit(project))
        yield digest_of(warehouse.wanted()), request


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
    return not (ledger.unread.vital or late_inputs(project, ledger.inputs, day))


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
        if re.search("maximum runtime|forcibly marked", context.failure_event.message or ""):
            message = f"{context.dagster_run.job_name} was stopped, as it passed execution.max_run_minutes"
        try:
            current = load_project(project.root, lenient=True)
        except InputError:  # a broken configuration is the very thing to report
            current = project
        if problem := notify_failure(current, message, context.dagster_run.run_id, once=True):
            context.log.error(problem)

    return report_failures
