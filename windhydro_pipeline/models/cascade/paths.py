"""The scenarios of a stochastic plan, on its own steps."""

import numpy as np

from windhydro_pipeline.models.cascade.settings import Settings
from windhydro_pipeline.planning import Fan, Limits, Scenarios
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.scenarios.parametric import draw_scenarios
from windhydro_pipeline.timeseries import MINUTE, TimeGrid

_RECENT_DAYS = 30


def stochastic_fan(portfolio: Portfolio, scenarios: Scenarios, steps: TimeGrid, settings: Settings) -> Fan:
    """The paper's errors around the point forecast if they are configured, else the project's scenarios."""
    rng = np.random.default_rng(scenarios.seed)
    if settings.scenarios is not None:
        fan = draw_scenarios(scenarios.point.on(steps), portfolio.wind_farms, settings.scenarios, rng)
    else:
        fan = scenarios.reduced.on(steps)
        fan = fan if steps == scenarios.grid else _with_measured_ripple(fan, portfolio, scenarios, rng)
    limits = Limits.of(portfolio, steps)
    return fan.with_wind({farm: limits.usable_wind_mw(farm, fan.wind_mw[farm]) for farm in limits.wind})


def _with_measured_ripple(
    fan: Fan, portfolio: Portfolio, scenarios: Scenarios, rng: np.random.Generator
) -> Fan:
    """Give each path the movement within periods that was measured on a recent day, if any was.

    The movement is damped where it would take the wind below zero or above capacity, so means stay.
    """
    steps, periods, history = fan.grid, scenarios.grid, scenarios.history
    days = rng.integers(2, 2 + _RECENT_DAYS, len(fan))
    wind, shape = dict(fan.wind_mw), (len(fan), periods.size, -1)
    for name, farm in portfolio.wind_farms.items():
        if name not in history.farms:
            continue
        measured = history.wind_mw(name, "wind_actual")
        past = [
            measured.on(TimeGrid(steps.start - day * 1440 * MINUTE, steps.minutes, steps.size))
            for day in days
        ]
        levels, paths = np.reshape(past, shape), wind[name].reshape(shape)
        ripple = np.nan_to_num(levels - levels.mean(axis=2, keepdims=True))
        room = np.maximum(np.where(ripple < 0, paths, farm.capacity_mw - paths), 0.0)
        damping = np.divide(room, np.abs(ripple), out=np.ones_like(room), where=np.abs(ripple) > room)
        wind[name] = np.maximum(paths + ripple * damping.min(axis=2, keepdims=True), 0.0).reshape(
            len(fan), -1
        )
    return fan.with_wind(wind)
