"""The constraints that measure the risk of a plan's profit. Abreu et al. (30) to (32), and CVaR."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike

from windhydro_pipeline.planning.risk import RiskLimit


def add_risk(
    part: pyo.Block, limit: RiskLimit, profit: Sequence[Any], probability: ArrayLike, target: float
) -> None:
    """Give `part` the variable `risk`, which is at least the risk of the profit expressions by scenario.

    To limit the risk, give `risk` an upper bound; for the least reachable, minimise it. Its value is exact
    only then, so measure a solved plan with `RiskLimit.risk`. The binaries of (31) are not needed.
    """
    weights = np.asarray(probability, dtype=float).tolist()
    scenarios = range(len(weights))
    part.shortfall = pyo.Var(scenarios, domain=pyo.NonNegativeReals)
    part.risk = pyo.Var()
    if limit.measure == "cvar":
        # Rockafellar and Uryasev: at the optimum the threshold is the value at risk.
        threshold = part.value_at_risk = pyo.Var()
        tail = 1 - limit.confidence
    else:
        threshold, tail = target, 1.0

    @part.Constraint(scenarios)
    def below_threshold(b: pyo.Block, s: int) -> Any:
        """(30): a scenario's shortfall is what its profit lacks, if anything."""
        return b.shortfall[s] >= threshold - profit[s]

    @part.Constraint()
    def expected_shortfall(b: pyo.Block) -> Any:
        """(32)."""
        return b.risk == target - threshold + sum(weights[s] * b.shortfall[s] for s in scenarios) / tail
