"""Which columns of a table tell the time."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Bools
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.tables.notes import stated_timezone
from windhydro_pipeline.ingest.tables.table import DATE_PARTS, TIME_WORDS, Column, Table
from windhydro_pipeline.ingest.text.numbers import is_number
from windhydro_pipeline.ingest.text.sheet import listed, matches
from windhydro_pipeline.ingest.text.stamps import (
    is_clock,
    is_serial,
    is_stamp,
    parse_stamps,
    serial_as_text,
)
from windhydro_pipeline.ingest.text.words import has_word, squashed
from windhydro_pipeline.ingest.text.zones import OFFSET_NAME, ZONE_NAME, is_clock_name, timezone_in

_END = r"end|ende|ending|endtime|enddate|to|until|bis|till?|slutt?|stop|he"
_END += r"|(?:delivery|period|interval|hour)end\w*"
NOT_DELIVERY = r"(?:issue|updat|creat|publi|export|modif|comput|download)\w*|run|reference|intraday|made"
HOUR = (
    r"(?:delivery|trading)?(?:hours?|hr|hh|he|hora|heure|timme|time|stunde|tunti|uur|tund|ora|godzina|hodina)"
)
HOUR += r"(?:ending|beginning|start|end|ofday|no|nr)?(?:utc|cet|local)?"
PERIOD = r"(?:settlement|trading|delivery)?"
PERIOD += "(?:period[eo]?|interval|quarter(?:hour)?|isp|ptu|mtu|position)(?:no|nr|id)?"


@dataclass(frozen=True)
class TimeColumns:
    """`date` is one column, or year, month and day. `end` is a date and time, or only a time."""

    date: tuple[Column, ...]
    clock: Column | None = None
    minute: Column | None = None
    quarter: Column | None = None
    zone: Column | None = None
    end: Column | None = None
    length: Column | None = None
    # Every column that holds a time, and so no value.
    used: frozenset[Column] = frozenset()

    @property
    def label(self) -> str:
        return " ".join(column.name for column in (*self.date, self.clock) if column)

    @property
    def marks_end(self) -> bool:
        return self.end is None and has_word((self.clock or self.date[0]).name, _END)


def find_time_columns(table: Table, setting: str | None) -> TimeColumns:
    dated = [column for column in table.columns if _holds_dates(table, column)]
    parts = _date_parts(table, bool(dated))
    clocks = [c for c, cells in table.samples.items() if c not in dated and holds_clocks(c, cells)]
    counters = [
        c for c in (*table.called(HOUR), *table.called(PERIOD)) if table.samples[c] and c not in dated
    ]
    minutes = table.called("minutes?|mins?|mi")
    lengths = table.called(
        "(?:period|duration|resolution|length)(?:min|minutes)|minutes|resolution(?:code)?|duration"
    )
    zones = _zones(table)
    used = frozenset((*dated, *parts, *clocks, *counters, *minutes, *lengths, *zones))
    dated = _without_ranges(table, dated, setting)
    if setting or (dated and len(parts) < 3):
        date: tuple[Column, ...] = (
            table.named(setting, "time_column")[0] if setting else _start(table, dated),
        )
    elif len(parts) == 3:
        date = tuple(parts)
    else:
        labels = listed(column.label for column in table.columns)
        raise InputError(f"none of the columns {labels} holds dates; set time_column, or add one")
    ends = [c for c in (*clocks, *dated) if c not in date and has_word(c.name, _END) and not _is_aside(c)]
    ends = [c for c in ends if c in clocks or timezone_in(c.name) in (None, timezone_in(date[0].name))]
    starts = [c for c in (*clocks, *counters) if c not in ends and not _is_aside(c)] or [
        c for c in ends if c in clocks
    ]
    clock = starts[0] if starts and (len(date) == 3 or not _has_times(table, date[0])) else None
    if clock in counters and clock not in clocks:
        # Of an hour and a running number of the quarter, the finer tells more.
        clock = max(counters, key=lambda column: len(set(table.samples[column])))
    minute = minutes[0] if minutes and clock and clock not in clocks and clock.is_called(HOUR) else None
    end = next((c for c in ends if c != clock and (c in clocks or not clock)), None)
    # A bare number under `duration` may be hours, so the times themselves tell more.
    told = [c for c in lengths if "min" in c.name.lower() or not _most(table.samples[c], is_number)]
    length = next((column for column in told if column != minute and table.samples[column]), None)
    quarters = [c for c in counters if clock and c != clock and set(table.samples[c]) == set("1234")]
    quarter, zone = next(iter(quarters), None), next(iter(zones), None)
    return TimeColumns(date, clock, minute, quarter, zone, end, length, used | set(date))


def _date_parts(table: Table, has_dates: bool) -> list[Column]:
    """Year, month and day. A name such as `m` or `PV` counts only where nothing else gives the date."""

    def is_sure(column: Column) -> bool:
        return len(squashed(column.name)) > 3 or column.is_called("yr|ar|ano|mon|mm|mes|day|dd|dag|tag|dia")

    found = ([c for c in table.called(part) if is_sure(c) or not has_dates] for part in DATE_PARTS)
    parts = [max(columns, key=is_sure) for columns in found if columns]
    return parts if len(parts) == 3 else list(filter(is_sure, parts))


def _zones(table: Table) -> list[Column]:
    """The columns that give the clock, by their name or else by their cells; that of the start first."""
    named = [c for c in (*table.called(OFFSET_NAME), *table.called(ZONE_NAME)) if table.samples[c]]
    unnamed = [c for c, cells in table.samples.items() if _most(cells, is_clock_name)]
    return sorted(named or unnamed, key=lambda column: has_word(column.name, _END))


def _without_ranges(table: Table, dated: list[Column], setting: str | None) -> list[Column]:
    """Less the start and the end of what was asked for, which a database repeats in every row."""
    times = [column for column in dated if not _is_aside(column)]
    counts = {column: len(table.cells(column).unique()) for column in times if len(times) > 1}
    finest = (
        table.named(setting, "time_column")[0]
        if setting
        else max(counts, key=counts.__getitem__, default=None)
    )
    if finest not in counts or not _has_times(table, finest):
        return dated
    bounds = f"{_END}|start|from|von|begin|range|query"
    return [
        c for c in dated if not (c in counts and has_word(c.name, bounds) and 2 * counts[c] <= counts[finest])
    ]


def timed_rows(table: Table, columns: TimeColumns) -> Bools:
    """The rows that seem to have a time."""
    pattern = r"(?:\pL{2,10}\.?,? |'|H)?(?:\pL{3,10}\.? )?\d.*"
    # A date may be left out beside an hour, and a row of totals may have a sum there.
    dated = matches(table.cells(columns.date[0]), pattern + "|" * bool(columns.clock))
    return dated & matches(table.cells(columns.clock), pattern) if columns.clock else dated


def _most(cells: list[str], test: Callable[[str], bool]) -> bool:
    return bool(cells) and sum(map(test, cells)) >= len(cells) / 2


def _is_aside(column: Column) -> bool:
    return has_word(column.name, NOT_DELIVERY)


def _holds_dates(table: Table, column: Column) -> bool:
    cells = [cell for cell in table.samples[column][:60] if re.search(r"\d", cell)]
    # 45000 is a day only in a column that says so, or beside Nord Pool's hours; elsewhere it is a load.
    named = (
        has_word(column.name, TIME_WORDS)
        or timezone_in(column.name)
        or (not column.name and table.layout.timezone)
    )
    if not named and _most(cells, str.isdigit) and column.index:
        return False
    measured = re.search(r"(?i)[km]wh?\b|load|price", column.name)
    return _most(cells, is_stamp) or (bool(named) and not measured and _most(cells, is_serial))


def holds_clocks(column: Column, cells: list[str]) -> bool:
    if column.is_called(f"{HOUR}|tid|kl|klo|kell|klokkeslett|uhrzeit|zeit"):
        fractions = all(re.fullmatch(r"0|1|0[.,]\d+(?:e0)?", cell) for cell in cells) and len(set(cells)) > 2
        return fractions or _most(
            cells, lambda cell: is_clock(cell) or re.fullmatch(r"[0-2]\d[0-5]\d", cell) is not None
        )
    return _most(cells, lambda cell: is_clock(cell) and re.search("[-–:]", cell) is not None)


def _has_times(table: Table, column: Column) -> bool:
    midnight = r"[^:]{0,10}(?:[ T]0?0:00(?::00(?:\.0+)?)?)?|[^:]*\pL{3}[^:]*"
    cells = table.cells(column)
    return bool(
        (~matches(cells, midnight) & matches(cells, r".*\d.*")).any()
        or matches(cells, r"\d{5}[.,]\d*[1-9].*").any()
    )


def _start(table: Table, dated: list[Column]) -> Column:
    """Of several columns with dates, the one that tells most surely when each period starts."""
    pattern = table.layout.time_column
    preferences = (
        lambda c: pattern and re.search(pattern, squashed(c.name)),
        lambda c: not _is_aside(c),
        lambda c: not has_word(c.name, _END),
        lambda c: _has_times(table, c),
        lambda c: (
            "UTC" in (timezone_in(c.name), stated_timezone(table, c))
            or re.search(r"(?:Z|:\d\d[-+]\d\d:?\d\d|\+\d\d:?\d\d)$", table.samples[c][0])
        ),
        lambda c: has_word(c.name, "start|from|von|begin|delivery|valid|target"),
    )
    for preferred in preferences:
        if len(dated) > 1:
            dated = [column for column in dated if preferred(column)] or dated
    if not all(_agree(table, dated[0], column) for column in dated[1:]):
        raise InputError(
            f"has several columns of times; set time_column to one of {listed(c.label for c in dated)}"
        )
    return dated[0]


def _agree(table: Table, one: Column, other: Column) -> bool:
    """Whether two columns give the same moments, in whatever spelling or offset."""
    if table.samples[one] == table.samples[other]:
        return True
    moments = []
    for column in (one, other):
        cells = [serial_as_text(c) if is_serial(c) else c for c in table.samples[column]]
        cells = [cell for cell in cells if is_stamp(cell)]
        try:
            stamps = parse_stamps(cells or [""], np.zeros(len(cells) + 1, int), None, table.layout)
        except InputError:
            return False
        moments.append(stamps.wall - np.nan_to_num(stamps.offset))
    return np.array_equal(moments[0], moments[1])
