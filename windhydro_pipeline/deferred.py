"""Functions that are imported when first called, so that a command with nothing to solve loads no solver."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True)
class Deferred:
    """Stands for the function that `reference` names, as "module:function"."""

    reference: str

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return resolve_name(self.reference)(*arguments, **keywords)


ndtr, ndtri, betaincinv = (Deferred(f"scipy.special:{name}") for name in ("ndtr", "ndtri", "betaincinv"))
cholesky, solve_triangular = (Deferred(f"scipy.linalg:{name}") for name in ("cholesky", "solve_triangular"))
