"""How far each input series reaches, and where it has gaps."""

from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.timeseries import History, local_moment
from windhydro_pipeline.timeseries.kinds import INTRADAY


@dataclass(frozen=True)
class Coverage:
    """Times are local, as text."""

    series: str
    values: int
    first: str
    last: str
    minutes: str
    gaps: tuple[str, ...]


def coverage(inputs: History, timezone: str) -> list[Coverage]:
    def local(moment: np.datetime64) -> str:
        return f"{local_moment(moment, timezone):%Y-%m-%d %H:%M}"

    return [
        Coverage(
            name,
            len(series),
            local(series.time_utc[0]) if len(series) else "",
            local(series.end_utc[-1]) if len(series) else "",
            ", ".join(map(str, np.unique(series.minutes)[::-1])),
            tuple(f"{local(start)} to {local(end)}" for start, end in series.gaps() if name not in INTRADAY),
        )
        for name, series in inputs.series.items()
    ]
