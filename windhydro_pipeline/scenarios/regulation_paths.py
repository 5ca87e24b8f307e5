"""Paths of the regulating prices' distances from spot."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from windhydro_pipeline.arrays import Bools, Floats, Ints
from windhydro_pipeline.forecast.clock import covering
from windhydro_pipeline.forecast.marginal import from_scores
from windhydro_pipeline.forecast.regulation import (
    BOTH,
    DOWN,
    UNKNOWN,
    UP,
    RegulationFit,
    SpreadFit,
    transition_matrix,
)
from windhydro_pipeline.timeseries import TimeGrid

_WIND_CLASSES = ndtri([0.1, 0.35, 0.65, 0.9])  # the edges between far less wind than forecast and far more
_PRIOR_STEPS = 20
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
    past = fit.past_states
    known = np.flatnonzero(past != UNKNOWN)
    if not len(known):
        return Spreads(*np.zeros((3, len(surprise), grid.size)))
    lead = int(np.clip(len(past) - 1 - known[-1], own.size, _MAX_LEAD_HOURS * per_hour))
    # Until the day begins, each path has the wind error with which it begins.
    classes = np.repeat(_WIND_CLASSES.searchsorted(surprise), per_hour, axis=1)[:, -own.size :]
    classes = np.pad(classes, ((0, 0), (lead - own.size, 0)), mode="edge")
    chains = _chains_by_wind(fit, np.repeat(past_surprise, per_hour))
    states = _run_chain(chains, classes, int(past[known[-1]]), rng)
    spot = _on_steps(spot, grid, own)
    up = _spread(fit.up, (states & UP) > 0, spot, rng)
    down = _spread(fit.down, (states & DOWN) > 0, spot, rng)
    states = states[:, -own.size :]
    follows_up = np.where(states == BOTH, rng.random(states.shape) < fit.up_share, states == UP)
    imbalance = np.where(follows_up, up, -down)
    return Spreads(*(own.convert(paths, grid) for paths in (up, down, imbalance)))


def _on_steps(paths: Floats, grid: TimeGrid, steps: TimeGrid) -> Floats:
    """Paths on steps that may begin before them, as whole hours do on a day of 23.5."""
    early = (steps.size * steps.minutes - grid.size * grid.minutes) // grid.minutes
    return grid.part(-early, grid.size).convert(np.pad(paths, ((0, 0), (early, 0)), mode="edge"), steps)


def _chains_by_wind(fit: RegulationFit, surprise: Floats) -> Floats:
    """A transition matrix for each class of wind error; one that has little data stays near the fit's."""
    size = min(len(fit.states), len(surprise))
    states, surprise = fit.past_states[-size:], surprise[-size:]
    classes = np.where(np.isnan(surprise), -1, _WIND_CLASSES.searchsorted(surprise))[1:]
    steps = (classes == number for number in range(len(_WIND_CLASSES) + 1))
    prior = np.array(fit.transitions)
    return np.array([transition_matrix(states[:-1][at], states[1:][at], prior, _PRIOR_STEPS) for at in steps])


def _run_chain(chains: Floats, classes: Ints, first: int, rng: np.random.Generator) -> Ints:
    thresholds = chains.cumsum(axis=-1)[..., :-1]
    states, state = np.empty_like(classes), np.full(len(classes), first)
    for step, draws in enumerate(rng.random(classes.shape[::-1])):
        state = states[:, step] = (draws[:, None] >= thresholds[classes[:, step], state]).sum(axis=1)
    return states


def _spread(fit: SpreadFit, defined: Bools, spot: Floats, rng: np.random.Generator) -> Floats:
    """The spread over the last steps, which `spot` covers. Its clock only ticks where it is defined."""
    mean, deviation = fit.arima.forecast(defined.shape[1])
    noise = (fit.arima.simulate(rng.standard_normal(defined.shape)) - mean) / deviation
    tick = np.maximum(defined.cumsum(axis=1) - 1, 0)
    scores = np.take_along_axis(fit.trust * mean + fit.noise * noise, tick, axis=1)
    factors = np.where(defined, from_scores(scores, np.array(fit.quantiles)), 0.0)
    return factors[:, -spot.shape[1] :] * np.interp(spot, fit.spot_levels, fit.sizes)
