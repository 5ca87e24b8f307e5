"""How good a day's forecasts were, beside a naive forecast."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.forecast.clock import HOURS
from windhydro_pipeline.forecast.wind import wind_label
from windhydro_pipeline.planning.fan import PRICES, Fan
from windhydro_pipeline.timeseries import MINUTE, History, Series, TimeGrid

_COLUMNS = {
    "variable": "str",
    "forecast": "str",
    "periods": "int64",
    "mae": "float64",
    "crps": "float64",
    "coverage_80": "Float64",
}
_NAIVE_DAYS = 7
_DAY = HOURS * 60 * MINUTE
_PARTNERS = 32


def score_forecasts(full: Fan, point: Fan, actual: Fan, history: History) -> pd.DataFrame:
    """One row for each variable and forecast, `model` or `naive`; wind is in shares of capacity.

    `history` is what was known at planning time. The naive price is the latest known one a whole
    number of days earlier, and the naive wind is the last measurement. A naive forecast is one path,
    so its CRPS is its MAE and it has no interval.
    """
    rows: list[tuple] = []
    for name, paths, best, naive, real in _variables(full, point, actual, history):
        inside = (full.quantile(paths, 0.1) <= real) & (real <= full.quantile(paths, 0.9))
        score = crps(paths, full.probability, real).mean()
        rows.append((name, "model", len(real), np.abs(best - real).mean(), score, inside.mean()))
        if len(errors := np.abs(naive - real)[np.isfinite(naive)]):
            rows.append((name, "naive", len(errors), errors.mean(), errors.mean(), None))
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def score_paths(full: Fan, actual: Fan, history: History) -> pd.DataFrame:
    """The same rows for the day as a whole, which show whether paths move as real days do."""
    rows = []
    for name, paths, _, naive, real in _variables(full, full, actual, history):
        for forecast, own, weights in (
            ("model", paths, full.probability),
            ("naive", naive[None], np.ones(1)),
        ):
            if np.isfinite(own).all():
                rows.append((name, forecast, energy(own, weights, real), variogram(own, weights, real)))
    return pd.DataFrame(rows, columns=["variable", "forecast", "energy", "variogram"])


def _variables(
    full: Fan, point: Fan, actual: Fan, history: History
) -> Iterator[tuple[str, Floats, Floats, Floats, Floats]]:
    """Each variable's name, paths, point forecast, naive forecast and outcome."""
    for name in PRICES:
        if name == "spot_price" or len(history[name]):
            paths, best, real = (getattr(fan, name) for fan in (full, point, actual))
            yield (
                name,
                paths,
                best[0],
                days_before(history[name], actual.grid, range(1, _NAIVE_DAYS + 1)),
                real[0],
            )
    for source in sorted(full.wind_mw.keys() & actual.wind_mw.keys()):
        paths, best, real = (fan.wind_mw[source] for fan in (full, point, actual))
        measured = history.wind_share(source, "wind_actual").value
        naive = np.full(actual.grid.size, measured[-1] if len(measured) else np.nan)
        yield wind_label(source), paths, best[0], naive, real[0]


def crps(paths: Floats, probability: Floats, real: Floats) -> Floats:
    """Each step's continuous ranked probability score, E|X - y| - E|X - X'| / 2.

    Sorting makes it n log n in weighted paths, where the usual form takes n² memory.
    """
    order = paths.argsort(axis=0)
    errors, weights = np.take_along_axis(paths, order, axis=0) - real, probability[order]
    levels = weights.cumsum(axis=0) - weights / 2
    return 2 * (weights * errors * ((errors > 0) - levels)).sum(axis=0)


def energy(paths: Floats, probability: Floats, real: Floats) -> float:
    """The energy score: CRPS with the root mean square distance between whole paths.

    The distance between two paths is averaged over all pairs of a small fan, and over a fixed share of
    the pairs of a large one.
    """
    count, spread = len(paths), 0.0
    shifts = np.unique(np.linspace(1, count - 1, min(_PARTNERS, count - 1)).round().astype(int))
    for shift in shifts:
        pairs = probability * np.roll(probability, shift)
        spread += (
            pairs @ np.linalg.norm(paths - np.roll(paths, shift, axis=0), axis=1) * (count - 1) / len(shifts)
        )
    return float((probability @ np.linalg.norm(paths - real, axis=1) - spread / 2) / np.sqrt(len(real)))


def variogram(paths: Floats, probability: Floats, real: Floats) -> float:
    """The variogram score of order 1/2: the mean squared miss of how far any two steps lie apart."""
    misses = [
        probability @ np.sqrt(np.abs(paths[:, lag:] - paths[:, :-lag]))
        - np.sqrt(np.abs(real[lag:] - real[:-lag]))
        for lag in range(1, len(real))
    ]
    return float(np.mean(np.concatenate(misses) ** 2))


def days_before(series: Series, grid: TimeGrid, days: Iterable[int]) -> Floats:
    """For each step, the value from the first of these numbers of days earlier that has one."""
    values, known = np.full(grid.size, np.nan), series.between(grid.start - _NAIVE_DAYS * _DAY, grid.start)
    for count in days:
        earlier = TimeGrid(grid.start - count * _DAY, grid.minutes, grid.size)
        values = np.where(np.isnan(values), known.on(earlier), values)
    return values
