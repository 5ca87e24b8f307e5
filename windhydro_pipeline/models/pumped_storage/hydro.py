"""Function B: a hydro plant with its own owner, which may pump and may hold reserve for the farms."""

from dataclasses import replace

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.pumped_storage import accounts
from windhydro_pipeline.models.pumped_storage.cluster import (
    farm_paths,
    only_path,
    real_wind,
    sold_wind,
    wind_output_mw,
)
from windhydro_pipeline.models.pumped_storage.formulation import solve_one_mode
from windhydro_pipeline.models.pumped_storage.hydro_cycle import HydroCycle
from windhydro_pipeline.models.pumped_storage.margins import Margins
from windhydro_pipeline.models.pumped_storage.reserve_search import CANDIDATES, past_profits
from windhydro_pipeline.models.pumped_storage.reserve_use import use_reserve
from windhydro_pipeline.models.pumped_storage.settings import MIN_SEARCH_DAYS, Settings
from windhydro_pipeline.models.pumped_storage.tables import by_period
from windhydro_pipeline.optimize.horizon_end import missed_targets
from windhydro_pipeline.planning import Bids, Operation, Outcome, Plan, Scenarios, Schedule, State
from windhydro_pipeline.portfolio import Portfolio

_PAPERS_BEST_QUANTILE = 0.75


def plan_hydro_only(portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings) -> Plan:
    """S1: sell the day's inflow in the dearest hours."""
    plants = {name: p.model_copy(update={"pump_mw": 0.0}) for name, p in portfolio.pumped_storage.items()}
    return plan_pumping(portfolio.model_copy(update={"pumped_storage": plants}), scenarios, state, settings)


def plan_pumping(portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings) -> Plan:
    """S2: also buy power to pump."""
    return _plan(portfolio, scenarios, state, settings, Margins.none(scenarios.grid))


def plan_reserve(portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings) -> Plan:
    """S3: also hold back power, water and room for the wind's deviations up to a quantile."""
    quantile, tables, flags = _choose_quantile(portfolio, scenarios, state, settings)
    fan, forecast_mw = farm_paths(portfolio, scenarios.full), farm_paths(portfolio, scenarios.point)
    low_mw, high_mw = (fan.quantile(fan.total_wind_mw, level) for level in (1 - quantile, quantile))
    plan = _plan(
        portfolio, scenarios, state, settings, Margins.around(forecast_mw.total_wind_mw[0], low_mw, high_mw)
    )
    held = {name: plan.details[name].sum(axis=0) for name in ("deficit_mw", "surplus_mw")}
    tables["reserve_margins"] = by_period(scenarios.grid, quantile=quantile, **held)
    return replace(plan, tables=tables, flags=flags + plan.flags)


def operate_hydro(
    portfolio: Portfolio, plan: Plan, scenarios: Scenarios, outcome: Outcome, state: State, settings: Settings
) -> Operation:
    """Deliver the plants' bids, use the reserve if there is one, and divide the profit between the owners."""
    grid = outcome.grid
    wind = real_wind(
        plan.schedule, outcome, settings.net_price(outcome.actual.spot_price[0], portfolio, grid)
    )
    deviation_mw = wind_output_mw(Schedule(grid, wind=wind)) - wind_output_mw(plan.schedule)
    flows, used_mw = use_reserve(
        portfolio, grid, plan.schedule.storage, margins_of(plan), deviation_mw, state
    )
    schedule = Schedule(grid, storage=flows, wind=wind)
    operation = accounts.operation_of(portfolio, plan, schedule, outcome, settings, stored_earns=False)
    tables = {
        "owner_profits": accounts.owner_profits(
            portfolio, plan, operation, used_mw, outcome, state, settings
        ),
        "reserve_use": by_period(grid, deviation_mw=deviation_mw, used_mw=used_mw),
    }
    return replace(operation, tables={**operation.tables, **tables})


def margins_of(plan: Plan) -> dict[str, Margins]:
    """What each plant holds back. The rows of `details` are in the order of the plants' names."""
    rows = zip(
        sorted(plan.schedule.storage), plan.details["deficit_mw"], plan.details["surplus_mw"], strict=True
    )
    return {name: Margins(deficit_mw, surplus_mw) for name, deficit_mw, surplus_mw in rows}


def _plan(
    portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings, margins: Margins
) -> Plan:
    """The plants' best cycle within these margins; the bid is theirs and the farms' forecast together."""
    grid, plants, spot = scenarios.grid, portfolio.pumped_storage, scenarios.point.spot_price[0]
    fee = portfolio.market.on(grid.day).trading_fee_per_mwh
    cycle, price = HydroCycle(portfolio, grid, state, settings), settings.net_price(spot, portfolio, grid)
    shares = margins.shared(cycle.limits.storage)
    cycle.set_prices(spot, fee)
    cycle.hold_back(shares)
    result = solve_one_mode(cycle.problem, plants, settings)
    schedule = Schedule(
        grid, storage=cycle.flows(), wind=sold_wind(only_path(portfolio, scenarios.point), price)
    )
    wind_income = grid.hours * float(price @ wind_output_mw(schedule))
    details: dict[str, Floats] = {
        "deficit_mw": np.array([shares[name].deficit_mw for name in sorted(plants)]),
        "surplus_mw": np.array([shares[name].surplus_mw for name in sorted(plants)]),
    }
    return Plan(
        Bids.fixed(grid, schedule.net_mw),
        schedule,
        replace(result, objective=cycle.income() + wind_income),
        details=details,
        flags=missed_targets(cycle.problem, cycle.problem.model, cycle.targets),
    )


def _choose_quantile(
    portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings
) -> tuple[float, dict[str, pd.DataFrame], tuple[str, ...]]:
    """The quantile, the table of the search if there was one, and a flag if there could be none."""
    if settings.reserve.quantile != "best":
        return settings.reserve.quantile, {}, ()
    profits = past_profits(portfolio, scenarios.history, scenarios.grid, state, settings)
    if len(profits) < MIN_SEARCH_DAYS:
        flag = (
            f"the search for the reserve's quantile has {len(profits)} complete past days and needs "
            f"{MIN_SEARCH_DAYS}, so the quantile is {_PAPERS_BEST_QUANTILE}"
        )
        return _PAPERS_BEST_QUANTILE, {}, (flag,)
    # Rounding to the cent gives a tie to the smaller reserve.
    mean = profits.mean(axis=0).round(2)
    table = pd.DataFrame({"quantile": CANDIDATES, "past_days": len(profits), "mean_profit": mean})
    return CANDIDATES[int(mean.argmax())], {"reserve_search": table}, ()
