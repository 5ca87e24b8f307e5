"""The files in output/orders, and the gate.

Until the gate, the order's files are those of the last order that could be made, and a draft is kept with
them. At the gate the draft is locked, and none of its files is written over or deleted again.
"""

from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime
from itertools import count
from pathlib import Path

from windhydro_pipeline.errors import InputError, WindhydroError
from windhydro_pipeline.exchange.order_files import BLOCKS, CSV, EDITED, JSON, ORDER_SUFFIXES, SHEET, SUFFIXES
from windhydro_pipeline.files import write_atomically
from windhydro_pipeline.pipeline.desk.order_step import ORDER, files_of_order
from windhydro_pipeline.pipeline.steps.step import Finished, Step
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.store.locks import About, KeptOrder, Lock, Locks
from windhydro_pipeline.store.partitions import Entry, Store
from windhydro_pipeline.store.record import decode


def now() -> datetime:
    return datetime.now(UTC)


def orders_folder(project: Project, day: date) -> Path:
    return project.output / "orders" / day.isoformat()


class OrderDesk:
    def __init__(self, project: Project, store: Store) -> None:
        self.project, self.store, self.locks = project, store, Locks(project.output)

    def standing(self, day: date | None = None) -> dict[date, Lock]:
        """Each day's locked order, or else its draft, after locking the drafts whose gate has closed."""
        with self.store.lock:
            for when in {lock.day for lock in self.locks.all(day) if lock.status == "draft"}:
                self._close_gate(when)
            found = {lock.day: lock for lock in self.locks.all(day)}
            for lock in found.values():
                self.locks.trace(lock)
            return found

    def lost(self, day: date | None = None) -> list[date]:
        """The days whose locked order has been deleted."""
        return self.locks.lost(lambda when: now() >= self.project.market.gate(when), day)

    def _close_gate(self, day: date) -> None:
        kept = self.locks.all(day)
        if any(lock.status == "locked" for lock in kept):
            self.locks.drop_drafts(day)
            return
        try:
            drafts = {lock: self.locks.read(lock) for lock in reversed(kept)}
        except WindhydroError:  # whatever needs it will say that it is damaged; other days go on
            if now() >= self.project.market.gate(day):
                self.locks.seal(kept[-1])
            self.locks.drop_drafts(day)
            return
        # A kill can leave two. The one that somebody could have sent is the one in the folder.
        last = min(drafts, key=lambda lock: len(self.differs(day, drafts[lock])))
        if len(drafts) > 1:
            self._keep_edits(day, *(draft.files for draft in drafts.values()))
            self.write(day, drafts[last].files)
            self.locks.drop_drafts(day, but=last)
        if now() >= min(drafts[last].about.locked_at, self.project.market.gate(day)):
            self.locks.seal(last)

    def differs(self, day: date, order: KeptOrder) -> list[Path]:
        """The order's own files that are in the folder with other content."""
        stem = order.about.file.removesuffix(CSV)
        paths = [orders_folder(self.project, day) / (stem + suffix) for suffix in ORDER_SUFFIXES]
        return [path for path in paths if path.is_file() and path.read_bytes() != order.files.get(path.name)]

    def hand_out(self, step: Step, day: date, finished: Finished) -> None:
        """Bring the folder in line with a partition that is about to be stored. Hold the store's lock.

        A backtest's order that no longer follows from the inputs must not stay where somebody could send it.
        """
        # In this order, so that a gate that closes in between has locked the earlier draft.
        is_open = now() < self.project.market.gate(day)
        lock, folder = self.standing(day).get(day), orders_folder(self.project, day)
        done, before = finished.header.status == "done", self.store.current(step.name, day)
        outdated = set(decode(self.store.path(before)).header.files if before and not step.is_plan else ())
        if step.name == ORDER:
            if self.lost(day) or (lock and (lock.status == "locked" or not done)):
                return
            if lock or (before and before.status == "done"):
                self._keep_edits(day, self._handed_out(lock, before), finished.files)
            draft = None
            if done and is_open:
                draft = self.locks.add(day, self.keep(day, finished.content, finished.files), "draft")
            self.write(day, finished.files)
            self.locks.drop_drafts(day, but=draft)
            if done:  # of a strategy that is no longer sent, the files that every plan has stay
                outdated = {name for name in outdated if name.endswith((JSON, SHEET))}
                outdated |= {x.name for x in folder.glob(f"*{BLOCKS}") if not x.name.startswith(EDITED)}
        else:
            held = self.held(day, lock)
            self.write(day, {name: x for name, x in finished.files.items() if name not in held})
            if step.is_plan:
                outdated = {old.name for old in folder.glob(f"{step.model}.*") if old.name.endswith(SUFFIXES)}
            outdated -= held
        for name in outdated - finished.files.keys():
            (folder / name).unlink(missing_ok=True)

    def _handed_out(self, lock: Lock | None, entry: Entry | None) -> Mapping[str, bytes]:
        if lock:
            return self.locks.read(lock).files
        assert entry
        return files_of_order(decode(self.store.path(entry), payload=True).payload)

    def _keep_edits(self, day: date, *ours: Mapping[str, bytes]) -> None:
        """Copy the order files that are none of these versions, as they are about to be replaced."""
        folder = orders_folder(self.project, day)
        stem = self.free_stem(day, EDITED)
        for name in {name for files in ours for name in files if name.endswith(ORDER_SUFFIXES)}:
            if name in ours[0] and (folder / name).is_file():
                content = (folder / name).read_bytes()
                if all(content != files.get(name) for files in ours):
                    write_atomically(folder / f"{stem}.{'.'.join(name.split('.')[-2:])}", content)

    def free_stem(self, day: date, word: str, first: int = 1) -> str:
        """The word and a number, with which no file of the day begins."""
        folder = orders_folder(self.project, day)
        return next(f"{word}.{n}" for n in count(first) if not any(folder.glob(f"{word}.{n}.*")))

    def draft_again(self, day: date, partition: Path) -> None:
        """Replace a draft that was lost, while the gate is open."""
        if now() < self.project.market.gate(day):
            self.locks.add(day, self.keep(day, partition.read_bytes()), "draft")

    def held(self, day: date, lock: Lock | None) -> set[str]:
        """The files that no plan may touch: those of a kept order, and those that the step `order` writes."""
        held = set(self.locks.read(lock).files) if lock else set()
        if not lock and self.lost(day):
            held |= {path.name for path in orders_folder(self.project, day).glob("*.order.*")}
        if (order := self.project.bidding.order) and not (lock and lock.status == "locked"):
            held |= {".".join(order) + suffix for suffix in SUFFIXES}
        return held

    def keep(self, day: date, partition: bytes, files: Mapping[str, bytes] | None = None) -> KeptOrder:
        """A partition of the step `order`, with the stored ones that operating its plan reads."""
        record = decode(partition, payload=True)
        setup, header, partitions = record.payload["setup"], record.header, {ORDER: partition}
        for name in setup["reads"]:
            if (entry := self.store.current(name, day)) is None or entry.status != "done":
                raise InputError(f"{name} is not done for {day}; first: windhydro run --date {day}")
            partitions[name] = self.store.path(entry).read_bytes()
        about = About(
            model=setup["model"]["name"],
            strategy=setup["strategy"],
            file=header.summary["strategy"] + CSV,
            made_at=datetime.fromisoformat(header.computed_at).replace(tzinfo=UTC),
            locked_at=self.project.market.gate(day),
            locked_by="gate",
            expected_income=header.summary["expected income"],
            flags=header.summary["notes"],
        )
        return KeptOrder(about, files or files_of_order(record.payload), partitions)

    def missing(self, day: date, names: Iterable[str]) -> set[str]:
        return {name for name in names if not (orders_folder(self.project, day) / name).exists()}

    def write(self, day: date, files: Mapping[str, bytes]) -> None:
        for name, content in files.items():
            durable = name.endswith(ORDER_SUFFIXES)
            write_atomically(orders_folder(self.project, day) / name, content, durable=durable)
