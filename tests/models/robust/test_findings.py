"""The paper's findings on its 30-bus system, by the hour."""

from dataclasses import replace
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest

from tests.models.robust.small import Day, highest_flows_mw, storage, thermal
from tests.real_data import REAL_DATA, needs_real_data
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.models.display import StudyContext
from windhydro_pipeline.models.robust import Budgets, Settings, rounding
from windhydro_pipeline.models.robust.search import Search
from windhydro_pipeline.models.robust.settings import check
from windhydro_pipeline.studies.robust.large_systems import LAYOUTS
from windhydro_pipeline.studies.robust.study import farm_sweep, ieee_118, large_bus_system, thirty_bus_system
from windhydro_pipeline.studies.robust.sweeps import SWEEPS


def hourly(**changes):
    return thirty_bus_system(period_minutes=60, branch_and_bound=False, **changes)


@cache
def case(number):
    return hourly().case(number).solve()


@pytest.mark.parametrize(("with_storage", "without"), [(1, 3), (2, 4)])
def test_pumped_storage_lowers_the_cost_by_more_than_the_gap(with_storage, without):
    dearer = case(without).solution.solve
    assert case(with_storage).solution.solve.objective < 0.99 * dearer.objective * (1 - dearer.gap)


def test_it_saves_more_when_hydro_is_not_on_agc():
    rows = {number: case(number).row("") for number in (1, 2, 3, 4)}
    assert rows[3]["objective"] / rows[1]["objective"] > rows[4]["objective"] / rows[2]["objective"]
    assert case(1).reserves()["hydro reserve (MWh)"] == 0 < case(2).reserves()["hydro reserve (MWh)"]


def test_it_widens_the_band_where_thermal_ramps_limit_it():
    def band_mw(stores):
        units = {"coal": thermal(ramp_up_mw_per_h=20, ramp_down_mw_per_h=20)}
        band = (
            Day([150] * 6, 50, 20, units=units, stores=stores, response_minutes=60).plan().tables["wind_band"]
        )
        return (band.high_mw - band.low_mw).mean()

    assert band_mw({}) == pytest.approx(20)
    assert band_mw({"lake": storage()}) > 25


def test_zero_budgets_give_the_deterministic_commitment():
    base = hourly(gap=0.001)
    certain = replace(base, day=base.day.certain()).solve().solution
    closed = hourly(gap=0.001, budgets=Budgets(up_farms=0, down_minutes=0)).solve().solution
    assert closed.operating_cost == pytest.approx(certain.operating_cost, rel=1e-3)
    assert np.array_equal(closed.policy.units_on[:5], certain.policy.units_on[:5])
    assert not closed.policy.band_up_mw.any() and not closed.policy.band_down_mw.any()


def test_the_promise_holds_with_a_line_at_its_limit_and_few_rows_added():
    system, found = case(2).system, case(2).solution
    highest_mw = highest_flows_mw(system.portfolio, system.settings, found.schedule, found.policy)
    limits_mw = system.settings.line_limit_scale * system.settings.network.limits_mw
    assert (highest_mw.T / limits_mw).max() == pytest.approx(1, abs=1e-6)
    assert case(2).promise()["fullest line, worst corner (%)"] == pytest.approx(100)
    assert found.line_rows < 0.05 * found.all_line_rows


def test_storage_falls_back_on_poorer_roundings_before_it_branches():
    coal = thermal(reserve_up_cost_per_mwh=50, cost_per_mw2h=0.05)
    lake = storage(pump_start_cost=50, turbine_start_cost=50)
    day = Day(
        [50] * 3 + [150] * 9, 40, 20, units={"coal": coal}, stores={"lake": lake}, branch_and_bound=False
    )
    with (
        patch.object(rounding, "_counts", side_effect=lambda *_: [np.ones(24)]) as infeasible,
        patch.object(Search, "_branch", side_effect=AssertionError("no dive found a plan")),
    ):
        assert day.plan().flags == () and infeasible.called


def test_a_larger_budget_costs_more_to_operate_and_less_in_all():
    sweep = replace(SWEEPS[0], levels=(0, 24), cases=(3,))
    closed, opened = sweep.rows(hourly(), lambda _: None)
    assert 0 < closed["economic_index"] < opened["economic_index"]
    assert opened["objective"] < closed["objective"]


def test_settings_name_what_is_wrong(tmp_path):
    system = hourly()
    buses = {name: bus for name, bus in system.settings.buses.items() if name != "g1"} | {"g2": 99}
    assert check(system.portfolio, system.settings.model_copy(update={"buses": buses})) == [
        "g1 has no bus; add it to buses",
        "buses puts g2 on bus 99, which the network does not have",
    ]
    with pytest.raises(ValueError, match=r"cannot read the MATPOWER file .*grid\.m"):
        Settings.model_validate({"peak_load_mw": 1, "network": "grid.m"}, context={"root": tmp_path})
    assert Settings.model_validate_json(system.settings.model_dump_json()) == system.settings
    with pytest.raises(InputError, match="--data"):
        ieee_118(StudyContext(days=iter))


@needs_real_data
def test_the_sweep_over_farms_has_both_cases_and_both_figures():
    context = StudyContext(days=iter, data_dir=REAL_DATA)
    study = farm_sweep(118, context, (6,), period_minutes=60)
    assert [(case["farms"], case["case_number"], case["periods"]) for case in study.cases] == [
        (6, 1, 24),
        (6, 2, 24),
    ]
    assert max(case["gap"] for case in study.cases) <= 0.005
    assert [len(chart.figure.data) for chart in study.charts] == [2, 2]


@needs_real_data
@pytest.mark.parametrize(("buses", "counts"), [(118, (52, 2, 2, 4)), (2736, (134, 4, 4, 72))])
def test_the_large_systems_have_the_papers_counts(buses, counts):
    system = large_bus_system(buses, StudyContext(days=iter, data_dir=REAL_DATA))
    kinds = ("thermal_units", "hydro_plants", "pumped_storage", "wind_farms")
    assert tuple(len(getattr(system.portfolio, kind)) for kind in kinds) == counts
    assert check(system.portfolio, system.settings) == []
    assert system.day.grid.size == 96
    fewest = large_bus_system(
        buses, StudyContext(days=iter, data_dir=REAL_DATA), LAYOUTS[buses].farm_counts[0]
    )
    assert len(fewest.portfolio.wind_farms) == {118: 6, 2736: 12}[buses]
    assert all(fewest.settings.buses.get(name, bus) == bus for name, bus in system.settings.buses.items())
