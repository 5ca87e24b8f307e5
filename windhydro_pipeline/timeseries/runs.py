"""A forecast as its runs, each with the time at which it was issued."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats, Ints, Times
from windhydro_pipeline.timeseries.grid import MINUTE
from windhydro_pipeline.timeseries.series import Series


@dataclass(frozen=True, eq=False)
class Runs:
    """Rows in the order of their period, and then of their issue. Two periods are the same or lie apart."""

    issued_utc: Times
    time_utc: Times
    minutes: Ints
    value: Floats

    @classmethod
    def of(cls, runs: Mapping[np.datetime64, Series]) -> "Runs":
        """Build them from each issue's series. What a run says of periods that had ended is no forecast."""
        parts = [Series.empty(), *runs.values()]
        issued = np.repeat(np.array(list(runs), dtype="datetime64[m]"), [len(s) for s in parts[1:]])
        start = np.concatenate([series.time_utc for series in parts])
        end = np.concatenate([series.end_utc for series in parts])
        value = np.concatenate([series.value for series in parts])
        # Runs may differ in resolution, so a period is cut wherever another starts or ends.
        edges = np.unique(np.concatenate([start, end]))
        first = edges.searchsorted(start)
        counts = edges.searchsorted(end) - first
        row = np.repeat(np.arange(len(start)), counts)
        piece = first[row] + np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
        minutes = ((edges[piece + 1] - edges[piece]) // MINUTE).astype(np.int64)
        cut = cls(issued[row], edges[piece], minutes, value[row])
        cut = cut[np.lexsort((cut.issued_utc, cut.time_utc))]
        return cut[cut.issued_utc < cut.end_utc]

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
        return self[int(self.end_utc.searchsorted(start, "right")) : int(self.time_utc.searchsorted(end))]

    def latest(self, by: np.datetime64 | Times) -> Series:
        """Each period from the last run that has it and was issued by a moment, or by each row's moment."""
        known = self[self.issued_utc <= by]
        last = np.append(known.time_utc[1:] != known.time_utc[:-1], True)[: len(known)]
        return Series(known.time_utc[last], known.minutes[last], known.value[last])
