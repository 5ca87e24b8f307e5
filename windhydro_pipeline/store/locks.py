"""Orders that were sent, and those that will count as sent when the gate closes.

Each is one ZIP file that is never changed, with the order's files and all that it takes to operate it.
An order made before the gate is a draft, and from the gate on it is locked whether or not anything runs:
the first process to look renames it.
"""

import io
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from hashlib import blake2b
from pathlib import Path
from typing import Literal, NamedTuple
from zlib import error as ZlibError

from pydantic import BaseModel, ValidationError

from windhydro_pipeline.errors import WindhydroError
from windhydro_pipeline.files import remove_abandoned, write_atomically

# Version 2 has the auction's results. An order without them is still written as version 1.
FORMAT_VERSION = 2
_ABOUT = "order.json"
STRESS = "stress"  # among the partitions of an edited order, its own stress check


class Results(BaseModel, frozen=True):
    """What the exchange says was sold in each period, and the blocks that cleared, if it names them."""

    sold_mw: tuple[float, ...]
    blocks: tuple[str, ...] | None = None
    is_final: bool = True

    @property
    def flags(self) -> list[str]:
        return [] if self.is_final else ["the exchange's results are preliminary; record the final ones"]


class About(BaseModel, frozen=True):
    """`file` names the order as CSV. `locked_at` is the gate, or when it was locked by hand."""

    format_version: int = 1
    model: str
    strategy: str
    file: str
    made_at: datetime
    locked_at: datetime
    locked_by: Literal["gate", "hand"]
    edited: bool = False
    expected_income: float | None = None
    flags: tuple[str, ...] = ()
    results: Results | None = None

    def with_results(self, results: Results | None) -> "About":
        return self.model_copy(update={"results": results, "format_version": 2 if results else 1})


@dataclass(frozen=True, eq=False)
class KeptOrder:
    """`files` are by their name in the day's folder of orders, and `partitions` by asset."""

    about: About
    files: Mapping[str, bytes]
    partitions: Mapping[str, bytes]

    @property
    def text(self) -> str:
        """The order as CSV."""
        return self.files[self.about.file].decode()

    def encode(self) -> bytes:
        with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(_ABOUT, self.about.model_dump_json(indent=1))
            for name, content in self.files.items():
                archive.writestr(f"files/{name}", content)
            for name, content in self.partitions.items():
                archive.writestr(f"partitions/{name}.parquet", content, zipfile.ZIP_STORED)
        return out.getvalue()

    @classmethod
    def decode(cls, source: bytes | Path) -> "KeptOrder":
        where = "the locked order" if isinstance(source, bytes) else str(source)
        content = source if isinstance(source, bytes) else source.read_bytes()
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                about = About.model_validate_json(archive.read(_ABOUT))
                members = {Path(name): archive.read(name) for name in archive.namelist()}
        except (zipfile.BadZipFile, ZlibError, KeyError, ValidationError) as error:
            raise WindhydroError(f"{where} is damaged ({error}); restore it from a backup") from None
        if about.format_version > FORMAT_VERSION:
            raise WindhydroError(f"{where} was written by a newer windhydro; upgrade to read it")
        files = {path.name: x for path, x in members.items() if path.parent.name == "files"}
        return cls(about, files, {p.stem: x for p, x in members.items() if p.parent.name == "partitions"})


class Lock(NamedTuple):
    """A kept order, as its file's name describes it."""

    day: date
    version: int
    status: str  # draft or locked
    digest: str

    @property
    def file_name(self) -> str:
        return f"{self.day}.{self.version}.{self.status}.{self.digest}.zip"


class Locks:
    """The folder `output/locked`. Hold the store's lock while using it.

    Each day with a kept order also leaves an empty file beside the order files, so that its loss shows.
    """

    def __init__(self, output: Path) -> None:
        self.root = output / "locked"
        self._traces = output / "orders" / ".locked"

    def all(self, day: date | None = None) -> list[Lock]:
        """By day and then version."""
        found = []
        for path in self.root.glob(f"{day or '*'}.*.zip"):
            with suppress(ValueError):  # somebody else's file
                when, version, status, digest, _ = path.name.split(".")
                if status in ("draft", "locked"):
                    found.append(Lock(date.fromisoformat(when), int(version), status, digest))
        return sorted(found)

    def path(self, lock: Lock) -> Path:
        return self.root / lock.file_name

    def read(self, lock: Lock) -> KeptOrder:
        return KeptOrder.decode(self.path(lock))

    def add(self, day: date, order: KeptOrder, status: str) -> Lock:
        content = order.encode()
        version = max((lock.version for lock in self.all(day)), default=0) + 1
        lock = Lock(day, version, status, blake2b(content, digest_size=6).hexdigest())
        write_atomically(self.path(lock), content)
        remove_abandoned(self.root)
        self.trace(lock)
        return lock

    def trace(self, lock: Lock) -> None:
        if not (path := self._traces / f"{lock.day}.{lock.status}").exists():
            write_atomically(path, b"", durable=False)

    def lost(self, is_closed: Callable[[date], bool], day: date | None = None) -> list[date]:
        """The days whose locked order is gone, be it a draft that the gate has locked since."""
        found = set()
        for path in self._traces.glob(f"{day or '*'}.*"):
            with suppress(ValueError):  # somebody else's file
                when = date.fromisoformat(path.stem)
                found |= {when} if path.suffix == ".locked" or is_closed(when) else set()
        return sorted(found - {lock.day for lock in self.all(day)})

    def seal(self, draft: Lock) -> None:
        self.path(draft).rename(self.path(draft._replace(status="locked")))

    def drop_drafts(self, day: date, but: Lock | None = None) -> None:
        for lock in self.all(day):
            if lock.status == "draft" and lock != but:
                self.path(lock).unlink(missing_ok=True)


def lost_order(day: date) -> str:
    return (
        f"The locked order of {day} is gone from output/locked, so its order files are left as they are. "
        f"Restore it from a backup, or lock what was sent again: windhydro lock --date {day} --order FILE"
    )
