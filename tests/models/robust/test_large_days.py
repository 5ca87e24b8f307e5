"""A large day of short steps starts from its hourly plan, and still proves its gap."""

import numpy as np
import pytest

from tests.builders import hydro
from tests.models.robust.small import RING, Day, highest_flows_mw, storage, thermal
from windhydro_pipeline.models.robust import search


def day(load, gap):
    units = {
        "coal": thermal(30, 90, min_power_mw=30, start_cost=200, ramp_up_mw_per_h=120),
        "gas": thermal(60, 80, min_power_mw=10, fixed_cost_per_h=150, initially_on=False),
    }
    return Day(
        load,
        20 + 10 * np.sin(np.arange(len(load))),
        5,
        units=units,
        hydro={"fall": hydro()},
        stores={"pond": storage()},
        minutes=15,
        network=RING,
        buses={"coal": 1, "gas": 7, "fall": 2, "pond": 3, "farm": 2},
        gap=gap,
    )


@pytest.mark.parametrize("gap", [1e-6, 0.01])
@pytest.mark.parametrize("load", [np.linspace(70, 150, 12), np.tile([60, 60, 60, 150], 3)])
def test_its_bound_and_plan_enclose_the_optimum(monkeypatch, load, gap):
    least, followed, follow = day(load, 1e-6).plan().solve.objective, [], search.Search.follow
    monkeypatch.setattr(search, "_MANY_COLUMNS", 0)
    monkeypatch.setattr(
        search.Search, "follow", lambda own, coarse: (follow(own, coarse), followed.append(own.bound))
    )
    plan = (made := day(load, gap)).plan()
    assert 0 < followed[0] <= least + 1e-6 <= plan.solve.objective + 0.01
    assert plan.solve.objective * (1 - gap) <= least + 0.01
    flows = highest_flows_mw(made.portfolio, made.settings, plan.schedule, made.policy(plan), 10)
    assert (flows <= made.settings.network.limits_mw[:, None] + 1e-4).all()
