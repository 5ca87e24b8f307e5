"""The reference unit or battery on NO1, with reserves and without, through the pipeline.

`python -m tests.benchmarks.reserves DIR unit|battery [FIRST LAST]`
"""

import sys
import time
from datetime import date
from pathlib import Path

import yaml

from tests.projects import publish, query, refresh
from tests.real_data import REAL_DATA
from windhydro_pipeline.project.config import load_project

BOTH = {"afrr_up": 20, "afrr_down": 20}
UNIT = {
    "max_volume_hm3": 8000,
    "start_volume_hm3": 4000,
    "water_value_per_mwh": 55,
    "curve": [{"discharge_m3s": mw, "power_mw": mw} for mw in (20, 80)],
    "prequalified_mw": BOTH | {"fcr_n": 8, "mfrr_up": 80, "mfrr_down": 80},
}
BATTERY = {"power_mw": 20, "capacity_mwh": 40, "round_trip_efficiency": 0.88, "start_mwh": 20}
BATTERY["prequalified_mw"] = BOTH | dict.fromkeys(("fcr_n", "fcr_d_up", "mfrr_up", "mfrr_down"), 20)


def configuration(case, with_reserves):
    section, plant = ("hydro_plants", UNIT) if case == "unit" else ("batteries", BATTERY)
    products = list(plant["prequalified_mw"]) * with_reserves
    spot = [str(REAL_DATA / x) for x in ("history/AuctionPrice_2024_*.csv", "no1/AuctionPrice_*.csv")]
    inputs = {"spot_price": {"files": spot}}
    inputs["imbalance_price"] = {"files": str(REAL_DATA / "no1/BalanceMarket_*.csv")}
    for name, kind in ((name, kind) for name in products for kind in ("price", "volume")):
        inputs[f"reserve_{kind}.{name}"] = {"files": str(REAL_DATA / "reserves/NO1.csv")}
    model = {"plants": [case], "end_condition": "water_values", "strategies": ["curve", "perfect_foresight"]}
    return {
        "start_date": "2025-01-01",
        "market": {"zone": "NO1", "timezone": "Europe/Oslo", "settlement": "single_price"},
        "planning": {"state": "independent" if case == "unit" else "carried"},
        "inputs": inputs,
        "reserves": {name: {"min_bid_mw": 0, "lot_mw": 0} for name in products},
        section: {case: plant},
        "models": {"portfolio": model},
    }


def main(root, case, first="2025-01-08", last="2025-09-30"):
    for with_reserves in (False, True):
        folder = Path(root) / f"{case}_{'reserves' if with_reserves else 'energy'}"
        folder.mkdir(parents=True)
        (folder / "windhydro.yaml").write_text(yaml.safe_dump(configuration(case, with_reserves)))
        days, began = load_project(folder).days(*map(date.fromisoformat, (first, last))), time.process_time()
        refresh(folder, days)
        print(f"{folder.name}: {(time.process_time() - began) / len(days):.2f} s of CPU a day")
        publish(folder)
        for strategy, profit in query(
            folder, "SELECT strategy, sum(profit_with_water) FROM daily_results GROUP BY 1"
        ):
            print(f"  {strategy}: {profit:,.2f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
