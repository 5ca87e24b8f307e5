"""The CPU time of `windhydro backfill` on one worker, as a share of that of another checkout.

    python -m tests.benchmarks.backfill_ratio OTHER_CHECKOUT lake|papers 2017-01-01 2017-12-30

The two run side by side, so that both meet the same load, and the quicker one then starts again until the
other is done. Compile both first, with `python -m compileall`.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import yaml

from tests.benchmarks.backfill import PAPERS
from tests.benchmarks.seasonal_lake import LAKE
from tests.benchmarks.start_up import HERE, compare, cpu_seconds
from tests.projects import configure
from tests.real_data import real_keys

CLI = "windhydro_pipeline.cli"


def backfill(checkout, folder, case, first, last):
    if case == "lake":
        (folder / "windhydro.yaml").write_text(yaml.safe_dump(LAKE))
    else:
        cpu_seconds(checkout, CLI, "init", folder)
        configure(folder, **real_keys("SE2"))
    words = ["backfill", "--project", folder, "--from", first, "--to", last, "--workers", "1"]
    words += ["--models", PAPERS] * (case == "papers")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return subprocess.Popen([sys.executable, "-m", CLI, *words], cwd=checkout, env=environment, **quiet)


if __name__ == "__main__":
    checkouts, seconds, running = (HERE, Path(sys.argv[1]).resolve()), {}, {}
    with TemporaryDirectory() as name:
        while len(seconds) < len(checkouts):
            for checkout in set(checkouts) - {checkout for checkout, _ in running.values()}:
                process = backfill(checkout, Path(mkdtemp(dir=name)), *sys.argv[2:])
                running[process.pid] = checkout, process
            pid, status, used = os.wait3(0)
            checkout, _ = running.pop(pid)
            assert status == 0, f"the backfill of {checkout} failed"
            seconds.setdefault(checkout, used.ru_utime + used.ru_stime)
        for _, process in running.values():
            process.kill()
            process.wait()
    compare(sys.argv[2], [seconds[checkout] for checkout in checkouts])
