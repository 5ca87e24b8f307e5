"""The settings of the pumped_storage model."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.model import ModelSettings
from windhydro_pipeline.portfolio import Portfolio, Spec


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


class Settings(ModelSettings):
    """`robustness` is the probability with which the wind that a chance-constrained plan counts on comes."""

    gap: float = Field(1e-7, ge=0, lt=1)
    robustness: float = Field(0.6, gt=0, lt=1)
    premium: Premium | None = None

    def paid_price(self, spot_price: Floats) -> Floats:
        """What a delivered MWh earns."""
        if self.premium is None:
            return spot_price
        return np.clip(spot_price + self.premium.amount, self.premium.floor, self.premium.cap)


def check(portfolio: Portfolio, settings: Settings) -> list[str]:
    problems = [
        f"{name} is not a pumped storage plant"
        for name in settings.plants
        if name not in portfolio.pumped_storage
    ]
    if not settings.plants or not settings.farms:
        problems.append("name at least one pumped storage plant in plants and one wind farm in farms")
    return problems
