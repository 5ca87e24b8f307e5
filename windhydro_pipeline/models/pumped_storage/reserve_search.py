"""The best reserve quantile, found by running each candidate over the days before. Section 6.3.

A past day's reserve comes from the known errors of wind forecasts at a similar level, not from the user's
quantile inputs. The highest joint profit wins.
"""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.settlement import running_cost
from windhydro_pipeline.models.pumped_storage.accounts import imbalance_loss
from windhydro_pipeline.models.pumped_storage.cluster import capacity_mw
from windhydro_pipeline.models.pumped_storage.hydro_cycle import HydroCycle
from windhydro_pipeline.models.pumped_storage.margins import Margins
from windhydro_pipeline.models.pumped_storage.reserve_use import use_reserve
from windhydro_pipeline.models.pumped_storage.settings import Settings
from windhydro_pipeline.planning import Fan, Schedule, State
from windhydro_pipeline.planning.fan import PRICES, derive_prices
from windhydro_pipeline.planning.targets import water_price
from windhydro_pipeline.portfolio import Portfolio, Rules
from windhydro_pipeline.timeseries import MINUTE, History, TimeGrid

CANDIDATES = (0.55, 0.65, 0.75, 0.85, 0.95)
_ERROR_DAYS = 365
_FORECAST_CLASSES = 5


@dataclass(frozen=True, eq=False)
class _PastDay:
    """A complete day by the hour, with the margins that each candidate would have held."""

    prices: Fan
    price_forecast: Floats
    deviation_mw: Floats
    margins: list[Margins]


def past_profits(
    portfolio: Portfolio, history: History, today: TimeGrid, state: State, settings: Settings
) -> Floats:
    """What each of `CANDIDATES` would have earned beyond the wind's spot value: complete days x candidates.

    Each day starts from today's state under today's rules, is planned on the prices of 24 hours earlier, as
    in the paper, and has its water valued as in the backtest.
    """
    rules, portfolio = portfolio.market.on(today.day), portfolio.with_restrictions(lambda _: False)
    cycles: dict[int, HydroCycle] = {}
    profits = []
    for day in _past_days(portfolio, history, today, settings.reserve.search_days):
        grid = day.prices.grid
        if grid.size not in cycles:
            cycles[grid.size] = HydroCycle(portfolio, grid, state, settings)
        cycles[grid.size].set_prices(day.price_forecast, rules.trading_fee_per_mwh)
        profits.append([_profit(portfolio, cycles[grid.size], day, m, rules) for m in day.margins])
    return np.array(profits).reshape(-1, len(CANDIDATES))


def _profit(portfolio: Portfolio, cycle: HydroCycle, day: _PastDay, margins: Margins, rules: Rules) -> float:
    plants, grid, spot = cycle.plants, day.prices.grid, day.prices.spot_price[0]
    shares = margins.shared(cycle.limits.storage)
    cycle.hold_back(shares)
    # The LP serves: should it pump and generate at once, the replay runs only the difference.
    cycle.problem.solve()
    planned = Schedule(grid, storage=cycle.flows())
    flows, _ = use_reserve(portfolio, grid, planned.storage, shares, day.deviation_mw, cycle.state)
    real = Schedule(grid, storage=flows)
    sold_mw, delivered_mw = planned.net_mw, real.net_mw
    income = grid.hours * (spot * delivered_mw - rules.trading_fee_per_mwh * np.abs(sold_mw))
    costs = imbalance_loss(day.deviation_mw + delivered_mw - sold_mw, day.prices, rules)
    left_mwh = sum(
        (flows[name].energy_mwh[-1] - cycle.state.energy_mwh[name]) * plant.turbine_efficiency
        for name, plant in plants.items()
    )
    return float((income - costs - running_cost(portfolio, real)).sum() + left_mwh * water_price(spot))


def _past_days(portfolio: Portfolio, history: History, today: TimeGrid, count: int) -> list[_PastDay]:
    """Those of the `count` days up to the day before yesterday that have all their data."""
    if any(farm not in history.farms for farm in portfolio.wind_farms):
        return []
    hours = 24 * (max(_ERROR_DAYS, count) + 2)
    window = TimeGrid(today.start - hours * 60 * MINUTE, 60, hours, today.timezone)
    forecast_mw, actual_mw = (
        sum((history.wind_mw(farm, kind).on(window) for farm in portfolio.wind_farms), np.zeros(hours))
        for kind in ("wind_forecast", "wind_actual")
    )
    deviation_mw = actual_mw - forecast_mw
    if not np.isfinite(deviation_mw).any():
        return []
    spot, *others = (history[name].on(window) for name in PRICES)
    up, down, single = derive_prices(spot, *others)
    price_forecast = history["spot_price"].on(replace(window, start=window.start - 24 * 60 * MINUTE))
    complete = np.isfinite(deviation_mw + price_forecast + spot + up + down + single)
    margins = _margins(forecast_mw, deviation_mw, capacity_mw(portfolio))
    days = []
    for back in range(count + 1, 1, -1):
        grid = TimeGrid.for_day(today.day - timedelta(back), today.timezone, 15)
        first, stop = (int((moment - window.start) / MINUTE) // 60 for moment in (grid.start, grid.end))
        if complete[at := slice(first, stop)].all():
            fan = Fan.of(
                window.part(first, stop),
                spot[at],
                up_price=up[at],
                down_price=down[at],
                imbalance_price=single[at],
            )
            own = [Margins(m.deficit_mw[at], m.surplus_mw[at]) for m in margins]
            days.append(_PastDay(fan, price_forecast[at], deviation_mw[at], own))
    return days


def _margins(forecast_mw: Floats, deviation_mw: Floats, most_mw: float) -> list[Margins]:
    """For each candidate, margins from the known errors of forecasts at a similar level."""
    known = np.isfinite(deviation_mw)
    edges = np.quantile(forecast_mw[known], np.linspace(0, 1, _FORECAST_CLASSES + 1)[1:-1])
    classes = edges.searchsorted(forecast_mw)
    levels = np.array([1 - np.array(CANDIDATES), CANDIDATES])
    errors_mw = np.zeros((*levels.shape, len(forecast_mw)))
    for number in np.unique(classes[known]):
        members = known & (classes == number)
        errors_mw[..., members] = np.quantile(deviation_mw[members], levels)[..., None]
    lows, highs = np.clip(forecast_mw + errors_mw, 0, most_mw)
    return [Margins.around(forecast_mw, low, high) for low, high in zip(lows, highs, strict=True)]
