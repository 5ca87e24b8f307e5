"""Open-Meteo's single runs of ECMWF's weather model, as the wind at a farm's hub.

Its other series join several runs, later ones too, and would let a backtest see the future.
"""

from functools import cached_property

import numpy as np

from windhydro_pipeline.ingest.fetch import web
from windhydro_pipeline.ingest.fetch.web import ServiceError, Web, utc_times
from windhydro_pipeline.ingest.series.spec import WeatherSpec
from windhydro_pipeline.timeseries import MINUTE, Series

_MODEL = "ecmwf_ifs"
_UNITS = {f"wind_speed_{height}m": "m/s" for height in (10, 100, 200)} | {"wind_direction_100m": "°"}
# Enough for yesterday's run to serve tomorrow's plan.
_KEPT_HOURS = 96
# Open-Meteo's servers get a run one after another.
_SPREADING = 10 * MINUTE


class OpenMeteo:
    name = "Open-Meteo"
    key_variable = "OPEN_METEO_API_KEY"
    first_run = np.datetime64("2024-03-14T00:00")
    # The free service allows 600 calls a minute.
    gap_seconds = 0.11

    def __init__(self, runs: Web, status: Web) -> None:
        # One moment for a run's speed and direction, which are kept apart.
        self._web, self._status, self.now = runs, status, web.now()
        self._answers: dict[tuple[object, ...], dict[str, Series] | None] = {}

    @staticmethod
    def urls(has_key: bool) -> tuple[str, str]:
        """Of the runs, and of the model's status."""
        start = "https://customer-" if has_key else "https://"
        return f"{start}single-runs-api.open-meteo.com", f"{start}api.open-meteo.com"

    @property
    def is_free(self) -> bool:
        return not self._web.key

    @cached_property
    def newest(self) -> dict[np.datetime64, np.datetime64]:
        """When the newest run became available, by its time. The service tells that of no other."""
        try:
            with self._status.reading():
                status = self._status.json(self._status.get(f"/data/{_MODEL}/static/meta.json", {}))
                run, since = (status[f"last_run_{what}_time"] for what in ("initialisation", "availability"))
                return {np.datetime64(run // 60, "m"): np.datetime64(-(-since // 60), "m") + _SPREADING}
        except ServiceError:
            return {}

    def run(self, site: WeatherSpec, time: np.datetime64) -> dict[str, Series] | None:
        """A run's hourly means by kind of series, or None if the service does not have it."""
        if (key := (site.latitude, site.longitude, site.hub_height_m, time)) not in self._answers:
            self._web.progress(f"Open-Meteo {site.latitude:g}, {site.longitude:g}: the run of {time}Z")
            with self._web.reading():
                self._answers[key] = self._ask(site, time)
        return self._answers[key]

    def _ask(self, site: WeatherSpec, time: np.datetime64) -> dict[str, Series] | None:
        params = {
            "latitude": site.latitude,
            "longitude": site.longitude,
            "run": str(time),
            "models": _MODEL,
            "hourly": ",".join(_UNITS),
            "wind_speed_unit": "ms",
            # The default is a cell on land, which is wrong for a farm at sea.
            "cell_selection": "nearest",
        }
        response = self._web.get("/v1/forecast", params | ({} if self.is_free else {"apikey": self._web.key}))
        if "model run is not available" in response.text[:500] or not (answer := self._web.json(response)):
            return None
        hourly = answer["hourly"]
        times = utc_times(hourly["time"]) - answer["utc_offset_seconds"] // 60 * MINUTE
        low, middle, high, degrees = values = [np.array(hourly[name], dtype=float) for name in _UNITS]
        for (name, unit), value in zip(_UNITS.items(), values, strict=True):
            if np.isfinite(value).any() and answer["hourly_units"][name] != unit:
                raise ValueError(f"{name} in {answer['hourly_units'][name]!r}")
        # Speed grows with the logarithm of height.
        below, above = (middle - low) / np.log(10), (high - middle) / np.log(2)
        shear = np.where(np.isnan(above) | (site.hub_height_m < 100), below, above)
        speed = np.maximum(middle + np.nan_to_num(shear) * np.log(site.hub_height_m / 100), 0)
        # The values are instants, and an hour's mean lies between two of them.
        heading = np.exp(1j * np.radians(degrees))
        means = {
            "wind_speed_forecast": ((speed[:-1] + speed[1:]) / 2).round(2),
            "wind_direction_forecast": np.degrees(np.angle(heading[:-1] + heading[1:])).round() % 360,
        }
        hours = (np.diff(times) == 60 * MINUTE) & (times[:-1] < time + _KEPT_HOURS * 60 * MINUTE)
        hours &= np.isfinite(sum(means.values()))
        return {kind: Series.of(times[:-1][hours], 60, mean[hours]) for kind, mean in means.items()}
