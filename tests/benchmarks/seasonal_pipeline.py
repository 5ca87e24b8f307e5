"""The lake of `seasonal_lake` through the pipeline's own steps, on one worker and without Dagster.

python -m tests.benchmarks.seasonal_pipeline 2017-01-01 2017-12-30
"""

import sys
import time
from collections import Counter
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from tests.benchmarks.seasonal_lake import LAKE, hindsight
from tests.projects import publish, query
from windhydro_pipeline.pipeline.engine.ledger import Ledger
from windhydro_pipeline.pipeline.engine.runner import compute
from windhydro_pipeline.pipeline.engine.workers import InProcess
from windhydro_pipeline.project.config import load_project

TOTALS = """
    SELECT strategy, count(*), sum(profit), sum(spilled), arg_max(left_hm3, day) FROM daily_results JOIN (
        SELECT day, strategy, sum(spill_hm3) spilled, arg_max(end_hm3, time_utc) left_hm3
        FROM reservoirs GROUP BY ALL
    ) USING (day, strategy) GROUP BY ALL ORDER BY ALL
"""

if __name__ == "__main__":
    first, last = map(date.fromisoformat, sys.argv[1:3])
    with TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("windhydro.yaml").write_text(yaml.safe_dump(LAKE))
        ledger, seconds, before = Ledger(load_project(folder)), Counter(), time.process_time()
        for done in compute(
            ledger, ledger.stale(ledger.asked(ledger.project.days(first, last))), InProcess()
        ):
            seconds[done.step.name] += -before + (before := time.process_time())
            if done.header.status != "done" or done.step.weekly:
                print(
                    done.day,
                    done.step.name,
                    done.header.status,
                    done.header.message,
                    *done.header.flags,
                    flush=True,
                )
        publish(folder)
        print(f"{time.process_time():.0f} s of CPU:", {step: round(s) for step, s in seconds.items()})
        for strategy, days, cash, spilled, left in query(folder, TOTALS):
            print(
                f"{strategy}: {days} days, {cash:,.0f} EUR, {cash / hindsight(first, last, left):.2%} of "
                f"hindsight, {spilled:.0f} hm³ spilled, {left:.0f} hm³ left"
            )
