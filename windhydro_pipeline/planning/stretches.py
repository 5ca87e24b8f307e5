"""Steps of unequal length, for looking far ahead in few of them."""

from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats, Ints
from windhydro_pipeline.timeseries import TimeGrid


@dataclass(frozen=True, eq=False)
class Stretches:
    """Runs of the steps of `fine`, each of which begins at one of `firsts`."""

    fine: TimeGrid
    firsts: Ints

    @classmethod
    def of(cls, fine: TimeGrid, minutes: int) -> "Stretches":
        """Runs of equal length."""
        return cls(fine, np.arange(0, fine.size, minutes // fine.minutes))

    @property
    def size(self) -> int:
        return len(self.firsts)

    @property
    def steps(self) -> range:
        return range(self.size)

    @property
    def edges(self) -> Floats:
        """As `TimeGrid.edges`."""
        return self.fine.minutes * np.append(self.firsts, self.fine.size).astype(float)

    def mean(self, values: Floats) -> Floats:
        """Rates by fine step, along the last axis, as each run's mean."""
        return np.add.reduceat(values, self.firsts, axis=-1) / np.diff(np.append(self.firsts, self.fine.size))

    def last(self, values: Floats) -> Floats:
        """Levels by fine step, as those at each run's end."""
        return values[..., np.append(self.firsts[1:], self.fine.size) - 1]


Steps = TimeGrid | Stretches


def step_hours(steps: Steps) -> Floats:
    """The length of each step."""
    return np.diff(steps.edges) / 60


def by_price(fine: TimeGrid, price: Floats, weight: Floats, count: int, apart: Bools) -> Stretches:
    """About `count` runs, found by joining the neighbours whose prices differ least, by `weight`.

    A run begins at every step that is marked in `apart`.
    """
    firsts, means, weights, kept = list(fine.steps), price.tolist(), weight.tolist(), apart.tolist()

    def loss(k: int) -> float:
        """Of joining run k to the next. A little is for length, so that equal prices give equal runs."""
        if kept[firsts[k + 1]]:
            return np.inf
        (first, second), rise = weights[k : k + 2], means[k + 1] - means[k]
        return float((rise * rise + 1e-6) * second * first / (second + first))

    losses = [loss(k) for k in range(len(firsts) - 1)]
    while len(firsts) > count and (least := min(losses, default=np.inf)) < np.inf:
        k = losses.index(least)
        total = weights[k] + weights[k + 1]
        means[k], weights[k] = (means[k] * weights[k] + means[k + 1] * weights[k + 1]) / total, total
        del firsts[k + 1], means[k + 1], weights[k + 1], losses[k]
        for near in range(max(k - 1, 0), min(k + 1, len(losses))):
            losses[near] = loss(near)
    return Stretches(fine, np.array(firsts))
