"""A daily step: what it reads, and the function that computes one day of it.

A step is handed only what it declares, and its fingerprint covers all that it declares. So it can neither
look ahead nor go stale unnoticed.
"""

import sys
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import Any, Literal

import pyarrow as pa
from threadpoolctl import ThreadpoolController

from windhydro_pipeline.digest import digest
from windhydro_pipeline.errors import MissingDataError, WindhydroError
from windhydro_pipeline.ingest import fill_gaps
from windhydro_pipeline.pipeline.steps.screening import FALLBACK, Screen
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.project.bidding import Overrule
from windhydro_pipeline.store.record import Header, Record, decode, encode
from windhydro_pipeline.store.schema import DAILY_TABLES, conform
from windhydro_pipeline.timeseries import Cutoff, History
from windhydro_pipeline.timeseries.kinds import Known, kind_of

Partition = tuple[str, date]
LOCKED = "locked"  # stands for the day's locked order among the partitions that a step is handed
_FALLBACK_GAP_MINUTES = 180


@dataclass(frozen=True, eq=False)
class DayInputs:
    """`known` is cut at planning time, `real` is the delivery day as it happened."""

    cutoff: Cutoff
    market: Market
    market_before: Market  # the rules of the day before
    known: History
    real: History
    upstream: Mapping[Partition, bytes]
    seed: int
    # Plan on what there is, and flag what that assumes.
    fallback: bool = False
    overrule: tuple[Overrule, ...] = ()
    # What is said of inputs that cannot be read.
    unread: tuple[str, ...] = ()
    _payloads: dict[Partition, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def day(self) -> date:
        return self.cutoff.day

    def payload(self, step: str, days_before: int = 0) -> Any:
        """What an earlier step left, or None if it is an optional one that is not done. Do not change it."""
        read = step, self.day - timedelta(days_before)
        if read in self.upstream and read not in self._payloads:
            self._payloads[read] = decode(self.upstream[read], payload=True).payload
        return self._payloads.get(read)


@dataclass(frozen=True, eq=False)
class Result:
    """A step's record, and files for people, by their name in the day's folder of orders."""

    record: Record
    files: Mapping[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class Step:
    """`compute(inputs, settings)` must depend on nothing else.

    `needs` are steps of the same day that must be done. `carries` are steps of earlier days, with how many
    days earlier, that are used if they are done. `rules` are the fields of the market that it reads.
    """

    name: str
    group: str
    description: str
    compute: Callable[[DayInputs, Any], Result]
    settings: Any = None
    version: str = "1"
    known: tuple[str, ...] = ()
    real: tuple[str, ...] = ()
    rules: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()
    carries: tuple[tuple[str, int], ...] = ()
    window_days: int | None = None
    # How many days, the delivery day included, it sees of price and inflow forecasts.
    horizon_days: int = 1
    seeded: bool = False
    # `audit` blocks what follows; `fitted` warns of a fallback.
    check: Literal["audit", "fitted"] | None = None
    model: str | None = None
    # It exists only on days with a locked order, reads that, and knows what was measured until midnight.
    locked: bool = False
    # It is computed for a week's first day, from all the history known then, and serves the week's days.
    weekly: bool = False
    # The local time on the day before at which it is planned, if that is not the project's.
    at: time | None = None
    # Its bids bind: once this time on the day before has passed, those made before it stand for good.
    gate: time | None = None
    # What is flagged on a day whatever the result, such as a service that was down.
    flags: Mapping[date, tuple[str, ...]] = field(default_factory=dict)
    # Its files, from its payload. A plan's are those of `plan_files`.
    render: Callable[[Any], Mapping[str, bytes]] | None = None

    @property
    def screened(self) -> bool:
        """Whether an order stands on the inputs that it reads, which are then checked first."""
        return bool(self.known) and not self.after_the_day

    @property
    def after_the_day(self) -> bool:
        """Whether it waits for what happened, which is no error."""
        return bool(self.real)

    @property
    def issues_bids(self) -> bool:
        return self.model is not None and not self.after_the_day

    @property
    def is_plan(self) -> bool:
        """Whether those are a model's bids for energy."""
        return self.name == f"{self.model}_plan"


@dataclass(frozen=True, eq=False)
class Finished:
    """A job's result, ready to store. `trace` is set if it failed in a way that is a bug."""

    header: Header
    content: bytes
    files: Mapping[str, bytes] = field(default_factory=dict)
    trace: str = ""


@lru_cache(maxsize=1)
def _thread_pools(imported_modules: int) -> ThreadpoolController:
    """Finding them is slow, and only an import can add one."""
    return ThreadpoolController()


@dataclass(frozen=True, eq=False)
class Job:
    """One step for one day, with all that it needs, so that it can run on any machine."""

    step: Step
    inputs: DayInputs
    fingerprint: str
    fill_minutes: Mapping[str, int]

    def __call__(self) -> Finished:
        try:
            # Threaded BLAS sums in an order that depends on the machine, and so would the bids.
            with _thread_pools(len(sys.modules)).limit(limits=1):
                inputs, flags = self.filled()
                inputs, doubts = self.screened(inputs) if self.step.screened else (inputs, [])
                result = self.step.compute(inputs, self.step.settings)
            doubts = [*doubts, *self.step.flags.get(self.inputs.day, ())]
            return finish(self.step, self.inputs.day, self.fingerprint, result, flags, doubts)
        except MemoryError:
            advice = "lower scenarios.count and scenarios.reduce_to, or use fewer workers"
            return self.failed(WindhydroError(f"it ran out of memory; {advice}"))
        except Exception as error:
            return self.failed(error)

    def failed(self, error: BaseException) -> Finished:
        """The record of an error."""
        explained = isinstance(error, WindhydroError)
        header = Header(
            status="waiting" if isinstance(error, MissingDataError) else "failed",
            message=str(error) if explained else f"{type(error).__name__}: {error}",
            error=type(error).__name__,
        )
        finished = finish(self.step, self.inputs.day, self.fingerprint, Result(Record(header)))
        return finished if explained else replace(finished, trace="".join(traceback.format_exception(error)))

    def screened(self, inputs: DayInputs) -> tuple[DayInputs, list[str]]:
        """Refuse absurd inputs. A plan reads all the recent ones, so only it reports doubts."""
        step = self.step
        plants = step.settings.portfolio if step.issues_bids or step.weekly else None
        screen = Screen(inputs.cutoff, inputs.overrule, plants, inputs.market if step.issues_bids else None)
        # Seasonal values serve a whole week, so they are never made from what was salvaged for one day.
        known, assumed = (
            screen.salvage(inputs.known) if inputs.fallback and not step.weekly else (inputs.known, [])
        )
        (found := screen(known)).require_sound()
        if not step.issues_bids:
            return replace(inputs, known=known), assumed
        lacking = [name for name in step.needs if (name, inputs.day) not in inputs.upstream]
        assumed += [f"{FALLBACK}: {name} could not be computed, so the plan does without" for name in lacking]
        return replace(inputs, known=found.history), assumed + found.flags + screen.late(
            known, inputs.fallback
        )

    def filled(self) -> tuple[DayInputs, list[str]]:
        """Fill short gaps where the configuration asks for it: after the cut, and never in what happened."""
        series, flags = dict(self.inputs.known.series), []
        for name, minutes in self.fill_minutes.items():
            series[name], count = fill_gaps(series[name], minutes)
            if count:
                flags.append(f"{count} missing periods of {name} were filled in for planning")
        for name in series if self.inputs.fallback and not self.step.weekly else ():
            if kind_of(name).known not in (Known.MEASURED, Known.RESERVE):
                series[name], count = fill_gaps(series[name], _FALLBACK_GAP_MINUTES)
                flags += [f"{FALLBACK}: gaps in {name} are filled by a straight line"] * bool(count)
        return replace(self.inputs, known=replace(self.inputs.known, series=series)), flags


def finish(
    step: Step,
    day: date,
    fingerprint: str,
    result: Result,
    flags: Sequence[str] = (),
    doubts: Sequence[str] = (),
) -> Finished:
    """Stamp and encode a result. Flags that belong to no strategy get their rows here."""
    record = result.record
    tables = dict(record.tables)
    if general := list(doubts) if step.model or step.locked else [*record.header.flags, *flags]:
        about = {"day": day, "model": step.model, "strategy": None, "asset": step.name}
        rows = conform({"message": general}, DAILY_TABLES["flags"], **about)
        tables["flags"] = pa.concat_tables([rows, tables["flags"]]) if "flags" in tables else rows
    header = record.header.model_copy(
        update={
            "fingerprint": fingerprint,
            "computed_at": datetime.now(UTC).replace(tzinfo=None).isoformat(),
            "flags": (*doubts, *record.header.flags, *flags),
            "files": tuple(result.files),
        }
    )
    return Finished(header, encode(Record(header, tables, record.payload)), result.files)


def day_seed(seed: int, day: date, purpose: str) -> int:
    """A seed that is the same in every process, and unrelated between days and purposes."""
    return int(digest(str(seed), day.isoformat(), purpose)[:8], 16)
