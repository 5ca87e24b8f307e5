"""What flows where: the one description of the rivers, which everything else asks."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Self

from pydantic import ConfigDict, Field, NonNegativeFloat, PositiveFloat, model_validator

from windhydro_pipeline.portfolio.hydro import HydroPlant
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR, Spec

DISCHARGE, SPILL, WATERWAY = "discharge_m3s", "spill_m3s", "waterway_m3s"


class Waterway(Spec):
    """A gate or a tunnel between two lakes, or a pump that takes `pump_mw` at full flow and less below it."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    from_: str = Field(alias="from")
    to: str
    max_flow_m3s: PositiveFloat
    delay_minutes: NonNegativeFloat = 0.0
    pump_mw: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.from_ == self.to:
            raise ValueError("from and to are the same lake")
        return self

    @property
    def mw_per_m3s(self) -> float:
        return self.pump_mw / self.max_flow_m3s


@dataclass(frozen=True)
class Route:
    """One `flow` of a plant or a waterway, its `owner`. Water without a `target` leaves the river."""

    owner: str
    flow: str
    source: str
    target: str | None
    minutes: float
    pumped: bool = False


@dataclass(frozen=True, eq=False)
class River:
    """All of a portfolio's lakes and the ways between them. A lake's name is that of its plant."""

    plants: Mapping[str, HydroPlant]
    waterways: Mapping[str, Waterway]

    @cached_property
    def routes(self) -> list[Route]:
        found = []
        for name, plant in self.plants.items():
            if plant.has_station:
                found.append(Route(name, DISCHARGE, name, plant.downstream, plant.delay_minutes))
            found.append(Route(name, SPILL, name, plant.spill_target, plant.spill_travel_minutes))
        return found + [
            Route(name, WATERWAY, way.from_, way.to, way.delay_minutes, way.pump_mw > 0)
            for name, way in self.waterways.items()
        ]

    def into(self, name: str) -> list[Route]:
        return [route for route in self.routes if route.target == name]

    def ways_out(self, name: str) -> list[str]:
        """The waterways that draw on a lake."""
        return [key for key, way in self.waterways.items() if way.from_ == name]

    def tunnels_m3s(self, name: str) -> float:
        """The most that can fall from a lake through waterways."""
        return sum(
            way.max_flow_m3s for way in self.waterways.values() if way.from_ == name and not way.pump_mw
        )

    def above(self, name: str) -> set[str]:
        """The lakes from which water can fall into this one, directly or not."""
        sources = {route.source for route in self.into(name) if not route.pumped}
        return sources.union(*map(self.above, sources))

    def outlet(self, name: str) -> Route:
        """The way that a lake's water is meant to go: through its station, or else its widest tunnel."""
        own = [route for route in self.routes if route.source == name and not route.pumped]
        tunnels = [route for route in own if route.flow == WATERWAY]
        if own[0].flow == SPILL and tunnels:
            return max(tunnels, key=lambda route: self.waterways[route.owner].max_flow_m3s)
        return own[0]

    def below(self, name: str) -> str | None:
        plant = self.plants[name]
        return plant.downstream if plant.has_station else self.outlet(name).target

    def upstream(self, name: str) -> list[str]:
        """The plants whose whole release, spill too, goes directly into the named one."""
        return [
            n
            for n, p in self.plants.items()
            if p.spill_target == name and (p.downstream == name or not p.has_station)
        ]

    def course(self, name: str) -> list[str]:
        """The lakes that water is meant to pass from the named one to the sea, itself first."""
        below = self.below(name)
        return [name] if below is None else [name, *self.course(below)]

    def height(self, name: str) -> int:
        """Through how many lakes at most its water can fall."""
        return self._heights[name]

    def order(self) -> list[str]:
        """All lakes, each after those from which water falls into it."""
        return sorted(self.plants, key=lambda name: -self._heights[name])

    def catchments(self) -> list[list[str]]:
        """Groups of lakes that share no water with each other, each in order."""
        group = {name: {name} for name in self.plants}
        for route in self.routes:
            if route.target is not None and route.target not in group[route.source]:
                group |= dict.fromkeys(joined := group[route.source] | group[route.target], joined)
        found: dict[str, list[str]] = {}
        for name in self.order():
            found.setdefault(min(group[name]), []).append(name)
        return list(found.values())

    def travel_minutes(self) -> float:
        """The longest that water takes to fall from one lake to the last."""
        longest = dict.fromkeys(self.plants, 0.0)
        for name in self.order():
            longest[name] = max(
                (longest[r.source] + r.minutes for r in self.into(name) if not r.pumped), default=0.0
            )
        return max(longest.values(), default=0.0)

    def mwh_per_hm3(self, name: str, *, full_load: bool = False) -> float:
        """The energy that a lake's water yields on its course, at best efficiency or at full load."""
        plants = [self.plants[below] for below in self.course(name)]
        return sum(p.full_load_mw_per_m3s if full_load else p.mw_per_m3s for p in plants) / HM3_PER_M3S_HOUR

    def problems(self) -> dict[tuple[str, str], str]:
        """By owner and key, each way that leads to an unknown lake, and one that closes a circle."""
        found = {}
        for route in self.routes:
            keys = self._keys(route)
            for key, lake in zip(keys, (route.source, route.target), strict=True):
                if lake is not None and lake not in self.plants:
                    how = "draws on" if key == "from" else "flows into"
                    found[route.owner, key] = f"{route.owner} {how} {lake}, which is not among hydro_plants"
        try:
            _ = found or self._heights
        except CycleError as error:
            lakes = error.args[1][::-1]
            first = min(lakes, key=list(self.plants).index)
            lakes = [*lakes[lakes.index(first) : -1], *lakes[: lakes.index(first) + 1]]
            closing = [r for r in self.routes if (r.source, r.target) in pairwise(lakes) and not r.pumped]
            route = next((r for r in closing if r.flow == WATERWAY), closing[0])
            advice = "; water cannot fall in a circle, so give the way up a pump_mw" * (
                route.flow == WATERWAY
            )
            found[route.owner, self._keys(route)[1]] = f"the river has a loop: {' -> '.join(lakes)}{advice}"
        return found

    def _keys(self, route: Route) -> tuple[str, str]:
        if route.flow == WATERWAY:
            return "from", "to"
        return "", "spill_to" if route.flow == SPILL and self.plants[route.owner].spill_to else "downstream"

    @cached_property
    def _heights(self) -> dict[str, int]:
        below: dict[str, list[str]] = {name: [] for name in self.plants}
        for route in self.routes:
            if route.target is not None and not route.pumped:
                below[route.source].append(route.target)
        heights: dict[str, int] = {}
        for name in TopologicalSorter(below).static_order():
            heights[name] = 1 + max((heights[lake] for lake in below[name]), default=0)
        return heights
