"""Computing stale partitions, here or on workers, and storing each as soon as it is finished."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from graphlib import TopologicalSorter
from heapq import heappop, heappush

from windhydro_pipeline.pipeline.desk.sent_steps import SENT_ORDER
from windhydro_pipeline.pipeline.engine.fingerprints import fill_minutes, step_cutoff, step_history
from windhydro_pipeline.pipeline.engine.ledger import Ledger
from windhydro_pipeline.pipeline.engine.workers import Workers
from windhydro_pipeline.pipeline.steps.reserve_steps import RESERVE_BIDS
from windhydro_pipeline.pipeline.steps.seasonal_step import SEASONAL
from windhydro_pipeline.pipeline.steps.step import (
    LOCKED,
    DayInputs,
    Finished,
    Job,
    Partition,
    Result,
    Step,
    finish,
)
from windhydro_pipeline.store.partitions import Entry
from windhydro_pipeline.store.record import Header, Record, decode
from windhydro_pipeline.timeseries.kinds import Known


@dataclass(frozen=True, eq=False)
class Computed:
    """A partition that has just been stored."""

    step: Step
    day: date
    header: Header
    trace: str = ""


def compute(
    ledger: Ledger, stale: list[Partition], workers: Workers, *, fallback: bool = False
) -> Iterator[Computed]:
    """Compute what `ledger.stale` listed, earliest day first. A day that fails does not stop the others."""
    rank = {partition: index for index, partition in enumerate(stale)}
    graph = TopologicalSorter(
        {
            (name, day): [read for read in ledger.reads(ledger.steps[name], day) if read in rank]
            for name, day in stale
        }
    )
    graph.prepare()
    ready: list[int] = []
    while graph.is_active():
        for partition in graph.get_ready():
            heappush(ready, rank[partition])
        if ready and workers.has_room():
            name, day = stale[heappop(ready)]
            step, work = ledger.steps[name], _prepare(ledger, ledger.steps[name], day, fallback)
            if isinstance(work, Job):
                workers.submit(work)
                continue
        else:
            job, work = workers.next_finished()
            step, day = job.step, job.inputs.day
        if work is not None:
            _store(ledger, step, day, work)
            yield Computed(step, day, work.header, work.trace)
        graph.done((step.name, day))


def day_inputs(
    ledger: Ledger, step: Step, day: date, upstream: dict[Partition, bytes], fallback: bool
) -> DayInputs:
    """Exactly what a step declares that it reads."""
    project, cutoff = ledger.project, step_cutoff(ledger.project_for(step), step, day)
    return DayInputs(
        cutoff,
        project.market.on(day),
        project.market.on(day - timedelta(1)),
        step_history(ledger.inputs, step, step.known).known(cutoff),
        step_history(ledger.inputs, step, step.real).during(
            cutoff.end(Known.AUCTION), cutoff.end(Known.FORECAST)
        ),
        # A week's partition is handed over as the day's own.
        {
            (n, day if n in step.needs and ledger.steps[n].weekly else when): x
            for (n, when), x in upstream.items()
        },
        project.planning.seed,
        fallback and not step.after_the_day,
        ledger.overruled(step),
        ledger.unread.flags(step),
    )


def _prepare(ledger: Ledger, step: Step, day: date, fallback: bool) -> Job | Finished | None:
    """The job to run; or the record that it is blocked; or None if the partition is up to date after all."""
    store = ledger.store
    with store.lock:
        entries = {read: store.current(*read) for read in ledger.reads(step, day)}
        fingerprint = ledger.fingerprint(step, day, entries.values())
        own = store.current(step.name, day)
        final = ("done",) if fallback else ("done", "blocked")
        if own and own.fingerprint == fingerprint and own.status in final:
            return None
        for name in step.needs:
            if fallback and name in (SEASONAL, RESERVE_BIDS) and not step.after_the_day:
                continue  # a plan can do without, and says so
            if (entry := entries[name, ledger.day_of(name, day)]) is None or entry.status != "done":
                return finish(step, day, fingerprint, Result(Record(_blocked_by(ledger, name, entry))))
        upstream = {
            read: store.path(e).read_bytes() for read, e in entries.items() if e and e.status == "done"
        }
    if step.locked:
        upstream[LOCKED, day] = ledger.desk.locks.path(ledger.locked[day]).read_bytes()
    inputs = day_inputs(ledger, step, day, upstream, fallback)
    return Job(step, inputs, fingerprint, fill_minutes(ledger.project, step))


def _blocked_by(ledger: Ledger, name: str, entry: Entry | None) -> Header:
    """Pass the first cause on, so that the user reads why and not only where."""
    if entry is None:
        return Header(status="blocked", message=f"{name} is not stored")
    cause = decode(ledger.store.path(entry)).header
    return Header(status="blocked", message=cause.message, error=cause.error)


def _store(ledger: Ledger, step: Step, day: date, finished: Finished) -> None:
    with ledger.store.lock:
        if step.gate and ledger.stands(step, ledger.store.current(step.name, day)):
            return  # the gate closed while it was being computed
        if step.issues_bids or step.render:
            # Before the partition, so that one that counts as stored has its files.
            ledger.desk.hand_out(step, day, finished)
        issued = step.issues_bids or bool(step.gate) or step.name == SENT_ORDER
        ledger.store.put(step.name, day, finished.header, finished.content, keep_done=issued)
