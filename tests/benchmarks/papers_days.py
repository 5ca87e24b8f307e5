"""The CPU time of the five papers' models on real days, as a share of that of another checkout.

    python -m tests.benchmarks.papers_days OTHER_CHECKOUT [DAYS]

The days are spread over SE2's 2017, and go through the pipeline's steps with the demo's settings.
"""

import json
import os
import subprocess
import sys
import time
from collections import Counter
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.projects import configure
from tests.real_data import REAL_DATA, real_keys
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.template import create_project

try:
    from windhydro_pipeline.pipeline.engine import ledger, runner, workers
except ImportError:  # an earlier layout
    from windhydro_pipeline.pipeline import ledger, runner, workers

PAPERS = ["pumped_storage", "cascade", "congestion", "water_value", "robust"]


def seconds_by_model(count):
    """The first day pays for the imports, and is not counted."""
    with TemporaryDirectory() as name:
        create_project(folder := Path(name))
        configure(folder, **real_keys("SE2"))
        book, seconds = ledger.Ledger(load_project(folder)), Counter()
        for days in ([0], [20 + 365 * n // count for n in range(count)]):
            seconds.clear()
            stale = book.stale(book.asked([date(2017, 1, 1) + timedelta(n) for n in days], PAPERS))
            before = time.process_time()
            for done in runner.compute(book, stale, workers.InProcess()):
                assert done.header.status == "done", done.header.message
                seconds[done.step.model or "forecasts"] += -before + (before := time.process_time())
        return seconds


def on(checkout, count):
    """This file, on the code of a checkout."""
    paths = {"PYTHONPATH": str(checkout), "WINDHYDRO_TEST_DATA": str(REAL_DATA)}
    command = [sys.executable, "-P", __file__, "--here", str(count)]
    seconds = json.loads(subprocess.check_output(command, env=os.environ | paths))
    return seconds | {"all": sum(seconds.values())}


if __name__ == "__main__":
    count = int(sys.argv[2]) if sys.argv[2:] else 12
    if sys.argv[1] == "--here":
        print(json.dumps(seconds_by_model(count)))
    else:
        here, other = on(Path(__file__).parents[2], count), on(Path(sys.argv[1]).resolve(), count)
        for model, seconds in here.items():
            print(f"{model}: {seconds / count:.2f} s a day, {seconds / other[model]:.2f} of the other's")
