"""Windows of history, and series laid out as local days by hours of the clock."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats, Ints, Times
from windhydro_pipeline.timeseries import MINUTE, Cutoff, History, Series, TimeGrid

HOURS = 24


def cutoff_of(history: History) -> Cutoff:
    if history.cutoff is None:
        raise ValueError("forecasts need History.known(cutoff), so that they cannot see the future")
    return history.cutoff


def window(history: History, days: int, minutes: int = 60) -> TimeGrid:
    """The `days` before the delivery day, and that day itself."""
    cutoff = cutoff_of(history)
    days = min(days, cutoff.history_days)
    return covering(TimeGrid.for_day(cutoff.day - timedelta(days), cutoff.timezone, 15, days + 1), minutes)


def covering(grid: TimeGrid, minutes: int) -> TimeGrid:
    """Steps of another length that end with the grid and cover all of it."""
    size = -(-grid.size * grid.minutes // minutes)
    return TimeGrid(grid.end - size * minutes * MINUTE, minutes, size, grid.timezone)


def on_covering(paths: Floats, grid: TimeGrid, minutes: int) -> Floats:
    """Paths moved to `covering` steps, which begin before them on a day of 23.5 hours."""
    steps = covering(grid, minutes)
    early = (steps.size * minutes - grid.size * grid.minutes) // grid.minutes
    return grid.part(-early, grid.size).convert(np.pad(paths, ((0, 0), (early, 0)), mode="edge"), steps)


@lru_cache(maxsize=16)
def local_minutes(grid: TimeGrid) -> Ints:
    """The wall-clock start of each step, in minutes since 1970."""
    local = pd.DatetimeIndex(grid.times, tz="UTC").tz_convert(grid.timezone).tz_localize(None)
    return local.to_numpy().astype("datetime64[m]").astype(np.int64)


def clock_hours(grid: TimeGrid) -> Ints:
    """The hour of the local clock, 0 to 23, in which each step starts."""
    return local_minutes(grid) // 60 % HOURS


def weekdays(dates: Times) -> Ints:
    """Each date's day of the week; Monday is 0."""
    return (dates.astype(np.int64) + date(1970, 1, 1).weekday()) % 7


def known_mean(values: Floats, axis: int) -> Floats:
    """The mean of what is not NaN, and NaN without a warning where nothing is."""
    count = np.isfinite(values).sum(axis=axis)
    return np.where(count > 0, np.nansum(values, axis=axis) / np.maximum(count, 1), np.nan)


def ramps(hourly: Floats, per_hour: int) -> Floats:
    """What to add to flat hours, step by step, for each to slope towards its neighbours and keep its mean."""
    offsets = (np.arange(per_hour) + 0.5) / per_hour - 0.5
    return (np.gradient(hourly, axis=-1)[..., None] * offsets).reshape(*hourly.shape[:-1], -1)


@dataclass(frozen=True)
class DayTable:
    """Lays values on `grid` out as one row a local day, the last of which is the delivery day.

    A column is `minutes` of the clock.
    """

    grid: TimeGrid
    minutes: int = 60

    @property
    def dates(self) -> Times:
        first, last = local_minutes(self.grid)[[0, -1]] // (60 * HOURS)
        return np.arange(first, last + 1).astype("datetime64[D]")

    @property
    def weekdays(self) -> Ints:
        return weekdays(self.dates)

    def of(self, series: Series) -> Floats:
        return self.arrange(series.on(self.grid))

    def arrange(self, values: Floats) -> Floats:
        """Days x columns, NaN where unknown. A doubled hour is averaged; a skipped one repeats the next."""
        slots, columns = local_minutes(self.grid) // self.minutes, 60 * HOURS // self.minutes
        cells, size = slots - slots[0] // columns * columns, len(self.dates) * columns
        steps = np.bincount(cells, minlength=size)
        table = np.bincount(cells, values, size) / np.maximum(steps, 1)
        present = np.flatnonzero(steps)
        nearest = present[np.minimum(present.searchsorted(np.arange(size)), len(present) - 1)]
        return table[nearest].reshape(-1, columns)
