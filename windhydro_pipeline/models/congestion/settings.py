"""The settings of the congestion model."""

from datetime import date
from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from windhydro_pipeline.models.model import ModelSettings
from windhydro_pipeline.portfolio import HydroPlant, Portfolio, Spec

SUNDAY = 6


class TreeSettings(Spec):
    """A fan is reduced to `tolerance` or to `max_leaves`, and then bundled by `step_tolerance` a step."""

    tolerance: float = Field(0.2, ge=0, le=1)
    step_tolerance: float = Field(0.01, ge=0, le=1)
    # A bid has a point for each price leaf, and the auction takes 200 with the floor and the ceiling.
    max_leaves: int = Field(5, ge=1, le=198)


class WindError(Spec):
    """The wind forecast's error variance by lead time in hours, of speed in m/s or of a share of capacity."""

    of: Literal["speed", "share"]
    variance: dict[PositiveInt, PositiveFloat] = Field(min_length=3)


class Settings(ModelSettings):
    """`line_plants` and the farms share a line of `line_mw`, and a load that peaks at `local_load_mw`."""

    gap: float = Field(2e-4, ge=0, lt=1)
    line_plants: tuple[str, ...] = Field(min_length=1)
    line_mw: PositiveFloat
    local_load_mw: NonNegativeFloat = 0.0
    # As agreed; without it, `service_share` of what curtailed wind has been worth.
    service_price: NonNegativeFloat | None = None
    service_share: float = Field(0.5, ge=0, le=1)
    # How much the plants beyond the line may trade on the regulating market, either way.
    other_regulation_mw: NonNegativeFloat = 0.0
    # Volumes by Sunday and reservoir, in place of the plants' `end_volume_hm3`.
    week_end_volume_hm3: dict[date, dict[str, NonNegativeFloat]] = Field(default_factory=dict)
    target_penalty_per_mwh: PositiveFloat | None = None
    price_tree: TreeSettings = TreeSettings()
    wind_tree: TreeSettings = TreeSettings()
    wind_error: WindError | None = None


def check(portfolio: Portfolio, settings: Settings) -> list[str]:
    plants = {name: plant for name, plant in portfolio.hydro_plants.items() if name in settings.plants}
    problems = [f"{name} is not a hydro plant" for name in settings.plants if name not in plants]
    if not settings.plants or not settings.farms:
        problems.append("name at least one hydro plant in plants and one wind farm in farms")
    problems += [
        f"line_plants names {name}, which is not in plants; add it there"
        for name in settings.line_plants
        if name not in settings.plants
    ]
    problems += [
        f"{name} needs a concave curve that rises from zero discharge; give it one or leave it out"
        for name, plant in plants.items()
        if not _has_linear_programme(plant)
    ]
    for day, volumes in settings.week_end_volume_hm3.items():
        if day.weekday() != SUNDAY:
            problems.append(f"week_end_volume_hm3: {day} is a {day:%A}; name each week by its Sunday")
        for name, volume in volumes.items():
            if name not in plants:
                problems.append(f"week_end_volume_hm3: {day} names {name}, which is not in plants")
            elif not plants[name].min_volume_hm3 <= volume <= plants[name].max_volume_hm3:
                problems.append(f"week_end_volume_hm3: {volume:g} on {day} is outside the limits of {name}")
    return problems


def _has_linear_programme(plant: HydroPlant) -> bool:
    from windhydro_pipeline.optimize.turbine import is_concave

    flows, powers = curve = plant.curve_points()
    return plant.head is None and flows[0] == 0 and bool(np.all(np.diff(powers) > 0)) and is_concave(curve)
