"""The default spot model beside the benchmark's published forecasts, refitted for every day."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.forecast import SpotSettings, fit_spot
from windhydro_pipeline.forecast.clock import HOURS
from windhydro_pipeline.models.display import Study, StudyContext
from windhydro_pipeline.studies.price_forecast.cases import MARKETS, PUBLISHED, Case, file_names, read_case
from windhydro_pipeline.timeseries import Cutoff

HISTORY_DAYS = 1456  # the longest window of the published forecasts
_OURS = "windhydro"
_CORRELATED_DAYS = 7


def study(context: StudyContext) -> Study:
    """Every market whose files are in the data folder. A case's `objective` is our mean absolute error."""
    folder = context.data_dir
    found = [market for market in MARKETS if folder and (folder / file_names(market)[0]).is_file()]
    read = {market: read_case(*map(context.data_file, file_names(market))) for market in found or ["NP"]}
    cases, rows = [], []
    for market, case in read.items():
        began = time.process_time()
        ours = forecasts(case, market, context.progress)
        seconds, own = time.process_time() - began, compared(case.test.assign(**{_OURS: ours}))
        rows += [{"market": market, **row} for row in own]
        result = {"case": market, "objective": own[0]["mae"], "gap": 0.0, "seconds": seconds}
        result |= {"days": len(ours) // HOURS, "mae": own[0]["mae"]}
        for row in own[1:]:
            name = row["forecast"].split()[0].lower()
            result |= {f"{name}_mae": row["mae"], f"{name}_p_value": row["p_value"]}
        cases.append(result)
    notes = [
        f"Each day is forecast from the {HISTORY_DAYS:,} days before it. p_value is that of a one-sided "
        "Diebold-Mariano test on the days' mean absolute errors: below 0.05, ours is the better forecast."
    ]
    if absent := [market for market in MARKETS if market not in read]:
        notes.append(f"Not run, for want of their files in epf/: {', '.join(absent)}.")
    return Study("Price forecasts on the open benchmark", cases, tuple(notes), {"errors": pd.DataFrame(rows)})


def forecasts(case: Case, market: str, progress: Callable[[str], None]) -> Floats:
    """The test period's hours, through the same cut and fit as a project's days."""
    settings, days = SpotSettings(holidays=MARKETS[market]), case.test.index[::HOURS].date
    points: list[float] = []
    for number, day in enumerate(days):
        if number % 50 == 0:
            progress(f"{market}: day {number + 1} of {len(days)}")
        points += fit_spot(case.history.known(Cutoff(day, "UTC", history_days=HISTORY_DAYS)), settings).point
    return np.array(points)


def compared(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Our errors, and then each published forecast's with the test of ours against it."""
    errors = {name: (table[name] - table.real).to_numpy().reshape(-1, HOURS) for name in (_OURS, *PUBLISHED)}
    daily = {name: np.abs(own).mean(axis=1) for name, own in errors.items()}
    return [
        {
            "forecast": name,
            "mae": float(daily[name].mean()),
            "rmse": float(np.sqrt(np.mean(own**2))),
            "p_value": None if name == _OURS else diebold_mariano(daily[_OURS], daily[name]),
        }
        for name, own in errors.items()
    ]


def diebold_mariano(ours: Floats, theirs: Floats) -> float:
    """The chance of so large a lead in daily losses if ours were no better, allowing for runs of days."""
    from statsmodels.regression.linear_model import OLS

    lead = theirs - ours
    if np.ptp(lead) == 0:
        return 0.5
    lags = min(_CORRELATED_DAYS, len(lead) // 4)
    fit = OLS(lead, np.ones(len(lead))).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    return float(ndtr(-fit.tvalues[0]))
