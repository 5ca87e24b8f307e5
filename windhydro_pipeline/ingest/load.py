"""All the files of one input as one series, or as the runs of one forecast."""

import glob
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from windhydro_pipeline.digest import digest
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.cache import Kept, cached, content_hash, last_kept, reader_version, sweep
from windhydro_pipeline.ingest.downloads import download_folder
from windhydro_pipeline.ingest.series.auction import as_hours
from windhydro_pipeline.ingest.series.levels import Reservoir
from windhydro_pipeline.ingest.series.merge import merge, merge_runs
from windhydro_pipeline.ingest.series.plain import read_plain_runs
from windhydro_pipeline.ingest.series.spec import InputSpec, Wanted
from windhydro_pipeline.ingest.text.size_guards import check_file
from windhydro_pipeline.portfolio import Market, Portfolio
from windhydro_pipeline.timeseries import Runs, Series
from windhydro_pipeline.timeseries.kinds import is_forecast, kind_of

_NOT_FOR_PARSING = {"files", "service", "service_url", "station", "capacity_mw", "fill_gaps_minutes"}
_NO_VALUES = "check column and zone, or download it again"


def read_file(
    path: Path,
    name: str,
    *,
    zone: str | None = None,
    timezone: str | None = None,
    currency: str | None = None,
    spec: InputSpec | None = None,
    portfolio: Portfolio | None = None,
) -> Series:
    """Read series `name` from a file of any known layout, in the unit of its kind.

    `zone`, `timezone` and `currency` are the market's; the settings in `spec` go before them.
    `portfolio` has the reservoir that a level in metres, per cent or energy needs.
    """
    wanted = Wanted(
        name, spec or InputSpec(), zone or None, timezone, currency, Reservoir.of(name, portfolio)
    )
    return _read(Path(path), wanted, _series)


def read_runs(
    path: Path,
    name: str,
    *,
    spec: InputSpec,
    zone: str | None = None,
    timezone: str | None = None,
    currency: str | None = None,
) -> Runs:
    """The same for a forecast whose `spec` has `issued_column`."""
    return _read(Path(path), Wanted(name, spec, zone or None, timezone, currency), _runs)


def load_input(
    name: str,
    spec: InputSpec,
    root: Path,
    market: Market,
    cache_dir: Path | None,
    portfolio: Portfolio | None = None,
) -> Series:
    """Merge an input's files, parsing only those that changed since they were last read."""
    own = _own_files(name, spec, root)
    # A gauge's level is kept in metres, so that a corrected level_curve applies to all of it.
    plain = InputSpec(unit="m" if kind_of(name).unit == "hm3" else None)
    downloads = [(path, plain) for path in _downloads(name, spec, root, market) if path not in own]
    files = [(path, spec) for path in own] + downloads

    def join(parts: list[tuple[str, Series]]) -> Series:
        fetched = merge(name, parts[len(own) :], "first")
        # What was downloaded earlier may have hourly prices as quarters.
        fetched = as_hours(fetched) if name == "spot_price" else fetched
        # Downloads only fill what the user's own files leave open.
        return merge(name, [("", merge(name, parts[: len(own)], spec.overlap)), ("", fetched)], "first")

    reservoir = Reservoir.of(name, portfolio)
    wanted = Wanted(name, spec, market.zone or None, market.timezone, market.currency, reservoir)
    return _load(files, wanted, cache_dir, _series, join)


def load_runs(name: str, spec: InputSpec, root: Path, market: Market, cache_dir: Path | None) -> Runs:
    """The same for a forecast whose `spec` has runs."""
    paths = _downloads(name, spec, root, market) or _own_files(name, spec, root)
    files = [(path, spec) for path in paths]
    wanted = Wanted(name, spec, market.zone or None, market.timezone, market.currency)
    return _load(files, wanted, cache_dir, _runs, lambda parts: merge_runs(name, parts, spec.overlap))


def last_read(name: str, spec: InputSpec, cache_dir: Path) -> Series | Runs:
    """An input as it was when its files could last be read; empty if they never could."""
    found = last_kept(cache_dir, digest(name))
    if found is None:
        return Series.empty()
    return _scaled(found, Wanted(name, spec))  # type: ignore[type-var]


def _series(path: Path, wanted: Wanted) -> Series:
    # Imported here because a warm cache needs neither pandas nor Arrow.
    from windhydro_pipeline.ingest.tables.reader import parse_file

    if wanted.spec.issued_column:
        raise ValueError("a forecast with issued_column is read by read_runs or load_runs")
    return parse_file(path, wanted)


def _runs(path: Path, wanted: Wanted) -> Runs:
    if wanted.spec.service:
        return read_plain_runs(path)
    from windhydro_pipeline.ingest.tables.forwards import parse_forwards
    from windhydro_pipeline.ingest.tables.reader import parse_runs

    if wanted.name == "forward_price":
        return parse_forwards(path, wanted)
    if not is_forecast(wanted.name):
        raise InputError(f"{wanted.name} is no forecast, and so has no runs; remove issued_column")
    return parse_runs(path, wanted)


def _read(path: Path, wanted: Wanted, parse: Callable[[Path, Wanted], Kept]) -> Kept:
    if not len(found := parse(path, wanted)):
        raise InputError(f"{path}: every value of {wanted.name} is missing; {_NO_VALUES}")
    return _scaled(found, wanted)


def _load(
    files: list[tuple[Path, InputSpec]],
    wanted: Wanted,
    cache_dir: Path | None,
    parse: Callable[[Path, Wanted], Kept],
    join: Callable[[list[tuple[str, Kept]]], Kept],
) -> Kept:
    name = wanted.name
    context = (reader_version(), name, wanted.zone, wanted.timezone, wanted.currency, wanted.reservoir)

    def key(of: Sequence[tuple[Path, InputSpec]]) -> str:
        contents = [(content_hash(p), p.name, s.model_dump(exclude=_NOT_FOR_PARSING)) for p, s in of]
        return digest(repr((context, contents)))

    def read(path: Path, spec: InputSpec) -> Kept:
        slot = digest(name, repr(path))
        return cached(
            cache_dir, slot, lambda: key([(path, spec)]), lambda: parse(path, replace(wanted, spec=spec))
        )

    def read_all() -> Kept:
        found = join([(str(path), read(path, spec)) for path, spec in files])
        if not len(found) and not wanted.spec.service:
            raise InputError(f"inputs.{name}: {files[0][0]} gives no values; {_NO_VALUES}")
        sweep(cache_dir)
        return found

    try:
        for path, _ in files:
            check_file(path)
        return _scaled(cached(cache_dir, digest(name), lambda: key(files), read_all), wanted)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror})") from None


def _scaled(found: Kept, wanted: Wanted) -> Kept:
    if wanted.spec.scale != 1:
        found = found.with_values(np.round(found.value * wanted.spec.scale, 10))
    if wanted.reservoir:
        wanted.reservoir.refuse_misfit(wanted.name, found.value)
    return found


def _downloads(name: str, spec: InputSpec, root: Path, market: Market) -> list[Path]:
    return sorted(download_folder(name, spec, root, market).glob("*.csv")) if spec.service else []


def _own_files(name: str, spec: InputSpec, root: Path) -> list[Path]:
    """The files in the order of their patterns, and by name within a pattern."""
    if not spec.files and not spec.service:
        raise InputError(f"inputs.{name}: give files (a path or a glob) or a service")
    found: list[Path] = []
    for pattern in spec.files:
        matches = _matches(pattern, root)
        if not matches and not spec.service:
            raise InputError(
                f"inputs.{name}: no file matches {pattern!r}; correct files, which is relative to {root}"
            )
        found += matches
    return list(dict.fromkeys(found))


def _matches(pattern: str, root: Path) -> list[Path]:
    path = root / Path(pattern).expanduser()
    # The longest beginning that exists is taken as it is written, whatever characters it has.
    base = next(folder for folder in (path, *path.parents) if folder.exists() or folder == folder.parent)
    if base == path and path.is_file():
        return [path]
    rest = "*" if base == path else str(path.relative_to(base))
    matches = (base / match for match in glob.glob(rest, root_dir=base, recursive=True))  # noqa: PTH207
    # Excel keeps a lock file, ~$name, beside an open workbook.
    return sorted(match for match in matches if match.is_file() and not match.name.startswith("~$"))
