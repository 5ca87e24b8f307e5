"""The settings of the robust model."""

from pathlib import Path
from typing import Any, Literal

import yaml
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, ValidationInfo, field_validator

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.matpower import MatpowerCase
from windhydro_pipeline.models.model import ModelSettings
from windhydro_pipeline.portfolio import Portfolio, Spec, ThermalUnit
from windhydro_pipeline.portfolio.network import Network
from windhydro_pipeline.resources import DATA_DIR

BUNDLED_NETWORK = "ieee30"


class Budgets(Spec):
    """For how long each farm, and for how many farms at once, the band may be open. None is no limit."""

    up_minutes: NonNegativeFloat | None = None
    down_minutes: NonNegativeFloat | None = None
    up_farms: NonNegativeInt | None = None
    down_farms: NonNegativeInt | None = None


class Settings(ModelSettings):
    """`network` is a MATPOWER file, `ieee30`, or None for a system without line limits."""

    peak_load_mw: PositiveFloat
    period_minutes: Literal[15, 30, 60] = 15
    network: Network | None = None
    buses: dict[str, int] = Field(default_factory=dict)
    line_limit_scale: PositiveFloat = 1.0
    lazy_lines: bool = True
    branch_and_bound: bool = True
    confidence: float = Field(0.95, gt=0, lt=1)
    budgets: Budgets = Budgets()
    hydro_agc: bool = True
    curtailment_cost_per_mwh: NonNegativeFloat = 80.0
    shedding_cost_per_mwh: PositiveFloat = 1200.0
    shortfall_penalty_per_mwh: NonNegativeFloat = 120.0
    load_reserve: bool = True
    response_minutes: PositiveFloat = 15.0
    # On the real day, a thermal unit whose minimum times are no longer may start to avoid shedding.
    fast_start_minutes: NonNegativeFloat = 60.0
    water_cost_per_m3: NonNegativeFloat = 6.94e-3
    water_weights: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    cost_segments: int = Field(4, ge=1, le=64)
    flow_segments: int = Field(2, ge=1, le=64)
    volume_segments: int = Field(1, ge=1, le=32)

    @field_validator("network", mode="before")
    @classmethod
    def _read_network(cls, value: Any, info: ValidationInfo) -> Any:
        if value == BUNDLED_NETWORK:
            return yaml.safe_load((DATA_DIR / "robust" / f"{value}.yaml").read_text(encoding="utf-8"))
        if not isinstance(value, str | Path):
            return value
        try:
            return MatpowerCase(Path((info.context or {}).get("root", ".")) / value).network()
        except InputError as error:
            raise ValueError(str(error)) from None

    @property
    def band_penalties(self) -> dict[str, float]:
        """(3): for a MWh of the interval that the band leaves out, above and below the forecast."""
        return {"up": self.curtailment_cost_per_mwh, "down": self.shortfall_penalty_per_mwh}

    def is_fast(self, unit: ThermalUnit) -> bool:
        return max(unit.min_up_minutes, unit.min_down_minutes) <= self.fast_start_minutes

    def water_cost_per_m3s_h(self, plant: str) -> float:
        """(5): the penalty for releasing 1 m³/s for an hour."""
        return 3600 * self.water_cost_per_m3 * self.water_weights.get(plant, 1.0)


def unit_names(portfolio: Portfolio) -> list[str]:
    """The plants that can hold reserve, in the order of every array by plant."""
    return [*portfolio.thermal_units, *portfolio.hydro_plants, *portfolio.pumped_storage]


def check(portfolio: Portfolio, settings: Settings) -> list[str]:
    units = unit_names(portfolio)
    problems = [
        f"{name} is not a thermal, hydro or pumped storage plant"
        for name in settings.plants
        if name not in units
    ]
    if not units or not portfolio.wind_farms:
        problems.append("name at least one plant in plants and one wind farm in farms")
    problems += [
        f"water_weights names {name}, which is not among this model's hydro plants"
        for name in settings.water_weights
        if name not in portfolio.hydro_plants
    ]
    if settings.network is None:
        return problems
    for name in (*units, *portfolio.wind_farms):
        if name not in settings.buses:
            problems.append(f"{name} has no bus; add it to buses")
        elif settings.buses[name] not in settings.network.load_mw:
            problems.append(
                f"buses puts {name} on bus {settings.buses[name]}, which the network does not have"
            )
    return problems
