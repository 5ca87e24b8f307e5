"""What the assets need at run time, and the run tags that steer them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import dagster as dg

from windhydro_pipeline.errors import WindhydroError
from windhydro_pipeline.pipeline.engine.runner import Computed
from windhydro_pipeline.pipeline.engine.workers import Workers, open_workers
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.project import Project

SCHEDULED_TAG = "windhydro/scheduled"  # waits for late inputs, then falls back
COMMAND_TAG = "windhydro/command"  # the command line, which reports its own failures
SENSOR_TAG = "windhydro/sensor"  # respects the cap on retries
FALLBACK_TAG = "windhydro/fallback"  # plans on what there is
FETCH_TAG = "windhydro/fetch"  # only downloads
LIMIT_TAG = "dagster/max_runtime"  # seconds after which Dagster's daemon stops the run
REPORT_TAGS = ("windhydro/report_from", "windhydro/report_to")


def range_tags(first: date, last: date) -> dict[str, str]:
    """Dagster's documented tags for one run over several partitions."""
    return {"dagster/asset_partition_range_start": str(first), "dagster/asset_partition_range_end": str(last)}


@dataclass
class Runtime:
    """The project is read afresh for each step, so that edits count without reloading Dagster.

    The command line keeps one set of `workers` for all its runs, and reads `errors` afterwards.
    """

    root: Path
    workers: Workers | None = None
    on_computed: Callable[[Computed], None] = lambda _: None
    errors: list[Exception] = field(default_factory=list)
    # The runs that the caller has marked as alive itself.
    marked: set[str] = field(default_factory=set)

    @contextmanager
    def project(self) -> Iterator[Project]:
        """The current project, within which an explained error fails the step with just its message."""
        try:
            yield load_project(self.root, lenient=True)
        except (WindhydroError, OSError) as error:
            self.errors.append(error)
            raise dg.Failure(str(error)) from None

    def open_workers(self, project: Project) -> AbstractContextManager[Workers]:
        if self.workers is not None:
            return nullcontext(self.workers)
        return open_workers(project.execution.workers, project.execution.scheduler)


def markdown_table(rows: Sequence[Mapping[str, Any]]) -> dg.MetadataValue:
    """A preview for the UI, in which users' text stays text."""

    def cell(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:,.2f}" if abs(value) >= 1 else f"{value:.3g}"
        return "".join(f"\\{c}" if c in "\\`*_[]<>|!#&" else c for c in " ".join(str(value).split()))

    columns = list(rows[0]) if rows else []
    lines = [
        list(map(cell, columns)),
        ["---"] * len(columns),
        *([cell(row[c]) for c in columns] for row in rows),
    ]
    return dg.MetadataValue.md("\n".join(f"| {' | '.join(line)} |" for line in lines) if rows else "None.")
