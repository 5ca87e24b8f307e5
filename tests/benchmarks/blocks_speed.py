"""The demo's `blocks` on real days: `python -m tests.benchmarks.blocks_speed`.

The targets are 3 s of CPU for an hourly day, and 8 s for quarter hours.
"""

import time
from itertools import product

from tests.benchmarks.portfolio_days import MARKETS, demo, real_day
from tests.benchmarks.portfolio_speed import DAYS
from windhydro_pipeline.models.portfolio import MODEL
from windhydro_pipeline.planning import State


def main():
    for (zone, day, minutes), end_condition in product(DAYS, ("targets", "water_values")):
        portfolio, settings = demo(MARKETS[zone], end_condition=end_condition)
        scenarios, _ = real_day(zone, day, portfolio.wind_farms, minutes=minutes)
        began = time.process_time()
        plan = MODEL.audited_plan(portfolio, scenarios, State.initial(portfolio), settings, "blocks")
        size = f"{scenarios.grid.size} periods, {len(plan.bids.blocks)} blocks"
        print(f"{zone} {day}, {end_condition}: {size}, CPU {time.process_time() - began:.1f} s", flush=True)


if __name__ == "__main__":
    main()
