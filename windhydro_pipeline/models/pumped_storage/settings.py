"""The settings of the pumped_storage model."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.model import ModelSettings
from windhydro_pipeline.portfolio import Portfolio, Spec
from windhydro_pipeline.timeseries import TimeGrid

MIN_SEARCH_DAYS = 7


class Premium(Spec):
    """Energy is paid spot plus a premium, held between a floor and a cap. The defaults are the paper's."""

    amount: float = 30.98
    floor: float = 75.40
    cap: float = 89.86

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.floor > self.cap:
            raise ValueError("floor is above cap")
        return self


class Reserve(Spec):
    """What `hydro_reserve` holds back for the farms.

    The power margins reach from the forecast to the wind's `quantile` and to its mirror image; `best`
    takes the one that earned most over the last `search_days`. The reservoir keeps water and room for
    `hours` of the mean margin. The plants' owner is paid `fee_share` of the imbalance cost avoided.
    """

    quantile: Annotated[float, Field(ge=0.5, lt=1)] | Literal["best"] = "best"
    search_days: int = Field(28, ge=MIN_SEARCH_DAYS, le=365)
    hours: float = Field(2.0, ge=0, le=24)
    fee_share: float = Field(0.5, ge=0, le=1)


class Balancing(Spec):
    """How `filter` and `strategic` bid, and the windows in which `strategic` plans anew.

    With `robustness` they bid the wind that comes with that probability, and without it the point forecast.
    """

    robustness: float | None = Field(None, gt=0, lt=1)
    window_hours: int = Field(12, ge=1, le=25)
    every_hours: int = Field(6, ge=1, le=25)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.every_hours > self.window_hours:
            raise ValueError("every_hours is above window_hours, which would leave hours without a plan")
        return self


class Settings(ModelSettings):
    """`robustness` is the probability with which the wind that a chance-constrained plan counts on comes.

    `daily_inflow_mwh` is the stored energy that flows into each plant in the `hydro_` strategies.
    """

    gap: float = Field(1e-4, ge=0, lt=1)
    robustness: float = Field(0.6, gt=0, lt=1)
    premium: Premium | None = None
    daily_inflow_mwh: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    reserve: Reserve = Reserve()
    balancing: Balancing = Balancing()

    def paid_price(self, spot_price: Floats) -> Floats:
        """What a delivered MWh earns."""
        if self.premium is None:
            return spot_price
        return np.clip(spot_price + self.premium.amount, self.premium.floor, self.premium.cap)

    def net_price(self, spot_price: Floats, portfolio: Portfolio, grid: TimeGrid) -> Floats:
        """The same, less the trading fee."""
        return self.paid_price(spot_price) - portfolio.market.on(grid.day).trading_fee_per_mwh

    def inflow_mw(self, plant: str, grid: TimeGrid) -> Floats:
        """A plant's daily inflow, spread evenly over a day of any length."""
        return np.full(grid.size, self.daily_inflow_mwh.get(plant, 0.0) / (grid.size * grid.hours))


def check(portfolio: Portfolio, settings: Settings) -> list[str]:
    problems = [
        f"{name} is not a pumped storage plant"
        for name in settings.plants
        if name not in portfolio.pumped_storage
    ]
    problems += [
        f"daily_inflow_mwh names {name}, which is not in this model's plants; rename or remove it"
        for name in settings.daily_inflow_mwh
        if name not in settings.plants
    ]
    if not settings.plants or not settings.farms:
        problems.append("name at least one pumped storage plant in plants and one wind farm in farms")
    return problems
