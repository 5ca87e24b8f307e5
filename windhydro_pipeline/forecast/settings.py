"""The `forecast:` block of the configuration."""

from typing import Annotated, Literal

from pydantic import Field

from windhydro_pipeline.portfolio.spec import Spec

Lags = Annotated[int, Field(ge=0, le=6)]
WindowDays = Annotated[int, Field(ge=1, le=3660)]
SpotMethod = Literal["arx", "history", "price_forecast"]


class WindSettings(Spec):
    """`order` is the (p, q) of the forecast error's ARMA model."""

    order: tuple[Lags, Lags] = (1, 1)
    window_days: WindowDays = 365


class SpotSettings(Spec):
    """`method` is a seasonal autoregression, days drawn from history, or the user's forecast plus errors.

    The window defaults to 28 days for `history` and to 365 otherwise.
    """

    method: SpotMethod = "arx"
    window_days: WindowDays | None = None


class RegulationSettings(Spec):
    """`order` is the (p, d, q) of the ARIMA model of each spread."""

    order: tuple[Lags, Literal[0, 1], Lags] = (2, 1, 2)
    window_days: WindowDays = 180


class ForecastSettings(Spec):
    """How each uncertain quantity is modelled."""

    wind: WindSettings = WindSettings()
    spot: SpotSettings = SpotSettings()
    regulation: RegulationSettings = RegulationSettings()
