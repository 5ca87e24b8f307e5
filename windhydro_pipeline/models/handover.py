"""Work that one strategy of a day has done, and that a later one would otherwise repeat."""

import pickle
from collections.abc import Callable
from hashlib import blake2b
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Handover(Generic[T]):
    """Keeps the last few results, each for one taker with the very same inputs. No result depends on it."""

    def __init__(self, count: int = 1) -> None:
        self._count, self._left = count, dict[bytes, T]()

    def leave(self, inputs: Any, work: Callable[[], T]) -> T:
        key, result = _key(inputs), work()
        self._left = dict([*self._left.items(), (key, result)][-self._count :])
        return result

    def take(self, inputs: Any, work: Callable[[], T]) -> T:
        result = self._left.pop(_key(inputs), None)
        return work() if result is None else result


def _key(inputs: Any) -> bytes:
    return blake2b(pickle.dumps(inputs)).digest()
