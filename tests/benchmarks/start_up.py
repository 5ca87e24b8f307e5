"""The CPU time of `run` on `init --minimal`, as a share of that of another checkout.

    python -m tests.benchmarks.start_up OTHER_CHECKOUT

The two take turns, so that both meet the same load. Compile both first, with `python -m compileall`.
"""

import os
import resource
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

HERE = Path(__file__).parents[2]


def cpu_seconds(checkout, *words):
    """Of `python -m` with these words, on the code of a checkout."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command, path = [sys.executable, "-m", *map(str, words)], {"PYTHONPATH": str(checkout)}
    subprocess.run(command, cwd=checkout, env=os.environ | path, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def compare(label, seconds):
    print(
        f"{label}: {seconds[0]:.1f} s against {seconds[1]:.1f} s, {seconds[0] / seconds[1]:.2f}", flush=True
    )


if __name__ == "__main__":
    today = date.today()
    with TemporaryDirectory() as name:
        projects = {HERE: Path(name, "here"), Path(sys.argv[1]).resolve(): Path(name, "other")}

        def both(*words):
            command = "windhydro_pipeline.cli", *words, "--project"
            return [cpu_seconds(checkout, *command, folder) for checkout, folder in projects.items()]

        both("init", "--minimal")
        # Two days of one week.
        first = today - timedelta(today.weekday() == 6)
        compare("the first run", both("run", "--date", first))
        compare("a later day", both("run", "--date", first + timedelta(1)))
        compare("nothing stale", both("run", "--date", first + timedelta(1)))
