"""Pumped storage plants."""

from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from windhydro_pipeline.portfolio.reserve import Prequalified
from windhydro_pipeline.portfolio.restriction import KINDS, Restricted
from windhydro_pipeline.portfolio.unit import Share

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
    # How many times a day it may give all that it can hold.
    max_cycles_per_day: PositiveFloat | None = None
    is_battery: bool = False
    prequalified_mw: Prequalified = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        problems = _levels_outside(self)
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
    def most_mwh_per_day(self) -> float:
        """What it may generate in a day."""
        usable_mwh = (self.capacity_mwh - self.min_mwh) * self.turbine_efficiency
        return self.max_cycles_per_day * usable_mwh if self.max_cycles_per_day else float("inf")

    @property
    def is_short(self) -> bool:
        """Whether it lasts under two hours at full power, for which reserve markets have stricter rules."""
        return (self.capacity_mwh - self.min_mwh) * self.turbine_efficiency < 2 * self.turbine_mw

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


class Battery(Restricted):
    """Planned as a store that loses the same share on the way in and on the way out."""

    RESTRICTABLE = tuple(key for key in KINDS if key.endswith("_mw"))

    power_mw: PositiveFloat
    capacity_mwh: PositiveFloat
    round_trip_efficiency: Share
    min_mwh: NonNegativeFloat = 0.0
    start_mwh: NonNegativeFloat = 0.0
    end_mwh: NonNegativeFloat | None = None
    # For each MWh that it gives.
    wear_cost_per_mwh: NonNegativeFloat = 0.0
    max_cycles_per_day: PositiveFloat | None = None
    change_cost_per_mw: NonNegativeFloat = 0.0
    prequalified_mw: Prequalified = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if problems := _levels_outside(self):
            raise ValueError("; ".join(problems))
        return self

    def as_store(self) -> PumpedStorage:
        alike = {key: value for key, value in self if key in PumpedStorage.model_fields}
        each_way = self.round_trip_efficiency**0.5
        return PumpedStorage(
            **alike,
            turbine_mw=self.power_mw,
            pump_mw=self.power_mw,
            turbine_efficiency=each_way,
            pump_efficiency=each_way,
            turbine_cost_per_mwh=self.wear_cost_per_mwh,
            is_battery=True,
        )


def _levels_outside(store: Battery | PumpedStorage) -> list[str]:
    return [
        f"{key} ({mwh:g}) is outside min_mwh to capacity_mwh ({store.min_mwh:g} to {store.capacity_mwh:g})"
        for key, mwh in (("start_mwh", store.start_mwh), ("end_mwh", store.end_mwh))
        if mwh is not None and not store.min_mwh <= mwh <= store.capacity_mwh
    ]
