"""The 30-bus system of the studies, and a synthetic day for it."""

from datetime import date
from typing import Any

import numpy as np
import yaml

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.robust.day import Forecast
from windhydro_pipeline.models.robust.settings import Settings
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.resources import DATA_DIR
from windhydro_pipeline.timeseries import TimeGrid

# Shares of the peak load and of wind capacity at every second hour. The paper shows its own only in a figure.
_LOAD = (0.68, 0.62, 0.60, 0.66, 0.83, 0.95, 0.92, 0.89, 0.92, 1.0, 0.97, 0.83, 0.68)
_WIND = (0.62, 0.68, 0.66, 0.60, 0.50, 0.42, 0.38, 0.36, 0.40, 0.46, 0.54, 0.60, 0.62)
# The interval's two sides as shares of the forecast: about 1,150 and 1,000 MWh, as in the paper's Table 1.
_ERROR_UP, _ERROR_DOWN = 0.22, 0.19


def thirty_buses(**changes: Any) -> tuple[Portfolio, Settings]:
    """The demo's plants and settings, at the paper's 15 minutes and a gap of 0.5 %."""
    system = yaml.safe_load((DATA_DIR / "demo" / "robust.yaml").read_text(encoding="utf-8"))
    settings = (
        system.pop("models")["robust"]
        | {"period_minutes": 15, "gap": 0.005, "branch_and_bound": True}
        | changes
    )
    return Portfolio(**system), Settings(**settings)


def synthetic_day(portfolio: Portfolio, settings: Settings, seed: int | None = None) -> Forecast:
    """A windy night and an evening peak. With a seed, each farm's wind is shifted in time and scaled."""
    grid = TimeGrid.for_day(date(2016, 2, 3), "UTC", settings.period_minutes)
    hours = (np.arange(grid.size) + 0.5) * grid.hours

    def shape(shares: tuple[float, ...], later_h: float = 0.0) -> Floats:
        return np.interp((hours - later_h) % 24, np.arange(0, 25, 2), shares)

    rng, wind = np.random.default_rng(seed), []
    for farm in portfolio.wind_farms.values():
        scale, later_h = (1.0, 0.0) if seed is None else (rng.uniform(0.6, 1.0), rng.uniform(-3, 3))
        wind.append(farm.capacity_mw * scale * shape(_WIND, later_h))
    wind_mw = np.array(wind)
    inflows = {name: np.full(grid.size, plant.inflow_m3s) for name, plant in portfolio.hydro_plants.items()}
    load_mw = settings.peak_load_mw * shape(_LOAD)
    return Forecast(grid, load_mw, wind_mw, _ERROR_UP * wind_mw, _ERROR_DOWN * wind_mw, inflows)
