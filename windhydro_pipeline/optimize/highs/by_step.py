"""A linear programme that is written as sparse matrices, with one row or column for each step at a time."""

import numpy as np
from scipy import sparse

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.optimize.highs.programme import Programme

# Columns by step, each with its weight in a row of every step: a number, a value by step, or a matrix.
Terms = list[tuple[Ints, float | Floats | sparse.sparray]]


class ByStep:
    """The programme as it is put together. It maximises `gains`."""

    def __init__(self, hours: Floats) -> None:
        self.hours, self.gains = hours, list[tuple[Ints, Floats | float]]()
        self._columns, self._rows = list[Floats](), list[Floats]()
        self._entries: list[tuple[Floats, Ints, Ints]] = []

    def columns(self, low: float | Floats, high: float | Floats, per_hour: float | Floats = 0.0) -> Ints:
        columns = self.bounded(np.array(np.broadcast_arrays(low, high, self.hours)[:2]))
        self.gains.append((columns, per_hour * self.hours))
        return columns

    def bounded(self, bounds: Floats) -> Ints:
        """Any number of columns, from their lower and upper bounds."""
        first = sum(part.shape[1] for part in self._columns)
        self._columns.append(bounds)
        return first + np.arange(bounds.shape[1])

    def rows(self, terms: Terms, low: float | Floats, high: float | Floats) -> Ints:
        first = len(self._rows) * len(self.hours)
        for columns, weight in terms:
            matrix = weight if sparse.issparse(weight) else sparse.diags_array(weight * np.ones(len(columns)))
            entries = sparse.coo_array(matrix)
            self._entries.append((entries.data, first + entries.row, columns[entries.col]))
        self._rows.append(np.array(np.broadcast_arrays(low, high, self.hours)[:2]))
        return first + np.arange(len(self.hours))

    def programme(self) -> Programme:
        bounds, limits = np.hstack(self._columns), np.hstack(self._rows)
        gains = np.zeros(bounds.shape[1])
        for columns, gain in self.gains:
            gains[columns] += gain
        weights, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        programme = Programme()
        programme.add_columns(gains, *bounds)
        programme.add_rows(
            sparse.csr_array((weights, (rows, columns)), shape=(limits.shape[1], len(gains))), *limits
        )
        return programme
