"""What `blocks` earns with rejections, with one group and with 8 blocks, on a backfilled project.

python -m tests.benchmarks.blocks_variants DIR [--every 4]

The project's settled days are cut into weeks. Each week is planned and run again under each variant, on the
stored scenarios, from the levels that `blocks` planned it on, and with its water valued at the end.
`--every N` takes only each Nth week, and scales the differences up. Nothing is stored.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from windhydro_pipeline.evaluate.evaluation import carried_on
from windhydro_pipeline.models.portfolio import MODEL
from windhydro_pipeline.pipeline.engine.ledger import Ledger
from windhydro_pipeline.pipeline.studies import project_days
from windhydro_pipeline.planning import State
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.store.generations import open_warehouse
from windhydro_pipeline.store.record import decode

SHARE = 0.05
STORED = "SELECT day, profit_with_water FROM daily_results WHERE model = 'portfolio' AND strategy = 'blocks'"


def without_the_best(bids, spot):
    best = bids.accepted(spot)
    return replace(bids, blocks=tuple(block for block in bids.blocks if block not in best))


# Changes to the market's rules, and what is left of the bids on a day with rejections.
VARIANTS = {
    "as configured": ({}, None),
    "best rejected, next may clear": ({}, without_the_best),
    "all rejected": ({}, lambda bids, _: bids.without_blocks()),
    "1 group": ({"max_block_groups": 1}, None),
    "8 blocks": ({"max_blocks_per_group": 8}, None),
}


def week_totals(days, start, rejected):
    """Each variant's cash and water. Until a variant leaves another's path, it shares that one's days."""
    plans, results, totals = {}, {}, dict.fromkeys(VARIANTS, 0.0)
    for name, (rules, reject) in VARIANTS.items():
        state, price_before = start, None
        for day in days:
            when, scenarios, outcome = day.scenarios.grid.day, day.scenarios, day.outcome
            plants = day.portfolio.model_copy(
                update={"market": day.portfolio.market.model_copy(update=rules)}
            )
            key, now = (when, str(rules), state.model_dump_json()), reject if when in rejected else None
            if key not in plans:
                plans[key] = MODEL.audited_plan(plants, scenarios, state, day.settings, "blocks")
            if (key, now) not in results:
                plan = plans[key]
                plan = replace(plan, bids=now(plan.bids, outcome.actual.spot_price[0])) if now else plan
                results[key, now] = MODEL.evaluate(plants, plan, scenarios, outcome, state, day.settings)
            result = results[key, now]
            totals[name] += carried_on(result, plants, state, price_before).profit_with_water
            state, price_before = result.end_state, result.water_price
    return totals


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1)
    given = parser.parse_args()
    ledger = Ledger(load_project(given.folder))
    with open_warehouse(ledger.project.output) as db:
        stored = dict(db.execute(f"{STORED} ORDER BY day").fetchall())
    dates = list(stored)
    weeks = [dates[first : first + 7] for first in range(0, len(dates), 7 * given.every)]
    sampled = [day for week in weeks for day in week]
    order = np.random.default_rng(0).permutation(len(sampled))
    rejected, totals = {sampled[k] for k in order[: max(1, round(SHARE * len(sampled)))]}, []
    for week in weeks:
        path = ledger.store.path(ledger.store.current("portfolio_plan", week[0]))
        start = State(**decode(path, payload=True).payload["blocks"]["state"])
        totals.append(
            week_totals(list(project_days(ledger, "portfolio", 7, week[0], week[-1])), start, rejected)
        )

    table = pd.DataFrame(totals)
    changes, scale = table.sub(table["as configured"], axis=0), len(dates) / len(sampled)
    figures = pd.DataFrame({"change": scale * changes.sum()})
    figures["standard error"] = scale * changes.std() * len(weeks) ** 0.5
    figures["total"] = sum(stored.values()) + figures.change
    print(f"{len(sampled)} of {len(dates)} days from {dates[0]}, {len(rejected)} of them with rejections")
    print(figures.to_string(float_format="{:,.0f}".format))


if __name__ == "__main__":
    main()
