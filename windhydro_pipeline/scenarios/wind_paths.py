"""Paths of wind as shares of capacity."""

from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.deferred import ndtri
from windhydro_pipeline.errors import MissingDataError
from windhydro_pipeline.forecast.clock import covering, known_mean, on_covering, ramps
from windhydro_pipeline.forecast.marginal import KNOTS, correlated, from_scores, quantile_table
from windhydro_pipeline.forecast.wind import SourceFit, WindFit, forecast_and_actual
from windhydro_pipeline.timeseries import MINUTE, SHARED, History, TimeGrid
from windhydro_pipeline.timeseries.kinds import quantile_level, split_name
from windhydro_pipeline.timeseries.power_curve import share_at_speed

_MAX_LEAD_HOURS = 120  # by then the last error is forgotten
_MAX_SURPRISE = 4.0  # an outage or a faulty meter must not decide how prices depend on the wind
_PERSISTENCE_HOURS = 24  # how fast the last measurement gives way to the climate


@dataclass(frozen=True)
class WindPaths:
    """Paths and point forecasts by source. `error` is the sources' mean forecast error, paths x steps."""

    paths: dict[str, Floats]
    point: dict[str, Floats]
    error: Floats


def wind_paths(
    history: History, grid: TimeGrid, fit: WindFit, count: int, rng: np.random.Generator, allow_missing: bool
) -> WindPaths:
    """Continue each source's errors from its last measurement through the delivery day."""
    hourly = covering(grid, 60)
    if not fit.sources:
        return WindPaths({}, {}, np.zeros((count, grid.size)))
    leads = [int(np.clip(own.lead_hours, hourly.size, _MAX_LEAD_HOURS)) for own in fit.sources.values()]
    shocks = correlated(rng.standard_normal((count, max(leads), len(leads))), np.array(fit.correlation))
    paths, point, error = {}, {}, np.zeros((count, grid.size))
    for number, (source, own) in enumerate(fit.sources.items()):
        errors = own.arma.simulate(shocks[:, -leads[number] :, number])[:, -hourly.size :]
        mean, deviation = (x[-hourly.size :] for x in own.arma.forecast(leads[number]))
        ripple = _ripple(own.within_hour, errors, hourly, grid, rng)
        scores = own.bias + own.spread * (hourly.convert(errors, grid) + ripple)
        standard = hourly.convert((errors - mean) / deviation, grid) + ripple
        standard /= np.sqrt(1 + np.mean(ripple**2))
        shares = _shares(history, grid, source, own, scores)
        point[source] = history.wind_share(source, "wind_forecast").on(grid)
        if (missing := np.isnan(point[source])).any():
            if not allow_missing:
                raise MissingDataError(_no_forecast(source, grid, missing))
            guess, guesses = _without_forecast(history, grid, source, standard)
            point[source], shares = (
                np.where(missing, guess, point[source]),
                np.where(missing, guesses, shares),
            )
        shares = _follow_quantiles(shares, standard, _given_quantiles(history, grid, source))
        paths[source] = np.clip(shares, 0.0, 1.0)
        # What we lack a forecast for is no surprise to the market.
        error += np.where(missing, 0.0, paths[source] - point[source]) / len(fit.sources)
    return WindPaths(paths, point, error)


def surprises(history: History, winds: WindPaths, hourly: TimeGrid, grid: TimeGrid) -> tuple[Floats, Floats]:
    """How much more wind came than was forecast, hour by hour, in the past and on each path.

    Both are in standard deviations of the past, which is NaN where it is unknown.
    """
    errors = [np.full(hourly.size, np.nan)]
    for source in winds.paths:
        actual, forecast = (history.wind_share(source, kind) for kind in ("wind_actual", "wind_forecast"))
        errors.append(actual.on(hourly) - forecast.on(hourly))
    past = known_mean(np.array(errors), axis=0)
    seen = past[np.isfinite(past)]
    centre, size = (seen.mean(), max(seen.std(), 1e-6)) if len(seen) else (0.0, 1.0)
    drawn = on_covering(winds.error, grid, 60)
    past, drawn = (np.clip((x - centre) / size, -_MAX_SURPRISE, _MAX_SURPRISE) for x in (past, drawn))
    return past, drawn


def _ripple(
    size: float, errors: Floats, hourly: TimeGrid, grid: TimeGrid, rng: np.random.Generator
) -> Floats:
    """Movement of this deviation inside each hour: a ramp towards the next hour, and noise for the rest."""
    if grid.minutes >= 60 or size < 1e-6:
        return np.zeros((1, grid.size))
    ramp = ramps(errors, 4)
    ramp *= min(size / ramp.std(), 1)
    walk = rng.standard_normal((*errors.shape, 4)).cumsum(axis=-1)
    walk = (walk - walk.mean(axis=-1, keepdims=True)).reshape(ramp.shape)
    noise = walk * np.sqrt(max(size**2 - ramp.var(), 0) / walk.var())
    return hourly.with_minutes(15).convert(ramp + noise, grid)


def _shares(history: History, grid: TimeGrid, source: str, fit: SourceFit, scores: Floats) -> Floats:
    forecast = np.nan_to_num(forecast_and_actual(history, source, fit.basis)[0].on(grid))
    values = forecast + from_scores(scores, fit.error_tables(forecast))
    return share_at_speed(history.farms[source], np.maximum(values, 0)) if fit.basis == "speed" else values


def _no_forecast(source: str, grid: TimeGrid, missing: np.ndarray) -> str:
    whose = "wind_forecast" if source == SHARED else f"the wind forecast of {source}"
    first = grid.label(int(missing.argmax()))
    some = f"{missing.sum()} of the {grid.size} periods of {grid.day}, the first at {first}"
    lacking = f"all of {grid.day}" if missing.all() else some
    return f"{whose} lacks {lacking}; add the day's forecast to the inputs"


def _without_forecast(history: History, grid: TimeGrid, source: str, scores: Floats) -> tuple[Floats, Floats]:
    """A point forecast and paths from the source's climate, leaning towards its last known output."""
    past = history.wind_share(source, "wind_actual")
    past = past if len(past) else history.wind_share(source, "wind_forecast")
    if not len(past):
        raise MissingDataError(
            f"{source or 'the wind'} has neither a forecast for {grid.day} nor any history to stand in for "
            "one; add wind_forecast or wind_actual to the inputs"
        )
    table = np.minimum(quantile_table(past.value), 1.0)
    memory = np.exp(-np.abs((grid.times - past.time_utc[-1]) / MINUTE) / 60 / _PERSISTENCE_HOURS)
    centre = memory * np.clip(np.interp(past.value[-1], table, KNOTS), -2, 2)
    return from_scores(centre, table), from_scores(centre + np.sqrt(1 - memory**2) * scores, table)


def _given_quantiles(history: History, grid: TimeGrid, source: str) -> dict[float, Floats]:
    """The user's quantiles by level. The shared ones apply only to a source that uses the shared forecast."""
    names = [split_name(name) for name in history.series if quantile_level(name)]
    own_forecast = any(f"{kind}.{source}" in history for kind in ("wind_forecast", "wind_speed_forecast"))
    owner = source if own_forecast or any(owner == source for _, owner in names) else None
    kinds = sorted(kind for kind, whose in names if whose == owner)
    return {quantile_level(kind) or 0.0: history.wind_share(source, kind).on(grid) for kind in kinds}


def _follow_quantiles(shares: Floats, scores: Floats, quantiles: dict[float, Floats]) -> Floats:
    """Move each step's values onto the given quantiles; beyond the outermost, the fitted tails go on."""
    if not quantiles:
        return shares
    # Ranks in place of the drawn scores, so that the paths meet the quantiles without sampling noise.
    scores = ndtri((scores.argsort(axis=0).argsort(axis=0) + 0.5) / len(scores))
    all_levels, table, moved = np.array(list(quantiles)), np.array(list(quantiles.values())), shares.copy()
    for step in np.flatnonzero(np.isfinite(table).any(axis=0)):
        given = np.isfinite(table[:, step])
        levels, values = all_levels[given], np.sort(table[given, step])
        knots, score = ndtri(levels), scores[:, step]
        ordered = np.sort(shares[:, step])[score.argsort().argsort()]
        low, high = np.quantile(ordered, levels[[0, -1]])
        tails = np.minimum(ordered - low, 0) * (score < knots[0])
        tails += np.maximum(ordered - high, 0) * (score > knots[-1])
        moved[:, step] = np.interp(score, knots, values) + tails
    return moved
