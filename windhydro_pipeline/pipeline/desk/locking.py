"""Locking an order by hand: the day's own, or the user's edit of it."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.exchange.order_files import CSV, bids_of, exchange_files, read_order
from windhydro_pipeline.exchange.results import offered_range_mw
from windhydro_pipeline.pipeline.desk import order_desk
from windhydro_pipeline.pipeline.desk.live_graph import live_steps
from windhydro_pipeline.pipeline.desk.locked_day import SENT
from windhydro_pipeline.pipeline.desk.order_desk import OrderDesk
from windhydro_pipeline.pipeline.desk.order_step import ORDER, dump_setup
from windhydro_pipeline.pipeline.desk.stress_check import UNSAFE, StressCheck
from windhydro_pipeline.pipeline.steps.graph import planning_steps
from windhydro_pipeline.pipeline.steps.model_steps import expected_income
from windhydro_pipeline.planning import Bids, Limits
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.store.locks import STRESS, About, KeptOrder, Lock, lost_order
from windhydro_pipeline.store.partitions import Store
from windhydro_pipeline.store.payloads import load_fan, load_plan
from windhydro_pipeline.store.record import Header, Record, decode, encode


def lock_order(
    project: Project, day: date, file: Path | None, replan: bool, as_sent: bool = False
) -> tuple[Lock, bool]:
    """The day's locked order, and whether this made it. With `replan`, the current plan's takes its place.

    No input is read, so a broken one cannot keep an order from being recorded. An edit that the plants
    cannot deliver is refused, unless it is locked `as_sent`.
    """
    desk, market = OrderDesk(project, Store(project.output)), project.market.on(day)
    text = read_order(file, market, project.bidding.exchange, day) if file else None
    with desk.store.lock:
        standing = desk.standing(day).get(day)
        if (is_lost := bool(desk.lost(day))) and text is None:
            raise InputError(lost_order(day))
        kept = desk.locks.read(standing) if standing else None
        locked = kept if standing and standing.status == "locked" else None
        if standing and locked and not replan and (text is None or _is_same(text, locked)):
            _write_missing(desk, day, locked)
            if text is None:
                _require_unedited(desk, day, locked)
            return standing, False
        order = kept if kept and not replan else _planned(desk, day)
        if order is None and text is None:
            raise InputError(f"{day} has no order to lock; make one with: windhydro run --date {day}")
        order = order or _unplanned(project, day)
        if text is None and not locked:
            _require_unedited(desk, day, order)
        elif text is not None and not _is_same(text, order):
            order = _renamed(desk, day, _edited(project, day, order, text, as_sent), text)
        elif locked or is_lost:
            order = _renamed(desk, day, order, order.text)
        about = order.about.model_copy(update={"locked_at": order_desk.now(), "locked_by": "hand"})
        if locked and locked.about.results:
            dropped = "the results that were recorded belong to an earlier order; record them again"
            about = about.with_results(None).model_copy(update={"flags": (dropped, *about.flags)})
        # Each version holds the files of those before it, so that they all stay.
        order = replace(order, about=about, files={**order.files, **(locked.files if locked else {})})
        lock = desk.locks.add(day, order, "locked")
        desk.locks.drop_drafts(day)
        _write_missing(desk, day, order)
    return lock, True


def _write_missing(desk: OrderDesk, day: date, order: KeptOrder) -> None:
    desk.write(day, {name: order.files[name] for name in desk.missing(day, order.files)})


def _is_same(text: str, order: KeptOrder) -> bool:
    """Whether two orders bid the same, however their numbers and lines are written."""

    if not order.files:
        return False
    both = bids_of(text, "UTC"), bids_of(order.text, "UTC")
    one, other = (sorted((b.group, b.name, b.limit_price, *b.volume_mw) for b in x.blocks) for x in both)
    if both[0].grid != both[1].grid or one != other:
        return False
    # The sheet gives every period a point at each other period's prices.
    prices = np.unique(np.concatenate([own for bids in both for own in bids.prices]))
    paths = np.repeat(prices[:, None], both[0].grid.size, axis=1)
    one_mw, other_mw = (bids.without_blocks().clear_each(paths) for bids in both)
    return np.allclose(one_mw, other_mw, rtol=0, atol=1e-6)


def _require_unedited(desk: OrderDesk, day: date, order: KeptOrder) -> None:
    if edited := desk.differs(day, order):
        raise InputError(f"{edited[0]} has been edited; if that is what you sent, lock it with --order FILE")


def _planned(desk: OrderDesk, day: date) -> KeptOrder | None:
    """The order of the plan that is stored, under the rules that it was made under."""
    entry = desk.store.current(ORDER, day)
    if entry is None or entry.status != "done":
        if desk.project.bidding.order is None:
            raise InputError("no strategy is sent; name one as `order: MODEL.STRATEGY`, and run the day")
        return None
    return desk.keep(day, desk.store.path(entry).read_bytes())


def _unplanned(project: Project, day: date) -> KeptOrder:
    """What stands behind an order that was written by hand on a day without a plan: only the plants."""
    setup, moment = live_steps(project, planning_steps(project))[ORDER].settings, order_desk.now()
    about = About(
        model=setup.model.name,
        strategy=setup.strategy,
        file="",
        made_at=moment,
        locked_at=moment,
        locked_by="hand",
    )
    return KeptOrder(about, {}, {ORDER: encode(Record(payload={"setup": dump_setup(setup)}))})


def _edited(project: Project, day: date, order: KeptOrder, text: str, as_sent: bool) -> KeptOrder:
    """The order with the edit's own figures and flags."""
    market, income, partitions = project.market.on(day), None, dict(order.partitions)
    bids, record = bids_of(text, market.timezone), decode(partitions[ORDER], payload=True)
    planned = load_plan(record.payload["plan"]).bids if "plan" in record.payload else None
    if planned and planned.grid != bids.grid:
        raise InputError(
            f"the order has periods of {bids.grid.minutes} minutes, and the plan {planned.grid.minutes}"
        )
    flags = _undeliverable(project, order.about.model, bids, planned)
    if flags and not as_sent:
        raise InputError(f"{'; '.join(flags)}. Correct it, or if that is what was sent, add --as-sent")
    if "scenarios" in partitions:
        scenarios = decode(partitions["scenarios"], payload=True).payload
        income = expected_income(bids, load_fan(scenarios["full"]), market)
        check = StressCheck.of(bids, record.payload, scenarios)
        flags += check.flags
        tables = {"order_stress": check.table(day, order.about.model, SENT)}
        partitions[STRESS] = encode(Record(Header(summary=check.summary), tables))
    flags += [flag for flag in record.header.summary.get("notes", ()) if not flag.startswith(UNSAFE)]
    about = order.about.model_copy(update={"edited": True, "expected_income": income, "flags": tuple(flags)})
    return replace(order, about=about, partitions=partitions)


def _undeliverable(project: Project, model: str, bids: Bids, planned: Bids | None) -> list[str]:
    """Where an edit offers more than the plants can give or take today, and more than the plan's order."""
    plants = project.portfolio
    if model in project.models:
        plants = project.models[model].applied_to(project.portfolio_of(model))
    able_mw, flags = Limits.of(plants, bids.grid).output_range_mw(), []
    for end, (sign, trades, can) in enumerate([(-1, "buys", "take"), (1, "sells", "give")]):
        mw, most_mw = sign * offered_range_mw(bids)[end], sign * able_mw[end]
        allowed_mw = np.maximum(most_mw, sign * offered_range_mw(planned)[end]) if planned else most_mw
        if count := (mw > allowed_mw + 2 * project.market.on(bids.grid.day).lot_mw).sum():
            step = int((mw - allowed_mw).argmax())
            flags.append(
                f"the order {trades} {mw[step]:,g} MW in period {step + 1} ({bids.grid.label(step)}), where "
                f"the plants can {can} {most_mw[step]:z,.1f} MW"
                + f" (the worst of {count})"
                * bool(count > 1)
            )
    return flags


def _renamed(desk: OrderDesk, day: date, order: KeptOrder, text: str) -> KeptOrder:
    """The order in files of its own, beside those that are there."""
    stem = desk.free_stem(day, SENT, 1 + sum(lock.status == "locked" for lock in desk.locks.all(day)))
    files = exchange_files(stem, text, desk.project.market.on(day), desk.project.bidding.exchange)
    about = order.about.model_copy(update={"file": stem + CSV})
    return replace(order, about=about, files={**order.files, **files, about.file: text.encode()})
