"""Planning a day in memory, so that changed settings can be tried without storing anything."""

from datetime import date

from windhydro_pipeline.errors import InputError, WindhydroError
from windhydro_pipeline.pipeline.engine.fingerprints import fill_minutes
from windhydro_pipeline.pipeline.engine.ledger import Ledger
from windhydro_pipeline.pipeline.engine.runner import day_inputs
from windhydro_pipeline.pipeline.engine.statuses import BAD_INPUT
from windhydro_pipeline.pipeline.steps.step import Job
from windhydro_pipeline.store.partitions import Entry


class Sketch:
    """One day's partitions under a project's settings. The days before it count as they are stored.

    `made` holds what has been computed, by fingerprint, and may be shared with another sketch.
    """

    def __init__(self, ledger: Ledger, day: date, made: dict[str, bytes]) -> None:
        self.ledger, self.day, self.made = ledger, day, made
        self.entries: dict[str, Entry] = {}
        steps = {name: step for name, step in ledger.steps.items() if not (step.after_the_day or step.locked)}
        ledger.take_fingerprints({name: ledger.existing(name, [day]) for name in steps})
        for name, step in steps.items():
            entries, own = [self._entry(*read) for read in ledger.reads(step, day)], ledger.day_of(name, day)
            self.entries[name] = Entry(name, own, 0, "done", 1, ledger.fingerprint(step, own, entries))

    def _sketched(self, name: str, day: date) -> bool:
        return day == self.ledger.day_of(name, self.day)

    def _entry(self, name: str, day: date) -> Entry | None:
        return self.entries[name] if self._sketched(name, day) else self.ledger.store.current(name, day)

    def content(self, name: str) -> bytes:
        """A step's partition: the stored one if that fits, and else a new one."""
        step, fingerprint = self.ledger.steps[name], self.entries[name].fingerprint
        own = self.entries[name].day
        if fingerprint not in self.made and (stored := self._stored(name, own, fingerprint)):
            self.made[fingerprint] = stored
        if fingerprint not in self.made:
            upstream = {
                (needed, day): content
                for needed, day in self.ledger.reads(step, self.day)
                if (
                    content := self.content(needed)
                    if self._sketched(needed, day)
                    else self._stored(needed, day)
                )
            }
            inputs = day_inputs(self.ledger, step, own, upstream, fallback=False)
            finished = Job(step, inputs, fingerprint, fill_minutes(self.ledger.project, step))()
            if (header := finished.header).status != "done":
                raise (InputError if header.error in BAD_INPUT else WindhydroError)(
                    f"{name}: {header.message}"
                )
            self.made[fingerprint] = finished.content
        return self.made[fingerprint]

    def _stored(self, name: str, day: date, fingerprint: str | None = None) -> bytes | None:
        store = self.ledger.store
        with store.lock:
            entry = store.current(name, day)
            fits = entry and entry.status == "done" and fingerprint in (None, entry.fingerprint)
            return store.path(entry).read_bytes() if entry and fits else None
