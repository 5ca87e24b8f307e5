"""The project's Dagster instance, and keeping it free of runs whose process has died."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import dagster as dg
import yaml
from filelock import FileLock, Timeout

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.files import write_atomically
from windhydro_pipeline.orchestration.dev import instance_at
from windhydro_pipeline.project.project import Project

PROJECT_TAG = "windhydro/project"
_ACTIVE = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
    dg.DagsterRunStatus.CANCELING,
]
_STARTS_WITHIN_S = 180
_HISTORY = ("history", "schedules")

_SETTINGS = """\
telemetry:
  enabled: false
nux:
  enabled: false
run_monitoring:
  enabled: true
concurrency:
  runs:
    max_concurrent_runs: 3
    # A backfill from the UI takes one run at a time, which leaves room for the scheduled plan.
    tag_concurrency_limits:
      - {key: dagster/backfill, limit: 1}
retention:
  sensor:
    purge_after_days: {skipped: 2}
"""


def dagster_home(project: Project) -> Path:
    """The instance's folder. windhydro's own is made on first use, with telemetry off."""
    if "?" in str(project.output):  # SQLite and DuckDB would both write to the part before it
        raise InputError(f"{project.root}: the databases cannot be kept under a name with a ?; rename it")
    if project.execution.dagster_home:
        home = project.root / project.execution.dagster_home
        if not (home / "dagster.yaml").is_file():
            raise InputError(f"execution.dagster_home: {home} has no dagster.yaml")
        return home
    home = project.output / "dagster"
    if not _has_settings(home / "dagster.yaml"):
        write_atomically(home / "dagster.yaml", _SETTINGS.encode())
    return home


def _has_settings(path: Path) -> bool:
    """An empty or garbled file, as a power cut leaves it, would turn telemetry on."""
    try:
        return "telemetry" in yaml.safe_load(path.read_bytes())
    except (FileNotFoundError, yaml.YAMLError, TypeError):
        return False


def open_instance(project: Project) -> dg.DagsterInstance:
    home = dagster_home(project)
    # Two processes that create the instance's databases at once trip over each other.
    with FileLock(_run_locks(project) / "instance.lock"):
        return instance_at(home)


def set_damaged_history_aside(project: Project) -> Path | None:
    """If a database of windhydro's own instance is damaged, move them all, and return where to."""
    home = project.output / "dagster"
    with FileLock(_run_locks(project) / "instance.lock"):
        databases = [path for name in _HISTORY for path in (home / name).glob("*.db")]
        databases += home.glob("history/runs/index.db")
        if project.execution.dagster_home or not any(map(_is_damaged, databases)):
            return None
        (aside := home / f"damaged_{time.time_ns()}").mkdir()
        for name in _HISTORY:
            if (home / name).exists():
                (home / name).rename(aside / name)
    return aside


def _is_damaged(database: Path) -> bool:
    try:
        with closing(sqlite3.connect(database)) as db:
            return db.execute("PRAGMA quick_check(1)").fetchall() != [("ok",)]
    except sqlite3.DatabaseError as error:
        return error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


@contextmanager
def alive(project: Project, run_id: str) -> Iterator[None]:
    """Hold a lock while a run executes. The system frees it if the process dies, and the marker stays."""
    marker = _run_locks(project) / f"{run_id}.started"
    with FileLock(marker.with_suffix(".lock")):
        marker.touch()
        yield  # after an error the marker stays too, as the run may never have been ended
        marker.unlink(missing_ok=True)
    marker.with_suffix(".lock").unlink(missing_ok=True)


def active_runs(project: Project, instance: dg.DagsterInstance) -> list[str]:
    """The project's runs that are under way, after failing those whose process is gone.

    Dagster's own monitoring cannot see that a run of the default launcher, or of the command line, died.
    """
    active = []
    for record in instance.get_run_records(
        dg.RunsFilter(statuses=_ACTIVE, tags={PROJECT_TAG: project.root.name})
    ):
        run = record.dagster_run
        marker = _run_locks(project) / f"{run.run_id}.started"
        silent = time.time() - record.update_timestamp.timestamp() > _STARTS_WITHIN_S
        if run.status == dg.DagsterRunStatus.QUEUED or not (marker.exists() or silent) or _locked(marker):
            active.append(run.run_id)
        elif (now := instance.get_run_by_id(run.run_id)) and not now.is_finished:
            instance.report_run_failed(now, "The run's process ended before the run did.")
            marker.unlink(missing_ok=True)
            marker.with_suffix(".lock").unlink(missing_ok=True)
    return active


def _locked(marker: Path) -> bool:
    try:
        with FileLock(marker.with_suffix(".lock"), timeout=0):
            return False
    except Timeout:
        return True


def _run_locks(project: Project) -> Path:
    folder = project.output / "runs"
    folder.mkdir(parents=True, exist_ok=True)
    return folder
