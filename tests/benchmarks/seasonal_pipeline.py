"""The lake of `seasonal_lake` through `windhydro backfill`, on one worker: its cost and its earnings.

    python -m tests.benchmarks.seasonal_pipeline 2017-01-01 2017-12-30 [--light]

`--light` is for many years. It plans only `curve`, on few scenarios, and all but the last two months go
through the pipeline's steps without Dagster.
"""

import gc
import resource
import sys
import time
from collections import Counter
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from tests.benchmarks.seasonal_lake import LAKE, hindsight
from tests.projects import configure, query
from windhydro_pipeline.cli import days
from windhydro_pipeline.pipeline.engine.ledger import Ledger
from windhydro_pipeline.pipeline.engine.runner import compute
from windhydro_pipeline.pipeline.engine.workers import InProcess
from windhydro_pipeline.project.config import load_project

LIGHT = {"models__portfolio__strategies": ["curve"], "scenarios": {"count": 50, "reduce_to": 4}}
TOTALS = """
    SELECT strategy, count(*), sum(profit), sum(spilled), arg_max(left_hm3, day) FROM daily_results JOIN (
        SELECT day, strategy, sum(spill_hm3) spilled, arg_max(end_hm3, time_utc) left_hm3
        FROM reservoirs GROUP BY ALL
    ) USING (day, strategy) GROUP BY ALL ORDER BY ALL
"""


def show(label):
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{label}: {time.process_time():.0f} s of CPU so far, at most {peak_mb:.0f} MB", flush=True)


@contextmanager
def timed(total):
    """In place of the progress bar. Dagster's time between two runs falls to the step that follows it."""
    seconds, before, year, left = Counter(), time.process_time(), None, total

    def advance(what):
        nonlocal before, year, left
        seconds[what.split()[1]] += -before + (before := time.process_time())
        if year != (year := what[:4]):
            show(f"at the start of {year}")
        if not (left := left - 1):
            show("all days computed")

    yield advance
    show("stored")
    print({step: round(s) for step, s in seconds.items()})


if __name__ == "__main__":
    first, last = map(date.fromisoformat, sys.argv[1:3])
    gc.set_threshold(100_000, 20, 20)  # as the command line does
    days.progress = timed
    with TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("windhydro.yaml").write_text(yaml.safe_dump(LAKE))
        since = max(first, last - timedelta(61)) if "--light" in sys.argv else first
        if since > first:
            configure(folder, **LIGHT)
            ledger = Ledger(load_project(folder))
            stale = ledger.stale({"portfolio_evaluation": ledger.project.days(first, since - timedelta(1))})
            with timed(len(stale)) as advance:
                for done in compute(ledger, stale, InProcess()):
                    advance(f"{done.day} {done.step.name}")
        days.backfill(folder, since, last, None, 1, None)
        show("the end")
        for strategy, count, cash, spilled, left in query(folder, TOTALS):
            print(
                f"{strategy}: {count} days, {cash:,.0f} EUR, {cash / hindsight(first, last, left):.2%} of "
                f"hindsight, {spilled:.0f} hm³ spilled, {left:.0f} hm³ left"
            )
