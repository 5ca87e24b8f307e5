"""Access to real market data, which may not be republished and so is not part of the repository."""

import os
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

from windhydro_pipeline.timeseries import History, Series

REAL_DATA = Path(os.environ.get("WINDHYDRO_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
needs_real_data = pytest.mark.skipif(
    not REAL_DATA.is_dir(), reason="the real market data is absent; set WINDHYDRO_TEST_DATA to its folder"
)


@cache
def se2_series():
    table = pd.read_csv(REAL_DATA / "se2" / "expected.csv")
    times = pd.to_datetime(table.pop("time_utc")).dt.tz_localize(None).to_numpy()
    return {name: Series.of(times, 60, table[name]) for name in table}


def se2_history(farms=None):
    return History(se2_series(), {"wind_forecast": 2000.0, "wind_actual": 2000.0}, farms or {})
