"""The input series of a project, and the one function that cuts them to what a planner could know."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, time, timedelta

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.portfolio import WindFarm
from windhydro_pipeline.timeseries.grid import MINUTE, TimeGrid, local_moment, utc_moment
from windhydro_pipeline.timeseries.kinds import Known, kind_of, split_name
from windhydro_pipeline.timeseries.power_curve import share_at_speed
from windhydro_pipeline.timeseries.runs import Runs
from windhydro_pipeline.timeseries.series import Series

SHARED = ""  # the wind source of every farm that has no series of its own
# A gauge that is silent for no longer than this does not keep a day from being settled.
INFLOW_GAP = 3 * 24 * 60 * MINUTE
_SPEED_KINDS = {"wind_actual": "wind_speed", "wind_forecast": "wind_speed_forecast"}


@dataclass(frozen=True)
class Cutoff:
    """When a delivery day is planned, and so how far each series reaches."""

    day: date
    timezone: str
    planning_time: time = time(10)
    lag_minutes: int = 60
    history_days: int = 365
    horizon_days: int = 1

    @property
    def planned_at(self) -> np.datetime64:
        return utc_moment(self.day - timedelta(1), self.timezone, self.planning_time)

    @property
    def start(self) -> np.datetime64:
        """The start of the trailing window."""
        return utc_moment(self.day - timedelta(self.history_days), self.timezone)

    def end(self, known: Known) -> np.datetime64:
        """The end of the last period that the planner can see of such a series."""
        if known is Known.MEASURED:
            return self.planned_at - self.lag_minutes * MINUTE
        days = {Known.AUCTION: 0, Known.FORECAST: 1, Known.RESERVE: 1, Known.OUTLOOK: self.horizon_days}[
            known
        ]
        return utc_moment(self.day + timedelta(days), self.timezone)

    def day_ahead(self, runs: Runs) -> Series:
        """Each period as it was forecast when its own day was planned.

        Past days keep that forecast and take no later one, or their errors would look smaller than a plan's.
        """
        if not len(runs):
            return Series.empty()
        ends = runs.time_utc[0], runs.end_utc.max()
        first, last = (local_moment(moment, self.timezone).date() for moment in ends)
        days = [first + timedelta(n) for n in range(-1, (last - first).days + 1)]
        starts = np.array([utc_moment(day, self.timezone) for day in days[1:]])
        planned = np.array([utc_moment(day, self.timezone, self.planning_time) for day in days[:-1]])
        # From the start of the first day that was planned after a row's issue.
        return runs.newest(np.append(starts, ends[1])[planned.searchsorted(runs.issued_utc)])


@dataclass(frozen=True, eq=False)
class History:
    """Input series by name, unscaled, with what it takes to scale wind to a farm.

    `capacity_mw` holds the installed capacity behind each wind series in MW; a farm's own series
    defaults to the farm's capacity. A forecast with issue times is also in `runs`, and its entry in
    `series` is `Cutoff.day_ahead` of them.
    """

    series: Mapping[str, Series] = field(default_factory=dict)
    capacity_mw: Mapping[str, float] = field(default_factory=dict)
    farms: Mapping[str, WindFarm] = field(default_factory=dict)
    cutoff: Cutoff | None = None
    runs: Mapping[str, Runs] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Series:
        """The named series, which is empty if the project has none."""
        return self.series[name] if name in self.series else Series.empty()

    def __contains__(self, name: str) -> bool:
        return name in self.series

    def known(self, cutoff: Cutoff) -> "History":
        """What was known when `cutoff.day` was planned. Every fit, scaling and average starts here."""
        series, runs = {}, {}
        for name, rows in self.series.items():
            known = kind_of(name).known
            if name in self.runs:
                near = self.runs[name].during(cutoff.start, cutoff.end(known))
                runs[name] = near[near.issued_utc <= cutoff.planned_at]
                rows = cutoff.day_ahead(runs[name])
            # A weekly figure of an outlook is known whole, though its week may end after the horizon.
            cut = rows.during if known is Known.OUTLOOK else rows.between
            series[name] = cut(cutoff.start, cutoff.end(known))
        return replace(self, series=series, cutoff=cutoff, runs=runs)

    def between(self, start: np.datetime64, end: np.datetime64) -> "History":
        series = {name: s.between(start, end) for name, s in self.series.items()}
        return replace(self.during(start, end), series=series)

    def during(self, start: np.datetime64, end: np.datetime64) -> "History":
        """Every period that overlaps a span, known in time or not: for settlement, never for plans.

        An inflow with a short gap at the end also has its next period, which shows that the gap will stay.
        """
        series = {name: s.during(start, end) for name, s in self.series.items()}
        for name in (name for name in series if split_name(name)[0] == "inflow"):
            later = self.series[name].during(end - MINUTE, end + INFLOW_GAP)
            if len(later) and later.time_utc[0] >= end:
                series[name] = self.series[name].during(start, later.end_utc[0])
        return replace(
            self, series=series, runs={name: r.during(start, end) for name, r in self.runs.items()}
        )

    def only(self, names: Iterable[str]) -> "History":
        series = {name: self.series[name] for name in names if name in self.series}
        return replace(self, series=series, runs={name: r for name, r in self.runs.items() if name in series})

    def issued_by(self, moment: np.datetime64, after: np.datetime64 | None = None) -> "History":
        """The forecasts with runs as they stood at a moment; with `after`, from the later runs alone."""
        runs = {name: r if after is None else r[r.issued_utc > after] for name, r in self.runs.items()}
        return replace(self, series={**self.series, **{name: r.latest(moment) for name, r in runs.items()}})

    def wind_update_mw(
        self, farm: str, grid: TimeGrid, moment: np.datetime64, after: np.datetime64 | None = None
    ) -> Floats:
        """A farm's latest forecast issued by `moment` and `after` planning; NaN where there is none.

        Only runs count, since nothing tells when another series was issued. Those of `wind_forecast_update`
        go before those of the forecast itself.
        """
        then, mw = self.issued_by(moment, after), np.full(grid.size, np.nan)
        for kind in ("wind_forecast_update", "wind_forecast"):
            if self.wind_name(farm, kind) in self.runs:
                mw = np.where(np.isnan(mw), then.wind_mw(farm, kind).on(grid), mw)
        return mw

    def source(self, farm: str) -> str:
        """Whose wind a farm has: its own if any series carries its name, else `SHARED`.

        An intraday update or a meter does not count, or having one would change the day-ahead bids.
        """
        kinds = {kind for kind, owner in map(split_name, self.series) if owner == farm}
        return farm if kinds - {"wind_forecast_update", "production"} else SHARED

    def wind_name(self, source: str, kind: str) -> str | None:
        """The series that gives a source's wind of some kind, such as `wind_actual` or `wind_q10`.

        It is the source's own power, else its speed, else the shared series. Quantiles and updates belong
        to a forecast, so a source with a forecast of its own does not take the shared ones.
        """
        names = [f"{kind}.{source}", f"{_SPEED_KINDS.get(kind)}.{source}"]
        if kind in _SPEED_KINDS or self.wind_name(source, "wind_forecast") in (None, "wind_forecast"):
            names.append(kind)
        return next((name for name in names if name in self), None)

    def wind_share(self, source: str, kind: str) -> Series:
        """That series as a share of capacity, never negative; speeds go through the power curve."""
        name = self.wind_name(source, kind)
        if name is None:
            return Series.empty()
        series = self[name]
        if kind_of(name).unit == "m/s":
            return series.with_values(share_at_speed(self.farms[source], series.value))
        capacity_mw = self.capacity_mw.get(name) or self.farms[source].capacity_mw
        return series.with_values(np.maximum(series.value, 0.0) / capacity_mw)

    def wind_mw(self, farm: str, kind: str) -> Series:
        """A farm's wind series of some kind, in MW."""
        share = self.wind_share(farm, kind)
        return share.with_values(share.value * self.farms[farm].capacity_mw)

    def peak_load_mw(self) -> float | None:
        """The highest load in this history, by which load becomes a shape; None without any load."""
        load = self["load"] if len(self["load"]) else self["load_forecast"]
        return float(load.value.max()) if len(load) and load.value.max() > 0 else None
