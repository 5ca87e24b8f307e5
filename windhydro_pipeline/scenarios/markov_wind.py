"""Synthetic wind speeds from a Weibull Markov chain with a daily pattern. Abreu et al., section II-A."""

from math import gamma

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PositiveFloat
from scipy.optimize import brentq

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.portfolio import Spec

_STATES = 60
_TAIL = 1e-4  # the probability of speeds below the lowest state, and above the highest


class MarkovWind(Spec):
    """The defaults are the paper's, but for `autocorrelation` (from one step to the next), which it omits.

    The pattern is a cosine that peaks at `peak_hour`, where it lifts the speed by `pattern_strength`.
    """

    mean_ms: PositiveFloat = 9.1
    weibull_shape: float = Field(2.0, ge=1, le=100)
    autocorrelation: float = Field(0.98, ge=0, le=0.995)
    pattern_strength: float = Field(0.34, ge=0, le=1)
    peak_hour: float = 24.0
    pattern_hours: PositiveFloat = 24.0

    @property
    def std_ms(self) -> float:
        """The standard deviation of the Weibull distribution."""
        shape = self.weibull_shape
        return self.mean_ms * (gamma(1 + 2 / shape) / gamma(1 + 1 / shape) ** 2 - 1) ** 0.5

    def chain(self) -> tuple[Floats, Floats, Floats]:
        """Each state's speed and long-run probability, and the matrix of transitions.

        Transitions are weighted by a decay with distance and scaled so that the Weibull distribution is
        the stationary one. The decay is the one that gives the autocorrelation.
        """
        shape = self.weibull_shape
        scale = self.mean_ms / gamma(1 + 1 / shape)
        lowest, highest = scale * (-np.log([1 - _TAIL, _TAIL])) ** (1 / shape)
        edges = np.linspace(lowest, highest, _STATES + 1)
        speeds, mass = (edges[1:] + edges[:-1]) / 2, -np.diff(np.exp(-((edges / scale) ** shape)))
        mass /= mass.sum()
        centred = speeds - mass @ speeds

        def excess(decay: float) -> float:
            lagged = (mass * centred) @ _transitions(mass, decay) @ centred
            return float(lagged / (mass @ centred**2)) - self.autocorrelation

        decay = 0.0 if excess(0.0) >= 0 else brentq(excess, 0.0, 20.0)
        return speeds, mass, _transitions(mass, decay)

    def speeds_ms(self, steps: int, step_minutes: float, rng: np.random.Generator) -> Floats:
        """One series. A short walk strays from the mean and the spread, so both are restored."""
        speeds, mass, transitions = self.chain()
        cumulative, states = transitions.cumsum(axis=1), [int(rng.choice(_STATES, p=mass))]
        for draw in rng.random(steps - 1):
            states.append(min(int(cumulative[states[-1]].searchsorted(draw)), _STATES - 1))
        walk = speeds[states] + (speeds[1] - speeds[0]) * (rng.random(steps) - 0.5)
        walk = self.mean_ms + self.std_ms * (walk - walk.mean()) / (walk.std() or 1.0)
        hours = (np.arange(steps) + 1) * step_minutes / 60
        return np.maximum(walk, 0.0) * pattern(
            hours, self.pattern_strength, self.peak_hour, self.pattern_hours
        )


def pattern(hours: ArrayLike, strength: float, peak_hour: float, length_hours: float) -> Floats:
    """A cosine around 1."""
    return 1 + strength * np.cos(2 * np.pi * (np.asarray(hours, dtype=float) - peak_hour) / length_hours)


def _transitions(mass: Floats, decay: float) -> Floats:
    """Scale the symmetric weights until the flow out of each state is its mass (Sinkhorn's iteration)."""
    states = np.arange(len(mass))
    weights, scale = np.exp(-decay * np.abs(states[:, None] - states)), np.sqrt(mass)
    for _ in range(200):
        scale = np.sqrt(scale * mass / (weights @ scale))
    flows = weights * scale
    return flows / flows.sum(axis=1, keepdims=True)
