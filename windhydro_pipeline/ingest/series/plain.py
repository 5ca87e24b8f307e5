"""The plain CSV that `windhydro read` prints and that downloads are kept in."""

from typing import TextIO

import numpy as np

from windhydro_pipeline.timeseries import Runs, Series


def write_csv(series: Series | Runs, out: TextIO) -> None:
    """Write `time_utc,minutes,value`, oldest first, with as many digits as read back exactly.

    Runs get a first column, `issued_utc`.
    """
    times = np.datetime_as_string(series.time_utc, unit="s").tolist()
    if isinstance(series, Runs):
        issues = np.datetime_as_string(series.issued_utc, unit="s").tolist()
        times = [f"{issue}Z,{time}" for issue, time in zip(issues, times, strict=True)]
        out.write("issued_utc,")
    out.write("time_utc,minutes,value\n")
    out.writelines(
        f"{time}Z,{minutes},{repr(value + 0.0).removesuffix('.0')}\n"
        for time, minutes, value in zip(times, series.minutes.tolist(), series.value.tolist(), strict=True)
    )
