"""Locking an order by hand: the day's own, or the user's edit of it."""

from dataclasses import replace
from datetime import date
from pathlib import Path

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.exchange.order_files import CSV, bids_of, exchange_files, read_order
from windhydro_pipeline.pipeline.desk import order_desk
from windhydro_pipeline.pipeline.desk.live_graph import live_steps
from windhydro_pipeline.pipeline.desk.order_desk import OrderDesk
from windhydro_pipeline.pipeline.desk.order_step import ORDER, dump_setup, expected_income
from windhydro_pipeline.pipeline.steps.graph import planning_steps
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.store.locks import About, KeptOrder, Lock
from windhydro_pipeline.store.partitions import Store
from windhydro_pipeline.store.payloads import load_fan
from windhydro_pipeline.store.record import Record, decode, encode


def lock_order(project: Project, day: date, file: Path | None, replan: bool) -> tuple[Lock, bool]:
    """The day's locked order, and whether this made it. With `replan`, the current plan's takes its place.

    No input is read, so a broken one cannot keep an order from being recorded.
    """
    desk, market = OrderDesk(project, Store(project.output)), project.market.on(day)
    text = read_order(file, market, project.bidding.exchange, day) if file else None
    with desk.store.lock:
        standing = desk.standing(day).get(day)
        kept = desk.locks.read(standing) if standing else None
        locked = kept if standing and standing.status == "locked" else None
        if standing and locked and not replan and (text is None or _is_same(text, locked)):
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
            order = _edited(desk, day, order, text)
        elif locked:
            order = _renamed(desk, day, order, order.text)
        about = order.about.model_copy(update={"locked_at": order_desk.now(), "locked_by": "hand"})
        # Each version holds the files of those before it, so that they all stay.
        order = replace(order, about=about, files={**order.files, **(locked.files if locked else {})})
        lock = desk.locks.add(day, order, "locked")
        desk.locks.drop_drafts(day)
        desk.write(day, {name: order.files[name] for name in desk.missing(day, order.files)})
    return lock, True


def _is_same(text: str, order: KeptOrder) -> bool:
    """Whether two orders bid the same, however their numbers and lines are written."""

    def points(csv: str) -> list[object]:
        bids = bids_of(csv, "UTC")
        blocks = sorted((b.group, b.name, b.limit_price, *b.volume_mw) for b in bids.blocks)
        return [*(values.tolist() for values in (*bids.prices, *bids.volumes_mw)), *blocks]

    return bool(order.files) and points(text) == points(order.text)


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


def _edited(desk: OrderDesk, day: date, order: KeptOrder, text: str) -> KeptOrder:
    market, income = desk.project.market.on(day), None
    bids = bids_of(text, market.timezone)
    if "scenarios" in order.partitions:
        fan = load_fan(decode(order.partitions["scenarios"], payload=True).payload["full"])
        if fan.grid != bids.grid:
            raise InputError(
                f"the order has periods of {bids.grid.minutes} minutes, and the plan {fan.grid.minutes}"
            )
        income = expected_income(bids, fan, market)
    about = order.about.model_copy(update={"edited": True, "expected_income": income})
    return _renamed(desk, day, replace(order, about=about), text)


def _renamed(desk: OrderDesk, day: date, order: KeptOrder, text: str) -> KeptOrder:
    """The order in files of its own, beside those that are there."""
    stem = f"sent.{1 + sum(lock.status == 'locked' for lock in desk.locks.all(day))}"
    files = exchange_files(stem, text, desk.project.market.on(day), desk.project.bidding.exchange)
    about = order.about.model_copy(update={"file": stem + CSV})
    return replace(order, about=about, files={**order.files, **files, about.file: text.encode()})
