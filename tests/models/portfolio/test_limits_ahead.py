"""Limits that lie ahead, or that the level or the weather has put out of reach."""

from dataclasses import replace

import numpy as np
import pytest

from tests.builders import hydro
from tests.models.portfolio.cases import planned, settled, sold_mw
from tests.models.portfolio.test_water_values import DAY, VALUES, around, lake
from windhydro_pipeline.models.portfolio import MODEL, Settings
from windhydro_pipeline.planning import Fan, Outcome, Scenarios, State
from windhydro_pipeline.portfolio import Portfolio

HM3_A_DAY = 0.0864


@pytest.mark.parametrize(
    ("keys", "price", "end_hm3"),
    [
        # Six more days on which the licence takes 5 m³/s more than flows in.
        ({"start_volume_hm3": 4, "inflow_m3s": 3, "min_release_m3s": 8}, 300, 6 * 5 * HM3_A_DAY),
        # 25 hours of 30 m³/s come before the end of its first step.
        (
            {"restrictions": [{"from": "2017-01-18", "min_volume_hm3": 362}]},
            300,
            362 - 30 * HM3_A_DAY * 25 / 24,
        ),
        # Room for two days of inflow.
        (
            {
                "start_volume_hm3": 596,
                "restrictions": [{"from": "2017-01-17", "to": "2017-01-18", "max_power_mw": 0}],
            },
            20,
            600 - 2 * 30 * HM3_A_DAY,
        ),
    ],
    ids=["licence", "summer level", "outage"],
)
def test_a_lake_with_a_given_value_prepares_for_the_days_ahead(keys, price, end_hm3):
    portfolio = Portfolio(hydro_plants={"lake": lake(water_value_per_mwh=45, **keys)})
    plan = planned(portfolio, around(price, spread=2), "separate", **VALUES)
    assert plan.schedule.hydro["lake"].volume_hm3[-1] == pytest.approx(end_hm3, abs=0.01)


def operated(portfolio, volumes, inflow_m3s, model_keys=VALUES):
    state = State.initial(portfolio)
    state = state.model_copy(update={"volume_hm3": state.volume_hm3 | volumes})
    inflows = {name: np.full(DAY.size, flow) for name, flow in inflow_m3s.items()}
    scenarios, settings = replace(Scenarios.of(around(30)), inflow_m3s=inflows), Settings(**model_keys)
    plan = MODEL.audited_plan(portfolio, scenarios, state, settings, "curve")
    outcome = Outcome(actual=Fan.of(DAY, 30), inflow_m3s=inflows)
    return plan, MODEL.evaluate(portfolio, plan, scenarios, outcome, state, settings).operation


def test_a_measured_level_above_a_dated_maximum_comes_down_through_the_turbine():
    plant = lake(start_volume_hm3=300, water_value_per_mwh=45, restrictions=[{"max_volume_hm3": 357}])
    plan, operation = operated(Portfolio(hydro_plants={"lake": plant}), {"lake": 360.0}, {})
    flows = operation.schedule.hydro["lake"]
    assert flows.spill_m3s.max() < 1e-3
    assert flows.volume_hm3[-1] <= 357 + 1e-5
    assert "lake starts 3 hm³ above its max_volume_hm3 of 357, and is drawn down" in plan.flags


@pytest.mark.parametrize(
    ("keys", "inflow_m3s", "flag"),
    [
        ({"max_volume_hm3": 0, "start_volume_hm3": 0, "min_release_m3s": 12}, 8, "less than its minimum"),
        ({"start_volume_hm3": 9, "restrictions": [{"max_release_m3s": 100}]}, 150, "more than its limit"),
        ({"start_volume_hm3": 9, "max_spill_m3s": 10}, 150, "more than its limit"),
    ],
)
def test_a_drought_or_a_flood_at_one_plant_is_flagged_and_the_company_still_bids(keys, inflow_m3s, flag):
    portfolio = Portfolio(
        hydro_plants={"lake": lake(water_value_per_mwh=20), "small": hydro(inflow_m3s=40, **keys)}
    )
    plan, _ = operated(portfolio, {}, {"small": inflow_m3s})
    assert any(text.startswith("on the expected inflow, small") and flag in text for text in plan.flags)
    assert sold_mw(plan, 30).min() > 80


@pytest.mark.parametrize("line", [False, True])
def test_a_rising_head_does_not_break_a_derating_or_an_export_limit(line):
    head = {"forebay_m": (90, 0.2), "tailrace_m": (30, 0.01), "productivity_mw_per_m3s_m": 0.009}
    plant = {
        "head": head | {"max_discharge_m3s": 100},
        "max_volume_hm3": 20,
        "start_volume_hm3": 8,
        "inflow_m3s": 200,
    }
    limit = {"connections": {"line": {"export_limit_mw": 40}}} if line else {}
    portfolio = Portfolio(
        hydro_plants={"pond": plant | {"restrictions": [{"max_power_mw": 40}] * (not line)}}
    )
    plan = planned(portfolio, fan := around(30), **limit)
    delivered_mw = settled(portfolio, plan, fan, Fan.of(DAY, 30), **limit).settlement.delivered_mw
    assert delivered_mw == pytest.approx([40] * 24, rel=0.02)
