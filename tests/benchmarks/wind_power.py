"""Power from forecast wind on farm 1 of GEFCom2012: each day of 2010 from the run at 00:00 the day before."""

import time
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from tests.real_data import REAL_DATA
from windhydro_pipeline.forecast.wind_power import learnt_power
from windhydro_pipeline.portfolio import WindFarm
from windhydro_pipeline.timeseries import MINUTE, Cutoff, History, Runs, Series, TimeGrid

YEAR = TimeGrid.for_day(date(2010, 1, 1), "UTC", days=365)


def _table(name):
    table = pd.read_csv(REAL_DATA / "wind_runs" / name).dropna()
    return table, pd.to_datetime(table.date.astype(str), format="%Y%m%d%H").to_numpy().astype("datetime64[m]")


def reference_history():
    (table, issued), (meter, hours) = _table("windforecasts_wf1.csv"), _table("train.csv")
    times = issued + table.hors.to_numpy() * 60 * MINUTE
    runs = {
        f"wind_{kind}_forecast.farm": Runs(issued, times, np.full(len(table), 60), table[column].to_numpy())[
            np.lexsort((issued, times))
        ]
        for kind, column in (("speed", "ws"), ("direction", "wd"))
    }
    series = {"wind_actual.farm": Series.of(hours, 60, meter.wp1)}
    return History(series, farms={"farm": WindFarm(capacity_mw=1)}, runs=runs)


def rmse(history, window_days=365, learn=True):
    """At leads of 24 to 47 hours, as a share of capacity."""
    cutoff = Cutoff(YEAR.day, "UTC", history_days=window_days)
    runs = learnt_power(history if learn else replace(history, series={}), "farm", cutoff)
    forecast = runs.latest(runs.time_utc.astype("datetime64[D]") - 1440 * MINUTE).on(YEAR)
    return float(np.sqrt(np.mean((forecast - history["wind_actual.farm"].on(YEAR)) ** 2)))


if __name__ == "__main__":
    history = reference_history()
    print(f"the typical curve alone: {rmse(history, learn=False):.4f}")
    for days in (7, 30, 90, 365):
        started = time.process_time()
        print(f"{days} days: {rmse(history, days):.4f} in {time.process_time() - started:.1f} s")
