"""All the files of one input as one series."""

import glob
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from windhydro_pipeline.digest import digest
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.cache import cached, content_hash, reader_version, sweep
from windhydro_pipeline.ingest.levels import Reservoir
from windhydro_pipeline.ingest.limits import check_file
from windhydro_pipeline.ingest.merge import merge
from windhydro_pipeline.ingest.spec import InputSpec
from windhydro_pipeline.portfolio import Market, Portfolio
from windhydro_pipeline.timeseries import Series

_NOT_FOR_PARSING = {"files", "service", "service_url", "capacity_mw", "fill_gaps_minutes", "scale"}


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
    spec, reservoir = spec or InputSpec(), Reservoir.of(name, portfolio)
    series = _parse(Path(path), name, spec, zone, timezone, currency, reservoir)
    if not len(series):
        raise InputError(
            f"{path}: every value of {name} is missing; check column and zone, or download it again"
        )
    return _scaled(name, series, spec, reservoir)


def _scaled(name: str, series: Series, spec: InputSpec, reservoir: Reservoir | None) -> Series:
    if spec.scale != 1:
        series = series.with_values(np.round(series.value * spec.scale, 10))
    if reservoir:
        reservoir.refuse_misfit(name, series)
    return series


def _parse(
    path: Path,
    name: str,
    spec: InputSpec,
    zone: str | None,
    timezone: str | None,
    currency: str | None,
    reservoir: Reservoir | None,
) -> Series:
    # Imported here because a warm cache needs neither pandas nor Arrow.
    from windhydro_pipeline.ingest.reader import parse_file
    from windhydro_pipeline.ingest.selection import Wanted

    return parse_file(path, Wanted(name, spec, zone or None, timezone, currency, reservoir))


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
    downloads = sorted(download_folder(name, spec, root, market).glob("*.csv")) if spec.service else []
    files = [(path, spec) for path in own] + [(path, InputSpec()) for path in downloads if path not in own]
    reservoir = Reservoir.of(name, portfolio)
    context = (reader_version(), name, market.zone, market.timezone, market.currency, reservoir)

    def key(of: Sequence[tuple[Path, InputSpec]]) -> str:
        contents = [(content_hash(p), p.name, s.model_dump(exclude=_NOT_FOR_PARSING)) for p, s in of]
        return digest(repr((context, contents)))

    def read(path: Path, settings: InputSpec) -> Series:
        return cached(
            cache_dir,
            digest(name, repr(path)),
            lambda: key([(path, settings)]),
            lambda: _parse(path, name, settings, market.zone, market.timezone, market.currency, reservoir),
        )

    def read_all() -> Series:
        parts = [(str(path), read(path, settings)) for path, settings in files]
        # Downloads only fill what the user's own files leave open.
        series = merge(
            name, [("", merge(name, parts[: len(own)], spec.overlap)), *parts[len(own) :]], "first"
        )
        if not len(series) and not spec.service:
            raise InputError(
                f"inputs.{name}: {own[0]} gives no values; check column and zone, or download it again"
            )
        sweep(cache_dir)
        return series

    try:
        for path in own:
            check_file(path)
        return _scaled(name, cached(cache_dir, digest(name), lambda: key(files), read_all), spec, reservoir)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror})") from None


def download_folder(name: str, spec: InputSpec, root: Path, market: Market) -> Path:
    """Where an input's downloads are kept. A change of zone or currency starts a new folder."""
    parts = (str(spec.service), f"{spec.zone or market.zone}_{market.currency}", name)
    safe = ("".join(c if c.isalnum() or c in "-_" else f"%{ord(c):02X}" for c in part) for part in parts)
    return root.joinpath("inputs", *safe)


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
