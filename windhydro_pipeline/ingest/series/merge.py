"""Several readings of one series, which may overlap, as one."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats, Ints
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.timeseries import MINUTE, Runs, Series

# Publishers round to two decimals, and some store single precision.
_ROUNDING = 0.00501
_RELATIVE = 1e-6


def agree(one: Floats, other: Floats) -> Bools:
    return np.isclose(one, other, rtol=_RELATIVE, atol=_ROUNDING)


def merge(name: str, parts: Sequence[tuple[str, Series]], overlap: str) -> Series:
    """Join labelled series. Where they overlap, the `first` or `last` wins, or they must agree.

    Periods of different length agree if the longer is the mean of the shorter, which are then kept.
    """
    parts = [part for part in parts if len(part[1])]
    if overlap == "add":
        return add_up([series for _, series in parts], all_needed=False)
    if overlap == "last":
        parts.reverse()
    elif overlap == "refuse":
        parts.sort(key=lambda part: part[1].time_utc[0])
    by_time = sorted((series for _, series in parts), key=lambda series: series.time_utc[0])
    if all(a.end_utc[-1] <= b.time_utc[0] for a, b in pairwise(by_time)):
        return _joined(by_time)
    merged = Series.empty()
    for index, (label, series) in enumerate(parts):
        if overlap == "refuse":
            for other_label, other in parts[:index]:
                _refuse_conflict(name, (other_label, other), (label, series))
                _refuse_conflict(name, (label, series), (other_label, other))
            finer = series[_finer(series, merged)]
            merged = _joined([finer, outside(merged, finer)])
        merged = _joined([merged, outside(series, merged)])
    return merged


def merge_runs(name: str, parts: Sequence[tuple[str, Runs]], overlap: str) -> Runs:
    """Join labelled runs. Only what has the same issue can overlap."""
    if len(parts) == 1:
        return parts[0][1]
    by_issue = defaultdict(list)
    for label, runs in parts:
        for issue, series in runs.each():
            by_issue[issue].append((label, series))
    most = max(map(len, by_issue.values()), default=0) if overlap == "add" else 0
    return Runs.of({i: merge(name, found, overlap) for i, found in by_issue.items() if len(found) >= most})


def add_up(parts: Sequence[Series], all_needed: bool = True) -> Series:
    """The sum wherever all parts have a value, or else wherever as many have one as anywhere."""
    if len(parts) < 2:
        return parts[0] if parts else Series.empty()
    pieces = _pieces(parts)
    count, total = np.zeros(len(pieces)), np.zeros(len(pieces))
    for series in parts:
        row, inside = _holder(series, pieces)
        count += inside
        total[inside] += series.value[row[inside]]
    return pieces.with_values(np.round(total, 10))[count == (len(parts) if all_needed else count.max())]


def _pieces(parts: Sequence[Series]) -> Series:
    """Time cut at every start and end of the parts' periods."""
    edges = np.unique(np.concatenate([times for s in parts for times in (s.time_utc, s.end_utc)]))
    return Series(edges[:-1], (np.diff(edges) // MINUTE).astype(np.int64), np.zeros(len(edges[:-1])))


def _joined(parts: Sequence[Series]) -> Series:
    columns = zip(*((s.time_utc, s.minutes, s.value) for s in (Series.empty(), *parts)), strict=True)
    return Series.of(*(np.concatenate(column) for column in columns))


def _holder(series: Series, of: Series) -> tuple[Ints, Bools]:
    """For each period of `of`, the row of `series` in which it starts, and whether there is one."""
    if not len(series):
        return np.zeros(len(of), dtype=np.int64), np.zeros(len(of), dtype=bool)
    row = series.time_utc.searchsorted(of.time_utc, side="right") - 1
    return row, (row >= 0) & (of.time_utc < series.end_utc[row])


def _finer(series: Series, than: Series) -> Bools:
    row, inside = _holder(than, series)
    inside[inside] = series.minutes[inside] < than.minutes[row[inside]]
    return inside


def outside(series: Series, cover: Series) -> Series:
    """What `cover` leaves of `series`; a period that is partly covered is cut."""
    pieces = _pieces([series, cover])
    row, inside = _holder(series, pieces)
    keep = inside & ~_holder(cover, pieces)[1]
    return pieces[keep].with_values(series.value[row[keep]])


def _refuse_conflict(name: str, one: tuple[str, Series], other: tuple[str, Series]) -> None:
    """Compare each period of `one` with the mean of the periods of `other` that make it up."""
    coarse, fine = one[1], other[1]
    if fine.time_utc[0] >= coarse.end_utc[-1] or coarse.time_utc[0] >= fine.end_utc[-1]:
        return
    row, starts_inside = _holder(coarse, fine)
    within = starts_inside & (fine.end_utc <= coarse.end_utc[row])
    straddles = starts_inside & ~within & (fine.time_utc > coarse.time_utc[row])
    straddles &= fine.minutes <= coarse.minutes[row]
    covered = np.bincount(row[within], fine.minutes[within], len(coarse))
    total = np.bincount(row[within], (fine.minutes * fine.value)[within], len(coarse))
    differs = (covered == coarse.minutes) & ~agree(total / coarse.minutes, coarse.value)
    if differs.any():
        at = int(differs.argmax())
        cause = (
            f"disagree on {differs.sum()} periods, first at {coarse.time_utc[at]}Z: "
            f"{coarse.value[at]:g} against {total[at] / covered[at]:g}"
        )
    elif straddles.any():
        cause = f"have periods that overlap in part, first at {fine.time_utc[straddles][0]}Z"
    else:
        return
    raise InputError(
        f"{name}: {one[0]} and {other[0]} {cause}. Remove one, or set overlap: last (or first) "
        "to let the last (or first) in order win, or overlap: add if they are parts of a whole"
    )
