"""Inputs that cannot be read: which of them hold up an order, and what is said of the others."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.pipeline.desk.order_step import ORDER
from windhydro_pipeline.pipeline.steps.screening import FALLBACK
from windhydro_pipeline.pipeline.steps.step import Step
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.timeseries import History, local_moment
from windhydro_pipeline.timeseries.kinds import Known, kind_of, split_name


@dataclass(frozen=True, eq=False)
class Unread:
    """`series` says why each cannot be read. `inputs` has those as they were last read, or empty."""

    project: Project
    steps: Mapping[str, Step]
    inputs: History
    series: Mapping[str, str]

    @property
    def problems(self) -> list[str]:
        return list(dict.fromkeys([*self.project.table_problems, *self.series.values()]))

    @property
    def vital(self) -> list[str]:
        """The problems despite which only a fallback plans: of outages, forecasts, spot prices and levels.

        Other measurements only tune a plan, which does nearly as well without their latest values.
        """
        order = self.project.bidding.order
        above = [self.steps[name] for name in self.steps[ORDER].needs] if order else self.steps.values()
        read = {name for step in above if step.screened for name in step.known}
        lacking = [
            why
            for name, why in self.series.items()
            if name in read
            and (
                kind_of(name).known not in (Known.MEASURED, Known.RESERVE)
                or split_name(name)[0] == "reservoir_level"
            )
        ]
        return list(dict.fromkeys([*self.project.table_problems, *lacking]))

    def require_none(self) -> None:
        """Past days are not computed again on what only stands in for their inputs."""
        if self.problems:
            raise InputError("\n".join(self.problems))

    def require_vital(self, day: date) -> None:
        if self.vital:
            raise InputError("\n".join([*self.vital, fallback_advice(day)]))

    def flags(self, step: Step) -> tuple[str, ...]:
        """For the order, and for those steps of a locked day that read what is missing."""
        if not (step.name == ORDER or (step.locked and step.known)):
            return ()
        names = [name for name in self.series if not step.locked or name in (*step.known, *step.real)]
        tables = [f"restrictions may be missing: {why}" for why in self.project.table_problems]
        found = [
            *tables,
            *(f"{name} cannot be read, {self._instead(name)}: {self.series[name]}" for name in names),
        ]
        vital = tuple(self.vital) if step.name == ORDER else ()
        return tuple(f"{FALLBACK}: {flag}" if flag.endswith(vital) else flag for flag in found)

    def _instead(self, name: str) -> str:
        if not len(rows := self.inputs[name]):
            return "and is left out"
        end = local_moment(rows.end_utc[-1], self.project.market.timezone)
        return f"so it counts as it was last read, up to {end:%Y-%m-%d %H:%M}"


def fallback_advice(day: date) -> str:
    return (
        f"For an order from what is there, with its assumptions on top: windhydro run --date {day} --fallback"
    )
