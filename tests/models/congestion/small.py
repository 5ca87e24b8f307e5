"""Rivers small enough to work out by hand."""

from datetime import date, timedelta

import numpy as np

from tests.builders import hydro
from windhydro_pipeline.models.congestion import MODEL, Settings
from windhydro_pipeline.planning import Fan, Outcome, Scenarios, State
from windhydro_pipeline.portfolio import Market, Portfolio, WindFarm
from windhydro_pipeline.timeseries import TimeGrid

MONDAY = date(2017, 1, 16)
FRIDAY, SATURDAY, SUNDAY = (MONDAY + timedelta(n) for n in (4, 5, 6))
TIMEZONE = "Europe/Stockholm"
BENT = ((0, 0), (60, 36), (100, 50))


def day_grid(day=SUNDAY, minutes=60):
    return TimeGrid.for_day(day, TIMEZONE, minutes)


def with_farm(plants, **market):
    farms = {"farm": WindFarm(capacity_mw=40)}
    return Portfolio(market=Market(timezone=TIMEZONE, **market), hydro_plants=plants, wind_farms=farms)


def one_plant(**keys):
    """50 MW at 100 m³/s, with inflow for six such hours a day."""
    return with_farm({"up": hydro(**{"inflow_m3s": 25, **keys})})


def three_plants(market=None, **middle):
    """Two plants behind the line and one beyond, with small ponds and delays that are not whole hours."""
    pond = {"max_volume_hm3": 0.8, "start_volume_hm3": 0.4}
    plants = {
        "up": hydro(BENT, downstream="mid", inflow_m3s=45, delay_minutes=1540, prior_discharge_m3s=45),
        "mid": hydro(
            BENT,
            downstream="low",
            delay_minutes=75,
            spill_delay_minutes=200,
            prior_discharge_m3s=45,
            **pond | middle,
        ),
        "low": hydro(BENT, inflow_m3s=5, **pond),
    }
    return with_farm(plants, **market or {})


def settings_for(portfolio, **keys):
    plants = tuple(portfolio.hydro_plants)
    given = {"plants": plants, "farms": ("farm",), "line_plants": plants[:2], "service_price": 15}
    return Settings(**given | {"line_mw": 50 * len(plants[:2])} | keys)


def random_fan(grid, seed, count=3, level=30):
    rng = np.random.default_rng(seed)
    shape = level + 10 * np.sin(np.linspace(-1.5, 4.7, grid.size))
    spot = shape + rng.normal(0, 4, (count, 1)) + rng.normal(0, 3, (count, grid.size))
    spread = rng.choice([-12, 0, 8], (count, grid.size))
    wind = np.clip(rng.uniform(5, 35, (count, 1)) + rng.normal(0, 4, (count, grid.size)), 0, 40)
    prices = {"up_price": spot + spread.clip(0), "down_price": spot + spread.clip(max=0)}
    return Fan.of(grid, spot, {"farm": wind}, imbalance_price=spot + spread, **prices)


def run(portfolio, settings, fan, actual=None, strategy="coordinated", state=None):
    """Plan on a fan and operate on a real path, which is the fan's first unless it is given."""
    scenarios, state = Scenarios.of(fan), state or State.initial(portfolio)
    plan = MODEL.audited_plan(portfolio, scenarios, state, settings, strategy)
    outcome = Outcome(actual=fan.take([0]) if actual is None else actual)
    return plan, MODEL.evaluate(portfolio, plan, scenarios, outcome, state, settings)


def line_of(evaluation):
    return evaluation.operation.tables["shared_line"]


def incomes(evaluation):
    return evaluation.operation.tables["owner_income"].groupby("owner")["profit"].sum().to_dict()
