"""Small portfolios and days for the pumped_storage tests."""

from datetime import date, timedelta
from functools import cache

import numpy as np

from tests.builders import PAPER_STORAGE
from windhydro_pipeline.models.pumped_storage import MODEL, Settings
from windhydro_pipeline.planning import Fan, Outcome, Scenarios, State
from windhydro_pipeline.portfolio import Market, Portfolio, WindFarm
from windhydro_pipeline.project.synthetic import SYNTHETIC_WIND_CAPACITY_MW, synthetic_series
from windhydro_pipeline.timeseries import Cutoff, History, TimeGrid

TIMEZONE = "Europe/Stockholm"
LOSSLESS = {"pump_efficiency": 1.0, "turbine_efficiency": 1.0}


def plant(market=None, **changes):
    return Portfolio(
        market=Market(**market or {}),
        wind_farms={"farm": WindFarm(capacity_mw=352)},
        pumped_storage={"lake": PAPER_STORAGE.model_copy(update=changes)},
    )


def at(level_mwh):
    return State.initial(plant(start_mwh=float(level_mwh)))


def run(portfolio, given, strategy="point_forecast", actual=None, state=None, real_state=None, **settings):
    """Plan and evaluate, both audited. `given` is a fan or scenarios, and `actual` a fan or an outcome."""
    scenarios = given if isinstance(given, Scenarios) else Scenarios.of(given)
    outcome = actual if isinstance(actual, Outcome) else Outcome(actual=actual or scenarios.point)
    state, settings = state or State.initial(portfolio), Settings(**settings)
    plan = MODEL.audited_plan(portfolio, scenarios, state, settings, strategy)
    return plan, MODEL.evaluate(portfolio, plan, scenarios, outcome, real_state or state, settings)


def storage_mw(result, name="lake"):
    flows = result.operation.schedule.storage[name]
    return flows.turbine_mw - flows.pump_mw


@cache
def synthetic(last_day, days=40, minutes=60):
    return synthetic_series(last_day - timedelta(days), last_day, TIMEZONE, minutes=minutes)


def history_of(series, portfolio):
    capacity_mw = {name: SYNTHETIC_WIND_CAPACITY_MW for name in series if name.startswith("wind")}
    return History(series, capacity_mw, portfolio.wind_farms)


def synthetic_day(portfolio, day=date(2017, 1, 16), minutes=60, series=None):
    """Scenarios and outcome of a synthetic day. The paths wander around the forecast and the real prices."""
    everything = history_of(series or synthetic(day, minutes=minutes), portfolio)
    grid, rng = TimeGrid.for_day(day, TIMEZONE, minutes), np.random.default_rng(1)
    prices = {f"{n}_price": everything[f"{n}_price"].on(grid) for n in ("spot", "up", "down", "imbalance")}
    forecast, actual = (
        {farm: everything.wind_mw(farm, kind).on(grid) for farm in portfolio.wind_farms}
        for kind in ("wind_forecast", "wind_actual")
    )
    paths = {
        farm: np.clip(mw * (1 + rng.normal(0, 0.05, (50, grid.size)).cumsum(axis=1)), 0, None)
        for farm, mw in forecast.items()
    }
    full = Fan.of(grid, wind_mw=paths, **prices)
    known = everything.known(Cutoff(day, TIMEZONE))
    scenarios = Scenarios(
        full=full, reduced=full, point=Fan.of(grid, wind_mw=forecast, **prices), history=known
    )
    today = everything.between(grid.start, grid.end)
    return scenarios, Outcome(actual=Fan.of(grid, wind_mw=actual, **prices), series=today)
