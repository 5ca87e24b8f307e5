import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import windhydro_pipeline
from windhydro_pipeline.errors import InfeasibleError, SolverError
from windhydro_pipeline.optimize.highs.programme import Programme


def programme(upper, row_upper, *, integer=True):
    """Most of x + y, with 1 <= x - y <= row_upper."""
    made = Programme()
    columns = made.add_columns(np.ones(2), np.zeros(2), np.full(2, upper))
    made.add_rows([[1.0, -1.0]], 1, row_upper)
    made.require_integers(columns if integer else [])
    return made


def watched(made, monkeypatch, key):
    """The value of an option at each run of HiGHS."""
    seen, run = [], made._run

    def spy(*arguments, **keys):
        status = run(*arguments, **keys)
        seen.append(made.highs.getOptionValue(key)[1])
        return status

    monkeypatch.setattr(made, "_run", spy)
    return seen


def test_an_unknown_option_is_an_error():
    with pytest.raises(SolverError, match="refused the option no_such_thing"):
        Programme({"no_such_thing": 1})


@pytest.mark.parametrize("integer", [False, True])
def test_unbounded_is_not_called_infeasible(integer):
    with pytest.raises(SolverError, match="Unbounded") as caught:
        programme(np.inf, 2, integer=integer).solve()
    assert not isinstance(caught.value, InfeasibleError)


def test_an_infeasible_verdict_is_confirmed_without_presolve(monkeypatch):
    presolve = watched(made := programme(0.5, 2), monkeypatch, "presolve")
    with pytest.raises(InfeasibleError):
        made.solve()
    assert presolve == ["choose", "off"]


def test_a_partial_start_shares_the_time_limit_with_the_solve(monkeypatch):
    limits = watched(made := programme(9, 2), monkeypatch, "time_limit")
    made.start_from([0], [3])
    assert made.solve(time_limit_s=1000).objective == pytest.approx(17)
    made.solve(time_limit_s=1000)
    assert limits == pytest.approx([500, 1000], rel=0.1)


def test_it_solves_after_other_code_has_run_highs_with_two_threads():
    script = """
import highspy
other = highspy.Highs()
other.setOptionValue("output_flag", False), other.setOptionValue("threads", 2)
other.addVar(0, 1), other.run()
import numpy as np
from windhydro_pipeline.optimize.highs.programme import Programme
made = Programme()
made.add_columns(np.ones(1), np.zeros(1), np.full(1, 7.0))
print(made.solve().objective)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "7.0\n"


def test_nothing_outside_optimize_reaches_through_to_highs():
    root = Path(windhydro_pipeline.__file__).parent
    reach = re.compile(r"(?<!optimize)\.highs\b|highspy")
    users = {path.parent for path in root.rglob("*.py") if reach.search(path.read_text())}
    assert users == {root / "optimize" / "highs"}
