"""From a file to a series."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.spec import InputSpec
from windhydro_pipeline.timeseries import Series


def parse_file(
    path: Path, name: str, spec: InputSpec, zone: str | None, timezone: str | None, currency: str | None
) -> Series:
    """Read plain CSV, or Nord Pool's yearly files."""
    if path.suffix == ".xls":
        rows = CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
    else:
        rows = list(csv.reader(path.read_text("utf-8-sig").splitlines()))
    if "time_utc" in rows[0]:
        table = pd.DataFrame(rows[1:], columns=rows[0])
        times = pd.to_datetime(table.time_utc, utc=True).dt.tz_localize(None).to_numpy("datetime64[m]")
        minutes = table.minutes.astype(int) if "minutes" in table else np.diff(times).astype(int).min()
        return Series.of(times, minutes, pd.to_numeric(table[spec.column[0] if spec.column else "value"]))
    if zone not in rows[2]:
        raise InputError(f"{path}: no column for zone {zone}")
    column = rows[2].index(zone) + (name == "down_price")
    body = [row for row in rows[3:] if row[0]]
    days = pd.to_datetime(
        [str(row[0]).replace("/", "-") for row in body if isinstance(row[0], str)], dayfirst=True
    )
    parsed = iter(days)
    local = pd.DatetimeIndex([next(parsed) if isinstance(row[0], str) else row[0] for row in body])
    local += pd.to_timedelta([int(str(row[1])[:2]) for row in body], unit="h")
    utc = local.tz_localize("Europe/Oslo", ambiguous=~local.duplicated(), nonexistent="NaT").tz_convert(None)
    values = np.array([float(str(row[column]).replace(",", ".") or "nan") for row in body])
    return Series.of(utc[utc.notna()].to_numpy(), 60, values[utc.notna()])
