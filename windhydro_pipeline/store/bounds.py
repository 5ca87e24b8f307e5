"""The bounds of hindsight that backfills have worked out. One that is lost is worked out again."""

from datetime import date
from pathlib import Path

from pydantic import BaseModel, TypeAdapter, ValidationError

from windhydro_pipeline.files import write_atomically

_FILE = "hindsight.json"


class Bound(BaseModel, frozen=True):
    """`stands_on` is a digest of the evaluations of its days."""

    model: str
    first_day: date
    last_day: date
    bound: float
    stands_on: str


_BOUNDS = TypeAdapter(list[Bound])


def kept_bounds(output: Path) -> list[Bound]:
    try:
        return _BOUNDS.validate_json((output / _FILE).read_bytes())
    except (FileNotFoundError, ValidationError):
        return []


def keep_bound(output: Path, bound: Bound) -> None:
    """It replaces that of the same days."""
    same = (bound.model, bound.first_day, bound.last_day)
    others = [old for old in kept_bounds(output) if (old.model, old.first_day, old.last_day) != same]
    write_atomically(output / _FILE, _BOUNDS.dump_json([*others, bound], indent=1))
