"""Paths of the spot price."""

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import MissingDataError
from windhydro_pipeline.forecast.clock import HOURS, DayTable, clock_hours, local_minutes, window
from windhydro_pipeline.forecast.marginal import correlation, normal_scores
from windhydro_pipeline.forecast.spot import SpotFit, whole_days
from windhydro_pipeline.timeseries import History, TimeGrid

_SHAPE_DAYS = 14


def spot_paths(
    history: History, grid: TimeGrid, fit: SpotFit, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Paths and the point forecast on the grid."""
    point, scale = np.array(fit.point), fit.scale
    if fit.method == "history":
        pool = whole_days(DayTable(window(history, fit.window_days)).of(history["spot_price"]))
        paths = pool[rng.permutation(max(count, len(pool)))[:count] % len(pool)]
    else:
        paths = scale.backward(scale.forward(point) + fit.errors.draw(count, rng))
        room = 2 * scale.width
        paths = np.clip(paths, min(scale.lowest, point.min() - room), max(scale.highest, point.max() + room))
    hours, shapes = clock_hours(grid), _shapes_within_hours(history, grid)
    on_grid = point[hours] + shapes.mean(axis=0)
    if fit.method == "price_forecast":
        given = history["price_forecast"]
        if np.isnan(exact := given.on(grid)).any():
            raise MissingDataError(f"price_forecast does not cover {grid.day}; add the day to the inputs")
        on_grid = exact + (shapes.mean(axis=0) if given.minutes[-1] >= 60 else 0.0)
    ripple = (shapes - shapes.mean(axis=0))[rng.integers(len(shapes), size=count)]
    return on_grid + (paths - point)[:, hours] + ripple, on_grid


def pair_with_wind(paths: Floats, surprise: Floats, strength: float, rng: np.random.Generator) -> Floats:
    """Reorder price paths so that their daily means have this correlation, in scores, with the wind's."""
    wind = normal_scores(surprise.mean(axis=1))
    target = strength * wind + np.sqrt(1 - strength**2) * rng.standard_normal(len(paths))
    return paths[paths.mean(axis=1).argsort(kind="stable")[target.argsort().argsort()]]


def dependence_on_wind(fit: SpotFit, past_surprise: Floats, hourly: TimeGrid) -> float:
    """The correlation of the days' mean price errors with their wind errors, less what chance explains."""
    wind = DayTable(hourly).arrange(past_surprise).mean(axis=1)
    price = np.array(fit.daily_errors, dtype=float)
    days = min(len(wind), len(price))
    wind, price = wind[len(wind) - days :], price[len(price) - days :]
    found = correlation(normal_scores(wind), normal_scores(price))
    evidence = found**2 * np.isfinite(wind + price).sum()
    return found * (1 - 1 / evidence) if evidence > 1 else 0.0


def _shapes_within_hours(history: History, grid: TimeGrid) -> Floats:
    """How each step differed from its hour's mean on recent days that had such steps; else one row of 0."""
    if grid.minutes >= 60:
        return np.zeros((1, grid.size))
    past = window(history, _SHAPE_DAYS).with_minutes(grid.minutes)
    prices = history["spot_price"].on(past).reshape(-1, 60 // grid.minutes)
    day, minute = np.divmod(local_minutes(past), 60 * HOURS)
    table = np.zeros((day[-1] - day[0] + 1, 60 * HOURS // grid.minutes))
    table[day - day[0], minute // grid.minutes] = np.nan_to_num(prices - prices.mean(axis=1)[:, None]).ravel()
    shaped = table[np.abs(table).max(axis=1) > 1e-9]
    return (shaped if len(shaped) else table[:1])[:, local_minutes(grid) % (60 * HOURS) // grid.minutes]
