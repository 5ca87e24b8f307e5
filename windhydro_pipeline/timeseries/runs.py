"""A forecast as its runs, each with the time at which it was issued."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats, Ints, Times
from windhydro_pipeline.timeseries.grid import MINUTE
from windhydro_pipeline.timeseries.series import Series


@dataclass(frozen=True, eq=False)
class Runs:
    """Rows in the order of their period, and then of their issue. Only those of two runs may overlap."""

    issued_utc: Times
    time_utc: Times
    minutes: Ints
    value: Floats

    @classmethod
    def of(cls, runs: Mapping[np.datetime64, Series]) -> "Runs":
        """Build them from each issue's series. What a run says of periods that had ended is no forecast."""
        parts = [Series.empty(), *runs.values()]
        issued = np.repeat(np.array(list(runs), dtype="datetime64[m]"), [len(s) for s in parts[1:]])
        columns = zip(*((series.time_utc, series.minutes, series.value) for series in parts), strict=True)
        rows = cls(issued, *map(np.concatenate, columns))
        rows = rows[np.lexsort((rows.issued_utc, rows.time_utc))]
        return rows[rows.issued_utc < rows.end_utc]

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, rows: slice | Bools | Ints) -> "Runs":
        return Runs(self.issued_utc[rows], self.time_utc[rows], self.minutes[rows], self.value[rows])

    @property
    def end_utc(self) -> Times:
        return self.time_utc + self.minutes * MINUTE

    def with_values(self, value: Floats) -> "Runs":
        return Runs(self.issued_utc, self.time_utc, self.minutes, value)

    def each(self) -> Iterator[tuple[np.datetime64, Series]]:
        """Every run, oldest first."""
        order = np.argsort(self.issued_utc, kind="stable")
        issues, first = np.unique(self.issued_utc[order], return_index=True)
        for issue, rows in zip(issues, np.split(order, first[1:]), strict=False):
            yield issue, Series(self.time_utc[rows], self.minutes[rows], self.value[rows])

    def during(self, start: np.datetime64, end: np.datetime64) -> "Runs":
        """The rows that overlap a span."""
        near = self[: int(self.time_utc.searchsorted(end))]
        return near[near.end_utc > start]

    def latest(self, by: np.datetime64) -> Series:
        """Each period from the last run that has it and was issued by a moment."""
        known = self[self.issued_utc <= by]
        return known.newest(known.time_utc)

    def newest(self, since: Times) -> Series:
        """Each period from the last run that has it. A row counts for periods that start `since` or later.

        Where runs differ in resolution, a period is cut wherever another starts or ends.
        """
        edges, by_issue = np.union1d(self.time_utc, self.end_utc), np.argsort(self.issued_utc, kind="stable")
        first = edges.searchsorted(np.maximum(self.time_utc, since)[by_issue])
        last = _last_cover(first, edges.searchsorted(self.end_utc[by_issue]), len(edges))
        pieces = np.flatnonzero(last >= 0)
        minutes = ((edges[pieces + 1] - edges[pieces]) // MINUTE).astype(np.int64)
        return Series(edges[pieces], minutes, self.value[by_issue[last[pieces]]])


def _last_cover(first: Ints, stop: Ints, size: int) -> Ints:
    """For each place, the last of the ranges that holds it, or -1, without writing the ranges out.

    A range is two overlapping ones whose length is a power of two, and each of those is halved in turn.
    """
    ranges = np.flatnonzero(stop > first)
    levels, last = np.log2((stop - first)[ranges]).astype(int), np.full(size, -1)
    for level in range(levels.max(initial=0), -1, -1):
        length, own = 2**level, ranges[levels == level]
        last[length:] = np.maximum(last[length:], last[: size - length])
        for start in (first[own], stop[own] - length):
            np.maximum.at(last, start, own)
    return last
