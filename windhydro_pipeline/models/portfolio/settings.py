"""The settings of the portfolio model."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt

from windhydro_pipeline.models.keys import COMMITMENT, START_COSTS
from windhydro_pipeline.models.model import ModelSettings
from windhydro_pipeline.planning.risk import RiskLimit
from windhydro_pipeline.portfolio import Connection, Portfolio

_FEW_DAYS = 3


class Settings(ModelSettings):
    """What docs/models/portfolio.md lists."""

    gap: float = Field(0.005, ge=0, lt=1)
    connections: dict[str, Connection] = Field(default_factory=dict)
    # None commits the plants whose keys need it, and false only those with more at stake than start costs.
    unit_commitment: bool | None = None
    risk: RiskLimit | None = None
    end_condition: Literal["targets", "water_values", "cuts"] = "targets"
    # Under `water_values`: the days that a plan looks at, and into how many steps it cuts each later one.
    horizon_days: int = Field(7, ge=1, le=28)
    later_steps_per_day: int = Field(4, ge=1, le=25)
    # How far from its target `curve` may leave a reservoir, as time at the plant's full discharge.
    end_band_minutes: NonNegativeFloat = 240.0
    # What a MWh off target costs within that band, as a share of the day's mean price: tomorrow must undo it.
    end_band_cost: float = Field(0.06, ge=0, le=1)
    # The imbalance that may be planned beyond the wind's own forecast error.
    deviation_limit_mw: NonNegativeFloat = 0.0
    price_points: int = Field(3, ge=1, le=64)
    value_transit: bool = True
    # The most integer variables, over all scenarios, on which the search for the curves will branch.
    max_integers: NonNegativeInt = 1000
    # How often `blocks` expects a block in the money to be rejected; the more, the more is in the curve.
    block_rejection_chance: float = Field(0.01, ge=0, le=1)

    @property
    def days_seen(self) -> int:
        return self.horizon_days if self.end_condition == "water_values" else 1

    def with_deviation(self, more_mw: float) -> "Settings":
        return self.model_copy(update={"deviation_limit_mw": self.deviation_limit_mw + more_mw})

    def applied_to(self, portfolio: Portfolio) -> Portfolio:
        return portfolio.model_copy(update={"connections": {**self.connections, **portfolio.connections}})

    def committed(self, portfolio: Portfolio) -> list[str]:
        """The plants that are switched on and off."""
        needed = (*COMMITMENT, *(() if self.unit_commitment is False else START_COSTS))
        plants = (*portfolio.hydro_plants.items(), *portfolio.pumped_storage.items())
        uncommitted = [
            n for n, plant in portfolio.hydro_plants.items() if plant.units or not plant.has_station
        ]
        return [
            n
            for n, plant in plants
            if (self.unit_commitment and n not in uncommitted)
            or any(getattr(plant, key, 0) for key in needed)
        ]


def hints(portfolio: Portfolio, settings: Settings) -> list[str]:
    """Advice for a file that has not chosen its end condition."""
    days = {
        name: plant.days_of_storage for name, plant in portfolio.hydro_plants.items() if plant.has_station
    }
    if "end_condition" in settings.model_fields_set or max(days.values(), default=0) <= _FEW_DAYS:
        return []
    name = max(days, key=days.__getitem__)
    return [
        f"{name} holds {days[name]:.0f} days of full discharge, but portfolio brings it back to its target "
        "every night; end_condition: water_values would look further and earn more"
    ]


def check(portfolio: Portfolio, settings: Settings) -> list[str]:
    problems = [
        f"{name} is neither a hydro plant nor a pumped storage plant"
        for name in settings.plants
        if name not in portfolio.hydro_plants and name not in portfolio.pumped_storage
    ]
    planned = (*settings.plants, *settings.farms)
    if not planned:
        problems.append("name at least one plant in plants or one wind farm in farms")
    for name, connection in settings.connections.items():
        problems += [
            f"connections.{name} names {member}, which is not among this model's plants and farms"
            for member in connection.members or ()
            if member not in (*planned, *portfolio.pumps)
        ]
        if (
            connection.export_limit_mw is None
            and connection.import_limit_mw is None
            and not connection.restrictions
        ):
            problems.append(f"connections.{name} needs export_limit_mw or import_limit_mw")
    if settings.end_condition == "cuts" and not set(settings.plants) & set(portfolio.hydro_plants):
        problems.append("end_condition: cuts needs the hydro plants of water_value in plants")
    if settings.end_condition != "water_values":
        problems += [
            f"{key} needs end_condition: water_values"
            for key in ("horizon_days", "later_steps_per_day")
            if "end_condition" not in settings.model_fields_set and key in settings.model_fields_set
        ]
    named = settings.strategies or ("curve",)
    if "blocks" not in named and "block_rejection_chance" in settings.model_fields_set:
        problems.append("block_rejection_chance needs blocks in strategies")
    if "blocks" in named and "curve" not in named and settings.risk is not None:
        problems.append("risk limits the strategy curve alone; blocks are chosen for expected surplus")
    return problems


def offered(settings: Settings) -> tuple[str, ...]:
    """`blocks` runs only if it is named."""
    return ("curve", *["blocks"] * bool(settings.strategies), "separate", "perfect_foresight")
