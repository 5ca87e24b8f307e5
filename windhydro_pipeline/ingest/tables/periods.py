"""From the rows' times and values to a series."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.series.merge import agree, merge
from windhydro_pipeline.ingest.series.spec import InputSpec
from windhydro_pipeline.ingest.tables import lengths
from windhydro_pipeline.ingest.tables.clock import Clock, choose_readings, refuse_skipped, written
from windhydro_pipeline.ingest.tables.hints import way_to_choose
from windhydro_pipeline.ingest.tables.notes import noted_marks
from windhydro_pipeline.ingest.tables.table import Table
from windhydro_pipeline.ingest.tables.timecolumns import TimeColumns
from windhydro_pipeline.ingest.tables.timing import Timing
from windhydro_pipeline.ingest.text.stamps import DAY
from windhydro_pipeline.timeseries import Series


@dataclass(frozen=True)
class Rows:
    """The rows of one series in a table."""

    table: Table
    columns: TimeColumns
    timing: Timing
    clock: Clock | None
    spec: InputSpec

    @property
    def lines(self) -> Ints:
        return self.table.body.lines

    @property
    def length_is_stated(self) -> bool:
        return bool(self.spec.period_minutes or self.columns.length)

    def series(self, values: Floats) -> Series:
        """The values on their periods, each period once."""
        if np.isnan(values).all():
            return Series.empty()
        utc, minutes = self._numbered(values) if self.timing.number is not None else self._stamped(values)
        rows = self._once(np.flatnonzero(~np.isnan(utc + values)), utc, minutes, values)
        clashes = np.flatnonzero(utc[rows][:-1] + minutes[rows][:-1] > utc[rows][1:])
        # A table may give each period at two resolutions, of which the setting then chooses one.
        by_length = sorted((rows[minutes[rows] == length] for length in np.unique(minutes[rows])), key=np.min)
        if not clashes.size or self.spec.overlap in ("first", "last"):
            with suppress(ValueError):  # Periods of one length overlap.
                parts = [("", Series.of(utc[r].astype(np.int64), minutes[r], values[r])) for r in by_length]
                return merge("", parts, "last" if self.spec.overlap == "last" else "first")
        raise self._conflict(rows[clashes[0]], rows[clashes[0] + 1], "periods that overlap")

    def _numbered(self, values: Floats) -> tuple[Floats, Ints]:
        number, day, clock = self.timing.number, self.timing.stamps.day, self.clock or Clock("UTC")
        assert number is not None
        place = number.astype(np.int64) - self._first_number(number)
        told = self.timing.minutes
        stated = self.spec.period_minutes or (int(told[0]) if told is not None and not np.ptp(told) else None)
        minutes, known = lengths.from_numbers(
            day, place, ~np.isnan(values), clock, stated, self.timing.counts_hours
        )
        return self._utc(day + place * minutes, known, values), minutes

    def _first_number(self, number: Floats) -> int:
        if number.min() == 0:
            if self.timing.counts_hours and (number == 24).sum() > max(1, (number == 0).sum() / 100):
                raise InputError("has both hour 0 and hour 24; number the hours 0 to 23, or 1 to 24")
            return 0
        if self.spec.time_marks and self.timing.counts_hours:
            return int(self.spec.time_marks == "end")
        whole_day = number.min() == 1 and number.max() == 23 and self._is_short_day()
        if not self.timing.counts_hours or number.max() >= 24 or self.columns.marks_end or whole_day:
            return 1
        if marks := noted_marks(self.table):
            return int(marks == "end")
        raise InputError(
            "has neither hour 0 nor hour 24; set time_marks: start if hours count from 0, or end if from 1"
        )

    def _is_short_day(self) -> bool:
        day = self.timing.stamps.day[0]
        return bool(self.clock and np.diff(self.clock.midnights(np.array([day, day + DAY]))) < DAY)

    def _stamped(self, values: Floats) -> tuple[Floats, Ints]:
        stamps, stated = self.timing.stamps, self.timing.minutes
        wall, has_ends = stamps.wall, not np.isnan(stamps.end).all()
        marks = "start" if has_ends else self.marks
        marks_end = marks == "end"
        noon = marks in (None, "middle") and self._marks_noon()
        wall, known = self._with_marked_repeats(wall - DAY // 2 * noon)
        # Some write a period's end by the clock of its start: 02:00 in spring, and 03:00 twice in autumn.
        back = int(marks_end and self._ends_keep_old_clock(values))
        utc = self._utc(wall - back, known - back, values) + back
        placed = ~np.isnan(utc)
        minutes = np.zeros(len(wall), dtype=np.int64)
        if stated is not None:
            minutes = stated.astype(np.int64)
        elif has_ends:
            minutes = lengths.from_ends(wall, stamps.end, self.lines, self.clock)
        elif self.spec.period_minutes and self.spec.period_minutes % DAY:
            minutes[:] = self.spec.period_minutes
        elif noon or self.spec.period_minutes or np.isnan(stamps.clock).all() or not (wall % DAY).any():
            minutes = self._whole_days(wall, marks_end)
        elif placed.any():
            minutes[placed] = lengths.from_spacing(
                utc[placed].astype(np.int64), self.lines[placed], marks_end
            )
        middle = marks == "middle" and not (noon or np.isnan(stamps.clock).all())
        if middle and (minutes % 2).any():
            raise InputError("has periods whose middle is no whole minute; set time_marks to start or end")
        return utc - minutes * marks_end - minutes // 2 * middle, minutes

    def _marks_noon(self) -> bool:
        """Whether each row is a day, stamped at its middle. In UTC, Europe's noon is 10:00 to 12:00."""
        stamps = self.timing.stamps
        if not ((stamps.clock >= 600) & (stamps.clock <= 780)).all():
            return False
        if self.timing.minutes is not None:
            return False
        if self.spec.period_minutes:
            return self.spec.period_minutes == DAY
        steps = np.diff(np.unique(stamps.wall))
        return bool(len(steps)) and abs(steps.min() - DAY) <= 60

    def _whole_days(self, wall: Ints, marks_end: bool) -> Ints:
        steps = np.diff(np.unique(wall)).astype(np.int64)
        span = self.spec.period_minutes or (7 * DAY if len(steps) and not (steps % (7 * DAY)).any() else DAY)
        first = wall - span * marks_end
        if self.clock is None:
            known = np.unique(wall - self.timing.stamps.offset)
            ahead = np.append(np.diff(known), span)[known.searchsorted(wall - self.timing.stamps.offset)]
            return np.where(abs(ahead - span) <= 60, ahead, span).astype(np.int64)
        return (self.clock.midnights(first + span) - self.clock.midnights(first)).astype(np.int64)

    @cached_property
    def marks(self) -> str | None:
        """Which moment of its period a time is, where a setting or the file tells."""
        stamps = self.timing.stamps
        if self.spec.time_marks:
            return self.spec.time_marks
        to_24 = (stamps.clock == DAY).any() and not (stamps.clock == 0).any()
        if self.columns.marks_end or stamps.closing or to_24:
            return "end"
        return None if np.isnan(stamps.clock).all() else noted_marks(self.table)

    def _with_marked_repeats(self, wall: Ints) -> tuple[Ints, Floats]:
        """The times, and UTC where that is known. Some write the repeated 02:00 as 02:01 the second time."""
        known, marked = wall - self.timing.stamps.offset, wall % 5 == 1
        if self.clock is None or not marked.any() or (wall[~marked] % 5).any():
            return wall, known
        early, late = self.clock.readings(wall - marked)
        if not (early < late)[marked].all():
            return wall, known
        first = np.isin(wall + 1, wall[marked])
        return wall - marked, np.where(marked, late, np.where(first, early, known))

    def _ends_keep_old_clock(self, values: Floats) -> bool:
        if self.clock is None:
            return False
        wall = self.timing.stamps.wall
        (early, late), (just_early, just_late) = self.clock.readings(wall), self.clock.readings(wall - 1)
        repeated = pd.Series(wall).duplicated().to_numpy() & (early == late) & (just_early < just_late)
        return bool(repeated.any() or (np.isnan(early) & ~np.isnan(just_early + values)).any())

    def _utc(self, wall: Ints, known: Floats, values: Floats) -> Floats:
        """UTC minutes, NaN for a row that has no place in time. `known` has those that need no clock."""
        if self.clock is None and not np.isnan(known).any():
            return known
        clock = self.clock or Clock("UTC")
        early, late = (np.where(np.isnan(known), reading, known) for reading in clock.readings(wall))
        # A known clock's skipped hour is sometimes padded with 0.
        refuse_skipped(
            np.isnan(early) & ~np.isnan(values) & ((values != 0) | clock.assumed), wall, self.lines, clock
        )
        # Two series in one table would confuse the repeated hour, so they are named first.
        self._once(np.flatnonzero((early == late) & ~np.isnan(values)), early, np.zeros_like(wall), values)
        return choose_readings(wall, early, late, values, self.lines, clock)

    def _once(self, rows: Ints, utc: Floats, minutes: Ints, values: Floats) -> Ints:
        """These rows in the order of time, without those that give a period again."""
        rows = rows[::-1] if self.spec.overlap == "last" else rows
        rows = rows[np.argsort(utc[rows], kind="stable")]
        again = (np.diff(utc[rows]) == 0) & (np.diff(minutes[rows]) == 0)
        differs = np.flatnonzero(again & ~agree(values[rows][1:], values[rows][:-1]))
        if differs.size and self.spec.overlap not in ("first", "last"):
            a, b = rows[differs[0] : differs[0] + 2]
            raise self._conflict(a, b, f"{values[a]:g} and {values[b]:g} for {written(utc[a])} UTC")
        return rows[np.append(True, ~again)[: len(rows)]]

    def _conflict(self, a: int, b: int, what: str) -> InputError:
        fix = way_to_choose(self.table, self.columns, a, b, self.spec)
        return InputError(f"rows {self.lines[a]} and {self.lines[b]} give {what}; {fix}")
