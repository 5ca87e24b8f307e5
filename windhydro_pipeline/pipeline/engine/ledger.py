"""The one staleness rule, shared by `run`, `backfill`, the UI and the sensor.

A partition is up to date when its stored fingerprint equals that of its settings, its input rows and the
stored partitions that it reads, and none of those is stale itself.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property

from windhydro_pipeline.digest import digest, digest_of
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.pipeline.desk import order_desk
from windhydro_pipeline.pipeline.desk.order_desk import OrderDesk
from windhydro_pipeline.pipeline.desk.order_step import ORDER
from windhydro_pipeline.pipeline.desk.unread import Unread
from windhydro_pipeline.pipeline.engine.fingerprints import Fingerprints
from windhydro_pipeline.pipeline.engine.graph import project_steps
from windhydro_pipeline.pipeline.steps.seasonal_step import SEASONAL
from windhydro_pipeline.pipeline.steps.step import Partition, Step
from windhydro_pipeline.project.bidding import Overrule
from windhydro_pipeline.project.document import CONFIG_NAME
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.project.validation import unknown
from windhydro_pipeline.store.locks import Lock
from windhydro_pipeline.store.partitions import Entry, Store
from windhydro_pipeline.store.record import decode
from windhydro_pipeline.timeseries import History

MAX_BATCH_DAYS = 31

Wanted = Mapping[str, Collection[date]]  # step -> days


@dataclass(frozen=True)
class Batch:
    """Consecutive days on which the same steps are stale: one Dagster run."""

    first: date
    last: date
    steps: tuple[str, ...]


class Ledger:
    """A project, its inputs as they are now, and what is stored for it."""

    def __init__(self, project: Project, inputs: History | None = None, *, lenient: bool = False) -> None:
        """If `lenient`, inputs that cannot be read are no error, and `unread` has them."""
        self.project = project
        self.inputs, problems = project.readable_inputs() if inputs is None else (inputs, {})
        self.steps = project_steps(project)
        self.unread = Unread(project, self.steps, self.inputs, problems)
        if not lenient:
            self.unread.require_none()
        self.store = Store(project.output)
        self.desk = OrderDesk(project, self.store)
        self._own: dict[str, dict[date, str]] = {name: {} for name in self.steps}

    @cached_property
    def stored(self) -> dict[str, dict[date, Entry]]:
        """The partitions as they were when this was first asked."""
        return {name: self.store.latest(name) for name in self.steps}

    @cached_property
    def locked(self) -> dict[date, Lock]:
        """The locked orders as they were when this was first asked."""
        return {day: lock for day, lock in self.desk.standing().items() if lock.status == "locked"}

    def existing(self, name: str, days: Iterable[date]) -> set[date]:
        """The days of the step's partitions that serve some days."""
        return {self.day_of(name, day) for day in days if not self.steps[name].locked or day in self.locked}

    def day_of(self, name: str, day: date) -> date:
        """The day under which a step stores what serves this one."""
        return self.project.week_of(day) if self.steps[name].weekly else day

    def project_for(self, step: Step) -> Project:
        """The project as a step sees it: after the auction, planning time is the start of the day."""
        if step.at is not None:
            return replace(self.project, planning=self.project.planning.model_copy(update={"time": step.at}))
        if not step.locked:
            return self.project
        midnight = self.project.planning.model_copy(update={"time": time(23, 59), "lag_minutes": -1})
        return replace(self.project, planning=midnight)

    def stands(self, step: Step, entry: Entry | None) -> bool:
        """Whether these are bids that were made before a gate that has closed, and so count as sent."""
        if step.gate is None or entry is None or entry.status != "done":
            return False
        gate = self.project.market.gate(entry.day, step.gate)
        with self.store.lock:
            current = self.store.current(step.name, entry.day) or entry
            made_at = datetime.fromisoformat(decode(self.store.path(current)).header.computed_at)
        return made_at.replace(tzinfo=UTC) < gate <= order_desk.now()

    def overruled(self, step: Step) -> tuple[Overrule, ...]:
        rules = self.project.bidding.overrule if step.screened else ()
        return tuple(rule for rule in rules if rule.series in step.known)

    def asked(self, days: Collection[date], models: Collection[str] | None = None) -> Wanted:
        """The shared steps, and those of some models or of all, on these days."""
        for name in models or ():
            if name not in self.project.models:
                raise InputError(
                    f"--models: {unknown('model', name, self.project.models)} (see {CONFIG_NAME})"
                )
        owners = {name: step.model for name, step in self.steps.items()}
        if order := self.project.bidding.order:
            owners[ORDER] = order[0]
        return {
            name: sorted(self.existing(name, days))
            for name, model in owners.items()
            if not (models and model) or model in models
        }

    def tracked(self) -> Wanted:
        """What has been computed before, the evaluation and order of every plan, and all locked days."""
        wanted = {name: set(days) for name, days in self.stored.items()}
        for name, step in self.steps.items():
            if step.model and step.after_the_day:
                wanted[name] |= wanted[f"{step.model}_plan"]
            elif step.locked:
                wanted[name] = set(self.locked)
        if order := self.project.bidding.order:
            wanted[ORDER] |= wanted[f"{order[0]}_plan"]
        return {
            name: {day for day in days if day >= self.project.start_date} for name, days in wanted.items()
        }

    def stale(
        self,
        wanted: Wanted,
        max_attempts: int | None = None,
        *,
        fallback: bool = False,
        chained: bool = True,
    ) -> list[Partition]:
        """Those of the wanted partitions, and of the ones that they read, to compute, in a workable order.

        A failed one is stale until it has had `max_attempts`; with None, always. Unless `chained`, the
        earlier days that these carry on from are taken as they are stored. For a `fallback`, all that a plan
        stands on is stale unless it is done.
        """
        days_of = self._with_upstream(wanted, chained)
        days = sorted(set().union(*days_of.values()))
        self.take_fingerprints(days_of)
        stored, stale = self.stored, dict[Partition, None]()

        for day in days:
            for name, step in self.steps.items():
                if day not in days_of[name]:
                    continue
                entry = stored[name].get(day)
                if (
                    entry is None
                    or (stale and any(read in stale for read in self.reads(step, day)))
                    or entry.fingerprint != self.fingerprint(step, day)
                    or (entry.status == "failed" and (max_attempts is None or entry.attempts < max_attempts))
                    or (entry.status != "done" and fallback and not step.after_the_day)
                ) and not self.stands(step, entry):
                    stale[name, day] = None
        return list(stale)

    def take_fingerprints(self, days_of: Mapping[str, set[date]]) -> None:
        """Of what each of these partitions reads of the settings, the inputs and the locked orders."""
        for locked, at in dict.fromkeys((step.locked, step.at) for step in self.steps.values()):
            steps = [self.steps[name] for name, days in days_of.items() if days]
            if not (steps := [step for step in steps if (step.locked, step.at) == (locked, at)]):
                continue
            days = sorted(set().union(*(days_of[step.name] for step in steps)))
            fingerprints = Fingerprints(self.project_for(steps[0]), self.inputs, days)
            for step in steps:
                overruled = digest_of(rules) if (rules := self.overruled(step)) else ""
                common = overruled + "".join(self.unread.flags(step))
                for day, own in fingerprints.of(step).items():
                    self._own[step.name][day] = own + common + (self.locked[day].digest if locked else "")

    def reads(self, step: Step, day: date) -> list[Partition]:
        """The partitions that a step reads, those that it needs first."""
        needed = [(name, self.day_of(name, day)) for name in step.needs]
        return needed + [(name, day - timedelta(n)) for name, n in step.carries]

    def fingerprint(self, step: Step, day: date, entries: Iterable[Entry | None] | None = None) -> str:
        """What the partition's fingerprint should be, given those of the partitions that it reads."""
        if entries is None:
            entries = [self.stored[name].get(when) for name, when in self.reads(step, day)]
        return digest(self._own[step.name][day], *(e.fingerprint + e.status if e else "" for e in entries))

    def _with_upstream(self, wanted: Wanted, chained: bool) -> dict[str, set[date]]:
        """Add what the wanted partitions need, and the chain of earlier days that they carry on from."""
        days_of = {name: self.existing(name, wanted.get(name, ())) for name in self.steps}
        size = -1
        while size != (size := sum(map(len, days_of.values()))):
            for name, step in reversed(self.steps.items()):
                for needed in step.needs:
                    days_of[needed] |= self.existing(needed, days_of[name])
                if chained and step.issues_bids and step.settings.carried:
                    chain = self._chain_before(days_of[name], self.stored[name])
                    days_of[f"{step.model}_evaluation"] |= chain
        return days_of

    def _chain_before(self, days: set[date], stored: Collection[date]) -> set[date]:
        """The planned days that lead up to these. A state is carried across one day without a plan."""
        chain, open_ends = set[date](), list(days)
        while open_ends:
            day = open_ends.pop()
            for before in (day - timedelta(1), day - timedelta(2)):
                if (before in days or before in stored) and before not in chain:
                    chain.add(before)
                    open_ends.append(before)
        return {day for day in chain if day >= self.project.start_date}


def batches(partitions: Iterable[Partition]) -> list[Batch]:
    """Group partitions, which are in order of day, into runs. The weekly step does not part them."""
    by_day: dict[date, list[str]] = {}
    for name, day in partitions:
        by_day.setdefault(day, []).append(name)
    found: list[Batch] = []
    for day, names in by_day.items():
        last = found[-1] if found else None
        if (
            last
            and (last.last + timedelta(1), {*last.steps, SEASONAL}) == (day, {*names, SEASONAL})
            and (day - last.first).days < MAX_BATCH_DAYS
        ):
            found[-1] = Batch(last.first, day, max(last.steps, tuple(names), key=len))
        else:
            found.append(Batch(day, day, tuple(names)))
    return found
