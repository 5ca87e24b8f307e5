"""Reading an order that has been through a spreadsheet: as rows of points, or in the exchange's layout.

Either may come as text or as a workbook. Whatever could change a bid is read or refused by its cell; only
titles, notes and columns of remarks are passed over.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from functools import cache
from pathlib import Path

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.exchange.ids import Exchange
from windhydro_pipeline.exchange.order_csv import Point, grid_of
from windhydro_pipeline.exchange.order_sheet import BLOCK_HEADS, clock_of
from windhydro_pipeline.exchange.rules import BLOCK_COLUMNS, COLUMNS, unguarded
from windhydro_pipeline.ingest.text.numbers import number_readings
from windhydro_pipeline.ingest.text.sheet import listed, shown
from windhydro_pipeline.ingest.text.stamps import DAY, clock_minutes, moment_readings
from windhydro_pipeline.ingest.text.typed import (
    Row,
    cell_error,
    decimal_mark,
    is_error,
    is_total,
    number,
    read_typed,
    untyped,
)
from windhydro_pipeline.ingest.text.units import unit_in
from windhydro_pipeline.ingest.text.words import squashed, unbracketed
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.timeseries import TimeGrid

_KEYS = {squashed(name): name for name in (*COLUMNS, *BLOCK_COLUMNS)} | {"volume": "volume_mw"}
_NEEDED = ("period", "price", "volume_mw")
_LARGEST = 10**15


def read_edited(path: Path, market: Market, exchange: Exchange, day: date) -> tuple[TimeGrid, list[Point]]:
    sheets = read_typed(path)
    mark = decimal_mark(text for rows in sheets for row in rows for text in row.cells)
    try:
        return _Reader(market, exchange, day, mark).read(sheets)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _names(row: Row) -> list[str]:
    return [squashed(unbracketed(text)) for text in row.cells]


def _heads_points(row: Row) -> bool:
    return {"period", "price"} <= set(_names(row))


def _heads_curves(row: Row) -> bool:
    first, *prices = row.filled.values()
    return squashed(first) in ("period", "periods", "hour", "hours", "mtu") and _has_numbers(prices)


def _heads_blocks(row: Row) -> bool:
    return {"name", "price"} <= set(_names(row))


def _has_numbers(texts: list[str]) -> bool:
    return any(number_readings(text) or is_error(text) for text in texts)


@dataclass(frozen=True)
class _Reader:
    market: Market
    exchange: Exchange
    day: date
    mark: str | None

    def read(self, sheets: list[list[Row]]) -> tuple[TimeGrid, list[Point]]:
        curves, blocks = (list[tuple[Row, list[Row]]]() for _ in range(2))
        for rows in sheets:
            sheet = rows[0].sheet
            if sheet.name and not sheet.as_shown:
                raise InputError("in this kind of workbook an error looks like 0 MW; save it as .xlsx")
            heads = (row for row in rows if _heads_points(row) or _heads_curves(row) or _heads_blocks(row))
            if head := next(heads, None):
                is_blocks = _heads_blocks(head) and not _heads_points(head)
                (blocks if is_blocks else curves).append((head, rows))
            elif re.search(r"(?i)\b(?:blocks?|exclusive)$", sheet.name) and _has_numbers(rows[-1].cells):
                raise InputError(f"the sheet {shown(sheet.name)} lacks the row {', '.join(BLOCK_HEADS)}")
        if not curves:
            raise InputError(
                f"has no order; it needs the header {','.join(COLUMNS)}, or a row of Period and the prices"
            )
        if len(curves) > 1:
            raise InputError(
                f"has curves in the sheets {listed(head.sheet.name for head, _ in curves)}; keep one"
            )
        grid, points = (self._points if _heads_points(curves[0][0]) else self._curves)(*curves[0])
        names: set[str] = set()
        return grid, points + [p for head, rows in blocks for p in self._blocks(head, rows, grid, names)]

    def _text(self, row: Row, column: int | None, name: str = "") -> str:
        try:
            return row.text(column)
        except ValueError as error:
            raise cell_error(row, column, error, name) from None

    def _number(self, row: Row, column: int | None, name: str, unit: str = "") -> Decimal:
        """The cell may repeat the unit that its column has."""
        self._text(row, column, name)
        text = re.sub(rf"(?i)^(?:{unit})\s*|(?<=\d)\s*(?:{unit})$", "", row[column]) if unit else row[column]
        try:
            if abs(value := number(text, self.mark)) < _LARGEST:
                return value
            raise ValueError(f"{untyped(text)} is too large")
        except ValueError as error:
            raise cell_error(row, column, error, name) from None

    def _price(self, row: Row, column: int | None) -> Decimal:
        money = self.market.currency + "|€" * (self.market.currency == "EUR")
        return self._number(row, column, "price", f"(?:{money})(?:/MWh)?")

    def _volume(self, row: Row, column: int | None) -> Decimal:
        return self._number(row, column, "volume", "MW")

    def _step(self, row: Row, column: int) -> int:
        period = self._number(row, column, "period")
        if period % 1 or not 1 <= period <= 100:
            raise cell_error(row, column, f"{period:f} is not the number of a period, which count from 1")
        return int(period) - 1

    def _require(self, row: Row, column: int | None, name: str, right: str) -> None:
        text = self._text(row, column, name)
        if text and unguarded(text).casefold() != right.strip().casefold():
            raise cell_error(row, column, f"{name} is {shown(text)} and must be {right!r}")

    def _grid(self, steps: set[int]) -> TimeGrid:
        if lacking := set(range(max(steps, default=0))) - steps:
            raise InputError(f"has no curve for period {min(lacking) + 1}")
        return grid_of(len(steps), self.market, self.day)

    # A row for each point, as in the CSV.

    def _points(self, head: Row, rows: list[Row]) -> tuple[TimeGrid, list[Point]]:
        at = self._columns(head)
        rows = [row for row in rows if _is_point(row, head, at)]
        points = []
        for row in rows:
            _refuse_strays(row, head, at)
            group, block = (unguarded(self._text(row, at.get(key), key)) for key in BLOCK_COLUMNS)
            values = (
                self._step(row, at["period"]),
                self._price(row, at["price"]),
                self._volume(row, at["volume_mw"]),
            )
            points.append(Point(*values, row.place(), group, block))
        grid = self._grid({point.step for point in points})
        if lacking := set(grid.steps) - {point.step for point in points if not point.block}:
            raise InputError(f"has no curve for period {min(lacking) + 1}")
        fits = cache(lambda key, text, step: _is_start(text, grid, step, key == "time_utc"))
        for row, point in zip(rows, points, strict=True):
            self._require(row, at.get("zone"), "zone", self.market.zone)
            self._require(row, at.get("currency"), "currency", self.market.currency)
            if row[at.get("minutes")] and self._number(row, at["minutes"], "minutes") != grid.minutes:
                raise cell_error(row, at["minutes"], f"minutes must be {grid.minutes} in {grid.size} periods")
            for key in ("time_utc", "time_local"):
                if (text := self._text(row, at.get(key), key)) and not fits(key, row[at[key]], point.step):
                    start = f"{grid.times[point.step]}Z" if key == "time_utc" else grid.local(point.step)
                    problem = (
                        f"{key} is {shown(text)}, but period {point.step + 1} of {self.day} starts {start}"
                    )
                    raise cell_error(row, at[key], problem)
        if not any(moment_readings(row[at.get(key)]) for row in rows for key in ("time_utc", "time_local")):
            raise InputError("does not show its day; keep the column time_utc or time_local")
        return grid, points

    def _columns(self, head: Row) -> dict[str, int]:
        at: dict[str, int] = {}
        for column, name in enumerate(_names(head)):
            if (key := _KEYS.get(name)) and at.setdefault(key, column) != column:
                raise cell_error(head, column, f"the column {key} comes twice; keep one")
        if lacking := [key for key in _NEEDED if key not in at]:
            raise cell_error(head, None, f"the header lacks the column {lacking[0]}")
        for key, right in (("price", f"{self.market.currency}/MWh"), ("volume_mw", "MW")):
            unit, own = unit_in(head[at[key]]), unit_in(f"[{right}]")
            if unit and unit != own:
                raise cell_error(head, at[key], f"{shown(head[at[key]])} must be in {right}")
        return at

    # The exchange's layout: details, a row of prices, and a row of volumes for each period.

    def _curves(self, head: Row, rows: list[Row]) -> tuple[TimeGrid, list[Point]]:
        if "date" not in self._details(head, rows):
            raise cell_error(head, None, "the rows above must give the Date, as the exchange's sheet does")
        first, *columns = head.filled
        last = max(column for column in columns if _has_numbers([head[column]]))
        prices = {column: self._price(head, column) for column in columns if column <= last}
        points, steps = [], set[int]()
        for row in rows:
            if row.line <= head.line or row.cells == head.cells or _is_note(row, first):
                continue
            if (step := self._step(row, first)) in steps:
                raise cell_error(row, first, f"period {step + 1} comes twice")
            steps.add(step)
            for column, text in row.filled.items():
                if column > first and not head[column] and (column < last or _has_numbers([text])):
                    raise cell_error(
                        row, column, f"{shown(untyped(text))} stands in a column without a price"
                    )
            for column, price in prices.items():
                volume_mw = self._volume(row, column) if row[column] else Decimal(0)
                points.append(Point(step, price, volume_mw, row.place(column)))
        return self._grid(steps), points

    def _details(self, head: Row, rows: list[Row]) -> set[str]:
        """Check those above the table that say what the order is for, and return which there are."""
        rights, found = {"area": self.exchange.area_in(self.market), "currency": self.market.currency}, set()
        for row in (row for row in rows if row.line < head.line and len(row.filled) > 1):
            at, column, *_ = row.filled
            found.add(key := squashed(row[at]))
            if key in rights:
                self._require(row, column, row[at], rights[key])
            elif key == "date":
                readings = moment_readings(row[column])
                # The exchange's dates have the day first.
                moment = readings.get("day_first") or next(iter(readings.values()), None)
                if not moment or moment.day != self.day:
                    given = shown(self._text(row, column))
                    raise cell_error(row, column, f"Date is {given} and must be {self.day:%d/%m/%Y}")
        return found

    def _blocks(self, head: Row, rows: list[Row], grid: TimeGrid, names: set[str]) -> Iterator[Point]:
        """Also reads the sheet `Blocks` of earlier releases: group, name, price and the periods."""
        self._details(head, rows)
        at = {
            re.sub("^minimumacceptance.*", "ratio", name): column for column, name in enumerate(_names(head))
        }
        periods = [column for column, text in head.filled.items() if number_readings(text)]
        if [self._step(head, column) for column in periods] != list(grid.steps):
            raise cell_error(
                head, None, f"the blocks' first row must number the periods from 1 to {grid.size}"
            )
        for row in rows:
            if row.line <= head.line or is_total(row) or not _has_numbers(row.cells):
                continue
            volumes = self._profile(row, at, periods, grid)
            if not any(volume for volume, _ in volumes.values()):
                continue
            name, group = self._text(row, at["name"]), self._text(row, at.get("exclusivegroup"))
            if not (name and group):
                raise cell_error(row, None, "each block needs a name and an exclusive group")
            if name in names:
                raise cell_error(row, at["name"], "two blocks have the same name")
            names.add(name)
            divisible = row[at.get("ratio")] and self._number(row, at["ratio"], "ratio", "%") != 100
            if divisible or row[at.get("link")]:
                column = at["ratio" if divisible else "link"]
                raise cell_error(row, column, "a divisible or linked block cannot be settled")
            price = self._price(row, at["price"])
            yield from (Point(t, price, mw, row.place(c), group, name) for t, (mw, c) in volumes.items())

    def _profile(
        self, row: Row, at: dict[str, int], periods: list[int], grid: TimeGrid
    ) -> dict[int, tuple[Decimal, int]]:
        """A block's volumes by step, each with its column: a profile, or one Volume from From to To."""
        given = {step: (self._volume(row, c), c) for step, c in enumerate(periods) if row[c]}
        steps = [step for step, (volume_mw, _) in given.items() if volume_mw]
        starts, ends = (self._edges(row, at.get(key), grid, key == "to") for key in ("from", "to"))
        if row[column := at.get("volume", len(row.cells))]:
            if steps or len(starts) != 1 or len(ends) != 1 or ends[0] <= starts[0]:
                problem = "Volume needs From and To as times that the day has once, and the periods empty"
                raise cell_error(row, column, problem)
            return dict.fromkeys(range(starts[0], ends[0]), (self._volume(row, column), column))
        if outside := [t for t in steps if not min(starts, default=0) <= t < max(ends, default=grid.size)]:
            raise cell_error(row, periods[outside[0]], "this volume is outside the block's From and To")
        return {step: given[step] for step in steps}

    def _edges(self, row: Row, column: int | None, grid: TimeGrid, closing: bool) -> list[int]:
        """The steps that start at a cell's time: two in the repeated hour, and none if it is no time."""
        if (minutes := clock_minutes(self._text(row, column))) is None:
            return []
        clock = "{:02}:{:02}".format(*divmod(minutes or DAY * closing, 60))
        if not (steps := [step for step in range(grid.size + 1) if clock_of(grid, step) == clock]):
            raise cell_error(row, column, f"no period starts or ends at {clock}")
        return steps


def _is_point(row: Row, head: Row, at: dict[str, int]) -> bool:
    """Whether a row is meant as one, though it may be faulty. A sort can leave some above the header."""
    texts = list(row.filled.values())
    if row.cells == head.cells or is_total(row) or (texts[0].startswith("#") and not is_error(texts[0])):
        return False
    if len(texts) == 1 and len(re.findall(r"[,;\t|]\s*-?\d", texts[0])) > 3:
        return True  # with another separator than the others
    numbers = sum(_has_numbers([row[at[key]]]) for key in _NEEDED)
    dated = any(moment_readings(row[at.get(key)]) for key in ("time_utc", "time_local"))
    return numbers + dated > 1 or (numbers > 0 and row.line > head.line and len(texts) > 2)


def _refuse_strays(row: Row, head: Row, at: dict[str, int]) -> None:
    """A remark beside the table does no harm, but a number there may be the other half of one."""
    split = row.sheet.separator == "," and max(row.filled) > max(head.filled)
    # Between commas, that half also pushes the cells after it to the right.
    for column in row.filled:
        if column > at["volume_mw"] and (split or not head[column]) and _has_numbers([row[column]]):
            advice = "; a decimal comma needs semicolons between the cells" * (row.sheet.separator == ",")
            raise cell_error(row, column, f"{shown(untyped(row[column]))} has no column of its own{advice}")


def _is_note(row: Row, first: int) -> bool:
    """Whether a row below the prices bids nothing: it has no number, or is a total."""
    return is_total(row) or not _has_numbers(row.cells[first:])


def _is_start(text: str, grid: TimeGrid, step: int, in_utc: bool) -> bool:
    """Whether some reading of a cell is the start of a step. A spreadsheet may show only its date or time."""
    start = grid.local(step)
    shown_start = start.astimezone(UTC) if in_utc else start
    if (minutes := clock_minutes(text)) is not None and minutes == 60 * shown_start.hour + shown_start.minute:
        return True
    for moment in moment_readings(text).values():
        wall = datetime.combine(moment.day, time(0)) + timedelta(minutes=moment.minutes or 0)
        if moment.offset is not None:
            fits = wall.replace(tzinfo=UTC) - timedelta(minutes=moment.offset) == start.astimezone(UTC)
        elif moment.minutes is None:
            fits = moment.day == shown_start.date()
        else:
            fits = wall == shown_start.replace(tzinfo=None)
        if fits:
            return True
    return False
