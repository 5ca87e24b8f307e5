"""What all fits have in common."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict

Vector = tuple[float, ...]
Matrix = tuple[Vector, ...]


class Fitted(BaseModel):
    """Immutable, finite numbers that go through JSON unchanged."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def vector(values: ArrayLike) -> Vector:
    """Six significant digits, which keeps a stored fit small."""
    return tuple(float(f"{value:.6g}") for value in np.asarray(values, dtype=float).tolist())


def matrix(rows: Iterable[ArrayLike]) -> Matrix:
    return tuple(vector(row) for row in rows)


def prefixed(prefix: str, parameters: Mapping[str, float]) -> dict[str, float]:
    return {f"{prefix}.{name}": float(value) for name, value in parameters.items()}


def sentences(notes: Iterable[str | None]) -> str | None:
    """The reasons for falling back as one text, or None if there are none."""
    return " ".join(note for note in notes if note) or None
