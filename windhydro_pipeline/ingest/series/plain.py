"""The plain CSV that `windhydro read` prints and that downloads are kept in."""

import io
from pathlib import Path
from typing import TextIO

import numpy as np

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.files import write_atomically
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


def save_csv(series: Series | Runs, path: Path) -> None:
    write_csv(series, text := io.StringIO())
    write_atomically(path, text.getvalue().encode())


def read_plain_runs(path: Path) -> Runs:
    """Runs exactly as `write_csv` wrote them. The table reader would take many times as long."""
    try:
        header, *lines = path.read_text().replace("Z", "").split()
        cells = np.array([line.split(",") for line in lines], dtype=str).reshape(len(lines), 4).T
        issued, times = (column.astype("datetime64[s]").astype("datetime64[m]") for column in cells[:2])
        runs = Runs(issued, times, cells[2].astype(np.int64), cells[3].astype(float))
        if header == "issued_utc,time_utc,minutes,value" and np.isfinite(runs.value).all():
            return runs[np.lexsort((issued, times))]
    except ValueError:
        pass
    raise InputError(f"{path} is not as it was downloaded; delete it, and fetch again")
