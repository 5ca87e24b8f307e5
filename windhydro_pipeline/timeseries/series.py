"""A time series whose periods may differ in length and may have gaps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from windhydro_pipeline.arrays import Bools, Floats, Ints, Times
from windhydro_pipeline.timeseries.grid import MINUTE, TimeGrid


@dataclass(frozen=True, eq=False)
class Series:
    """Mean values over periods that start at `time_utc`, oldest first, without overlap.

    A missing period has no row: a value is never NaN.
    """

    time_utc: Times
    minutes: Ints
    value: Floats

    @classmethod
    def of(cls, time_utc: ArrayLike, minutes: ArrayLike, value: ArrayLike) -> "Series":
        """Build a series from rows in any order, leaving out those whose value is NaN."""
        times = np.asarray(time_utc).astype("datetime64[m]")
        values = np.asarray(value, dtype=float)
        lengths = np.broadcast_to(np.asarray(minutes, dtype=np.int64), times.shape)
        order = np.argsort(times, kind="stable")
        order = order[~np.isnan(values[order])]
        series = cls(times[order], lengths[order], values[order])
        if np.any(series.end_utc[:-1] > series.time_utc[1:]):
            raise ValueError("the periods of a series must not overlap")
        return series

    @classmethod
    def from_grid(cls, grid: TimeGrid, value: ArrayLike) -> "Series":
        return cls.of(grid.times, grid.minutes, value)

    @classmethod
    def empty(cls) -> "Series":
        return cls.of(np.array([], dtype="datetime64[m]"), 60, [])

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, rows: slice | Bools) -> "Series":
        return Series(self.time_utc[rows], self.minutes[rows], self.value[rows])

    @property
    def end_utc(self) -> Times:
        return self.time_utc + self.minutes * MINUTE

    def with_values(self, value: Floats) -> "Series":
        return Series(self.time_utc, self.minutes, value)

    def between(self, start: np.datetime64, end: np.datetime64) -> "Series":
        """The rows that end after `start` and no later than `end`."""
        return self[self._ended_by(start) : self._ended_by(end)]

    def during(self, start: np.datetime64, end: np.datetime64) -> "Series":
        """The rows that overlap a span."""
        return self[self._ended_by(start) : int(self.time_utc.searchsorted(end))]

    def _ended_by(self, moment: np.datetime64) -> int:
        count = int(self.time_utc.searchsorted(moment))
        unfinished = count > 0 and self.time_utc[count - 1] + self.minutes[count - 1] * MINUTE > moment
        return count - int(unfinished)

    def on(self, grid: TimeGrid) -> Floats:
        """The mean over each step of the grid, and NaN where any part of a step is missing."""
        near = self.during(grid.start, grid.end)
        span = grid.size * grid.minutes
        offset = (near.time_utc - grid.start).astype(np.int64)
        first, stop = np.maximum(offset, 0), np.minimum(offset + near.minutes, span)
        unit = int(np.gcd.reduce(np.concatenate([first, stop, [grid.minutes]])))
        counts = (stop - first) // unit
        slots = np.repeat(first // unit - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
        fine = np.full(span // unit, np.nan)
        fine[slots] = np.repeat(near.value, counts)
        return fine.reshape(grid.size, grid.minutes // unit).mean(axis=1)

    def gaps(self) -> list[tuple[np.datetime64, np.datetime64]]:
        """The start and end of each missing stretch between the first row and the last."""
        ends = self.end_utc
        return [(ends[i], self.time_utc[i + 1]) for i in np.flatnonzero(ends[:-1] < self.time_utc[1:])]
