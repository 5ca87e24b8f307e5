"""The strategies of the pumped_storage model: how each bids, and how each runs the real day."""

from collections.abc import Mapping

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.models.pumped_storage.day_ahead import plan_day_ahead
from windhydro_pipeline.models.pumped_storage.ratios import follow_ratios
from windhydro_pipeline.models.pumped_storage.settings import Settings
from windhydro_pipeline.planning import (
    Bids,
    Fan,
    Operation,
    Outcome,
    Plan,
    Scenarios,
    Schedule,
    SolveResult,
    State,
    WindFlows,
)
from windhydro_pipeline.portfolio import Portfolio

STRATEGIES = ("wind_only", "point_forecast", "chance_constrained", "perfect_foresight")


def plan(
    portfolio: Portfolio,
    scenarios: Scenarios,
    state: State,
    settings: Settings,
    strategy: str = "point_forecast",
) -> Plan:
    """Plan a day for wind farms with pumped storage."""
    if strategy not in STRATEGIES:
        raise InputError(f"pumped_storage has no strategy {strategy}; it has {', '.join(STRATEGIES)}")
    grid, spot = scenarios.grid, scenarios.point.spot_price[0]
    wind_mw = {farm: scenarios.point.wind_mw[farm][0] for farm in portfolio.wind_farms}
    if strategy == "wind_only":
        schedule = Schedule(grid, wind={farm: WindFlows(mw, mw) for farm, mw in wind_mw.items()})
        expected = grid.hours * float(settings.paid_price(spot) @ schedule.net_mw)
        return Plan(Bids.fixed(grid, schedule.net_mw), schedule, SolveResult("optimal", expected))
    if strategy == "chance_constrained":
        wind_mw = cluster_quantile(scenarios.full, 1 - settings.robustness)
    return plan_day_ahead(portfolio, grid, spot, wind_mw, state, settings)


def operate(
    portfolio: Portfolio, plan: Plan, scenarios: Scenarios, outcome: Outcome, state: State, settings: Settings
) -> Operation:
    """Run the real day, and count the premium and the plants' running costs."""
    grid, spot = outcome.grid, outcome.actual.spot_price[0]
    wind_mw = {farm: outcome.wind_mw(farm, grid) for farm in portfolio.wind_farms}
    price = settings.paid_price(spot) - portfolio.market.on(grid.day).trading_fee_per_mwh
    schedule = follow_ratios(portfolio, plan.schedule, wind_mw, price, state)
    running_cost = np.zeros(grid.size)
    for name, flows in schedule.storage.items():
        plant = portfolio.pumped_storage[name]
        running_cost += (
            plant.pump_cost_per_mwh * flows.pump_mw + plant.turbine_cost_per_mwh * flows.turbine_mw
        )
    premium = (settings.paid_price(spot) - spot) * schedule.net_mw
    return Operation(schedule, {"premium": grid.hours * premium, "running_cost": -grid.hours * running_cost})


def cluster_quantile(fan: Fan, level: float) -> Mapping[str, Floats]:
    """A quantile of the farms' joint output, shared among them as their expected outputs are."""
    total, mean = fan.quantile(fan.total_wind_mw, level), fan.mean()
    scale = np.divide(total, mean.total_wind_mw[0], out=np.zeros_like(total), where=total > 0)
    return {farm: scale * paths[0] for farm, paths in mean.wind_mw.items()}
