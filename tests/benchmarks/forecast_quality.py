"""Forecast quality on a year of SE2, refitted each day: `python -m tests.benchmarks.forecast_quality [YEAR]`.

Defaults are chosen on 2016 (from March, when there is some history) and judged on 2017.
"""

import argparse
import time
from datetime import date, timedelta

import numpy as np
import pandas as pd

from tests.real_data import se2_history
from windhydro_pipeline.evaluate.scores import score_forecasts
from windhydro_pipeline.forecast import ForecastSettings, fit_regulation, fit_spot, fit_wind
from windhydro_pipeline.planning import Fan
from windhydro_pipeline.scenarios import ScenarioSettings, generate, reduce_fan
from windhydro_pipeline.timeseries import SHARED, Cutoff, TimeGrid

TIMEZONE = "Europe/Stockholm"
YEARS = {2016: (date(2016, 3, 1), date(2016, 12, 31)), 2017: (date(2017, 1, 1), date(2017, 12, 30))}


def what_happened(history, grid):
    prices = {name: history[name].on(grid) for name in ("spot_price", "up_price", "down_price")}
    wind = history.wind_share(SHARED, "wind_actual").on(grid)
    return Fan.of(grid, wind_mw={SHARED: wind}, **prices) if np.isfinite(wind).all() else None


def moments(fan, point):
    """The means that bids depend on. The last is what bidding the forecast loses, per MW installed."""
    up, down = fan.up_price - fan.spot_price, fan.spot_price - fan.down_price
    error = fan.wind_mw[SHARED] - point.wind_mw[SHARED]
    values = {
        "up_spread": up,
        "down_spread": down,
        "share_up": up > 0,
        "share_down": down > 0,
        "spot_range": np.ptp(fan.spot_price, axis=1),
        "wind_abs_error": np.abs(error),
        "imbalance_cost": np.where(error > 0, error * down, -error * up),
    }
    return {name: (fan.probability @ paths).mean() for name, paths in values.items()}


def run_day(everything, day, settings):
    grid = TimeGrid.for_day(day, TIMEZONE)
    history, started = everything.known(Cutoff(day, TIMEZONE)), time.process_time()
    fits = (
        fit_wind(history, [SHARED], settings.wind),
        fit_spot(history, settings.spot),
        fit_regulation(history, settings.regulation),
    )
    full, point = generate(history, grid, *fits, count=1000, seed=day.toordinal())
    reduction = reduce_fan(full, ScenarioSettings())
    seconds = time.process_time() - started
    return history, full, full.take(reduction.indices, reduction.probability), point, fits, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("year", type=int, nargs="?", default=2017, choices=YEARS)
    parser.add_argument("--spot-method", default="arx", choices=["arx", "history"])
    arguments = parser.parse_args()
    settings = ForecastSettings(spot={"method": arguments.spot_method})
    everything, (first, last) = se2_history(), YEARS[arguments.year]
    scores, means, seconds, fallbacks = [], [], [], 0
    for day in (first + timedelta(n) for n in range((last - first).days + 1)):
        if (actual := what_happened(everything, TimeGrid.for_day(day, TIMEZONE))) is None:
            continue
        history, full, reduced, point, fits, spent = run_day(everything, day, settings)
        scores.append(score_forecasts(full, point, actual, history))
        fans = {"real": actual, "full": full, "reduced": reduced}
        means += [{"fan": name, **moments(fan, point)} for name, fan in fans.items()]
        seconds.append(spent)
        fallbacks += any(fit.fallback for fit in fits)
    table = pd.concat(scores).set_index(["variable", "forecast"])
    periods = table.pop("periods")
    totals = table.mul(periods, axis=0).groupby(level=[0, 1]).sum(min_count=1)
    print(totals.div(periods.groupby(level=[0, 1]).sum(), axis=0).round(4).to_string(), end="\n\n")
    print(pd.DataFrame(means).groupby("fan").mean().round(4).to_string(), end="\n\n")
    print(f"{len(seconds)} days, {fallbacks} with a fallback, median {np.median(seconds):.3f} s of CPU a day")


if __name__ == "__main__":
    main()
