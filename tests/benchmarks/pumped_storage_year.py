"""Backfill SE2 2017 with every pumped_storage strategy: `python -m tests.benchmarks.pumped_storage_year DIR`.

It writes a project into DIR, times the backfill, and checks the year's claims in the warehouse. The project
stays, for `windhydro study pumped-storage`.
"""

import argparse
import resource
import subprocess
import sys
import time
from pathlib import Path

import duckdb
import yaml

from tests.real_data import REAL_DATA
from windhydro_pipeline.models.pumped_storage.strategies import STRATEGIES
from windhydro_pipeline.resources import DATA_DIR

FIRST, LAST, DAYS = "2017-01-01", "2017-12-30", 364
REFERENCES = {"perfect_foresight": 28_586_805.95, "wind_only": 27_553_882.17}
LIMIT_S = 15 * 60
DAILY = "SELECT day, strategy, profit, profit_with_water, imbalance_mwh FROM daily_results"


def write_project(folder):
    def files(pattern, **keys):
        return {"files": str(REAL_DATA.resolve() / "se2" / pattern), **keys}

    config = yaml.safe_load((DATA_DIR / "demo" / "pumped_storage.yaml").read_text()) | {
        "start_date": "2016-01-01",
        "market": {"zone": "SE2", "timezone": "Europe/Stockholm", "settlement": "two_price"},
        "inputs": {
            "spot_price": files("elspot-prices_*.csv"),
            "up_price": files("regulating-prices_*.csv"),
            "down_price": files("regulating-prices_*.csv"),
            "wind_forecast": files("wind-power-se-prognosis_*.xls", capacity_mw=2000),
            "wind_actual": files("wind-power-se_*.xls", capacity_mw=2000),
        },
    }
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "windhydro.yaml").open("x") as file:
        yaml.safe_dump(config, file)


def backfill(folder):
    """Returns the CPU seconds that it took."""
    command = ["backfill", "--project", str(folder), "--from", FIRST, "--to", LAST, "--workers", "1"]
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "windhydro_pipeline.cli", *command], check=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"{used.ru_utime + used.ru_stime:.0f} s of CPU in {time.perf_counter() - began:.0f} s")
    return used.ru_utime + used.ru_stime


def claims(folder):
    with duckdb.connect(folder / "output" / "warehouse.duckdb", read_only=True) as db:
        daily = db.execute(DAILY).df()
    totals = daily.drop(columns="day").groupby("strategy").sum().loc[list(STRATEGIES)]
    print(totals.round().astype(int).to_string())
    valued = daily.pivot(index="day", columns="strategy", values="profit_with_water")
    function_a = [name for name, strategy in STRATEGIES.items() if strategy.function == "A"]
    beaten = valued[function_a].max(axis=1) > valued["perfect_foresight"] + 0.01
    imbalance_mwh = totals["imbalance_mwh"]
    return {
        "every strategy is settled on every day": valued.notna().to_numpy().sum() == DAYS * len(STRATEGIES),
        f"no function A strategy beats perfect_foresight (on {beaten.sum()} days one does)": not beaten.any(),
        "the filter cuts the imbalance": imbalance_mwh["filter"] < imbalance_mwh["wind_only"],
        **{f"{n} earns {eur:,}": abs(totals["profit"][n] / eur - 1) < 1e-6 for n, eur in REFERENCES.items()},
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder that has no project yet")
    folder = parser.parse_args().folder
    write_project(folder)
    results = {"the backfill takes at most 15 minutes": backfill(folder) <= LIMIT_S, **claims(folder)}
    for claim, holds in results.items():
        print(f"{'ok' if holds else 'FAILED'}: {claim}")
    raise SystemExit(int(not all(results.values())))


if __name__ == "__main__":
    main()
