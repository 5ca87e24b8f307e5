"""Functions that are imported when first called, so that a command with nothing to solve loads no solver."""

import sys
from dataclasses import dataclass
from importlib import import_module
from pkgutil import resolve_name
from types import ModuleType
from typing import Any


@dataclass(frozen=True)
class Deferred:
    """Stands for the function that `reference` names, as "module:function"."""

    reference: str

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return resolve_name(self.reference)(*arguments, **keywords)


def load_pyomo_alone() -> None:
    """Pyomo loads most of SciPy in case it is needed. After this, those parts load when they are first used.

    They are stand-ins for a moment, so call it before other threads start.
    """
    unused = {"scipy.stats", "scipy.integrate", "scipy.spatial"} - sys.modules.keys()
    import_module("scipy")
    sys.modules.update({name: ModuleType(name) for name in unused})
    try:
        import_module("pyomo.common.dependencies")
    finally:
        for name in unused:
            del sys.modules[name]


ndtr, ndtri, betaincinv = (Deferred(f"scipy.special:{name}") for name in ("ndtr", "ndtri", "betaincinv"))
cholesky, solve_triangular = (Deferred(f"scipy.linalg:{name}") for name in ("cholesky", "solve_triangular"))
solve_toeplitz, dtbtrs = Deferred("scipy.linalg:solve_toeplitz"), Deferred("scipy.linalg.lapack:dtbtrs")
