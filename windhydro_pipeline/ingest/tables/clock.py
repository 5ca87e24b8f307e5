"""From local time to UTC, across the hour that is repeated and the hour that is skipped."""

from dataclasses import dataclass
from datetime import datetime, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Bools, Floats, Ints
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.text.stamps import DAY

_FIXED_CLOCK = "if the file's clock never changes, set timezone: UTC, or Etc/GMT-1 for UTC+1"


@dataclass(frozen=True)
class Clock:
    """A file's time zone. It is `assumed` if neither the file, its layout nor a setting gave it."""

    timezone: str
    assumed: bool = False

    @property
    def zone(self) -> tzinfo | None:
        try:
            if self.timezone.startswith(("UTC+", "UTC-")):
                return datetime.strptime(self.timezone[3:], "%z").tzinfo
            return ZoneInfo(self.timezone)
        except (ValueError, ZoneInfoNotFoundError):
            raise InputError(f"names the unknown time zone {self.timezone!r}; correct it") from None

    def readings(self, wall: Ints) -> tuple[Floats, Floats]:
        """The earlier and the later UTC minute at which the clock shows each time; NaN if it never does."""
        index = pd.DatetimeIndex((wall * 60).astype("datetime64[s]"))
        one, other = (
            index.tz_localize(self.zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
            for summer in (True, False)
        )
        skipped = np.where(one.isna(), np.nan, 0.0)
        return np.minimum(one.asi8, other.asi8) // 60 + skipped, np.maximum(
            one.asi8, other.asi8
        ) // 60 + skipped

    def midnights(self, day: Ints) -> Floats:
        """The UTC minute at which each day starts, also where the clock skips midnight."""
        return np.fmin(self.readings(day)[0], self.readings(day + 60)[0])


def written(minute: float) -> str:
    return str(np.datetime64(int(minute), "m")).replace("T", " ")


def refuse_skipped(skipped: Bools, wall: Ints, lines: Ints, clock: Clock) -> None:
    if skipped.any():
        raise InputError(
            f"row {lines[skipped][0]} has a value at {written(wall[skipped][0])}, a time that the clocks of "
            f"{clock.timezone} skipped; {_FIXED_CLOCK}, and otherwise remove the row"
        )


def choose_readings(
    wall: Ints, early: Floats, late: Floats, values: Floats, lines: Ints, clock: Clock
) -> Floats:
    """UTC for each row. The order of the rows tells the two passes through a repeated hour apart."""
    utc, twice, days = early.copy(), early < late, wall // DAY
    for day in np.unique(days[twice]):
        rows = np.flatnonzero(days == day)
        doubled = rows[twice[rows]]
        second = _second_pass(wall[rows], twice[rows], values[rows])
        at = f"row {lines[doubled[0]]}: {written(wall[doubled[0]])} came twice in {clock.timezone}"
        if second is not None:
            utc[doubled] = np.where(second, late[doubled], early[doubled])
        elif len(np.unique(wall[doubled])) < len(doubled):
            raise InputError(
                f"{at}, and the order of the rows does not show which is which; keep the rows in the "
                "order of time, or give the times in UTC or with their offset"
            )
        elif wall[doubled].max() == wall.max() and wall[doubled].min() > wall.min():
            continue
        elif wall[doubled].min() == wall.min() and wall[doubled].max() < wall.max():
            utc[doubled] = late[doubled]
        elif clock.assumed:
            raise InputError(
                f"{at}, but the file has it once; {_FIXED_CLOCK}, and otherwise set timezone: "
                f"{clock.timezone}, which leaves those two hours empty"
            )
        else:
            utc[doubled] = np.nan
    return utc


def _second_pass(wall: Ints, twice: Bools, values: Floats) -> Bools | None:
    """Which of a day's rows in the repeated hour belong to its second pass; None if nothing tells."""
    doubled = wall[twice]
    visits = pd.Series(doubled).groupby(doubled)
    turn, count = visits.cumcount().to_numpy(), visits.transform("size").to_numpy()
    alike = pd.Series(values[twice]).groupby(doubled).nunique(dropna=False).max() == 1
    if alike and count.min() > 1:
        return turn % 2 == 1
    # With the repeated hour as one moment, and without rows that come again, the day must run one way.
    first_seen = ~pd.Series(wall).duplicated().to_numpy()
    first_seen[twice] = turn < 2
    steps = np.diff(np.where(twice, doubled.min(), wall)[first_seen])
    if (steps > 0).any() and (steps < 0).any():
        return None
    backwards = bool((steps < 0).any())
    returns = np.flatnonzero(np.diff(doubled) >= 0 if backwards else np.diff(doubled) <= 0)
    if len(returns) == 1:
        return (np.arange(len(doubled)) > returns[0]) != backwards
    return turn % 2 == 1 if (count % 2 == 0).all() and not backwards else None
