"""The publishers' own files against readings that were made independently."""

import csv
import io
import shlex

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from tests.real_data import REAL_DATA, needs_real_data, se2_series
from windhydro_pipeline.cli import app
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest import InputSpec, load_input, read_file
from windhydro_pipeline.portfolio.market import Market

pytestmark = needs_real_data
SE2_FILES = {
    "spot_price": "elspot-prices_*.csv",
    "up_price": "regulating-prices_*.csv",
    "down_price": "regulating-prices_*.csv",
    "wind_forecast": "wind-power-se-prognosis_*.xls",
    "wind_actual": "wind-power-se_*.xls",
    "load": "consumption-se-areas_*.xls",
}


@pytest.mark.parametrize("name", SE2_FILES)
def test_se2_equals_the_expected_reading(name):
    market = Market(zone="SE2", timezone="Europe/Stockholm")
    series = load_input(name, InputSpec(files=SE2_FILES[name]), REAL_DATA / "se2", market, None)
    for field, values in vars(se2_series()[name]).items():
        np.testing.assert_array_equal(getattr(series, field), values)


def expected(folder):
    path = REAL_DATA / folder / "expected.csv"
    return list(csv.DictReader(path.read_text("utf-8").splitlines())) if path.exists() else []


@pytest.mark.parametrize("row", expected("exports"), ids=lambda row: row["file"])
def test_export_has_the_expected_count_start_and_sum(row):
    series = read_file(REAL_DATA / row["file"], row["series"], zone=row["zone"])
    assert (len(series), f"{series.time_utc[0]}Z") == (int(row["values"]), row["first_time_utc"])
    assert series.value.sum() == pytest.approx(float(row["sum"]), abs=0.006)


@pytest.mark.parametrize(
    ("file", "name", "column", "rows", "minutes"),
    [
        ("DAY_AHEAD_wind.csv", "wind_forecast", "309_WIND_1", 366 * 24, 60),
        ("REAL_TIME_wind.csv", "wind_actual", "122_WIND_1", 366 * 288, 5),
        ("weather_ocean_data_new.csv", "wind_speed.a", "NYE05.wind_speed_100m", 262 * 24, 60),
    ],
)
def test_wind_files(file, name, column, rows, minutes):
    path = REAL_DATA / "wind" / file
    series = read_file(path, name, spec=InputSpec(column=column, timezone="UTC"))
    assert (len(series), set(series.minutes), series.gaps()) == (rows, {minutes}, [])
    np.testing.assert_allclose(series.value, pd.read_csv(path)[column], rtol=1e-12)


def test_no1_needs_only_files():
    files = dict.fromkeys(["up_price", "down_price", "imbalance_price"], "Balance*")
    files |= {"spot_price": "Auction*", "wind_forecast": "GUI*", "wind_actual": "GUI*", "load": "Cons*"}
    market = Market(zone="NO1", timezone="Europe/Oslo")
    series = {n: load_input(n, InputSpec(files=f), REAL_DATA / "no1", market, None) for n, f in files.items()}
    first = {name: one.value[0] for name, one in series.items()}
    assert first == dict.fromkeys(files, 22.14) | {
        "wind_forecast": 170.16,
        "wind_actual": 168.18,
        "load": 5053,
    }
    assert set(series["spot_price"].minutes) == {15, 60}
    assert series["spot_price"].gaps() == []


@pytest.mark.parametrize("row", expected("awkward"), ids=lambda row: row["file"])
def test_awkward_file_is_read_as_expected_or_refused(row, tmp_path):
    file, flags = REAL_DATA / "awkward" / row["file"], shlex.split(row["flags"])
    result = CliRunner().invoke(
        app, ["read", str(file), "--series", row["series"], "--project", str(tmp_path), *flags]
    )
    if row["values"] == "refuse":
        assert isinstance(result.exception, InputError)
        return
    assert result.exception is None
    table = pd.read_csv(io.StringIO(result.stdout))
    assert (len(table), table.time_utc[0]) == (int(row["values"]), row["first_time_utc"])
    assert table.value.sum() == pytest.approx(float(row["sum"]), abs=0.001)
