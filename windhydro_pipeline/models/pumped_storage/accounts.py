"""The money of a real day: the premium, running costs, the split of (34), and each owner's profit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.evaluation import evaluate
from windhydro_pipeline.evaluate.settlement import imbalance_cashflow, running_cost, settle
from windhydro_pipeline.models.pumped_storage.cluster import wind_output_mw
from windhydro_pipeline.models.pumped_storage.settings import Settings
from windhydro_pipeline.models.pumped_storage.tables import by_period
from windhydro_pipeline.planning import Fan, Operation, Outcome, Plan, Schedule, State
from windhydro_pipeline.planning.targets import water_price
from windhydro_pipeline.portfolio import Portfolio, Rules


def imbalance_loss(imbalance_mw: Floats, actual: Fan, rules: Rules) -> Floats:
    """(32): what an imbalance loses against trading it at spot, with its fee. Under one price it may gain."""
    at_spot = actual.spot_price[0] * imbalance_mw + rules.imbalance_fee_per_mwh * np.abs(imbalance_mw)
    return actual.grid.hours * at_spot - imbalance_cashflow(imbalance_mw, actual, rules)[0]


def operation_of(
    portfolio: Portfolio,
    plan: Plan,
    schedule: Schedule,
    outcome: Outcome,
    settings: Settings,
    *,
    stored_earns: bool = True,
) -> Operation:
    """A real day with its cash flows and its `revenue_split`.

    If `stored_earns` the premium, as stored wind does, then it is also valued with it.
    """
    premium_mw = schedule.net_mw if stored_earns else wind_output_mw(schedule)
    grid, spot = outcome.grid, outcome.actual.spot_price[0]
    premium = grid.hours * (settings.paid_price(spot) - spot)
    cashflows = {"premium": premium * premium_mw, "running_cost": -running_cost(portfolio, schedule)}
    operation = Operation(
        schedule, cashflows, water_price=water_price(settings.paid_price(spot)) if stored_earns else None
    )
    settled = settle(plan.bids, operation, outcome.actual, portfolio.market.on(grid.day))
    wind_mw = wind_output_mw(schedule)
    stored = grid.hours * spot * (wind_mw - settled.delivered_mw) + premium * (wind_mw - premium_mw)
    split = by_period(
        grid,
        wind_income=(grid.hours * spot + premium) * wind_mw,
        storage_cost=stored - cashflows["running_cost"],
        imbalance_cost=grid.hours * spot * (settled.delivered_mw - settled.sold_mw)
        - settled.imbalance_cashflow,
        market_fees=sum(cashflows.values()) - settled.other_cashflow,
    )
    return replace(operation, tables={"revenue_split": split})


def owner_profits(
    portfolio: Portfolio,
    plan: Plan,
    operation: Operation,
    used_mw: Floats,
    outcome: Outcome,
    state: State,
    settings: Settings,
) -> pd.DataFrame:
    """The day's profit, divided between the farms' owner and the plants'.

    The farms buy the reserve's energy at spot, or sell it so, and pay a share of the imbalance cost that
    it spared them.
    """
    grid, actual, rules = outcome.grid, outcome.actual, portfolio.market.on(outcome.grid.day)
    wind_mw, bid_mw = wind_output_mw(operation.schedule), wind_output_mw(plan.schedule)
    alone = imbalance_loss(wind_mw - bid_mw, actual, rules).sum()
    covered = imbalance_loss(wind_mw - bid_mw + used_mw, actual, rules).sum()
    fee = settings.reserve.fee_share * (alone - covered)
    income = settings.paid_price(actual.spot_price[0]) @ wind_mw - rules.trading_fee_per_mwh * bid_mw.sum()
    wind_profit = grid.hours * income - covered - fee
    joint = evaluate(portfolio, plan, operation, outcome, state)
    return pd.DataFrame(
        {
            "owner": ["wind", "storage"],
            "profit": [wind_profit, joint.profit - wind_profit],
            "reserve_fee": [-fee, fee],
            "water_value": [0.0, joint.water_left_mwh * joint.water_price],
        }
    )
