"""Limits on the risk of a plan's profit: expected downside risk (Abreu et al. (30) to (32)) and CVaR."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.portfolio import Spec


class RiskLimit(Spec):
    """How far profit may fall short of `target`, which defaults to the risk-neutral plan's expected profit.

    `downside` is the expected shortfall over all scenarios. `cvar` is the target less the mean profit of
    the worst 1 - `confidence` of them. The most that is allowed is either `limit`, in money, which must be
    met, or a `share` of the risk-neutral plan's risk, which is met as nearly as it can be.
    """

    measure: Literal["downside", "cvar"] = "downside"
    target: float | None = None
    confidence: float = Field(0.9, ge=0, lt=1)
    limit: float | None = None
    share: float | None = Field(None, ge=0, le=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.limit is None) == (self.share is None):
            raise ValueError("give either limit (in money) or share (of the risk-neutral plan's risk)")
        if self.measure == "downside" and self.limit is not None and self.limit < 0:
            raise ValueError("a limit on downside risk cannot be negative")
        return self

    @property
    def label(self) -> str:
        """The measure as messages name it."""
        if self.measure == "downside":
            return "expected downside risk"
        return f"mean shortfall in the worst {100 * (1 - self.confidence):g} % of scenarios (CVaR)"

    def risk(self, profit: ArrayLike, probability: ArrayLike, target: float) -> float:
        """The risk of these profits by scenario."""
        if self.measure == "downside":
            return downside_risk(profit, probability, target)
        return target - cvar(profit, probability, self.confidence)

    def resolve(self, neutral_profit: ArrayLike, probability: ArrayLike) -> tuple[float, float]:
        """The target and the most risk allowed, given the risk-neutral plan's profits by scenario."""
        target = float(np.dot(probability, neutral_profit)) if self.target is None else self.target
        if self.limit is not None:
            return target, self.limit
        neutral = self.risk(neutral_profit, probability, target)
        return target, max(neutral, 0.0) * (self.share or 0.0)

    def unreachable(self, target: float, most: float, least: float) -> str:
        """The sentence for a limit of `most` when no plan has less risk than `least`."""
        return (
            f"the {self.label} against a target of {target:,.2f} cannot be held to {most:,.2f}: "
            f"the least reachable is {least:,.2f}"
        )


def downside_risk(profit: ArrayLike, probability: ArrayLike, target: float) -> float:
    """The expected shortfall of profit below a target."""
    return float(np.dot(probability, np.maximum(target - np.asarray(profit, dtype=float), 0.0)))


def cvar(profit: ArrayLike, probability: ArrayLike, confidence: float) -> float:
    """The mean profit over the worst 1 - `confidence` of probability."""
    profits = np.asarray(profit, dtype=float)
    order = profits.argsort()
    reached = np.minimum(np.asarray(probability, dtype=float)[order].cumsum(), 1 - confidence)
    return float(np.diff(reached, prepend=0.0) @ profits[order] / reached[-1])


@dataclass(frozen=True)
class RiskCap:
    """A risk limit in numbers."""

    limit: RiskLimit
    target: float
    most: float

    def excess(self, profit: Floats, probability: Floats) -> float:
        """How far the risk is above the cap, beyond the solver's noise."""
        noise = 1e-6 * max(1.0, abs(self.target))
        return max(0.0, self.limit.risk(profit, probability, self.target) - self.most - noise)
