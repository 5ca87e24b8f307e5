"""Tables in other languages and habits: read as they are meant, or refused with the cause."""

import pytest

from windhydro_pipeline.errors import InputError

HOURS = ["07-13T20:00,60,40", "07-13T21:00,60,50"]


def table(header, first, second=None, note=""):
    """Two hours in UTC. `{}` stands for the value."""
    rows = (f"2023-07-13T{hour}:00Z;{row}" for hour, row in ((20, first), (21, second or first)))
    return f"{note}¦time;{header}¦" + "¦".join(rows).format(40, 50)


def values(rows):
    return [float(row.rpartition(",")[2]) for row in rows]


@pytest.mark.parametrize(
    ("header", "cell", "note", "zone"),
    [
        ("NPS Eesti", "{}", "", "EE"),
        ("NPS Läti", "{}", "", "LV"),
        ("Hinta Suomi veroton", "{}", "", "FI"),
        ("Preis Deutschland (EUR/MWh)", "{}", "", "DE-LU"),
        ("riik;price", "Lietuva;{}", "", "LT"),
        ("Tarjousalue;price", "FI;{}", "", "FI"),
        ("Alue;price", "FI;{}", "", "FI"),
        ("Region;price", "10YDK-2--------M;{}", "", "DK2"),
        ("price", "{}", "Area: Polska", "PL"),
        ("price", "{}", "Bidding zone: Atlantis", "Atlantis"),
    ],
)
def test_a_zone_in_its_own_language(read, header, cell, note, zone):
    assert read(table(header, cell, note=note), zone=zone) == HOURS
    with pytest.raises(InputError, match="SE3"):
        read(table(header, cell, note=note), zone="SE3")


@pytest.mark.parametrize("name", ["Yksikkötyyppi", "Måleenhet", "Ühik", "Mértékegység", "x"])
def test_a_column_of_units_under_any_name(read, name):
    assert values(read(table(f"{name};value", "kWh;{}"), "production.a")) == [0.04, 0.05]


def test_of_several_columns_of_units_the_next_counts_and_codes_are_none(read):
    assert values(read(table("a;u;b;v;q", "1;MW;{};kW;W"), "production.a", column="b")) == [0.04, 0.05]
    assert values(read(table("Unit;value;q", "G1;{};W"), "production.a")) == [40, 50]


@pytest.mark.parametrize(
    ("header", "cell", "note"),
    [
        ("Mittayksikkö;value", "Kilo;{}", ""),
        ("Unit;value", "MWe;{}", ""),
        ("value;x", "{};kVArh", ""),
        ("value", "{}", "Enhet: hästkrafter"),
        ("value", "{}", "Maßeinheit: Pferdestärken"),
        ("value", "{}", "Scale factor: 0.1"),
        ("value (kW)", "{}", "Values must be divided by 10"),
        ("value (kW)", "{}", "All in 0.1 kW"),
        ("value", "{}", "value = output in tenths"),
        ("value (kW x 10)", "{}", ""),
    ],
)
def test_a_unit_that_is_not_understood_is_refused_until_it_is_set(read, header, cell, note):
    with pytest.raises(InputError, match="set unit"):
        read(table(header, cell, note=note), "production.a")
    assert values(read(table(header, cell, note=note), "production.a", unit="0.1 MW")) == [4, 5]


@pytest.mark.parametrize(
    ("header", "note", "first"),
    [
        ("FH", "FH = mean speed (in 0.1 m/s)", 4),
        ("FH", "FH : Windsnelheid (in 0,1 m/s)", 4),
        ("FH", "Speeds are in tenths of a m/s", 4),
        ("FH", "FH wind speed, 0.1 m/s", 4),
        ("FH", "Unit: 1/100 m/s", 0.4),
        ("FH [0.1m/s]", "", 4),
        ("FH", "FH = speed in m/s, to the nearest 0.1 m/s", 40),
        ("FH (m/s)", "Accuracy 0.1 m/s", 40),
        ("FH;T", "T = temperature (in 0.1 degrees)", 40),
    ],
)
def test_tenths_of_a_unit(read, header, note, first):
    content = table(header, "{}" + ";1" * header.count(";"), note=note)
    assert values(read(content, "wind_speed.a", column="FH"))[0] == first


def test_tenths_are_taken_once_where_scale_gives_them_too(read):
    assert values(read(table("FH (0.1 m/s)", "{}"), "wind_speed.a", scale=0.1)) == [4, 5]


@pytest.mark.parametrize(
    ("header", "note", "mark", "is_missing"),
    [
        *(("Q", "", mark, True) for mark in ("-999999", "-9999999", "-99999.9", "-32768", "9999999")),
        ("Q (m3/s, -1 = missing)", "", "-1", True),
        ("Q [missing: 0]", "", "0", True),
        ("Q", "# Missing values are marked as -777", "-777.0", True),
        ("Q", "Fehlwert: -777,0", "-777", True),
        ("Q", "-8888 indicates no data", "-8888", True),
        ("Q", "NODATA_value;-1", "-1", True),
        ("Q", "No data value: 1000", "1000", True),
        ("Q", "# -1 = geen waarde", "-1", True),
        ("Q", "Lücken sind mit -777 gekennzeichnet", "-777", True),
        ("Q", "Missing values: 3", "3", False),
        ("Q", "Codes: 0 = missing, 1 = good", "0", False),
    ],
)
def test_marks_of_missing_values(read, header, note, mark, is_missing):
    found = values(read(table(header, "{}", mark, note), "inflow.a"))
    assert found == ([40] if is_missing else [40, float(mark)])


def test_a_balancing_price_may_be_very_low_but_not_a_million(read):
    assert values(read(table("price", "-9999", "-999999"), "imbalance_price")) == [-9999]


@pytest.mark.parametrize("names", [("Zeitzone von", "Zeitzone bis"), ("Start TZ", "End TZ"), ("a", "b")])
def test_a_time_zone_for_each_end(read, names):
    header = "Datum;von;{};bis;{};Preis".format(*names)
    assert read(f"{header}¦13.07.2023;20:00;UTC;21:00;UTC;40¦13.07.2023;21:00;UTC;22:00;UTC;50") == HOURS
    autumn = f"{header}¦29.10.2023;02:00;CEST;02:00;CET;40¦29.10.2023;02:00;CET;03:00;CET;50"
    assert read(autumn + "¦29.10.2023;03:00;CET;04:00;CET;60")[:2] == [
        "10-29T00:00,60,40",
        "10-29T01:00,60,50",
    ]


@pytest.mark.parametrize(
    ("header", "zone", "known"),
    [
        ("Kuupäev (Eesti aeg);x", "", True),
        ("Aika;Aikavyöhyke", "Suomen aika", True),
        ("Time (Moscow time);x", "", False),
        ("Time;Tidszon", "MSK", False),
    ],
)
def test_a_clock_in_words_is_read_or_asked_for(read, header, zone, known):
    content = f"{header};price¦2023-07-13 23:00;{zone};40¦2023-07-14 00:00;{zone};50"
    if not known:
        with pytest.raises(InputError, match="set timezone"):
            read(content)
    assert read(content, timezone=None if known else "Europe/Moscow") == HOURS


@pytest.mark.parametrize(
    "header", ["Vuosi,Kk,Pv,Klo", "Year,m,d,Time", "Année,Mois,Jour,Heure", "Rok,Miesiąc,Dzień,Godzina"]
)
def test_date_parts_in_other_languages(read, header):
    assert read(f"{header},price¦2023,7,13,22:00,40¦2023,7,13,23:00,50") == HOURS


def test_a_short_name_alone_is_no_part_of_a_date(read):
    assert read(table("Year;Month;PV", "2023;7;{}.0"), "solar_forecast") == HOURS


def test_rows_may_leave_out_their_last_cells_but_not_others(read):
    def flows(*rows):
        days = (f"{day}.05.2023;{row}" for day, row in enumerate(rows, 13))
        return values(read("Datum;H;Q;T¦" + "¦".join(days), "inflow.a", column="Q"))

    assert flows("100;20;7", "101;21", "102", "103;23;7", "104;24;7", "105;25;7", "106;26") == [
        20,
        21,
        23,
        24,
        25,
        26,
    ]
    with pytest.raises(InputError, match="row 3 has fewer cells"):
        flows("100;20;7", "101;7", "102;22;7", "103;23;7")


@pytest.mark.parametrize("settings", [{}, {"time_column": "_time"}])
def test_a_querys_range_is_not_the_period(read, settings):
    rows = (
        f"2023-07-13T00:00:00Z,2023-07-14T00:00:00Z,2023-07-13T{h}:00:00Z,{x}"
        for h, x in ((20, 40), (21, 50))
    )
    assert read("_start,_stop,_time,_value¦" + "¦".join(rows), **settings) == HOURS


@pytest.mark.parametrize(
    "times",
    [
        ("01:00:00", "2A:00:00", "2B:00:00", "03:00:00"),
        ("01:00", "02:00 A", "02:00 B", "03:00"),
        ("01:00 - 2A:00", "2A:00 - 2B:00", "2B:00 - 03:00", "03:00 - 04:00"),
    ],
)
@pytest.mark.parametrize("between", [" ", ";"])
def test_the_repeated_hour_as_a_and_b(read, times, between):
    rows = "¦".join(f"29.10.2023{between}{time};{n}" for n, time in enumerate(times))
    expected = ["10-28T23:00,60,0", "10-29T00:00,60,1", "10-29T01:00,60,2", "10-29T02:00,60,3"]
    assert read(f"Datum{between}Zeit;Preis¦{rows}") == expected
