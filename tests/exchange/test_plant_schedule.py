import io
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import openpyxl

from windhydro_pipeline.exchange.plant_schedule import plant_schedule
from windhydro_pipeline.planning import Bids, HydroFlows, Plan, Schedule, SolveResult, StorageFlows, WindFlows
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.timeseries import TimeGrid

MARKET = Market(zone="=NO1", timezone="Europe/Oslo")


def autumn_plan():
    """Hourly bids for the 25-hour day, and a schedule in quarters that reaches into the next day."""
    day = date(2025, 10, 26)
    grid = TimeGrid.for_day(day, MARKET.timezone, 15, days=2)
    ones = np.ones(grid.size)
    schedule = Schedule(
        grid,
        hydro={"Båtfors": HydroFlows(ones, 20 * ones, 0 * ones, 1.5 * ones, np.arange(grid.size * 1.0))},
        storage={"=SUM(A1:A2)": StorageFlows(3 * ones, 0 * ones, 7 * ones)},
        wind={"007": WindFlows(10 * ones, 8 * ones)},
    )
    bids = Bids.fixed(TimeGrid.for_day(day, MARKET.timezone), 1)
    return Plan(bids, schedule, SolveResult("optimal", 1.0), "curve", flags=("=missed a target",))


def opened():
    return openpyxl.load_workbook(io.BytesIO(plant_schedule(autumn_plan(), MARKET)))


def test_it_has_the_days_steps_with_numbers_as_numbers():
    head, *rows = opened()["Schedule"].values
    last = dict(zip(head, rows[-1], strict=True))
    assert len(rows) == 100
    assert last["Båtfors\npower MW"] == 99
    assert last["007\ncurtailed MW"] == 2
    assert last["All plants\nnet MW"] == 99 - 3 + 8


def test_the_doubled_hour_is_told_apart():
    rows = [row[1:4] for row in opened()["Schedule"].values if row[1] == datetime(2025, 10, 26, 2)]
    assert [(offset, utc.hour) for _, offset, utc in rows] == [("UTC+02:00", 0), ("UTC+01:00", 1)]


def test_no_text_becomes_a_formula():
    cells = [cell for sheet in opened() for row in sheet.iter_rows() for cell in row]
    suspects = [cell for cell in cells if str(cell.value).startswith("=")]
    assert len(suspects) == 5
    assert {cell.data_type for cell in suspects} == {"s"}


def test_the_same_plan_gives_the_same_bytes():
    assert plant_schedule(autumn_plan(), MARKET) == plant_schedule(autumn_plan(), MARKET)
    assert opened().properties.created == datetime(2025, 10, 26)


def test_an_open_gap_is_not_blamed_on_the_time_limit():
    plan = replace(autumn_plan(), solve=SolveResult.of(1.0, 0.03, gap_open=True))
    book = openpyxl.load_workbook(io.BytesIO(plant_schedule(plan, MARKET)))
    assert plan.solve == SolveResult("time_limit", 1.0, 0.03)
    assert ("Solve", "not proven, gap 3.00%") in [row[:2] for sheet in book for row in sheet.values]
