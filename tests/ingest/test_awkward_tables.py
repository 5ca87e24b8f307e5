"""What files say of themselves, tables that lie sideways, and hints that can be pasted."""

import re
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.ingest.layout_samples import assert_same
from tests.ingest.test_tables import two_hours
from windhydro_pipeline.cli import reading
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest import read_file
from windhydro_pipeline.timeseries import Series, TimeGrid

ZONE = "Europe/Oslo"
DAYS = st.sampled_from([date(2024, 3, 31), date(2024, 10, 27), date(2024, 1, 15)])
LOCAL = "time,x¦2024-07-31 02:00,1¦2024-07-31 03:00,2"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("awkward") / "table.csv"


def by_clock(grid):
    """Each step's column where a day has one for every period on the clock, and 3A and 3B."""
    times = [grid.local(step) for step in grid.steps]
    per_hour = 60 // grid.minutes
    return [(t.hour + (t.hour > 2 or t.fold)) * per_hour + t.minute // grid.minutes for t in times]


def labels(style, minutes):
    parts = range(60 // minutes)
    quarter = [f"Q{part + 1}" * (minutes < 60) for part in parts]
    if style == "counted":
        return [f"H{hour}{q}" for hour in range(1, 26) for q in quarter]
    if style == "numbers":
        return [str(n + 1) for n in range(25 * len(parts))]
    if style == "epex":
        return [f"Hour {hour} {q}".strip() for hour in (1, 2, "3A", "3B", *range(4, 25)) for q in quarter]
    shift = minutes * (style == "ends")
    starts = [60 * hour + minutes * part for hour in (0, 1, 2, *range(2, 24)) for part in parts]
    return ["{:02}:{:02}".format(*divmod(start + shift, 60)) for start in starts]


@settings(max_examples=80)
@given(
    day=DAYS,
    minutes=st.sampled_from([60, 30, 15]),
    style=st.sampled_from(["counted", "numbers", "epex", "starts", "ends"]),
    in_title=st.booleans(),
    order=st.sampled_from([1, -1]),
)
def test_a_column_for_each_period_reads_back(path, day, minutes, style, in_title, order):
    names, rows, days = labels(style, minutes), [], 1 if in_title else 3
    whole = TimeGrid.for_day(day, ZONE, minutes, days)
    expected = Series.from_grid(whole, np.random.default_rng(0).integers(-99, 999, whole.size) / 4)
    for one in (day + timedelta(n) for n in range(days)):
        grid, cells = TimeGrid.for_day(one, ZONE, minutes), [""] * len(names)
        places = grid.steps if style in ("counted", "numbers") else by_clock(grid)
        for place, value in zip(places, expected.on(grid), strict=True):
            cells[place] = f"{value:.2f}".replace(".", ",")
        rows.append(["Price (EUR/MWh)" if in_title else f"{one:%d.%m.%Y}", *cells, "7,5"])
    title = f"Created 2025-01-20 13:00;;{day:%d.%m.%Y}" if in_title else "Prices"
    lines = [title, *(";".join(row) for row in [["" if in_title else "Day", *names, "Mean"], *rows[::order]])]
    path.write_text("\n".join(lines))
    assert_same(read_file(path, "spot_price", timezone=ZONE), expected)


@settings(max_examples=60)
@given(day=DAYS, minutes=st.sampled_from([60, 15, 10]), data=st.data())
def test_notes_and_odd_stamps_read_back(path, day, minutes, data):
    grid = TimeGrid.for_day(day, ZONE, minutes, 2)

    def fixed(step, hours):
        return (grid.start + step * minutes + 60 * hours).item()

    def last_minute(step):
        time = fixed(step + 1, 2)
        return time - timedelta(minutes=time.hour == time.minute == 0)

    clock_note, stamp = data.draw(
        st.sampled_from([
            ("lat,utc_offset_seconds,timezone\n63.0,10800,Europe/Riga\n", lambda s: fixed(s, 3)),
            ("# time in UTC, other in Europe/Oslo", lambda s: fixed(s, 0)),
            ("Times are local standard time", lambda s: fixed(s, 1)),
            ("UTC offset (hours): -5\nTime stamps mark the end of the interval", lambda s: fixed(s + 1, -5)),
            ("Time zone: UTC+2", last_minute),
            ("Period ending", lambda s: grid.local(s + 1)),
            ("", lambda s: grid.local(s) + timedelta(minutes=grid.local(s).fold)),
        ])
    )  # fmt: skip
    unit_note, factor = data.draw(
        st.sampled_from([
            ("# Units: output in kW", 1000),
            ('# {"units": {"output": "GW"}}', 0.001),
            ("Name,Description,Unit\nOutput,mean of a 20 MW farm,kilowatts\n", 1000),
            ("Power in kW of a farm with rated power 2 MW", 1000),
            ("# output in MW, the other file in kWh", 1),
            ("All values kWh", 1000 * grid.hours),
            ("Installed capacity (kW): 2000", 1),
        ])
    )  # fmt: skip
    spelling = data.draw(st.sampled_from(["%Y-%m-%d %H:%M", "%d %m %Y %H:%M", "%d.%m.%Y/%H:%M"]))
    details = data.draw(st.sampled_from(["", "Period from,Height\n2020-01-01 00:00:00,400.5\n"]))
    values = np.random.default_rng(0).integers(0, 99, grid.size) * 1.5
    rows = [f"{stamp(s):{spelling}},{values[s] * factor:.5f}" for s in grid.steps]
    below = unit_note.startswith("#") and data.draw(st.booleans())
    lines = [clock_note, unit_note * (not below), "", details, "time,output", *rows, unit_note * below]
    path.write_text("\n".join(lines))
    assert_same(read_file(path, "wind_actual", timezone=ZONE), Series.from_grid(grid, values))


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("Local time, not UTC¦" + LOCAL, "00:00"),
        ("utc_offset_seconds¦" + LOCAL, "00:00"),
        ("Converted from UTC, see utc-data.org¦" + LOCAL, "00:00"),
        ("station,utc_offset_seconds¦A,3600¦¦" + LOCAL, "01:00"),
        ("Source,Latitude,Time Zone,Local Time Zone¦A,40.1,0,-7¦" + LOCAL, "02:00"),
        ("Times are UTC, and days start at 00:00¦" + LOCAL, "02:00"),
        ("Means over the preceding hour, UTC¦" + LOCAL, "01:00"),
        (LOCAL.replace("time", "Tid (normaltid)"), "01:00"),
        (LOCAL.replace("time", "Time (CET without DST)"), "01:00"),
        ("time,utc_offset_seconds,x¦2024-07-31 02:00,3600,1¦2024-07-31 04:00,7200,2", "01:00"),
        ("time,tz_cd,x¦2024-07-31 02:00,CDT,1¦2024-07-31 02:00,CST,2", "07:00"),
        ("time,timezone,x¦2024-07-31 02:00,Europe/Oslo,1¦2024-07-31 04:00,Europe/Riga,2", "00:00"),
        (
            "a,b,x¦2024-07-31T00:00Z,2024-07-31T02:00+0200,1¦2024-07-31T01:00Z,2024-07-31T03:00+0200,2",
            "00:00",
        ),
        ("a,b,x¦2024-07-31 02:00,31.07.2024 02:00,1¦2024-07-31 03:00,31.07.2024 03:00,2", "00:00"),
        ("time,x¦2024-07-31 02:59,1¦2024-07-31 03:59,2", "00:00"),
        ("Times mark the middle of the hour¦time,x¦2024-07-31 02:30,1¦2024-07-31 03:30,2", "00:00"),
        ("Start time: 2024-07-31¦End time: 2024-08-01¦" + LOCAL, "00:00"),
        ("Prices for 31.07.2024¦Printed 30.07.2024¦Hour,x¦02-03,1¦03-04,2¦Mean,1.5", "00:00"),
        ("Delivery day;2024-07-31¦Time;x¦02:00;1¦03:00;2", "00:00"),
        ("time,MBA,x¦2024-07-31 02:00,SN2,1¦2024-07-31 02:00,SN3,5¦2024-07-31 03:00,SN2,2", "00:00"),
    ],
)
def test_clocks(read, content, first):
    start = np.datetime64(f"2024-07-31T{first}")
    assert read(content, zone="SE2") == [f"{start + 60 * n},60,{n + 1}"[5:] for n in (0, 1)]


WIDE = ",".join(map(str, range(1, 25)))


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        ("Time zone: Atlantis¦" + LOCAL, "load", "set timezone"),
        ("Times are Pacific Standard Time¦" + LOCAL, "load", "set timezone"),
        ("Stamps give the start or the end¦" + LOCAL, "load", "set time_marks"),
        ("Units: x in kW¦Units: x in MW¦" + LOCAL, "load", "differ"),
        ("x in per cent¦" + LOCAL, "reservoir_level.a", "in per cent"),
        ("Values in % of installed capacity¦" + LOCAL, "wind_actual", "cannot be converted"),
        ("Runoff in mm/day¦" + LOCAL, "inflow.a", "cannot be converted"),
        ("Unit: furlongs¦" + LOCAL, "load", "not a known unit"),
        (two_hours("Fyllingsgrad", "0.61", "0.6"), "reservoir_level.a", "set unit: share"),
        ("Area: SE3¦" + LOCAL, "load", "being for 'SE3'"),
        (two_hours("Anything;x", "SE3;1", "SE3;2"), "load", "no rows for zone SE2"),
        (two_hours("Wind Onshore - Consumption"), "load", "set column"),
        (two_hours("x", "5", "250"), "wind_speed.a", "row 3: no wind has 250 m/s"),
        (f"x,{WIDE}¦Price,{WIDE}.5", "load", "no date"),
        (f"2024-01-30 to 2024-01-31¦x,{WIDE}¦Price,{WIDE}.5", "load", "keep only the day of delivery"),
        (f"2024-01-30¦x,{WIDE}¦Price,{WIDE}.5¦2024-01-31¦x,{WIDE}¦Price,{WIDE}.5", "load", "another day"),
        (f"time,{WIDE}¦2024-01-30 00:00,{WIDE}¦2024-01-30 01:00,{WIDE}", "load", "set column"),
    ],
)
def test_refusals(read, content, name, cause):
    with pytest.raises(InputError, match=cause):
        read(content, name, zone="SE2")


@pytest.mark.parametrize(
    ("name", "values", "kept"),
    [
        ("wind_speed.a", [7, 9999, 99.0, -99, 999.9, 8], 2),
        ("inflow.a", [70, 9999, 80], 2),
        ("load", [9500, 9999, 10200], 3),
        ("up_price", [70, 9999, 80], 3),
    ],
)
def test_nines_are_missing_where_they_cannot_be_readings(read, name, values, kept):
    assert (
        len(read("time,x¦" + "¦".join(f"2024-01-31 0{h}:00,{v}" for h, v in enumerate(values)), name)) == kept
    )


def test_a_loggers_and_a_gauges_columns(read):
    logger = "TOA5,site,CR1000¦TIMESTAMP,WS,WS_Max¦TS,km/h,km/h¦,Avg,Max¦"
    logger += "2024-01-31 01:00,36,72¦2024-01-31 02:00,36,72"
    assert read(logger, "wind_speed.a", column="WS")[0] == "01-31T00:00,60,10"
    gauge = "# 7 00060 Discharge, cubic feet per second¦datetime\t7_00060\t7_00060_cd¦20d\t14n\t10s¦"
    (row, _) = read(gauge + "2024-01-30\t1000\tA¦2024-01-31\t1000\tA", "inflow.a", column="7_00060")
    assert float(row.split(",")[2]) == pytest.approx(28.316847)


@pytest.mark.parametrize("encoding", ["mac_roman", "cp1252"])
def test_the_code_page_is_told_by_its_letters(read, encoding):
    content = "Date;Hours;Malmö;Tromsø\n31.01.2024;01\xa0-\xa002;1;2\n31.01.2024;02\xa0-\xa003;1;2"
    assert read(content.encode(encoding), column="Tromsø")[0] == "01-31T00:00,60,2"


@pytest.mark.parametrize(
    ("name", "one", "other"),
    [
        ("Facility Code", "FARM_A", "FARM_B"),
        ("Unit [id], new", "a: 1", "b"),
        ("id", "007", "7"),
        ("on", "true", "no"),
    ],
)
def test_the_hint_to_choose_rows_can_be_pasted(path, capsys, name, one, other):
    rows = [
        f"2024-01-31 0{h}:00;{spare};{who};{v}"
        for h in (0, 1)
        for spare, who, v in (("n/a", one, 1), (f"{h}.5", other, 2))
    ]
    path.write_text("\n".join([f"time_utc;humid;{name};load", *rows]))
    with pytest.raises(InputError) as refusal:
        reading.read(path, "load", {}, [], path.parent)
    hint = re.search("where: .*", str(refusal.value))[0]
    for setting in (hint, hint.replace(": ", "=", 1)):
        reading.read(path, "load", {}, [setting], path.parent)
        assert capsys.readouterr().out.endswith("2024-01-31T01:00:00Z,60,1\n")


def test_columns_of_one_name_can_be_told_apart(read):
    with pytest.raises(InputError, match="'#2 x', '#3 x'"):
        read(two_hours("x;x", "1;2", "1;2"))
    assert read(two_hours("x;x", "1;2", "1;2"), column="#3 x")[0] == "01-31T00:00,60,2"
