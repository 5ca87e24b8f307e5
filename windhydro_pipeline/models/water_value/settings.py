"""The settings of the water_value model."""

from pydantic import Field, NonNegativeFloat

from windhydro_pipeline.models.model import ModelSettings
from windhydro_pipeline.portfolio import Portfolio, Spec


class UncertainInflow(Spec):
    """Inflow on later days is the delivery day's times a factor that follows a Markov chain.

    `spread` is the factor's standard deviation and `persistence` its correlation from one day to the
    next. Either is fitted to the plants' inflow series if it is left out.
    """

    states: int = Field(3, ge=3, le=9)
    spread: float | None = Field(None, ge=0, le=1)
    persistence: float | None = Field(None, ge=0, lt=1)


class Settings(ModelSettings):
    """`gap` is the error allowed in the value of each state, as a share of a day's full hydro output."""

    gap: float = Field(0.0005, ge=0, lt=1)
    # The plants whose storage is a state; by default those that can store. The others hold their level.
    reservoirs: tuple[str, ...] | None = Field(None, min_length=1, max_length=2)
    horizon_days: int = Field(7, ge=1, le=366)
    storage_points: int = Field(11, ge=3, le=500)
    wind_states: int = Field(3, ge=1, le=20)
    deviations: int = Field(3, ge=1, le=50)
    commitments: int = Field(15, ge=2, le=500)
    peak_load_mw: NonNegativeFloat = 0.0
    # By default all that the plants and farms can produce, and the peak load.
    max_sale_mw: NonNegativeFloat | None = None
    max_purchase_mw: NonNegativeFloat | None = None
    # By default a tenth of the farms' capacity.
    hour_ahead_limit_mw: NonNegativeFloat | None = None
    # What water is worth at the horizon's end; by default the mean spot price of the last four weeks.
    end_price_per_mwh: NonNegativeFloat | None = None
    # Water short of the target costs this share more than that, and water beyond it earns this share less.
    target_penalty: NonNegativeFloat = 0.3
    uncertain_inflow: UncertainInflow | None = None

    def reservoirs_of(self, portfolio: Portfolio) -> tuple[str, ...]:
        """The plants whose storage is a state."""
        plants = portfolio.hydro_plants
        storing = (name for name, plant in plants.items() if plant.max_volume_hm3 > plant.min_volume_hm3)
        return self.reservoirs or tuple(storing)


def check(portfolio: Portfolio, settings: Settings) -> list[str]:
    """What is wrong with the settings for this portfolio."""
    plants = portfolio.hydro_plants
    problems = [f"{name} is not a hydro plant" for name in settings.plants if name not in plants]
    reservoirs = settings.reservoirs_of(portfolio.select(settings.plants) if settings.plants else portfolio)
    if not settings.plants or not reservoirs:
        problems.append("name in plants at least one hydro plant that can store water")
    elif len(reservoirs) > 2:
        problems.append(
            f"{', '.join(reservoirs)} can all store water; name one or two of them in reservoirs, "
            "and the others hold their level"
        )
    if len(set(reservoirs)) < len(reservoirs):
        problems.append(f"reservoirs names {reservoirs[0]} twice; name it once")
    for name in settings.reservoirs or ():
        if name not in settings.plants or name not in plants:
            problems.append(f"reservoirs names {name}, which is not a hydro plant in plants")
        elif plants[name].max_volume_hm3 <= plants[name].min_volume_hm3:
            problems.append(f"{name} cannot store water; take it out of reservoirs or raise max_volume_hm3")
    if settings.uncertain_inflow and settings.uncertain_inflow.states % 2 == 0:
        problems.append("uncertain_inflow.states must be odd, so that the delivery day is the middle one")
    return problems
