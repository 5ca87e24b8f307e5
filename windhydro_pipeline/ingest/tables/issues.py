"""When each row of a forecast was issued, and the rows as runs."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.series.spec import InputSpec
from windhydro_pipeline.ingest.tables.clock import Clock
from windhydro_pipeline.ingest.tables.notes import noted
from windhydro_pipeline.ingest.tables.periods import Rows
from windhydro_pipeline.ingest.tables.table import Column, Table
from windhydro_pipeline.ingest.tables.timecolumns import TimeColumns, find_time_columns
from windhydro_pipeline.ingest.tables.timezones import find_clock
from windhydro_pipeline.ingest.tables.timing import Timing, all_read, read_timing, stamp_texts
from windhydro_pipeline.ingest.text.sheet import distinct, shown
from windhydro_pipeline.ingest.text.stamps import DAY, Stamps, is_stamp, parse_stamps
from windhydro_pipeline.ingest.text.words import has_word, squashed

FILE_NAME = "file_name"
_IN_NAME = r"(?<!\d)(20\d\d|19\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)"
_IN_NAME += r"(?:[-_. Tt]{0,2}([0-2]\d)[-:.h]?([0-5]\d)?(?:-?00)?)?(?!\d)([Zz]|[-_ ]?UTC)?"
_LEAD = re.compile(
    r"(?i)(?:pt|t?\+|f|h)?(?:(\d+) days? )?(\d+(?:[.,]\d+)?)(?:e0)?(?::(\d\d)(?::00)?)?"
    r" ?(h|hours?|m|min|minutes|d|days?)?"
)


class Issues:
    """Reads a table's runs. The issue is in a column, in a note above the table, or in the file's name."""

    def __init__(self, table: Table, file_name: str, spec: InputSpec, local: str | None) -> None:
        name, self.spec, self.local = str(spec.issued_column), spec, local
        self.lead = table.named(spec.lead_column, "lead_column")[0] if spec.lead_column else None
        notes = [value for _, value in noted(table, re.escape(squashed(name))) if is_stamp(value)]
        self.text = _in_name(file_name) if name == FILE_NAME else next(iter(notes), "")
        exact = [column for column in table.columns if name in (column.name, column.label)]
        self.column = exact[0] if exact else None if self.text else table.named(name, "issued_column")[0]
        if self.lead and not self.column:
            raise InputError("has lead times, which need the issue in a column; set issued_column to one")

    def time_columns(self, table: Table) -> TimeColumns:
        own = frozenset(column for column in (self.column, self.lead) if column)
        others = replace(table, columns=tuple(column for column in table.columns if column not in own))
        if self.lead and self.column:
            times = find_time_columns(
                replace(others, columns=(self.column, *others.columns)), self.column.label
            )
            return replace(times, end=None, used=times.used | own)
        try:
            times = find_time_columns(others, self.spec.time_column)
        except InputError as error:
            raise InputError(f"{error}; or set lead_column to the column of hours after the issue") from None
        return replace(times, used=times.used | own)

    def runs(self, table: Table, times: TimeColumns) -> Iterator[tuple[np.datetime64, Ints, Rows]]:
        """Each run's issue, its rows' places in the table, and the rows."""
        timing = read_timing(table, times, self.spec.date_order)
        clock = find_clock(table, times, timing.stamps, self.spec, self.local)
        if self.lead:
            stamps = timing.stamps
            if timing.number is not None:
                stamps = replace(stamps, clock=60 * timing.number)
            issued = _utc(stamps, clock)
            valid, unknown = issued + _lead_minutes(table, self.lead), np.full(len(issued), np.nan)
            stamps = Stamps(valid - valid % DAY, (valid % DAY).astype(float), unknown, np.zeros(len(valid)))
            timing, clock = Timing(stamps, minutes=timing.minutes), None
        else:
            issued = self._issued(table, timing, clock)
        offset = _plain_offsets(timing, clock)
        issued += self.spec.issued_delay_minutes or 0
        order = np.argsort(issued, kind="stable")
        issues, first = np.unique(issued[order], return_index=True)
        for issue, places in zip(issues, np.split(order, first[1:]), strict=True):
            own, own_clock = timing[places], clock
            if not np.isnan(offset[places]).any():
                own, own_clock = replace(own, stamps=replace(own.stamps, offset=offset[places])), None
            run = replace(table, body=table.body[places])
            yield np.datetime64(int(issue), "m"), places, Rows(run, times, own, own_clock, self.spec)

    def _issued(self, table: Table, timing: Timing, clock: Clock | None) -> Ints:
        """Without a zone of its own, an issue is on the clock of the rows."""
        lines = table.body.lines
        texts = stamp_texts(table, self.column) if self.column else [self.text] * len(lines)
        stamps = parse_stamps(texts, lines, self.spec.date_order, table.layout)
        if np.isnan(stamps.clock).all() and self.spec.issued_delay_minutes is None:
            raise InputError(
                f"the issue {shown(texts[0])} has no time of day; set issued_delay_minutes to how long "
                "after that midnight a run is there"
            )
        in_utc = clock is None and not timing.stamps.offset.any()
        local = "UTC" if in_utc else clock.timezone if clock else self.local
        named = TimeColumns((self.column or Column(-1, str(self.spec.issued_column)),))
        return _utc(stamps, find_clock(table, named, stamps, self.spec, local))


def _in_name(file_name: str) -> str:
    found = {m.groups("") for m in re.finditer(_IN_NAME, file_name)}
    if len(found) != 1:
        raise InputError(
            f"needs one time in its name for issued_column: {FILE_NAME}, as in run_2024-01-31T0600Z.csv"
        )
    year, month, day, hour, minute, zone = found.pop()
    return f"{year}-{month}-{day}" + (f" {hour}:{minute or '00'}" if hour else "") + " UTC" * bool(zone)


def _utc(stamps: Stamps, clock: Clock | None) -> Ints:
    """Where the clock leaves a doubt, the later moment, so that no run is known too early."""
    utc = stamps.wall - stamps.offset
    if clock:
        late = clock.readings(stamps.wall)[1]
        late = np.where(np.isnan(late), clock.readings(stamps.wall + 60)[1], late)
        utc = np.where(np.isnan(utc), late, utc)
    return utc.astype(np.int64)


def _plain_offsets(timing: Timing, clock: Clock | None) -> Floats:
    """The offsets of the rows that need nothing else of the clock, which is slow to ask for each run."""
    stamps = timing.stamps
    if clock is None or timing.number is not None or not np.isnan(stamps.end).all():
        return np.full(len(stamps.day), np.nan)
    early, late = clock.readings(stamps.wall)
    steady = (early == late) & (clock.readings(stamps.wall - 180)[0] == early - 180)
    within_days = np.ptp(np.nan_to_num(stamps.clock)) > 0
    return np.where(np.isnan(stamps.offset) & steady & within_days, stamps.wall - early, np.nan)


def _lead_minutes(table: Table, column: Column) -> Ints:
    """In hours, unless the cells or the column's name say otherwise."""
    units = {"m": 1, "h": 60, "d": DAY}
    named = (
        "m" if has_word(column.name, "min|mins|minutes?") else "d" if has_word(column.name, "days?") else "h"
    )
    texts, codes = distinct(table.cells(column))
    minutes = np.full(len(texts), np.nan)
    for index, found in enumerate(map(_LEAD.fullmatch, texts)):
        if found:
            days, number, rest, unit = found.groups("")
            size = units["h" if rest else unit[:1].lower() or named]
            minutes[index] = DAY * int(days or 0) + size * float(number.replace(",", ".")) + int(rest or 0)
    return np.round(all_read(minutes[codes], table, column, "a lead time")).astype(np.int64)
