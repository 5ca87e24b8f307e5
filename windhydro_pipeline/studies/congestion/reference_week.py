"""A week of the whole Skellefte river at known prices: the base plan with one scenario and no line."""

import time
from datetime import date

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest import read_file
from windhydro_pipeline.models.congestion.formulation import base_plan
from windhydro_pipeline.models.congestion.settings import Settings
from windhydro_pipeline.models.congestion.trees import PriceTree
from windhydro_pipeline.models.congestion.week import Week, stretches
from windhydro_pipeline.models.display import Study, StudyContext
from windhydro_pipeline.planning import Fan, Scenarios, State
from windhydro_pipeline.portfolio import Market, Portfolio
from windhydro_pipeline.scenarios.tree import Tree
from windhydro_pipeline.studies.congestion.cases import skellefte_plants
from windhydro_pipeline.timeseries import TimeGrid

MONDAY = date(2017, 1, 9)
MARKET = Market(zone="SE2", timezone="Europe/Stockholm")
_PENALTY = 1e4


def study(context: StudyContext) -> Study:
    """The best income from 9 to 15 January 2017, from the table's start volumes to its week-end volumes."""
    portfolio = Portfolio(
        market=MARKET, hydro_plants=skellefte_plants(context.data_file("plants/skellefte.csv"))
    )
    path, grid = (
        context.data_file("se2/elspot-prices_2017_hourly_eur.csv"),
        TimeGrid.for_day(MONDAY, MARKET.timezone, days=7),
    )
    price = read_file(path, "spot_price", zone=MARKET.zone, timezone=MARKET.timezone, currency="EUR").on(grid)
    if np.isnan(price).any():
        raise InputError(f"{path} has no price for {grid.label(int(np.isnan(price).argmax()))}; add the week")
    began = time.process_time()
    power_mw, flags = known_week(portfolio, grid, price)
    case = {
        "case": "skellefte-week",
        "objective": float(power_mw.sum(axis=0) @ price),
        "gap": 0.0,
        "seconds": time.process_time() - began,
    }
    plants = pd.DataFrame(
        {
            "plant": list(portfolio.hydro_plants),
            "energy_mwh": power_mw.sum(axis=1),
            "income": power_mw @ price,
        }
    )
    note = "Income in EUR at SE2's prices. Spill is unlimited, and water in transit at the end has no value."
    return Study("The Skellefte river, 9 to 15 January 2017", [case], (note, *flags), {"plants": plants})


def known_week(portfolio: Portfolio, grid: TimeGrid, price: Floats) -> tuple[Floats, tuple[str, ...]]:
    """Each plant's best output in the hours from a Monday to the week's end, and any missed targets."""
    plants, monday = portfolio.hydro_plants, TimeGrid.for_day(grid.day, grid.timezone)
    first_price, undefined = price[: monday.size], np.full(monday.size, np.nan)
    settings = Settings(
        line_plants=tuple(plants), line_mw=sum(plant.max_power_mw for plant in plants.values())
    )
    day, later = stretches(portfolio, Scenarios.of(Fan.of(monday, first_price)), settings)
    week = Week(
        portfolio=portfolio,
        line_plants=settings.line_plants,
        state=State.initial(portfolio),
        day=day,
        later=later,
        later_price=price[monday.size :],
        later_wind_mw=np.zeros(later.grid.size),
        target_hm3=np.array([plant.target_volume_hm3 for plant in plants.values()]),
        penalty=_PENALTY,
    )
    solved = base_plan(week, PriceTree(Tree.chain(monday.size), first_price, undefined, undefined), settings)
    assert solved.later.template.river is not None
    parts = (
        solved.river.power_mw(solved.solution.values),
        solved.later.template.river.power_mw(solved.copies[0]),
    )
    return np.hstack(parts), solved.later.flags(solved.copies)
