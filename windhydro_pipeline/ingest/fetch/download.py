"""Working out what is missing, asking for it in long ranges, and keeping it as plain CSV."""

import io
from collections.abc import Callable, Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import Protocol

import numpy as np
from filelock import FileLock

from windhydro_pipeline.errors import InputError, WindhydroError
from windhydro_pipeline.files import write_atomically
from windhydro_pipeline.ingest.fetch.energinet import Energinet
from windhydro_pipeline.ingest.fetch.web import ServiceError, Web
from windhydro_pipeline.ingest.load import download_folder, load_input, read_file
from windhydro_pipeline.ingest.series.merge import merge, outside
from windhydro_pipeline.ingest.series.plain import write_csv
from windhydro_pipeline.ingest.series.spec import InputSpec
from windhydro_pipeline.portfolio.market import Market
from windhydro_pipeline.timeseries import MINUTE, Series, local_moment, utc_moment
from windhydro_pipeline.timeseries.kinds import split_name

Span = tuple[np.datetime64, np.datetime64]
# Missing stretches less than this far apart are asked for together.
_NEAR = np.timedelta64(31, "D")


class Service(Protocol):
    name: str
    kinds: frozenset[str]

    def check(self, kind: str) -> None: ...

    def series(self, kind: str, start: np.datetime64, end: np.datetime64) -> Series: ...


def fetch_missing(
    inputs: Mapping[str, InputSpec],
    root: Path,
    market: Market,
    first_day: date,
    last_day: date,
    cache_dir: Path | None,
    progress: Callable[[str], None],
) -> list[str]:
    """Download what the inputs with a service lack of these local days, and say for each what came.

    A series that fails does not stop the others: what came is kept, and then one error names all failures,
    an `InputError` if a setting is at fault and else a `ServiceError`.
    """
    services = _services(inputs, market, progress)
    span = utc_moment(first_day, market.timezone), utc_moment(last_day + timedelta(1), market.timezone)
    lines, failures = [], {}
    for name, service in services.items():
        try:
            lines.append(f"{name}: {_fetch_one(name, inputs[name], service, root, market, span, cache_dir)}")
        except WindhydroError as error:
            failures[name] = error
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


def _services(
    inputs: Mapping[str, InputSpec], market: Market, progress: Callable[[str], None]
) -> dict[str, Service]:
    """Each input's service, all checked before anything is asked."""
    shared: dict[tuple[str | None, ...], Service] = {}
    services = {}
    for name, spec in inputs.items():
        if not spec.service:
            continue
        kind, zone = split_name(name)[0], spec.zone or market.zone
        try:
            if (key := (spec.service, spec.service_url, zone)) not in shared:
                shared[key] = _connect(spec, zone, market.currency, progress)
            services[name] = service = shared[key]
            if kind not in service.kinds:
                raise InputError(f"{service.name} has only {', '.join(sorted(service.kinds))}; use files")
            service.check(kind)
        except InputError as error:
            raise InputError(f"inputs.{name}: {error}") from None
    return services


def _connect(spec: InputSpec, zone: str, currency: str, progress: Callable[[str], None]) -> Service:
    if spec.service == "energinet":
        return Energinet(Web(Energinet.name, spec.service_url or Energinet.url, progress), zone, currency)
    from windhydro_pipeline.ingest.fetch.entsoe import Entsoe

    return Entsoe(Web(Entsoe.name, spec.service_url or Entsoe.url, progress), zone, currency)


def _fetch_one(
    name: str,
    spec: InputSpec,
    service: Service,
    root: Path,
    market: Market,
    span: Span,
    cache_dir: Path | None,
) -> str:
    folder, added = download_folder(name, spec, root, market), 0
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".lock"):
            have = load_input(name, spec, root, market, cache_dir)
            for start, end in _requests(_missing(have, span), market.timezone):
                new = outside(service.series(split_name(name)[0], start, end).between(start, end), have)
                _keep(new, name, folder)
                have, added = merge(name, [("", have), ("", new)], "first"), added + len(new)
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written ({error.strerror}); check the disk and its rights"
        ) from None
    return _summary(added, service.name, _missing(have, span), span, market.timezone)


def _missing(have: Series, span: Span) -> list[Span]:
    if span[0] >= span[1]:
        return []
    holes = outside(Series.of([span[0]], int((span[1] - span[0]) / MINUTE), [0.0]), have)
    return list(zip(holes.time_utc, holes.end_utc, strict=True))


def _requests(holes: list[Span], timezone: str) -> list[Span]:
    """Whole local days, in as few ranges as is sensible."""
    ranges: list[Span] = []
    for hole_start, hole_end in holes:
        start = utc_moment(local_moment(hole_start, timezone).date(), timezone)
        end = utc_moment(local_moment(hole_end - MINUTE, timezone).date() + timedelta(1), timezone)
        if ranges and start - ranges[-1][1] < _NEAR:
            start = ranges.pop()[0]
        ranges.append((start, end))
    return ranges


def _keep(new: Series, name: str, folder: Path) -> None:
    """Add to the file of each UTC year."""
    years = new.time_utc.astype("datetime64[Y]")
    for year in np.unique(years):
        path = folder / f"{year}.csv"
        kept = read_file(path, name) if path.exists() else Series.empty()
        _write(merge(name, [("", kept), ("", new[years == year])], "first"), path)


def _write(series: Series, path: Path) -> None:
    write_csv(series, text := io.StringIO())
    write_atomically(path, text.getvalue().encode())


def _summary(added: int, source: str, holes: list[Span], span: Span, timezone: str) -> str:
    def local(moment: np.datetime64) -> str:
        return f"{local_moment(moment, timezone):%Y-%m-%d %H:%M %Z}"

    said = [f"{added:,} periods from {source}" if added else "nothing new" if holes else "up to date"]
    if inner := [hole for hole in holes if hole[1] < span[1]]:
        hours = sum((end - start) / MINUTE for start, end in inner) / 60
        said.append(f"{source} lacks {hours:g} h, first at {local(inner[0][0])}")
    if len(holes) > len(inner):
        said.append(f"not yet published from {local(holes[-1][0])}")
    return "; ".join(said)
