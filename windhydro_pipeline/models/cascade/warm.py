"""Solving again and again from the last basis."""

from windhydro_pipeline.errors import SolverError
from windhydro_pipeline.optimize.solver import Problem


def solve_warm(problem: Problem, *, relax: bool = True) -> float:
    """The objective of the relaxation, or else of any solution. Raises `InfeasibleError` if there is none.

    On the edge of feasibility a warm simplex can end undecided. It then starts afresh, and last of all
    gives way to the interior point method.
    """
    for _ in range(2):
        try:
            return problem.solve(gap=1.0, relax=relax).objective
        except SolverError:
            problem.highs.clearSolver()
    problem.highs.setOptionValue("solver", "ipm")
    try:
        return problem.solve(gap=1.0, relax=relax).objective
    finally:
        problem.highs.setOptionValue("solver", "choose")
