import json
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
import yaml
from pydantic import ValidationError

from tests.builders import PAPER_STORAGE, grid_of
from tests.models.pumped_storage.cases import TIMEZONE, at, plant, run, synthetic_day
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.models.display import StudyContext, StudyDay
from windhydro_pipeline.models.pumped_storage import MODEL, Settings
from windhydro_pipeline.models.pumped_storage.charts import charts
from windhydro_pipeline.planning import Fan, State
from windhydro_pipeline.portfolio import Market, Portfolio, WindFarm
from windhydro_pipeline.resources import DATA_DIR
from windhydro_pipeline.studies.pumped_storage.study import study

STRATEGIES = MODEL.strategies(Settings())


def two_of_each(**market):
    small = {
        "turbine_mw": 40.0,
        "pump_mw": 0.0,
        "min_mwh": 10.0,
        "start_mwh": 50.0,
        "turbine_cost_per_mwh": 1.0,
    }
    return Portfolio(
        market=Market(trading_fee_per_mwh=0.1, imbalance_fee_per_mwh=1.15, **market),
        wind_farms={"north": WindFarm(capacity_mw=200), "east": WindFarm(capacity_mw=152)},
        pumped_storage={"lake": PAPER_STORAGE, "dam": PAPER_STORAGE.model_copy(update=small)},
    )


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(
    ("day", "minutes", "settlement", "premium"),
    [(date(2025, 3, 30), 60, "two_price", {}), (date(2025, 10, 26), 15, "single_price", None)],
)
def test_every_strategy_runs_and_its_accounts_add_up(strategy, day, minutes, settlement, premium):
    portfolio = two_of_each(settlement=settlement)
    scenarios, outcome = synthetic_day(portfolio, day, minutes)
    planned = State.initial(portfolio)
    real = planned.model_copy(update={"energy_mwh": {"lake": 603.0, "dam": 10.0}})
    keys = {"premium": premium, "daily_inflow_mwh": {"lake": 603, "dam": 100}, "reserve": {"search_days": 7}}
    plan, result = run(portfolio, scenarios, strategy, outcome, planned, real, **keys)
    tables = {**plan.tables, **result.operation.tables}
    for name, table in tables.items():
        assert list(table) == list(MODEL.tables[name])
    split = tables["revenue_split"]
    profit = split["wind_income"] - split["storage_cost"] - split["imbalance_cost"] - split["market_fees"]
    assert profit.to_numpy() == pytest.approx(result.settlement.profit)
    assert (split["market_fees"] >= 0).all()


@pytest.mark.parametrize("strategy", [s for s in STRATEGIES if s != "wind_only"])
def test_a_full_reservoir_at_minus_100_never_pumps_and_generates_at_once(strategy):
    wind_mw = [[100], [200], [300]]
    fan = Fan.of(grid_of(24), -100, {"farm": wind_mw}, up_price=-90, down_price=-300)
    actual = Fan.of(grid_of(24), -100, {"farm": 300}, up_price=-90, down_price=-300)
    plan, result = run(plant(start_mwh=603.0), fan, strategy, actual, daily_inflow_mwh={"lake": 603})
    for flows in (*plan.schedule.storage.values(), result.operation.schedule.storage["lake"]):
        assert np.minimum(flows.pump_mw, flows.turbine_mw).max() < 1e-9


@pytest.mark.parametrize(
    ("made_as", "audited_as", "finding"),
    [
        ("hydro_pumping", "point_forecast", "power is bought for pumping"),
        ("hydro_pumping", "point_forecast", "not the configured inflow"),
        ("hydro_pumping", "hydro_only", "lake: pumps at"),
        ("point_forecast", "filter", "above the farms' capacity"),
    ],
)
def test_the_audit_holds_each_function_to_its_own_rules(made_as, audited_as, finding):
    keys = {"daily_inflow_mwh": {"lake": 20}}
    plan, _ = run(plant(), Fan.of(grid_of(2), [10, 50], {"farm": [100, 350]}), made_as, **keys)
    findings = MODEL.audit(plant(), replace(plan, strategy=audited_as), None, at(0), Settings(**keys))
    assert finding in "; ".join(findings)


def test_the_audit_finds_a_reserve_that_was_sold():
    plan, _ = run(plant(), Fan.of(grid_of(2), [10, 50], {"farm": 100}), "hydro_pumping")
    promised = replace(plan, details=dict.fromkeys(plan.details, np.full((1, 2), 60.0)))
    findings = "; ".join(MODEL.audit(plant(), promised, None, at(0), Settings()))
    assert "sells its reserve" in findings
    assert "pumps into its reserve" in findings


def test_the_demo_is_valid_and_an_inflow_needs_its_plant():
    demo = yaml.safe_load((DATA_DIR / "demo" / "pumped_storage.yaml").read_text())
    settings = Settings(**demo.pop("models")["pumped_storage"])
    assert MODEL.check(Portfolio(**demo), settings) == []
    (problem,) = MODEL.check(Portfolio(**demo), settings.model_copy(update={"daily_inflow_mwh": {"pond": 1}}))
    assert "daily_inflow_mwh names pond" in problem


@pytest.mark.parametrize(
    "keys",
    [{"reserve": {"quantile": 75}}, {"reserve": {"quantile": "Best"}}, {"balancing": {"every_hours": 13}}],
)
def test_bad_settings_are_refused(keys):
    with pytest.raises(ValidationError):
        Settings(**keys)


def test_the_charts_show_what_the_day_has_so_far():
    scenarios, outcome = synthetic_day(plant())
    planned, operated = {name: [] for name in MODEL.tables}, {name: [] for name in MODEL.tables}
    for strategy in STRATEGIES:
        plan, result = run(plant(), scenarios, strategy, outcome, reserve={"search_days": 7})
        for rows, tables in ((planned, plan.tables), (operated, {**plan.tables, **result.operation.tables})):
            for name, table in tables.items():
                rows[name].append(table.assign(strategy=strategy))
    before, after = (
        charts(
            {n: pd.concat(t, ignore_index=True) if t else pd.DataFrame() for n, t in rows.items()}, TIMEZONE
        )
        for rows in (planned, operated)
    )
    assert [len(chart.figure.data) for chart in before] == [2, 1]
    assert [len(chart.figure.data) for chart in after] == [4, 1, 2, 2]
    deviation_mw = outcome.actual.total_wind_mw[0] - scenarios.point.total_wind_mw[0]
    assert after[0].figure.data[2].y[:-1] == pytest.approx(deviation_mw)


def test_the_study_settles_the_papers_cases():
    settings = Settings(daily_inflow_mwh={"lake": 603}, reserve={"search_days": 7})
    days = [StudyDay(plant(), *synthetic_day(plant(), date(2017, 1, d)), at(0), settings) for d in (16, 17)]
    result = study(StudyContext(lambda _: iter(days)))
    cases = {case["case"]: case for case in json.loads(json.dumps(result.cases, allow_nan=False))}
    revenue = {name: case["objective"] for name, case in cases.items()}
    assert revenue == pytest.approx({name: c["profit"] + c["water_value"] for name, c in cases.items()})
    at_spot = sum(float(d.outcome.actual.spot_price[0] @ d.outcome.actual.total_wind_mw[0]) for d in days)
    known = "perfect_price perfect_wind"
    for strategy in ("wind_only", "filter", "strategic"):
        assert revenue[f"{strategy} {known}"] == pytest.approx(at_spot)
    assert revenue[f"point_forecast {known}"] > revenue["point_forecast"] > revenue["wind_only"]
    assert revenue["wind_only"] == pytest.approx(at_spot - cases["wind_only"]["imbalance_cost"])
    assert cases["point_forecast premium"]["pumped_mwh"] == 0
    for name, penalties in (("paper", (9.33, 3.55)), ("paper_swapped", (3.55, 9.33))):
        case = cases[f"point_forecast penalties={name}"]
        assert case["imbalance_cost"] == pytest.approx(
            np.dot(penalties, (case["surplus_mwh"], case["deficit_mwh"]))
        )
    assert result.tables["Function A at spot (Table 1)"]["Paper, %"].iloc[-1] == pytest.approx(11.3, abs=0.05)
    assert len(result.charts) == 4


def test_the_study_needs_a_day():
    with pytest.raises(InputError, match="needs a day"):
        study(StudyContext(lambda _: iter(())))
