"""Bringing days up to date from the command line, as Dagster runs in this process."""

import sqlite3
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import date

import dagster as dg
from sqlalchemy.exc import DatabaseError

from windhydro_pipeline.errors import WindhydroError
from windhydro_pipeline.orchestration.assembly import build_definitions
from windhydro_pipeline.orchestration.automation import DAYS_JOB, PUBLISH_JOB, publishing_selection
from windhydro_pipeline.orchestration.instance import active_runs, open_instance
from windhydro_pipeline.orchestration.published_assets import REPORT
from windhydro_pipeline.orchestration.runtime import COMMAND_TAG, REPORT_TAGS, Runtime, range_tags
from windhydro_pipeline.pipeline.ledger import Ledger, blocks
from windhydro_pipeline.pipeline.publishing import project_warehouse
from windhydro_pipeline.pipeline.runner import Computed
from windhydro_pipeline.pipeline.step import Partition
from windhydro_pipeline.pipeline.workers import Workers

# The command prints its own progress and errors; the instance still gets the whole log.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def launch(
    ledger: Ledger,
    stale: list[Partition],
    workers: Workers | None,
    report_range: tuple[date | None, date | None],
    on_computed: Callable[[Computed], None],
) -> None:
    """Compute the stale partitions block by block, then publish. A day that fails is left in the store."""
    project = ledger.project
    runtime = Runtime(project.root, workers, on_computed)
    definitions = build_definitions(project, runtime)
    with _storage_errors(), open_instance(project) as instance:
        active_runs(project, instance)

        def run(job: str, assets: Collection[str], tags: Mapping[str, str]) -> dg.ExecuteInProcessResult:
            result = definitions.resolve_job_def(job).execute_in_process(
                _QUIET,
                instance,
                asset_selection=[dg.AssetKey(name) for name in assets],
                tags={**tags, COMMAND_TAG: "true"},
                raise_on_error=False,
            )
            _raise_if_broken(result, runtime)
            return result

        for block in blocks(stale):
            run(DAYS_JOB, block.steps, range_tags(block.first, block.last))
        names = {
            key.path[0] for key in definitions.resolve_job_def(PUBLISH_JOB).asset_layer.executable_asset_keys
        }
        selection = publishing_selection(project_warehouse(project, ledger.inputs), names) or [REPORT]
        run(
            PUBLISH_JOB,
            selection,
            {tag: str(day) for tag, day in zip(REPORT_TAGS, report_range, strict=True) if day},
        )


@contextmanager
def _storage_errors() -> Iterator[None]:
    try:
        yield
    except (DatabaseError, sqlite3.DatabaseError) as error:
        cause = getattr(error, "orig", error)
        raise WindhydroError(f"Dagster cannot write its history ({cause}); is the disk full?") from None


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
