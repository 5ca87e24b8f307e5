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


_PROJECTS = {
    "SE2": {
        "start_date": "2016-01-01",
        "market": {
            "zone": "SE2",
            "timezone": "Europe/Stockholm",
            "currency": "EUR",
            "settlement": "two_price",
        },
        "capacity_mw": 2000,
        "files": {
            "spot_price": "se2/elspot-prices_*.csv",
            "up_price": "se2/regulating-prices_*.csv",
            "down_price": "se2/regulating-prices_*.csv",
            "wind_forecast": "se2/wind-power-se-prognosis_*.xls",
            "wind_actual": "se2/wind-power-se_*.xls",
            "load": "se2/consumption-se-areas_*.xls",
        },
    },
    "NO1": {
        "start_date": "2025-01-01",
        "market": {"zone": "NO1", "timezone": "Europe/Oslo", "currency": "EUR", "settlement": "single_price"},
        "capacity_mw": 400,
        "files": {
            "spot_price": "no1/AuctionPrice_*.csv",
            "imbalance_price": "no1/BalanceMarket_*.csv",
            "wind_forecast": "no1/GUI_WIND_*.csv",
            "wind_actual": "no1/GUI_WIND_*.csv",
            "load": "no1/Consumption_*.csv",
        },
    },
}


def real_keys(zone):
    """The three keys of the demo's configuration that turn it into a project on SE2 or NO1."""
    project = _PROJECTS[zone]
    inputs = {name: {"files": str(REAL_DATA / pattern)} for name, pattern in project["files"].items()}
    for name in ("wind_forecast", "wind_actual"):
        inputs[name]["capacity_mw"] = project["capacity_mw"]
    return {"start_date": project["start_date"], "market": project["market"], "inputs": inputs}
