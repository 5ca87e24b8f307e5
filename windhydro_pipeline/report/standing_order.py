"""A day's order as the report shows it: the one in the folder, with the plan and scenarios that it came from.

That is not always the warehouse's plan, which goes on being rerun after an order is locked.
"""

from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import WindhydroError
from windhydro_pipeline.exchange.order_csv import order_csv
from windhydro_pipeline.exchange.order_files import CSV, bids_of
from windhydro_pipeline.models import get_model
from windhydro_pipeline.planning import Bids, Fan, Plan, State
from windhydro_pipeline.portfolio import Market, Portfolio
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.store.locks import STRESS, KeptOrder, Locks, lost_order
from windhydro_pipeline.store.partitions import Entry, Store
from windhydro_pipeline.store.payloads import load_fan, load_plan
from windhydro_pipeline.store.record import Record, decode

_ORDER, _VALUES = "order", "marginal_water_values"


@dataclass(frozen=True, eq=False)
class Version:
    """One plan of the order's strategy. `values` are its rows of `marginal_water_values`, by reservoir."""

    made_at: datetime
    plan: Plan
    state: State
    values: dict[str, dict[str, Any]]
    # What was expected of it in its own scenarios, and a digest of each input and setting that it had.
    income: float | None = None
    basis: dict[str, str] = field(default_factory=dict)

    @property
    def steps(self) -> int:
        """How many steps of its schedule lie in the day."""
        return self.plan.bids.grid.size * self.plan.bids.grid.minutes // self.plan.schedule.grid.minutes

    def energy_mwh(self) -> dict[str, float]:
        schedule = self.plan.schedule
        return {
            n: schedule.grid.hours * float(mw[: self.steps].sum()) for n, mw in schedule.output_mw.items()
        }

    def bids_like(self, other: "Version") -> bool:
        def points(bids: Bids) -> Floats:
            blocks = [np.append(block.volume_mw, block.limit_price) for block in bids.blocks]
            return np.concatenate([*bids.prices, *bids.volumes_mw, *blocks])

        return np.array_equal(points(self.plan.bids), points(other.plan.bids), equal_nan=True)


@dataclass(frozen=True, eq=False)
class StandingOrder:
    """`kept` is None for an order made after the gate. `setback` is why no newer one could be made."""

    day: date
    model: str
    file: Path
    bids: Bids
    market: Market
    plants: Portfolio
    fan: Fan
    forecast: Floats
    flags: tuple[str, ...]
    version: Version
    earlier: Version | None
    later: Version | None
    kept: KeptOrder | None
    is_locked: bool
    setback: str
    # The order's summary of its stress check; empty for one that an earlier release did not check.
    stress: dict[str, Any]

    @cached_property
    def sold_mw(self) -> Floats:
        """By scenario and period."""
        return self.cleared_mw(self.bids)

    def cleared_mw(self, bids: Bids) -> Floats:
        """What any bids for the day would sell in this order's scenarios."""
        return bids.clear_each(self.fan.spot_price)

    def mwh(self, sold_mw: Floats) -> Floats:
        return self.bids.grid.hours * sold_mw.sum(axis=1)

    def income(self, bids: Bids) -> Floats:
        return bids.income(self.fan.spot_price, self.market.trading_fee_per_mwh)

    def mean(self, by_scenario: Floats) -> float:
        return float(self.fan.probability @ by_scenario)

    def water_values(self, version: Version | None = None) -> dict[str, float]:
        """Per MWh. Where a target is missed or barely met, the value is a penalty, and is left out."""
        version, dearest = version or self.version, 1.5 * np.abs(self.forecast).max()

        def is_penalty(name: str, source: str, value: float) -> bool:
            missed = any(flag.startswith(f"{name} ends ") for flag in version.plan.flags)
            return (
                source == "target out of reach"
                or (source in ("target", "horizon") and missed)
                or (source == "target" and abs(value) > dearest)
            )

        return {
            name: value
            for name, row in version.values.items()
            if pd.notna(value := row["value_per_mwh"]) and not is_penalty(name, row["source"], value)
        }


def now() -> datetime:
    return datetime.now(UTC)


def rounded(bids: Bids, market: Market) -> Bids:
    """A plan's bids as its order file has them."""
    return bids_of(order_csv(bids, market), market.timezone)


def last_order_day(project: Project, first: date | None, last: date | None) -> date | None:
    """The last day of a range for which an order was tried or kept."""
    days = [lock.day for lock in Locks(project.output).all()]
    days += Store(project.output).latest(_ORDER) if project.bidding.order else []
    return max((day for day in days if (first or date.min) <= day <= (last or date.max)), default=None)


def standing_order(project: Project, day: date) -> StandingOrder | str:
    """The day's order, or why there is none to show."""
    store = Store(project.output)
    try:
        with store.lock:
            return _read(project, store, day)
    except WindhydroError as error:
        return str(error)


def _read(project: Project, store: Store, day: date) -> StandingOrder | str:
    locks, entry = Locks(project.output), store.current(_ORDER, day)
    lock = max(locks.all(day), key=lambda lock: (lock.status == "locked", lock.version), default=None)
    kept = locks.read(lock) if lock else None
    setback = decode(store.path(entry)).header.message if entry and entry.status != "done" else ""
    if not kept and locks.lost(lambda when: now() >= project.market.gate(when), day):
        return lost_order(day)
    if kept:
        if "scenarios" not in kept.partitions:
            return f"The day had no plan. What was sent, {kept.about.file}, was written by hand."
        record, scenarios = (decode(kept.partitions[name], payload=True) for name in (_ORDER, "scenarios"))
    else:
        drawn = store.current("scenarios", day)
        if entry is None or drawn is None or entry.status != "done" or drawn.status != "done":
            return setback or f"It has not been made: windhydro run --date {day}"
        record, scenarios = (decode(store.path(x), payload=True) for x in (entry, drawn))
    setup, market = record.payload["setup"], Market(**record.payload["market"])
    model = setup["model"]["name"]
    own, earlier, later = _versions(store, model, day, record)
    bids = bids_of(kept.text, market.timezone) if kept else rounded(own.plan.bids, market)
    name = kept.about.file if kept else record.header.summary["strategy"] + CSV
    settings = get_model(model).settings.model_validate(setup["model"]["settings"])
    checked = decode(kept.partitions[STRESS]) if kept and STRESS in kept.partitions else record
    return StandingOrder(
        day=day,
        model=model,
        file=project.output / "orders" / day.isoformat() / name,
        bids=bids,
        market=market,
        plants=settings.applied_to(Portfolio.model_validate(setup["model"]["portfolio"])),
        fan=load_fan(scenarios.payload["full"]).on(bids.grid),
        forecast=load_fan(scenarios.payload["point"]).on(bids.grid).spot_price[0],
        flags=tuple(kept.about.flags if kept else record.header.summary["notes"]),
        version=own,
        earlier=earlier,
        later=later,
        kept=kept,
        is_locked=bool(lock and kept and (lock.status == "locked" or kept.about.locked_at <= now())),
        setback=setback,
        stress={}
        if kept and kept.about.edited and checked is record
        else {k: x for k, x in checked.header.summary.items() if "stress" in k},
    )


def _versions(
    store: Store, model: str, day: date, order: Record
) -> tuple[Version, Version | None, Version | None]:
    """The order's own plan, the one before it, and the latest one after it if that bids otherwise."""
    strategy = order.payload["setup"]["strategy"]
    own = _version(order, order.payload, strategy)

    def load(entry: Entry) -> Version | None:
        record = decode(store.path(entry), [_VALUES], payload=True)
        return _version(record, record.payload[strategy], strategy) if strategy in record.payload else None

    entries = [x for x in store.versions(f"{model}_plan") if x.day == day and x.status == "done"]
    plans = list(filter(None, map(load, entries)))
    before = [plan for plan in plans if plan.made_at <= own.made_at]
    later = plans[-1] if len(plans) > len(before) and not plans[-1].bids_like(own) else None
    if before and before[-1].bids_like(own):
        own = replace(own, values=before.pop().values)
    return own, before[-1] if before else None, later


def _version(record: Record, tree: dict[str, Any], strategy: str) -> Version:
    rows = record.tables[_VALUES].to_pylist() if _VALUES in record.tables else []
    return Version(
        datetime.fromisoformat(record.header.computed_at).replace(tzinfo=UTC),
        load_plan(tree["plan"]),
        State(**tree["state"]),
        {row["reservoir"]: row for row in rows if row["strategy"] == strategy},
        tree.get("expected income"),
        tree.get("basis", {}),
    )
