"""How long each period is, where a file does not say it in minutes."""

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Bools, Floats, Ints
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.tables.clock import Clock, written
from windhydro_pipeline.ingest.text.stamps import DAY

USUAL_MINUTES = (60, 30, 20, 15, 10, 5, 1)
# A longer step must last this long to be a change of resolution, and not rows that are missing.
_REGIME_MINUTES = 6 * 60
_FIX = "set period_minutes to the length of a period"


def from_spacing(utc: Ints, lines: Ints, marks_end: bool) -> Ints:
    """Lengths from the steps between the times. They may change in a file, and a gap stretches nothing."""
    times, first, rows = np.unique(-utc if marks_end else utc, return_index=True, return_inverse=True)
    steps = np.diff(times)
    if not len(steps):
        raise InputError(f"has a single time, which does not show how long its period is; {_FIX}")
    if steps.min() == steps.max() and steps[0] in USUAL_MINUTES:
        return np.full(len(utc), steps[0])
    if steps.min() > 60:
        return _long_periods(steps)[rows]
    if steps.min() not in USUAL_MINUTES:
        a, b = sorted(lines[first[steps.argmin() :][:2]])
        raise InputError(
            f"rows {a} and {b} are {steps.min()} minutes apart, which is no usual period; correct the time"
        )
    run = np.concatenate([[0], np.cumsum(np.diff(steps) != 0)])
    repeats = np.bincount(run)[run]
    at_edge = ((run == 0) | (run == run[-1])) & (repeats > 1) & (times[:-1] % steps == 0)
    lasting = (steps == steps.min()) | (repeats * steps >= _REGIME_MINUTES) | at_edge
    sure = pd.Series(np.append(np.where(lasting & np.isin(steps, USUAL_MINUTES), steps, np.nan), np.nan))
    before, after = sure.ffill().bfill().to_numpy(), sure.bfill().ffill().to_numpy()
    room = np.append(steps, DAY)
    # Between two resolutions nothing tells, and the shorter claims less.
    minutes = np.where(
        sure.isna() & (sure.shift().isna() | (before > room)), np.minimum(before, after), before
    )
    return np.minimum(minutes, room).astype(np.int64)[rows]


def _long_periods(steps: Ints) -> Ints:
    """Periods of some hours, days or weeks, which a change of the clock makes an hour longer or shorter."""
    lengths, counts = np.unique(steps, return_counts=True)
    usual = lengths[counts.argmax()]
    if lengths[0] >= DAY - 60:
        usual = 7 * DAY if (np.round(steps / DAY) % 7 == 0).all() else DAY
    return np.append(np.where(steps <= usual + 60, steps, usual), usual)


def from_ends(wall: Ints, end: Floats, lines: Ints, clock: Clock | None) -> Ints:
    """Lengths from the ends as written, which publishers get wrong in several ways when the clock changes."""
    if np.isnan(end).any():
        raise InputError(f"row {lines[np.isnan(end)][0]} has no end, unlike the others; complete it")
    minutes = end.astype(np.int64) - wall
    minutes += minutes % 5 == 4  # 00:00 to 00:59
    if np.median(minutes) > 120:
        if clock:
            minutes = (clock.midnights(wall + minutes) - clock.midnights(wall)).astype(np.int64)
    elif (odd := np.flatnonzero((minutes <= 0) | (minutes > 60))).size:
        if clock:
            around = clock.readings(wall[odd] + 240)[0] - clock.readings(wall[odd] - 240)[0]
            odd = odd[around != 480]
        minutes[odd] = (minutes[odd] - 1) % 60 + 1
    if (minutes <= 0).any():
        raise InputError(f"row {lines[minutes <= 0][0]} does not end after it starts; correct it")
    return minutes


def from_numbers(
    day: Ints, place: Ints, valued: Bools, clock: Clock, minutes: int | None, hours: bool
) -> tuple[Ints, Floats]:
    """The lengths of periods counted from 0 within each day, and their UTC start where the count tells it.

    On a day of 23 or 25 hours the count follows either the time that has passed or, with NaN, the clock.
    """
    days, row_day = np.unique(day, return_inverse=True)
    start = clock.midnights(days)
    day_minutes = clock.midnights(days + DAY) - start
    count = pd.Series(place + 1).groupby(row_day).max().to_numpy()
    if hours and not minutes and count.max() <= 25:
        minutes = 60
    length = np.full(len(days), minutes) if minutes else _day_resolutions(days, count, day_minutes)
    if (over := count * length > np.maximum(day_minutes, DAY)).any():
        raise InputError(
            f"{written(days[over][0])[:10]} has more periods of {length[over][0]} minutes than fit in that "
            f"day in {clock.timezone}; check timezone and period_minutes"
        )
    lengths = length[row_day].astype(np.int64)
    skipped = valued & np.isnan(clock.readings(day + place * lengths)[0])
    short = (count * length <= day_minutes) & (np.bincount(row_day, skipped) > 0)
    elapsed = short | (count * length > DAY)
    return lengths, np.where(elapsed[row_day], start[row_day] + place * lengths, np.nan)


def _day_resolutions(days: Ints, count: Ints, day_minutes: Floats) -> Ints:
    """Each whole day shows its resolution by its last number; the others take their neighbours'."""
    usual = np.array(USUAL_MINUTES)
    whole = (count[:, None] * usual == day_minutes[:, None]) | (count[:, None] * usual == DAY)
    own = pd.Series(np.where(whole.any(axis=1), usual[whole.argmax(axis=1)], np.nan))
    if own.isna().all():
        raise InputError(f"has no whole day to show how long its numbered periods are; {_FIX}")
    finest = own.cummin().ffill().bfill()
    # The last day may merely be unfinished.
    if (coarser := (own > finest).to_numpy()[:-1]).any():
        raise InputError(f"{written(days[:-1][coarser][0])[:10]} has fewer periods than earlier days; {_FIX}")
    fits = count * finest <= np.maximum(day_minutes, DAY)
    return np.where(fits, finest, own.bfill().fillna(finest)).astype(np.int64)
