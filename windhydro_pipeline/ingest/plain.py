"""The plain CSV that `windhydro read` prints and that downloads are kept in."""

from typing import TextIO

import numpy as np

from windhydro_pipeline.timeseries import Series


def write_csv(series: Series, out: TextIO) -> None:
    """Write `time_utc,minutes,value`, oldest first, with as many digits as read back exactly."""
    times = np.datetime_as_string(series.time_utc, unit="s").tolist()
    out.write("time_utc,minutes,value\n")
    out.writelines(
        f"{time}Z,{minutes},{repr(value + 0.0).removesuffix('.0')}\n"
        for time, minutes, value in zip(times, series.minutes.tolist(), series.value.tolist(), strict=True)
    )
