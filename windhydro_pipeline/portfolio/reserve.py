"""Reserve products as data. docs/reserves.md says which of the presets' figures are unsure."""

from datetime import time
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field, NonNegativeFloat

from windhydro_pipeline.portfolio.market import clock_time
from windhydro_pipeline.portfolio.spec import Spec

ProductName = Literal["fcr_n", "fcr_d_up", "fcr_d_down", "afrr_up", "afrr_down", "mfrr_up", "mfrr_down"]
PRODUCTS: tuple[str, ...] = get_args(ProductName)
# By product: the most MW that the system operator has approved.
Prequalified = dict[ProductName, NonNegativeFloat]
UP, DOWN = 1, -1


class ReserveProduct(Spec):
    """A product's rules. One that is None here is the zone's preset."""

    # Local time on the day before delivery.
    gate_closure: Annotated[time, BeforeValidator(clock_time)] | None = None
    # Of what the zone buys in an hour.
    max_share: float | None = Field(None, gt=0, le=1)
    min_bid_mw: NonNegativeFloat | None = None
    lot_mw: NonNegativeFloat | None = None
    running: bool | None = None
    endurance_minutes: NonNegativeFloat | None = None
    # The MW that a store of under two hours keeps clear for each MW sold: in that direction, and the other.
    store_headroom: float | None = Field(None, ge=1)
    store_counter_headroom: NonNegativeFloat | None = None


class Product(Spec):
    """A product with all its rules."""

    name: str
    gate_closure: time
    max_share: float = 0.1
    min_bid_mw: float = 1.0
    lot_mw: float = 1.0
    running: bool = True
    endurance_minutes: float = 60.0
    store_headroom: float = 1.0
    store_counter_headroom: float = 0.0

    @classmethod
    def of(cls, name: str, zone: str, own: ReserveProduct | None = None) -> "Product":
        return cls(
            name=name, **_preset(name, zone.upper()) | (own.model_dump(exclude_none=True) if own else {})
        )

    def goes(self, side: int) -> bool:
        return not self.name.endswith("_down" if side == UP else "_up")

    def headroom(self, side: int, short_store: bool = False) -> float:
        """The MW to keep clear on one side for each MW that is sold."""
        if short_store:
            return self.store_headroom if self.goes(side) else self.store_counter_headroom
        return float(self.goes(side))

    def hours(self, side: int) -> float:
        """For how long the water or the charge must last on one side."""
        return self.goes(side) * self.endurance_minutes / 60


def _preset(name: str, zone: str) -> dict[str, Any]:
    """Times are local, and so an hour later in Finland than in the rules, which give CET."""
    finnish = zone == "FI"
    if not name.startswith("fcr"):
        return {"gate_closure": time(7 + finnish, 30), "running": name.startswith("afrr")}
    lot_mw = 0.1 if zone[:2] == "SE" or zone == "DK2" or (finnish and name == "fcr_n") else 1.0
    common = {
        "gate_closure": time(18, 30 * finnish),
        "min_bid_mw": lot_mw,
        "lot_mw": 0.1 if finnish else lot_mw,
    }
    if name == "fcr_n":
        return common | {"store_headroom": 1.34}
    return common | {"endurance_minutes": 20.0, "store_counter_headroom": 0.2}
