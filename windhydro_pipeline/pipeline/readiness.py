"""Whether a day's inputs have arrived, and fetching and waiting for those that have not."""

import time
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta

import numpy as np

from windhydro_pipeline.errors import WindhydroError
from windhydro_pipeline.pipeline.engine.graph import project_steps
from windhydro_pipeline.pipeline.engine.ledger import Ledger
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.timeseries import History, TimeGrid
from windhydro_pipeline.timeseries.kinds import Known, kind_of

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
        if (known := kind_of(name).known) not in (Known.MEASURED, Known.RESERVE) and not lasts:
            covered = day - timedelta(1) if known is Known.AUCTION else day
            if not _covers(project, inputs, name, covered):
                reach = np.datetime_as_string(inputs[name].end_utc[-1:]).tolist() or ["nowhere"]
                late.append(f"{name} does not cover {covered} (it reaches {reach[0]} UTC)")
    return late


def _covers(project: Project, inputs: History, name: str, day: date) -> bool:
    return not np.isnan(inputs[name].on(TimeGrid.for_day(day, project.market.timezone, 15))).any()


def awaits_download(project: Project, inputs: History, now: datetime) -> bool:
    """Whether a service owes the prices of a closed auction, or what a plan that is due still lacks."""
    tomorrow = project.tomorrow()
    closed = [day for day in (tomorrow - timedelta(1), tomorrow) if now >= project.market.gate(day)]
    owed = [] if all(_covers(project, inputs, "spot_price", day) for day in closed) else ["spot_price"]
    if planning_time(project, tomorrow) <= now < project.market.gate(tomorrow):
        owed += [late.split()[0] for late in late_inputs(project, inputs, tomorrow)]
    # A forecast that is learnt from the weather has neither files nor a service of its own.
    return any(spec.service or not spec.files for name, spec in project.inputs.items() if name in owed)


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
    if project.has_services:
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
        if time.monotonic() - fetched > 60 * project.execution.fetch_minutes:
            fetch_if_possible(project, log, day)
            fetched = time.monotonic()
        left_s = (deadline - datetime.now(UTC)).total_seconds()
        # Anew each time, as a file may still have been being written, or a table is being mended.
        ledger = Ledger(load_project(project.root, lenient=True), lenient=True)
        late = ledger.unread.vital + late_inputs(project, ledger.inputs, day)
        if not late or left_s <= 0:
            return late
        if late != reported:
            log(f"Waiting until {deadline:%H:%M} UTC: {'; '.join(late)}")
        reported = late
        time.sleep(min(left_s, project.execution.sensor_seconds))
