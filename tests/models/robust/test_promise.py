"""Any wind inside the band can be balanced by the policy within all line limits."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.models.robust.small import RING, Day, highest_flows_mw, thermal
from windhydro_pipeline.models.robust import MODEL
from windhydro_pipeline.models.robust.power_flow import PowerFlow

UNITS = {"coal": thermal(20, min_power_mw=10, fixed_cost_per_h=50), "gas": thermal(40), "oil": thermal(60)}


def ring(farm_buses, error=20, **keys):
    buses = {"coal": 1, "gas": 3, "oil": 7} | {f"farm{k}": bus for k, bus in enumerate(farm_buses)}
    winds = {f"farm{k}": [30, 25 + 5 * k] for k in range(len(farm_buses))}
    return Day([200, 260], winds, error, units=UNITS, network=RING, buses=buses, **keys)


@settings(max_examples=12)
@given(st.lists(st.sampled_from([1, 2, 3, 7]), min_size=1, max_size=3), st.floats(1, 25), st.booleans())
def test_no_line_is_overloaded_at_any_corner_or_at_random_points(farm_buses, error, load_errs):
    day = ring(farm_buses, error).with_load_errors([-error * load_errs, error * load_errs])
    plan = day.plan()
    highest_mw = highest_flows_mw(day.portfolio, day.settings, plan.schedule, day.policy(plan))
    assert (day.settings.network.limits_mw + 1e-4 >= highest_mw.T).all()
    worst_mw = PowerFlow(day.portfolio, day.settings).worst_mw(plan.schedule, day.policy(plan))
    assert (highest_mw <= worst_mw + 1e-6).all()
    assert highest_mw == pytest.approx(worst_mw, abs=0.1 * error if len(farm_buses) + load_errs > 1 else 1e-6)


def test_with_one_farm_a_line_is_used_exactly_to_its_limit():
    network = {
        "load_mw": {1: 0, 2: 1},
        "lines": [{"from_bus": 1, "to_bus": 2, "reactance_pu": 1, "limit_mw": 47}],
    }
    day = Day([100], 40, 20, network=network, buses={"farm": 1, "coal": 2})
    plan = day.plan()
    assert (day.policy(plan).band_up_mw[0, 0], day.policy(plan).band_down_mw[0, 0]) == pytest.approx((7, 20))
    assert plan.tables["line_loading"].iloc[0][["flow_mw", "worst_mw"]].tolist() == pytest.approx([40, 47])


@pytest.mark.parametrize("farm_buses", [[2], [2, 7], [1, 2, 3]])
def test_lazy_and_full_line_limits_agree(farm_buses):
    lazy, full = (ring(farm_buses, lazy_lines=lazy).plan().solve.objective for lazy in (True, False))
    assert lazy == pytest.approx(full, rel=2e-6)
    assert lazy > 1.01 * ring(farm_buses, line_limit_scale=100).plan().solve.objective


def test_the_audit_finds_a_band_that_the_lines_cannot_carry():
    tight, loose = ring([2, 7]), ring([2, 7], line_limit_scale=100)
    findings = MODEL.audit(tight.portfolio, loose.plan(), None, tight.state, tight.settings)
    assert any("over its limit" in finding for finding in findings)


@pytest.mark.parametrize(
    ("key", "finding"),
    [
        ("band_down_mw.farm", "upward reserve does not cover"),
        ("band_up_mw.farm", "longer than its budget"),
        ("reserve_up_mw.coal", "coal: ramps too fast"),
        ("reserve_up_mw.coal", "coal: reserve beyond its response time"),
        ("load_up_mw", "upward reserve does not cover"),
        ("reserve_down_mw.coal", "coal: output or reserve beyond its limits"),
    ],
)
def test_the_audit_finds_a_tampered_policy(key, finding):
    unit = thermal(min_power_mw=40, ramp_up_mw_per_h=25)
    day = Day([100] * 2, 40, 10, units={"coal": unit}, budgets={"up_hours": 1})
    plan = day.plan()
    tampered = replace(plan, details={**plan.details, key: np.full(2, 30.0)})
    assert finding in " ".join(MODEL.audit(day.portfolio, tampered, None, day.state, day.settings))
