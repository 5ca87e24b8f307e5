"""Single spellings, each with a value worked by hand, and each refusal with the setting that it names."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest

from tests.ingest.test_layouts import as_workbook
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest import read_file
from windhydro_pipeline.ingest.text import size_guards


def two_hours(header, first="1", second="2"):
    return f"time_utc;{header}¦2024-01-31 00:00;{first}¦2024-01-31 01:00;{second}"


def hours(header, day, labels):
    return f"Date,{header},value¦" + "¦".join(f"{day},{label},{i}" for i, label in enumerate(labels))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2024-01-31T13:00:00+01:00", "2024-01-31T14:00:00.000+0100"),
        ("2024-01-31T07:00-05:00", "2024-01-31T08:00-05:00"),
        ("2024-01-31 12:00 UTC", "2024-01-31 13:00 UTC"),
        ("2024-01-31 14:00 EET", "2024-01-31 15:00 EET"),
        ("2024-01-31T12:00Z/2024-01-31T13:00Z", "2024-01-31T13:00Z/2024-01-31T14:00Z"),
        ("2024-01-31 13:00-14:00", "2024-01-31 14:00-15:00"),
        ("2024-01-31 13:00 - 13:59", "2024-01-31 14:00 - 14:59"),
        ("31.1.2024 13.00.00", "31.1.2024 14.00.00"),
        ("31.01.2024 Kl. 13-14", "31.01.2024 Kl. 14-15"),
        ("Wed, 31 Jan 2024 12:00:00 GMT", "Wed, 31 Jan 2024 13:00:00 GMT"),
        ("31-JAN-24 1 PM", "31-JAN-24 2 PM"),
        ("31. januar 2024 13:00", "31. januar 2024 14:00"),
        ("January 31st, 2024 13:00", "January 31st, 2024 14:00"),
        ("1/31/24 13:00", "1/31/24 14:00"),
        ("2024013113", "2024013114"),
        ("20240131T120000Z", "20240131T130000Z"),
        ("45322.541667", "45322,583333"),
        ("1706702400000", "1706706000000"),
        ("2024-01-31 12:59:59.999", "2024-01-31 14:00:01"),
    ],
)
def test_spellings_of_a_time(read, first, second):
    assert read(f"time;value¦{first};1¦{second};2") == ["01-31T12:00,60,1", "01-31T13:00,60,2"]


@pytest.mark.parametrize(
    ("name", "header", "text", "value"),
    [
        ("spot_price", "x", "1 234,5", 1234.5),
        ("spot_price", "x", "1'234.5", 1234.5),
        ("spot_price", "x", "1.234.567", 1234567),
        ("spot_price", "x", "−0,125", -0.125),
        ("spot_price", "x", "(12.5)", -12.5),
        ("spot_price", "x", "12,5-", -12.5),
        ("spot_price", "x", "1,5E+2", 150),
        ("spot_price", "x", "-€12.50", -12.5),
        ("spot_price", "x", "0.05 EUR/kWh", 50),
        ("spot_price", "Price (c/kWh)", "4.35", 43.5),
        ("spot_price", "price_eur_kwh", "0.04", 40),
        ("spot_price", "Price (€ per kWh)", "0.04", 40),
        ("spot_price", "Price [Currency/MWh]", "4", 4),
        ("spot_price", "Price per kWh (EUR)", "0.04", 40),
        ("spot_price", "Kr.sand", "4", 4),
        ("wind_actual", "Farm W", "4", 4),
        ("wind_actual", "Power [W]", "4000000", 4),
        ("load", "Load [GW]", "1.5", 1500),
        ("load", "loadKW", "1500", 1.5),
        ("load", "Load (MWh/h)", "15", 15),
        ("wind_actual", "Farm 20 MW, output in kW", "1500", 1.5),
        ("wind_speed.a", "Speed (km/h)", "36", 10),
        ("wind_speed.a", "Speed at hub (100 m)", "9", 9),
        ("inflow.a", "Inflow [m³/s]", "7", 7),
        ("inflow.a", "Inflow (hm3)", "0.36", 100),
        ("reservoir_level.a", "Volume (Mm3)", "7", 7),
        ("reservoir_level.a", "Volume [HE]", "1000", 3.6),
    ],
)
def test_numbers_and_units(read, name, header, text, value):
    assert float(read(two_hours(header, text, text), name)[0].split(",")[2]) == pytest.approx(value)


TWO_AUCTIONS = "MTU (UTC),Area,Sequence,Day-ahead Price (EUR/MWh)¦" + "¦".join(
    f"31/01/2024 00:00 - 31/01/2024 01:00,BZN|AT,Sequence {n},{n}" for n in (1, 2)
)
TWO_ZONES = "time_utc,area,value¦2024-01-31 00:00,SE1,1¦2024-01-31 01:00,SE1,1¦2024-01-31 00:00,SE2,2"
AMBIGUOUS = [
    ("time_utc,x¦01/02/2024 00:00,1¦01/02/2024 01:00,2", {"date_order": "month_first"}, "01-02T00:00,60,1"),
    ("time_utc,x¦24-01-31 00:00,1¦24-01-31 01:00,2", {"date_order": "year_first"}, "01-31T00:00,60,1"),
    (two_hours("x", "1.234", "987"), {"decimal": ","}, "01-31T00:00,60,1234"),
    (two_hours("a;b", "1;2", "1;2"), {"column": "b"}, "01-31T00:00,60,2"),
    (two_hours("a;b", "1;2", "1;2"), {"column": ["a", "b"]}, "01-31T00:00,60,3"),
    (two_hours("up_price"), {"column": "up_price"}, "01-31T00:00,60,1"),
    (two_hours("SE1;SE2", "1;2", "1;2"), {"zone": "SE2"}, "01-31T00:00,60,2"),
    (TWO_ZONES, {"zone": "SE1"}, "01-31T00:00,60,1"),
    (TWO_AUCTIONS, {"where": {"Sequence": "Sequence 2"}}, "01-31T00:00,60,2"),
    (two_hours("x") + "¦2024-01-31 00:00;5", {"overlap": "last"}, "01-31T00:00,60,5"),
    (two_hours("minutes;x", "120;1", "15;2"), {"overlap": "last"}, "01-31T00:00,60,1"),
    (two_hours("x").replace("_utc", " (CST)"), {"timezone": "America/Chicago"}, "01-31T06:00,60,1"),
    (two_hours("x", "1", "gone"), {"missing": "gone"}, "01-31T00:00,60,1"),
    (two_hours("Price (EUR/MW)"), {"unit": "EUR/MWh"}, "01-31T00:00,60,1"),
    (two_hours("Price [xyz]"), {"unit": "ct/kWh"}, "01-31T00:00,60,10"),
    ("time_utc,x¦2024-01-31 00:00,1", {"period_minutes": 15}, "01-31T00:00,15,1"),
    ("time_utc,x¦2024-01-30,1¦2024-01-31,1", {"period_minutes": 1440}, "01-30T00:00,1440,1"),
    (hours("Period", "2024-01-31", [1, 2, 3]), {"period_minutes": 30}, "01-30T23:00,30,0"),
    (hours("Hour", "2024-01-31", [1, 2, 3]), {"time_marks": "end"}, "01-30T23:00,60,0"),
    (hours("Hour", "2024-03-31", range(24)), {"timezone": "Etc/GMT-1"}, "03-30T23:00,60,0"),
    (hours("Hour", "2024-10-27", range(24)), {"timezone": "UTC"}, "10-27T00:00,60,0"),
    (
        "a,b,x¦2024-01-30 01:00,2024-01-31 01:00,1¦2024-01-30 01:00,2024-01-31 02:00,1",
        {"time_column": "b"},
        "01-31T00:00,60,1",
    ),
]


@pytest.mark.parametrize(("content", "setting", "first_row"), AMBIGUOUS)
def test_a_message_names_the_setting_that_decides(read, content, setting, first_row):
    with pytest.raises(InputError, match=rf"input\.csv: .*\b{next(iter(setting))}\b"):
        read(content)
    assert read(content, **setting)[0] == first_row


SWAPPED = "time,x¦2024-11-03 00:00,1¦2024-12-03 00:00,1¦13/03/2024 00:00,1¦13/03/2024 01:00,1"
SHUFFLED = hours("Time", "2024-10-27", ["04:00", "02:00", "00:00", "03:00", "02:00", "01:00"])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("time_utc,value", "no rows with a date"),
        (two_hours("x", "", "n/a"), "every value"),
        (two_hours("Price (SEK/MWh)"), "in SEK, but the market's currency is EUR"),
        (two_hours("Pris (öre/kWh)"), "market's currency"),
        (two_hours("SPOTPRICEDKK"), "in DKK"),
        (two_hours("x;Currency", "1;GBP", "2;GBP"), "in GBP"),
        (two_hours("x", "1 NOK", "2 NOK"), "in NOK"),
        ("Prices in NOK/MWh¦" + two_hours("x"), "in NOK"),
        ("time_utc;x¦-;NOK/MWh¦2024-01-31 00:00;1¦2024-01-31 01:00;1", "in NOK"),
        (two_hours("kEUR/MWh"), "cannot be converted"),
        (two_hours("Output (MW)"), "cannot be converted"),
        (two_hours("x", "1.5", "2,5"), "row 2.*row 3"),
        (two_hours("x", "1", "inf"), "row 3: 'inf' is not a number"),
        (two_hours("x", "1", "1e999"), "row 3.*too large"),
        (two_hours("x") + "¦2024-02-30 00:00;1", "row 4: '2024-02-30 00:00' is not a date"),
        (two_hours("x") + "¦2024-01-31 01:07;1", "rows 3 and 4 are 7 minutes apart"),
        (two_hours("x") + "¦;3", "row 4: '' is not a date"),
        (two_hours("x") + "¦2024-01-31 02:00 XYZ;3", "row 4"),
        ("time,x¦soon,1¦2024-01-31 00:00,1¦2024-01-31 01:00,1", "row 2: 'soon'"),
        ("time,x¦2024-01-31 00:00,1,5¦2024-01-31 01:00,2,5", "row 2 has more cells"),
        (
            "time,value,y¦2024-01-31 00:00,15,1¦2024-01-31 01:00,15,1¦2024-01-31 02:00,1",
            "row 4 has fewer cells",
        ),
        ('time,x,note¦2024-01-31 00:00,1,"oops¦2024-01-31 01:00,2,', "row 2.*quotation mark"),
        ("time,x¦2024-01-31 00:00Z,1¦2024-01-31 01:00,2", "row 3.*no time zone"),
        (SWAPPED, "swapped"),
        (SHUFFLED, "order of the rows"),
        ("<html><body>Please log in</body></html>", "web page"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "neither text"),
        (b"\x1f\x8b\x08", "archive"),
        (b"PAR1 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0 cut short", "damaged"),
        (as_workbook([["time", "x"]])[:-50], "damaged"),
    ],
    # A workbook's bytes hold the time of writing, and parallel workers must agree on the tests' names.
    ids=lambda value: "bytes" if isinstance(value, bytes) else ascii(value[:30]),
)
def test_refusals_name_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_local_time_needs_a_time_zone_outside_a_project(read):
    content = "time,x¦2024-01-31 02:00,1¦2024-01-31 03:00,2"
    with pytest.raises(InputError, match="--timezone"):
        read(content, market=None)
    assert read(content, market=None, zone="FI")[0] == "01-31T00:00,60,1"


def test_what_the_header_says_of_time_goes_before_the_setting(read):
    assert read(two_hours("x"), timezone="Europe/Helsinki")[0] == "01-31T00:00,60,1"
    summer = "Time (CET),x¦2024-07-31 02:00,1¦2024-07-31 03:00,2"
    assert read(summer, timezone="Europe/Helsinki")[0] == "07-31T00:00,60,1"
    assert read(summer, timezone="Etc/GMT-1")[0] == "07-31T01:00,60,1"
    assert read(summer.replace("CET", "UTC+3"))[0] == "07-30T23:00,60,1"


@pytest.mark.parametrize(
    ("header", "day", "labels"),
    [
        ("Hour", "2024-10-27", range(1, 26)),
        ("Hour", "2024-10-27", range(25)),
        ("Hour", "2024-10-27", [0, 1, 2, *range(2, 24)]),
        ("Hour", "2024-10-27", [1, 2, "3A", "3B", *range(4, 25)]),
        ("Time", "2024-10-27", [f"{hour}:00" for hour in (1, 2, 3, *range(3, 25))]),
        ("Hour", "2024-03-31", range(1, 24)),
        ("Hour", "2024-03-31", [1, 2, *range(4, 25)]),
        ("Hour", "2024-03-31", [0, 1, *range(3, 24)]),
        ("Hour ending", "2024-03-31", [f"{hour}:00" for hour in (1, 2, *range(4, 25))]),
    ],
)
def test_ways_to_number_the_hours_when_the_clock_changes(read, header, day, labels):
    start = np.datetime64("2024-10-26T22:00" if "-10-" in day else "2024-03-30T23:00")
    assert read(hours(header, day, labels)) == [f"{start + 60 * i},60,{i}"[5:] for i in range(len(labels))]


def test_a_repeated_hour_given_once_is_left_empty_when_the_clock_is_certain(read):
    rows = read(hours("Hour", "2024-10-27", range(24)), timezone="Europe/Oslo")
    assert rows[1:3] == ["10-26T23:00,60,1", "10-27T02:00,60,3"]


def test_missing_rows_do_not_stretch_their_neighbours(read):
    quarters = [0, 1, 2, 4, 6, 8, 9, 10, 14, 18, 19, 20]
    rows = read(hours("Time", "2024-01-31", [f"{q // 4}:{q % 4 * 15:02}" for q in quarters]))
    assert [row.split(",")[1] for row in rows] == ["15"] * len(quarters)


def test_daily_inflow_follows_the_length_of_the_local_day(read):
    rows = read("Date,Inflow (m3/s)¦2024-03-30,5¦2024-03-31,6¦2024-04-02,7", "inflow.a")
    assert rows == ["03-29T23:00,1440,5", "03-30T23:00,1380,6", "04-01T22:00,1440,7"]


def test_a_unit_above_the_table_completes_the_header(read):
    assert read("Prices in EUR/kWh¦" + two_hours("Price (EUR)"))[0] == "01-31T00:00,60,1000"
    assert read("Unit;kW¦Meter;A¦" + two_hours("x"), "load")[0] == "01-31T00:00,60,0.001"


def test_a_duration_without_a_unit_is_not_taken_for_minutes(read):
    assert read(two_hours("Duration;x", "1;5", "1;5"))[0] == "01-31T00:00,60,5"
    assert read(two_hours("Resolution;x", "PT15M;5", "PT15M;5"))[0] == "01-31T00:00,15,5"


@pytest.mark.parametrize(
    "content",
    [
        "Prices (UTC)¦time,x¦2024-01-31 00:00,1¦2024-01-31 01:00,2",
        "Time zone,UTC+02:00¦time,x¦2024-01-31 02:00,1¦2024-01-31 03:00,2",
        "Saved 2024-02-01 10:00 UTC¦Wind farm West¦time,x¦2024-01-31 01:00,1¦2024-01-31 02:00,2",
        "time,timezone,x¦2024-01-31 00:00,UTC,1¦2024-01-31 01:00,UTC,2",
        "time,tz,x¦2024-01-31 02:00,Europe/Riga,1¦2024-01-31 03:00,Europe/Riga,2",
        "time,utc_offset,x¦2024-01-31 02:00,+02:00,1¦2024-01-31 04:00,3,2",
        ",time_utc,x¦0,2024-01-31 00:00,1¦1,2024-01-31 01:00,2",
    ],
)
def test_other_places_where_a_table_tells_its_time(read, content):
    assert read(content) == ["01-31T00:00,60,1", "01-31T01:00,60,2"]


def test_hours_with_their_quarters(read):
    rows = read(hours("Hour,Quarter", "2024-01-31", [f"{h},{q}" for h in range(1, 25) for q in range(1, 5)]))
    assert (rows[0], rows[-1]) == ("01-30T23:00,15,0", "01-31T22:45,15,95")


def test_midnight_after_23_under_the_same_date_ends_the_day(read):
    rows = read(hours("Time", "2024-01-31", [f"{hour % 24}:00" for hour in range(1, 25)]))
    assert (rows[0], rows[-1]) == ("01-30T23:00,60,0", "01-31T22:00,60,23")


def test_the_portal_names_a_zone_even_if_it_is_not_a_known_one(read):
    content = "Delivery Start (CET);Delivery End (CET);XYZ Price (EUR)¦31.01.2024 01:00;31.01.2024 02:00;5"
    assert read(content, zone="XYZ") == ["01-31T00:00,60,5"]
    with pytest.raises(InputError, match="no column for zone SE2, only for 'XYZ'"):
        read(content, zone="SE2")


def test_rows_that_hold_no_data(read):
    content = "Date,Hour,x¦2024-01-31,0,1¦,1,-999¦# checked¦,2,3¦Total,3,4¦Source: our meter"
    assert read(content, "load") == ["01-30T23:00,60,1", "01-31T01:00,60,3"]


def test_a_table_without_a_header_and_json_records(read):
    assert read("2024-01-31T00:00Z,1¦2024-01-31T01:00Z,2") == ["01-31T00:00,60,1", "01-31T01:00,60,2"]
    records = ",".join(f'{{"HourUTC": "2024-01-31T0{h}:00:00", "SpotPriceEUR": 1.125}}' for h in (0, 1))
    assert read(f'{{"records": [{records}]}}')[0] == "01-31T00:00,60,1.125"


def test_offshore_wind_that_is_not_expected_adds_nothing_but_a_missing_part_is_a_gap(read):
    header = "MTU (UTC),Wind Onshore - Actual Aggregated [MW],Wind Offshore - Actual Aggregated [MW]¦"
    rows = "¦".join(f"31.01.2024 0{h}:00,10,{mw}" for h, mw in enumerate(["n/e", "N/A", "5"]))
    assert read(header + rows, "wind_actual") == ["01-31T00:00,60,10", "01-31T02:00,60,15"]


def test_several_sheets_need_a_choice(read):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for name, value in (("A", 1.125), ("B", 2.125)):
        sheet = book.create_sheet(name)
        for row in (["time_utc", "x"], ["2024-01-31 00:00", value], ["2024-01-31 01:00", value]):
            sheet.append(row)
    book.save(out)
    with pytest.raises(InputError, match="set sheet to one of 'A', 'B'"):
        read(out.getvalue())
    assert read(out.getvalue(), sheet="b")[0] == "01-31T00:00,60,2.125"


def test_a_code_page_can_be_given(read):
    content = two_hours("Цена;Объём", "1;2", "1;2").replace("¦", "\n").encode("cp1251")
    assert read(content, column="Объём", encoding="cp1251")[0] == "01-31T00:00,60,2"


def test_unknown_series_and_absent_file(tmp_path):
    with pytest.raises(InputError, match="did you mean spot_price"):
        read_file(tmp_path / "a.csv", "spotprice")
    with pytest.raises(InputError, match="no such file"):
        read_file(tmp_path / "a.csv", "spot_price")


def test_limits(tmp_path, read, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate((size_guards.MAX_FILE_MB + 1) * 2**20)
    with pytest.raises(InputError, match="257 MB, above the limit of 256 MB"):
        read_file(tmp_path / "huge.csv", "load")
    book, stray = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(stray)
    with pytest.raises(InputError, match="limit of 50,000,000 cells"):
        read(stray.getvalue())
    monkeypatch.setattr(size_guards, "MAX_UNPACKED_MB", 1)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 2**21)
    with pytest.raises(InputError, match="unpacks to 2 MB"):
        read(packed.getvalue())
