"""The one rule by which gaps are filled."""

import numpy as np

from windhydro_pipeline.timeseries import MINUTE, Series


def fill_gaps(series: Series, max_minutes: int) -> tuple[Series, int]:
    """Fill each gap of at most `max_minutes` by a straight line between the periods on either side.

    Longer gaps, and the time before the first period and after the last, stay empty. The new periods
    are as long as the one before the gap where that fits. Also returns how many were added.
    """
    ends = series.end_utc
    gap_minutes = (series.time_utc[1:] - ends[:-1]).astype(np.int64)
    before = np.flatnonzero((gap_minutes > 0) & (gap_minutes <= max_minutes))
    if not len(before):
        return series, 0
    step = np.gcd(gap_minutes[before], series.minutes[before])
    counts = gap_minutes[before] // step
    minutes = np.repeat(step, counts)
    place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    times = np.repeat(ends[before], counts) + place * minutes * MINUTE
    middles = series.time_utc.astype(np.int64) + series.minutes / 2
    values = np.interp(times.astype(np.int64) + minutes / 2, middles, series.value)
    filled = Series.of(
        np.concatenate([series.time_utc, times]),
        np.concatenate([series.minutes, minutes]),
        np.concatenate([series.value, values]),
    )
    return filled, len(times)
