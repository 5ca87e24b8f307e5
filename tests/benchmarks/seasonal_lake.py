"""A lake on real inflow and prices, bidding each day at the value that the seasonal cuts give its water.

    python -m tests.benchmarks.seasonal_lake 2017-01-01 2017-12-30 [WEEKS]

It is far quicker than the pipeline, and has no price scenarios and no later days: the plant runs in the hours
whose price beats the value. The values are computed anew every WEEKS weeks.
"""

import sys
import time
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import yaml
from scipy import sparse
from scipy.optimize import linprog

from tests.real_data import REAL_DATA
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.seasonal.settings import SeasonalSettings
from windhydro_pipeline.seasonal.valuation import value_water
from windhydro_pipeline.timeseries import Cutoff, TimeGrid

ZONE, FULL_HM3, START_HM3, MOST_M3S, HM3_PER_MWH = "Europe/Stockholm", 600, 360, 80, 0.0036
PRICES = ("history/elspot*.csv", "se2/elspot-prices_*.csv", "history/SE2_*.csv")
CURVE = [{"discharge_m3s": 0, "power_mw": 0}, {"discharge_m3s": MOST_M3S, "power_mw": MOST_M3S}]
LAKE = {
    "start_date": "2016-01-01",
    "market": {"zone": "SE2", "timezone": ZONE},
    "inputs": {
        "spot_price": {"files": [str(REAL_DATA / pattern) for pattern in PRICES]},
        "inflow.lake": {"files": str(REAL_DATA / "inflow" / "maalselva.csv"), "scale": 0.5},
    },
    "planning": {"state": "carried"},
    "hydro_plants": {"lake": {"max_volume_hm3": FULL_HM3, "start_volume_hm3": START_HM3, "curve": CURVE}},
    "seasonal": {"plants": ["lake"]},
    "models": {"portfolio": {"plants": ["lake"], "end_condition": "water_values"}},
}


@cache
def lake():
    with TemporaryDirectory() as folder:
        (Path(folder) / "windhydro.yaml").write_text(yaml.safe_dump(LAKE))
        project = load_project(folder)
        return project.portfolio, project.read_inputs()


def hourly(name, grid):
    series = lake()[1][name]
    values = series.on(grid)
    return np.where(
        np.isnan(values), np.interp(grid.times.view(int), series.time_utc.view(int), series.value), values
    )


def hindsight(first, last, end_hm3):
    """The most that could have been earned, ending at this level or above."""
    grid = TimeGrid.for_day(first, ZONE, days=(last - first).days + 1)
    n, one = grid.size, sparse.eye(grid.size)
    water = hourly("inflow.lake", grid)
    water[0] += START_HM3 / HM3_PER_MWH
    bounds = np.repeat([(0, MOST_M3S), (0, np.inf), (0, FULL_HM3 / HM3_PER_MWH)], n, axis=0)
    bounds[-1, 0] = end_hm3 / HM3_PER_MWH
    cost = np.append(-hourly("spot_price", grid), np.zeros(2 * n))
    balance = sparse.hstack([one, one, one - sparse.eye(n, k=-1)])
    return -linprog(cost, A_eq=balance, b_eq=water, bounds=bounds).fun


def bid(first, last, every_weeks=1):
    """Yield each day, with the cash, spill and volume at its end."""
    (portfolio, inputs), cash, spilled, volume = lake(), 0.0, 0.0, float(START_HM3)
    for n in range((last - first).days + 1):
        day = first + timedelta(n)
        if n % (7 * every_weeks) == 0:
            known = inputs.known(Cutoff(day, ZONE, history_days=40_000))
            start, reach = {"lake": START_HM3}, 7 * every_weeks
            values = value_water(portfolio, known, day, SeasonalSettings(), start, reach, n).values
        known = inputs.known(Cutoff(day, ZONE, history_days=30))
        cuts = values.cuts_for(portfolio, known, day, 1, {"lake": volume})
        cut = min(cuts, key=lambda cut: cut.intercept + cut.slope_per_hm3["lake"] * volume)
        grid = TimeGrid.for_day(day, ZONE)
        for price, inflow in zip(hourly("spot_price", grid), hourly("inflow.lake", grid), strict=True):
            volume += inflow * HM3_PER_MWH
            runs = price > cut.slope_per_hm3["lake"] * HM3_PER_MWH
            mwh = min(MOST_M3S * runs, volume / HM3_PER_MWH)
            cash, volume = cash + price * mwh, volume - mwh * HM3_PER_MWH
            spilled, volume = spilled + max(volume - FULL_HM3, 0), min(volume, FULL_HM3)
        yield day, cash, spilled, volume


if __name__ == "__main__":
    first, last = map(date.fromisoformat, sys.argv[1:3])
    for day, cash, spilled, volume in bid(first, last, *map(int, sys.argv[3:])):
        if day == last or (day.month, day.day) == (12, 31):
            print(f"to {day}: {cash:,.0f} EUR, {spilled:.0f} hm³ spilled, {volume:.0f} hm³ left", flush=True)
    print(f"{cash / hindsight(first, last, volume):.2%} of hindsight, {time.process_time():.0f} s of CPU")
