"""The market and its rules, which go by date."""

from datetime import date
from typing import Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from windhydro_pipeline.portfolio.spec import Spec

Settlement = Literal["two_price", "single_price"]
PeriodMinutes = Literal[15, 30, 60]


class Rules(Spec):
    """The rules in force on one day."""

    settlement: Settlement = "two_price"
    # None follows the resolution of the spot prices.
    period_minutes: PeriodMinutes | None = None
    trading_fee_per_mwh: NonNegativeFloat = 0.0
    imbalance_fee_per_mwh: NonNegativeFloat = 0.0
    price_floor: float = -500.0
    price_ceiling: float = 4000.0
    price_tick: PositiveFloat = 0.01
    lot_mw: PositiveFloat = 0.1

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.price_floor >= self.price_ceiling:
            raise ValueError("price_floor must be below price_ceiling")
        return self


class RuleChange(Rules):
    """Rules that change on a delivery day; those that it does not name stay as they were."""

    since: date


class Market(Rules):
    """A bidding zone, the rules that it starts with, and their changes."""

    zone: str = ""
    timezone: str = "UTC"
    currency: str = Field("EUR", pattern=r"^[A-Z]{3}$")
    changes: tuple[RuleChange, ...] = ()

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str) -> str:
        return known_timezone(name)

    @model_validator(mode="after")
    def _check_changes(self) -> Self:
        for change in self.changes:
            self.on(change.since)
        return self

    def on(self, day: date) -> "Market":
        """This market with the rules of one delivery day, and no changes left."""
        rules = self.model_dump(exclude={"changes"})
        for change in sorted(self.changes, key=lambda change: change.since):
            if change.since <= day:
                rules |= change.model_dump(exclude_unset=True, exclude={"since"})
        return Market(**rules) if self.changes else self


def known_timezone(name: str) -> str:
    """Return `name` if it is an IANA time zone, and raise `ValueError` if it is not."""
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"unknown time zone {name!r}; use a name such as Europe/Stockholm") from None
    return name
