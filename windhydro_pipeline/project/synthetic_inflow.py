"""Decades of synthetic daily inflow to a snow-fed river, for a new project and for tests. None of it is real.

Each value depends only on the seed, the reservoir's name and its own day, so a longer range adds to
a shorter one.
"""

import io
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.digest import digest
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.files import write_atomically
from windhydro_pipeline.ingest import write_csv
from windhydro_pipeline.project.synthetic import World, hours_of
from windhydro_pipeline.timeseries import Series

_YEAR_DAYS = 365.2425
_STREAMS = 100  # those below belong to the market
# The standard deviations of the flow's logarithm: from wet and dry months, from rain, and in one valley.
_MONTHS, _RAIN, _LOCAL = 0.3, 0.3, 0.2


def synthetic_inflow(
    first_day: date, last_day: date, mean_m3s: Mapping[str, float], *, seed: int = 1
) -> dict[str, Series]:
    """`inflow.NAME` for reservoirs with these long-run means, by UTC day, both ends included."""
    if last_day < first_day:
        raise InputError(f"the last day, {last_day}, is before the first, {first_day}; swap them")
    times = np.arange(np.datetime64(first_day), np.datetime64(last_day) + 1).astype("datetime64[m]")
    # The world's clock ticks in days here, so that its memories are days too.
    days = hours_of(times) / 24 + 0.5
    world = World(seed, days, days)
    season = _season(days + 7 * world.noise(_STREAMS, 120)) / _season(np.arange(_YEAR_DAYS)).mean()
    weather = _MONTHS * world.noise(_STREAMS + 1, 70) + _RAIN * world.noise(_STREAMS + 2, 6)
    series = {}
    for name, m3s in mean_m3s.items():
        local = _LOCAL * world.noise(_STREAMS + 3 + int(digest(name)[:8], 16), 10)
        factor = np.exp(weather + local - (_MONTHS**2 + _RAIN**2 + _LOCAL**2) / 2)
        series[f"inflow.{name}"] = Series.of(times, 1440, (m3s * season * factor).round(3))
    return series


def write_lake_inflow(folder: Path, last_day: date) -> dict[str, dict[str, str]]:
    """Write 40 years for the lake of a new project, and return its entry under `inputs`."""
    first_day, file = date(last_day.year - 40, 1, 1), "inputs/synthetic_inflow.csv"
    ((name, series),) = synthetic_inflow(first_day, last_day, {"lake": 40}).items()
    write_csv(series, text := io.StringIO())
    write_atomically(folder / file, text.getvalue().encode())
    return {name: {"files": file}}


def _season(days: Floats) -> Floats:
    """A low winter, the snow's melt around the first of June, and autumn rain."""

    def peak(day: float, width_days: float) -> Floats:
        return np.exp(
            -0.5 * (((days - day + _YEAR_DAYS / 2) % _YEAR_DAYS - _YEAR_DAYS / 2) / width_days) ** 2
        )

    return 0.25 + 2.8 * peak(152, 20) + 0.6 * peak(200, 30) + 0.8 * peak(280, 32)
