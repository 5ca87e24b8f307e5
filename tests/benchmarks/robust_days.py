"""The demo's settings on real days: `python -m tests.benchmarks.robust_days ZONE FIRST LAST [--every N]`."""

import argparse
import time
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import yaml

from tests.real_data import real_keys
from windhydro_pipeline.models.robust import MODEL, STRATEGIES
from windhydro_pipeline.pipeline.engine.ledger import Ledger
from windhydro_pipeline.pipeline.studies import project_days
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.resources import DATA_DIR


def measure(day, strategy):
    began = time.process_time()
    plan = MODEL.audited_plan(day.portfolio, day.scenarios, day.state, day.settings, strategy)
    result = MODEL.evaluate(day.portfolio, plan, day.scenarios, day.outcome, day.state, day.settings)
    balance, hours = result.operation.tables["system_balance"], plan.schedule.grid.hours
    return {
        "day": day.scenarios.grid.day,
        "strategy": strategy,
        "cpu_s": time.process_time() - began,
        "gap": plan.solve.gap,
        "cost": -result.profit,
        "shed_mwh": hours * balance.shed_mw.sum(),
        "curtailed_mwh": hours * balance.curtailed_mw.sum(),
        "in_band": (balance.outside_band_mw < 1e-6).mean(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("zone", choices=("SE2", "NO1"))
    parser.add_argument("first", type=date.fromisoformat)
    parser.add_argument("last", type=date.fromisoformat)
    parser.add_argument("--every", type=int, default=1, help="take every Nth day")
    options, rows = parser.parse_args(), []
    with TemporaryDirectory() as folder:
        config = yaml.safe_load((DATA_DIR / "demo" / "robust.yaml").read_text()) | real_keys(options.zone)
        (Path(folder) / "windhydro.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        ledger = Ledger(load_project(folder))
        for offset in range(0, (options.last - options.first).days + 1, options.every):
            when = options.first + timedelta(offset)
            (day,) = project_days(ledger, "robust", 1, when, when)
            rows += [measure(day, strategy) for strategy in STRATEGIES]
            print(*rows[-2:], sep="\n", flush=True)
    table = pd.DataFrame(rows)
    print(table.drop(columns="day").groupby("strategy").agg(["mean", "max"]).T.round(4).to_string())
    cpu_s = table.groupby("day").cpu_s.sum()
    print(
        f"{len(cpu_s)} days, each {cpu_s.mean():.1f} s of CPU for both strategies, at most {cpu_s.max():.1f}"
    )
    print(f"{(table.gap <= 0.01).mean():.0%} of the plans are proven to 1 %")


if __name__ == "__main__":
    main()
