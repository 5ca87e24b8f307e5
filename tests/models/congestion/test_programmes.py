from dataclasses import replace

import numpy as np
import pyomo.core as pyo
import pytest

from tests.builders import hydro
from tests.models.congestion.small import (
    FRIDAY,
    SATURDAY,
    SUNDAY,
    day_grid,
    one_plant,
    random_fan,
    run,
    settings_for,
    three_plants,
    with_farm,
)
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.congestion import plan
from windhydro_pipeline.models.congestion.formulation import base_plan, replan
from windhydro_pipeline.models.congestion.stations import RiverColumns
from windhydro_pipeline.models.congestion.strategies import outlook
from windhydro_pipeline.models.congestion.trees import price_tree, wind_tree
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.river import add_river
from windhydro_pipeline.optimize.turbine import add_turbine
from windhydro_pipeline.planning import Fan, Scenarios, State

PEAK = np.r_[np.full(6, 40.0), np.full(18, 30.0)]


def inputs(portfolio, settings, fan):
    prices = price_tree(fan, portfolio.market, settings.price_tree)
    week, _ = outlook(portfolio, Scenarios.of(fan), State.initial(portfolio), settings, prices)
    return week, prices, wind_tree(fan.total_wind_mw, fan.probability, settings.wind_tree)


def planned(portfolio, fan, strategy="coordinated", **keys):
    return plan(
        portfolio, Scenarios.of(fan), State.initial(portfolio), settings_for(portfolio, **keys), strategy
    )


def one_long_programme(portfolio, grid, price, line_mw):
    """Several days on one grid, with no hand-over between them."""
    plants, model = portfolio.hydro_plants, pyo.ConcreteModel()
    inflow = {name: np.full(grid.size, plant.inflow_m3s) for name, plant in plants.items()}
    add_river(model, portfolio, grid, State.initial(portfolio), inflow)
    model.turbine = pyo.Block(list(plants))
    for r, plant in plants.items():
        add_turbine(
            model.turbine[r], plant.curve_points(), {t: model.discharge_m3s[r, t] for t in grid.steps}
        )
        model.volume_hm3[r, grid.size - 1].fix(plant.start_volume_hm3)
    power = {r: model.turbine[r].power_mw for r in plants}
    model.line = pyo.Constraint(grid.steps, rule=lambda _, t: power["up"][t] + power["mid"][t] <= line_mw)
    sales = sum(price[t] * power[r][t] for r in plants for t in grid.steps)
    model.sales = pyo.Objective(expr=sales, sense=pyo.maximize)
    return Problem(model).solve().objective


@pytest.mark.parametrize("day", [FRIDAY, SATURDAY, SUNDAY])
def test_handing_over_to_the_later_days_equals_one_long_programme(day):
    portfolio, fan = three_plants(), random_fan(day_grid(day), 1, count=1)
    settings = settings_for(portfolio, line_mw=70)
    week, prices, _ = inputs(portfolio, settings, fan)
    found = base_plan(replace(week, transit_price=0.0), prices, settings).solution.result.objective
    price = np.r_[prices.spot, week.later_price]
    assert found == pytest.approx(
        one_long_programme(portfolio, fan.grid.part(0, len(price)), price, 70), abs=0.2
    )


def test_each_branch_of_a_tree_gets_the_water_of_its_own_past():
    portfolio = with_farm(
        {
            "up": hydro(
                downstream="low", delay_minutes=90, max_volume_hm3=50, start_volume_hm3=20, inflow_m3s=30
            ),
            "low": hydro(max_volume_hm3=0, start_volume_hm3=0),
        }
    )
    settings = settings_for(portfolio)
    spot = np.random.default_rng(2).uniform(10, 90, (6, 24))
    spot[:3, :8] = spot[0, :8]
    week, prices, _ = inputs(portfolio, settings, Fan.of(day_grid(), spot, {"farm": 0}))
    solved = base_plan(week, prices, settings)
    river, values, paths = solved.river, solved.solution.values, solved.tree.paths
    up, low = (values[river.discharge] + values[river.spill])[:, paths]
    assert len(np.unique(up.round(), axis=0)) > 1
    assert low[:, 2:] == pytest.approx((up[:, :-2] + up[:, 1:-1]) / 2, abs=1e-6)
    assert values[river.volume][0, paths] == pytest.approx(20 + 0.0036 * (30 - up).cumsum(axis=1))


def test_quarter_hours_hand_over_all_their_water():
    # With straight curves and one price, income is the energy of the inflow, whatever the steps.
    portfolio = three_plants()
    straight = {r: p.model_copy(update={"curve": p.curve[::2]}) for r, p in portfolio.hydro_plants.items()}
    portfolio = portfolio.model_copy(update={"hydro_plants": straight})
    result = planned(portfolio, Fan.of(day_grid(FRIDAY, 15), 10, {"farm": 0}), "uncoordinated").solve
    in_transit_mwh = 45 * (1540 * 1.0 + 75 * 0.5) / 60
    assert result.objective == pytest.approx(10 * (72 * 0.5 * (45 + 45 + 50) + in_transit_mwh), abs=0.1)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_shared_later_days_reach_the_optimum_of_the_full_form(seed):
    portfolio = three_plants(min_release_m3s=5, max_spill_m3s=30)
    settings = settings_for(portfolio, line_mw=75, gap=1e-7, wind_tree={"max_leaves": 2})
    week, prices, wind = inputs(portfolio, settings, random_fan(day_grid(FRIDAY), seed))
    base = base_plan(week, prices, settings)
    shared = replan(week, prices, wind, base, settings)
    in_full = (
        base_plan(week, prices, settings, in_full=True),
        replan(week, prices, wind, base, settings, in_full=True),
    )
    for short, full in zip((base, shared), in_full, strict=True):
        assert len(short.copies) < len(full.copies) == len(full.tree.paths)
        assert short.solution.result.objective == pytest.approx(full.solution.result.objective, rel=2e-7)

    best = in_full[1].solution.result.objective
    hurried = replan(
        week, prices, wind, base, settings.model_copy(update={"time_limit_s": 1e-9})
    ).solution.result
    assert hurried.status == "time_limit"
    assert hurried.objective < best <= hurried.objective * (1 + hurried.gap) + 1e-6


def test_a_huge_penalty_does_not_loosen_the_gap_on_the_income():
    portfolio, far = three_plants(), {SUNDAY: {"far": 900}}
    portfolio = with_farm(portfolio.hydro_plants | {"far": hydro(max_volume_hm3=900)})
    settings = settings_for(portfolio, line_mw=75, week_end_volume_hm3=far)
    week, prices, _ = inputs(portfolio, settings, random_fan(day_grid(FRIDAY), 1))
    short, full = (
        base_plan(week, prices, settings, in_full=x).solution.result.objective for x in (False, True)
    )
    income = full + week.penalty * 895 * portfolio.mwh_per_hm3("far")
    assert full - short <= settings.gap * income


def test_a_solvers_rounding_is_not_taken_for_a_station_off_its_curve():
    portfolio = three_plants()
    settings = settings_for(portfolio)
    week, prices, _ = inputs(portfolio, settings, random_fan(day_grid(), 1, count=1))
    solved = base_plan(week, prices, settings)
    values = solved.solution.values.copy()
    values[solved.river.discharge] += 1e-4
    assert not solved.river.off_curve(values).any()
    values[solved.river.segments[1][7]] = [0, 10]
    assert np.argwhere(solved.river.off_curve(values)).tolist() == [[1, 7]]


def test_holding_stations_to_their_curves_ends_whatever_the_solver_returns(monkeypatch):
    monkeypatch.setattr(
        RiverColumns, "off_curve", lambda river, _: np.ones(river.discharge.shape, dtype=bool)
    )
    made = planned(one_plant(), Fan.of(day_grid(), PEAK, {"farm": 0}))
    assert made.solve.objective == pytest.approx(300 * 40)


def test_the_base_plan_takes_the_dearest_hours_within_the_line_and_the_load():
    made = planned(
        one_plant(), Fan.of(day_grid(), PEAK, {"farm": 0}), "uncoordinated", line_mw=30, local_load_mw=10
    )
    assert made.schedule.hydro["up"].power_mw[:6] == pytest.approx([40] * 6)
    assert made.solve.objective == pytest.approx(240 * 40 + 60 * 30)


def test_a_bid_never_falls_with_price_although_a_node_that_knew_the_day_would():
    # Alone, the first path would sell in hour 0 at 20, and the second would keep its water at 30.
    spot = np.zeros((2, 24))
    spot[:, :2] = [[20, 10], [30, 50]]
    made = planned(one_plant(inflow_m3s=100 / 24), Fan.of(day_grid(), spot, {"farm": 0}), "uncoordinated")
    assert made.solve.objective == pytest.approx(50 * (10 + 50) / 2)
    assert made.bids.volumes_mw[0] == pytest.approx([0, 0])


def test_the_least_wind_bounds_the_paid_reduction_and_regulation_does_the_rest():
    wind = {"farm": [[10] * 24, [30] * 24]}
    spot_only = planned(one_plant(), Fan.of(day_grid(), PEAK, wind))
    assert spot_only.details["line_mw"][:6, 0] == pytest.approx([40] * 6)
    assert spot_only.solve.objective == pytest.approx(300 * 40 + 60 * (15 - 10))

    # Buying back at 5 and selling again at 35 beats the service price: 10 MW in low wind, 30 in high.
    down, up = np.where(PEAK > 30, 5, PEAK), np.where(PEAK > 30, PEAK, 35)
    with_recourse = planned(one_plant(), Fan.of(day_grid(), PEAK, wind, down_price=down, up_price=up))
    assert with_recourse.solve.objective == pytest.approx(300 * 40 + 6 * (10 + 30) / 2 * (35 - 5))


def test_hydro_does_not_give_way_for_less_than_it_loses():
    made = planned(one_plant(), Fan.of(day_grid(), PEAK, {"farm": 20}), service_price=9.9)
    assert made.details["line_mw"][:6, 0] == pytest.approx([50] * 6)


@pytest.mark.parametrize("day", [FRIDAY, SUNDAY])
def test_no_price_buys_spill_or_a_missed_target(day):
    # Inflow keeps the plant at full power all week, so it could make room only by spilling or by storing.
    fan = Fan.of(day_grid(day), PEAK, {"farm": 20})
    made = planned(one_plant(inflow_m3s=100), fan, service_price=500)
    assert made.details["line_mw"][:, 0] == pytest.approx([50] * 24)


def test_plants_beyond_the_line_trade_regulation_only_as_far_as_allowed():
    portfolio, fan = three_plants(), random_fan(day_grid(), 5, count=1)
    for allowed in (0, 4):
        _, evaluation = run(portfolio, settings_for(portfolio, other_regulation_mw=allowed), fan)
        behind_mw = evaluation.operation.tables["shared_line"]["regulation_mw"]
        assert np.abs(evaluation.operation.regulation_mw - behind_mw).max() == pytest.approx(
            allowed, abs=1e-6
        )


def test_a_day_that_cannot_keep_a_limit_is_explained():
    fan = Fan.of(day_grid(), PEAK, {"farm": 0})
    with pytest.raises(InfeasibleError, match="up cannot keep its min_release_m3s of 90"):
        planned(one_plant(min_release_m3s=90), fan)
    with pytest.raises(InfeasibleError, match=r"up cannot pass their water .* 10 MW"):
        planned(one_plant(inflow_m3s=100, max_spill_m3s=0), fan, line_mw=10)


def test_a_limit_that_fails_only_later_in_the_week_is_flagged():
    made = planned(one_plant(min_release_m3s=60), Fan.of(day_grid(FRIDAY), PEAK, {"farm": 0}))
    lacking_hm3 = 72 * (60 - 25) * 0.0036 - 5
    assert (
        f"up cannot keep its limits on release and spill later in the week, by {lacking_hm3:.4g}"
        in made.flags[-1]
    )
