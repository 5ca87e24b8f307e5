"""Limits that hold for a while: outages, deratings, seasonal licence terms and reserve that is sold."""

import re
from calendar import isleap
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import Any, ClassVar, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import (
    ConfigDict,
    Field,
    NonNegativeFloat,
    SerializationInfo,
    SerializerFunctionWrapHandler,
    field_serializer,
    field_validator,
    model_validator,
)

from windhydro_pipeline.portfolio.reserve import ProductName
from windhydro_pipeline.portfolio.spec import Spec

Span = tuple[np.datetime64, np.datetime64]  # in UTC, without its end

KINDS = (
    "max_power_mw",
    "min_power_mw",
    "min_release_m3s",
    "max_release_m3s",
    "min_volume_hm3",
    "max_volume_hm3",
    "reserve_up_mw",
    "reserve_down_mw",
)
# Kinds that only a hydro plant takes.
OF_RIVERS = ("min_level_m", "max_level_m", "min_spill_m3s")
# The context of a dump that leaves restrictions out, for fingerprints that count them day by day.
UNDATED = {"restrictions": False}

_MOMENT = re.compile(r"(\d{4}-)?\d\d-\d\d(?:[ T]\d\d:\d\d(?::00)?(Z|[+-]\d\d:\d\d)?)?")
_EVER = np.datetime64("1900-01-01T00:00"), np.datetime64("2300-01-01T00:00")


class Restriction(Spec):
    """Times are local. Without a year they hold every year, and a date as `to` includes that day."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True, coerce_numbers_to_str=True)

    from_: str | None = Field(None, alias="from")
    to: str | None = None
    known_since: str | None = None
    reason: str = ""
    # One of a station's units, for a limit on power.
    unit: str | None = None
    max_power_mw: NonNegativeFloat | None = None
    min_power_mw: NonNegativeFloat | None = None
    min_release_m3s: NonNegativeFloat | None = None
    max_release_m3s: NonNegativeFloat | None = None
    min_spill_m3s: NonNegativeFloat | None = None
    min_volume_hm3: NonNegativeFloat | None = None
    max_volume_hm3: NonNegativeFloat | None = None
    min_level_m: float | None = None
    max_level_m: float | None = None
    reserve_up_mw: NonNegativeFloat | None = None
    reserve_down_mw: NonNegativeFloat | None = None
    # Which reserve that is. Its rules then say what it takes to hold it.
    product: ProductName | None = None

    @field_validator("from_", "to", "known_since", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> str | None:
        if value is None:
            return None
        text = (value.isoformat() if isinstance(value, date) else str(value).strip()).replace("T", " ")
        try:
            if _MOMENT.fullmatch(text) and 1900 < _local(text, 2000, UTC).year < 2300:
                return text
        except ValueError:
            pass
        raise ValueError(f"write 2025-09-16 06:00, 2025-09-16, or 09-16 for every year, not {text!r}")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.kinds:
            raise ValueError(f"sets no limit; give one of {', '.join(KINDS)}")
        if self.unit and (others := [key for key in self.kinds if not key.endswith("_mw")]):
            raise ValueError(f"{others[0]} holds for the whole plant, so it takes no unit")
        if self.product:
            keys = [f"reserve_{side}_mw" for side in ("up", "down") if self.product.endswith(("_n", side))]
            if not set(self.kinds) <= set(keys):
                raise ValueError(f"with product: {self.product}, give {' or '.join(keys)} and no other limit")
        elif self.unit and any(key.startswith("reserve") for key in self.kinds):
            raise ValueError("reserve on a unit needs its product")
        if self.known_since and _is_yearly(self.known_since):
            raise ValueError("known_since needs a year")
        if _is_yearly(self.from_) != _is_yearly(self.to):
            raise ValueError("give from and to both without a year, for every year, or neither")
        if _has_offset(self.from_) == _has_offset(self.to) and (problem := self.misorder("UTC")):
            raise ValueError(problem)
        for side in ("min", "max"):
            if None not in (getattr(self, f"{side}_volume_hm3"), getattr(self, f"{side}_level_m")):
                raise ValueError(f"{side}_level_m gives {side}_volume_hm3 a second time; keep one of them")
        return self

    @property
    def kinds(self) -> list[str]:
        """The keys that it sets."""
        return [key for key in (*KINDS, *OF_RIVERS) if getattr(self, key) is not None]

    def spans(self, timezone: str, first_year: int, last_year: int) -> list[Span]:
        """When it holds: once, or else at least every time that touches these years."""
        zone = ZoneInfo(timezone)
        if not _is_yearly(self.from_):
            start = _utc(_local(self.from_, 0, zone)) if self.from_ else _EVER[0]
            return [(start, _utc(_local(self.to, 0, zone, closing=True)) if self.to else _EVER[1])]
        assert self.from_ is not None and self.to is not None
        wraps = _local(self.to, 2000, UTC, closing=True) <= _local(self.from_, 2000, UTC)
        return [
            (_utc(_local(self.from_, year, zone)), _utc(_local(self.to, year + wraps, zone, closing=True)))
            for year in range(first_year - 1, last_year + 1)
        ]

    def misorder(self, timezone: str) -> str:
        """What is wrong if it ends before it begins. With one offset, only the local clock can tell."""
        start, end = self.spans(timezone, 2000, 2000)[0]
        return f"to ({self.to}) must be after from ({self.from_})" if start >= end else ""

    def known_at(self, timezone: str) -> np.datetime64:
        """The moment from which planners know of it."""
        return _utc(_local(self.known_since, 0, ZoneInfo(timezone))) if self.known_since else _EVER[0]

    def __str__(self) -> str:
        limits = ", ".join(f"{key} {getattr(self, key):g}" for key in self.kinds)
        when = "".join(f" {word} {text}" for word, text in (("from", self.from_), ("to", self.to)) if text)
        return (
            limits
            + f" of {self.product}" * bool(self.product)
            + f" for {self.unit}" * bool(self.unit)
            + when
            + (f" ({self.reason})" if self.reason else "")
        )


class Restricted(Spec):
    """Anything that takes restrictions, of the kinds in `RESTRICTABLE`."""

    RESTRICTABLE: ClassVar[tuple[str, ...]] = ("max_power_mw",)

    restrictions: tuple[Restriction, ...] = ()

    @field_validator("restrictions")
    @classmethod
    def _of_own_kinds(cls, restrictions: tuple[Restriction, ...]) -> tuple[Restriction, ...]:
        for key in (key for restriction in restrictions for key in restriction.kinds):
            if key not in cls.RESTRICTABLE:
                raise ValueError(
                    f"{key} does not apply here; use {', '.join(cls.RESTRICTABLE)}"
                    if cls.RESTRICTABLE
                    else "give a unit's restrictions to its plant, each with unit: NAME"
                )
        if "min_spill_m3s" not in cls.RESTRICTABLE and any(restriction.unit for restriction in restrictions):
            raise ValueError("unit applies only to a hydro plant that has units")
        return restrictions

    @field_serializer("restrictions", mode="wrap")
    def _unless_undated(
        self, value: Any, dump: SerializerFunctionWrapHandler, info: SerializationInfo
    ) -> Any:
        return dump(() if info.context == UNDATED else value)


def _is_yearly(text: str | None) -> bool:
    return text is not None and text[2] == "-"


def _has_offset(text: str | None) -> bool:
    return text is not None and (found := _MOMENT.fullmatch(text)) is not None and found[2] is not None


@lru_cache(maxsize=2**17)
def _local(text: str, year: int, zone: Any, *, closing: bool = False) -> datetime:
    """The moment that a text names; when `closing`, a date without a time means its end."""
    text = f"{year}-{text}" if _is_yearly(text) else text
    days = int(closing and " " not in text)
    if " 24:00" in text:
        text, days = text.replace(" 24:00", " 00:00"), 1
    if text.startswith(f"{year}-02-29") and not isleap(year):
        text, days = f"{year}-03-01", 0
    moment = datetime.fromisoformat(text) + timedelta(days)
    # A time that the autumn has twice means whichever makes the restriction longer.
    if moment.tzinfo is None:
        both = (moment.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
        return max(both) if closing else min(both)
    return moment


@lru_cache(maxsize=2**17)
def _utc(moment: datetime) -> np.datetime64:
    return np.datetime64(moment.astimezone(UTC).replace(tzinfo=None), "m")
