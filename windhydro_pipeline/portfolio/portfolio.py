"""The plants and farms of a company, and the market in which it sells."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any, Self

import numpy as np
from pydantic import Field, TypeAdapter, model_validator

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.portfolio.connection import Connection
from windhydro_pipeline.portfolio.hydro import HydroPlant
from windhydro_pipeline.portfolio.market import Market
from windhydro_pipeline.portfolio.reserve import Product, ProductName, ReserveProduct
from windhydro_pipeline.portfolio.restriction import Restricted, Restriction
from windhydro_pipeline.portfolio.river import River, Waterway
from windhydro_pipeline.portfolio.spec import Spec
from windhydro_pipeline.portfolio.storage import Battery, PumpedStorage
from windhydro_pipeline.portfolio.thermal import ThermalUnit
from windhydro_pipeline.portfolio.wind import WindFarm

KINDS = ("wind_farms", "hydro_plants", "pumped_storage", "thermal_units")
_product = lru_cache(maxsize=64)(Product.of)


class Portfolio(Spec):
    """Everything that is planned, by name. No two things share a name."""

    market: Market = Market()
    wind_farms: dict[str, WindFarm] = Field(default_factory=dict)
    hydro_plants: dict[str, HydroPlant] = Field(default_factory=dict)
    pumped_storage: dict[str, PumpedStorage] = Field(default_factory=dict)
    thermal_units: dict[str, ThermalUnit] = Field(default_factory=dict)
    waterways: dict[str, Waterway] = Field(default_factory=dict)
    # The reserve products to bid.
    reserves: dict[ProductName, ReserveProduct] = Field(default_factory=dict)
    # Those of the model that plans it.
    connections: dict[str, Connection] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _batteries_as_stores(cls, data: Any) -> Any:
        if not isinstance(data, dict) or "batteries" not in data:
            return data
        data, stores = dict(data), dict(data.get("pumped_storage") or {})
        for name, battery in (
            TypeAdapter(dict[str, Battery]).validate_python(data.pop("batteries") or {}).items()
        ):
            if name in stores:
                raise ValueError(f"the name {name} is used twice")
            stores[name] = battery.as_store()
        return data | {"pumped_storage": stores}

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = Counter(name for kind in (*KINDS, "waterways") for name in getattr(self, kind))
        problems = [f"the name {name} is used twice" for name, count in names.items() if count > 1]
        problems += self.river.problems().values()
        if problems:
            raise ValueError("; ".join(problems))
        return self

    def select(self, names: Iterable[str]) -> "Portfolio":
        """The named plants and farms alone. Water that flows to a plant left out leaves the system."""
        keep = set(names)
        parts = {kind: {n: x for n, x in getattr(self, kind).items() if n in keep} for kind in KINDS}
        for name, plant in parts["hydro_plants"].items():
            gone = {
                key: None
                for key in ("downstream", "spill_to")
                if getattr(plant, key) not in (*keep, "", None)
            }
            parts["hydro_plants"][name] = plant.model_copy(update=gone) if gone else plant
        parts["waterways"] = {n: way for n, way in self.waterways.items() if {way.from_, way.to} <= keep}
        return Portfolio(market=self.market, connections=self.connections, reserves=self.reserves, **parts)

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

    def product(self, name: str) -> Product:
        """A reserve product's rules: the zone's presets, with any that are given laid over them."""
        return _product(name, self.market.zone, dict[str, ReserveProduct](self.reserves.items()).get(name))

    @property
    def river(self) -> River:
        return River(self.hydro_plants, self.waterways)

    def upstream(self, name: str) -> list[str]:
        return self.river.upstream(name)

    def course(self, name: str) -> list[str]:
        return self.river.course(name)

    @property
    def batteries(self) -> dict[str, PumpedStorage]:
        """They are planned among the `pumped_storage`."""
        return {name: store for name, store in self.pumped_storage.items() if store.is_battery}

    @property
    def pumps(self) -> dict[str, Waterway]:
        return {name: way for name, way in self.waterways.items() if way.pump_mw}

    @property
    def movable(self) -> dict[str, HydroPlant | PumpedStorage]:
        """The plants that have set points of their own and a store behind them."""
        return {**self.hydro_plants, **self.pumped_storage}

    def river_order(self) -> list[str]:
        return self.river.order()

    def catchments(self) -> list[list[str]]:
        return self.river.catchments()

    def mwh_per_hm3(self, name: str) -> float:
        """The energy that water in a reservoir yields on its way to the sea, at best efficiency."""
        return self.river.mwh_per_hm3(name)

    def stored_mwh_per_hm3(self, name: str) -> float:
        """The same at full load: the one measure of water in a reservoir or on its way to it.

        At best efficiency, water kept or spilled would count for more than it gives in a full turbine.
        """
        return self.river.mwh_per_hm3(name, full_load=True)

    def gross_head_m(self, name: str, volume_hm3: Mapping[str, Any]) -> Floats:
        """Of a station with units, when the lakes have these volumes."""
        plant = self.hydro_plants[name]
        below = self.hydro_plants.get(plant.downstream or "")
        level_m = (
            below.level_at(volume_hm3[str(plant.downstream)]) if below and below.level_curve else -np.inf
        )
        return plant.gross_head_m(volume_hm3[name], level_m)
