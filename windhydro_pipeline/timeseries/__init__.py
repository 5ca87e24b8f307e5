"""Time grids, series, and the cut that keeps the future from a plan."""

from windhydro_pipeline.timeseries.grid import MINUTE, TimeGrid, local_moment, utc_moment
from windhydro_pipeline.timeseries.history import SHARED, Cutoff, History
from windhydro_pipeline.timeseries.runs import Runs
from windhydro_pipeline.timeseries.series import Series

__all__ = [
    "MINUTE",
    "SHARED",
    "Cutoff",
    "History",
    "Runs",
    "Series",
    "TimeGrid",
    "local_moment",
    "utc_moment",
]
