"""`windhydro init`, `check` and `fetch`."""

import shlex
from pathlib import Path

import numpy as np

from windhydro_pipeline.cli.output import note, print_table
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest import quality_findings
from windhydro_pipeline.models import get_model
from windhydro_pipeline.pipeline import readiness
from windhydro_pipeline.pipeline.coverage import coverage
from windhydro_pipeline.pipeline.publishing import project_sql
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.document import CONFIG_NAME
from windhydro_pipeline.project.template import create_project
from windhydro_pipeline.report.caveats import forecast_timing, settled_at_spot, unset_keys
from windhydro_pipeline.timeseries import local_moment

_SHOWN = 10


def init(folder: Path, zone: str | None, minimal: bool, seasonal: bool) -> None:
    create_project(folder, zone=zone, minimal=minimal, seasonal=seasonal)
    print(
        f"Wrote {folder / CONFIG_NAME}" + ("" if zone else f", and synthetic inputs in {folder / 'inputs'}")
    )
    print(f"Next: windhydro {'fetch' if zone else 'run'} --project {shlex.quote(str(folder))}")


def check(folder: Path) -> None:
    project = load_project(folder)
    project_sql(project)
    inputs = project.read_inputs()
    covered = coverage(inputs, project.market.timezone)
    print(f"{project.root / CONFIG_NAME} is valid. Models: {', '.join(project.models)}.\n")
    print_table(
        {
            "series": c.series,
            "values": c.values,
            "from": c.first,
            "to": c.last,
            "minutes": c.minutes,
            "gaps": len(c.gaps),
        }
        for c in covered
    )
    print(f"Times are local ({project.market.timezone}).")
    for name, runs in inputs.runs.items():
        if not len(issues := np.unique(runs.issued_utc)):
            continue
        print(
            f"{name} has {len(issues):,} runs, the last issued at "
            f"{local_moment(issues[-1], project.market.timezone):%Y-%m-%d %H:%M}. The table shows what "
            f"plans made at {project.planning.time:%H:%M} have of them."
        )
    for row in covered:
        _print_some([f"Gap in {row.series}: {gap}" for gap in row.gaps])
    findings = quality_findings(inputs, project.portfolio)
    for name in inputs.series:
        _print_some([f"Warning: {finding.message}" for finding in findings if finding.series == name])
    if late := readiness.late_inputs(project, inputs, project.tomorrow()):
        print(f"Not ready to plan tomorrow: {'; '.join(late)}.")
    for name, settings in project.models.items():
        for hint in get_model(name).hints(project.portfolio_of(name), settings):
            print(f"Hint: {hint}")
    for caveat in (*unset_keys(project), *settled_at_spot(project), *forecast_timing(project)):
        print(f"Note: {caveat}")


def fetch(folder: Path) -> None:
    project = load_project(folder)
    if not project.has_services:
        raise InputError(
            f"no input in {CONFIG_NAME} has a service; add one, or start from `windhydro init --zone`"
        )
    print(*readiness.fetch(project, note), sep="\n")


def _print_some(lines: list[str]) -> None:
    for line in lines[:_SHOWN]:
        print(line)
    if len(lines) > _SHOWN:
        print(f"... and {len(lines) - _SHOWN} more like these")
