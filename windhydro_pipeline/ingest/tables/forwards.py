"""A forward curve: a row for each week, month, quarter or year, with the date of the quote."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.series.spec import InputSpec, Wanted
from windhydro_pipeline.ingest.tables.selection import row_groups
from windhydro_pipeline.ingest.tables.table import Column, Table, find_table
from windhydro_pipeline.ingest.tables.timecolumns import TimeColumns
from windhydro_pipeline.ingest.tables.timing import stamp_texts
from windhydro_pipeline.ingest.tables.values import read_values
from windhydro_pipeline.ingest.text.formats import read_sheets
from windhydro_pipeline.ingest.text.sheet import listed, shown
from windhydro_pipeline.ingest.text.size_guards import reading
from windhydro_pipeline.ingest.text.stamps import Stamps, is_serial, is_stamp, parse_stamps
from windhydro_pipeline.ingest.text.zones import local_timezone
from windhydro_pipeline.timeseries import MINUTE, Runs, Series, utc_moment

Span = tuple[date, date]  # the first day, and the day after the last

_QUOTED = (
    r"(?:quoted?|trade|trading|issued?|settlement)(?:date|day|on|at|time)|quoted|issued|asof|dat(?:e|o|um)"
)
_PERIOD = r"(?:delivery)?period|delivery|contract\w*|product\w*|ticker|week|month|quarter|year"
_FROM, _TO = r"(?:delivery|period)?(?:from|start)(?:date)?", r"(?:delivery|period)?(?:to|end|stop)(?:date)?"
_PRICE = r"(?:forward|settlement|closing)?price\w*|settle(?:ment)?|close|dailyfix|value|pris\w*|\w{3}mwh"
_UNUSED_KEYS = ("lead_column", "time_marks", "period_minutes", "fill_gaps_minutes", "service")
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_YEAR = r"(?P<year>(?:20)?\d\d)"
# An exchange's ticker has letters before these, as in ENOFUTBLQ2-25.
_NAMES = [
    r"(?P<year>20\d\d)(?:[-/ ]?(?P<unit>W|Q)|[-/ ]?M|[-/])(?P<number>\d\d?)",
    rf"[A-Z ]*?(?P<unit>W|Q|M)(?:EEK|K)? ?(?P<number>\d\d?)[-/ ]{_YEAR}",
    rf"[A-Z ]*?(?P<month>{'|'.join(_MONTHS)})[A-Z]*[-/ ]?{_YEAR}",
    rf"(?:[A-Z ]*?(?:YR|CAL|YEAR|Y)[-/ ]?|(?=20\d\d)){_YEAR}",
]
_LEAST_REST = 0.2  # of a contract: the price of a shorter rest would be mostly the others' rounding


def parse_forwards(path: Path, wanted: Wanted) -> Runs:
    """One run for each quote. A quote without a time of day is known when its day has ended."""
    spec = wanted.spec
    if unused := [key for key in _UNUSED_KEYS if getattr(spec, key)]:
        raise InputError(f"inputs.{wanted.name}: a forward curve takes no {unused[0]}; remove it")
    wanted = replace(wanted, zone=spec.zone or wanted.zone)
    zone = wanted.timezone or local_timezone(wanted.zone) or spec.timezone or "UTC"
    with reading(path):
        table = row_groups(_table(path, spec), wanted)[0]
        quoted = _column(table, spec.issued_column, _QUOTED, "issued_column", "the date of the quote")
        issues = _issues(_stamps(table, quoted, spec), spec, zone)
        table = replace(table, columns=tuple(c for c in table.columns if c != quoted))
        period = _column(table, spec.time_column, f"{_FROM}|{_PERIOD}", "time_column", "the delivery period")
        times = TimeColumns((period,), used=frozenset([period, *table.called(_TO)]))
        prices = np.zeros(len(table.body))
        for name in spec.column or [None]:
            values, unit = read_values(table, _column(table, name, _PRICE, "column", "prices"), times, wanted)
            prices += np.round(values * unit.factor, 10)
        quotes = defaultdict[np.datetime64, dict[Span, float]](dict)
        spans = _spans(table, period, issues, spec)
        for line, issue, span, price in zip(table.body.lines, issues, spans, prices.tolist(), strict=True):
            if not np.isnan(price) and quotes[issue].setdefault(span, price) != price:
                raise InputError(
                    f"row {line} quotes the days from {span[0]} a second time, at another price; choose one "
                    "product's rows with where"
                )
        return Runs.of({issue: _curve(contracts, issue, zone) for issue, contracts in quotes.items()})


@cache
def delivery_span(name: str) -> Span | None:
    """The days of a contract such as 2025-W14, Apr-25, Q2-25 or Cal-26; None if the name is not one."""
    if not (found := next(filter(None, (re.fullmatch(form, name.upper()) for form in _NAMES)), None)):
        return None
    parts = found.groupdict()
    year, unit = 2000 + int(parts["year"]) % 100, parts.get("unit") or "M"
    try:
        if unit == "W":
            monday = date.fromisocalendar(year, int(parts["number"]), 1)
            return monday, monday + timedelta(7)
        number = _MONTHS.index(parts["month"]) + 1 if "month" in parts else int(parts.get("number", 1))
        months = 12 if len(parts) == 1 else 3 if unit == "Q" else 1
        first = date(year, (number - 1) * months + 1, 1)
    except ValueError:
        return None
    return first, _months_later(first, months)


def _table(path: Path, spec: InputSpec) -> Table:
    sheets = read_sheets(path, spec.encoding)
    named = [sheet for sheet in sheets if not spec.sheet or sheet.name.casefold() == spec.sheet.casefold()]
    tables = [table for sheet in named if (table := find_table(sheet, path.name))]
    if len(sheets) > 1 and len(tables) != 1:
        raise InputError(f"has several sheets; set sheet to one of {listed(sheet.name for sheet in sheets)}")
    if not tables:
        raise InputError("has no row with a date; a forward curve has the columns quoted, period and price")
    return tables[0]


def _column(table: Table, given: str | None, pattern: str, key: str, what: str) -> Column:
    found = table.named(given, key)[:1] if given else table.called(pattern)
    # Dates say more than a contract's name beside them.
    found = [column for column in found if column.is_called(_FROM)] or found
    if len(found) != 1:
        labels = listed(column.label for column in found or table.columns)
        raise InputError(f"needs one column with {what}; set {key} to one of {labels}")
    return found[0]


def _stamps(table: Table, column: Column, spec: InputSpec) -> Stamps:
    return parse_stamps(stamp_texts(table, column), table.body.lines, spec.date_order, table.layout)


def _issues(stamps: Stamps, spec: InputSpec, zone: str) -> list[np.datetime64]:
    @cache
    def moment(wall: int) -> np.datetime64:
        local = datetime(1970, 1, 1) + timedelta(minutes=wall)
        return utc_moment(local.date(), spec.timezone or stamps.timezone or zone, local.time())

    # A spreadsheet writes a date as its midnight.
    late = (np.nan_to_num(stamps.clock) == 0) * (spec.issued_delay_minutes is None) * 1440
    walls = stamps.wall + late + (spec.issued_delay_minutes or 0)
    return [
        moment(wall) if np.isnan(offset) else np.datetime64(wall - int(offset), "m")
        for wall, offset in zip(walls.tolist(), stamps.offset, strict=True)
    ]


def _spans(table: Table, period: Column, issues: list[np.datetime64], spec: InputSpec) -> list[Span]:
    def days(column: Column) -> list[date]:
        return [date(1970, 1, 1) + timedelta(minutes=m) for m in _stamps(table, column, spec).day.tolist()]

    names = table.cells(period).to_pylist()
    if any(delivery_span(name) or not (is_stamp(name) or is_serial(name)) for name in table.samples[period]):
        for name, line in zip(names, table.body.lines, strict=True):
            if delivery_span(name) is None:
                raise InputError(
                    f"row {line}: {shown(name)} is no delivery period; write it like 2025-W14, 2025-04, "
                    "2025-Q2 or 2026, or give dates in the columns from and to"
                )
        return list(filter(None, map(delivery_span, names)))
    firsts = days(period)
    if not (ends := table.called(_TO)):
        starts = defaultdict[np.datetime64, set[date]](set)
        for issue, first in zip(issues, firsts, strict=True):
            starts[issue].add(first)
        return [(first, _next_start(first, starts[i])) for i, first in zip(issues, firsts, strict=True)]
    spans = []
    for line, first, last in zip(table.body.lines, firsts, days(ends[0]), strict=True):
        if last < first:
            raise InputError(f"row {line} ends on {last}, before it begins; check date_order")
        whole = last > first and ((last - first).days % 7 == 0 or first.day == last.day == 1)
        month_ends = first.day == (last + timedelta(1)).day == 1
        spans.append((first, last + timedelta(month_ends or not whole)))
    return spans


def _next_start(first: date, starts: set[date]) -> date:
    """A row without an end lasts until the next, and the last as long as the one before it."""
    if later := [start for start in starts if start > first]:
        return min(later)
    if len(starts) == 1:
        raise InputError(f"does not say how long the price from {first} holds; add the column to")
    before = max(starts - {first})
    if first.day == before.day == 1:
        return _months_later(first, 12 * (first.year - before.year) + first.month - before.month)
    return first + (first - before)


def _months_later(first: date, months: int) -> date:
    years, month = divmod(first.month - 1 + months, 12)
    return date(first.year + years, month + 1, 1)


def _curve(contracts: Mapping[Span, float], issue: np.datetime64, zone: str) -> Series:
    """The shorter contract holds, and the rest of a longer one gets the price that keeps its mean."""
    days = sorted({day for span in contracts for day in span})
    edges = np.array([utc_moment(day, zone) for day in days], dtype="datetime64[m]")
    minutes, prices = np.diff(edges) // MINUTE, np.full(len(days), np.nan)[1:]
    for (first, end), price in sorted(contracts.items(), key=lambda item: (item[0][1] - item[0][0], item[0])):
        inside = slice(days.index(first), days.index(end))
        own, shares = prices[inside], minutes[inside] / minutes[inside].sum()
        rest = shares[np.isnan(own)].sum()
        # One that is being delivered also holds days that have passed, at prices that are not known here.
        if rest >= _LEAST_REST and edges[inside][0] >= issue:
            price = round((price - shares @ np.nan_to_num(own)) / rest, 10)
        own[np.isnan(own)] = price
    return Series.of(edges[:-1], minutes, prices)
