"""What the time columns say of each row, as yet by the clock on the wall."""

import re
from dataclasses import dataclass, replace

import numpy as np

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.tables.clock import Clock
from windhydro_pipeline.ingest.tables.notes import fixed_clock
from windhydro_pipeline.ingest.tables.table import Column, Table
from windhydro_pipeline.ingest.tables.timecolumns import HOUR, TimeColumns, holds_clocks
from windhydro_pipeline.ingest.text.sheet import distinct, shown
from windhydro_pipeline.ingest.text.stamps import (
    DAY,
    Stamps,
    is_serial,
    is_stamp,
    parse_stamps,
    serial_as_text,
)
from windhydro_pipeline.ingest.text.words import has_word
from windhydro_pipeline.ingest.text.zones import offset_in, timezone_in

_NUMBERED = re.compile(r"(?i)(?:h|he|hour)? ?(\d{1,4})(?:[.,]0+)?(?:q([1-4])|[abx*])?")
# In a column that has one for each row, as a gauge's does, these are offsets and name no clock.
_AMERICAN = {
    "EST": -300,
    "EDT": -240,
    "CST": -360,
    "CDT": -300,
    "MST": -420,
    "MDT": -360,
    "PST": -480,
    "PDT": -420,
}


@dataclass(frozen=True)
class Timing:
    """What the rows say of their periods. `number` counts them within the day, `minutes` is their length."""

    stamps: Stamps
    number: Floats | None = None
    counts_hours: bool = False
    minutes: Floats | None = None

    def __getitem__(self, rows: Ints) -> "Timing":
        number, minutes = (None if x is None else x[rows] for x in (self.number, self.minutes))
        return Timing(self.stamps[rows], number, self.counts_hours, minutes)


def read_timing(table: Table, columns: TimeColumns, date_order: str | None) -> Timing:
    dates, number, lines = _date_texts(table, columns), None, table.body.lines
    texts = dates
    if columns.clock:
        clocks = _clock_texts(table, columns.clock)
        if columns.minute:
            minutes = table.cells(columns.minute).to_pylist()
            clocks = [f"{hour}:{minute:0>2}" for hour, minute in zip(clocks, minutes, strict=True)]
        if columns.minute or holds_clocks(columns.clock, table.samples[columns.clock]):
            texts = [f"{date} {clock or '?'}" for date, clock in zip(dates, clocks, strict=True)]
        else:
            number = _numbers(table, columns.clock)
    stamps = _with_late_midnights(parse_stamps(texts, lines, date_order, table.layout))
    if not columns.end:
        stamps = _with_last_minutes(stamps)
    if columns.zone and not timezone_in(columns.label):
        stamps = _with_zones(stamps, table, columns.zone)
    if columns.end:
        stamps = replace(stamps, end=_ends(table, columns.end, texts, stamps, date_order))
    counts_hours = bool(columns.clock and columns.clock.is_called(HOUR))
    if columns.quarter and number is not None and counts_hours:
        number, counts_hours = 4 * (number - (number.min() > 0)) + _numbers(table, columns.quarter), False
    return Timing(stamps, number, counts_hours, _lengths(table, columns.length) if columns.length else None)


def _with_late_midnights(stamps: Stamps) -> Stamps:
    """Where every day ends 23:00, 00:00 under one date, that midnight is 24:00."""
    midnight = np.flatnonzero(stamps.clock == 0)
    ends_day = (stamps.day[midnight - 1] == stamps.day[midnight]) & (stamps.clock[midnight - 1] >= DAY - 60)
    in_order = (np.diff(stamps.wall) < 0).sum() <= len(midnight) + len(stamps.day) / 1000
    if len(midnight) and midnight[0] and ends_day.all() and in_order and np.isnan(stamps.end).all():
        return replace(stamps, clock=np.where(stamps.clock == 0, DAY, stamps.clock))
    return stamps


def _with_last_minutes(stamps: Stamps) -> Stamps:
    """A day that ends at 23:59, or periods that all end at :59, end a minute later."""
    last = stamps.clock % 5 == 4
    ends_days = (stamps.clock[last] == DAY - 1).all() and (stamps.clock[~last] > 0).all()
    ends_days = ends_days and not (stamps.clock[~last] % 5).any()
    if last.any() and (last.all() or ends_days) and np.isnan(stamps.end).all():
        return replace(stamps, clock=stamps.clock + last, closing=True)
    return stamps


def _with_zones(stamps: Stamps, table: Table, column: Column) -> Stamps:
    """Take the time zone, or each row's offset, from a column of its own."""
    texts, codes = distinct(table.cells(column))
    if len(texts) == 1 and (name := timezone_in(texts[0])) and "/" in texts[0]:
        return replace(stamps, timezone=name)
    if any("/" in text and timezone_in(text) for text in texts) and not all(
        is_stamp(f"1970-01-01 00:00 {t}") for t in texts
    ):
        return replace(stamps, offset=_offsets_by_name(stamps, table, texts, codes))
    minutes = [_AMERICAN.get(text, offset_in(text)) for text in texts]
    marks = [text if m is None else fixed_clock(m)[3:] for text, m in zip(texts, minutes, strict=True)]
    if unknown := [mark for mark in marks if not is_stamp(f"1970-01-01 00:00:00 {mark}")]:
        is_local = len(texts) == 1 and has_word(texts[0], r"lo[ck]al\w*")
        name = timezone_in(texts[0]) if len(texts) == 1 else None
        return replace(
            stamps, timezone=name or stamps.timezone, unknown_zone="" if name or is_local else unknown[0]
        )
    lines = table.body.lines[np.unique(codes, return_index=True)[1]]
    zones = parse_stamps([f"1970-01-01 00:00:00 {mark}" for mark in marks], lines, None, table.layout)
    offset = np.where(np.isnan(stamps.offset), zones.offset[codes], stamps.offset)
    return replace(stamps, offset=offset, timezone=stamps.timezone or zones.timezone)


def _offsets_by_name(stamps: Stamps, table: Table, names: list[str], codes: Ints) -> Floats:
    """Each row's offset, where the rows name several time zones."""
    offset = stamps.offset.copy()
    for code, name in enumerate(names):
        rows = np.flatnonzero((codes == code) & np.isnan(offset))
        early, late = Clock(timezone_in(name) or name).readings(stamps.wall[rows])
        if (unclear := rows[early != late]).size:
            raise InputError(
                f"row {table.body.lines[unclear[0]]}: the clocks of {name} skipped or repeated this time; "
                "give it with its offset, as in 2024-10-27 02:00+01:00"
            )
        offset[rows] = stamps.wall[rows] - early
    return offset


def _date_texts(table: Table, columns: TimeColumns) -> list[str]:
    if len(columns.date) == 3:
        years, months, days = (table.cells(column).to_pylist() for column in columns.date)
        years = [f"20{year}" if len(year) == 2 else year for year in years]
        return [
            f"{y}-{m}-{d}".replace(".0-", "-").removesuffix(".0")
            for y, m, d in zip(years, months, days, strict=True)
        ]
    texts = stamp_texts(table, columns.date[0])
    if columns.clock:
        # A date may stand only beside its day's first hour, and a spreadsheet adds midnight to it.
        bare = {text: re.sub(r"[ T]0?0:00(?::00(?:\.0+)?)?$", "", text) for text in set(texts)}
        texts = [bare[text] for text in texts]
        for row in range(1, len(texts)):
            texts[row] = texts[row] or texts[row - 1]
    return texts


def stamp_texts(table: Table, column: Column) -> list[str]:
    texts = table.cells(column).to_pylist()
    if any(map(is_serial, table.samples[column])):
        return [serial_as_text(text) if is_serial(text) else text for text in texts]
    return texts


def _clock_texts(table: Table, column: Column) -> list[str]:
    texts, codes = distinct(table.cells(column))
    if any(re.fullmatch(r"0[.,](?:\d{3,}|\d+e0)(?:e0)?", text) for text in texts):
        for index, text in enumerate(texts):
            if re.fullmatch(r"0|1|0[.,]\d+(?:e0)?", text):
                texts[index] = "{}:{:02}".format(*divmod(round(float(text.replace(",", ".")) * DAY), 60))
    return [texts[code] for code in codes.tolist()]


def _numbers(table: Table, column: Column) -> Floats:
    texts, codes = distinct(table.cells(column))
    texts = [f"{float(t):g}" if re.fullmatch(r"(?i)\d+(?:\.\d+)?e\+?\d\d?", t) else t for t in texts]
    found = [_NUMBERED.fullmatch(text) for text in texts]
    numbers = np.array(
        [np.nan if not f else int(f[1]) if not f[2] else 4 * int(f[1]) + int(f[2]) - 4 for f in found]
    )
    return all_read(numbers[codes], table, column, "the number of an hour or a period")


def _lengths(table: Table, column: Column) -> Floats:
    texts, codes = distinct(table.cells(column))
    found = [
        re.fullmatch(r"(?i)(?:pt)?([1-9]\d{0,4})(?:[.,]0+)? ?(?:m|min|minutes|(h|hours?))?", t) for t in texts
    ]
    minutes = np.array([int(f[1]) * (60 if f[2] else 1) if f else np.nan for f in found])
    return all_read(minutes[codes], table, column, "a length in minutes")


def all_read(values: Floats, table: Table, column: Column, what: str) -> Floats:
    if np.isnan(values).any():
        row = int(np.isnan(values).argmax())
        cell = shown(table.cells(column)[row].as_py())
        raise InputError(
            f"row {table.body.lines[row]}: {cell} in {shown(column.label)} is not {what}; correct it"
        )
    return values


def _ends(table: Table, column: Column, starts: list[str], stamps: Stamps, date_order: str | None) -> Floats:
    lines = table.body.lines
    if holds_clocks(column, table.samples[column]):
        texts = [f"1970-01-01 {text or '?'}" for text in _clock_texts(table, column)]
        return (
            stamps.wall + (parse_stamps(texts, lines, None, table.layout).clock - stamps.clock - 1) % DAY + 1
        )
    # Beside some of the starts, so that both columns are read in one date order.
    some = np.unique(stamps.day, return_index=True)[1]
    texts = stamp_texts(table, column) + [starts[row] for row in some]
    ends = parse_stamps(texts, np.concatenate([lines, lines[some]]), date_order, table.layout)
    return ends.wall[: len(lines)].astype(float)
