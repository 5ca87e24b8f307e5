"""Pumped storage plants."""

from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from windhydro_pipeline.portfolio.restriction import KINDS, Restricted

_MWH_PER_HM3_M = 2.725  # the potential energy of 1 hm³ of water raised by one metre


class PumpedStorage(Restricted):
    """A reversible plant whose upper reservoir is counted in MWh of stored energy."""

    RESTRICTABLE = tuple(key for key in KINDS if "release" not in key)

    turbine_mw: PositiveFloat
    pump_mw: NonNegativeFloat
    turbine_efficiency: float = Field(gt=0, le=1)
    pump_efficiency: float = Field(gt=0, le=1)
    capacity_mwh: NonNegativeFloat
    min_mwh: NonNegativeFloat = 0.0
    start_mwh: NonNegativeFloat = 0.0
    end_mwh: NonNegativeFloat | None = None
    turbine_cost_per_mwh: NonNegativeFloat = 0.0
    pump_cost_per_mwh: NonNegativeFloat = 0.0
    # Only converts stored energy to the hm³ of the `reservoirs` table and of restrictions.
    head_m: PositiveFloat = 100.0
    # The units are equal and share the ratings above.
    units: PositiveInt = 1
    min_turbine_unit_mw: NonNegativeFloat = 0.0
    min_pump_unit_mw: NonNegativeFloat = 0.0
    turbine_start_cost: NonNegativeFloat = 0.0
    pump_start_cost: NonNegativeFloat = 0.0
    idle_minutes: NonNegativeFloat = 0.0
    change_cost_per_mw: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        problems = [
            f"{key} ({energy:g}) is outside min_mwh to capacity_mwh "
            f"({self.min_mwh:g} to {self.capacity_mwh:g})"
            for key, energy in (("start_mwh", self.start_mwh), ("end_mwh", self.end_mwh))
            if energy is not None and not self.min_mwh <= energy <= self.capacity_mwh
        ]
        if self.min_turbine_unit_mw * self.units > self.turbine_mw:
            problems.append("min_turbine_unit_mw is above a unit's share of turbine_mw")
        if self.min_pump_unit_mw * self.units > self.pump_mw:
            problems.append("min_pump_unit_mw is above a unit's share of pump_mw")
        if problems:
            raise ValueError("; ".join(problems))
        return self

    @property
    def target_mwh(self) -> float:
        """The energy at which a horizon should end: `end_mwh`, or the configured start."""
        return self.start_mwh if self.end_mwh is None else self.end_mwh

    @property
    def mwh_per_hm3(self) -> float:
        return _MWH_PER_HM3_M * self.head_m

    @property
    def round_trip(self) -> float:
        return self.pump_efficiency * self.turbine_efficiency

    def resale_price(self, price: float) -> float:
        """The most that it pays to buy for, if the energy is later sold at this price."""
        return self.round_trip * (price - self.turbine_cost_per_mwh) - self.pump_cost_per_mwh

    @property
    def needs_commitment(self) -> bool:
        """Whether it matters how many units run, and when they last did."""
        least_loads = self.min_turbine_unit_mw, self.min_pump_unit_mw
        return any((*least_loads, self.turbine_start_cost, self.pump_start_cost, self.idle_minutes))
