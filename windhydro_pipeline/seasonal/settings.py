"""The keys under `seasonal:`."""

from typing import Literal

from pydantic import Field

from windhydro_pipeline.portfolio import Spec

FAN_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)


class SeasonalSettings(Spec):
    """What docs/seasonal.md lists."""

    plants: tuple[str, ...] = ()
    method: Literal["auto", "sddp"] = "auto"
    weeks: int = Field(52, ge=52, le=260)
    forward_curve: bool | None = None
    price_levels: int | None = Field(None, ge=1, le=24)
    price_states: int = Field(3, ge=1, le=9)
    inflow_outcomes: int | None = Field(None, ge=1, le=30)
    gap: float = Field(0.01, gt=0, lt=1)
    max_iterations: int = Field(200, ge=1, le=5000)

    @property
    def curves(self) -> tuple[str, ...]:
        """The series that prices follow where they reach, the first before the second."""
        return {None: ("forward_price",), True: ("price_forecast", "forward_price"), False: ()}[
            self.forward_curve
        ]

    def detail(self, on_grid: bool) -> tuple[int, int]:
        """The price levels and inflow outcomes. SDDP's time grows with both, and a grid's hardly does."""
        levels, outcomes = (8, 8) if on_grid else (5, 4)
        return self.price_levels or levels, self.inflow_outcomes or outcomes
