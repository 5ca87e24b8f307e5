"""The CPU time of a day with the demo's settings: `python -m tests.benchmarks.water_value_day`."""

import time
from datetime import date, timedelta

import numpy as np

from tests.models.water_value.days import day_of, demo, synthetic_history
from windhydro_pipeline.models.water_value import MODEL
from windhydro_pipeline.planning import State

LAST_DAY, DAYS = date(2025, 1, 15), 7


def main():
    portfolio, settings = demo()
    state = State.initial(portfolio)
    for minutes in (60, 15):
        history, seconds = synthetic_history(LAST_DAY, 372, minutes), []
        for back in range(DAYS):
            scenarios, outcome = day_of(portfolio, history, LAST_DAY - timedelta(back), minutes)
            began = time.process_time()
            for strategy in MODEL.strategies(settings):
                plan = MODEL.audited_plan(portfolio, scenarios, state, settings, strategy)
                MODEL.evaluate(portfolio, plan, scenarios, outcome, state, settings)
            seconds.append(time.process_time() - began)
        print(f"{minutes} minutes: mean {np.mean(seconds):.1f} s, longest {max(seconds):.1f} s")


if __name__ == "__main__":
    main()
