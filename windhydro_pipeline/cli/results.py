"""`windhydro report` and `study`."""

import json
import sys
from contextlib import redirect_stdout
from datetime import date
from pathlib import Path

from windhydro_pipeline.cli.output import note, print_table
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.pipeline.studies import run_study
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.report.page import write_report, write_study


def report(folder: Path, first: date | None, last: date | None) -> None:
    if first and last and first > last:
        raise InputError(f"--from {first} is after --to {last}; swap them")
    project = load_project(folder, lenient=True)
    name = f"report_{first or 'start'}_{last or 'end'}.html"
    path = write_report(project, first, last, project.output / name if first or last else None, strict=True)
    print(f"Report: {path}")


def study(
    name: str, folder: Path, data: Path | None, first: date | None, last: date | None, as_json: bool
) -> None:
    with redirect_stdout(sys.stderr):
        result = run_study(name, folder, data, first, last, note)
    if as_json:
        print(json.dumps(result.cases, indent=2))
        return
    print(f"{result.title}\n")
    for title, table in result.tables.items():
        print(title)
        print_table(table.to_dict("records"))
    if not result.tables:
        print_table(result.cases)
    for line in result.notes:
        print(line)
    print(f"Report: {write_study(result, folder.resolve() / 'output' / f'study_{name}.html')}")
