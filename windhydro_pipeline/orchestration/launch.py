"""Bringing days up to date from the command line, as Dagster runs in this process."""

from collections.abc import Callable, Collection, Mapping
from datetime import date
from uuid import uuid4

import dagster as dg

from windhydro_pipeline.errors import WindhydroError
from windhydro_pipeline.orchestration.assembly import build_definitions
from windhydro_pipeline.orchestration.automation import DAYS_JOB, PUBLISH_JOB, publishing_selection
from windhydro_pipeline.orchestration.event_log import kept_engines, kept_migrations
from windhydro_pipeline.orchestration.instance import (
    active_runs,
    alive,
    dagster_home,
    open_instance,
    set_damaged_history_aside,
)
from windhydro_pipeline.orchestration.published_assets import REPORT
from windhydro_pipeline.orchestration.runtime import (
    COMMAND_TAG,
    FALLBACK_TAG,
    REPORT_TAGS,
    Runtime,
    range_tags,
)
from windhydro_pipeline.pipeline.engine.ledger import Ledger, batches
from windhydro_pipeline.pipeline.engine.runner import Computed
from windhydro_pipeline.pipeline.engine.workers import Workers
from windhydro_pipeline.pipeline.publishing import project_warehouse
from windhydro_pipeline.pipeline.steps.step import Partition

# The command prints its own progress and errors; the instance still gets the whole log.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def launch(
    ledger: Ledger,
    stale: list[Partition],
    workers: Workers | None,
    report_range: tuple[date | None, date | None],
    on_computed: Callable[[Computed], None],
    warn: Callable[[str], None],
    fallback: bool = False,
) -> None:
    """Compute the stale partitions batch by batch, then publish. A day that fails is left in the store.

    No order waits for Dagster's history: if that cannot be kept, the work goes on without it.
    """
    project = ledger.project
    runtime = Runtime(project.root, workers, on_computed)
    definitions = build_definitions(project, runtime)
    dagster_home(project)
    try:
        with kept_migrations(), open_instance(project) as instance:
            active_runs(project, instance)
            _run_all(ledger, stale, report_range, definitions, runtime, instance, fallback)
    except Exception as error:
        if runtime.errors and isinstance(error, WindhydroError | OSError):
            raise
        if aside := set_damaged_history_aside(project):
            warn(f"Dagster's history is damaged. It is now in {aside}, and a new one starts; restart the UI.")
        else:
            cause = str(getattr(error, "orig", error)).strip().splitlines() or [type(error).__name__]
            warn(f"Dagster could not record this run ({cause[0]}), so it goes on unrecorded.")
        unrecorded = {"telemetry": {"enabled": False}}
        with (
            open_instance(project) if aside else dg.DagsterInstance.ephemeral(settings=unrecorded) as instance
        ):
            _run_all(ledger, stale, report_range, definitions, runtime, instance, fallback)


def _run_all(
    ledger: Ledger,
    stale: list[Partition],
    report_range: tuple[date | None, date | None],
    definitions: dg.Definitions,
    runtime: Runtime,
    instance: dg.DagsterInstance,
    fallback: bool,
) -> None:
    def run(job: str, assets: Collection[str], tags: Mapping[str, str]) -> None:
        runtime.marked.add(run_id := str(uuid4()))
        # From before the run exists until after it has ended, so that no kill leaves it without a marker.
        with alive(ledger.project, run_id), kept_engines():
            result = definitions.resolve_job_def(job).execute_in_process(
                _QUIET,
                instance,
                asset_selection=[dg.AssetKey(name) for name in assets],
                tags={**tags, COMMAND_TAG: "true"},
                raise_on_error=False,
                run_id=run_id,
            )
        _raise_if_broken(result, runtime)

    for batch in batches(stale):
        run(
            DAYS_JOB,
            batch.steps,
            range_tags(batch.first, batch.last) | ({FALLBACK_TAG: "true"} if fallback else {}),
        )
    names = {
        key.path[0] for key in definitions.resolve_job_def(PUBLISH_JOB).asset_layer.executable_asset_keys
    }
    selection = publishing_selection(project_warehouse(ledger.project, ledger.inputs), names) or [REPORT]
    run(
        PUBLISH_JOB,
        selection,
        {tag: str(day) for tag, day in zip(REPORT_TAGS, report_range, strict=True) if day},
    )


def _raise_if_broken(result: dg.ExecuteInProcessResult, runtime: Runtime) -> None:
    """Raise whatever failed a run, other than days whose failure is stored."""
    if runtime.errors:
        raise runtime.errors[0]
    failures = [event.step_failure_data for event in result.get_step_failure_events()]
    if not result.success and not (failures and all(failure.user_failure_data for failure in failures)):
        events = [event.message or "" for event in result.all_events if event.is_failure]
        causes = [failure.error.to_string() for failure in failures if failure.error]
        if any("DagsterExecutionInterruptedError" in cause for cause in causes):
            raise KeyboardInterrupt
        raise WindhydroError(f"Dagster run {result.run_id} failed:\n" + "\n".join(causes or events))
