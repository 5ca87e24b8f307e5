"""Maximising the master's objective to a proven gap: an LP bound, a dive, and branching only if need be."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError, SolverError
from windhydro_pipeline.models.cascade.master import Candidate, Master
from windhydro_pipeline.planning.plan import Status

_WHOLE = 1e-6
_NOISE = 1e-9  # relative; a gap that no solver closes
_MARGIN = 0.8  # of the tolerance goes to branching, since the tangents that follow cost a little


@dataclass(frozen=True, eq=False)
class Found:
    """The best candidate, and a proven bound on any other."""

    best: Candidate
    bound: float
    status: Status = "optimal"


def search(
    master: Master, tolerance: Callable[[float], float], deadline: float, start: Candidate | None = None
) -> Found:
    """Find a candidate that is within `tolerance(its objective)` of the best; `start` is one to try first.

    `deadline` is in the seconds of `time.perf_counter`. Raises `InfeasibleError` if there is none.
    """

    def is_proven(candidate: Candidate | None) -> bool:
        if candidate is None:
            return False
        return bound - candidate.objective <= tolerance(candidate.objective) + _NOISE * abs(bound)

    bound = master.relax()
    best = _better(master, None, _dive(master))
    if start is not None and len(start.integers) == len(master.integers) and not is_proven(best):
        best = _better(master, best, start.integers)
    while not is_proven(best):
        size = master.size
        try:
            finished, proven, integers = _branch(master, best, tolerance(bound), deadline)
        except SolverError:
            if best is None:
                raise
            return Found(best, bound, "time_limit")
        bound, best = min(bound, proven), _better(master, best, integers)
        if not finished or master.size == size:
            if best is None:
                raise SolverError("no plan that holds in all scenarios was found; raise time_limit_s")
            return Found(best, max(bound, best.objective), "optimal" if finished else "time_limit")
    assert best is not None
    return Found(best, max(bound, best.objective))


def _better(master: Master, best: Candidate | None, integers: Floats | None) -> Candidate | None:
    with suppress(InfeasibleError):
        new = None if integers is None else master.complete(integers)
        if new is not None and (best is None or new.objective > best.objective):
            return new
    return best


def _dive(master: Master) -> Floats | None:
    """Round the relaxation: fix the third of its fractions that are nearest to whole, solve, and repeat."""
    problem, integers = master.problem, master.integers
    values = problem.solution[integers]
    try:
        while (distance := np.abs(values - values.round())).max() > _WHOLE:
            fractions = np.flatnonzero(distance > _WHOLE)
            chosen = fractions[distance[fractions].argsort(kind="stable")[: 1 + len(fractions) // 3]]
            for rounding in (np.round, np.ceil, np.floor):
                problem.set_bounds(integers[chosen], rounding(values[chosen]), rounding(values[chosen]))
                with suppress(InfeasibleError):
                    problem.solve(relax=True)
                    break
            else:
                return None
            values = problem.solution[integers]
    finally:
        master.release()
    return values.round()


def _branch(
    master: Master, best: Candidate | None, tolerance: float, deadline: float
) -> tuple[bool, float, Floats]:
    """Hand the master to HiGHS's branch and bound: whether it finished, its bound, and its whole numbers."""
    problem = master.problem
    problem.highs.setOptionValue("mip_abs_gap", max(_MARGIN * tolerance, 1e-9))
    if best is not None:
        problem.start_from(master.integers[: len(best.integers)], best.integers)
    result = problem.solve(0.0, max(deadline - time.perf_counter(), 1e-3))
    return result.status == "optimal", problem.bound, problem.solution[master.integers].round()
