"""The warehouse's files. Each publish builds a new one and swaps a link, so no reader is ever disturbed."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import duckdb
from filelock import FileLock
from pydantic import BaseModel, ValidationError

from windhydro_pipeline.errors import InputError, WindhydroError
from windhydro_pipeline.files import write_atomically

_READING = ContextVar[tuple[Path, duckdb.DuckDBPyConnection] | None]("reading", default=None)


class Stamp(BaseModel):
    """What a warehouse file holds, as fingerprints, so that this is known without opening it."""

    format_version: int = 1
    schema_digest: str = ""
    days: dict[str, str] = {}
    series: dict[str, str] = {}
    strategies: str = ""
    sql: dict[str, str] = {}
    # The file's size and time of change when it was published.
    file: tuple[int, int] = (0, 0)


class Generations:
    """`output/warehouse.duckdb` and the files behind it."""

    def __init__(self, output: Path) -> None:
        self.link = output / "warehouse.duckdb"
        self.folder = output / "warehouse"
        self.folder.mkdir(parents=True, exist_ok=True)
        self.lock = FileLock(self.folder / ".lock")

    def stamp(self) -> Stamp:
        """The published file's stamp; an empty one if there is no file, or somebody has written to it."""
        return self._stamp_of(self.link.resolve())

    @contextmanager
    def next(self, schema_digest: str) -> Iterator[tuple[Path, Stamp]]:
        """A file to fill, and what it holds already: an earlier file, or a copy of the published one."""
        for abandoned in self.folder.glob("building.*"):
            shutil.rmtree(abandoned) if abandoned.is_dir() else abandoned.unlink()
        path = self.folder / "building.duckdb"
        try:
            yield path, self._take_over(path, schema_digest) or self._copy(path, schema_digest)
        finally:
            path.unlink(missing_ok=True)

    def _take_over(self, path: Path, schema_digest: str) -> Stamp | None:
        """Reuse a file that is no longer published and that nobody has open, which saves copying years."""
        for old in self.folder.glob("warehouse_*.duckdb"):
            stamp = self._stamp_of(old)
            if (
                stamp.schema_digest == schema_digest
                and old.resolve() != self.link.resolve()
                and _is_free(old)
            ):
                old.rename(path)
                self._stamp_path(old).unlink()
                return stamp
        return None

    def _copy(self, path: Path, schema_digest: str) -> Stamp:
        if (stamp := self.stamp()).schema_digest == schema_digest:
            shutil.copyfile(self.link, path)
            if self.stamp() == stamp:
                return stamp
            path.unlink()
        return Stamp()

    def swap(self, built: Path, stamp: Stamp) -> None:
        """Publish a finished file."""
        with built.open("rb+") as file:
            os.fsync(file.fileno())
        previous = self.link.resolve()
        new = built.rename(self.folder / f"warehouse_{time.time_ns()}.duckdb")
        content = stamp.model_copy(update={"file": _identity(new)}).model_dump_json().encode()
        write_atomically(self._stamp_path(new), content)
        pointer = self.link.with_name(".warehouse.link")
        pointer.unlink(missing_ok=True)
        try:
            pointer.symlink_to(new.relative_to(self.link.parent))
        except OSError:
            self._replace_in_place(new)
        else:
            # An older DuckDB client keeps its log beside the link, where it would corrupt the new file.
            with suppress(FileNotFoundError):
                Path(f"{self.link}.wal").replace(f"{previous}.wal")
            pointer.replace(self.link)
        self._remove_old({new, previous})

    def _replace_in_place(self, new: Path) -> None:
        """Where links are not allowed: replace the file itself, but only if nobody has it open."""
        if self.link.exists() and not _is_free(self.link):
            self._remove_old({new})
            raise WindhydroError(
                f"{self.link} is open in another program, and this file system allows no links; "
                f"close it and run again, or open {new}"
            )
        new.replace(self.link)
        self._stamp_path(new).replace(self._stamp_path(self.link))

    def _remove_old(self, keep: set[Path]) -> None:
        """Delete earlier files, but not one that holds somebody's own changes."""
        for path in self.folder.glob("warehouse_*.duckdb"):
            changed = self._stamp_path(path).exists() and self._stamp_of(path) == Stamp()
            if path.resolve() not in {kept.resolve() for kept in keep} and not changed:
                with suppress(OSError):
                    path.unlink()
                    self._stamp_path(path).unlink()

    def _stamp_path(self, path: Path) -> Path:
        return self.folder / f"{path.stem}.json"

    def _stamp_of(self, path: Path) -> Stamp:
        try:
            stamp = Stamp.model_validate_json(self._stamp_path(path).read_bytes())
            return stamp if stamp.file == _identity(path) and not Path(f"{path}.wal").exists() else Stamp()
        except (OSError, ValidationError):
            return Stamp()


@contextmanager
def open_warehouse(output: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """Read the published warehouse, through a copy if another program has locked it for writing.

    Within this, the same file is read again at no cost, even if a newer one is published meanwhile.
    """
    if (outer := _READING.get()) and outer[0] == output:
        with outer[1].cursor() as connection:
            yield connection
        return
    generations = Generations(output)
    if not generations.link.exists():
        raise InputError(f"{generations.link} does not exist yet; make it with `windhydro run` or `backfill`")
    copy = generations.folder / f"reading_{os.getpid()}.duckdb"
    try:
        try:
            connection = duckdb.connect(generations.link.resolve(), read_only=True)
        except (duckdb.IOException, duckdb.ConnectionException):
            connection = duckdb.connect(shutil.copyfile(generations.link, copy), read_only=True)
        with connection:
            _READING.set((output, connection))
            yield connection
    finally:
        _READING.set(outer)
        copy.unlink(missing_ok=True)


def _is_free(path: Path) -> bool:
    """Whether no other program has a database open, be it only for reading."""
    try:
        duckdb.connect(path).close()
    except duckdb.Error:
        return False
    return True


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
