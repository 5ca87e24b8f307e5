"""The value of the water left at the end of a day, as the least of some cuts."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pyomo.environ as pyo

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.planning import Cut


def add_end_value(block: pyo.Block, cuts: Sequence[Cut], end_volume_hm3: Mapping[str, Any]) -> None:
    """Give `block` the variable `end_value`, which the caller adds to an objective that it maximises.

    Reservoirs that the cuts do not name are not valued, and need an end condition of their own.
    """
    _require_volumes(cuts, end_volume_hm3)
    block.end_value = pyo.Var()

    @block.Constraint(range(len(cuts)))
    def end_value_cut(b: pyo.Block, k: int) -> Any:
        """The water left is worth no more than any cut says."""
        return b.end_value <= _height(cuts[k], end_volume_hm3)


def end_value(cuts: Sequence[Cut], volume_hm3: Mapping[str, float]) -> float:
    """The value of these volumes, in money."""
    _require_volumes(cuts, volume_hm3)
    return float(min(_height(cut, volume_hm3) for cut in cuts))


def valued_reservoirs(cuts: Sequence[Cut]) -> list[str]:
    """The reservoirs that the cuts name."""
    return list(dict.fromkeys(name for cut in cuts for name in cut.slope_per_hm3))


def _height(cut: Cut, volume_hm3: Mapping[str, Any]) -> Any:
    return cut.intercept + sum(slope * volume_hm3[name] for name, slope in cut.slope_per_hm3.items())


def _require_volumes(cuts: Sequence[Cut], reservoirs: Collection[str]) -> None:
    if not cuts:
        raise InputError("there are no cuts to value the water left; plan water_value for the day first")
    if missing := [name for name in valued_reservoirs(cuts) if name not in reservoirs]:
        raise InputError(
            f"the cuts value the water in {', '.join(missing)}, which this model does not plan; "
            "add to its plants every reservoir that water_value plans"
        )
