"""The farms as one cluster."""

from collections.abc import Mapping

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats
from windhydro_pipeline.planning import Fan, Outcome, Schedule, WindFlows
from windhydro_pipeline.portfolio import Portfolio


def capacity_mw(portfolio: Portfolio) -> float:
    return sum(farm.capacity_mw for farm in portfolio.wind_farms.values())


def farm_paths(portfolio: Portfolio, fan: Fan) -> Fan:
    """The fan with only this portfolio's farms."""
    return fan.with_wind({farm: fan.wind_mw[farm] for farm in portfolio.wind_farms})


def only_path(portfolio: Portfolio, fan: Fan) -> dict[str, Floats]:
    """Each farm's wind in a fan of one."""
    return {farm: fan.wind_mw[farm][0] for farm in portfolio.wind_farms}


def cluster_quantile(portfolio: Portfolio, fan: Fan, level: float) -> dict[str, Floats]:
    """A quantile of the farms' joint output, shared among them as their expected outputs are.

    Farms' quantiles do not add up: their errors partly cancel.
    """
    fan = farm_paths(portfolio, fan)
    total_mw, mean = fan.quantile(fan.total_wind_mw, level), fan.mean()
    scale = np.divide(total_mw, mean.total_wind_mw[0], out=np.zeros_like(total_mw), where=total_mw > 0)
    return {farm: scale * paths[0] for farm, paths in mean.wind_mw.items()}


def sold_wind(wind_mw: Mapping[str, Floats], price: Floats) -> dict[str, WindFlows]:
    """The wind that is planned for the grid: all of it, but none where its price is negative."""
    return {farm: WindFlows(mw, mw * (price >= 0)) for farm, mw in wind_mw.items()}


def delivers(planned: Schedule, price: Floats) -> Bools:
    """The periods in which the real wind goes to the grid: it was sold, or its real price is not negative."""
    return (wind_output_mw(planned) > 0) | (price >= 0)


def real_wind(planned: Schedule, outcome: Outcome, price: Floats) -> dict[str, WindFlows]:
    available = {farm: outcome.wind_mw(farm, outcome.grid) for farm in planned.wind}
    return {farm: WindFlows(mw, mw * delivers(planned, price)) for farm, mw in available.items()}


def wind_output_mw(schedule: Schedule) -> Floats:
    return sum((flows.output_mw for flows in schedule.wind.values()), np.zeros(schedule.grid.size))
