"""Small synthetic files in the publishers' layouts, each with the series that it should give."""

from dataclasses import dataclass
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from windhydro_pipeline.timeseries import Series, TimeGrid

SPRING, AUTUMN = date(2024, 3, 30), date(2024, 10, 26)


@dataclass(frozen=True)
class Sample:
    name: str
    zone: str
    separator: str
    head: list[list[str]]
    rows: list[list[str]]
    expected: Series


def assert_same(series, expected):
    np.testing.assert_array_equal(series.time_utc, expected.time_utc)
    np.testing.assert_array_equal(series.minutes, expected.minutes)
    np.testing.assert_allclose(series.value, expected.value, rtol=1e-9, atol=1e-9)


def comma(value):
    return f"{value:.2f}".replace(".", ",")


def utc(moment):
    return moment.astimezone(ZoneInfo("UTC"))


def _sample(name, zone, separator, head, minutes, write):
    """`write(start, end, value, number in the day)` gives a period's rows."""

    def build(day):
        grid = TimeGrid.for_day(day, "Europe/Oslo", minutes, days=3)
        values = np.round(np.random.default_rng(1).uniform(-50 if "price" in name else 0, 1500, grid.size), 2)
        rows, number = [], 0
        for step in grid.steps:
            start = grid.local(step)
            number = 1 if start.hour == start.minute == 0 else number + 1
            rows += write(start, grid.local(step + 1), values[step], number)
        return Sample(
            name, zone, separator, [r.split(separator) for r in head], rows, Series.from_grid(grid, values)
        )

    return build


def _nord_pool(cells):
    def write(start, end, value, _):
        row = [f"{start:%d-%m-%Y}", f"{start.hour:02}\xa0-\xa0{(start.hour + 1) % 24:02}", *cells(value)]
        skips = (start.hour, end.hour) == (1, 3)
        return [row] + [[row[0], "02\xa0-\xa003"] + [""] * (len(row) - 2)] * skips

    return write


def _marked(moment):
    near = moment.utcoffset() != (utc(moment) - timedelta(hours=1)).astimezone(moment.tzinfo).utcoffset()
    near |= moment.utcoffset() != (utc(moment) + timedelta(hours=1)).astimezone(moment.tzinfo).utcoffset()
    return f"{moment:%d/%m/%Y %H:%M:%S}" + f" ({moment:%Z})" * near


def _old_mtu(start, minutes=60):
    return f"{start:%d.%m.%Y %H:%M} - {start + timedelta(minutes=minutes):%d.%m.%Y %H:%M}"


def _danish(start):
    return [f"{utc(start):%Y-%m-%d %H:%M}", f"{start:%Y-%m-%d %H:%M}"]


def _english(moment):
    return f"{moment:%b} {moment.day}, {moment.year} {moment.hour % 12 or 12}:{moment:%M %p}"


SAMPLES = {
    "nord_pool_prices": _sample(
        "spot_price",
        "NO1",
        ",",
        ["Elspot Prices in EUR/MWh", "Data was last updated 02-01-2025", ",Hours,SYS,Oslo"],
        60,
        _nord_pool(lambda v: ["1,00", comma(v)]),
    ),
    "nord_pool_regulating": _sample(
        "down_price",
        "SE3",
        ",",
        ["Regulating prices in EUR/MWh", ",,SE1,,SE3,", ",Hours,Up,Down,Up,Down"],
        60,
        _nord_pool(lambda v: ["1,00", "2,00", "3,00", comma(v)]),
    ),
    "portal": _sample(
        "imbalance_price",
        "SE3",
        ";",
        ["Delivery Start (CET);Delivery End (CET);SE3 Up Price (EUR);SE3 Imbalance Price (EUR)"],
        15,
        lambda a, b, v, n: [[f"{a:%d.%m.%Y %H:%M:%S}", f"{b:%d.%m.%Y %H:%M:%S}", "1", str(v)]],
    ),
    "entsoe_old_prices": _sample(
        "spot_price",
        "SE3",
        ",",
        ["MTU (CET/CEST),Day-ahead Price [EUR/MWh],Currency,BZN|SE3"],
        60,
        lambda a, b, v, n: [[_old_mtu(a), str(v), "EUR"]],
    ),
    "entsoe_old_generation": _sample(
        "wind_actual",
        "DK1",
        ",",
        [
            "Area,MTU,Solar - Actual Aggregated [MW],Wind Offshore - Actual Aggregated [MW],"
            "Wind Onshore - Actual Aggregated [MW]"
        ],
        30,
        lambda a, b, v, n: [["BZN|DK1", _old_mtu(a, 30) + " (CET/CEST)", "7", "10", f"{v - 10:.2f}"]],
    ),
    "entsoe_new_prices": _sample(
        "spot_price",
        "FI",
        ",",
        [
            "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),"
            "Intraday Period (CET/CEST),Intraday Price (EUR/MWh)"
        ],
        15,
        lambda a, b, v, n: [[f"{_marked(a)} - {_marked(b)}", "BZN|FI", "Without Sequence", str(v), "", ""]],
    ),
    "entsoe_new_generation": _sample(
        "wind_actual",
        "DE-LU",
        ",",
        ["MTU (UTC),Area,Production Type,Generation (MW)"],
        60,
        lambda a, b, v, n: [
            [f"{_marked(utc(a))} - {_marked(utc(b))}", "BZN|DE-LU", kind, text]
            for kind, text in (("Solar", "9"), ("Wind Offshore", "10"), ("Wind Onshore", f"{v - 10:.2f}"))
        ],
    ),
    "energinet_prices": _sample(
        "spot_price",
        "DK1",
        ";",
        ["TimeUTC;TimeDK;PriceArea;DayAheadPriceDKK;DayAheadPriceEUR"],
        15,
        lambda a, b, v, n: [
            [*_danish(a), "DK1", comma(7.46 * v), comma(v)],
            [*_danish(a), "DK2", "7,00", "1,00"],
        ],
    ),
    "energinet_forecasts": _sample(
        "wind_forecast",
        "DK1",
        ";",
        ["HourUTC;HourDK;PriceArea;ForecastType;ForecastDayAhead;TimestampUTC"],
        60,
        lambda a, b, v, n: [
            [*_danish(a), "DK1", kind, comma(mw), f"{utc(b):%Y-%m-%d %H:07}"]
            for kind, mw in (("Solar", 9), ("Offshore Wind", 10), ("Onshore Wind", v - 10))
        ],
    ),
    "smard": _sample(
        "spot_price",
        "DK2",
        ";",
        [
            "Datum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen;"
            "∅ Anrainer DE/LU [€/MWh] Originalauflösungen;Dänemark 2 [€/MWh] Originalauflösungen"
        ],
        60,
        lambda a, b, v, n: [[f"{a:%d.%m.%Y %H:%M}", f"{b:%d.%m.%Y %H:%M}", "1,00", "-", comma(v)]],
    ),
    "smard_older": _sample(
        "load",
        "DE-LU",
        ";",
        [
            "Datum;Anfang;Ende;Gesamt (Netzlast) [MWh] Originalauflösungen;"
            "Residuallast [MWh] Originalauflösungen"
        ],
        15,
        lambda a, b, v, n: [
            [f"{a:%d.%m.%Y}", f"{a:%H:%M}", f"{b:%H:%M}", f"{v / 4:.4f}".replace(".", ","), "1"]
        ],
    ),
    "smard_english": _sample(
        "wind_actual",
        "DE-LU",
        ";",
        [
            "Start date;End date;Wind offshore [MWh] Original resolutions;"
            "Wind onshore [MWh] Original resolutions"
        ],
        15,
        lambda a, b, v, n: [[_english(a), _english(b), "2.50", f"{(v - 10) / 4:,.4f}"]],
    ),
    "omie": _sample(
        "spot_price",
        "PT",
        ";",
        ["MARGINALPDBC;"],
        15,
        lambda a, b, v, n: [[*f"{a:%Y %m %d}".split(), str(n), str(v), "1.00", ""]],
    ),
}
