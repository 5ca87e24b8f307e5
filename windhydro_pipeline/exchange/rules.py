"""Nord Pool's rules for curve and block orders, checked on the text of an order file.

It shares no arithmetic with the writer, on purpose: it reads decimals exactly and finds the day's periods
from the time zone by itself.
"""

import csv
import io
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from fractions import Fraction
from functools import lru_cache
from itertools import groupby, pairwise
from zoneinfo import ZoneInfo

from windhydro_pipeline.portfolio import Market

COLUMNS = ("zone", "period", "time_utc", "time_local", "minutes", "currency", "price", "volume_mw")
# Only an order with blocks has these. They are empty in the rows of its curves.
BLOCK_COLUMNS = ("block_group", "block")
MAX_POINTS = 200
_PERIOD_MINUTES = (15, 30, 60)
_NUMBER = re.compile(r"-?[0-9]{1,20}(\.[0-9]{1,30})?")


@dataclass(frozen=True)
class _Row:
    place: str
    period: tuple[str, ...]
    price: str
    volume_mw: str
    group: str = ""
    block: str = ""


def guarded(name: str) -> str:
    """A name as the CSV has it: behind an apostrophe if a spreadsheet could take it for a formula."""
    text = re.sub(r"[\x00-\x1f]", " ", name).strip()
    return f"'{text}" if re.match("'*[-=+@]", text) else text


def unguarded(cell: str) -> str:
    return cell[1:] if re.match("'+[-=+@]", cell) else cell


def validate_order(text: str, market: Market, day: date, places: Sequence[str] = ()) -> list[str]:
    """Every way in which an order file breaks the rules of its delivery day, as sentences.

    For a text that was made from another file, `places` says where that file has each row.
    """
    rows, findings = _read(text, places)
    if findings:
        return findings
    rules = market.on(day)
    points = [row for row in rows if not (row.group or row.block)]
    if not points:
        return ["the order has no periods"]
    curves = [list(own) for _, own in groupby(points, key=lambda row: row.period)]
    findings = list(_periods([curve[0] for curve in curves], rules, day))
    for curve in curves:
        findings += (f"period {curve[0].period[1]}: {finding}" for finding in _curve(curve, rules))
    blocks = [row for row in rows if row.group or row.block]
    return [*findings, *_blocks(blocks, {row.period for row in points}, rules)]


def _read(text: str, places: Sequence[str]) -> tuple[list[_Row], list[str]]:
    try:
        lines = list(csv.reader(io.StringIO(text.removeprefix("\ufeff"), newline="")))
    except csv.Error as error:
        return [], [f"the file is not CSV: {error}"]
    if not lines or tuple(lines[0]) not in (COLUMNS, COLUMNS + BLOCK_COLUMNS):
        return [], [f"the first line must be {','.join(COLUMNS)}"]
    rows, findings, width, at = [], [], len(lines[0]), COLUMNS.index("price")
    numbers = "the last two" if width == len(COLUMNS) else "price and volume_mw"
    for line, cells in enumerate(lines[1:], start=2):
        place = places[line - 2] if places else f"line {line}"
        if len(cells) == width and all(_NUMBER.fullmatch(cell) for cell in cells[at : at + 2]):
            rows.append(_Row(place, tuple(cells[:at]), *cells[at:]))
        elif cells:
            findings.append(f"{place} needs {width} cells, {numbers} numbers such as -12.5")
    return rows, findings


def _periods(firsts: list[_Row], rules: Market, day: date) -> Iterator[str]:
    """Each period of the local day comes once, in order, under its right number, times, zone and currency."""
    allowed = _PERIOD_MINUTES if rules.period_minutes is None else (rules.period_minutes,)
    given = firsts[0].period[COLUMNS.index("minutes")]
    if given not in map(str, allowed):
        yield f"periods last {given} minutes, but on {day} they must last {' or '.join(map(str, allowed))}"
        return
    zone, length = ZoneInfo(rules.timezone), timedelta(minutes=int(given))
    start, end = (datetime.combine(day + timedelta(n), time(0), zone).astimezone(UTC) for n in (0, 1))
    count = (end - start) // length
    if len(firsts) != count:
        yield f"the order has {len(firsts)} curves, but {day} has {count} periods of {given} minutes"
    for number, row in enumerate(firsts[:count]):
        moment = start + number * length
        times = (f"{moment:%Y-%m-%dT%H:%MZ}", moment.astimezone(zone).isoformat(timespec="minutes"))
        wanted = (guarded(rules.zone), str(number + 1), *times, given, rules.currency)
        for column, cell, right in zip(COLUMNS, row.period, wanted, strict=False):
            if cell != right:
                yield f"{row.place}: {column} is {cell!r} and must be {right!r}"
                return


def _curve(rows: list[_Row], rules: Market) -> Iterator[str]:
    if len(rows) > MAX_POINTS:
        yield f"the curve has {len(rows)} points, and at most {MAX_POINTS} are allowed"
    if _exact(rows[0].price) != _exact(str(rules.price_floor)):
        yield f"the curve starts at {rows[0].price}, not at the price floor of {rules.price_floor:g}"
    if _exact(rows[-1].price) != _exact(str(rules.price_ceiling)):
        yield f"the curve ends at {rows[-1].price}, not at the price ceiling of {rules.price_ceiling:g}"
    yield from _ticks_and_lots(rows, rules)
    for below, above in pairwise(rows):
        if _exact(above.price) <= _exact(below.price):
            yield f"the price in {above.place} is not above the one before"
        if _exact(above.volume_mw) > _exact(below.volume_mw):
            yield f"{above.place} sells less or buys more than {below.place}; sales count negative"


def _blocks(rows: list[_Row], periods: set[tuple[str, ...]], rules: Market) -> Iterator[str]:
    blocks = defaultdict(list)
    for row in rows:
        if all(name and name == guarded(unguarded(name)) for name in (row.group, row.block)):
            blocks[row.block].append(row)
        else:
            yield f"{row.place} needs a block_group and a block: no formulas, and no stray spaces"
    sizes = Counter(own[0].group for own in blocks.values())
    if len(sizes) > rules.max_block_groups:
        yield f"the order has {len(sizes)} groups of blocks, and max_block_groups is {rules.max_block_groups}"
    for group, size in sizes.items():
        if size > rules.max_blocks_per_group:
            yield f"group {group} has {size} blocks, and max_blocks_per_group is {rules.max_blocks_per_group}"
    for name, own in blocks.items():
        yield from (f"block {name}: {finding}" for finding in _block(own, periods, rules))


def _block(rows: list[_Row], periods: set[tuple[str, ...]], rules: Market) -> Iterator[str]:
    volumes = [_exact(row.volume_mw) for row in rows]
    if len({(row.group, _exact(row.price)) for row in rows}) > 1:
        yield "all its lines must have the same price and block_group"
    if not _exact(str(rules.price_floor)) <= _exact(rows[0].price) <= _exact(str(rules.price_ceiling)):
        yield f"the price {rows[0].price} is not between {rules.price_floor:g} and {rules.price_ceiling:g}"
    if (min(volumes) < 0) == (max(volumes) > 0):
        yield "it must either sell or buy" + ", not both" * any(volumes)
    if max(map(abs, volumes)) > _exact(str(rules.max_block_mw)):
        yield f"it has {float(max(map(abs, volumes))):g} MW, and max_block_mw is {rules.max_block_mw:g}"
    if len({row.period for row in rows}) < len(rows):
        yield "it has a period twice"
    yield from (f"{row.place} names no period that has a curve" for row in rows if row.period not in periods)
    yield from _ticks_and_lots(rows, rules)


def _ticks_and_lots(rows: list[_Row], rules: Market) -> Iterator[str]:
    tick, lot = _exact(str(rules.price_tick)), _exact(str(rules.lot_mw))
    for row in rows:
        if _exact(row.price) % tick:
            yield f"the price {row.price} in {row.place} is not a multiple of {rules.price_tick:g}"
        if _exact(row.volume_mw) % lot:
            yield f"the volume {row.volume_mw} in {row.place} is not a multiple of {rules.lot_mw:g} MW"


@lru_cache(maxsize=4096)
def _exact(number: str) -> Fraction:
    return Fraction(number)
