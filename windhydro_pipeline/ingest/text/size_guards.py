"""Sizes beyond which a file is refused before it can exhaust the memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from windhydro_pipeline.errors import InputError

MAX_FILE_MB = 256
MAX_UNPACKED_MB = 1024
MAX_CELLS = 50_000_000
MAX_COLUMNS = 16_384
_FIX = "split it by year, or keep only the rows and columns that are needed"


def check_file(path: Path) -> None:
    """Refuse what is not a file, or is too large a one."""
    if not path.is_file():
        raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}; check the path")
    if (size_mb := path.stat().st_size / 2**20) > MAX_FILE_MB:
        raise InputError(f"{path}: has {size_mb:,.0f} MB, above the limit of {MAX_FILE_MB} MB; {_FIX}")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Check a file, and put its path before whatever goes wrong while it is read."""
    try:
        check_file(path)
        try:
            yield
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}); close it elsewhere, or check its rights"
        ) from None


def check_unpacked(size_bytes: int) -> None:
    if (size_mb := size_bytes / 2**20) > MAX_UNPACKED_MB:
        raise InputError(f"unpacks to {size_mb:,.0f} MB, above the limit of {MAX_UNPACKED_MB:,} MB; {_FIX}")


def check_cells(cells: int, columns: int = 0) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"spans more than the limit of {MAX_CELLS:,} cells; {_FIX}")
    if columns > MAX_COLUMNS:
        raise InputError(f"has more than the limit of {MAX_COLUMNS:,} columns; {_FIX}")
