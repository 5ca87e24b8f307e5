import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.models.congestion.cases import days_of, demo
from tests.models.congestion.small import (
    FRIDAY,
    SATURDAY,
    SUNDAY,
    day_grid,
    random_fan,
    settings_for,
    three_plants,
)
from tests.real_data import REAL_DATA, needs_real_data, se2_history
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.evaluate.water import stored_mwh
from windhydro_pipeline.models.congestion import MODEL
from windhydro_pipeline.models.congestion.charts import charts
from windhydro_pipeline.models.display import StudyContext, StudyDay
from windhydro_pipeline.planning import Fan, Outcome, Scenarios, State
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.resources import DATA_DIR
from windhydro_pipeline.studies.congestion import reference_week
from windhydro_pipeline.studies.congestion import study as rolling
from windhydro_pipeline.studies.congestion.cases import skellefte_plants


def test_the_table_is_one_river_of_15_plants():
    river = Portfolio(hydro_plants=skellefte_plants())
    assert [len(plants) for plants in river.catchments()] == [15]
    assert river.hydro_plants["Gallejaur"].max_power_mw == pytest.approx(214, abs=0.2)
    assert river.hydro_plants["Finnfors"].max_volume_hm3 == pytest.approx(1.08)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("8208.0", "many", "line 2"), ("local_inflow_m3s", "q", "no column 'local_inflow")],
)
def test_a_damaged_table_is_refused(tmp_path, old, new, message):
    text = (DATA_DIR / "congestion" / "skellefte.csv").read_text(encoding="utf-8")
    (tmp_path / "plants.csv").write_text(text.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        skellefte_plants(tmp_path / "plants.csv")


def test_the_demo_fits_its_plants():
    assert MODEL.check(*demo()) == []


def test_the_study_carries_each_strategys_water_and_draws_three_charts():
    portfolio = three_plants()
    chosen, start = settings_for(portfolio, line_mw=75), State.initial(portfolio)
    fans = [random_fan(day_grid(day), 2, count=1) for day in (FRIDAY, SATURDAY, SUNDAY)]
    days = [StudyDay(portfolio, Scenarios.of(fan), Outcome(actual=fan), start, chosen) for fan in fans]
    study = rolling.study(StudyContext(lambda _: iter(days)))
    alone, together = json.loads(json.dumps(study.cases))
    assert together["curtailed_mwh"] < alone["curtailed_mwh"]
    # Had each day begun afresh, the water gained would not be that of the last state.
    rolled = rolling.roll_day(days[0], start, "uncoordinated")
    for day in days[1:]:
        expected = rolling.expected_end(rolled, day.scenarios)
        rolled = rolling.roll_day(day, rolled.evaluation.end_state, "uncoordinated", expected)
    state = rolled.evaluation.end_state
    price = sum(fan.spot_price.mean() for fan in fans) / 3
    assert alone["water_gained"] == pytest.approx(
        price * (stored_mwh(portfolio, state) - stored_mwh(portfolio, start))
    )
    assert study.tables["weeks"]["days"].tolist() == [3, 3]
    assert [len(chart.figure.data) for chart in study.charts] == [2, 3, 3]
    assert len(study.charts[0].figure.data[0].y) == 73
    assert charts({}, "UTC") == []


def test_the_study_plans_without_the_rest_of_the_day_before():
    portfolio = three_plants()
    chosen, start = settings_for(portfolio, line_mw=75), State.initial(portfolio)
    fan, today = (random_fan(day_grid(day), 2, count=1) for day in (FRIDAY, SATURDAY))

    def ends(flood_hour):
        inflows = {
            n: p.inflow_m3s + 20.0 * (np.arange(24) == flood_hour) for n, p in portfolio.hydro_plants.items()
        }
        given = StudyDay(portfolio, Scenarios.of(fan), Outcome(actual=fan, inflow_m3s=inflows), start, chosen)
        day = rolling.roll_day(given, start, "coordinated")
        return day.evaluation.end_state, rolling.expected_end(day, Scenarios.of(today))

    dry, morning, evening = map(ends, (None, 3, 18))
    assert evening[0] != dry[0] and evening[1] == dry[1] != morning[1]


def test_the_report_says_what_regulation_trades_gained():
    portfolio, fan = three_plants(), random_fan(day_grid(SUNDAY), 2, count=1)
    fan = Fan.of(
        fan.grid, fan.spot_price, fan.wind_mw, up_price=fan.spot_price + 30, down_price=fan.spot_price - 30
    )
    start, chosen = State.initial(portfolio), settings_for(portfolio, line_mw=75)
    given = StudyDay(portfolio, Scenarios.of(fan), Outcome(actual=fan), start, chosen)
    runs = {
        name: rolling.roll_day(given, start, name).evaluation.operation for name in MODEL.strategies(chosen)
    }
    tables = {
        table: pd.concat([run.tables[table].assign(strategy=name) for name, run in runs.items()])
        for table in ("shared_line", "owner_income")
    }
    gain = 30 * np.abs(runs["coordinated"].regulation_mw).sum()
    assert gain > 0 and f"Of that, {gain:+,.0f} is what regulation" in charts(tables, "UTC")[-1].caption


@needs_real_data
def test_the_skellefte_week_gives_the_reference_income():
    (case,) = reference_week.study(StudyContext(lambda _: iter(()), REAL_DATA)).cases
    assert case["objective"] == pytest.approx(4_169_463.72, rel=1e-8)


@needs_real_data
def test_coordination_cuts_curtailment_on_real_days_within_the_line():
    portfolio, chosen = demo()
    days = days_of(se2_history(portfolio.wind_farms), portfolio, chosen, date(2017, 3, 24), 3)
    alone, together = rolling.study(StudyContext(lambda _: days)).cases
    assert max(alone["highest_flow_mw"], together["highest_flow_mw"]) == pytest.approx(200, abs=1e-5)
    assert together["curtailed_mwh"] < alone["curtailed_mwh"] / 2
