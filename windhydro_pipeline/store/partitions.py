"""The store: one Parquet file an asset and day, which is the truth that all else is built from.

A file is never changed. Its name holds the day, a version, the status, the number of attempts and the
fingerprint of its inputs, so that listing the folders is enough to tell what is stale.
"""

import os
from contextlib import suppress
from datetime import date
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from windhydro_pipeline.files import remove_abandoned, write_atomically
from windhydro_pipeline.store.record import Header

_day = cache(date.fromisoformat)


class Entry(NamedTuple):
    """A stored partition, as its file's name describes it."""

    asset: str
    day: date
    version: int
    status: str
    attempts: int
    fingerprint: str

    @property
    def file_name(self) -> str:
        return f"{self.day}.{self.version}.{self.status}.{self.attempts}.{self.fingerprint}.parquet"


class Store:
    """The partitions under a project's output folder. Hold `lock` from looking a file up to reading it."""

    def __init__(self, output: Path) -> None:
        self.root = output / "partitions"
        self.root.mkdir(parents=True, exist_ok=True)
        self.lock = FileLock(self.root / ".lock")

    def assets(self) -> list[str]:
        return sorted(path.name for path in self.root.iterdir() if path.is_dir())

    def path(self, entry: Entry) -> Path:
        return self._folder(entry.asset, entry.day) / entry.file_name

    def versions(self, asset: str) -> list[Entry]:
        """Every file of an asset, by day and then version."""
        folder = self.root / asset
        return [
            entry for month in sorted(_names(folder)) for entry in _entries(asset, _names(folder / month))
        ]

    def latest(self, asset: str) -> dict[date, Entry]:
        """The current partition of each stored day."""
        return {entry.day: entry for entry in self.versions(asset)}

    def current(self, asset: str, day: date) -> Entry | None:
        return max(self._of_day(asset, day), default=None)

    def put(self, asset: str, day: date, header: Header, content: bytes, *, keep_done: bool = False) -> Entry:
        """Make this the current partition. With `keep_done`, earlier results stay beside it."""
        folder = self._folder(asset, day)
        with self.lock:
            earlier = self._of_day(asset, day)
            last = earlier[-1] if earlier else Entry(asset, day, 0, "", 0, "")
            same = last.fingerprint == header.fingerprint
            if same and last.status == "done":
                return last  # another process got there first
            attempts = last.attempts + 1 if same else 1
            entry = Entry(asset, day, last.version + 1, header.status, attempts, header.fingerprint)
            write_atomically(self.path(entry), content)
            for old in earlier:
                if not (keep_done and old.status == "done"):
                    self.path(old).unlink(missing_ok=True)
            remove_abandoned(folder)
        return entry

    def _folder(self, asset: str, day: date) -> Path:
        return self.root / asset / day.isoformat()[:7]

    def _of_day(self, asset: str, day: date) -> list[Entry]:
        return [entry for entry in _entries(asset, _names(self._folder(asset, day))) if entry.day == day]


def _names(folder: Path) -> tuple[str, ...]:
    try:
        return tuple(os.listdir(folder))  # noqa: PTH208 - several times faster, over years of files
    except (FileNotFoundError, NotADirectoryError):
        return ()


@lru_cache(maxsize=8192)
def _entries(asset: str, names: tuple[str, ...]) -> tuple[Entry, ...]:
    """A month's files in order. Few months change between two listings, so most are parsed only once."""
    entries = []
    for name in names:
        with suppress(ValueError):  # somebody else's file
            day, version, status, attempts, fingerprint, suffix = name.split(".")
            if suffix == "parquet":
                entries.append(Entry(asset, _day(day), int(version), status, int(attempts), fingerprint))
    return tuple(sorted(entries))
