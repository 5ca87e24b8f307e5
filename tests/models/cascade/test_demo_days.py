from datetime import date

import pandas as pd
import pytest

from tests.models.cascade.days import day_of, demo, synthetic_history
from windhydro_pipeline.models.cascade import MODEL
from windhydro_pipeline.models.cascade.charts import charts
from windhydro_pipeline.models.display import StudyContext, StudyDay
from windhydro_pipeline.planning import State
from windhydro_pipeline.studies.cascade.trade_off import study


@pytest.mark.parametrize(
    ("day", "minutes", "settlement"),
    [(date(2017, 3, 26), 60, "two_price"), (date(2025, 10, 26), 15, "single_price")],
)
def test_every_strategy_plans_and_operates_when_the_clocks_change(day, minutes, settlement):
    portfolio, settings = demo(settlement=settlement)
    scenarios, outcome = day_of(synthetic_history(day, day, minutes), portfolio, day, minutes, keep=8)
    state, plans, profit = State.initial(portfolio), {}, {}
    assert MODEL.check(portfolio, settings) == []
    for strategy in MODEL.chosen_strategies(settings):
        known = outcome.foreseen() if "perfect" in strategy else scenarios
        plans[strategy] = MODEL.audited_plan(portfolio, known, state, settings, strategy)
        profit[strategy] = MODEL.evaluate(portfolio, plans[strategy], known, outcome, state, settings).profit
    assert len(plans) == 7
    assert all(plan.solve.gap <= settings.gap for plan in plans.values())
    assert plans["coordinated"].solve.objective < plans["uncoordinated"].solve.objective
    for strategy in ("uncoordinated_risk", "coordinated_risk"):
        risk = plans[strategy].tables["payoff_risk"].iloc[0]
        assert risk.risk <= 0.99 * risk.neutral_risk + 0.01 or "least reachable" in plans[strategy].flags[0]
    tables = {
        name: pd.concat([p.tables[name].assign(strategy=s) for s, p in plans.items() if name in p.tables])
        for name in MODEL.tables
    }
    assert all(list(tables[name]) == [*columns, "strategy"] for name, columns in MODEL.tables.items())
    assert [len(chart.figure.data) for chart in charts(tables, "Europe/Stockholm")] == [4, 3]


def test_perfect_foresight_earns_its_objective_and_the_frontier_rises():
    (portfolio, settings), day = demo(trading_fee_per_mwh=0.5), date(2017, 6, 4)
    settings = settings.model_copy(update={"value_transit": False})
    scenarios, outcome = day_of(synthetic_history(day, day), portfolio, day, keep=5)
    state = State.initial(portfolio)
    plan = MODEL.audited_plan(portfolio, outcome.foreseen(), state, settings, "perfect_foresight")
    earned = MODEL.evaluate(portfolio, plan, scenarios, outcome, state, settings).profit
    assert earned == pytest.approx(plan.solve.objective, abs=0.01)

    cases = study(
        StudyContext(lambda _: iter([StudyDay(portfolio, scenarios, outcome, state, settings)]))
    ).cases
    for points in (cases[:6], cases[6:]):
        payoffs = [point["objective"] for point in points]
        assert payoffs == sorted(payoffs) and payoffs[0] < payoffs[-1]
        assert all(point["risk"] <= point["limit"] + 0.01 for point in points)
