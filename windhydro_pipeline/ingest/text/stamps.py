"""Dates and clock times as people write them. Each different spelling is worked out once."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats, Ints
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.text.layouts import GENERAL, Layout
from windhydro_pipeline.ingest.text.sheet import shown
from windhydro_pipeline.ingest.text.words import plain
from windhydro_pipeline.ingest.text.zones import timezone_in

DAY = 24 * 60
_EPOCH = date(1970, 1, 1).toordinal()
_SERIAL_EPOCH = date(1899, 12, 30).toordinal() - _EPOCH
_MONTH_NAMES = "jan ene|feb fev|mar mrt mrz|apr abr avr|may mai maj mei|jun juin|jul juil|aug ago aou|sep set"
_MONTH_NAMES += "|oct okt out|nov|dec dez des dic"
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}
_NAME = r"[^\W\d_]{3,10}\.?"
DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?(?!\d)|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)(?!\d)|(?:19|20)\d\d[01]\d[0-3]\d"
    r"|\d\d? \d\d? (?:19|20)\d\d(?!\d)|(?:19|20)\d\d [01]\d [0-3]\d(?!\d)"
    rf"|\d\d?(?:st|nd|rd|th)?[-/. ]{{0,2}}{_NAME}[-/, ]{{0,2}}(?:\d{{4}}|\d\d)(?!\d)"
    rf"|{_NAME} \d\d?(?:st|nd|rd|th)?,? \d{{4}}|\d{{4}}[- ]{_NAME}[- ]\d\d?"
)
_STAMP = re.compile(
    rf"(?:'|[^\W\d_]{{2,10}}\.?,? )??({DATE})(.{{0,60}}?)(?:(?:\s[-–]\s|\sto\s|[/–])({DATE})(.{{0,60}}))?"
)
_ZONE = r"z|[-+]\d\d:?\d\d|\+\d\d|[(\[]?[a-z]{3,4}(?:/[a-z]{3,4})?(?:[-+][\d:]+)?[)\]]?"
_TIME = r"(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?|uhr|h)?"
_CLOCK = re.compile(rf"(?:{_TIME})? ?({_ZONE})?(?:\[[\w/]+\])?")
_OFFSETS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "cet": 60, "mez": 60, "eet": 120, "est": -300, "pst": -480}
_SUMMER = {"west": 60, "bst": 60, "cest": 120, "mesz": 120, "eest": 180, "edt": -240, "pdt": -420}
_SLACK_SECONDS = 10
# Where a date has its year, month and day.
_PLACES = {"day_first": (2, 1, 0), "month_first": (2, 0, 1), "year_first": (0, 1, 2)}


class _Clock(NamedTuple):
    """Minutes from midnight, NaN where not given, and the zone as written."""

    start: float
    end: float
    zone: str
    end_zone: str = ""


@dataclass(frozen=True)
class Stamps:
    """Times as a clock on the wall shows them, in minutes from 1970. What a row does not say is NaN."""

    day: Ints
    clock: Floats
    end: Floats
    offset: Floats
    timezone: str | None = None
    # Whether the times were written as their periods' last minute.
    closing: bool = False
    # What a column of time zones says that is not understood.
    unknown_zone: str = ""

    def __getitem__(self, rows: Ints) -> "Stamps":
        return replace(
            self, day=self.day[rows], clock=self.clock[rows], end=self.end[rows], offset=self.offset[rows]
        )

    @property
    def wall(self) -> Ints:
        return self.day + np.nan_to_num(self.clock).astype(np.int64)


def is_stamp(text: str) -> bool:
    """Whether a cell is a date, with or without a time, or an interval."""
    found = _STAMP.fullmatch(text)
    return bool(found and _clock(found[2]) and _fields(found[1]))


class Moment(NamedTuple):
    """One reading of a typed time. `minutes` count from midnight, and `zone` is as it was written."""

    day: date
    minutes: int | None = None
    zone: str = ""

    @property
    def offset(self) -> int | None:
        """Minutes ahead of UTC, if the zone tells that much."""
        offset = _offset(self.zone, {self.zone})
        return None if np.isnan(offset) else int(offset)


@lru_cache(maxsize=4096)
def moment_readings(text: str) -> dict[str, Moment]:
    """One cell's date and time under each order of day, month and year that it can be read in."""
    text = re.sub(r"(\d:\d\d):[1-4]\d(?:[.,]\d+)?", r"\1:00", " ".join(text.split()))
    text = re.sub(r"(?<=\dT\d\d:\d\d)(?=-\d\d:\d\d$)", ":00", text)  # an offset, and not a span's end
    found = _STAMP.fullmatch(serial_as_text(text).removesuffix("T00:00:00") if is_serial(text) else text)
    if not (found and not found[3] and (clock := _clock(found[2])) and (fields := _fields(found[1]))):
        return {}
    if not np.isnan(clock.end):
        return {}
    orders = ["day_first"] + ["month_first"] * ("." not in found[1])
    orders += ["year_first"] * bool(re.fullmatch(r"\d\d-\d\d-\d\d", found[1]))
    days = (
        dict.fromkeys(_PLACES, _day_number(*fields[:3]))
        if fields[3]
        else {order: _day_number(*(fields[place] for place in _PLACES[order])) for order in orders}
    )
    minutes = None if np.isnan(clock.start) else int(clock.start)
    return {
        order: Moment(date.fromordinal(_EPOCH + int(day)), minutes, clock.zone)
        for order, day in days.items()
        if not np.isnan(day)
    }


def clock_minutes(text: str) -> int | None:
    """The minutes from midnight of a cell such as 06:00 or kl. 6.00, which has no date."""
    clock = _clock(text) if re.search(r"\d[:.]\d\d|kl", text) else None
    return int(clock.start) if clock and np.isnan(clock.end) and clock.start >= 0 and not clock.zone else None


def is_serial(text: str) -> bool:
    """Whether a cell can be a spreadsheet's day number, or seconds or milliseconds from 1970."""
    return re.fullmatch(r"[2-6]\d{4}(?:[.,]\d+)?(?:e0)?|1[0-8]\d{8}(?:\d{3})?(?:\.0)?", text) is not None


def is_clock(text: str) -> bool:
    return re.match(r"\d\d?(?:[abAB]?:|\.\d\d\b|\s*[-–]\s*\d)", text) is not None and _clock(text) is not None


def serial_as_text(text: str) -> str:
    number = float(text.replace(",", "."))
    if number > 1e6:
        return f"{np.datetime64(round(number / (1000 if number > 1e11 else 1)), 's')}Z"
    return str(np.datetime64(round((number + _SERIAL_EPOCH) * DAY * 60), "s"))


def parse_stamps(texts: Sequence[str], lines: Ints, order: str | None, layout: Layout) -> Stamps:
    """Read a column of dates, times or intervals, whose dates are all in one order."""
    dates, clocks, codes, has_end_date = _split(texts, lines)
    days = _days(dates, order, layout) * DAY
    parsed = [_clock(text) for text in clocks]
    bad = np.isnan(days)[codes[:, ::2]] | np.array([clock is None for clock in parsed])[codes[:, 1::2]]
    if bad.any():
        row = int(bad.any(axis=1).argmax())
        raise _not_a_time(texts[row], lines[row])
    known = [clock for clock in parsed if clock]
    start, end = np.array([(clock.start, clock.end) for clock in known]).T
    day_start, clock_start = days[codes[:, 0]], start[codes[:, 1]]
    same_day_end = day_start + end[codes[:, 1]]
    dated_end = np.where(has_end_date, days[codes[:, 2]] + np.nan_to_num(start)[codes[:, 3]], np.nan)
    zones = {zone for clock in known for zone in (clock.zone, clock.end_zone) if zone}
    offset = np.array([_offset(clock.zone, zones) for clock in known])[codes[:, 1]]
    named = {timezone_in(zone) for zone in zones} - {None}
    return Stamps(
        day_start.astype(np.int64),
        clock_start,
        np.where(np.isnan(dated_end), same_day_end, dated_end),
        offset,
        named.pop() if len(named) == 1 else None,
    )


def _split(texts: Sequence[str], lines: Ints) -> tuple[list[str], list[str], Ints, Bools]:
    """The different dates and clock times, and each row's start date, start time, end date and end time."""
    numbered: dict[str, int] = defaultdict(count(1).__next__, {"": 0})

    def pieces() -> Iterator[str]:
        for row, found in enumerate(map(_STAMP.fullmatch, texts)):
            if not found:
                raise _not_a_time(texts[row], lines[row])
            yield from found.groups("")

    codes = np.fromiter(map(numbered.__getitem__, pieces()), np.int64).reshape(-1, 4)
    has_end_date, names, kinds = codes[:, 2] > 0, list(numbered), []
    codes[:, 2] = np.where(has_end_date, codes[:, 2], codes[:, 0])
    for columns in (codes[:, ::2], codes[:, 1::2]):
        used = np.bincount(columns.ravel()) > 0
        kinds.append([names[code] for code in np.flatnonzero(used)])
        columns[:] = (used.cumsum() - 1)[columns]
    return kinds[0], kinds[1], codes, has_end_date


def _not_a_time(text: str, line: int) -> InputError:
    return InputError(
        f"row {line}: {shown(text)} is not a date and time in whole minutes; write it like the "
        "other rows or as 2024-01-31 13:00, or remove the row"
    )


@lru_cache(maxsize=4096)
def _clock(text: str) -> _Clock | None:
    """What follows a date: nothing, a time, or a span of times."""
    text = re.sub(r"^(?:[\st,_/]|kl\.?|at |-)+", "", " ".join(text.lower().split()))
    # The repeated hour as 2A and 2B, which the order of the rows tells apart as well.
    text = re.sub(r"(?<![\d:])(0?[1-4](?::\d\d){0,2}) ?[ab](?=[-–: ]|$|\.\d)", r"\1", text)
    # 13:00-14:00 is a span, but 13:00:00-05:00 and 13:00-05:00 carry an offset.
    span = re.fullmatch(r"(.+?) ?[-–] ?(\d.*)", text)
    if span and (first := _time(span[1])) and (last := _time(span[2])):
        length = (last.start - first.start) % DAY
        if (
            " - " in text
            or ":" not in text
            or (0 < length <= 120 and span[1].count(":") == span[2].count(":"))
        ):
            return _Clock(first.start, first.start + length, first.zone, last.zone)
    return _time(text)


def _time(text: str) -> _Clock | None:
    if not (found := _CLOCK.fullmatch(text)):
        return None
    hour, minute, second, half, zone = found.groups("")
    zone = zone.strip("()[]")
    if zone[:1].isalpha() and zone != "z" and not timezone_in(zone):
        return None
    if not hour:
        return _Clock(np.nan, np.nan, zone)
    seconds = float(second.replace(",", ".") or 0)
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    minutes = 60 * hours + int(minute or 0) + round(seconds / 60)
    wrong = int(minute or 0) > 59 or minutes > DAY or min(seconds, abs(60 - seconds)) > _SLACK_SECONDS
    return None if wrong else _Clock(minutes, np.nan, zone)


def _offset(zone: str, all_zones: set[str]) -> float:
    """Minutes ahead of UTC. `CET` means winter time only beside `CEST`; alone, it names the local clock."""
    if number := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
        return int(f"{number[1]}1") * (60 * int(number[2]) + int(number[3] or 0))
    if zone in ("z", "utc", "gmt") or all_zones & _SUMMER.keys():
        return (_OFFSETS | _SUMMER).get(zone, np.nan)
    return np.nan


def _fields(text: str) -> tuple[int, int, int, bool] | None:
    """A date's numbers as written and False, or as year, month, day and True where the order is plain."""
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 1:
        return int(text[:4]), int(text[4:6]), int(text[6:]), True
    if len(numbers) == 3:
        return int(numbers[0]), int(numbers[1]), int(numbers[2]), len(numbers[0]) == 4
    name = re.findall(r"[a-z]{3,}", re.sub(r"(?<=\d)(?:st|nd|rd|th)", " ", plain(text.lower())))
    month = _MONTHS.get(name[0][:4]) or _MONTHS.get(name[0][:3]) if name else None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return (int(year), month, int(day), True) if month else None


def _day_number(year: int, month: int, day: int) -> float:
    year += 0 if year > 99 else 2000 if year < 70 else 1900
    try:
        return date(year, month, day).toordinal() - _EPOCH if 1900 < year < 2200 else np.nan
    except ValueError:
        return np.nan


def _days(texts: list[str], order: str | None, layout: Layout) -> Floats:
    """Days from 1970, NaN for what is no date."""
    fields = [_fields(text) or (0, 0, 0, True) for text in texts]
    readings = {
        name: np.array([_day_number(*(f[:3] if f[3] else (f[y], f[m], f[d]))) for f in fields])
        for name, (y, m, d) in _PLACES.items()
    }
    unclear = [text for text, f in zip(texts, fields, strict=True) if not f[3]]
    if not unclear:
        return readings["day_first"]
    days = readings[order or _date_order(readings, unclear, layout)]
    _refuse_half_swapped(days, fields, texts)
    return days


def _date_order(readings: dict[str, Floats], unclear: list[str], layout: Layout) -> str:
    numbers = [re.findall(r"\d+", text) for text in unclear]
    firsts, _, lasts = (len(set(place)) for place in zip(*numbers, strict=True))
    dotted = all("." in text for text in unclear)
    year_may_lead = len(numbers[0][2]) == 2 and not dotted and firsts < lasts + ("-" in unclear[0])
    failures = {n: np.isnan(days).sum() for n, days in readings.items() if n != "year_first" or year_may_lead}
    fitting = [name for name, failed in failures.items() if failed == min(failures.values())]
    if all(np.array_equal(readings[name], readings[fitting[0]], equal_nan=True) for name in fitting):
        return fitting[0]
    if dotted or min(failures.values()):
        return fitting[0]
    if layout is not GENERAL:
        # A publisher's export covers days in a row, and has its own spelling unless it was saved again.
        unbroken = [name for name in fitting if (np.diff(np.unique(readings[name])) == 1).all()]
        if len(unbroken) == 1:
            return unbroken[0]
        if all(len(text) == 10 and text[2] == layout.day_first_with for text in unclear):
            return "day_first"
    example = next((t for t, n in zip(unclear, numbers, strict=True) if int(n[0]) != int(n[1])), unclear[0])
    raise InputError(
        f"the date {shown(example)} is ambiguous, and no other shows whether the day or the month "
        f"comes first; set date_order: {' or '.join(fitting)}"
    )


def _refuse_half_swapped(days: Floats, fields: list[tuple[int, int, int, bool]], texts: list[str]) -> None:
    """A spreadsheet of the other convention turns days 1 to 12 into months and leaves the rest as text."""
    if any(f[3] and f[2] > 12 for f in fields):
        return
    swapped = np.array(
        [_day_number(f[0], f[2], f[1]) if f[3] else d for f, d in zip(fields, days, strict=True)]
    )
    if np.abs(np.diff(swapped)).sum() < np.abs(np.diff(days)).sum():
        raise InputError(
            f"some dates, such as {shown(texts[int((swapped != days).argmax())])}, seem to have had day and "
            "month swapped by a spreadsheet; use the file as it was downloaded"
        )
