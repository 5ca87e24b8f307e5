"""What `curve` is worth over a year, by `windhydro backfill` with the demo's plants and settings.

python -m tests.benchmarks.portfolio_backtest DIR se2-2017 [--state carried] [--end-condition targets]

DIR gets the project. Settings are chosen with portfolio_settings, on a year that is not judged here.
"""

import argparse
from pathlib import Path

import duckdb

from tests.benchmarks.backfill import timed
from tests.benchmarks.portfolio_days import YEARS
from tests.projects import configure
from tests.real_data import real_keys
from windhydro_pipeline.project.template import create_project

TOTALS = """
SELECT strategy, days, profit, profit_with_water, uplift, uplift_low, uplift_high,
    100 * captured_share AS captured_percent, imbalance_mwh, time_limits, 100 * max_gap AS max_gap_percent
FROM backtest
"""
SECONDS = """
SELECT minutes, count(*) AS days, median(seconds), max(seconds)
FROM (SELECT day, sum(seconds) AS seconds FROM solves GROUP BY day)
JOIN (SELECT DISTINCT day, minutes FROM bids) USING (day)
GROUP BY minutes
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("year", choices=["se2-2017", "no1-2025"])
    parser.add_argument("--state", choices=["independent", "carried"], default="independent")
    parser.add_argument("--end-condition", choices=["water_values", "targets"], default="water_values")
    parser.add_argument("--strategies", nargs="+", help="default: all four")
    given = parser.parse_args()
    create_project(given.folder)
    configure(given.folder, **real_keys(given.year[:3].upper()), planning__state=given.state)
    configure(given.folder, models__portfolio__end_condition=given.end_condition)
    if given.strategies:
        configure(given.folder, models__portfolio__strategies=given.strategies)
    first, last = YEARS[given.year]
    timed(
        "backfill",
        "backfill",
        "--project",
        given.folder,
        "--from",
        first,
        "--to",
        last,
        "--models",
        "portfolio",
    )
    with duckdb.connect(given.folder / "output" / "warehouse.duckdb", read_only=True) as db:
        for query in (TOTALS, SECONDS):
            print(db.sql(query).df().to_string(index=False, float_format="{:,.2f}".format))


if __name__ == "__main__":
    main()
