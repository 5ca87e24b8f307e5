"""River gauges: NVE's HydAPI, which needs a free key, and SMHI's hydrological observations."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from windhydro_pipeline.arrays import Times
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.fetch import web
from windhydro_pipeline.ingest.fetch.web import DAY, Web, utc_times
from windhydro_pipeline.ingest.series.merge import merge
from windhydro_pipeline.ingest.text.units import unit_in
from windhydro_pipeline.timeseries import MINUTE, Series

_LEVEL = "reservoir_level"


class Gauge(ABC):
    """One station's flow in m³/s or level in metres."""

    name: str
    kinds = frozenset({"inflow", "release", _LEVEL})
    # A winter's flows are corrected for ice months later.
    revised_days = 365

    def __init__(self, web: Web, station: str, minutes: int | None) -> None:
        self._web, self._station, self._minutes = web, station, minutes or 24 * 60

    def check(self, kind: str) -> None:  # noqa: B027
        """Whether a station measures a kind of series only shows in the answer."""

    def series(self, kind: str, start: np.datetime64, end: np.datetime64) -> Series:
        """What is published from `start` to `end`, and perhaps more."""
        self._web.progress(f"{self.name} station {self._station}: {start}Z to {end}Z")
        with self._web.reading():
            series = merge(kind, [("", part) for part in self._parts(kind, start, end)], "first")
        # The mean of a day that has not ended is that of its first hours.
        return series[series.end_utc <= web.now()]

    @abstractmethod
    def _parts(self, kind: str, start: np.datetime64, end: np.datetime64) -> list[Series]:
        """Where two overlap, the first wins."""

    def _converted(self, kind: str, unit: str, times: Times, minutes: Any, rows: list[Any]) -> Series:
        found = unit_in(f"[{unit}]")
        if found is None or found.base != ("m" if kind == _LEVEL else "m3/s"):
            raise ValueError(f"{kind} in {unit!r}")
        values = np.array([row["value"] for row in rows], dtype=float)
        values[values <= -999] = np.nan
        once = np.unique(times, return_index=True)[1]
        lengths = np.broadcast_to(minutes, times.shape)
        return Series.of(times[once], lengths[once], np.round(values[once] * found.factor, 10))

    def _unknown(self, kind: str) -> InputError:
        what = ("hourly " if self._minutes == 60 else "daily ") + ("level" if kind == _LEVEL else "flow")
        return InputError(f"{self.name} has no {what} for station {self._station}; check station")


class Nve(Gauge):
    name = "NVE"
    url = "https://hydapi.nve.no"
    key_variable = "NVE_API_KEY"
    _MOST_ROWS = 20_000

    def check(self, kind: str) -> None:
        if not self._web.key:
            raise InputError(
                "NVE needs a key; get one free at hydapi.nve.no, and put it in the environment variable "
                f"{self.key_variable}"
            )

    def _parts(self, kind: str, start: np.datetime64, end: np.datetime64) -> list[Series]:
        parts, step = [], self._MOST_ROWS * self._minutes * MINUTE
        for first in np.arange(start - DAY, end, step):
            # An end without a time of day would leave out that day's mean.
            params = {
                "StationId": self._station,
                "Parameter": 1000 if kind == _LEVEL else 1001,
                "ResolutionTime": self._minutes,
                "ReferenceTime": f"{first}:00Z/{min(first + step, end)}:00Z",
            }
            response = self._web.get("/api/v1/Observations", params, {"X-API-Key": self._web.key})
            if response.status_code == 404:
                raise self._unknown(kind)
            for found in (self._web.json(response) or {"data": []})["data"][:1]:
                rows = found["observations"] or []
                # A day is one of Norwegian winter time, and is stamped at its noon.
                times = utc_times(row["time"] for row in rows) - DAY // 2 * (self._minutes > 60)
                parts.append(self._converted(kind, found["unit"], times, self._minutes, rows))
        return parts


class Smhi(Gauge):
    name = "SMHI"
    url = "https://opendata-download-hydroobs.smhi.se"

    def _parts(self, kind: str, start: np.datetime64, end: np.datetime64) -> list[Series]:
        latest = self._period(kind, "latest-day")
        if latest and latest.time_utc[0] <= start:
            return [latest]
        # The archive comes whole, so it is asked for only when the latest values do not reach.
        archive = self._period(kind, "corrected-archive")
        if archive is None and latest is None:
            raise self._unknown(kind)
        return [part for part in (archive, latest) if part]

    def _period(self, kind: str, period: str) -> Series | None:
        """None if the station has no such period."""
        path = f"parameter/{3 if kind == _LEVEL else 1}/station/{self._station}/period/{period}"
        response = self._web.get(f"/api/version/latest/{path}/data.json", {})
        if response.status_code == 404:
            return None
        if (answer := self._web.json(response)) is None or not answer["value"]:
            return Series.empty()
        rows = sorted(answer["value"], key=lambda row: row["date"])
        times = np.array([row["date"] for row in rows], dtype="datetime64[ms]").astype("datetime64[m]")
        # A stamp starts its period, which is a day unless the stamps show a shorter one.
        starts = np.unique(times)
        steps = np.diff(starts) // MINUTE
        usual = min(steps[steps < 23 * 60], default=24 * 60)
        lengths = np.append(np.where(steps <= usual + 60 * (usual == 24 * 60), steps, usual), usual)
        return self._converted(
            kind, answer["parameter"]["unit"], times, lengths[starts.searchsorted(times)], rows
        )
