"""How some days stand once they have been run: what is planned, settled, flagged or failed."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date

from windhydro_pipeline.pipeline.engine.ledger import Ledger, Wanted
from windhydro_pipeline.pipeline.steps.step import Step
from windhydro_pipeline.store.record import Header, decode

BAD_INPUT = ("InputError", "MissingDataError", "AbsurdInputError")


def is_unsettled(step: Step, header: Header) -> bool:
    """Whether a partition only waits for its day to happen, which is no failure."""
    return (step.after_the_day or step.locked) and header.error == "MissingDataError"


@dataclass
class Standing:
    """`failures` and `unsettled` map a day and a cause to the steps that it holds up."""

    failures: dict[tuple[date, str], list[str]] = field(default_factory=lambda: defaultdict(list))
    unsettled: dict[tuple[date, str], list[str]] = field(default_factory=lambda: defaultdict(list))
    only_bad_input: bool = True


def header_of(ledger: Ledger, name: str, day: date) -> Header:
    """The header of a step's current partition."""
    if not ledger.existing(name, [day]):
        return Header(status="waiting", error="MissingDataError", message="the day has no locked order")
    with ledger.store.lock:
        entry = ledger.store.current(name, ledger.day_of(name, day))
        return (
            decode(ledger.store.path(entry)).header
            if entry
            else Header(status="failed", message="not computed")
        )


def standing(ledger: Ledger, wanted: Wanted) -> Standing:
    """The wanted partitions that are not done, by cause."""
    found = Standing()
    for name, days in wanted.items():
        for day in sorted(ledger.existing(name, days)):
            if (entry := ledger.store.current(name, day)) and entry.status == "done":
                continue
            header = header_of(ledger, name, day)
            if (day, header.message) in found.failures or not is_unsettled(ledger.steps[name], header):
                found.failures[day, header.message].append(name)
                found.only_bad_input &= header.error in BAD_INPUT
            elif ledger.steps[name].model or ledger.steps[name].locked:
                found.unsettled[day, header.message].append(name)
    return found
