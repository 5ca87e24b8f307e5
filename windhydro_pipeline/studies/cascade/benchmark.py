"""The benchmark: the paper's system on scenarios from a folder.

It has four segments a curve, 100 $ a start, ramps on paired units only, a balancing price of 30 $/MWh and no
value on water in transit.
"""

import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.models.cascade.case import Case
from windhydro_pipeline.models.cascade.solve import Solver
from windhydro_pipeline.models.display import Study, StudyContext
from windhydro_pipeline.planning import Fan
from windhydro_pipeline.scenarios.markov_wind import pattern
from windhydro_pipeline.scenarios.parametric import GrowingError
from windhydro_pipeline.studies.cascade.cases import (
    CAPACITY_MW,
    PAIRS,
    START,
    day_ahead_prices,
    paper_case,
    paper_portfolio,
)
from windhydro_pipeline.timeseries import TimeGrid
from windhydro_pipeline.timeseries.power_curve import share_at_speed

BALANCING_PRICE = 30.0
# Hydro alone is a small problem, so it is solved all but exactly.
GAPS = {"uncoordinated": 1e-6, "coordinated": 0.005}


def study(context: StudyContext) -> Study:
    """The cases `uncoordinated` and `coordinated` for `prices.csv` and `wind_mw.csv` in the data folder."""
    fan, cases = read_fan(context.data_file("prices.csv"), context.data_file("wind_mw.csv")), []
    for name in GAPS:
        context.progress(f"solving {name}")
        cases.append(_row(name, benchmark_case(fan, name)))
    note = f"{len(fan)} scenarios of {fan.grid.size} steps. Money is in $, and seconds are CPU time."
    return Study("Cascade benchmark", cases, (note,))


def benchmark_case(fan: Fan, name: str) -> Case:
    """Only paired units have ramp limits."""
    pairs = PAIRS if name == "coordinated" else {}
    return paper_case(
        paper_portfolio(pairs), fan, pairs=pairs, balancing_price=BALANCING_PRICE, gap=GAPS[name]
    )


def synthetic_fan(seed: int, count: int = 30) -> Fan:
    """Scenarios like the benchmark's: the paper's daily wind pattern, with errors that are not truncated."""
    rng, grid = np.random.default_rng(seed), TimeGrid(START, 10, 144)
    speed_ms = 9.1 * pattern(grid.hours * np.arange(grid.size), 0.34, 24, 24)
    error = GrowingError(first=0.03, last=0.11, truncation=10)
    wind = {
        name: farm.capacity_mw * share_at_speed(farm, speed_ms * (1 + error.draw(count, grid.size, rng)))
        for name, farm in paper_portfolio().wind_farms.items()
    }
    prices = day_ahead_prices(np.arange(24.0)) * (1 + 0.045 * rng.standard_normal((count, 24)))
    return Fan.of(grid, np.repeat(prices, 6, axis=1), wind)


def read_fan(prices_csv: Path, wind_csv: Path) -> Fan:
    """Equally likely scenarios: hourly prices, and each farm's wind in equal steps of those hours."""
    scenarios, prices = _read(prices_csv, "hour", ["price"])
    wind_scenarios, wind = _read(wind_csv, "step", list(CAPACITY_MW))
    if scenarios != wind_scenarios:
        raise InputError(f"{prices_csv} and {wind_csv} must have the same scenarios")
    hours, steps = prices["price"].shape[1], wind["W1"].shape[1]
    if steps % hours or 60 % (steps // hours):
        raise InputError(
            f"{wind_csv} has {steps} steps, which do not divide {hours} hours into whole minutes"
        )
    if min(paths.min() for paths in wind.values()) < 0:
        raise InputError(f"{wind_csv} has negative wind; give each farm's available power in MW")
    grid = TimeGrid(START, 60 * hours // steps, steps)
    return Fan.of(grid, np.repeat(prices["price"], steps // hours, axis=1), wind)


def _read(path: Path, position: str, columns: list[str]) -> tuple[list[float], dict[str, Floats]]:
    """The scenarios' numbers, and each column as scenarios x positions."""
    wanted = ["scenario", position, *columns]
    try:
        table = pd.read_csv(path)
    except ValueError as error:
        raise InputError(f"{path} is not a CSV file with the columns {', '.join(wanted)}: {error}") from None
    if table.empty or not set(wanted) <= set(table):
        raise InputError(f"{path} needs rows with the columns {', '.join(wanted)}")
    table = table[wanted].apply(pd.to_numeric, errors="coerce").astype(float)
    if len(bad := np.argwhere(~np.isfinite(table.to_numpy()))):
        raise InputError(f"{path}, row {bad[0][0] + 2}: {wanted[bad[0][1]]} must be a number")
    table = table.sort_values(wanted[:2])
    scenarios, size = table.scenario.unique().tolist(), table[position].nunique()
    for scenario, rows in table.groupby("scenario"):
        if not np.array_equal(rows[position], table[position].min() + np.arange(size)):
            raise InputError(
                f"{path}: scenario {scenario:g} must have each of the {size} {position}s once, without gaps"
            )
    return scenarios, {column: table[column].to_numpy().reshape(-1, size) for column in columns}


def _row(name: str, case: Case) -> dict[str, Any]:
    began = time.process_time()
    solution = Solver(case).neutral
    seconds, result = time.process_time() - began, solution.result
    bids = zip(case.sellers, solution.decision.wind_bid_mw, strict=True)
    wind = sum(float(case.fan.probability @ seller.payoff(bid)) for seller, bid in bids)
    row = {"case": name, "objective": result.objective, "gap": result.gap, "seconds": seconds}
    return row | {"status": result.status, "hydro": result.objective - wind if case.sellers else None}
