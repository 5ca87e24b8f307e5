"""Paths of the spot price."""

import numpy as np

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.errors import MissingDataError
from windhydro_pipeline.forecast.clock import HOURS, DayTable, clock_hours, local_minutes, ramps, window
from windhydro_pipeline.forecast.marginal import correlation, normal_scores
from windhydro_pipeline.forecast.spot import SpotFit, whole_days
from windhydro_pipeline.forecast.within_hours import inside_hours
from windhydro_pipeline.timeseries import History, TimeGrid

_SHAPE_DAYS = 14


def spot_paths(
    history: History, grid: TimeGrid, fit: SpotFit, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Paths and the point forecast on the grid."""
    point = np.array(fit.point)
    if fit.method == "history":
        pool = whole_days(DayTable(window(history, fit.window_days)).of(history["spot_price"]))
        paths = pool[rng.permutation(max(count, len(pool)))[:count] % len(pool)]
    else:
        paths = fit.errors.draw(point, count, rng)
    slope, shapes = _within_hours(history, grid)
    usual = shapes.mean(axis=0)
    on_grid = _on_grid(point, grid, slope) + usual
    if fit.quarters:
        offsets = np.reshape(fit.quarters, (-1, grid.minutes // 15)).mean(axis=1)
        on_grid = point[clock_hours(grid)] + inside_hours(offsets[None])[0, _slots(grid)]
    if fit.method == "price_forecast":
        given = history["price_forecast"]
        if np.isnan(exact := given.on(grid)).any():
            raise MissingDataError(f"price_forecast does not cover {grid.day}; add the day to the inputs")
        on_grid = exact + (on_grid - point[clock_hours(grid)] if given.minutes[-1] >= 60 else 0.0)
    ripple = (shapes - usual)[rng.integers(len(shapes), size=count)]
    return on_grid + _on_grid(paths - point, grid, slope) + ripple, on_grid


def pair_with_wind(paths: Floats, surprise: Floats, strength: float, rng: np.random.Generator) -> Floats:
    """Reorder price paths so that their daily means have this correlation, in scores, with the wind's."""
    wind = normal_scores(surprise.mean(axis=1))
    target = strength * wind + np.sqrt(1 - strength**2) * rng.standard_normal(len(paths))
    return paths[paths.mean(axis=1).argsort(kind="stable")[target.argsort().argsort()]]


def dependence_on_wind(fit: SpotFit, past_surprise: Floats, hourly: TimeGrid) -> float:
    """The correlation of the days' mean price errors with their wind errors, less what chance explains."""
    wind = DayTable(hourly).arrange(past_surprise).mean(axis=1)
    price = np.array(fit.errors.daily, dtype=float)
    days = min(len(wind), len(price))
    wind, price = wind[len(wind) - days :], price[len(price) - days :]
    found = correlation(normal_scores(wind), normal_scores(price))
    evidence = found**2 * np.isfinite(wind + price).sum()
    return found * (1 - 1 / evidence) if evidence > 1 else 0.0


def _slots(grid: TimeGrid) -> Ints:
    """Each step's number on the local clock."""
    return local_minutes(grid) % (60 * HOURS) // grid.minutes


def _on_grid(by_hour: Floats, grid: TimeGrid, slope: float) -> Floats:
    return by_hour[..., clock_hours(grid)] + slope * ramps(by_hour, 60 // grid.minutes)[..., _slots(grid)]


def _within_hours(history: History, grid: TimeGrid) -> tuple[float, Floats]:
    """How recent prices moved inside their hours: how far along `ramps`, and each day's remainder.

    Both are 0 until there is a whole day with such prices.
    """
    per_hour, past = 60 // grid.minutes, DayTable(window(history, _SHAPE_DAYS, grid.minutes), grid.minutes)
    prices = whole_days(past.of(history["spot_price"]))
    by_hour = prices.reshape(-1, HOURS, per_hour).mean(axis=-1)
    inside = prices - np.repeat(by_hour, per_hour, axis=1)
    shaped = np.abs(inside).max(axis=1) > 1e-9
    if not shaped.any():
        return 0.0, np.zeros((1, grid.size))
    inside, ramp = inside[shaped], ramps(by_hour[shaped], per_hour)
    slope = float(np.clip(np.vdot(inside, ramp) / max(np.vdot(ramp, ramp), 1e-9), 0, 2))
    return slope, (inside - slope * ramp)[:, _slots(grid)]
