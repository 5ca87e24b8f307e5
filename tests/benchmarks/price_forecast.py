"""The open benchmark in a project: `python -m tests.benchmarks.price_forecast [HISTORY_DAYS]`."""

import sys
import time
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import yaml

from tests.builders import PAPER_STORAGE
from tests.real_data import REAL_DATA
from windhydro_pipeline.pipeline.engine.ledger import Ledger
from windhydro_pipeline.pipeline.engine.runner import compute
from windhydro_pipeline.pipeline.engine.workers import InProcess
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.store.record import decode
from windhydro_pipeline.timeseries import TimeGrid


def configuration(history_days):
    """A company with no farm. The file has 24 hours every day, so it is read as UTC."""
    columns = {"spot_price": "Price", "load_forecast": "Grid load", "wind_forecast": "Wind power"}
    inputs = {name: {"files": str(REAL_DATA / "epf/NP.csv"), "column": x} for name, x in columns.items()}
    inputs["wind_forecast"]["capacity_mw"] = 6000
    return {
        "start_date": "2013-01-01",
        "market": {"timezone": "UTC"},
        "inputs": inputs,
        "planning": {"history_days": history_days},
        "pumped_storage": {"lake": PAPER_STORAGE.model_dump(exclude_defaults=True)},
        "models": {"portfolio": {"plants": ["lake"]}},
    }


def main(history_days):
    with TemporaryDirectory() as folder:
        Path(folder, "windhydro.yaml").write_text(yaml.safe_dump(configuration(history_days)))
        ledger = Ledger(load_project(folder))
        days, errors = tuple(ledger.project.days(date(2016, 12, 27), date(2018, 12, 24))), []
        started = time.process_time()
        list(compute(ledger, ledger.stale({"spot_model": days}), InProcess()))
        seconds = (time.process_time() - started) / len(days)
        for day in days:
            fit = decode(ledger.store.path(ledger.store.current("spot_model", day)), payload=True).payload
            errors.append(fit["point"] - ledger.inputs["spot_price"].on(TimeGrid.for_day(day, "UTC")))
    print(f"{history_days} days of history: MAE {np.abs(errors).mean():.3f}, {seconds:.3f} s of CPU a day")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1456)
