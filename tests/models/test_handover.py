"""Work that one strategy hands to the next changes no plan."""

from dataclasses import replace
from datetime import date

import pytest

from tests.models.cascade.days import day_of, demo, synthetic_history
from windhydro_pipeline.models.cascade import MODEL
from windhydro_pipeline.models.handover import Handover
from windhydro_pipeline.planning import State


def test_a_result_goes_once_to_a_taker_with_the_same_inputs():
    shelf = Handover(2)
    for number in range(3):
        assert shelf.leave([number], lambda number=number: f"left {number}") == f"left {number}"
    taken = [shelf.take([number], lambda: "new") for number in (0, 1, 1, 2.5, 2)]
    assert taken == ["new", "left 1", "new", "new", "left 2"]


def test_a_risk_limited_plan_is_the_same_alone_and_after_the_neutral_one():
    day, (portfolio, settings) = date(2017, 3, 20), demo()
    scenarios, _ = day_of(synthetic_history(day, day, 60), portfolio, day, 60, keep=5)

    def plan(strategy, scenarios=scenarios):
        return MODEL.plan(portfolio, scenarios, State.initial(portfolio), settings, strategy)

    alone = plan("uncoordinated_risk")
    for before in (scenarios, replace(scenarios, inflow_m3s={"H5": 0 * scenarios.point.spot_price[0]})):
        plan("uncoordinated", before)
        assert plan("uncoordinated_risk").schedule.net_mw == pytest.approx(alone.schedule.net_mw, abs=0)
