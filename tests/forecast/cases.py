"""A synthetic market, and the whole chain from its history to scenarios."""

from datetime import date
from functools import cache

import numpy as np

from windhydro_pipeline.forecast import ForecastSettings, fit_regulation, fit_spot, fit_wind
from windhydro_pipeline.portfolio import WindFarm
from windhydro_pipeline.project.synthetic import synthetic_series
from windhydro_pipeline.scenarios import generate
from windhydro_pipeline.timeseries import SHARED, Cutoff, History, Series, TimeGrid

ZONE = "Europe/Stockholm"
DAY = date(2025, 11, 12)
GRID = TimeGrid.for_day(DAY, ZONE)
YEAR = TimeGrid.for_day(date(2024, 11, 1), ZONE, days=400)
CURVE = [{"speed_ms": speed, "share": share} for speed, share in ((3, 0), (13, 1), (25, 1))]
FARMS = {"north": WindFarm(capacity_mw=100, power_curve=CURVE), "south": WindFarm(capacity_mw=100)}


@cache
def market(minutes=60):
    return synthetic_series(YEAR.day, date(2025, 12, 5), ZONE, minutes=minutes)


def everything(changes=None, minutes=60):
    """The market with some series replaced: by values on `YEAR`, by a series, or by None to drop one."""
    series = dict(market(minutes))
    for name, new in (changes or {}).items():
        if new is None:
            del series[name]
        else:
            series[name] = (
                new if isinstance(new, Series) else Series.from_grid(YEAR, np.resize(new, YEAR.size))
            )
    return History(series, {name: 1000.0 for name in series if "wind" in name and "." not in name}, FARMS)


def known(changes=None, day=DAY, minutes=60, history_days=365):
    return everything(changes, minutes).known(Cutoff(day, ZONE, history_days=history_days))


def values(name):
    return market()[name].value


def until(name, end):
    return market()[name].between(YEAR.start, end)


def fits(history, sources=(SHARED,), **settings):
    chosen = ForecastSettings(**settings)
    wind = fit_wind(history, sources, chosen.wind)
    return wind, fit_spot(history, chosen.spot), fit_regulation(history, chosen.regulation)


def fans(history, sources=(SHARED,), minutes=60, count=1000, seed=1, late=False, **settings):
    grid = TimeGrid.for_day(history.cutoff.day, ZONE, minutes)
    return generate(
        history, grid, *fits(history, sources, **settings), count, seed, allow_missing_forecast=late
    )


def autoregressive(coefficient, seed=0, size=YEAR.size):
    """An AR(1) series of unit variance."""
    series = np.random.default_rng(seed).standard_normal(size)
    for step in range(1, size):
        series[step] = coefficient * series[step - 1] + np.sqrt(1 - coefficient**2) * series[step]
    return series
