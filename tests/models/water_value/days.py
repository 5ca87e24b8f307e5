"""Whole days for the water_value model, from synthetic or real series."""

from datetime import date, timedelta
from functools import cache

import yaml

from windhydro_pipeline.forecast import ForecastSettings, fit_regulation, fit_spot, fit_wind
from windhydro_pipeline.models.water_value import Settings
from windhydro_pipeline.planning import Fan, Outcome, Scenarios
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.project.synthetic import SYNTHETIC_WIND_CAPACITY_MW, synthetic_series
from windhydro_pipeline.resources import DATA_DIR
from windhydro_pipeline.scenarios import ScenarioSettings, generate, reduce_fan
from windhydro_pipeline.timeseries import Cutoff, History, TimeGrid

ZONE = "Europe/Stockholm"


def demo(market=None, **changes):
    """The demo's portfolio and settings."""
    fragment = yaml.safe_load((DATA_DIR / "demo" / "water_value.yaml").read_text(encoding="utf-8"))
    settings = Settings(**fragment.pop("models")["water_value"] | changes)
    return Portfolio(market={"timezone": ZONE, **(market or {})}, **fragment), settings


@cache
def synthetic_history(last_day=date(2025, 1, 15), days=40, minutes=60):
    series = synthetic_series(last_day - timedelta(days), last_day, ZONE, minutes=minutes)
    return History(series, dict.fromkeys(("wind_forecast", "wind_actual"), SYNTHETIC_WIND_CAPACITY_MW))


def day_of(portfolio, history, day, minutes=60):
    """A day's scenarios and its outcome."""
    history = History(history.series, history.capacity_mw, portfolio.wind_farms)
    known, grid, fits = (
        history.known(Cutoff(day, ZONE)),
        TimeGrid.for_day(day, ZONE, minutes),
        ForecastSettings(),
    )
    fitted = (
        fit_wind(known, [""], fits.wind),
        fit_spot(known, fits.spot),
        fit_regulation(known, fits.regulation),
    )
    full, point = (
        fan.with_wind(
            {name: farm.capacity_mw * fan.wind_mw[""] for name, farm in portfolio.wind_farms.items()}
        )
        for fan in generate(known, grid, *fitted, 200, day.toordinal())
    )
    kept = reduce_fan(full, ScenarioSettings())
    load_share = history["load"].on(grid) / known.peak_load_mw()
    last_week = known["load"].on(grid.part(-168 * 60 // minutes, grid.size - 168 * 60 // minutes))
    scenarios = Scenarios(
        full=full,
        reduced=full.take(kept.indices, kept.probability),
        point=point,
        history=known,
        load_share=last_week / known.peak_load_mw(),
    )
    prices = {
        name: history[name].on(grid)
        for name in ("up_price", "down_price", "imbalance_price")
        if name in history
    }
    wind_mw = {name: history.wind_mw(name, "wind_actual").on(grid) for name in portfolio.wind_farms}
    actual = Fan.of(grid, history["spot_price"].on(grid), wind_mw, **prices)
    return scenarios, Outcome(actual=actual, load_share=load_share)
