"""Forecasts with several runs, in the layouts that they come in."""

import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.real_data import REAL_DATA, needs_real_data
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest import InputSpec, load_runs, read_file, read_runs, write_csv
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.timeseries import Runs, Series, TimeGrid, local_moment

ZONE = "Europe/Oslo"
# The header, a row from its issue and its time, and the settings.
LAYOUTS = [
    ("run,time", lambda i, t, lead: f"{i:%Y-%m-%d %H:%M},{t:%Y-%m-%d %H:%M}", {"issued_column": "run"}),
    ("valid,made", lambda i, t, lead: f"{t:%d.%m.%Y %H:%M},{i.isoformat()}", {"issued_column": "made"}),
    ("a,Date,Time", lambda i, t, lead: f"{i:%Y%m%d%H},{t:%Y-%m-%d,%H:%M}", {"issued_column": "a"}),
    (
        "run,hours",
        lambda i, t, lead: f"{i:%Y%m%d%H},{lead / 60}",
        {"issued_column": "run", "lead_column": "hours"},
    ),
    (
        "run,lead_min",
        lambda i, t, lead: f"{i.isoformat()},{lead}",
        {"issued_column": "run", "lead_column": "lead"},
    ),
    ("time", lambda i, t, lead: f"{t:%Y-%m-%d %H:%M}", {"issued_column": "file_name"}),
    ("time", lambda i, t, lead: f"{t:%Y-%m-%d %H:%M}", {"issued_column": "Issued"}),
]


def assert_same(runs, expected):
    for field, values in vars(expected).items():
        np.testing.assert_array_equal(getattr(runs, field), values)


@given(
    layout=st.sampled_from(LAYOUTS),
    first=st.sampled_from(["2024-03-29T06:00", "2024-10-25T06:00"]),
    minutes=st.sampled_from([15, 60]),
    apart=st.booleans(),
)
def test_runs_in_a_random_layout_read_back(layout, first, minutes, apart):
    (header, row, settings), rng, runs, files = layout, np.random.default_rng(0), {}, {}
    for issue in np.datetime64(first) + 720 * np.arange(4):
        grid = TimeGrid(issue + 60, minutes, 36 * 60 // minutes, ZONE)
        runs[issue], local = Series.from_grid(grid, rng.integers(0, 99, grid.size)), local_moment(issue, ZONE)
        name = f"{local:%Y%m%d_%H%M}.csv" if apart or header == "time" else "all.csv"
        title = [f"Issued: {local:%Y-%m-%d %H:%M}"] * (settings["issued_column"] == "Issued")
        lines = files.setdefault(name, [*title, f"{header},Wind (kW)"])
        lines += [
            f"{row(local, grid.local(s), 60 + s * minutes)},{runs[issue].value[s] * 1000:.0f}"
            for s in grid.steps
        ]
    with tempfile.TemporaryDirectory() as folder:
        for name, lines in files.items():
            Path(folder, name).write_text("\n".join(lines))
        spec, root = InputSpec(files="*.csv", **settings), Path(folder)
        for _ in ("parsed", "cached"):
            assert_same(
                load_runs("wind_forecast", spec, root, Market(timezone=ZONE), root / "cache"), Runs.of(runs)
            )


@pytest.fixture
def read(tmp_path):
    def read(text, name="wind_forecast", **settings):
        (path := tmp_path / "a.csv").write_text(text.replace("¦", "\n"))
        return read_runs(path, name, timezone=ZONE, spec=InputSpec(**{"issued_column": "run"} | settings))

    return read


def two_rows(issue, header="run"):
    return f"{header},time_utc,x¦{issue},2024-01-31 00:00,1¦{issue},2024-01-31 01:00,2"


def test_an_issue_is_on_the_rows_clock_unless_it_names_its_own(read):
    def issue(*cells, **settings):
        return str(read(two_rows(*cells), **settings).issued_utc[0])

    assert issue("2024-01-30 06:00") == "2024-01-30T06:00"
    assert issue("2024-01-30 06:00", "run (CET)") == "2024-01-30T05:00"
    assert issue("2024-01-30", issued_delay_minutes=300) == "2024-01-30T05:00"


def test_printed_runs_read_back(read):
    runs = read(two_rows("2024-01-30 06:00"), scale=3)
    write_csv(runs, out := io.StringIO())
    assert runs.value.tolist() == [3, 6]
    assert_same(read(out.getvalue(), issued_column="issued_utc"), runs)


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        (two_rows("2024-01-30"), {}, "no time of day; set issued_delay_minutes"),
        (two_rows("2024-02-03 06:00"), {}, "issued after its period"),
        (two_rows("soon"), {}, "row 2: 'soon' is not a date"),
        (two_rows("2024-01-30 06:00", "made"), {}, "set issued_column to one of"),
        (two_rows("2024-01-30 06:00"), {"name": "load"}, "no forecast"),
        (two_rows("2024-01-30 06:00"), {"issued_column": "file_name"}, "one time in its name"),
        ("run,h,x¦2024-01-30 06:00,1,5¦2024-01-30 06:00,2,5", {}, "set lead_column"),
        ("run,h,x¦2024-01-30 06:00,1,5¦2024-01-30 06:00,-,5", {"lead_column": "h"}, "row 3.*lead time"),
    ],
)
def test_refusals(read, text, settings, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **settings)


def test_runs_read_as_one_series_ask_for_the_issue(tmp_path):
    text = two_rows("2024-01-30 06:00") + "¦2024-01-30 12:00,2024-01-31 00:00,5"
    (path := tmp_path / "a.csv").write_text(text.replace("¦", "\n"))
    with pytest.raises(InputError, match="set issued_column: run;"):
        read_file(path, "wind_forecast")


@needs_real_data
def test_gefcom_runs_equal_their_table():
    path = REAL_DATA / "wind_runs" / "windforecasts_wf1.csv"
    spec = InputSpec(column="ws", issued_column="date", lead_column="hors", timezone="UTC")
    runs, table = read_runs(path, "wind_speed_forecast.a", spec=spec), pd.read_csv(path).dropna()
    table["issued"] = pd.to_datetime(table.date.astype(str), format="%Y%m%d%H")
    table = table.assign(time=table.issued + pd.to_timedelta(table.hors, "h")).sort_values(["time", "issued"])
    assert_same(runs, Runs(table.issued.values, table.time.values, np.full(len(table), 60), table.ws.values))
