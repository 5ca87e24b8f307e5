"""What it costs to move a plant's output from one step to the next."""

from collections.abc import Sequence
from typing import Any

import pyomo.core as pyo


def add_moves(part: pyo.Block, output_mw: Sequence[Any], before_mw: float | None) -> None:
    """Give `part` `moved_mw`, each step's rise and fall. The first step moves only from a known output."""
    steps = range(before_mw is None, len(output_mw))
    part.moved_mw = pyo.Var([1, -1], steps, domain=pyo.NonNegativeReals)

    @part.Constraint(steps)
    def moves(b: pyo.Block, t: int) -> Any:
        """The change of output is a rise less a fall."""
        return output_mw[t] - (output_mw[t - 1] if t else before_mw) == b.moved_mw[1, t] - b.moved_mw[-1, t]
