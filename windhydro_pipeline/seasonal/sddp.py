"""Stochastic dual dynamic programming (Pereira and Pinto, 1991), with prices on a Markov chain.

It knows nothing of rivers: a stage is any linear programme that takes a state in and hands one on.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.optimize.highs.programme import Arrays
from windhydro_pipeline.optimize.highs.repeated import Repeated
from windhydro_pipeline.seasonal.solution import Estimate

_SAME = 1e-9  # a cut that lowers the value by a smaller share is not worth its row


@dataclass(frozen=True, eq=False)
class Stage:
    """A programme to maximise, which must have a solution from every state.

    First a node is drawn, by the row of `transition` for the node before, and gives the row of `costs`. An
    opening is drawn by `probability`, and fixes the columns `incoming` at its `scale` x state + `shift`.
    The columns `outgoing` are then the next state.
    """

    programme: Arrays
    incoming: Ints
    outgoing: Ints
    costs: Floats
    transition: Floats
    scale: Floats
    shift: Floats
    probability: Floats


class Policy:
    """`cuts[t][node]` lie above the value of entering stage t from a node: rows of intercept and slopes."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        self.stages = stages
        self.cuts = [[np.empty((0, 1 + len(s.incoming))) for _ in s.transition] for s in stages]
        self._programmes = [[Repeated(s.programme, cost, s.incoming) for cost in s.costs] for s in stages]
        for programmes in self._programmes:
            for programme in programmes:
                # The value of all later stages, which is held at zero until there is a cut.
                programme.add_columns(np.ones(1), np.zeros(1), np.zeros(1))

    def value(self, t: int, node: int, state: Floats) -> float:
        cuts = self.cuts[t][node]
        return float((cuts[:, 0] + cuts[:, 1:] @ state).min(initial=np.inf))

    def simulate(
        self, state: Floats, node: int, rng: np.random.Generator, stages: int | None = None
    ) -> Floats:
        """The states of one random path: that before each stage, and the last."""
        states = [state]
        for t, stage in enumerate(self.stages[:stages]):
            node, opening = _draw(stage.transition[node], rng), _draw(stage.probability, rng)
            states.append(self._step(t, node, opening, states[-1]))
        return np.array(states)

    def improve(self, state: Floats, node: int, rng: np.random.Generator, stages: int | None = None) -> None:
        """Follow one path, and add cuts for every node on the way back. The first must take all stages."""
        states = self.simulate(state, node, rng, stages)
        for t in reversed(range(len(states) - 1)):
            transition = self.stages[t].transition
            planes = np.array([self._plane(t, n, states[t]) for n in range(transition.shape[1])])
            for before, (height, *slopes) in enumerate(transition @ planes):
                if height < self.value(t, before, states[t]) - _SAME * abs(height):
                    self._add_cut(t, before, np.array([height - slopes @ states[t], *slopes]))

    def estimate(self, state: Floats, node: int, rng: np.random.Generator, paths: int) -> Estimate:
        """Simulate the policy.

        A path's earnings, less the luck of each of its draws, are the bound less all that the cuts promised
        too much on the way. Luck has a mean of zero, so this has the mean of the earnings and far less noise.
        """
        bound, losses = self._expected(0, node, state), np.zeros(paths)
        for path in range(paths):
            here, at = state, node
            for t, stage in enumerate(self.stages[:-1]):
                at = _draw(stage.transition[at], rng)
                here = self._step(t, at, _draw(stage.probability, rng), here)
                losses[path] += self.value(t + 1, at, here) - self._expected(t + 1, at, here)
        return Estimate.of(bound, bound - losses)

    def _step(self, t: int, node: int, opening: int, state: Floats) -> Floats:
        stage, programme = self.stages[t], self._programmes[t][node]
        programme.at(stage.scale[opening] * state + stage.shift[opening])
        return programme.last_solution()[stage.outgoing]

    def _plane(self, t: int, node: int, state: Floats) -> Floats:
        """A node's value at a state, then its slopes, as means over the openings."""
        stage, programme = self.stages[t], self._programmes[t][node]
        values, slopes = zip(*map(programme.at, stage.scale * state + stage.shift), strict=True)
        return stage.probability @ np.column_stack([values, stage.scale * slopes])

    def _expected(self, t: int, before: int, state: Floats) -> float:
        chances = self.stages[t].transition[before]
        return float(sum(chances[n] * self._plane(t, n, state)[0] for n in chances.nonzero()[0].tolist()))

    def _add_cut(self, t: int, node: int, cut: Floats) -> None:
        self.cuts[t][node] = np.vstack([self.cuts[t][node], cut])
        if t:
            stage, programme = self.stages[t - 1], self._programmes[t - 1][node]
            later = stage.costs.shape[1]
            if len(self.cuts[t][node]) == 1:
                programme.set_bounds([later], -np.inf, np.inf)
            columns = np.append(stage.outgoing, later).astype(np.int32)
            programme.add_ceiling(columns, np.append(-cut[1:], 1.0), cut[0])


def _draw(chances: Floats, rng: np.random.Generator) -> int:
    total = chances.cumsum()
    return int(total.searchsorted(rng.random() * total[-1], "right"))
