"""A small linear programme that is solved many thousand times, each time with some columns fixed anew."""

import highspy
import numpy as np

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.optimize.highs.programme import Arrays, Programme

# At this size, presolve and the upkeep of edge weights cost more than they save.
_OPTIONS = {"presolve": "off", "simplex_dual_edge_weight_strategy": 0}


class Repeated(Programme):
    """It maximises, and its methods skip what `Programme` does for the sake of large problems."""

    def __init__(self, arrays: Arrays, cost: Floats, fixed: Ints) -> None:
        super().__init__(_OPTIONS)
        self.add_columns(cost, arrays.lower, arrays.upper)
        self.add_rows(arrays.matrix, arrays.row_lower, arrays.row_upper)
        self.set_offset(arrays.offset)
        self._fixed, self._places = self.columns(fixed), fixed.tolist()

    def add_ceiling(self, columns: np.ndarray, coefficients: Floats, most: float) -> None:
        """One more row, which may be at most `most`."""
        self.highs.addRow(-np.inf, most, len(columns), columns, coefficients)

    def at(self, values: Floats) -> tuple[float, list[float]]:
        """The optimum with the fixed columns at these values, and its slope in each of them."""
        highs = self.highs
        highs.changeColsBounds(len(values), self._fixed, values, values)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            self.solve()
        slopes = highs.getSolution().col_dual
        return highs.getObjectiveValue(), [slopes[place] for place in self._places]

    def last_solution(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)
