"""The user's quantile forecasts, from the input series through the scenarios to bids and margins."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from tests.models.pumped_storage.cases import TIMEZONE, history_of, plant, run, synthetic
from windhydro_pipeline.forecast import ForecastSettings, fit_regulation, fit_spot, fit_wind
from windhydro_pipeline.planning import Scenarios
from windhydro_pipeline.scenarios import generate
from windhydro_pipeline.timeseries import Cutoff, Series, TimeGrid

DAY = date(2017, 1, 16)
LEVELS = (0, 50, 100)  # of no wind, the forecast and full output: far wider than any fit


@pytest.mark.parametrize("owner", ["", ".farm"])
def test_bids_and_margins_follow_the_users_quantiles(owner):
    grid, settings = TimeGrid.for_day(DAY, TIMEZONE), ForecastSettings()
    series = dict(synthetic(DAY))
    forecast_mw = 0.352 * series["wind_forecast"].on(grid)
    given_mw = {
        f"{level:02}": np.array([np.interp(level, LEVELS, (0, mw, 352)) for mw in forecast_mw])
        for level in range(5, 100, 5)
    }
    for level, mw in given_mw.items():
        series[f"wind_q{level}{owner}"] = Series.from_grid(grid, mw if owner else mw / 0.352)
    history = history_of(series, plant()).known(Cutoff(DAY, TIMEZONE))
    history = replace(history, capacity_mw={n: mw for n, mw in history.capacity_mw.items() if "." not in n})
    source = history.source("farm")
    fits = (
        fit_wind(history, [source], settings.wind),
        fit_spot(history, settings.spot),
        fit_regulation(history, settings.regulation),
    )
    full, point = (
        f.with_wind({"farm": 352 * f.wind_mw[source]}) for f in generate(history, grid, *fits, 1000, 1)
    )
    scenarios = Scenarios(full=full, reduced=full, point=point)
    keys = {"robustness": 0.9, "balancing": {"robustness": 0.75}, "reserve": {"quantile": 0.75}}
    plans = {
        s: run(plant(), scenarios, s, **keys)[0] for s in ("chance_constrained", "filter", "hydro_reserve")
    }
    margins = plans["hydro_reserve"].tables["reserve_margins"]
    found_mw = [
        (10, plans["chance_constrained"].schedule.wind["farm"].available_mw),
        (25, plans["filter"].schedule.net_mw),
        (25, forecast_mw - margins["deficit_mw"]),
        (75, forecast_mw + margins["surplus_mw"]),
    ]
    for level, wind_mw in found_mw:
        found = [
            np.interp(mw, (0, middle, 352), LEVELS) for mw, middle in zip(wind_mw, forecast_mw, strict=True)
        ]
        assert found == pytest.approx([level] * grid.size, abs=100 / len(full))  # one path
