"""Paths of the regulating prices' distances from spot."""

from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats
from windhydro_pipeline.forecast.arima import MIN_OBSERVATIONS
from windhydro_pipeline.forecast.clock import covering, on_covering
from windhydro_pipeline.forecast.marginal import correlation, from_scores, normal_scores
from windhydro_pipeline.forecast.regulation import (
    BOTH,
    DOWN,
    UNKNOWN,
    UP,
    RegulationFit,
    SpreadFit,
    digits,
)
from windhydro_pipeline.scenarios.chain import SteeredChain
from windhydro_pipeline.timeseries import TimeGrid

_MAX_LEAD_HOURS = 72


@dataclass(frozen=True)
class Spreads:
    """Up less spot, spot less down, and the imbalance price less spot; paths x steps."""

    up: Floats
    down: Floats
    imbalance: Floats


def regulation_paths(
    grid: TimeGrid,
    fit: RegulationFit,
    spot: Floats,
    surprise: Floats,
    past_surprise: Floats,
    rng: np.random.Generator,
) -> Spreads:
    """Run the chain from its last known state, steered by each path's wind error as it was in the past.

    Both kinds of surprise are hourly and end with the delivery day.
    """
    own, per_hour = covering(grid, fit.minutes), 60 // fit.minutes
    past = digits(fit.states)
    known = np.flatnonzero(past != UNKNOWN)
    if not len(known):
        return Spreads(*np.zeros((3, len(surprise), grid.size)))
    lead = int(np.clip(len(past) - 1 - known[-1], own.size, _MAX_LEAD_HOURS * per_hour))
    past_wind = np.r_[np.full(len(past), np.nan), np.repeat(past_surprise, per_hour)][-len(past) :]
    wind = np.repeat(surprise, per_hour, axis=1)[:, -own.size :]
    # Until the day begins, each path has the wind error with which it begins.
    early = np.pad(wind, ((0, 0), (lead - own.size, 0)), mode="edge")
    states = SteeredChain.of(np.array(fit.transitions), past, past_wind).run(int(past[known[-1]]), early, rng)
    today, spot, spreads = states[:, -own.size :], on_covering(spot, grid, fit.minutes), []
    for side, direction in ((fit.up, UP), (fit.down, DOWN)):
        defined = (today & direction) > 0
        scores = _scores(side, (states & direction) > 0, rng)[:, -own.size :][defined]
        scores = _leaning(scores, wind[defined], side, past_wind[(past & direction) > 0])
        spread = np.zeros(today.shape)
        spread[defined] = from_scores(scores, np.array(side.quantiles))
        spreads.append(spread * np.interp(spot, side.spot_levels, side.sizes))
    up, down = spreads
    follows_up = np.where(today == BOTH, rng.random(today.shape) < fit.up_share, today == UP)
    return Spreads(*(own.convert(paths, grid) for paths in (up, down, np.where(follows_up, up, -down))))


def _scores(fit: SpreadFit, defined: Bools, rng: np.random.Generator) -> Floats:
    """A spread's normal scores. Its clock only ticks where it is defined."""
    mean, deviation = fit.arima.forecast(defined.shape[1])
    noise = (fit.arima.simulate(rng.standard_normal(defined.shape)) - mean) / deviation
    tick = np.maximum(defined.cumsum(axis=1) - 1, 0)
    return np.take_along_axis(fit.trust * mean + fit.noise * noise, tick, axis=1)


def _leaning(scores: Floats, wind: Floats, fit: SpreadFit, past_wind: Floats) -> Floats:
    """Give scores the correlation with the wind error that past spreads had, and keep their variance."""
    if len(scores) < 2 or wind.std() < 1e-9 or np.isfinite(past_wind).sum() < MIN_OBSERVATIONS:
        return scores
    strength = correlation(normal_scores(digits(fit.deciles).astype(float)), past_wind)
    own, standard_wind = scores - scores.mean(), (wind - wind.mean()) / wind.std()
    return scores.mean() + np.sqrt(1 - strength**2) * own + strength * own.std() * standard_wind
