"""`windhydro run` and `backfill`."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import Any

from windhydro_pipeline.cli.order import print_order
from windhydro_pipeline.cli.output import model_names, note, print_table, progress
from windhydro_pipeline.deferred import load_pyomo_alone
from windhydro_pipeline.errors import InputError, SolverError, WindhydroError
from windhydro_pipeline.models import get_model
from windhydro_pipeline.models.model import is_perfect
from windhydro_pipeline.pipeline.desk.order_desk import orders_folder
from windhydro_pipeline.pipeline.desk.unread import fallback_advice
from windhydro_pipeline.pipeline.engine.ledger import Ledger, Wanted
from windhydro_pipeline.pipeline.engine.statuses import header_of, standing
from windhydro_pipeline.pipeline.engine.workers import open_workers
from windhydro_pipeline.pipeline.notify import notify_failure
from windhydro_pipeline.pipeline.publishing import project_warehouse
from windhydro_pipeline.pipeline.readiness import fetch_if_possible
from windhydro_pipeline.pipeline.restoring import restore_files
from windhydro_pipeline.pipeline.steps.step import Partition
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.report.caveats import unset_keys
from windhydro_pipeline.report.mark import refresh_report, report_path
from windhydro_pipeline.report.numbers import percent, whole
from windhydro_pipeline.store.locks import lost_order

_SPANS_SHOWN = 3
_Range = tuple[date | None, date]


def run(folder: Path, day: date | None, models: str | None, fallback: bool = False) -> None:
    project = load_project(folder, lenient=True)
    day = day or project.tomorrow()
    with _notifying(project):
        days = project.days(day, day)
        fetch_if_possible(project, note, day)
        ledger = Ledger(project, lenient=True)
        wanted, execution = ledger.asked(days, model_names(models)), project.execution
        try:
            if ledger.unread.vital and not fallback and day not in ledger.locked:
                restore_files(ledger, days)
                if report_path(project).exists():
                    refresh_report(project, None, day)
                ledger.unread.require_vital(day)
            _bring_up_to_date(ledger, wanted, execution.workers, execution.scheduler, (None, day), fallback)
        except WindhydroError:  # the order may be there, though the warehouse is not
            print_order(ledger, {}, day)
            raise
        _print_day(ledger, wanted, day, model_names(models))
        _conclude(ledger, wanted, None if fallback or day in ledger.locked else day)
        if ledger.desk.lost(day):
            raise WindhydroError(lost_order(day))


def backfill(
    folder: Path, first: date, last: date, models: str | None, workers: int | None, scheduler: str | None
) -> None:
    from windhydro_pipeline.pipeline import hindsight

    if workers and scheduler:
        raise InputError("give --workers for a local cluster or --scheduler for an existing one, not both")
    project = load_project(folder)
    if not workers:
        scheduler = scheduler or project.execution.scheduler
    with _notifying(project):
        days = project.days(first, last)
        ledger = Ledger(project)
        wanted = ledger.asked(days, model_names(models))
        _bring_up_to_date(ledger, wanted, workers or project.execution.workers, scheduler, (first, last))
        if f"{hindsight.MODEL}_evaluation" in wanted and _has_new_bound(project, first, last):
            _launch(ledger, [], 1, None, (first, last))
        _print_totals(ledger, wanted, first, last)
        _conclude(ledger, wanted)


@contextmanager
def _notifying(project: Project) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if problem := notify_failure(project, str(error)):
            note(problem)
        raise


def _bring_up_to_date(
    ledger: Ledger,
    wanted: Wanted,
    count: int,
    scheduler: str | None,
    report_range: _Range,
    fallback: bool = False,
) -> None:
    if written := restore_files(ledger, set().union(*wanted.values())):
        note(f"Wrote {written} missing file{'s' * (written != 1)} again.")
    stale = ledger.stale(wanted, fallback=fallback)
    if days := len({day for _, day in stale}):
        note(f"Computing {len(stale)} partitions on {days} day{'s' * (days != 1)}.")
    elif not written:
        note("Everything is up to date.")
    if stale or project_warehouse(ledger.project, ledger.inputs).stale():
        _launch(ledger, stale, count, scheduler, report_range, fallback)
    else:
        refresh_report(ledger.project, *report_range)


def _launch(
    ledger: Ledger,
    stale: list[Partition],
    count: int,
    scheduler: str | None,
    report_range: _Range,
    fallback: bool = False,
) -> None:
    # Loading Dagster would double the time of a command that finds nothing to do.
    from windhydro_pipeline.orchestration.launch import launch

    load_pyomo_alone()
    with open_workers(*((count, scheduler) if stale else ())) as workers, progress(len(stale)) as advance:
        launch(
            ledger, stale, workers, report_range, lambda x: advance(f"{x.day} {x.step.name}"), note, fallback
        )


def _has_new_bound(project: Project, first: date, last: date) -> bool:
    from windhydro_pipeline.pipeline import hindsight

    try:
        return hindsight.update_bound(project, first, last)
    except SolverError:
        note("The backtest stands, but its bound of hindsight was not found in time; try a shorter range.")
        return False


def _print_day(ledger: Ledger, wanted: Wanted, day: date, asked: list[str]) -> None:
    """The order, then the strategies of its model or of those `asked` for, and one line for the others."""
    project = ledger.project
    previews: dict[str, dict[str, dict[str, Any]]] = defaultdict(lambda: defaultdict(dict))
    shown, flags = print_order(ledger, wanted, day), defaultdict[str, list[str]](list)
    for name in wanted:
        header, model = header_of(ledger, name, day), ledger.steps[name].model
        for flag in header.flags:
            if flag not in shown and flag.partition(": ")[2] not in shown:
                flags[flag].append(model or name)
        for row in header.summary.get("preview", []) if model else []:
            previews[str(model)][row["strategy"]] |= row
        if ledger.steps[name].gate and header.files:
            print(f"Reserve bids, before {ledger.steps[name].gate:%H:%M}: {', '.join(header.files)}")
    for problem in ledger.unread.problems:
        if not any(problem in flag for flag in (*shown, *flags)):
            print(f"Note: {problem}")
    for caveat in unset_keys(project):
        print(f"Note: {caveat}")
    order = project.bidding.order
    folded = [name for name in previews if order and name != order[0] and name not in asked]
    for name in project.models:
        if name in previews:
            for hint in get_model(name).hints(project.portfolio_of(name), project.models[name]):
                print(f"Hint: {hint}")
    rows = [
        row for name, own in previews.items() if name not in folded for row in _ranked(project, name, own)
    ]
    if rows:
        synthetic = ", on synthetic inputs" if project.is_synthetic else ""
        print(f"\nDelivery day {day}{synthetic}. Money is in {project.market.currency}.\n")
        filled = [column for column in rows[0] if any(row[column] is not None for row in rows)]
        print_table({column: row[column] for column in filled} for row in rows)
    hidden = [flag for flag, names in flags.items() if set(names) <= set(folded)]
    for flag, names in flags.items():
        if flag not in hidden:
            print(f"Note, {', '.join(dict.fromkeys(names))}: {flag}")
    if folded:
        notes = f", with {len(hidden)} note{'s' * (len(hidden) != 1)}" * bool(hidden)
        print(f"Also planned{notes}: {', '.join(folded)}. The report has them, and --models prints them.")
    if previews and not order and orders_folder(project, day).is_dir():
        print(f"Orders: {orders_folder(project, day)}")


def _ranked(project: Project, model: str, previews: dict[str, dict[str, Any]]) -> list[dict[str, Any]]:
    """A model's strategies, the best first once they are settled. Those with hindsight have no rank."""

    def place(name: str) -> tuple[bool, float, bool]:
        earned = previews[name].get("profit_with_water", 0.0)
        return is_perfect(name), -earned, (model, name) != project.bidding.order

    return [
        {
            "model": model,
            "rank": rank if "profit" in row and not is_perfect(name) else None,
            "strategy": name + " (the order)" * ((model, name) == project.bidding.order),
            "MWh at the forecast": round(row["offered_mwh"]) if "offered_mwh" in row else None,
            "gap %": round(100 * row["gap"], 2) if "gap" in row else None,
            "profit": row.get("profit"),
            "with water left": row.get("profit_with_water"),
        }
        for rank, name in enumerate(sorted(previews, key=place), start=1)
        for row in [previews[name]]
    ]


def _print_totals(ledger: Ledger, wanted: Wanted, first: date, last: date) -> None:
    from windhydro_pipeline.pipeline import hindsight
    from windhydro_pipeline.report.backtest import widest_bound
    from windhydro_pipeline.report.figures import backtest_figures

    models = {ledger.steps[name].model for name in wanted}
    figures = backtest_figures(ledger.project, first, last)
    results, problems = figures["backtest"], figures["problem_days"]
    columns = {"model": "model", "strategy": "strategy", "days": "days", "profit": "profit"}
    columns |= {"profit_with_water": "with water left", "uplift": "uplift"}
    if len(shown := results[results.model.isin(models)]):
        print(f"\nSettled days from {first} to {last}. Money is in {ledger.project.market.currency}.\n")
        print_table(shown[list(columns)].rename(columns=columns).to_dict("records"))
    if len(rows := widest_bound(figures["hindsight"], hindsight.MODEL)) and hindsight.MODEL in models:
        shares = ", ".join(f"{row.strategy} {percent(row.share, 0)}" for row in rows.dropna().itertuples())
        print(
            f"Hindsight from {rows.first_day.min():%Y-%m-%d} to {rows.last_day.max():%Y-%m-%d} earns at most "
            f"{whole(rows.bound.max())}. Share of the way there: {shares or 'none to go'}."
        )
    flagged = problems[problems.problem.isin(["flagged", "fell back"]) & problems.asset.isin(list(wanted))]
    count, days = flagged.day.nunique(), (last - first).days + 1
    where = "; the report and the table problem_days say why" if count else ""
    print(f"{count} of {days} day{'s' * (days != 1)} {'was' if count == 1 else 'were'} flagged{where}.")


def redo_advice(days: list[date]) -> str:
    """The backfills that cover these days and no others, the latest few if they are many."""
    runs = groupby(enumerate(days), lambda pair: pair[1].toordinal() - pair[0])
    spans = [[day for _, day in run] for _, run in runs]
    lines = [f"  windhydro backfill --from {span[0]} --to {span[-1]}" for span in spans[-_SPANS_SHOWN:]]
    which = "them" if len(spans) <= _SPANS_SHOWN else f"the latest {sum(map(len, spans[-_SPANS_SHOWN:]))}"
    head = f"Other stored results are out of date, on {len(days)} day{'s' * (len(days) != 1)}."
    return "\n".join([f"{head} To redo {which}:", *lines])


def _conclude(ledger: Ledger, wanted: Wanted, open_day: date | None = None) -> None:
    """Say what is not settled and where the report is; then fail, listing them, if any days did.

    If the `open_day` has no plan, the error offers a fallback.
    """
    found = standing(ledger, wanted)
    for (day, cause), _ in sorted(found.unsettled.items()):
        print(f"{day} is planned but not yet settled: {cause}")
    if not ledger.unread.problems:
        after = Ledger(ledger.project, ledger.inputs)
        if outdated := sorted({day for _, day in after.stale(after.tracked(), max_attempts=0)}):
            print(redo_advice(outdated))
    if (lost := ledger.desk.lost()) and lost != [open_day]:
        others = f" The same holds for {len(lost) - 1} earlier days." * (len(lost) > 1)
        note(lost_order(lost[-1]) + others)
    print(f"Warehouse: {ledger.project.output / 'warehouse.duckdb'}")
    print(f"Report: {report_path(ledger.project)}")
    if found.failures:
        lines = [f"{day} {names[0]}: {cause}" for (day, cause), names in sorted(found.failures.items())]
        count = len({day for day, _ in found.failures})
        head = [] if len(lines) == 1 else [f"{count} day{'s' * (count != 1)} could not be completed:"]
        unplanned = any(ledger.steps[name].issues_bids for names in found.failures.values() for name in names)
        lines += [fallback_advice(open_day)] if open_day and unplanned else []
        raise (InputError if found.only_bad_input else WindhydroError)("\n".join(head + lines))
