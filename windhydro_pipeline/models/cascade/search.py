"""Maximising the master's objective to a proven gap.

The relaxation is so tight that a few dozen warm LPs usually settle it, in less time than HiGHS's branch and
bound takes to start. So a small tree is searched here, with the scenarios checked at its leaves, and HiGHS
takes over only if that is not enough.
"""

import heapq
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError, SolverError
from windhydro_pipeline.models.cascade.master import Candidate, Master

_NODES = 400
_WHOLE = 1e-9
_NOISE = 1e-9  # relative; a gap that no solver closes
_MARGIN = 0.8  # of the tolerance goes to HiGHS, since the tangents that follow cost a little


@dataclass(frozen=True, eq=False)
class Found:
    """The best candidate, and a proven bound on any other."""

    best: Candidate
    bound: float
    gap_open: bool


@dataclass(frozen=True, eq=False)
class _Node:
    """Bounds on the binaries. `moved` is the side, the binary and the distance of the latest branching."""

    bound: float
    lower: Floats
    upper: Floats
    moved: tuple[int, int, float] | None = None


def search(master: Master, tolerance: Callable[[float], float], deadline: float) -> Found:
    """Find a candidate that is within `tolerance(its objective)` of the best.

    `deadline` is in the seconds of `time.perf_counter`. Raises `InfeasibleError` if there is no candidate.
    """
    tree = _Tree(master, tolerance)
    try:
        tree.grow(deadline)
    finally:
        master.release()
    best, bound, finished = tree.best, tree.bound, True
    if best is None and not tree.open:
        raise InfeasibleError("no schedule meets all the limits")
    while finished and not _is_settled(bound, best, tolerance):
        size = master.size
        try:
            finished, proven, integers = _hand_over(master, best, tolerance(bound), deadline)
        except SolverError:
            finished = False
            break
        bound = min(bound, proven)
        with suppress(InfeasibleError):
            new = master.complete(integers)
            best = new if new is not None and (best is None or new.objective > best.objective) else best
        if master.size == size:
            break
    if best is None:
        raise SolverError("no plan that holds in all scenarios was found in time; raise time_limit_s")
    return Found(best, max(bound, best.objective), gap_open=not finished)


def _is_settled(bound: float, best: Candidate | None, tolerance: Callable[[float], float]) -> bool:
    return best is not None and bound - best.objective <= tolerance(best.objective) + _NOISE * abs(bound)


class _Tree:
    """Branch and cut: plunge from the open node with the best bound, branching by pseudo-costs."""

    def __init__(self, master: Master, tolerance: Callable[[float], float]) -> None:
        self.master, self.tolerance, self.integers = master, tolerance, master.integers
        self.best: Candidate | None = None
        self.open: list[tuple[float, int, _Node]] = []
        self.closed_bound, self.pushed = -np.inf, 0
        # What branching down and up on each binary has cost for a unit of distance, and how often.
        self.loss, self.seen = np.zeros((2, 2, len(self.integers)))
        self._push(_Node(master.relax(), master.lower, master.upper))

    @property
    def bound(self) -> float:
        return max(self.closed_bound, -self.open[0][0] if self.open else -np.inf)

    def grow(self, deadline: float) -> None:
        """Search until the gap is proven, the nodes are spent, or the master has gained binaries."""
        node = None
        for _ in range(_NODES):
            if node is None:
                if not self.open or _is_settled(self.bound, self.best, self.tolerance):
                    return
                node = heapq.heappop(self.open)[2]
            late = self.best is not None and time.perf_counter() > deadline
            if late or len(self.master.integers) > len(self.integers):
                break
            node = self._visit(node)
        if node is not None:
            self._push(node)

    def _visit(self, node: _Node) -> _Node | None:
        """Solve a node, and return the one to plunge into."""
        master, problem = self.master, self.master.problem
        problem.set_bounds(self.integers, node.lower, node.upper)
        try:
            value = master.solve()
        except InfeasibleError:
            return None
        if node.moved is not None:
            side, index, moved = node.moved
            self.loss[side, index] += max(node.bound - value, 0.0) / max(moved, 1e-3)
            self.seen[side, index] += 1
        if _is_settled(value, self.best, self.tolerance):
            self.closed_bound = max(self.closed_bound, value)
            return None
        values = np.clip(problem.solution[self.integers], node.lower, node.upper)
        if np.abs(values - values.round()).max() > _WHOLE:
            return self._branch(node, value, values)
        if (candidate := master.verify(value)) is None:
            return _Node(value, node.lower, node.upper)
        self.best = candidate
        return None

    def _branch(self, node: _Node, value: float, values: Floats) -> _Node:
        distance = np.array([values, 1 - values])
        usual = self.loss.sum() / self.seen.sum() if self.loss.any() else 1.0
        loss = np.where(self.seen > 0, self.loss / np.maximum(self.seen, 1), usual) * distance
        score = np.maximum(loss, 1e-4 * usual).prod(axis=0) * (distance.min(axis=0) > _WHOLE)
        index, children = int(score.argmax()), []
        for side in (0, 1):
            lower, upper = node.lower.copy(), node.upper.copy()
            lower[index] = upper[index] = side
            children.append(_Node(value, lower, upper, (side, index, distance[side, index])))
        nearer = int(values[index] >= 0.5)
        self._push(children[1 - nearer])
        return children[nearer]

    def _push(self, node: _Node) -> None:
        self.pushed += 1
        heapq.heappush(self.open, (-node.bound, self.pushed, node))


def _hand_over(
    master: Master, best: Candidate | None, tolerance: float, deadline: float
) -> tuple[bool, float, Floats]:
    """Let HiGHS branch on the master as it stands: whether it finished, its bound, and its whole numbers."""
    problem = master.problem
    problem.set_options({"mip_abs_gap": max(_MARGIN * tolerance, 1e-9)})
    problem.set_bounds(master.excess, 0.0, 0.0)
    if best is not None:
        problem.start_from(master.integers[: len(best.integers)], best.integers)
    try:
        result = problem.solve(0.0, max(deadline - time.perf_counter(), 1e-3))
    finally:
        problem.set_bounds(master.excess, 0.0, np.inf)
    return not result.gap_open, problem.bound, problem.solution[master.integers].round()
