"""What `curve` is worth over a year: `python -m tests.benchmarks.portfolio_backtest se2-2017`.

Settings are chosen on se2-2016, and judged on se2-2017 and no1-2025. Each day starts from the configured
levels. `--cuts` swaps the demo's river for that of water_value, and ends each day on that model's cuts.
"""

import argparse
import time

import numpy as np
import pandas as pd
import yaml

from tests.benchmarks.portfolio_days import MARKETS, YEARS, demo, fragment, real_days
from windhydro_pipeline.models import get_model
from windhydro_pipeline.models.model import is_perfect
from windhydro_pipeline.models.portfolio import MODEL
from windhydro_pipeline.planning import State

BLOCK_DAYS = 7
WATER_VALUE = fragment("water_value")["models"]["water_value"]


def water_cuts(portfolio, scenarios, state):
    model, own = (
        get_model("water_value"),
        WATER_VALUE | {"farms": list(portfolio.wind_farms), "peak_load_mw": 0},
    )
    river = portfolio.select([*own["plants"], *own["farms"]])
    return model.plan(river, scenarios, state, model.settings(**own), "stochastic").cuts


def run_day(portfolio, scenarios, outcome, settings):
    state = State.initial(portfolio)
    if settings.end_condition == "cuts":
        state = state.model_copy(update={"cuts": water_cuts(portfolio, scenarios, state)})
    for strategy in MODEL.strategies(settings):
        began, seen = time.process_time(), outcome.foreseen() if is_perfect(strategy) else scenarios
        plan = MODEL.audited_plan(portfolio, seen, state, settings, strategy)
        result = MODEL.evaluate(portfolio, plan, seen, outcome, state, settings)
        money, grid = result.settlement, outcome.grid
        imbalance_mwh = grid.hours * (money.delivered_mw - money.sold_mw)
        yield {
            "day": grid.day,
            "minutes": grid.minutes,
            "strategy": strategy,
            "profit": result.profit_with_water,
            "imbalance_cost": imbalance_mwh @ money.spot_price - money.imbalance_cashflow.sum(),
            "imbalance_mwh": np.abs(imbalance_mwh).sum(),
            "water_left_mwh": result.water_left_mwh,
            "water_moved": abs(result.water_left_mwh) * result.water_price,
            "gap_open": plan.solve.status != "optimal",
            "flagged": bool(result.operation.flags),
            "gap": plan.solve.gap,
            "seconds": time.process_time() - began,
        }


def report(rows):
    print(
        rows.drop(columns=["day", "minutes", "gap", "seconds"]).groupby("strategy").sum().round().to_string()
    )
    profit = rows.pivot(index="day", columns="strategy", values="profit")
    uplift, distance = (
        (profit[name] - profit["separate"]).to_numpy() for name in ("curve", "perfect_foresight")
    )
    days = len(uplift)
    starts = np.random.default_rng(0).integers(days, size=(10_000, -(-days // BLOCK_DAYS), 1))
    draws = ((starts + np.arange(BLOCK_DAYS)) % days).reshape(len(starts), -1)[:, :days]
    totals = uplift[draws].sum(axis=1)
    print(f"{days} days; 95 % intervals from blocks of {BLOCK_DAYS} days; worst gap {rows.gap.max():.2%}")
    print("uplift", round(uplift.sum()), np.quantile(totals, [0.025, 0.975]).round())
    shares = np.quantile(totals / distance[draws].sum(axis=1), [0.025, 0.975]).round(3)
    print("share of the distance to perfect foresight", round(uplift.sum() / distance.sum(), 3), shares)
    print("CPU seconds a day, all strategies")
    print(rows.groupby(["minutes", "day"]).seconds.sum().groupby("minutes").agg(["median", "max"]).round(2))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("year", choices=YEARS)
    parser.add_argument("--every", type=int, default=1, help="take every nth day")
    parser.add_argument("--settings", type=yaml.safe_load, default={}, help="changes to the demo's, in YAML")
    parser.add_argument("--csv", help="where to keep the days' rows")
    parser.add_argument("--cuts", action="store_true")
    arguments = parser.parse_args()
    if arguments.cuts:
        arguments.settings |= {"plants": [*WATER_VALUE["plants"], "upper_lake"], "end_condition": "cuts"}
    portfolio, settings = demo(MARKETS[arguments.year[:3]], **arguments.settings)
    rows = []
    for scenarios, outcome in real_days(arguments.year, portfolio.wind_farms, arguments.every):
        rows += run_day(portfolio, scenarios, outcome, settings)
        if arguments.csv:
            pd.DataFrame(rows[-3:]).to_csv(arguments.csv, mode="a" if rows[3:] else "w", header=not rows[3:])
    report(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
