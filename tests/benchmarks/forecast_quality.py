"""Forecast quality on a real year, refitted each day: `python -m tests.benchmarks.forecast_quality [YEAR]`.

Defaults are chosen on SE2 2016 (from March, when there is some history), and judged on SE2 2017 and NO1 2025.
"""

import argparse
import time
from datetime import date, timedelta

import numpy as np
import pandas as pd

from tests.real_data import REAL_DATA, real_keys
from windhydro_pipeline.evaluate.scores import days_before, score_forecasts, score_paths
from windhydro_pipeline.forecast import ForecastSettings, fit_regulation, fit_spot, fit_wind
from windhydro_pipeline.forecast.later_days import later_prices
from windhydro_pipeline.ingest import InputSpec
from windhydro_pipeline.ingest.load import load_input
from windhydro_pipeline.pipeline.steps.conditions import market_grid
from windhydro_pipeline.planning.fan import PRICES, Fan, derive_prices
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.scenarios import ScenarioSettings, generate, reduce_fan
from windhydro_pipeline.timeseries import SHARED, Cutoff, History, TimeGrid

YEARS = {
    2016: ("SE2", date(2016, 3, 1), date(2016, 12, 26)),
    2017: ("SE2", date(2017, 1, 1), date(2017, 12, 30)),
    2025: ("NO1", date(2025, 1, 8), date(2025, 12, 4)),
}


def read(zone):
    keys = real_keys(zone)
    market, specs = Market(**keys["market"]), {name: InputSpec(**x) for name, x in keys["inputs"].items()}
    series = {name: load_input(name, spec, REAL_DATA, market, None) for name, spec in specs.items()}
    return History(series, {name: x.capacity_mw for name, x in specs.items() if x.capacity_mw}), market


def what_happened(history, grid):
    spot, *others = (history[name].on(grid) for name in PRICES)
    prices = dict(zip(PRICES, (spot, *derive_prices(spot, *others)), strict=True))
    wind = history.wind_share(SHARED, "wind_actual").on(grid)
    whole = np.isfinite([wind, history["wind_forecast"].on(grid), *prices.values()]).all()
    return Fan.of(grid, wind_mw={SHARED: wind}, **prices) if whole else None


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


def later_errors(everything, history, point):
    """The absolute errors of the six days after the delivery day, beside those of the week before."""
    later = later_prices(history, point.grid, point.spot_price[0], 6)
    forecasts = later.given(point.spot_price)[0], days_before(history["spot_price"], later.grid, [7])
    model, naive = np.abs(forecasts - everything["spot_price"].on(later.grid))
    return pd.DataFrame({"lead": later.lead + 1, "model": model, "week earlier": naive}).dropna()


def run_day(history, grid, settings):
    started = time.process_time()
    fits = (
        fit_wind(history, [SHARED], settings.wind),
        fit_spot(history, settings.spot),
        fit_regulation(history, settings.regulation),
    )
    full, point = generate(history, grid, *fits, count=1000, seed=grid.day.toordinal())
    reduction = reduce_fan(full, ScenarioSettings())
    seconds = time.process_time() - started
    return full, full.take(reduction.indices, reduction.probability), point, fits, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("year", type=int, nargs="?", default=2017, choices=YEARS)
    parser.add_argument("--spot-method", default="kernel", choices=["kernel", "arx", "history"])
    parser.add_argument("--every", type=int, default=1, help="take only one day in so many")
    arguments = parser.parse_args()
    settings = ForecastSettings(spot={"method": arguments.spot_method})
    zone, first, last = YEARS[arguments.year]
    everything, market = read(zone)
    scores, paths, means, later, inside, seconds, fallbacks = [], [], [], [], [], [], 0
    for day in (first + timedelta(n) for n in range(0, (last - first).days + 1, arguments.every)):
        history = everything.known(Cutoff(day, market.timezone))
        if (actual := what_happened(everything, grid := market_grid(day, market, history))) is None:
            continue
        full, reduced, point, fits, spent = run_day(history, grid, settings)
        scores.append(score_forecasts(full, point, actual, history))
        paths.append(score_paths(full, actual, history))
        later.append(later_errors(everything, history, point))
        if grid.minutes < 60:
            hours = TimeGrid.for_day(day, market.timezone)
            flat, error = point.on(hours).on(grid).spot_price, point.spot_price - actual.spot_price
            inside.append([np.abs(error).mean(), np.abs(flat - actual.spot_price).mean()])
        fans = {"real": actual, "full": full, "reduced": reduced}
        means += [{"fan": name, **moments(fan, point)} for name, fan in fans.items()]
        seconds.append(spent)
        fallbacks += any(fit.fallback for fit in fits)
    table = pd.concat(scores).set_index(["variable", "forecast"])
    periods = table.pop("periods")
    totals = table.mul(periods, axis=0).groupby(level=[0, 1]).sum(min_count=1)
    print(totals.div(periods.groupby(level=[0, 1]).sum(), axis=0).round(4).to_string(), end="\n\n")
    print(pd.concat(paths).groupby(["variable", "forecast"]).mean().round(4).to_string(), end="\n\n")
    print(pd.concat(later).groupby("lead").mean().round(2).T.to_string(), end="\n\n")
    if inside:
        print("Quarter hours' MAE, and that with flat hours:", np.mean(inside, axis=0).round(2), end="\n\n")
    print(pd.DataFrame(means).groupby("fan").mean().round(4).to_string(), end="\n\n")
    print(f"{len(seconds)} days, {fallbacks} with a fallback, median {np.median(seconds):.3f} s of CPU a day")


if __name__ == "__main__":
    main()
