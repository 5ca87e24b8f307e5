"""Writing the report, and a study's page."""

from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.files import write_atomically
from windhydro_pipeline.models.display import Study
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.report.backtest import answer, backtest_section, forecast_section, problem_section
from windhydro_pipeline.report.caveats import forecast_timing, settled_at_spot, unset_keys
from windhydro_pipeline.report.day import day_section
from windhydro_pipeline.report.figures import backtest_figures, last_day_in
from windhydro_pipeline.report.html import Section, Table, render
from windhydro_pipeline.report.leads import further_scores
from windhydro_pipeline.report.mark import mark_of, marked, report_path
from windhydro_pipeline.report.position import position_sections
from windhydro_pipeline.report.reserves import bid_sections, income_sections
from windhydro_pipeline.report.seasonal import seasonal_sections
from windhydro_pipeline.report.sent import sent_section
from windhydro_pipeline.report.standing_order import last_order_day
from windhydro_pipeline.report.tomorrow import SYNTHETIC, order_part
from windhydro_pipeline.store.generations import open_warehouse


def write_report(
    project: Project,
    first: date | None = None,
    last: date | None = None,
    path: Path | None = None,
    *,
    strict: bool = False,
) -> Path:
    """A range's last order, its last settled day and its backtest. If `strict`, it must have a plan."""
    mark, path = mark_of(project, first, last), path or report_path(project)
    with open_warehouse(project.output):
        page = _page(project, first, last, path, strict)
    write_atomically(path, marked(page, mark), durable=False)
    return path


def _page(project: Project, first: date | None, last: date | None, path: Path, strict: bool) -> str:
    day, figures = last_day_in("solves", project, first, last), backtest_figures(project, first, last)
    if day is None and strict:
        raise InputError("no day in that range has a plan; make some with `windhydro backfill`")
    results, market = figures["backtest"], project.market
    settled, ordered = last_day_in("settlement", project, first, last), last_order_day(project, first, last)
    verdict, front, sections = answer(results, market.currency), None, list[Section]()
    if shown := max(filter(None, (ordered, project.bidding.order and day)), default=None):
        lead, front, sections = order_part(project, shown, path)
    else:
        planned = f"{day} is planned{'' if len(results) else ' but not yet settled'}."
        lead = verdict or (planned if day else "No day has a plan.")
    if day and day != settled:
        (sections[0].sections if sections else sections).append(day_section(project, day))
    sections[:0] = bid_sections(project, first, last)
    if shown:  # today's position can still be closed
        live = [shown - timedelta(1)] * (shown == project.tomorrow()) + [shown]
        sections[:0] = [section for when in live for section in position_sections(project, when)]
    sections += [day_section(project, settled)] if settled else []
    sections += [sent_section(sent, market.currency)] if len(sent := figures["sent_results"]) else []
    if len(results):
        sections.append(backtest := backtest_section(figures, market.currency))
        backtest.text[:0] = [verdict] if verdict and front and results.model.nunique() > 1 else []
        backtest.text += forecast_timing(project) if front else []
        backtest.text.insert(0, f"{results.first_day.min():%Y-%m-%d} to {results.last_day.max():%Y-%m-%d}.")
    sections += income_sections(project, first, last)
    sections += seasonal_sections(project, day) if day else []
    if len(figures["forecast_quality"]):
        sections.append(forecasts := forecast_section(figures))
        forecasts.tables += further_scores(figures)
    sections.append(problem_section(figures["problem_days"]))
    notes = [SYNTHETIC] if project.is_synthetic and not (front and front.tiles) else []
    notes += unset_keys(project) + settled_at_spot(project)
    notes += forecast_timing(project) if len(results) and not front else []
    problems = figures["problem_days"]
    if failed := problems[problems.problem == "failed"].day.nunique():
        notes.append(f"Something failed on {failed} day{'s' * (failed != 1)}; the last section says what.")
    return render(f"windhydro: {market.zone or project.root.name}", lead, notes, sections, front)


def write_study(study: Study, path: Path) -> Path:
    tables = [Table.of(title, table) for title, table in study.tables.items()]
    cases = Section("Every case", tables=[Table.of("", pd.DataFrame(study.cases))], open=not tables)
    section = Section("Results", list(study.notes), tables, list(study.charts), [cases])
    write_atomically(path, render("windhydro study", study.title, [], [section]).encode(), durable=False)
    return path
