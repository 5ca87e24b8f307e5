"""Reading time and memory against size, and a warm cache: `python -m tests.benchmarks.ingest`.

The files are synthetic, at 15 minutes. Each reading runs in a fresh process.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

YEARS = (2.5, 5, 10)


def write(layout, years, path):
    times = pd.date_range("2015-01-01", periods=int(years * 35064) + 1, freq="15min", tz="Europe/Oslo")
    values = np.round(np.random.default_rng(0).uniform(-20, 300, len(times) - 1), 2)
    wall = times.tz_localize(None)
    if layout == "plain":
        table = {"time_utc": np.datetime_as_string(times.values[:-1], "s", "UTC"), "value": values}
    elif layout == "entsoe":
        texts = wall.strftime("%d/%m/%Y %H:%M:%S")
        table = {"MTU (CET/CEST)": texts[:-1] + " - " + texts[1:], "Area": "BZN|NO1"}
        table |= {"Sequence": "Without Sequence", "Day-ahead Price (EUR/MWh)": values}
    elif layout == "nord_pool":
        texts = wall.strftime("%d.%m.%Y %H:%M:%S")
        table = {"Delivery Start (CET)": texts[:-1], "Delivery End (CET)": texts[1:]}
        table |= {f"NO{zone} Price (EUR)": values for zone in range(1, 6)}
    else:
        frame = pd.DataFrame({"time": wall[:-1], "price": values})
        return (
            frame.to_parquet(path)
            if layout == "parquet"
            else frame.to_excel(path, engine="openpyxl", index=False)
        )
    return pd.DataFrame(table).to_csv(path, index=False, sep=";", decimal="." if layout == "plain" else ",")


def peak_mb():
    # getrusage would count the parent's peak too.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def measure(path):
    from windhydro_pipeline.ingest import InputSpec, load_input
    from windhydro_pipeline.ingest.tables import reader  # noqa: F401
    from windhydro_pipeline.portfolio.market import Market

    market, before_mb, seconds = Market(zone="NO1", timezone="Europe/Oslo"), peak_mb(), []
    for _ in range(2):
        start = time.process_time()
        series = load_input("spot_price", InputSpec(files=path), path.parent, market, path.parent / "cache")
        seconds.append(time.process_time() - start)
    assert not series.gaps()
    print(json.dumps([len(series), *seconds, peak_mb() - before_mb]))


def main():
    print("layout     years  periods  first CPU s  again CPU ms  added MB")
    for layout in ("plain", "entsoe", "nord_pool", "parquet", "xlsx"):
        for years in YEARS if layout in ("plain", "entsoe") else YEARS[-1:]:
            with tempfile.TemporaryDirectory() as folder:
                write(layout, years, path := Path(folder) / "prices")
                output = subprocess.check_output([sys.executable, "-m", __spec__.name, path])
            periods, first, again, added_mb = json.loads(output)
            print(
                f"{layout:10}{years:6}{periods:9}{first:13.2f}{1000 * again:14.0f}{added_mb:10.0f}",
                flush=True,
            )


if __name__ == "__main__":
    measure(Path(sys.argv[1])) if sys.argv[1:] else main()
