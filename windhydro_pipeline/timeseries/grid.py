"""The time grid: equal steps in UTC."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from math import gcd
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from windhydro_pipeline.arrays import Floats, Times
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR

MINUTE = np.timedelta64(1, "m")


@lru_cache(maxsize=65536)
def utc_moment(day: date, timezone: str, clock: time = time(0)) -> np.datetime64:
    """A local wall-clock time in UTC; by default the start of the day."""
    local = datetime.combine(day, clock, ZoneInfo(timezone))
    return np.datetime64(local.astimezone(UTC).replace(tzinfo=None), "m")


def local_moment(moment: np.datetime64, timezone: str) -> datetime:
    """A UTC moment as local time."""
    return moment.astype("datetime64[s]").item().replace(tzinfo=UTC).astimezone(ZoneInfo(timezone))


@dataclass(frozen=True)
class TimeGrid:
    """`size` steps of `minutes` each from `start` (UTC). `timezone` only serves to name local times."""

    start: np.datetime64
    minutes: int
    size: int
    timezone: str = "UTC"

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", self.start.astype("datetime64[m]"))

    @classmethod
    def for_day(cls, day: date, timezone: str, minutes: int = 60, days: int = 1) -> "TimeGrid":
        """The grid of local days, each of which has 23, 24 or 25 hours."""
        start = utc_moment(day, timezone)
        length = int((utc_moment(day + timedelta(days), timezone) - start) / MINUTE)
        return cls(start, length, 1, timezone).with_minutes(minutes)

    def __len__(self) -> int:
        return self.size

    @property
    def steps(self) -> range:
        return range(self.size)

    @property
    def hours(self) -> float:
        """The length of a step, which turns MW into MWh."""
        return self.minutes / 60

    @property
    def hm3_per_m3s(self) -> float:
        """The volume that 1 m³/s moves in a step."""
        return HM3_PER_M3S_HOUR * self.hours

    @property
    def end(self) -> np.datetime64:
        return self.start + self.size * self.minutes * MINUTE

    @property
    def times(self) -> Times:
        """The start of each step, in UTC."""
        return self.start + np.arange(self.size) * self.minutes * MINUTE

    @property
    def edges(self) -> Floats:
        """The start of each step and the end of the last, in minutes from the start."""
        return np.arange(self.size + 1.0) * self.minutes

    @property
    def day(self) -> date:
        """The local day on which the grid starts."""
        return self.local(0).date()

    def local(self, step: int) -> datetime:
        """The local time at which a step starts."""
        return local_moment(self.start + int(step) * self.minutes * MINUTE, self.timezone)

    def days(self) -> list[slice]:
        """The steps of each local day."""
        firsts = np.unique([self.local(step).toordinal() for step in self.steps], return_index=True)[
            1
        ].tolist()
        return [slice(a, b) for a, b in zip(firsts, [*firsts[1:], self.size], strict=True)]

    def label(self, step: int) -> str:
        """A step's start as messages name it."""
        return f"{self.local(step):%Y-%m-%d %H:%M %Z}"

    def with_minutes(self, minutes: int) -> "TimeGrid":
        """The same span in steps of another length."""
        size, rest = divmod(self.size * self.minutes, minutes)
        if rest:
            raise ValueError(f"{self.size * self.minutes} minutes do not divide into steps of {minutes}")
        return replace(self, minutes=minutes, size=size)

    def part(self, first: int, stop: int) -> "TimeGrid":
        """Steps `first` up to, and not including, `stop`."""
        return replace(self, start=self.start + first * self.minutes * MINUTE, size=stop - first)

    def convert(self, values: ArrayLike, to: "TimeGrid") -> Floats:
        """Move rates (MW, m³/s, prices) along the last axis to a grid inside this one, keeping means."""
        array = np.asarray(values, dtype=float)
        if array.shape[-1] != self.size or to.start < self.start or to.end > self.end:
            raise ValueError(f"cannot move values of shape {array.shape} from {self} to {to}")
        offset = int((to.start - self.start) / MINUTE)
        unit = gcd(self.minutes, to.minutes, offset)
        fine = np.repeat(array, self.minutes // unit, axis=-1)
        fine = fine[..., offset // unit : (offset + to.size * to.minutes) // unit]
        return fine.reshape(*array.shape[:-1], to.size, to.minutes // unit).mean(axis=-1)
