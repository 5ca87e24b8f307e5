"""Joint scenarios of wind and prices for one delivery day."""

import numpy as np

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.forecast import RegulationFit, SpotFit, WindFit
from windhydro_pipeline.forecast.clock import cutoff_of, window
from windhydro_pipeline.planning.fan import Fan
from windhydro_pipeline.scenarios.regulation_paths import regulation_paths
from windhydro_pipeline.scenarios.spot_paths import dependence_on_wind, pair_with_wind, spot_paths
from windhydro_pipeline.scenarios.wind_paths import surprises, wind_paths
from windhydro_pipeline.timeseries import History, TimeGrid

_MIN_DRAWS = 1000  # the expected regulating prices are means over at least this many paths


def generate(
    history: History,
    grid: TimeGrid,
    wind: WindFit,
    spot: SpotFit,
    regulation: RegulationFit,
    count: int,
    seed: int,
    *,
    allow_missing_forecast: bool = False,
) -> tuple[Fan, Fan]:
    """`count` equally likely paths, and the point forecast as a fan of one.

    The fits must be those of the history's delivery day, and `grid` that day. Wind is keyed by source
    and is a share of capacity. Periods with no wind forecast raise `MissingDataError`, unless
    `allow_missing_forecast` lets persistence and climatology stand in.
    """
    cutoff = cutoff_of(history)
    if grid != TimeGrid.for_day(cutoff.day, cutoff.timezone, grid.minutes):
        raise ValueError(f"the history is cut for {cutoff.day} in {cutoff.timezone}, which is not {grid}")
    if count < 1:
        raise InputError(f"scenarios.count is {count}; ask for at least 1")
    draws = max(count, _MIN_DRAWS)
    wind_rng, spot_rng, regulation_rng = np.random.default_rng(seed).spawn(3)
    hourly = window(history, cutoff.history_days)

    winds = wind_paths(history, grid, wind, draws, wind_rng, allow_missing_forecast)
    past, surprise = surprises(history, winds, hourly, grid)
    prices, price = spot_paths(history, grid, spot, draws, spot_rng)
    prices = pair_with_wind(prices, surprise, dependence_on_wind(spot, past, hourly), spot_rng)
    spreads = regulation_paths(grid, regulation, prices, surprise, past, regulation_rng)

    full = Fan.of(
        grid,
        prices,
        winds.paths,
        up_price=prices + spreads.up,
        down_price=prices - spreads.down,
        imbalance_price=prices + spreads.imbalance,
    )
    point = Fan.of(
        grid,
        price,
        winds.point,
        up_price=price + spreads.up.mean(axis=0),
        down_price=price - spreads.down.mean(axis=0),
        imbalance_price=price + spreads.imbalance.mean(axis=0),
    )
    return (full if count == draws else full.take(np.arange(count))), point
