"""The strategies of the pumped_storage model: how each bids, and how each runs the real day."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from windhydro_pipeline.models.pumped_storage import balancing, hydro, trading
from windhydro_pipeline.models.pumped_storage.settings import Settings
from windhydro_pipeline.planning import Operation, Outcome, Plan, Scenarios, State
from windhydro_pipeline.portfolio import Portfolio


@dataclass(frozen=True)
class Strategy:
    """`function` is the paper's letter."""

    function: Literal["A", "B", "C"]
    plan: Callable[[Portfolio, Scenarios, State, Settings], Plan]
    operate: Callable[[Portfolio, Plan, Scenarios, Outcome, State, Settings], Operation]


STRATEGIES = {
    "wind_only": Strategy("A", trading.plan_wind_only, trading.operate_wind_only),
    "point_forecast": Strategy("A", trading.plan_point, trading.operate_ratios),
    "chance_constrained": Strategy("A", trading.plan_chance, trading.operate_ratios),
    "perfect_foresight": Strategy("A", trading.plan_point, trading.operate_ratios),
    "hydro_only": Strategy("B", hydro.plan_hydro_only, hydro.operate_hydro),
    "hydro_pumping": Strategy("B", hydro.plan_pumping, hydro.operate_hydro),
    "hydro_reserve": Strategy("B", hydro.plan_reserve, hydro.operate_hydro),
    "filter": Strategy("C", balancing.plan_wind_bid, balancing.operate_filter),
    "strategic": Strategy("C", balancing.plan_wind_bid, balancing.operate_strategic),
}


def planner(
    portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings, strategy: str
) -> Plan:
    """Plan a day for wind farms with pumped storage."""
    return STRATEGIES[strategy].plan(portfolio, scenarios, state, settings)


def operate(
    portfolio: Portfolio, plan: Plan, scenarios: Scenarios, outcome: Outcome, state: State, settings: Settings
) -> Operation:
    """Run the real day as the plan's strategy does."""
    return STRATEGIES[plan.strategy].operate(portfolio, plan, scenarios, outcome, state, settings)


def offered(settings: Settings) -> tuple[str, ...]:
    return tuple(STRATEGIES)
