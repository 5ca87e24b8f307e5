"""Energinet's Energi Data Service, which needs no key."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.fetch.web import Web, hours_or_quarters, utc_times
from windhydro_pipeline.ingest.series.merge import add_up, merge
from windhydro_pipeline.ingest.text.zones import zone_name
from windhydro_pipeline.timeseries import MINUTE, Series, local_moment

Records = list[dict[str, Any]]
_DANISH_TIME = "Europe/Copenhagen"
DANISH_ZONES = ("DK1", "DK2")
_PRICE_AREAS = {"DE-LU": "DE", "NO2": "NO2", "SE3": "SE3", "SE4": "SE4"}


@dataclass(frozen=True)
class DataSet:
    """Holds the Danish days from `first` to before `stop`. A kind is the sum of its `fields` and `types`."""

    name: str
    time_field: str
    minutes: int
    fields: Mapping[str, tuple[str, ...]]
    first: date = date.min
    stop: date = date.max
    types: tuple[str, ...] = ("",)


# Where two overlap, the one listed first wins. A price field ends in its currency.
DATA_SETS = (
    DataSet("DayAheadPrices", "TimeUTC", 15, {"spot_price": ("DayAheadPrice{}",)}, first=date(2025, 10, 1)),
    DataSet("Elspotprices", "HourUTC", 60, {"spot_price": ("SpotPrice{}",)}, stop=date(2025, 10, 1)),
    DataSet(
        "ImbalancePrice",
        "TimeUTC",
        15,
        {
            "imbalance_price": ("ImbalancePrice{}",),
            "up_price": ("mFRRMarginalPriceUp{}",),
            "down_price": ("mFRRMarginalPriceDown{}",),
        },
        first=date(2025, 3, 4),
    ),
    DataSet(
        "RegulatingBalancePowerdata",
        "HourUTC",
        60,
        {
            "imbalance_price": ("ImbalancePrice{}",),
            "up_price": ("BalancingPowerPriceUp{}",),
            "down_price": ("BalancingPowerPriceDown{}",),
        },
        stop=date(2025, 3, 5),
    ),
    DataSet(
        "Forecasts_Hour",
        "HourUTC",
        60,
        {"wind_forecast": ("ForecastDayAhead",), "wind_forecast_update": ("ForecastIntraday",)},
        types=("onshore wind", "offshore wind"),
    ),
    DataSet(
        "GenerationProdTypeExchange",
        "TimeUTC",
        60,
        {"wind_actual": ("OnshoreWindPower", "OffshoreWindPower"), "load": ("GrossCon",)},
    ),
)


class Energinet:
    """Series of one zone. Series that share a data set share its answer."""

    name = "Energinet"
    url = "https://api.energidataservice.dk"
    kinds = frozenset(kind for data_set in DATA_SETS for kind in data_set.fields)
    # Production is revised after 8 to 10 days.
    revised_days = 15

    def __init__(self, web: Web, zone: str, currency: str) -> None:
        self._web, self._zone, self._currency = web, zone_name(zone), currency
        self._answers: dict[tuple[str, date, date], Records] = {}

    def check(self, kind: str) -> None:
        zones = (*DANISH_ZONES, *(_PRICE_AREAS if kind == "spot_price" else ()))
        if self._zone not in zones:
            raise InputError(
                f"Energinet has {kind} only for {', '.join(zones)}; set zone, or service: entsoe"
            )
        if kind.endswith("price") and self._currency not in ("EUR", "DKK"):
            raise InputError("Energinet has prices only in EUR and DKK; change market.currency, or use files")

    def series(self, kind: str, start: np.datetime64, end: np.datetime64) -> Series:
        """What is published from `start` to `end`, and perhaps a little more."""
        first = local_moment(start, _DANISH_TIME).date()
        stop = local_moment(end - MINUTE, _DANISH_TIME).date() + timedelta(1)
        parts = []
        for data_set in DATA_SETS:
            days = max(first, data_set.first), min(stop, data_set.stop)
            if kind in data_set.fields and days[0] < days[1]:
                with self._web.reading():
                    records = self._records(data_set.name, *days)
                    parts.append((data_set.name, self._read(data_set, kind, records)))
        return merge(kind, parts, "first")

    def _records(self, name: str, first: date, stop: date) -> Records:
        if (name, first, stop) not in self._answers:
            self._web.progress(f"Energinet {name}: {first} to {stop - timedelta(1)}")
            area = json.dumps({"PriceArea": [self._area]})
            # The service reads these dates in Danish time, and gives 100 rows unless the limit is 0.
            params = {"start": str(first), "end": str(stop), "filter": area, "limit": 0}
            answer = self._web.json(self._web.get(f"/dataset/{name}", params))
            self._answers[name, first, stop] = [] if answer is None else answer["records"]
        return self._answers[name, first, stop]

    @property
    def _area(self) -> str:
        return _PRICE_AREAS.get(self._zone, self._zone)

    def _read(self, data_set: DataSet, kind: str, records: Records) -> Series:
        parts = []
        for type_ in data_set.types:
            rows = [r for r in records if r["PriceArea"] == self._area]
            rows = [r for r in rows if not type_ or r["ForecastType"].lower() == type_]
            parts += [
                _series(data_set, rows, field.format(self._currency)) for field in data_set.fields[kind]
            ]
        return add_up(parts)


def _series(data_set: DataSet, rows: Records, field: str) -> Series:
    times, first = np.unique(utc_times(row[data_set.time_field] for row in rows), return_index=True)
    values = np.array([row[field] for row in rows], dtype=float)[first]
    return Series.of(times, hours_or_quarters(times, data_set.minutes), values)
