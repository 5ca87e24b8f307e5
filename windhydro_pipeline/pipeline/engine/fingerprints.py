"""The fingerprint of all that a step reads for a day, fast enough to take over years at every tick."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from windhydro_pipeline.arrays import Times
from windhydro_pipeline.digest import digest, digest_of
from windhydro_pipeline.pipeline.steps.model_day import ModelSetup
from windhydro_pipeline.pipeline.steps.restrictions import View
from windhydro_pipeline.pipeline.steps.seasonal_step import ALL_HISTORY_DAYS, SeasonalView
from windhydro_pipeline.pipeline.steps.step import Step
from windhydro_pipeline.portfolio.restriction import UNDATED
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.timeseries import Cutoff, History, Runs, Series, utc_moment
from windhydro_pipeline.timeseries.history import INFLOW_GAP
from windhydro_pipeline.timeseries.kinds import Known, kind_of, split_name

# Raise it when a change outside the models (ingestion aside) gives another result: everything then reruns.
CODE_VERSION = "2"


def step_cutoff(project: Project, step: Step, day: date) -> Cutoff:
    """The day's cutoff, with the trailing window no longer than the step looks back."""
    cutoff = project.cutoff(day)
    history_days = min(cutoff.history_days, step.window_days or cutoff.history_days)
    history_days = ALL_HISTORY_DAYS if step.weekly else history_days
    return replace(cutoff, history_days=history_days, horizon_days=step.horizon_days)


def step_history(inputs: History, step: Step, names: Sequence[str]) -> History:
    """The named series, with the farms that it takes to scale them."""
    owners = {split_name(name)[1] for name in (*step.known, *step.real)}
    planned = step.settings.portfolio.wind_farms if step.model else {}
    farms = {name: farm for name, farm in inputs.farms.items() if name in owners or name in planned}
    capacity_mw = {name: mw for name, mw in inputs.capacity_mw.items() if name in names}
    return replace(inputs.only(names), capacity_mw=capacity_mw, farms=farms)


def fill_minutes(project: Project, step: Step) -> dict[str, int]:
    return {name: minutes for name in step.known if (minutes := project.inputs[name].fill_gaps_minutes)}


class _Sums:
    """Running sums of a hash of each row, so that any window's hash is one subtraction."""

    def __init__(self, series: Series | Runs) -> None:
        self.starts, self.ends = series.time_utc, series.end_utc
        hashes = np.zeros(len(series), np.uint64)
        for column in vars(series).values():
            hashes = _mix(hashes ^ np.ascontiguousarray(column).view(np.uint64))
        self.sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(hashes)])
        self.by_start = self.sums
        if isinstance(series, Runs):  # whose rows need not end in the order in which they start
            order = np.argsort(self.ends, kind="stable")
            self.ends, self.sums = self.ends[order], np.append(self.sums[0], hashes[order].cumsum())
            order = np.argsort(series.issued_utc)
            self.issues, self.by_issue = (
                series.issued_utc[order],
                np.append(self.sums[0], hashes[order].cumsum()),
            )

    def issued_by(self, start: Times, moment: Times) -> np.ndarray:
        """The rows of runs issued by `moment`, less those that had ended, and so been issued, by `start`."""
        issued = self.by_issue[self.issues.searchsorted(moment, "right")]
        return issued - self.sums[self.ends.searchsorted(start, "right")]

    def between(self, start: Times, end: Times) -> np.ndarray:
        """As `Series.between`, for many windows at once."""
        first = self.ends.searchsorted(start, "right")
        return self.sums[np.maximum(first, self.ends.searchsorted(end, "right"))] - self.sums[first]

    def resumes(self, end: Times) -> np.ndarray:
        """1 where a gap at `end` is closed by a later row, as `History.during` then shows."""
        if not len(self.starts):
            return np.zeros(len(end), np.uint64)
        following = self.ends.searchsorted(end)
        start = self.starts[np.minimum(following, len(self.starts) - 1)]
        return ((following < len(self.starts)) & (start >= end) & (start < end + INFLOW_GAP)).astype(
            np.uint64
        )

    def during(self, start: Times, end: Times) -> np.ndarray:
        """As `Series.during`."""
        return (
            self.by_start[self.starts.searchsorted(end)] - self.sums[self.ends.searchsorted(start, "right")]
        )


def _mix(x: np.ndarray) -> np.ndarray:
    """A one-to-one scrambling of 64 bits (the constants are those of SplitMix64)."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


class Fingerprints:
    """Of a step's settings, market rules and input rows, for each of some days."""

    def __init__(self, project: Project, inputs: History, days: Sequence[date]) -> None:
        self.project, self.inputs, self.days = project, inputs, days
        self._sums = {name: _Sums(inputs.runs.get(name, series)) for name, series in inputs.series.items()}
        cutoffs = self._cutoffs = [project.cutoff(day) for day in days]
        self._ends = {known: _times([cutoff.end(known) for cutoff in cutoffs]) for known in Known}
        self._planned_at = _times([cutoff.planned_at for cutoff in cutoffs])
        self._starts: dict[int, Times] = {}
        changes = project.market.change_days()
        self._eras = [date.min, *changes]
        self._era_of = {day: sum(since <= day for since in changes) for day in days}

    def of(self, step: Step) -> dict[date, str]:
        if not self.days:
            return {}
        rows = np.zeros(len(self.days), np.uint64)
        start = self._midnights(-step_cutoff(self.project, step, self.days[0]).history_days)
        for name in step.known:
            if name in self.inputs.runs:
                rows = _mix(rows ^ self._sums[name].issued_by(start, self._planned_at))
            elif (known := kind_of(name).known) is Known.OUTLOOK:
                rows = _mix(rows ^ self._sums[name].during(start, self._midnights(step.horizon_days)))
            else:
                rows = _mix(rows ^ self._sums[name].between(start, self._ends[known]))
        for name in step.real:
            rows = _mix(rows ^ self._sums[name].during(self._ends[Known.AUCTION], self._ends[Known.FORECAST]))
            if split_name(name)[0] == "inflow":
                rows = _mix(rows ^ self._sums[name].resumes(self._ends[Known.FORECAST]))
        settings, dated = self._settings(step), self._restrictions(step)
        rules = [self.project.market.on(since).model_dump(include=set(step.rules)) for since in self._eras]
        by_era = [digest(settings, digest_of(in_force)) for in_force in rules]
        return {
            day: f"{by_era[self._era_of[day]]}{row}{restrictions}" + "".join(step.flags.get(day, ()))
            for day, row, restrictions in zip(self.days, rows.tolist(), dated, strict=True)
        }

    def _restrictions(self, step: Step) -> list[str]:
        setup = step.settings
        if step.weekly:
            season = SeasonalView(setup, self.days, self.project.market.timezone)
            return season.digests(self._cutoffs, hindsight=False)
        if not isinstance(setup, ModelSetup) or not setup.settings.applied_to(setup.portfolio).restricted():
            return [""] * len(self.days)
        view = View(setup, self.days, self.project.market.timezone)
        return view.digests(self._cutoffs, hindsight=not step.issues_bids)

    def _midnights(self, days_later: int) -> Times:
        if days_later not in self._starts:
            zone, later = self.project.market.timezone, timedelta(days_later)
            self._starts[days_later] = _times([utc_moment(day + later, zone) for day in self.days])
        return self._starts[days_later]

    def _settings(self, step: Step) -> str:
        project, history = self.project, step_history(self.inputs, step, (*step.known, *step.real))
        cutoff = step_cutoff(project, step, self.days[0])
        timing = (
            [cutoff.planning_time, cutoff.lag_minutes, cutoff.history_days]
            if step.known or history.runs
            else None
        )
        return digest_of(
            [
                [CODE_VERSION, step.name, step.version, step.settings, step.known, step.real],
                [cutoff.timezone, timing, project.planning.seed if step.seeded else None],
                [history.capacity_mw, history.farms, fill_minutes(project, step)],
            ],
            UNDATED,
        )


def _times(moments: list[np.datetime64]) -> Times:
    return np.array(moments, dtype="datetime64[m]")
