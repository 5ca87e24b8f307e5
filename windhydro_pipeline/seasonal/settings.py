"""The keys under `seasonal:`."""

from typing import Literal

from pydantic import Field

from windhydro_pipeline.portfolio import Spec


class SeasonalSettings(Spec):
    """What docs/seasonal.md lists."""

    plants: tuple[str, ...] = ()
    method: Literal["auto", "sddp"] = "auto"
    weeks: int = Field(52, ge=52, le=260)
    forward_curve: bool = False
    price_levels: int = Field(5, ge=1, le=24)
    price_states: int = Field(3, ge=1, le=9)
    inflow_outcomes: int = Field(4, ge=1, le=30)
    gap: float = Field(0.01, gt=0, lt=1)
    max_iterations: int = Field(200, ge=1, le=5000)
