import numpy as np
import pandas as pd
import pytest

from tests.projects import DAY, ZONE, configure, day, days, publish, query, small_project
from windhydro_pipeline.pipeline.engine.ledger import Ledger
from windhydro_pipeline.pipeline.engine.runner import compute
from windhydro_pipeline.pipeline.engine.workers import InProcess
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.timeseries import TimeGrid


def run(folder, steps, wanted_days):
    ledger = Ledger(load_project(folder))
    list(compute(ledger, ledger.stale(dict.fromkeys(steps, tuple(wanted_days))), InProcess()))
    publish(folder)


def test_a_company_with_no_farm_and_no_regulating_prices_uses_every_forecast_and_is_not_flagged(tmp_path):
    small_project(tmp_path, planning__history_days=60, models__pumped_storage=None, wind_farms=None)
    dates = pd.date_range(day(-40), day(9)).strftime("%Y-%m-%d")
    pd.DataFrame({"date": dates, "Gas [EUR/therm]": np.arange(50) % 9}).to_csv(
        tmp_path / "gas.csv", index=False
    )
    inputs = {name: {"files": f"inputs/{name}.csv"} for name in ("spot_price", "wind_forecast")}
    inputs["wind_forecast"]["capacity_mw"] = 1000
    inputs |= {"regressor.gas": {"files": "gas.csv"}, "solar_forecast": {"files": "inputs/load.csv"}}
    configure(tmp_path, inputs=inputs, models__portfolio={"plants": ["lake"]}, market__zone="NO1")
    run(tmp_path, ["wind_model", "spot_model", "regulation_model", "scenarios", "reduced_scenarios"], [DAY])
    used = query(tmp_path, "SELECT substr(parameter, 6) FROM forecast_fits WHERE parameter LIKE 'used.%'")
    assert sorted(used) == [("holidays.NO",), ("regressor.gas",), ("solar_forecast",), ("wind_forecast",)]
    assert query(tmp_path, "FROM flags") == [] and query(tmp_path, "SELECT kept FROM reductions") == [(5,)]


def test_later_days_are_scored_by_lead_once_they_have_come(tmp_path):
    project = load_project(small_project(tmp_path, planning__history_days=30))
    steps = ["wind_model", "spot_model", "regulation_model", "scenarios", "real_prices", "forecast_scores"]
    run(tmp_path, steps, days(0, 2))
    leads = query(tmp_path, "FROM forecast_leads")
    assert [row[:2] for row in leads] == [(1, 3), (2, 2), (3, 1)]
    real = project.read_inputs()["spot_price"].on(TimeGrid.for_day(day(2), ZONE))
    issued = query(
        tmp_path, f"SELECT point FROM spot_forecasts WHERE day = '{DAY}' AND lead_days = 3 ORDER BY time_utc"
    )
    assert leads[2][2] == pytest.approx(np.abs(np.ravel(issued) - real).mean())
    ((mae, energy),) = query(
        tmp_path,
        "SELECT mae, energy FROM forecast_quality WHERE variable = 'spot_price' AND forecast = 'model'",
    )
    assert leads[0][2] == pytest.approx(mae) and 0 < energy < 2 * mae
