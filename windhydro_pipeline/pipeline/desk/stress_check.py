"""The stress check of a stored order, as a table, a summary and a flag."""

from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pyarrow as pa

from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models import get_model
from windhydro_pipeline.pipeline.steps.conditions import with_low_lakes
from windhydro_pipeline.planning import Bids, State
from windhydro_pipeline.planning.reserves import holding
from windhydro_pipeline.portfolio import Market, Portfolio
from windhydro_pipeline.store.payloads import load_fan, load_plan
from windhydro_pipeline.store.schema import DAILY_TABLES, conform

if TYPE_CHECKING:
    from windhydro_pipeline.evaluate.stress import Stressed
UNSAFE = "do not send this order"


@dataclass(frozen=True)
class StressCheck:
    """`cases` is empty if the plants cannot keep their limits whatever is sold."""

    cases: list["Stressed"]
    allowed: float
    currency: str

    @classmethod
    def of(cls, bids: Bids, order: dict[str, Any], scenarios: dict[str, Any]) -> Self:
        """Any bids, on the plants, state and prices in the payloads of `order` and `scenarios`."""
        from windhydro_pipeline.evaluate.stress import bearable_loss, stress

        setup, market = order["setup"]["model"], Market(**order["market"])
        settings = get_model(setup["name"]).settings.model_validate(setup["settings"])
        portfolio = settings.applied_to(Portfolio.model_validate(setup["portfolio"]))
        if "planned at" in order:
            portfolio = portfolio.known_at(np.datetime64(order["planned at"]), market.timezone)
        portfolio = portfolio.model_copy(update={"market": market})
        forecast = load_fan(scenarios["point"]).on(bids.grid).spot_price[0]
        plan, state = load_plan(order["plan"]), State(**order["state"])
        portfolio = holding(with_low_lakes(portfolio, state.volume_hm3), plan.reserves, bids.grid)
        try:
            cases = stress(portfolio, bids, state, plan.schedule, forecast, order.get("water values"))
        except InfeasibleError:
            cases = []
        return cls(cases, bearable_loss(portfolio, bids.grid), market.currency)

    @property
    def worst(self) -> "Stressed":
        return max(self.cases, key=lambda case: case.loss)

    @property
    def flags(self) -> list[str]:
        if not self.cases:
            return ["the order could not be stressed, as the plants cannot keep their limits on this day"]
        if self.worst.loss <= self.allowed:
            return []
        return [
            f"{UNSAFE}: with {self.worst.case} it loses {self.worst.loss:,.0f} {self.currency} "
            f"against sending nothing, and max_stress_loss allows {self.allowed:,.0f}"
        ]

    @property
    def summary(self) -> dict[str, Any]:
        if not self.cases:
            return {}
        case = self.worst.case if self.worst.loss else "none"
        return {
            "worst stress loss": self.worst.loss,
            "worst stress case": case,
            "max_stress_loss": self.allowed,
        }

    def table(self, day: date, model: str, strategy: str) -> pa.Table:
        rows = {key: [getattr(case, key) for case in self.cases] for key in ("case", "profit", "loss")}
        return conform(rows, DAILY_TABLES["order_stress"], day=day, model=model, strategy=strategy)
