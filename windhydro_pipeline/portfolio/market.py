"""The market and its rules, which go by date."""

from contextlib import suppress
from datetime import date, datetime, time, timedelta
from math import ceil
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from windhydro_pipeline.portfolio.spec import Spec

Settlement = Literal["two_price", "single_price"]
PeriodMinutes = Literal[15, 30, 60]

# The coupled auction's limits in euros, by the delivery day from which they differ from those in `Rules`.
_EURO_LIMITS = {date(2026, 5, 29): {"price_floor": -600.0}}


def clock_time(value: Any) -> time:
    with suppress(ValueError):
        clock = value if isinstance(value, time) else time.fromisoformat(str(value).zfill(5))
        if clock.tzinfo is None and ":" in str(value):
            return clock
    raise ValueError("write the local time as HH:MM, such as 12:00")


class Rules(Spec):
    """The rules in force on one day."""

    settlement: Settlement = "two_price"
    # None follows the resolution of the spot prices.
    period_minutes: PeriodMinutes | None = None
    trading_fee_per_mwh: NonNegativeFloat = 0.0
    imbalance_fee_per_mwh: NonNegativeFloat = 0.0
    production_fee_per_mwh: NonNegativeFloat = 0.0
    price_floor: float = -500.0
    price_ceiling: float = 4000.0
    price_tick: PositiveFloat = 0.01
    lot_mw: PositiveFloat = 0.1
    max_block_groups: int = Field(3, ge=1, le=100)
    max_blocks_per_group: int = Field(24, ge=1, le=1000)
    max_block_mw: PositiveFloat = 900.0
    # What an order may lose in the stress check. None allows an amount in step with the plants' size.
    max_stress_loss: NonNegativeFloat | None = None
    # Local time on the day before delivery.
    gate_closure: time = time(12)

    @field_validator("gate_closure", mode="before")
    @classmethod
    def _clock_time(cls, value: Any) -> time:
        return clock_time(value)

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
        for since, limits in self._default_limits().items():
            rules |= limits if since <= day else {}
        for change in sorted(self.changes, key=lambda change: change.since):
            if change.since <= day:
                rules |= change.model_dump(exclude_unset=True, exclude={"since"})
        return Market(**rules) if self.change_days() else self

    def gate(self, day: date, closure: time | None = None) -> datetime:
        """When the day-ahead auction for a delivery day closes, or another that has this `closure`."""
        closure = self.on(day).gate_closure if closure is None else closure
        return datetime.combine(day - timedelta(1), closure, ZoneInfo(self.timezone))

    def change_days(self) -> list[date]:
        """The days on which any rule changes, as configured or by default, in order."""
        return sorted([*self._default_limits(), *(change.since for change in self.changes)])

    def tick_up(self, price: float) -> float:
        """The lowest price of an order from which on this price is reached, the solver's noise aside."""
        price = ceil(price / self.price_tick - 0.2) * self.price_tick
        return round(min(max(price, self.price_floor + self.price_tick), self.price_ceiling), 10)

    def least_wind_price(self, support_per_mwh: float) -> float:
        """The price below which a farm with this support loses by producing."""
        return self.trading_fee_per_mwh + self.production_fee_per_mwh - support_per_mwh

    def limits_in_wrong_currency(self) -> list[str]:
        """The price limits that are still the defaults, which are euros, in a market that has other money."""
        keys = ("price_floor", "price_ceiling") if self.currency != "EUR" else ()
        return [key for key in keys if getattr(self, key) == Rules.model_fields[key].default]

    def _default_limits(self) -> dict[date, dict[str, float]]:
        return {
            since: unset
            for since, limits in _EURO_LIMITS.items()
            if self.currency == "EUR"
            and (unset := {key: x for key, x in limits.items() if key not in self.model_fields_set})
        }


def known_timezone(name: str) -> str:
    """Return `name` if it is an IANA time zone, and raise `ValueError` if it is not."""
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"unknown time zone {name!r}; use a name such as Europe/Stockholm") from None
    return name
