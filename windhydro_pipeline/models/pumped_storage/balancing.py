"""Function C: the farms bid alone, and the plants work against their imbalance. Section 5."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from windhydro_pipeline.evaluate.operator import Operator
from windhydro_pipeline.models.pumped_storage.accounts import operation_of
from windhydro_pipeline.models.pumped_storage.cluster import (
    capacity_mw,
    cluster_quantile,
    delivers,
    only_path,
    real_wind,
    wind_output_mw,
)
from windhydro_pipeline.models.pumped_storage.intraday import plan_window
from windhydro_pipeline.models.pumped_storage.settings import Settings
from windhydro_pipeline.models.pumped_storage.tables import by_period
from windhydro_pipeline.models.pumped_storage.trading import sell_wind
from windhydro_pipeline.models.pumped_storage.updates import Updater
from windhydro_pipeline.planning import Limits, Operation, Outcome, Plan, Scenarios, Schedule, State
from windhydro_pipeline.planning.reach import as_learnt
from windhydro_pipeline.portfolio import Portfolio


def plan_wind_bid(portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings) -> Plan:
    """Section 5.1: bid the point forecast or a quantile, up to the farms' capacity."""
    if settings.balancing.robustness is None:
        wind_mw = only_path(portfolio, scenarios.point)
    else:
        wind_mw = cluster_quantile(portfolio, scenarios.full, 1 - settings.balancing.robustness)
    scale = capacity_mw(portfolio) / np.maximum(sum(wind_mw.values()), capacity_mw(portfolio))
    return sell_wind(portfolio, scenarios, {farm: scale * mw for farm, mw in wind_mw.items()}, settings)


def operate_filter(
    portfolio: Portfolio, plan: Plan, scenarios: Scenarios, outcome: Outcome, state: State, settings: Settings
) -> Operation:
    """(25) to (31): cancel each period's imbalance as far as possible, the most efficient plant first."""
    day, plants = _RealDay(portfolio, plan, outcome, state, settings), portfolio.pumped_storage
    order = sorted(plants, key=lambda name: -plants[name].pump_efficiency * plants[name].turbine_efficiency)
    for t, missing_mw in enumerate(plan.bids.clear(outcome.actual.spot_price[0]) - day.total_wind_mw):
        for name in order:
            missing_mw -= day.operator.store(name, t, missing_mw)
    schedule = day.schedule()
    return operation_of(portfolio, plan, schedule, outcome, settings)


def operate_strategic(
    portfolio: Portfolio, plan: Plan, scenarios: Scenarios, outcome: Outcome, state: State, settings: Settings
) -> Operation:
    """Plan a window on updated forecasts, follow its first hours, and plan again from the real level."""
    grid, spot = outcome.grid, outcome.actual.spot_price[0]
    day, updater = _RealDay(portfolio, plan, outcome, state, settings), Updater(portfolio, scenarios, outcome)
    sold_mw, price = plan.bids.clear(spot), settings.paid_price(spot)
    every = settings.balancing.every_hours * 60 // grid.minutes
    length = settings.balancing.window_hours * 60 // grid.minutes
    log, learnt = np.zeros((4, grid.size)), as_learnt(portfolio, grid)
    for first in range(0, grid.size, every):
        kept, stop = min(first + every, grid.size), min(first + length, grid.size)
        update, at = updater.update(first, kept, stop), slice(first, stop)
        update = replace(update, wind_mw=update.wind_mw * day.delivers[at])
        levels_mwh = {name: day.operator.energy_mwh(name, first) for name in portfolio.pumped_storage}
        limits = Limits.of(learnt[max(step for step in learnt if step <= first)], grid.part(first, stop))
        setpoints_mw = plan_window(limits, sold_mw[at], price[at], update, levels_mwh, settings)
        for t in range(first, kept):
            day.follow(t, {name: mw[t - first] for name, mw in setpoints_mw.items()})
        log[:, at] = (
            update.wind_mw,
            update.surplus_penalty,
            update.deficit_penalty,
            sum(setpoints_mw.values()),
        )
    schedule = day.schedule()
    operation = operation_of(portfolio, plan, schedule, outcome, settings)
    setpoints = by_period(
        grid, wind_forecast_mw=log[0], surplus_penalty=log[1], deficit_penalty=log[2], setpoint_mw=log[3]
    )
    return replace(operation, tables={**operation.tables, "intraday_setpoints": setpoints})


class _RealDay:
    """The real wind, and the plants as they run."""

    def __init__(
        self, portfolio: Portfolio, plan: Plan, outcome: Outcome, state: State, settings: Settings
    ) -> None:
        self.grid, self.nominal_mw = outcome.grid, capacity_mw(portfolio)
        price = settings.net_price(outcome.actual.spot_price[0], portfolio, self.grid)
        self.wind, self.delivers = real_wind(plan.schedule, outcome, price), delivers(plan.schedule, price)
        self.total_wind_mw = wind_output_mw(Schedule(self.grid, wind=self.wind))
        self.operator = Operator(portfolio, self.grid, state)

    def follow(self, step: int, setpoints_mw: Mapping[str, float]) -> None:
        """(45) to (51): the nearest to the set-points that neither buys power nor exceeds the capacity."""
        output_mw = self.total_wind_mw[step]
        for name, setpoint_mw in setpoints_mw.items():
            allowed_mw = min(max(setpoint_mw, -output_mw), max(0.0, self.nominal_mw - output_mw))
            output_mw += self.operator.store(name, step, allowed_mw)

    def schedule(self) -> Schedule:
        return replace(self.operator.schedule(), wind=self.wind)
