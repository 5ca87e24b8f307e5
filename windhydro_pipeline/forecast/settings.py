"""The `forecast:` section of the configuration."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from windhydro_pipeline.forecast.days_off import has_holidays
from windhydro_pipeline.portfolio.spec import Spec

Lags = Annotated[int, Field(ge=0, le=6)]
WindowDays = Annotated[int, Field(ge=1, le=3660)]
SpotMethod = Literal["kernel", "arx", "history", "price_forecast"]


class WindSettings(Spec):
    """`order` is the (p, q) of the forecast error's ARMA model."""

    order: tuple[Lags, Lags] = (1, 1)
    window_days: WindowDays = 365


class SpotSettings(Spec):
    """`method` is a kernel regression, an autoregression, days drawn from history, or the user's forecast.

    The window defaults to four years for `kernel`, 28 days for `history` and 365 otherwise. `holidays` are
    the codes of the countries whose public holidays `kernel` heeds; by default the market's.
    """

    method: SpotMethod = "kernel"
    window_days: WindowDays | None = None
    holidays: tuple[str, ...] | None = None

    @field_validator("holidays", mode="before")
    @classmethod
    def _known_countries(cls, codes: Any) -> Any:
        if isinstance(codes, list | tuple):
            # YAML reads Norway's code as a boolean.
            codes = ["NO" if code is False else code for code in codes]
            for code in codes:
                if not has_holidays(code):
                    raise ValueError(f"no holidays are known for {code!r}; use a country code such as SE")
        return codes


class RegulationSettings(Spec):
    """`order` is the (p, d, q) of the ARIMA model of each spread."""

    order: tuple[Lags, Literal[0, 1], Lags] = (2, 1, 2)
    window_days: WindowDays = 180


class ForecastSettings(Spec):
    """How each uncertain quantity is modelled."""

    wind: WindSettings = WindSettings()
    spot: SpotSettings = SpotSettings()
    regulation: RegulationSettings = RegulationSettings()
