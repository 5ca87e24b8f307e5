"""The CPU time of the five papers' models on real days, as a share of that of another checkout.

    python -m tests.benchmarks.papers_days OTHER_CHECKOUT [DAYS]

The days are spread over SE2's 2017, and go through the pipeline's steps with the demo's settings.
The two checkouts take turns by day, so that both meet the same load.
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


def serve():
    """Compute each day of the year that is asked for, and answer with the seconds by model."""
    with TemporaryDirectory() as name:
        create_project(folder := Path(name))
        configure(folder, **real_keys("SE2"))
        book = ledger.Ledger(load_project(folder))
        for line in sys.stdin:
            stale = book.stale(book.asked([date(2017, 1, 1) + timedelta(int(line))], PAPERS))
            seconds, before = Counter(), time.process_time()
            for done in runner.compute(book, stale, workers.InProcess()):
                assert done.header.status == "done", done.header.message
                seconds[done.step.model or "forecasts"] += -before + (before := time.process_time())
            print(json.dumps(seconds | Counter(all=seconds.total())), flush=True)


def server(checkout):
    """This file, on the code of a checkout."""
    paths = {"PYTHONPATH": str(checkout), "WINDHYDRO_TEST_DATA": str(REAL_DATA)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-P", __file__], env=os.environ | paths, **pipes)


def ask(process, day):
    print(day, file=process.stdin, flush=True)
    return Counter(json.loads(process.stdout.readline()))


if __name__ == "__main__" and not sys.argv[1:]:
    serve()
elif __name__ == "__main__":
    count, ours, theirs = int(sys.argv[2]) if sys.argv[2:] else 12, Counter(), Counter()
    with server(Path(__file__).parents[2]) as here, server(Path(sys.argv[1]).resolve()) as other:
        ask(here, 0), ask(other, 0)  # for the imports
        for day in range(20, 365, -(-345 // count)):
            ours += ask(here, day)
            theirs += ask(other, day)
    for model, seconds in ours.items():
        print(f"{model}: {seconds / count:.2f} s a day, {seconds / theirs[model]:.2f} of the other's")
