"""Series written in random layouts read back the same, or are refused; damage never gives a traceback."""

import csv
import io
from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.ingest.layout_samples import AUTUMN, SAMPLES, SPRING, assert_same, utc
from tests.ingest.test_layouts import as_csv
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest import InputSpec, read_file, write_csv
from windhydro_pipeline.timeseries import Series, TimeGrid

DATES = [
    "%Y-%m-%d",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d %b %Y",
    "%b %d, %Y",
    "%Y/%m/%d",
    "%d.%m.%y",
    "%Y%m%d",
]
TIMES = {
    "Time": lambda a, b, n, d: [a.strftime(d + " %H:%M")],
    "Timestamp": lambda a, b, n, d: [a.strftime(d + " %I:%M:%S %p")],
    "time_utc": lambda a, b, n, d: [utc(a).strftime(d + "T%H:%M")],
    "when": lambda a, b, n, d: [a.isoformat()],
    "Unix time": lambda a, b, n, d: [str(int(a.timestamp()))],
    "Period end": lambda a, b, n, d: [b.strftime(d + " %H:%M")],
    "Interval": lambda a, b, n, d: [a.strftime(d + " %H:%M - ") + b.strftime(d + " %H:%M")],
    "From,To": lambda a, b, n, d: [a.strftime(d + " %H:%M"), b.strftime(d + " %H:%M")],
    "Date,Time": lambda a, b, n, d: [a.strftime(d), a.strftime("%H:%M")],
    "Date,Hour,Minute": lambda a, b, n, d: [a.strftime(d), str(a.hour), str(a.minute)],
    "Date,Period": lambda a, b, n, d: [a.strftime(d), str(n)],
    "Year,Month,Day,Period": lambda a, b, n, d: [str(a.year), str(a.month), str(a.day), str(n)],
}
UNITS = {
    "": lambda hours: 1,
    " (MW)": lambda hours: 1,
    " [kW]": lambda hours: 1000,
    "_MWh": lambda hours: hours,
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


@settings(max_examples=60)
@given(data=st.data())
def test_a_series_in_a_random_layout_reads_back(path, data):
    def pick(*options):
        return data.draw(st.sampled_from(options))

    timezone = pick("Europe/Oslo", "Europe/London", "Europe/Helsinki", "UTC")
    day, rng = pick(SPRING, AUTUMN, date(2023, 12, 30)), np.random.default_rng(pick(1, 2, 3))
    before, after = sorted((pick(5, 10, 15, 30, 60), pick(15, 30, 60)), reverse=True)
    whole = TimeGrid.for_day(day, timezone, days=3)
    grids = whole.part(0, 24).with_minutes(before), whole.part(24, whole.size).with_minutes(after)
    header, dates, unit = pick(*TIMES), pick(*DATES), pick(*UNITS)
    marks = str.maketrans(
        dict(zip(",.", pick(("", "."), ("", ","), (",", "."), (".", ","), (" ", ",")), strict=True))
    )
    missing, rows, expected, number = pick("", "NaN", "n/a", "-", "#N/A"), [], [], 0
    for grid in grids:
        for step in grid.steps:
            start = grid.local(step)
            number = 1 if start.hour == start.minute == 0 else number + 1
            value = np.nan if rng.random() < 0.05 else rng.integers(0, 2500) * 1.5
            text = missing if np.isnan(value) else f"{value * UNITS[unit](grid.hours):,.4f}".translate(marks)
            rows.append([*TIMES[header](start, grid.local(step + 1), number, dates), text])
            expected.append((grid.times[step], grid.minutes, value))
    rows = rows[:: pick(1, -1)]
    if header in ("time_utc", "when", "Unix time"):
        rng.shuffle(rows)
    names = [pick(str, str.upper, str.lower)(name) for name in (*header.split(","), "Output" + unit)]
    order, out = pick(1, -1), io.StringIO()
    writer = csv.writer(out, delimiter=pick(*",;\t|"), lineterminator=pick("\n", "\r\n", "\r"))
    writer.writerows(pick([], [["Vindpark Sør"], []], [["Exported", "2025-01-31"]]))
    writer.writerows(row[::order] for row in [names, *rows])
    path.write_bytes(out.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")))
    assert_same(read_file(path, "wind_actual", timezone=timezone), Series.of(*zip(*expected, strict=True)))


@given(
    rows=st.lists(
        st.tuples(st.sampled_from([5, 15, 60, 1440]), st.integers(0, 2), st.floats(-900, 1e6)),
        min_size=1,
        max_size=20,
    )
)
def test_printed_series_reads_back_exactly(path, rows):
    minutes, gaps, values = map(np.array, zip(*rows, strict=True))
    series = Series.of(
        np.datetime64("2017-01-01T00:00") + np.cumsum(minutes + 60 * gaps) - minutes, minutes, values
    )
    with path.open("w") as out:
        write_csv(series, out)
    again = read_file(path, "spot_price", timezone="Europe/Oslo")
    assert_same(again, series)
    assert again.value.tolist() == series.value.tolist()


@settings(max_examples=100)
@given(layout=st.sampled_from(list(SAMPLES)), data=st.data())
def test_damage_gives_a_message_and_no_traceback(path, layout, data):
    sample = SAMPLES[layout](AUTUMN)
    content = as_csv(sample)[: data.draw(st.integers(0, 2500))]
    for _ in range(data.draw(st.integers(0, 4))):
        at = data.draw(st.integers(0, len(content)))
        junk = data.draw(
            st.sampled_from([b"", b'"', b"\n", b";", b",", b"\0", b"\xff", b"9", b"-", b":", b" "])
        )
        content = content[:at] + junk + content[at + data.draw(st.integers(0, 12)) :]
    path.write_bytes(content)
    with suppress(InputError):
        series = read_file(path, sample.name, zone=sample.zone)
        assert (series.minutes > 0).all() and np.isfinite(series.value).all()


@pytest.mark.parametrize("form", ["parquet", "xlsx"])
@pytest.mark.parametrize("minutes", [5, 10, 15, 30, 60])
def test_a_flat_10_mw_is_240_mwh_a_day(tmp_path, form, minutes):
    times = pd.date_range("2024-06-01", periods=1440 // minutes, freq=f"{minutes}min", tz="Europe/Oslo")
    table = pd.DataFrame({"a (MW)": 10.0, "b (MWh)": minutes / 6, "c (kWh)": 1000 * minutes / 6}, index=times)
    if form == "parquet":
        table.to_parquet(tmp_path / "flat")
    else:
        table.tz_localize(None).to_excel(tmp_path / "flat", engine="openpyxl")
    for column in "abc":
        series = read_file(tmp_path / "flat", "load", timezone="Europe/Oslo", spec=InputSpec(column=column))
        assert series.time_utc[0] == np.datetime64("2024-05-31T22:00")
        assert (series.value * series.minutes / 60).sum() == pytest.approx(240)
