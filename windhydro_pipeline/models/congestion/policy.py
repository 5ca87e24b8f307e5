"""The real day of both owners: the auction, hydro's dispatch, wind's curtailment and each one's income."""

from dataclasses import replace

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.operator import Operator
from windhydro_pipeline.evaluate.settlement import Settlement, settle
from windhydro_pipeline.models.congestion.curves import Curves
from windhydro_pipeline.models.congestion.line import hydro_on_line_mw, wind_behind_line
from windhydro_pipeline.models.congestion.replanning import Period, RealDay
from windhydro_pipeline.models.congestion.settings import Settings
from windhydro_pipeline.models.congestion.trees import defined_prices
from windhydro_pipeline.models.congestion.week import Week, room_mw, stretches
from windhydro_pipeline.optimize.highs.garbage import without_garbage_collection
from windhydro_pipeline.planning import Bids, Limits, Operation, Outcome, Plan, Scenarios, Schedule, State
from windhydro_pipeline.planning.reach import as_learnt
from windhydro_pipeline.portfolio import Portfolio, Rules


@without_garbage_collection
def operate(
    portfolio: Portfolio, plan: Plan, scenarios: Scenarios, outcome: Outcome, state: State, settings: Settings
) -> Operation:
    """Clear the curves at the real price, and run the day with hydro first on the line."""
    grid, actual, learnt = outcome.grid, outcome.actual, as_learnt(portfolio, outcome.grid)
    week = _week(learnt.pop(0), plan, scenarios, state, settings)
    operator = Operator(
        portfolio,
        grid,
        state,
        outcome.inflows(portfolio, grid),
        expected_m3s=week.day.inflow_m3s,
        spot_price=actual.spot_price[0],
    )
    line_mw, other_mw, base_mw = (
        Curves(grid, plan.details["prices"], plan.details[key]).bids().clear(actual.spot_price[0])
        for key in ("line_mw", "other_mw", "base_line_mw")
    )
    room = room_mw(settings, outcome.load_share, grid)
    wind_mw = {farm: outcome.wind_mw(farm, grid) for farm in portfolio.wind_farms}
    total_wind_mw, (up, down) = np.sum(list(wind_mw.values()), axis=0), defined_prices(actual)
    trades = plan.strategy == "coordinated"
    day = RealDay(
        week, np.array([line_mw, other_mw]), settings.other_regulation_mw if trades else None, operator
    )
    for t in grid.steps:
        if t in learnt:
            day.learn(t, Limits.of(learnt[t], grid))
        day.run(t, Period(room[t], total_wind_mw[t], up[0, t], down[0, t]))

    hydro = operator.hydro
    schedule = Schedule(grid, hydro=hydro, wind=wind_behind_line(hydro, settings.line_plants, wind_mw, room))
    # Hydro is paid for the room it gave up in the auction, as far as it could have used it and did not.
    taken_mw = np.maximum(line_mw, hydro_on_line_mw(hydro, settings.line_plants))
    usable_mw = np.sum(
        [operator.limits.hydro[name].max_mw for name in dict.fromkeys(settings.line_plants)], axis=0
    )
    reduction_mw = np.maximum(np.minimum(base_mw, usable_mw) - taken_mw, 0.0)
    flags = tuple(flag for flag in day.flags() if flag not in plan.flags)
    operation = Operation(schedule, regulation_mw=day.regulation_mw.sum(axis=0), flags=flags)
    rules = portfolio.market.on(grid.day)
    owners = _settle_owners(plan, operation, outcome, rules, grid.hours * week.service_price * reduction_mw)
    # The owners answer for their own imbalances, which the portfolio's settlement nets.
    netted = settle(plan.bids, operation, actual, rules).profit
    traded_mw, spot = day.regulation_mw.sum(axis=0), actual.spot_price[0]
    premium = np.where(traded_mw > 0, actual.up_price[0], actual.down_price[0]) - spot
    incomes = [
        _income_table("hydro", owners["hydro"], grid.hours * traded_mw * premium + 0.0),
        _income_table("wind", owners["wind"], np.zeros(grid.size)),
    ]
    tables = {
        "shared_line": _line_table(
            schedule, settings, room, reduction_mw, day.regulation_mw[0], week.service_price
        ),
        "owner_income": pd.concat(incomes, ignore_index=True),
    }
    apart = owners["hydro"].profit + owners["wind"].profit - netted
    return replace(operation, cashflows={"separate_balancing": apart}, tables=tables)


def _week(portfolio: Portfolio, plan: Plan, scenarios: Scenarios, state: State, settings: Settings) -> Week:
    """The week that was planned on, with the real state."""
    day, later = stretches(portfolio, scenarios, settings)
    penalty, transit_price, service_price = plan.details["terms"].tolist()
    return Week(
        portfolio=portfolio,
        line_plants=settings.line_plants,
        state=state,
        day=day,
        later=later,
        later_price=plan.details["later_price"],
        later_wind_mw=plan.details["later_wind_mw"],
        target_hm3=plan.details["target_hm3"],
        penalty=penalty,
        transit_price=transit_price,
        service_price=service_price,
        far_short_price=plan.details.get("short_price", np.inf),
        waste_per_he=plan.details.get("waste_price", 0.0),
    )


def _settle_owners(
    plan: Plan, operation: Operation, outcome: Outcome, rules: Rules, service: Floats
) -> dict[str, Settlement]:
    grid, details, schedule = outcome.grid, plan.details, operation.schedule
    hydro_bids = Curves(grid, details["prices"], details["line_mw"] + details["other_mw"]).bids()
    hydro = Operation(replace(schedule, wind={}), {"service": service}, operation.regulation_mw)
    wind = Operation(replace(schedule, hydro={}), {"service": -service})
    return {
        "hydro": settle(hydro_bids, hydro, outcome.actual, rules),
        "wind": settle(Bids.fixed(grid, details["wind_bid_mw"]), wind, outcome.actual, rules),
    }


def _income_table(owner: str, settled: Settlement, regulation_gain: Floats) -> pd.DataFrame:
    service = settled.cashflows["service"]
    fees = sum((x for kind, x in settled.cashflows.items() if kind.endswith("_fee")), np.zeros(len(service)))
    return pd.DataFrame(
        {
            "owner": owner,
            "time_utc": settled.grid.times.astype("datetime64[s]"),
            "minutes": settled.grid.minutes,
            "sold_mw": settled.sold_mw,
            "delivered_mw": settled.delivered_mw,
            "spot_revenue": settled.spot_revenue,
            "balancing_cashflow": settled.imbalance_cashflow + settled.cashflows.get("regulation", 0.0),
            "service_cashflow": service,
            "fee_cashflow": fees,
            "profit": settled.profit,
            "regulation_gain": regulation_gain,
        }
    )


def _line_table(
    schedule: Schedule,
    settings: Settings,
    room: Floats,
    reduction_mw: Floats,
    regulation_mw: Floats,
    price: float,
) -> pd.DataFrame:
    hydro_mw, load_mw = hydro_on_line_mw(schedule.hydro, settings.line_plants), room - settings.line_mw
    wind_mw = sum(flows.output_mw for flows in schedule.wind.values())
    return pd.DataFrame(
        {
            "time_utc": schedule.grid.times.astype("datetime64[s]"),
            "minutes": schedule.grid.minutes,
            "hydro_mw": hydro_mw,
            "wind_mw": wind_mw,
            "curtailed_mw": sum(flows.available_mw - flows.output_mw for flows in schedule.wind.values()),
            "local_load_mw": load_mw,
            "flow_mw": hydro_mw + wind_mw - load_mw,
            "limit_mw": settings.line_mw,
            "reduction_mw": reduction_mw,
            "regulation_mw": regulation_mw,
            "service_price": price,
        }
    )
