"""Whether a day's inputs have arrived, and fetching and waiting for those that have not."""

import time
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta

import numpy as np

from windhydro_pipeline.errors import InputError, MissingDataError, WindhydroError
from windhydro_pipeline.pipeline.engine.graph import project_steps
from windhydro_pipeline.pipeline.steps.conditions import complete
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.timeseries import History, TimeGrid
from windhydro_pipeline.timeseries.kinds import Known, kind_of

_FETCH_EVERY_S = 300

Log = Callable[[str], None]


def planning_time(project: Project, day: date) -> datetime:
    return project.cutoff(day).planned_at.astype("datetime64[s]").item().replace(tzinfo=UTC)


def late_inputs(project: Project, inputs: History, day: date) -> list[str]:
    """What a plan for the day is still missing: its forecasts, or the spot prices of the day before."""
    read = sorted(
        {name for step in project_steps(project).values() if not step.locked for name in step.known}
    )
    late = []
    for name in read:
        # A water value or a quote holds until the next one.
        lasts = name.startswith(("water_value", "forward_price"))
        if (known := kind_of(name).known) is not Known.MEASURED and not lasts:
            covered = day - timedelta(1) if known is Known.AUCTION else day
            try:
                complete(inputs[name], name, TimeGrid.for_day(covered, project.market.timezone, 15))
            except MissingDataError:
                reach = np.datetime_as_string(inputs[name].end_utc[-1:]).tolist() or ["nowhere"]
                late.append(f"{name} does not cover {covered} (it reaches {reach[0]} UTC)")
    return late


def fetch(project: Project, log: Log, day: date | None = None) -> list[str]:
    """Download what is missing, from `start_date` to tomorrow. What fails is flagged in the day's plans."""
    from windhydro_pipeline.ingest.fetch import fetch_missing

    days = (project.start_date, project.tomorrow())
    return fetch_missing(
        project.inputs,
        project.root,
        project.market,
        *days,
        project.input_cache,
        log,
        portfolio=project.portfolio,
        plan=project.cutoff(day or days[1]),
    )


def fetch_if_possible(project: Project, log: Log, day: date) -> None:
    """A service that is down must not stop a plan whose inputs are here already."""
    if any(spec.service for spec in project.inputs.values()):
        try:
            for line in fetch(project, lambda _: None, day):
                log(line)
        except WindhydroError as error:
            log(f"Could not fetch, so going on with the inputs that are here: {error}")


def wait_for_inputs(project: Project, day: date, log: Log) -> list[str]:
    """Fetch and wait until the day can be planned or the deadline passes, and return what is still late."""
    deadline = planning_time(project, day) + timedelta(minutes=project.planning.wait_minutes)
    fetched, reported = -np.inf, None
    while True:
        if time.monotonic() - fetched > _FETCH_EVERY_S:
            fetch_if_possible(project, log, day)
            fetched = time.monotonic()
        left_s = (deadline - datetime.now(UTC)).total_seconds()
        try:
            late = late_inputs(project, project.read_inputs(), day)
        except InputError as error:  # perhaps a file that is still being written
            if left_s <= 0:
                raise
            late = [str(error)]
        if not late or left_s <= 0:
            return late
        if late != reported:
            log(f"Waiting until {deadline:%H:%M} UTC: {'; '.join(late)}")
        reported = late
        time.sleep(min(left_s, project.execution.sensor_seconds))
