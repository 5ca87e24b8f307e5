"""A strategy's real day, audited, settled, and with its water valued."""

from dataclasses import dataclass, replace

from windhydro_pipeline.errors import AuditError
from windhydro_pipeline.evaluate.audit import audit_operation
from windhydro_pipeline.evaluate.settlement import Settlement, settle
from windhydro_pipeline.evaluate.water import state_after, stored_mwh
from windhydro_pipeline.planning import Operation, Outcome, Plan, State
from windhydro_pipeline.planning.targets import water_price
from windhydro_pipeline.portfolio import Portfolio


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`water_left_mwh` is the day's gain in stored energy, counting water in transit at both ends."""

    operation: Operation
    settlement: Settlement
    end_state: State
    water_left_mwh: float
    water_price: float
    water_revaluation: float = 0.0

    @property
    def profit(self) -> float:
        return float(self.settlement.profit.sum())

    @property
    def profit_with_water(self) -> float:
        """The figure by which strategies compare."""
        return self.profit + self.water_left_mwh * self.water_price + self.water_revaluation


def evaluate(
    portfolio: Portfolio, plan: Plan, operation: Operation, outcome: Outcome, state: State
) -> Evaluation:
    """Audit and settle an operation that started from `state`. Raises `AuditError` if it is unphysical."""
    require_clean(audit_operation(portfolio, state, outcome, operation), f"the operation of {plan.strategy}")
    settlement = settle(plan.bids, operation, outcome.actual, portfolio.market.on(outcome.grid.day))
    end_state = state_after(portfolio, state, operation.schedule)
    left_mwh = stored_mwh(portfolio, end_state) - stored_mwh(portfolio, state)
    price = water_price(settlement.spot_price) if operation.water_price is None else operation.water_price
    return Evaluation(operation, settlement, end_state, left_mwh, price)


def carried_on(
    evaluation: Evaluation, portfolio: Portfolio, state: State, price_before: float | None
) -> Evaluation:
    """The evaluation as one of a run of days, each of which starts where the one before ended.

    Water that is held beyond the configured levels gains or loses as its price moves from that of the day
    before, which the run's first day has none of. So the days add up to their cash, plus the water that is
    left at the last day's price, and saving water for a dearer day counts.
    """
    if price_before is None:
        return evaluation
    rise = evaluation.water_price - price_before
    held_mwh = stored_mwh(portfolio, state) - stored_mwh(portfolio, State.initial(portfolio))
    return replace(evaluation, water_revaluation=held_mwh * rise)


def require_clean(findings: list[str], what: str) -> None:
    """Raise `AuditError` if an audit found anything."""
    if findings:
        more = f"; and {len(findings) - 5} more" if len(findings) > 5 else ""
        raise AuditError(f"{what} failed its audit: {'; '.join(findings[:5])}{more}")
