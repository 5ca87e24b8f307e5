"""The benchmark's markets, read from the files that epftoolbox publishes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.timeseries import History, Series

# Each market's name in the files, and the countries whose holidays it keeps.
MARKETS = {"NP": ("NO", "SE", "DK", "FI"), "PJM": ("US",), "BE": ("BE",), "FR": ("FR",), "DE": ("DE",)}
PUBLISHED = ("LEAR Ensemble", "DNN Ensemble")


@dataclass(frozen=True, eq=False)
class Case:
    """A market's series, and by the hours of the test period its `real` price and the published forecasts.

    The files give every day 24 hours of the local clock, so their times are taken as UTC.
    """

    history: History
    test: pd.DataFrame


def file_names(market: str) -> tuple[str, str]:
    return f"epf/{market}.csv", f"epf/Forecasts_{market}_DNN_LEAR_ensembles.csv"


def read_case(inputs_path: Path, forecasts_path: Path) -> Case:
    """The first column after the time is the price, and the others are forecasts of what moves it."""
    inputs, published = _hourly(inputs_path), _hourly(forecasts_path)
    if missing := [name for name in PUBLISHED if name not in published]:
        raise InputError(f"{forecasts_path} has no column {missing[0]!r}; download it again")
    test = published[list(PUBLISHED)].assign(real=inputs.iloc[:, 0])
    if test.real.isna().any() or test.index[0] <= inputs.index[0]:
        raise InputError(f"{inputs_path} must begin before {forecasts_path.name} and cover all its days")
    names = ["spot_price", *(f"regressor.{column.strip()}" for column in inputs.columns[1:])]
    series = (Series.of(inputs.index, 60, inputs[column]) for column in inputs)
    return Case(History(dict(zip(names, series, strict=True))), test)


def _hourly(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(path, index_col=0).astype(float)
        table.index = pd.to_datetime(table.index, format="%Y-%m-%d %H:%M:%S")
    except ValueError as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{path} is not a table of times and numbers ({reason})") from None
    if table.empty or not np.isfinite(table.to_numpy()).all():
        raise InputError(f"{path} is empty or lacks some values; download it again")
    hours = pd.date_range(table.index[0].normalize(), periods=len(table), freq="h")
    if len(table) % 24 or (table.index != hours).any():
        raise InputError(f"{path} must have 24 rows for each day, in order; download it again")
    return table
