"""Systems and weeks small enough to solve in other ways."""

import numpy as np

from tests.builders import grid_of, hydro
from windhydro_pipeline.models.water_value.dispatch import Dispatcher
from windhydro_pipeline.models.water_value.linear_day import LinearDay
from windhydro_pipeline.models.water_value.recursion import plant_volumes
from windhydro_pipeline.models.water_value.system import Prices, Stage, System, Weather
from windhydro_pipeline.portfolio import Portfolio

HM3 = 0.0036  # 1 m³/s for an hour
ONE = np.ones((1, 1))


def system_of(plants, commitments_mw, limit_mw, reservoirs=("lake",)):
    return System(
        Portfolio(hydro_plants=plants), reservoirs, np.array(commitments_mw, float), limit_mw, 200.0
    )


def lake(size_mwh, most_mw, **keys):
    """A plant that makes 1 MW of 1 m³/s."""
    return hydro(
        ((0, 0), (most_mw, most_mw)), **{"max_volume_hm3": size_mwh * HM3, "start_volume_hm3": 0} | keys
    )


def stage_of(spot, load_mw, weathers, transition, spreads=(4.0, 6.0)):
    """`weathers` holds (inflow by plant, winds, their probabilities)."""
    spot = np.array(spot, float)
    days = tuple(
        Weather(np.outer(inflow, np.ones(len(spot))), np.array(winds, float), np.array(chances, float))
        for inflow, winds, chances in weathers
    )
    prices = Prices(spot, spot - spreads[0], spot + spreads[1])
    return Stage(grid_of(len(spot)), prices, np.array(load_mw, float), days, np.array(transition, float))


def started(system, stage, storage, weather, point, future, tolerance=1e-6, day=None):
    day = day or LinearDay(system, stage.grid, storage, cyclic=True)
    day.set_prices(stage.prices)
    dispatcher = Dispatcher(day, tolerance)
    dispatcher.start(plant_volumes(system, point), weather.inflow_m3s, future)
    return dispatcher
