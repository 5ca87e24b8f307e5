"""The settings of the portfolio model."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt

from windhydro_pipeline.models.model import ModelSettings
from windhydro_pipeline.optimize.risk import RiskLimit
from windhydro_pipeline.portfolio import Portfolio, Spec


class Connection(Spec):
    """Limits on the net output of some plants and farms; of all, if `members` is left out."""

    members: tuple[str, ...] | None = Field(None, min_length=1)
    export_limit_mw: NonNegativeFloat | None = None
    import_limit_mw: NonNegativeFloat | None = None

    def holds(self, name: str) -> bool:
        return self.members is None or name in self.members


class Settings(ModelSettings):
    """What docs/models/portfolio.md lists."""

    gap: float = Field(0.005, ge=0, lt=1)
    connections: dict[str, Connection] = Field(default_factory=dict)
    unit_commitment: bool = False
    risk: RiskLimit | None = None
    end_condition: Literal["targets", "cuts"] = "targets"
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
            if member not in planned
        ]
        if connection.export_limit_mw is None and connection.import_limit_mw is None:
            problems.append(f"connections.{name} needs export_limit_mw or import_limit_mw")
    if settings.end_condition == "cuts" and not set(settings.plants) & set(portfolio.hydro_plants):
        problems.append("end_condition: cuts needs the hydro plants of water_value in plants")
    return problems
