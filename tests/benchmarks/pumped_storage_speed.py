"""A day's function A plan against the same day in PyPSA: `python -m tests.benchmarks.pumped_storage_speed`.

It needs `pip install pypsa` and the SE2 data. Both sides build and solve with HiGHS on one thread, after one
unmeasured day, and must agree on the profit to the cent.
"""

import logging
import time
import warnings
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pypsa

from tests.builders import PAPER_STORAGE
from tests.models.pumped_storage.cases import TIMEZONE, plant
from tests.real_data import se2_history
from windhydro_pipeline.models.pumped_storage import Settings, plan
from windhydro_pipeline.planning import Fan, Scenarios, State
from windhydro_pipeline.timeseries import TimeGrid

DAYS = [date(2017, 3, 26), date(2017, 10, 29), *(date(2017, 1, 16) + timedelta(42 * n) for n in range(8))]
TARGET = 20


def with_windhydro(grid, price, wind_mw):
    portfolio, scenarios = plant(), Scenarios.of(Fan.of(grid, price, {"farm": wind_mw}))
    return plan(portfolio, scenarios, State.initial(portfolio), Settings()).solve.objective


def with_pypsa(grid, price, wind_mw):
    network, store = pypsa.Network(), PAPER_STORAGE
    network.set_snapshots(range(grid.size))
    network.add("Bus", "site")
    network.add("Generator", "wind", bus="site", p_nom=1, p_min_pu=wind_mw, p_max_pu=wind_mw)
    network.add("Generator", "market", bus="site", p_nom=1e4, p_min_pu=-1, p_max_pu=0, marginal_cost=price)
    network.add(
        "StorageUnit",
        "lake",
        bus="site",
        p_nom=store.turbine_mw,
        p_min_pu=-store.pump_mw / store.turbine_mw,
        max_hours=store.capacity_mwh / store.turbine_mw,
        efficiency_store=store.pump_efficiency,
        efficiency_dispatch=store.turbine_efficiency,
        state_of_charge_set=pd.Series([np.nan] * (grid.size - 1) + [0.0]),
    )
    network.optimize(
        solver_name="highs", io_api="direct", solver_options={"threads": 1, "output_flag": False}
    )
    return -network.objective


def main():
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    history, seconds = se2_history(plant().wind_farms), []
    for day in (DAYS[-1], *DAYS):
        grid = TimeGrid.for_day(day, TIMEZONE)
        inputs = grid, history["spot_price"].on(grid), history.wind_mw("farm", "wind_actual").on(grid)
        profits, spent = [], []
        for solve in (with_windhydro, with_pypsa):
            began = time.process_time()
            profits.append(solve(*inputs))
            spent.append(time.process_time() - began)
        if abs(profits[0] - profits[1]) > 0.005:
            raise SystemExit(f"{day}: windhydro earns {profits[0]:.2f} and PyPSA {profits[1]:.2f}")
        seconds.append(spent)
    ours, theirs = np.median(seconds[1:], axis=0)
    print(f"{len(DAYS)} days agree. Median CPU: {1000 * ours:.1f} ms, and PyPSA {pypsa.__version__}")
    print(f"{1000 * theirs:.0f} ms: {theirs / ours:.0f} times faster (target {TARGET})")
    raise SystemExit(int(theirs / ours < TARGET))


if __name__ == "__main__":
    main()
