"""Keeping Python's garbage collector away from a model while it is in use."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from pyomo.common.gc_manager import PauseGC

P = ParamSpec("P")
T = TypeVar("T")


def without_garbage_collection(function: Callable[P, T]) -> Callable[P, T]:
    """Pyomo's many new objects would set off searches of the whole heap, which take a fifth of the time."""

    @wraps(function)
    def paused(*args: P.args, **kwargs: P.kwargs) -> T:
        with PauseGC():
            return function(*args, **kwargs)

    return paused
