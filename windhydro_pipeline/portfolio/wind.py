"""Wind farms."""

from itertools import pairwise
from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from windhydro_pipeline.portfolio.restriction import Restricted
from windhydro_pipeline.portfolio.spec import Spec


class SpeedPoint(Spec):
    """A point of a power curve: output at a wind speed, as a share of capacity."""

    speed_ms: NonNegativeFloat
    share: NonNegativeFloat


class WindFarm(Restricted):
    """A wind farm. It needs `power_curve` or `turbine_type` only when its inputs are wind speeds."""

    capacity_mw: PositiveFloat
    # Paid on every MWh that the farm puts out, on top of the market.
    support_per_mwh: NonNegativeFloat = 0.0
    power_curve: tuple[SpeedPoint, ...] | None = None
    turbine_type: str | None = None
    # The speed above which the turbines stop. The curve's last output is held up to it.
    cut_out_ms: PositiveFloat | None = None
    # The site, for a weather forecast: degrees north and east, and metres above the ground.
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    hub_height_m: float | None = Field(None, ge=10, le=300)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if 0 < (self.latitude, self.longitude, self.hub_height_m).count(None) < 3:
            raise ValueError("give latitude, longitude and hub_height_m together")
        if self.cut_out_ms is not None and self.power_curve is None and self.turbine_type is None:
            raise ValueError("cut_out_ms needs power_curve or turbine_type")
        if self.power_curve is None:
            return self
        if self.turbine_type is not None:
            raise ValueError("give power_curve or turbine_type, not both")
        if len(self.power_curve) < 2 or any(a.speed_ms >= b.speed_ms for a, b in pairwise(self.power_curve)):
            raise ValueError("power_curve needs two or more points in order of rising speed_ms")
        if any(point.share > 1 for point in self.power_curve):
            raise ValueError("a share in power_curve is above 1; give output as a share of capacity_mw")
        return self
