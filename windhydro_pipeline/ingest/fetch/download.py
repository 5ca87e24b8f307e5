"""Bringing every input with a service up to date, whichever of them fail."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from filelock import FileLock

from windhydro_pipeline.errors import InputError, WindhydroError
from windhydro_pipeline.ingest.downloads import Journal, download_folder
from windhydro_pipeline.ingest.fetch.energinet import Energinet
from windhydro_pipeline.ingest.fetch.esett import Esett
from windhydro_pipeline.ingest.fetch.gauges import Nve, Smhi
from windhydro_pipeline.ingest.fetch.open_meteo import OpenMeteo
from windhydro_pipeline.ingest.fetch.periods import Service, fetch_periods
from windhydro_pipeline.ingest.fetch.weather_runs import fetch_runs
from windhydro_pipeline.ingest.fetch.web import ServiceError, Web, key_in
from windhydro_pipeline.ingest.load import load_input
from windhydro_pipeline.ingest.series.spec import InputSpec, WeatherSpec
from windhydro_pipeline.portfolio import Market, Portfolio
from windhydro_pipeline.timeseries import Cutoff
from windhydro_pipeline.timeseries.kinds import split_name


def fetch_missing(
    inputs: Mapping[str, InputSpec],
    root: Path,
    market: Market,
    first_day: date,
    last_day: date,
    cache_dir: Path | None,
    progress: Callable[[str], None],
    *,
    portfolio: Portfolio | None = None,
    plan: Cutoff | None = None,
) -> list[str]:
    """Download what the inputs with a service lack of these local days, and say for each what came.

    A series that fails does not stop the others: what came is kept, and then one error names all failures,
    an `InputError` if a setting is at fault and else a `ServiceError`. They are noted for the day of `plan`,
    which also tells when days are planned.
    """
    plan = plan or Cutoff(last_day, market.timezone)
    days = [first_day + timedelta(n) for n in range((last_day - first_day).days + 1)]
    lines, failures = [], dict[str, WindhydroError]()

    def fetch(name: str, spec: InputSpec, folder: Path, journal: Journal) -> str:
        if isinstance(spec, WeatherSpec):
            plans = [replace(plan, day=day) for day in days]
            return fetch_runs(split_name(name)[0], spec, services.weather(spec), folder, journal, plans)
        service = services.of(name, spec)
        have = load_input(name, spec, root, market, cache_dir, portfolio)
        return fetch_periods(name, service, have, folder, journal, first_day, last_day, market.timezone)

    with _Services(market, progress) as services:
        for name, spec in inputs.items():
            if not spec.service:
                continue
            folder = download_folder(name, spec, root, market)
            try:
                folder.mkdir(parents=True, exist_ok=True)
                with FileLock(folder / ".lock"):
                    journal = Journal.read(folder)
                    try:
                        lines.append(f"{name}: {fetch(name, spec, folder, journal)}")
                        journal.failures = {}
                    except WindhydroError as error:
                        failures[name], journal.failures[plan.day] = error, str(error)
                    finally:
                        journal.write(folder)
            except OSError as error:
                failures[name] = InputError(
                    f"{folder} cannot be written ({error.strerror}); check the disk and its rights"
                )
    if failures:
        for line in lines:
            progress(line)
        causes = dict.fromkeys(map(str, failures.values()))
        message = "\n".join(
            f"{', '.join(n for n, e in failures.items() if str(e) == c)}: {c}" for c in causes
        )
        raise (InputError if any(isinstance(e, InputError) for e in failures.values()) else ServiceError)(
            message
        )
    return lines


class _Services(ExitStack):
    """The inputs' services. Inputs share an address, so that one that is down is waited for once."""

    def __init__(self, market: Market, progress: Callable[[str], None]) -> None:
        super().__init__()
        self._market, self._progress = market, progress
        self._webs: dict[tuple[str, str], Web] = {}
        self._services: dict[tuple[object, ...], Service] = {}
        self._weather: dict[str | None, OpenMeteo] = {}

    def of(self, name: str, spec: InputSpec) -> Service:
        key = (spec.service, spec.service_url, spec.place(self._market))
        if key not in self._services:
            self._services[key] = self._connect(spec)
        service, kind = self._services[key], split_name(name)[0]
        if kind not in service.kinds:
            raise InputError(f"{service.name} has only {', '.join(sorted(service.kinds))}; use files")
        service.check(kind)
        return service

    def weather(self, spec: InputSpec) -> OpenMeteo:
        if spec.service_url not in self._weather:
            has_key = bool(key_in(OpenMeteo.key_variable))
            runs, status = OpenMeteo.urls(has_key)
            web = self._web(OpenMeteo.name, spec.service_url or runs, OpenMeteo.key_variable)
            web.gap_seconds = 0.0 if has_key or spec.service_url else OpenMeteo.gap_seconds
            # A plan can do without the status, so it is not waited for.
            once = Web(OpenMeteo.name, spec.service_url or status, self._progress, optional=True)
            self._weather[spec.service_url] = OpenMeteo(web, self.enter_context(once))
        return self._weather[spec.service_url]

    def _connect(self, spec: InputSpec) -> Service:
        url, station = spec.service_url, (str(spec.station), spec.period_minutes)
        market = (spec.zone or self._market.zone, self._market.currency)
        match spec.service:
            case "energinet":
                return Energinet(self._web(Energinet.name, url or Energinet.url), *market)
            case "esett":
                return Esett(self._web(Esett.name, url or Esett.url), *market)
            case "nve":
                return Nve(self._web(Nve.name, url or Nve.url, Nve.key_variable), *station)
            case "smhi":
                return Smhi(self._web(Smhi.name, url or Smhi.url), *station)
        from windhydro_pipeline.ingest.fetch.entsoe import Entsoe

        return Entsoe(self._web(Entsoe.name, url or Entsoe.url, Entsoe.key_variable), *market)

    def _web(self, name: str, url: str, key_variable: str = "") -> Web:
        if (name, url) not in self._webs:
            self._webs[name, url] = self.enter_context(Web(name, url, self._progress, key_variable))
        return self._webs[name, url]
