"""The settings of the cascade model."""

from collections import Counter

import numpy as np
from pydantic import Field, NonNegativeFloat

from windhydro_pipeline.models.model import ModelSettings
from windhydro_pipeline.planning.risk import RiskLimit
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.scenarios.parametric import ParametricScenarios


class Settings(ModelSettings):
    """What docs/models/cascade.md lists."""

    gap: float = Field(0.001, ge=0, lt=1)
    # For each hydro plant that firms up wind, its farms.
    pairs: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    step_minutes: int = Field(60, ge=1, le=60)
    balancing_price: NonNegativeFloat | None = None
    # Its standard deviation among the scenarios, as a share of it.
    balancing_price_error: float = Field(0.0, ge=0, le=1)
    # Under one imbalance price, how far a wind bid may be from the expected wind, as a share of capacity.
    deviation_share: float = Field(0.1, ge=0, le=1)
    value_transit: bool = True
    risk: RiskLimit | None = None
    scenarios: ParametricScenarios | None = None


def check(portfolio: Portfolio, settings: Settings) -> list[str]:
    problems = [] if settings.plants else ["name at least one hydro plant in plants"]
    for name in settings.plants:
        plant = portfolio.hydro_plants.get(name)
        if plant is None:
            problems.append(f"{name} is not a hydro plant")
        elif plant.head is not None:
            problems.append(f"{name} is described by head; give it a curve, or plan it with another model")
        elif np.diff(plant.curve_points()[1]).min() <= 0:
            problems.append(f"the power of {name} must rise along its curve; end the curve at its peak")
    if settings.balancing_price_error and settings.balancing_price is None:
        problems.append("balancing_price_error needs a balancing_price")
    for name, farms in settings.pairs.items():
        if name not in settings.plants:
            problems.append(f"pairs names {name}, which is not among this model's plants")
        if not farms:
            problems.append(f"pairs gives {name} no farm; name one, or leave {name} out")
    for farm, count in Counter(farm for farms in settings.pairs.values() for farm in farms).items():
        if farm not in settings.farms:
            problems.append(f"pairs names {farm}, which is not among this model's farms")
        if count > 1:
            problems.append(f"pairs names {farm} {count} times; a farm can have only one partner")
    if settings.scenarios is not None and settings.scenarios.wind == "speed":
        problems += [
            f"scenarios.wind is speed, so {name} needs power_curve or turbine_type"
            for name, farm in portfolio.wind_farms.items()
            if name in settings.farms and farm.power_curve is None and farm.turbine_type is None
        ]
    return problems


def offered_strategies(settings: Settings) -> tuple[str, ...]:
    """Coordination needs `pairs`, and the risk-limited forms need `risk`."""
    paired, limited = bool(settings.pairs), settings.risk is not None
    offered = {
        "deterministic": True,
        "deterministic_coordinated": paired,
        "uncoordinated": True,
        "coordinated": paired,
        "uncoordinated_risk": limited,
        "coordinated_risk": paired and limited,
        "perfect_foresight": True,
    }
    return tuple(name for name, possible in offered.items() if possible)
