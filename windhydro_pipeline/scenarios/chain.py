"""The Markov chain of regulating states, steered by the wind error."""

from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.forecast.arima import MIN_OBSERVATIONS
from windhydro_pipeline.forecast.regulation import STATES, UNKNOWN

_SIZE = len(STATES)
_RIDGE = 5.0
_NEWTON_STEPS = 5


@dataclass(frozen=True)
class SteeredChain:
    """The next state's log-odds: a row of `base`, plus `steering` times the wind error and its change."""

    base: Floats
    steering: Floats

    @classmethod
    def of(cls, transitions: Floats, states: Ints, wind: Floats) -> "SteeredChain":
        """A multinomial logit, drawn towards `transitions` with no steering: what it is without wind data."""
        base, drivers = np.log(np.maximum(transitions, 1e-30)), _drivers(wind)[1:]
        known = (states[:-1] != UNKNOWN) & (states[1:] != UNKNOWN) & np.isfinite(drivers).all(axis=1)
        if known.sum() < MIN_OBSERVATIONS:
            return cls(base, np.zeros((2, _SIZE)))
        before, after = states[:-1][known], states[1:][known]
        found = _logit(np.hstack([np.eye(_SIZE)[before], drivers[known]]), base[before], np.eye(_SIZE)[after])
        return cls(base + found[:_SIZE], found[_SIZE:])

    def run(self, first: int, wind: Floats, rng: np.random.Generator) -> Ints:
        """States after `first`, for wind errors of paths x steps."""
        states, state, drivers = np.empty(wind.shape, np.int64), np.full(len(wind), first), _drivers(wind)
        for step, draws in enumerate(rng.random(wind.shape[::-1])):
            odds = np.exp(self.base[state] + drivers[:, step] @ self.steering).cumsum(axis=1)
            state = states[:, step] = (draws[:, None] * odds[:, -1:] >= odds[:, :-1]).sum(axis=1)
        return states


def _drivers(wind: Floats) -> Floats:
    return np.stack([wind, np.diff(wind, prepend=wind[..., :1])], axis=-1)


def _logit(x: Floats, offset: Floats, chosen: Floats) -> Floats:
    """Ridge-penalised coefficients, features x states, by Newton's method.

    statsmodels' MNLogit takes no offset, and cannot fit a state that never occurred.
    """
    coefficients = np.zeros((_SIZE, x.shape[1]))
    for _ in range(_NEWTON_STEPS):
        odds = np.exp(offset + x @ coefficients.T)
        chance = odds / odds.sum(axis=1, keepdims=True)
        gradient = (chosen - chance).T @ x - _RIDGE * coefficients
        weighted = (chance[:, :, None] * x[:, None, :]).reshape(len(x), -1)
        own = np.tile(weighted.T @ x, _SIZE) * np.kron(np.eye(_SIZE), np.ones((x.shape[1],) * 2))
        curvature = own - weighted.T @ weighted + _RIDGE * np.eye(coefficients.size)
        step = np.linalg.solve(curvature, gradient.ravel()).reshape(coefficients.shape)
        coefficients += step / max(np.abs(step).max(), 1)
    return coefficients.T
