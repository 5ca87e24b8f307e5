"""An order in its three formats: the one place that writes them, and the one that reads them back."""

import csv
import io
import re
from collections import defaultdict
from datetime import date
from decimal import Decimal
from itertools import groupby
from pathlib import Path

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.exchange.ids import Exchange
from windhydro_pipeline.exchange.order_csv import Point, order_csv, rows_csv
from windhydro_pipeline.exchange.order_json import block_request, curve_request, read_requests
from windhydro_pipeline.exchange.order_sheet import order_sheet
from windhydro_pipeline.exchange.plant_schedule import plant_schedule
from windhydro_pipeline.exchange.rules import unguarded, validate_order
from windhydro_pipeline.models import get_model
from windhydro_pipeline.planning import Bids, Block, Plan
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.timeseries import TimeGrid

CSV, JSON, SHEET, SCHEDULE = ".order.csv", ".order.json", ".order.xlsx", ".schedule.xlsx"
BLOCKS = ".blocks.json"  # only for an order that has some
ORDER_SUFFIXES = (CSV, JSON, BLOCKS, SHEET)
SUFFIXES = (*ORDER_SUFFIXES, SCHEDULE)
EDITED = "edited"  # begins the name of a copy of an order file that somebody had changed in place
_NOISE = Decimal("2e-7")
_MAX_BYTES = 20_000_000
_SHOWN = 10


def order_files(stem: str, bids: Bids, market: Market, exchange: Exchange | None = None) -> dict[str, bytes]:
    """The order as CSV, and for an `exchange` also in its two formats, which are made from the CSV."""
    text = order_csv(bids, market)
    return {stem + CSV: text.encode()} | (exchange_files(stem, text, market, exchange) if exchange else {})


def exchange_files(stem: str, text: str, market: Market, exchange: Exchange) -> dict[str, bytes]:
    bids = bids_of(text, market.timezone)
    files = {
        stem + JSON: curve_request(bids, market, exchange),
        stem + SHEET: order_sheet(bids, market, exchange),
    }
    return files | ({stem + BLOCKS: block_request(bids, market, exchange)} if bids.blocks else {})


def plan_files(model: str, plan: Plan, market: Market, exchange: Exchange | None = None) -> dict[str, bytes]:
    """A plan's plant schedule, and its order if the model bids."""
    stem = f"{model}.{plan.strategy}"
    order = order_files(stem, plan.bids, market, exchange) if get_model(model).bids else {}
    return order | {stem + SCHEDULE: plant_schedule(plan, market)}


def read_order(path: Path, market: Market, exchange: Exchange, day: date) -> str:
    """A file in any of the formats, as the text of a valid order. Raises `InputError` if it is none."""
    if not path.is_file() or path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path}: no such file, or one above the limit of {_MAX_BYTES:,} bytes")
    if path.suffix.lower() == ".json":
        grid, points = read_requests(_requests_with(path), market, exchange, day)
    else:
        from windhydro_pipeline.exchange.edited_order import read_edited  # with the table reader

        grid, points = read_edited(path, market, exchange, day)
    points = _as_written(points, market.on(day))
    text = rows_csv(grid, points, market)
    if findings := validate_order(text, market, day, [point.place for point in points]):
        findings = list(dict.fromkeys(findings))
        more = [f"and {len(findings) - _SHOWN} more"] * (len(findings) > _SHOWN)
        raise InputError("\n".join([f"{path} is no valid order for {day}:", *findings[:_SHOWN], *more]))
    return text


def _requests_with(path: Path) -> list[Path]:
    """The JSON files of one order: NAME.order.json or NAME.json, and NAME.blocks.json if it is beside it."""
    stem = re.sub(r"(?i)(?:\.order|\.blocks)?\.json$", "", path.name)
    others = (JSON, ".json") if path.name.endswith(BLOCKS) else (BLOCKS,)
    return [path, *[other for suffix in others if (other := path.with_name(stem + suffix)).is_file()][:1]]


def _as_written(points: list[Point], rules: Market) -> list[Point]:
    """In the writer's order and spelling, whichever way a spreadsheet has sorted and rounded them."""
    blocks: dict[str, list[Point]] = {"": []}
    for point in points:
        price, volume_mw = _snapped(point.price, rules.price_tick), _snapped(point.volume_mw, rules.lot_mw)
        blocks.setdefault(point.block, []).append(point._replace(price=price, volume_mw=volume_mw))
    for name, own in blocks.items():
        steps = {point.step for point in own}
        holes = set(range(min(steps), max(steps))) - steps if name else ()
        own += [own[0]._replace(step=step, volume_mw=_snapped(Decimal(0), rules.lot_mw)) for step in holes]
    return [point for own in blocks.values() for point in sorted(own, key=lambda point: point[:2])]


def _snapped(value: Decimal, size: float) -> Decimal:
    """On its tick or lot, if it is off by no more than the noise of a float, even of single precision."""
    nearest = round(value / Decimal(str(size))) * Decimal(str(size))
    return nearest if abs(value - nearest) <= max(abs(value), Decimal(10)) * _NOISE else value


def bids_of(text: str, timezone: str) -> Bids:
    """The bids of a valid order, rounded as they are there."""
    rows = list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"), newline="")))
    curves = [
        np.array([(row["price"], row["volume_mw"]) for row in points], dtype=float).T
        for _, points in groupby((row for row in rows if not row.get("block")), key=lambda row: row["period"])
    ]
    start = np.datetime64(rows[0]["time_utc"].removesuffix("Z"))
    grid = TimeGrid(start, int(rows[0]["minutes"]), len(curves), timezone)
    profiles = defaultdict[tuple[str, str, float], Floats](lambda: np.zeros(grid.size))
    for row in rows:
        if row.get("block"):
            profile_mw = profiles[unguarded(row["block_group"]), unguarded(row["block"]), float(row["price"])]
            profile_mw[int(row["period"]) - 1] -= float(row["volume_mw"])
    blocks = tuple(Block(*about, volume_mw) for about, volume_mw in profiles.items())
    return Bids(grid, tuple(curve[0] for curve in curves), tuple(0.0 - curve[1] for curve in curves), blocks)
