"""A Monday of the paper's size: `python -m tests.benchmarks.congestion_paper_size [WIND_LEAVES] [--full]`.

Nine plants, 82 price scenarios sampled from SE2's history and 1,000 of wind. `--full` also solves the form
that repeats the later days for every leaf, which needs few wind leaves to end in reasonable time.
"""

import argparse
import resource
import time
from datetime import date

import numpy as np

from tests.models.congestion.cases import demo, scenarios_of
from tests.real_data import se2_history
from windhydro_pipeline.evaluate.audit import audit_plan
from windhydro_pipeline.models.congestion import MODEL
from windhydro_pipeline.models.congestion.formulation import base_plan, replan
from windhydro_pipeline.models.congestion.strategies import outlook, plan_on_trees
from windhydro_pipeline.models.congestion.trees import price_tree, wind_tree
from windhydro_pipeline.planning import State

MONDAY = date(2017, 1, 9)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wind_leaves", type=int, nargs="?", default=4)
    parser.add_argument("--price-leaves", type=int, default=82)
    parser.add_argument("--full", action="store_true")
    arguments = parser.parse_args()
    portfolio, settings = demo(
        price_tree={"max_leaves": arguments.price_leaves}, wind_tree={"max_leaves": arguments.wind_leaves}
    )
    history, state = se2_history(portfolio.wind_farms), State.initial(portfolio)
    scenarios = scenarios_of(history, MONDAY, 1000, spot={"method": "history", "window_days": 82})
    price_fan = scenarios.full.take(np.unique(scenarios.full.spot_price, axis=0, return_index=True)[1])

    began = time.process_time()
    prices = price_tree(price_fan, portfolio.market, settings.price_tree)
    wind = wind_tree(scenarios.full.total_wind_mw, scenarios.full.probability, settings.wind_tree)
    week, _ = outlook(portfolio, scenarios, state, settings, prices)
    print(
        f"{len(prices.tree.paths)} price leaves of {len(price_fan)}, {len(wind.tree.paths)} wind leaves",
        flush=True,
    )
    base = base_plan(week, prices, settings)
    if arguments.full:
        for in_full in (False, True):
            began = time.process_time()
            result = replan(week, prices, wind, base, settings, in_full=in_full).solution.result
            print(f"in full: {in_full}, {result.objective:,.0f}, {time.process_time() - began:.1f} s of CPU")
        return
    plan = plan_on_trees(week, prices, wind, scenarios.point.wind_mw, settings, "coordinated", base)
    findings = audit_plan(portfolio, state, scenarios, plan) + MODEL.audit(
        portfolio, plan, None, state, settings
    )
    print(plan.tables["scenario_trees"].to_string(index=False))
    print(f"objective {plan.solve.objective:,.0f}, gap {plan.solve.gap:.1e}, audit findings {findings}")
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{time.process_time() - began:.1f} s of CPU, {peak_mb:,.0f} MB at the peak")


if __name__ == "__main__":
    main()
