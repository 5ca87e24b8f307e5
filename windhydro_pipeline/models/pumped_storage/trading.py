"""Function A's strategies, and wind alone, against which they are measured. Section 3."""

from collections.abc import Mapping

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.pumped_storage.accounts import operation_of
from windhydro_pipeline.models.pumped_storage.cluster import (
    cluster_quantile,
    only_path,
    real_wind,
    sold_wind,
)
from windhydro_pipeline.models.pumped_storage.day_ahead import plan_day_ahead
from windhydro_pipeline.models.pumped_storage.policy import follow_ratios
from windhydro_pipeline.models.pumped_storage.settings import Settings
from windhydro_pipeline.planning import (
    Bids,
    Operation,
    Outcome,
    Plan,
    Scenarios,
    Schedule,
    SolveResult,
    State,
)
from windhydro_pipeline.portfolio import Portfolio


def sell_wind(
    portfolio: Portfolio, scenarios: Scenarios, wind_mw: Mapping[str, Floats], settings: Settings
) -> Plan:
    """Bid this wind, with the plants idle."""
    grid = scenarios.grid
    price = settings.net_price(scenarios.point.spot_price[0], portfolio, grid)
    schedule = Schedule(grid, wind=sold_wind(wind_mw, price))
    expected = grid.hours * float(price @ schedule.net_mw)
    return Plan(Bids.fixed(grid, schedule.net_mw), schedule, SolveResult("optimal", expected))


def plan_wind_only(portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings) -> Plan:
    return sell_wind(portfolio, scenarios, only_path(portfolio, scenarios.point), settings)


def plan_point(portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings) -> Plan:
    """Section 3.1: plan on the point forecasts."""
    wind_mw = only_path(portfolio, scenarios.point)
    return plan_day_ahead(portfolio, scenarios.grid, scenarios.point.spot_price[0], wind_mw, state, settings)


def plan_chance(portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings) -> Plan:
    """(13): plan on the wind that comes with the probability `robustness`."""
    wind_mw = cluster_quantile(portfolio, scenarios.full, 1 - settings.robustness)
    return plan_day_ahead(portfolio, scenarios.grid, scenarios.point.spot_price[0], wind_mw, state, settings)


def operate_wind_only(
    portfolio: Portfolio, plan: Plan, scenarios: Scenarios, outcome: Outcome, state: State, settings: Settings
) -> Operation:
    """Deliver the wind."""
    price = settings.net_price(outcome.actual.spot_price[0], portfolio, outcome.grid)
    schedule = Schedule(outcome.grid, wind=real_wind(plan.schedule, outcome, price))
    return operation_of(portfolio, plan, schedule, outcome, settings)


def operate_ratios(
    portfolio: Portfolio, plan: Plan, scenarios: Scenarios, outcome: Outcome, state: State, settings: Settings
) -> Operation:
    """Section 3.2: keep the plan's proportions."""
    grid, spot = outcome.grid, outcome.actual.spot_price[0]
    wind_mw = {farm: outcome.wind_mw(farm, grid) for farm in portfolio.wind_farms}
    price = settings.net_price(spot, portfolio, grid)
    schedule = follow_ratios(portfolio, plan.schedule, wind_mw, price, state)
    return operation_of(portfolio, plan, schedule, outcome, settings)
