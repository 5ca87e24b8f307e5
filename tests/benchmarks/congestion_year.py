"""The demo's river rolled through 2017 on SE2: `python -m tests.benchmarks.congestion_year [DAYS]`."""

import sys
from datetime import date

import pandas as pd

from tests.models.congestion.cases import days_of, demo
from tests.real_data import se2_history
from windhydro_pipeline.models.display import StudyContext
from windhydro_pipeline.studies.congestion import study as rolling

WHOLE_DAYS = 364  # the real wind of 31 December is missing


def main(count=WHOLE_DAYS):
    portfolio, settings = demo()
    days = days_of(se2_history(portfolio.wind_farms), portfolio, settings, date(2017, 1, 1), count)
    study = rolling.study(StudyContext(lambda _: days, progress=lambda text: print(text, file=sys.stderr)))
    cases, weeks = pd.DataFrame(study.cases).set_index("case"), study.tables["weeks"]
    print(cases.T.to_string(float_format="{:,.4f}".format), *study.notes, sep="\n")
    weeks = weeks.pivot(index="week_of", columns="strategy", values="curtailed_mwh")
    before, after = weeks["uncoordinated"], weeks["coordinated"]
    binds = before > 1
    falls = binds & (after < before)
    print(f"The line binds in {binds.sum()} of {len(weeks)} weeks; curtailment falls in {falls.sum()}.")
    print(f"{cases['seconds'].sum() / count:.2f} s of CPU a day for both strategies, planned and operated")
    return study


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
