"""An order in its three formats: the one place that writes them, and the one that reads them back."""

import csv
import io
from collections import defaultdict
from datetime import date
from itertools import groupby
from pathlib import Path

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.exchange.ids import Exchange
from windhydro_pipeline.exchange.order_csv import order_csv, rows_csv
from windhydro_pipeline.exchange.order_json import curves_of_json, order_json
from windhydro_pipeline.exchange.order_sheet import curves_of_sheet, order_sheet
from windhydro_pipeline.exchange.plant_schedule import plant_schedule
from windhydro_pipeline.exchange.rules import validate_order
from windhydro_pipeline.models import get_model
from windhydro_pipeline.planning import Bids, Block, Plan
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.timeseries import TimeGrid

CSV, JSON, SHEET, SCHEDULE = ".order.csv", ".order.json", ".order.xlsx", ".schedule.xlsx"
SUFFIXES = (CSV, JSON, SHEET, SCHEDULE)
_MAX_BYTES = 20_000_000
_SHOWN = 10


def order_files(stem: str, bids: Bids, market: Market, exchange: Exchange | None = None) -> dict[str, bytes]:
    """The order as CSV, and for an `exchange` also in its two formats, which are made from the CSV."""
    text = order_csv(bids, market)
    return {stem + CSV: text.encode()} | (exchange_files(stem, text, market, exchange) if exchange else {})


def exchange_files(stem: str, text: str, market: Market, exchange: Exchange) -> dict[str, bytes]:
    bids = bids_of(text, market.timezone)
    return {
        stem + JSON: order_json(bids, market, exchange),
        stem + SHEET: order_sheet(bids, market, exchange),
    }


def plan_files(model: str, plan: Plan, market: Market, exchange: Exchange | None = None) -> dict[str, bytes]:
    """A plan's plant schedule, and its order if the model bids."""
    stem = f"{model}.{plan.strategy}"
    order = order_files(stem, plan.bids, market, exchange) if get_model(model).bids else {}
    return order | {stem + SCHEDULE: plant_schedule(plan, market)}


def read_order(path: Path, market: Market, exchange: Exchange, day: date) -> str:
    """A file in any of the formats, as the text of a valid order. Raises `InputError` if it is none."""
    kind = path.suffix.lower()
    if kind not in (".csv", ".json", ".xlsx"):
        raise InputError(f"{path}: an order is a .csv, .json or .xlsx file, laid out as windhydro writes it")
    if not path.is_file() or path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path}: no such file, or one above the limit of {_MAX_BYTES:,} bytes")
    try:
        if kind == ".csv":
            text = path.read_bytes().decode()
        else:
            read = curves_of_json if kind == ".json" else curves_of_sheet
            text = rows_csv(*read(path.read_bytes(), market, exchange, day), market)
    except UnicodeDecodeError:
        raise InputError(f"{path} is not text in UTF-8; save it as that") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if findings := validate_order(text, market, day):
        more = [f"and {len(findings) - _SHOWN} more"] * (len(findings) > _SHOWN)
        raise InputError("\n".join([f"{path} is no valid order for {day}:", *findings[:_SHOWN], *more]))
    return text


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
            profile_mw = profiles[row["block_group"], row["block"], float(row["price"])]
            profile_mw[int(row["period"]) - 1] -= float(row["volume_mw"])
    blocks = tuple(Block(*about, volume_mw) for about, volume_mw in profiles.items())
    return Bids(grid, tuple(curve[0] for curve in curves), tuple(0.0 - curve[1] for curve in curves), blocks)
