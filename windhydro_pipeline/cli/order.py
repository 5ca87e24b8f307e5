"""`windhydro lock` and `results`, and what `run` says about the day's order."""

from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.exchange.order_files import CSV
from windhydro_pipeline.pipeline.desk.cleared_step import CLEARED, CLEARED_FILE
from windhydro_pipeline.pipeline.desk.locking import lock_order
from windhydro_pipeline.pipeline.desk.order_desk import OrderDesk, orders_folder
from windhydro_pipeline.pipeline.desk.order_step import ORDER
from windhydro_pipeline.pipeline.desk.recording import record_results
from windhydro_pipeline.pipeline.desk.sent_steps import SENT_SETTLEMENT
from windhydro_pipeline.pipeline.engine.ledger import Ledger, Wanted
from windhydro_pipeline.pipeline.engine.statuses import header_of
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.report.doubts import edits_set_aside, outdated
from windhydro_pipeline.report.numbers import whole
from windhydro_pipeline.report.standing_order import standing_order
from windhydro_pipeline.store.locks import Lock
from windhydro_pipeline.store.partitions import Store


def lock(folder: Path, day: date | None, file: Path | None, replan: bool, as_sent: bool = False) -> None:
    if as_sent and not file:
        raise InputError("--as-sent goes with --order FILE")
    project = load_project(folder, lenient=True)
    day = day or project.tomorrow()
    project.days(day, day)
    locked, is_new = lock_order(project, day, file, replan, as_sent)
    _print_kept(OrderDesk(project, Store(project.output)), locked)
    if is_new:
        print(f"For its schedule and its settlement: windhydro run --date {day}")
    else:
        print("It was locked already. To put another in its place, give --order FILE or --replan.")


def results(folder: Path, day: date | None, file: Path) -> None:
    project = load_project(folder, lenient=True)
    day = day or project.tomorrow()
    sold_mwh, flags = record_results(project, day, file)
    print(f"Results for {day} are recorded: {whole(sold_mwh)} MWh sold.")
    if not _print_flags(flags):
        print("  They agree with the locked order.")
    print(f"For its schedule and its settlement: windhydro run --date {day}")


def print_order(ledger: Ledger, wanted: Wanted, day: date) -> list[str]:
    """The order, and what has become of it. Returns the flags that this showed."""
    project, currency = ledger.project, ledger.project.market.currency
    header = header_of(ledger, ORDER, day) if ORDER in wanted else None
    if kept := ledger.desk.standing(day).get(day):
        flags = _print_kept(ledger.desk, kept)
        if kept.status == "draft" and header and header.status != "done":
            print("  The day could not be planned again, so this earlier order stands.")
    elif ledger.desk.lost(day):
        return []
    elif header and header.status == "done":
        summary, flags = header.summary, list(header.summary["notes"])
        _print_lead(
            project,
            day,
            summary["strategy"] + CSV,
            summary["expected income"],
            flags + edits_set_aside(project, day),
        )
        closed = _local(project, project.market.gate(day))
        print(
            f"  Not locked: it was made after the gate closed at {closed}. "
            f"If you sent it: windhydro lock --date {day}"
        )
    else:
        if header:
            print(f"No order for {day}: {header.message}")
        return []
    if day in wanted.get(CLEARED, ()) and (cleared := header_of(ledger, CLEARED, day)).status == "done":
        print(f"Cleared schedule: {orders_folder(project, day) / CLEARED_FILE}")
        sold_mwh, revenue = (whole(cleared.summary[key]) for key in ("sold MWh", "spot revenue"))
        print(f"  Sold {sold_mwh} MWh for {revenue} {currency}.")
        flags += _print_flags(cleared.flags)
    if (
        day in wanted.get(SENT_SETTLEMENT, ())
        and (sent := header_of(ledger, SENT_SETTLEMENT, day)).status == "done"
    ):
        planned = sent.summary["plan_income"]
        print(
            f"Settled on {sent.summary['basis']} production: {whole(sent.summary['income'])} {currency}."
            + ("" if planned is None else f" The plan would have earned {whole(planned)}.")
        )
        flags += _print_flags(sent.flags)
    return flags


def _print_kept(desk: OrderDesk, kept: Lock) -> list[str]:
    project, day, order = desk.project, kept.day, desk.locks.read(kept)
    about = order.about
    shown = standing_order(project, day)
    doubts = [] if isinstance(shown, str) else outdated(project, shown)
    doubts += edits_set_aside(project, day) if kept.status == "draft" else []
    _print_lead(project, day, about.file, about.expected_income, [*about.flags, *doubts])
    if kept.status == "draft":
        print(f"  It is locked when the gate closes, at {_local(project, project.market.gate(day))}.")
    else:
        how = "by hand" if about.locked_by == "hand" else "by the gate"
        moment = (
            about.locked_at if about.locked_by == "hand" else min(about.locked_at, project.market.gate(day))
        )
        print(f"  Locked {how} at {_local(project, moment)}{', as edited' * about.edited}.")
    for path in desk.differs(day, order):
        print(f"  {path.name} has been edited. If you sent that: windhydro lock --date {day} --order FILE")
    return list(about.flags)


def _print_lead(project: Project, day: date, file: str, income: float | None, flags: list[str]) -> None:
    print(f"Order for {day}: {orders_folder(project, day) / file}")
    if income is not None:
        synthetic = ", on synthetic inputs" * project.is_synthetic
        print(f"  Expected income from the auction: {whole(income)} {project.market.currency}{synthetic}.")
    if not _print_flags(flags):
        print("  No flags.")


def _print_flags(flags: list[str] | tuple[str, ...]) -> list[str]:
    for flag in flags:
        print(f"  Flag: {flag}")
    return list(flags)


def _local(project: Project, moment: datetime) -> str:
    return f"{moment.astimezone(ZoneInfo(project.market.timezone)):%Y-%m-%d %H:%M}"
