"""The demo's river, and days of a history as the pipeline would hand them over."""

from datetime import timedelta

import yaml

from windhydro_pipeline.forecast import ForecastSettings, fit_regulation, fit_spot, fit_wind
from windhydro_pipeline.models.congestion import Settings
from windhydro_pipeline.models.display import StudyDay
from windhydro_pipeline.planning import Fan, Outcome, Scenarios, State
from windhydro_pipeline.portfolio import Market, Portfolio
from windhydro_pipeline.resources import DATA_DIR
from windhydro_pipeline.scenarios import generate
from windhydro_pipeline.timeseries import SHARED, Cutoff, TimeGrid

TIMEZONE = "Europe/Stockholm"


def demo(**settings):
    """The demo's portfolio and settings."""
    config = yaml.safe_load((DATA_DIR / "demo" / "congestion.yaml").read_text(encoding="utf-8"))
    settings = Settings(**config.pop("models")["congestion"] | settings)
    return Portfolio(market=Market(timezone=TIMEZONE), **config), settings


def scenarios_of(history, day, count=1000, minutes=60, **forecast):
    grid, known = TimeGrid.for_day(day, TIMEZONE, minutes), history.known(Cutoff(day, TIMEZONE))
    how = ForecastSettings(**forecast)
    fits = (
        fit_wind(known, [SHARED], how.wind),
        fit_spot(known, how.spot),
        fit_regulation(known, how.regulation),
    )
    full, point = (
        fan.with_wind({name: farm.capacity_mw * fan.wind_mw[SHARED] for name, farm in history.farms.items()})
        for fan in generate(known, grid, *fits, count=count, seed=day.toordinal())
    )
    return Scenarios(full=full, reduced=full, point=point, history=known, seed=day.toordinal())


def days_of(history, portfolio, settings, first, count, minutes=60):
    for day in (first + timedelta(n) for n in range(count)):
        scenarios = scenarios_of(history, day, minutes=minutes)
        grid = scenarios.grid
        prices = {name: history[name].on(grid) for name in ("spot_price", "up_price", "down_price")}
        wind = {farm: history.wind_mw(farm, "wind_actual").on(grid) for farm in history.farms}
        outcome = Outcome(actual=Fan.of(grid, wind_mw=wind, **prices))
        yield StudyDay(portfolio, scenarios, outcome, State.initial(portfolio), settings)
