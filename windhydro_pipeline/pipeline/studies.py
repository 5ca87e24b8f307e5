"""Running a model's study, on the project's days where it needs some."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory

from windhydro_pipeline.errors import InputError, MissingDataError, WindhydroError
from windhydro_pipeline.models.display import Study, StudyContext, StudyDay
from windhydro_pipeline.pipeline.engine.fingerprints import fill_minutes
from windhydro_pipeline.pipeline.engine.ledger import Ledger
from windhydro_pipeline.pipeline.engine.runner import compute, day_inputs
from windhydro_pipeline.pipeline.engine.statuses import header_of
from windhydro_pipeline.pipeline.engine.workers import InProcess
from windhydro_pipeline.pipeline.steps.model_day import ModelDay
from windhydro_pipeline.pipeline.steps.step import Job
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.document import CONFIG_NAME
from windhydro_pipeline.project.template import create_project
from windhydro_pipeline.project.validation import unknown
from windhydro_pipeline.studies import STUDIES, model_of
from windhydro_pipeline.timeseries import local_moment


def run_study(
    name: str,
    folder: Path,
    data_dir: Path | None,
    first: date | None,
    last: date | None,
    progress: Callable[[str], None],
) -> Study:
    """Run the named study. Where `folder` has no project, the synthetic demo stands in for one."""
    if name not in STUDIES:
        raise InputError(unknown("study", name, STUDIES))
    model = model_of(name)

    def days(count: int) -> Iterator[StudyDay]:
        if (folder / CONFIG_NAME).exists():
            yield from project_days(Ledger(load_project(folder)), model, count, first, last)
            return
        progress(f"{folder} has no {CONFIG_NAME}, so this study runs on the synthetic demo")
        with TemporaryDirectory() as demo:
            create_project(Path(demo), last_day=last)
            yield from project_days(Ledger(load_project(demo)), model, count, first, last)

    return resolve_name(STUDIES[name])(StudyContext(days, data_dir, progress))


def project_days(
    ledger: Ledger, model: str, count: int, first: date | None, last: date | None
) -> Iterator[StudyDay]:
    """The complete days from `first` to `last`; without `first`, the last `count` days that have happened."""
    project = ledger.project
    if model not in project.models:
        raise InputError(f"this study needs {model} under models in {CONFIG_NAME}")
    step = ledger.steps[f"{model}_evaluation"]
    if last is None:
        ends = [ledger.inputs[name].end_utc[-1] for name in step.real if len(ledger.inputs[name])]
        reach = local_moment(min(ends), project.market.timezone).date() if ends else project.start_date
        last = max(project.start_date, min(reach - timedelta(1), project.tomorrow()))
    needs = [name for name in step.needs if name != f"{model}_plan"]
    found, reason = 0, ""
    for day in project.days(first or max(project.start_date, last - timedelta(count - 1)), last):
        list(compute(ledger, ledger.stale(dict.fromkeys(needs, (day,))), InProcess()))
        try:
            yield _study_day(ledger, model, needs, day)
            found += 1
        except MissingDataError as error:
            reason = str(error)
    if not found:
        raise MissingDataError(
            f"no day up to {last} is complete ({reason}); choose others with --from and --to"
        )


def _study_day(ledger: Ledger, model: str, needs: list[str], day: date) -> StudyDay:
    step, upstream = ledger.steps[f"{model}_evaluation"], {}
    for name in needs:
        with ledger.store.lock:
            header, entry = header_of(ledger, name, day), ledger.store.current(name, ledger.day_of(name, day))
            if entry is None or header.status != "done":
                raise (MissingDataError if header.error == "MissingDataError" else WindhydroError)(
                    header.message
                )
            upstream[name, day] = ledger.store.path(entry).read_bytes()
    job = Job(step, day_inputs(ledger, step, day, upstream, False), "", fill_minutes(ledger.project, step))
    given = ModelDay(job.filled()[0], step.settings)
    return StudyDay(given.portfolio, given.scenarios, given.outcome, given.planning_state(""), given.settings)
