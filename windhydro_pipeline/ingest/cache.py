"""Parsed series kept on disk, so that an unchanged file is not parsed again."""

import hashlib
import io
import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

from windhydro_pipeline.digest import digest
from windhydro_pipeline.files import remove_abandoned, write_atomically
from windhydro_pipeline.timeseries import Runs, Series

Kept = TypeVar("Kept", Series, Runs)
FORMAT_VERSION = 1
# File times are coarse: a file written twice within this long may show one time for both.
_SETTLED_NS = 3 * 10**9
_UNUSED_SECONDS = 30 * 24 * 3600


@cache
def reader_version() -> str:
    """Changes with the reader's code, so that no correction to it is hidden by an old entry."""
    return digest(*(_hash(path) for path in sorted(Path(__file__).parent.rglob("*.py"))))


def content_hash(path: Path) -> str:
    """The hash of a file's bytes, which a process works out once while the file stays untouched."""
    stat = path.stat()
    if time.time_ns() - max(stat.st_mtime_ns, stat.st_ctime_ns) < _SETTLED_NS:
        return _hash(path)
    return _remembered_hash(path, (stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))


@lru_cache(maxsize=65536)
def _remembered_hash(path: Path, stamp: tuple[int, ...]) -> str:
    return _hash(path)


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def rows_hash(rows: Series | Runs) -> str:
    return hashlib.sha256(b"".join(column.tobytes() for column in vars(rows).values())).hexdigest()


def cached(folder: Path | None, slot: str, key: Callable[[], str], parse: Callable[[], Kept]) -> Kept:
    """The series kept in `slot` under this key, or else `parse()`, which replaces what the slot held."""
    if folder is None:
        return parse()
    path, wanted = folder / "series" / f"{slot}.npz", key()
    series = cast(Kept | None, _load(path, wanted))
    if series is None:
        series = parse()
        # The file may have been replaced meanwhile, and a full or read-only disk only costs time.
        with suppress(OSError):
            if key() == wanted:
                _store(path, wanted, series)
    return series


def last_kept(folder: Path, slot: str) -> Series | Runs | None:
    """What a slot holds, whatever has changed since."""
    return _load(folder / "series" / f"{slot}.npz", None)


def sweep(folder: Path | None) -> None:
    """Remove entries that nothing has read for a month, and what a killed writer left."""
    if folder is None:
        return
    remove_abandoned(folder / "series")
    for path in (folder / "series").glob("*.npz"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _UNUSED_SECONDS:
                path.unlink()


def _load(path: Path, key: str | None) -> Series | Runs | None:
    try:
        # Reading whole members makes zipfile verify their checksums.
        with path.open("rb") as file, np.load(file, allow_pickle=False) as entry:
            if entry["format_version"] != FORMAT_VERSION or key not in (None, entry["key"]):
                return None
            rows = entry["time_utc"], entry["minutes"], entry["value"]
            series = Runs(entry["issued_utc"], *rows) if "issued_utc" in entry else Series(*rows)
    except Exception:  # Damage shows as any of a dozen errors, and all have the same cure.
        return None
    with suppress(OSError):
        os.utime(path)
    return series


def _store(path: Path, key: str, series: Series | Runs) -> None:
    np.savez(content := io.BytesIO(), format_version=FORMAT_VERSION, key=key, **vars(series))
    write_atomically(path, content.getvalue(), durable=False)
