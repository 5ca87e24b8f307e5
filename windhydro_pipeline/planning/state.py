"""The state in which a day finds the plants."""

from pydantic import Field

from windhydro_pipeline.portfolio import Portfolio, Spec
from windhydro_pipeline.portfolio.river import SPILL, Route


def unit_key(plant: str, unit: str) -> str:
    """Under which name a state has one of a station's units."""
    return f"{plant}/{unit}"


class Releases(Spec):
    """A plant's releases in the steps before the day, oldest first; before those, the oldest went on."""

    minutes: int = 60
    discharge_m3s: tuple[float, ...] = (0.0,)
    spill_m3s: tuple[float, ...] = (0.0,)


class UnitState(Spec):
    """How many of a plant's units run, for how long it has been on or off, and its last output.

    For pumped storage, units that pump count negative, as does their power. `power_mw` is None where
    the last output is unknown, and then no ramp limit applies to the first step.
    """

    units_on: int = 0
    minutes: float = 1e6
    power_mw: float | None = None


class Cut(Spec):
    """A plane above the value of the water left at the day's end: intercept + sum of slope x volume."""

    intercept: float
    slope_per_hm3: dict[str, float]


class State(Spec):
    """Levels, water in transit and units' on and off times, by plant name.

    `cuts` value the water left at the day's end, for a model that is configured to use them: the value
    is the least of the cuts.
    """

    volume_hm3: dict[str, float] = Field(default_factory=dict)
    energy_mwh: dict[str, float] = Field(default_factory=dict)
    releases: dict[str, Releases] = Field(default_factory=dict)
    units: dict[str, UnitState] = Field(default_factory=dict)
    cuts: tuple[Cut, ...] = ()

    def released_m3s(self, route: Route) -> tuple[int, tuple[float, ...]]:
        """The minutes of a step, and a route's flow in each of the last ones. A waterway's is a discharge."""
        releases = self.releases.get(route.owner, Releases())
        return releases.minutes, releases.spill_m3s if route.flow == SPILL else releases.discharge_m3s

    def last_release_m3s(self, name: str) -> float | None:
        """None if nothing says what a plant released just before the day."""
        last_m3s = self.releases[name].discharge_m3s[-1] + self.releases[name].spill_m3s[-1]
        return last_m3s if last_m3s or self.units[name].power_mw is not None else None

    @classmethod
    def initial(cls, portfolio: Portfolio) -> "State":
        """The state that the configuration describes."""
        hydro, storage = portfolio.hydro_plants, portfolio.pumped_storage
        machines = {unit_key(n, key): unit for n, plant in hydro.items() for key, unit in plant.units.items()}
        units = {
            name: UnitState(
                units_on=int(unit.initially_on or bool(unit.initial_power_mw)),
                minutes=unit.initial_minutes,
                power_mw=unit.initial_power_mw,
            )
            for name, unit in (*hydro.items(), *portfolio.thermal_units.items(), *machines.items())
        }
        return cls(
            volume_hm3={name: plant.start_volume_hm3 for name, plant in hydro.items()},
            energy_mwh={name: plant.start_mwh for name, plant in storage.items()},
            releases={
                name: Releases(discharge_m3s=(plant.prior_discharge_m3s,), spill_m3s=(plant.prior_spill_m3s,))
                for name, plant in hydro.items()
            },
            units=units | {name: UnitState() for name in storage},
        )
