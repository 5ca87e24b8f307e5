"""Writing the report, and a study's page."""

from datetime import date
from pathlib import Path

import pandas as pd

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.files import write_atomically
from windhydro_pipeline.models.display import Study
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.report.backtest import answer, backtest_section, forecast_section, problem_section
from windhydro_pipeline.report.caveats import forecast_timing, settled_at_spot
from windhydro_pipeline.report.day import day_section
from windhydro_pipeline.report.figures import backtest_figures, last_planned_day
from windhydro_pipeline.report.html import Section, Table, render
from windhydro_pipeline.report.sent import sent_section


def report_path(project: Project) -> Path:
    return project.output / "report.html"


def write_report(
    project: Project,
    first: date | None = None,
    last: date | None = None,
    path: Path | None = None,
    *,
    strict: bool = False,
) -> Path:
    """The backtest of a range, and its last planned day in detail. If `strict`, it must have such a day."""
    day, figures = last_planned_day(project, first, last), backtest_figures(project, first, last)
    if day is None and strict:
        raise InputError("no day in that range has a plan; make some with `windhydro backfill`")
    results, market = figures["backtest"], project.market
    lead = answer(results, market.currency)
    sections = [sent_section(sent, market.currency)] if len(sent := figures["sent_results"]) else []
    sections += [backtest_section(figures, market.currency)] if len(results) else []
    sections += [day_section(project, day)] if day else []
    sections += [forecast_section(figures)] if len(figures["forecast_quality"]) else []
    sections.append(problem_section(figures["problem_days"]))
    notes = (
        ["The inputs are synthetic, so no figure here says anything about a real market."]
        if project.is_synthetic
        else []
    )
    notes += settled_at_spot(project)
    notes += forecast_timing(project) if len(results) else []
    problems = figures["problem_days"]
    if failed := problems[problems.problem == "failed"].day.nunique():
        notes.append(f"Something failed on {failed} day{'s' * (failed != 1)}; the last section says what.")
    span = (
        f", {results.first_day.min():%Y-%m-%d} to {results.last_day.max():%Y-%m-%d}" if len(results) else ""
    )
    if lead is None:
        lead = (
            f"{day} is planned{'' if len(results) else ' but not yet settled'}."
            if day
            else "No day has a plan."
        )
    page = render(f"windhydro: {market.zone or project.root.name}{span}", lead, notes, sections)
    path = path or report_path(project)
    write_atomically(path, page.encode(), durable=False)
    return path


def write_study(study: Study, path: Path) -> Path:
    tables = [Table.of(title, table) for title, table in study.tables.items()]
    cases = Section("Every case", tables=[Table.of("", pd.DataFrame(study.cases))], open=not tables)
    section = Section("Results", list(study.notes), tables, list(study.charts), [cases])
    write_atomically(path, render("windhydro study", study.title, [], [section]).encode(), durable=False)
    return path
