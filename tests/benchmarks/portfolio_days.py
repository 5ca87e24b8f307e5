"""The demo's portfolio, and real days as the pipeline would hand them to it."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import yaml

from tests.real_data import REAL_DATA, se2_history
from windhydro_pipeline.forecast import ForecastSettings, fit_regulation, fit_spot, fit_wind
from windhydro_pipeline.ingest import InputSpec, load_input
from windhydro_pipeline.models.portfolio import Settings
from windhydro_pipeline.pipeline.steps.conditions import market_grid, real_prices, real_wind_share
from windhydro_pipeline.planning import Outcome, Scenarios
from windhydro_pipeline.portfolio import Market, Portfolio
from windhydro_pipeline.resources import DATA_DIR
from windhydro_pipeline.scenarios import ScenarioSettings, generate, reduce_fan
from windhydro_pipeline.timeseries import SHARED, Cutoff, History

MARKETS = {
    "se2": Market(zone="SE2", timezone="Europe/Stockholm"),
    "no1": Market(zone="NO1", timezone="Europe/Oslo", settlement="single_price"),
}
YEARS = {
    "se2-2016": (date(2016, 3, 1), date(2016, 12, 31)),
    "se2-2017": (date(2017, 1, 1), date(2017, 12, 30)),
    "no1-2025": (date(2025, 1, 8), date(2025, 12, 4)),
}
NO1_FILES = {
    "spot_price": "AuctionPrice*",
    "imbalance_price": "BalanceMarket*",
    "wind_forecast": "GUI_WIND*",
    "wind_actual": "GUI_WIND*",
}


def fragment(model):
    return yaml.safe_load((DATA_DIR / "demo" / f"{model}.yaml").read_text())


def demo(market, **changes):
    """The portfolio and the settings of the demo's portfolio model."""
    parts = [fragment(name) for name in ("pumped_storage", "water_value", "portfolio")]
    settings = Settings(**parts[-1]["models"]["portfolio"] | changes)
    kinds = ("wind_farms", "hydro_plants", "pumped_storage")
    plants = {kind: {name: x for part in parts for name, x in part.get(kind, {}).items()} for kind in kinds}
    return Portfolio(market=market, **plants).select([*settings.plants, *settings.farms]), settings


@cache
def history(zone):
    if zone == "se2":
        return se2_history()
    series = {
        name: load_input(
            name,
            InputSpec(files=files, capacity_mw=400 if "wind" in name else None),
            REAL_DATA / "no1",
            MARKETS[zone],
            None,
        )
        for name, files in NO1_FILES.items()
    }
    return History(series, {"wind_forecast": 400.0, "wind_actual": 400.0})


def real_day(zone, day, farms, minutes=None):
    """A day's scenarios and outcome, with forecasts fitted on what was known. Raises `MissingDataError`."""
    market, real, settings = MARKETS[zone], history(zone), ForecastSettings()
    known = replace(real, farms=farms).known(Cutoff(day, market.timezone))
    grid = market_grid(day, market, known)
    grid = grid.with_minutes(minutes or grid.minutes)
    actual = real_prices(real, grid, market).with_wind({SHARED: real_wind_share(real, SHARED, grid)[None]})
    fits = (
        fit_wind(known, [SHARED], settings.wind),
        fit_spot(known, settings.spot),
        fit_regulation(known, settings.regulation),
    )
    full, point = generate(known, grid, *fits, count=ScenarioSettings().count, seed=day.toordinal())
    kept = reduce_fan(full, ScenarioSettings())

    def scaled(fan):
        return fan.with_wind({name: farm.capacity_mw * fan.wind_mw[SHARED] for name, farm in farms.items()})

    full = scaled(full)
    reduced = full.take(kept.indices, kept.probability)
    scenarios = Scenarios(full=full, reduced=reduced, point=scaled(point), history=known)
    return scenarios, Outcome(actual=scaled(actual))


def real_days(year, farms):
    first, last = YEARS[year]
    for n in range((last - first).days + 1):
        yield real_day(year[:3], first + timedelta(n), farms)
