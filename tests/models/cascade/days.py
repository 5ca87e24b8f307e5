"""The demo's configuration, and real or synthetic days for it."""

from datetime import timedelta

import yaml

from windhydro_pipeline.forecast import ForecastSettings, fit_regulation, fit_spot, fit_wind
from windhydro_pipeline.models.cascade import Settings
from windhydro_pipeline.planning import Fan, Outcome, Scenarios
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.project.synthetic import SYNTHETIC_WIND_CAPACITY_MW, synthetic_series
from windhydro_pipeline.resources import DATA_DIR
from windhydro_pipeline.scenarios import ScenarioSettings, generate, reduce_fan
from windhydro_pipeline.timeseries import SHARED, Cutoff, History, TimeGrid

TIMEZONE = "Europe/Stockholm"


def demo(**market):
    fragment = yaml.safe_load((DATA_DIR / "demo" / "cascade.yaml").read_text())
    settings = Settings(**fragment.pop("models")["cascade"])
    return Portfolio(market={"timezone": TIMEZONE, **market}, **fragment), settings


def synthetic_history(first, last, minutes=60):
    series = synthetic_series(first - timedelta(40), last, TIMEZONE, minutes=minutes)
    return History(series, dict.fromkeys(("wind_forecast", "wind_actual"), SYNTHETIC_WIND_CAPACITY_MW))


def day_of(history, portfolio, day, minutes=60, keep=30):
    grid, known, fits = (
        TimeGrid.for_day(day, TIMEZONE, minutes),
        history.known(Cutoff(day, TIMEZONE)),
        ForecastSettings(),
    )
    models = (
        fit_wind(known, [SHARED], fits.wind),
        fit_spot(known, fits.spot),
        fit_regulation(known, fits.regulation),
    )
    full, point = generate(known, grid, *models, count=1000, seed=day.toordinal())
    kept = reduce_fan(full, ScenarioSettings(reduce_to=keep))
    prices = {
        n: history[n].on(grid)
        for n in ("spot_price", "up_price", "down_price", "imbalance_price")
        if n in history
    }
    actual = Fan.of(grid, wind_mw={SHARED: history.wind_share(SHARED, "wind_actual").on(grid)}, **prices)
    full, reduced, point, actual = (
        fan.with_wind(
            {name: farm.capacity_mw * fan.wind_mw[SHARED] for name, farm in portfolio.wind_farms.items()}
        )
        for fan in (full, full.take(kept.indices, kept.probability), point, actual)
    )
    return Scenarios(full=full, reduced=reduced, point=point), Outcome(actual=actual)
