"""eSett's open data: the Nordic imbalance prices as they are settled. It needs no key."""

from typing import Any

import numpy as np

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.fetch import web
from windhydro_pipeline.ingest.fetch.web import DAY, Web, hours_or_quarters, utc_times
from windhydro_pipeline.ingest.text.zones import zone_name
from windhydro_pipeline.timeseries import Series

_AREAS = {
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "FI": "10YFI_1________U",
    "NO1": "10YNO_1________2",
    "NO2": "10YNO_2________T",
    "NO3": "10YNO_3________J",
    "NO4": "10YNO_4________9",
    "NO5": "10Y1001A1001A48H",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
}
_FIELDS = {"imbalance_price": "imblSalesPrice", "up_price": "upRegPrice", "down_price": "downRegPrice"}
_ONE_PRICE_SINCE = np.datetime64("2021-10-31T23:00")
_LONGEST = 365 * DAY


class Esett:
    """Prices of one zone, which share their answers."""

    name = "eSett"
    url = "https://api.opendata.esett.com"
    kinds = frozenset(_FIELDS)
    revised_days = 15

    def __init__(self, web: Web, zone: str, currency: str) -> None:
        if zone_name(zone) not in _AREAS:
            raise InputError(f"eSett has only {', '.join(_AREAS)}; set zone, or service: entsoe")
        self._web, self._area, self._currency = web, _AREAS[zone_name(zone)], currency
        self._answers: dict[tuple[str, str], list[dict[str, Any]]] = {}

    def check(self, kind: str) -> None:
        if self._currency != "EUR":
            raise InputError("eSett has prices only in EUR; change market.currency, or use files")

    def series(self, kind: str, start: np.datetime64, end: np.datetime64) -> Series:
        """What is published from `start` to `end`, and perhaps a little more."""
        # A day more, to tell a true 0 at the end from one that stands for a price yet to come.
        end += DAY
        with self._web.reading():
            firsts = np.arange(max(start, _ONE_PRICE_SINCE), end, _LONGEST)
            rows = [row for first in firsts for row in self._rows(first, min(first + _LONGEST, end))]
            times, once = np.unique(utc_times(row["timestampUTC"] for row in rows), return_index=True)
            prices = {k: np.array([row[f] for row in rows], dtype=float)[once] for k, f in _FIELDS.items()}
            minutes = hours_or_quarters(times, 60)
        last = np.flatnonzero(np.nan_to_num(list(prices.values())).any(axis=0)).max(initial=-1)
        series = Series.of(times, minutes, np.where(np.arange(len(times)) <= last, prices[kind], np.nan))
        return series[series.end_utc <= web.now()]

    def _rows(self, start: np.datetime64, end: np.datetime64) -> list[dict[str, Any]]:
        if (span := (f"{start}:00.000Z", f"{end}:00.000Z")) not in self._answers:
            self._web.progress(f"eSett prices: {start}Z to {end}Z")
            response = self._web.get("/EXP14/Prices", {"start": span[0], "end": span[1], "mba": self._area})
            self._answers[span] = self._web.json(response) or []
        return self._answers[span]
