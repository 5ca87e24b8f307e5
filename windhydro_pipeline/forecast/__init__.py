"""Statistical models of tomorrow's wind, spot price and regulating prices, fitted on what was known."""

from windhydro_pipeline.forecast.regulation import RegulationFit, fit_regulation
from windhydro_pipeline.forecast.settings import (
    ForecastSettings,
    RegulationSettings,
    SpotSettings,
    WindSettings,
)
from windhydro_pipeline.forecast.spot import SpotFit, fit_spot
from windhydro_pipeline.forecast.wind import WindFit, fit_wind

__all__ = [
    "ForecastSettings",
    "RegulationFit",
    "RegulationSettings",
    "SpotFit",
    "SpotSettings",
    "WindFit",
    "WindSettings",
    "fit_regulation",
    "fit_spot",
    "fit_wind",
]
