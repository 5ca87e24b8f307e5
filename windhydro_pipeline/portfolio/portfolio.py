"""The plants and farms of a company, and the market in which it sells."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from windhydro_pipeline.portfolio.connection import Connection
from windhydro_pipeline.portfolio.hydro import HydroPlant
from windhydro_pipeline.portfolio.market import Market
from windhydro_pipeline.portfolio.restriction import Restricted, Restriction
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR, Spec
from windhydro_pipeline.portfolio.storage import PumpedStorage
from windhydro_pipeline.portfolio.thermal import ThermalUnit
from windhydro_pipeline.portfolio.wind import WindFarm

KINDS = ("wind_farms", "hydro_plants", "pumped_storage", "thermal_units")


class Portfolio(Spec):
    """Everything that is planned, by name. No two things share a name."""

    market: Market = Market()
    wind_farms: dict[str, WindFarm] = Field(default_factory=dict)
    hydro_plants: dict[str, HydroPlant] = Field(default_factory=dict)
    pumped_storage: dict[str, PumpedStorage] = Field(default_factory=dict)
    thermal_units: dict[str, ThermalUnit] = Field(default_factory=dict)
    # Those of the model that plans it.
    connections: dict[str, Connection] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = Counter(name for kind in KINDS for name in getattr(self, kind))
        problems = [f"the name {name} is used twice" for name, count in names.items() if count > 1]
        problems += river_problems({name: p.downstream for name, p in self.hydro_plants.items()}).values()
        if problems:
            raise ValueError("; ".join(problems))
        return self

    def select(self, names: Iterable[str]) -> "Portfolio":
        """The named plants and farms alone. Water that flows to a plant left out leaves the system."""
        keep = set(names)
        parts = {kind: {n: x for n, x in getattr(self, kind).items() if n in keep} for kind in KINDS}
        parts["hydro_plants"] = {
            name: plant if plant.downstream in keep else plant.model_copy(update={"downstream": None})
            for name, plant in parts["hydro_plants"].items()
        }
        return Portfolio(market=self.market, connections=self.connections, **parts)

    def restricted(self) -> list[tuple[str, Restricted]]:
        """The plants, farms and connections that have restrictions."""
        everything = (item for kind in (*KINDS, "connections") for item in getattr(self, kind).items())
        return [(name, owner) for name, owner in everything if owner.restrictions]

    def with_restrictions(self, keep: Callable[[Restriction], bool]) -> "Portfolio":
        """The same, with only some of its restrictions."""
        if not self.restricted():
            return self
        parts = {
            kind: {
                name: owner.model_copy(update={"restrictions": tuple(filter(keep, owner.restrictions))})
                for name, owner in getattr(self, kind).items()
            }
            for kind in (*KINDS, "connections")
        }
        return self.model_copy(update=parts)

    def known_at(self, moment: np.datetime64, timezone: str) -> "Portfolio":
        """The same, without the restrictions that nobody knew of yet."""
        return self.with_restrictions(lambda restriction: bool(restriction.known_at(timezone) <= moment))

    def upstream(self, name: str) -> list[str]:
        """The hydro plants that release directly into the named one."""
        return [other for other, plant in self.hydro_plants.items() if plant.downstream == name]

    def course(self, name: str) -> list[str]:
        """The hydro plants that water passes from the named one to the sea, itself first."""
        below = self.hydro_plants[name].downstream
        return [name] if below is None else [name, *self.course(below)]

    @property
    def movable(self) -> dict[str, HydroPlant | PumpedStorage]:
        """The plants that have set points of their own and a store behind them."""
        return {**self.hydro_plants, **self.pumped_storage}

    def river_order(self) -> list[str]:
        """All hydro plants, each after those above it."""
        return sorted(self.hydro_plants, key=lambda name: -len(self.course(name)))

    def catchments(self) -> list[list[str]]:
        """Groups of hydro plants that share no water with each other, each in river order."""
        groups: dict[str, list[str]] = {}
        for name in self.river_order():
            groups.setdefault(self.course(name)[-1], []).append(name)
        return list(groups.values())

    def mwh_per_hm3(self, name: str) -> float:
        """The energy that water in a reservoir yields on its way to the sea, at best efficiency."""
        return sum(self.hydro_plants[p].mw_per_m3s for p in self.course(name)) / HM3_PER_M3S_HOUR

    def stored_mwh_per_hm3(self, name: str) -> float:
        """The same at full load: the one measure of water in a reservoir or on its way to it.

        At best efficiency, water kept or spilled would count for more than it gives in a full turbine.
        """
        return sum(self.hydro_plants[p].full_load_mw_per_m3s for p in self.course(name)) / HM3_PER_M3S_HOUR


def river_problems(downstream: Mapping[str, str | None]) -> dict[str, str]:
    """For each plant that flows into an unknown plant or is the first of a loop, say so."""
    problems: dict[str, str] = {}
    in_loop: set[str] = set()
    for name, below in downstream.items():
        if below is not None and below not in downstream:
            problems[name] = f"{name} flows into {below}, which is not among hydro_plants"
        path = [name]
        while below is not None and below in downstream and below not in path:
            path.append(below)
            below = downstream[below]
        if below == name and name not in in_loop:
            in_loop.update(path)
            problems[name] = f"the river has a loop: {' -> '.join([*path, name])}"
    return problems
