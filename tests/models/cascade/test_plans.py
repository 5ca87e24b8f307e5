"""Plans and their operation on cases small enough to work by hand."""

from dataclasses import replace

import numpy as np
import pytest

from tests.builders import grid_of, hydro
from windhydro_pipeline.errors import InfeasibleError, InputError, SolverError
from windhydro_pipeline.evaluate.audit import audit_schedule
from windhydro_pipeline.models.cascade import MODEL, Settings
from windhydro_pipeline.models.cascade.solve import Solver
from windhydro_pipeline.models.cascade.strategies import case_for
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.planning import Fan, Outcome, Scenarios, State, UnitState
from windhydro_pipeline.planning.risk import RiskLimit
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.studies.cascade.frontier import frontier
from windhydro_pipeline.timeseries import MINUTE, History, Series, TimeGrid

PAIRED = {"pairs": {"dam": ["farm"]}}


def system(market=None, **plant):
    """The dam makes 0.5 MW of each m³/s, up to 50 MW."""
    return Portfolio(
        market=market or {}, hydro_plants={"dam": hydro(**plant)}, wind_farms={"farm": {"capacity_mw": 100}}
    )


def plan(portfolio, fan, strategy, state=None, **keys):
    state = state or State.initial(portfolio)
    return MODEL.audited_plan(portfolio, Scenarios.of(fan), state, Settings(gap=0, **keys), strategy)


def evaluate(portfolio, made, actual, **keys):
    outcome = Outcome(actual=actual)
    return MODEL.evaluate(
        portfolio, made, outcome.foreseen(), outcome, State.initial(portfolio), Settings(**keys)
    )


def sold_mw(made):
    return made.bids.clear(np.zeros(made.bids.grid.size))


def test_firm_output_is_the_lowest_wind_plus_the_water():
    fan = Fan.of(grid_of(2), [30, 10], {"farm": [[20, 40], [60, 40]]})
    made = plan(system(inflow_m3s=20), fan, "coordinated", **PAIRED)
    assert sold_mw(made) == pytest.approx([40, 40])
    assert made.solve.objective == pytest.approx(1600)
    assert made.tables["firm_output"].firm_mw.tolist() == pytest.approx([40, 40])


def test_a_wind_bid_is_the_newsvendors_quantile():
    fan = Fan.of(grid_of(1), 30, {"farm": [[10], [20], [30], [40], [50]]}, up_price=33, down_price=23)
    made = plan(system(), fan, "uncoordinated")
    assert sold_mw(made) == pytest.approx([40])
    assert made.solve.objective == pytest.approx(30 * 40 + (23 * 10 - 33 * 60) / 5)


def test_under_one_price_the_deviation_limit_holds_the_bid():
    fan = Fan.of(grid_of(2), 30, {"farm": 50}, imbalance_price=[25, 35])
    portfolio = system({"settlement": "single_price"})
    assert sold_mw(plan(portfolio, fan, "uncoordinated", deviation_share=0.2)) == pytest.approx([70, 30])
    assert sold_mw(plan(portfolio, fan, "deterministic")) == pytest.approx([50, 50])


def test_at_negative_prices_wind_is_curtailed_and_water_stays_on_the_curve():
    portfolio = system(curve=((0, 0), (50, 40), (100, 50)), inflow_m3s=50, max_spill_m3s=0, max_volume_hm3=5)
    fan = Fan.of(grid_of(2), [-10, -20], {"farm": 30})
    made = plan(portfolio, fan, "perfect_foresight")
    assert sold_mw(made) == pytest.approx([50, 0])
    assert evaluate(portfolio, made, fan).profit == pytest.approx(-500)


def test_water_in_transit_at_the_end_is_valued_unless_turned_off():
    plants = {"up": hydro(inflow_m3s=50, downstream="low", delay_minutes=60), "low": hydro()}
    portfolio, fan = Portfolio(hydro_plants=plants), Fan.of(grid_of(2), [10, 20])
    # Released first, the water earns 10 + 20; released last, 20 and the mean price of 15.
    assert plan(portfolio, fan, "deterministic").solve.objective == pytest.approx(50 * 35)
    assert plan(portfolio, fan, "deterministic", value_transit=False).solve.objective == pytest.approx(
        50 * 30
    )


# The second hour pays more on average, and nothing half of the time.
GAMBLE = Fan.of(grid_of(2), [[20, 0], [20, 60]], {"farm": 0})


@pytest.mark.parametrize(
    "risk",
    [
        {"target": 1000, "limit": 200},
        {"target": 1000, "share": 0.4},
        {"measure": "cvar", "confidence": 0.5, "target": 0, "limit": -600},
    ],
)
def test_a_risk_limit_moves_water_to_the_sure_hour(risk):
    made = plan(system(inflow_m3s=50), GAMBLE, "uncoordinated_risk", risk=risk)
    assert sold_mw(made) == pytest.approx([30, 20])
    assert made.solve.objective == pytest.approx(1200)


def test_an_unreachable_risk_limit_gives_the_least_reachable():
    portfolio = system(inflow_m3s=50)
    with pytest.raises(InfeasibleError, match=r"cannot be held to 10\.00: the least reachable is 75\.00"):
        plan(portfolio, GAMBLE, "uncoordinated_risk", risk={"target": 1100, "limit": 10})
    made = plan(portfolio, GAMBLE, "uncoordinated_risk", risk={"target": 1100, "share": 0})
    assert "least reachable is 75.00" in made.flags[0]


def test_the_frontier_runs_from_the_least_risk_to_the_greatest_payoff():
    portfolio = system(inflow_m3s=50)
    case = case_for(
        portfolio, Scenarios.of(GAMBLE), State.initial(portfolio), Settings(gap=0), "uncoordinated"
    )
    points = frontier(Solver(case), RiskLimit(target=1000, share=1), 3)
    assert [p.risk for p in points] == pytest.approx([0, 250, 500], abs=0.01)
    assert [p.solution.result.objective for p in points] == pytest.approx([1000, 1250, 1500], abs=0.01)


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        (
            {"start_volume_hm3": 0.36, "min_release_m3s": 50},
            "min_release_m3s of 50 from 2017-01-16 02:00 CET.* 0.36 hm³",
        ),
        (
            {
                "curve": ((50, 20), (100, 50)),
                "start_volume_hm3": 0.18,
                "initially_on": True,
                "initial_minutes": 0,
                "min_up_minutes": 180,
            },
            "min_volume_hm3 of 0 from 2017-01-16 01:00 CET: its min_up_minutes.* 0.36 hm³ short",
        ),
        (
            {"min_release_m3s": 10, "max_spill_m3s": 0, "initial_minutes": 0, "min_down_minutes": 60},
            "min_release_m3s of 10 from 2017-01-16 00:00 CET: .* 0.036 hm³ short",
        ),
    ],
)
@pytest.mark.parametrize("strategy", ["uncoordinated", "coordinated"])
def test_an_infeasible_day_names_plant_limit_time_and_shortfall(plant, message, strategy):
    with pytest.raises(InfeasibleError, match=f"^dam cannot .*{message}"):
        plan(system(**plant), Fan.of(grid_of(4), 30, {"farm": 10}), strategy, **PAIRED)


def test_a_low_measured_level_is_flagged_and_not_fatal():
    portfolio = system(inflow_m3s=25)
    state = State.initial(portfolio).model_copy(update={"volume_hm3": {"dam": 4}})
    made = plan(portfolio, Fan.of(grid_of(4), 30, {"farm": 10}), "uncoordinated", state)
    assert "ends 0.64 hm³ below its target of 5 hm³" in made.flags[0]
    assert made.schedule.hydro["dam"].volume_hm3[-1] == pytest.approx(4.36, abs=1e-5)


def test_the_paired_plant_follows_the_real_wind_and_the_rest_is_settled():
    portfolio, keys = system(inflow_m3s=40, start_cost=7), {**PAIRED, "balancing_price": 5}
    made = plan(portfolio, Fan.of(grid_of(3), 30, {"farm": 40}), "coordinated", **keys)
    made = replace(made, details={**made.details, "output_mw": np.full((1, 3), 60.0)})
    made = replace(made, bids=made.bids.fixed(made.bids.grid, 60))
    made.schedule.hydro["dam"].units_on[:] = 1
    day = evaluate(
        portfolio, made, Fan.of(grid_of(3), 30, {"farm": [30, 0, 80]}, up_price=40, down_price=25), **keys
    )
    assert day.operation.schedule.hydro["dam"].power_mw == pytest.approx([30, 50, 0])
    assert day.profit == pytest.approx(3 * 60 * 30 - 10 * 40 + 20 * 25 - 30 * 5 - 7)


def test_the_balancing_price_varies_by_scenario_around_its_mean():
    fan = Fan.of(grid_of(1), 100, {"farm": np.tile([[20.0], [60.0]], (100, 1))})

    def charges(error):
        made = plan(system(), fan, "uncoordinated", balancing_price=10, balancing_price_error=error)
        payoffs = made.tables["scenario_payoffs"].payoff.to_numpy()
        wind_mw = fan.wind_mw["farm"][:, 0]
        off_mw = np.abs(wind_mw - made.details["wind_bid_mw"][0, 0])
        return ((100 * wind_mw - payoffs)[off_mw > 1]) / off_mw[off_mw > 1]

    assert charges(0) == pytest.approx(10)
    assert (charges(0.3).mean(), charges(0.3).std()) == pytest.approx((10, 3), rel=0.1)


def test_a_plant_that_ran_last_midnight_does_not_stop_for_less_than_its_restart():
    def last_hour_on(start_cost):
        curve = ((20, 10), (100, 50))
        portfolio = system(curve=curve, inflow_m3s=60, start_cost=start_cost, initially_on=True)
        fan = Fan.of(grid_of(24), [30] * 23 + [20], {"farm": 0})
        return plan(portfolio, fan, "deterministic").schedule.hydro["dam"].units_on[-1]

    assert (last_hour_on(90), last_hour_on(110)) == (0, 1)


def test_operation_does_not_see_later_wind():
    portfolio, keys = (
        system(inflow_m3s=40, ramp_up_mw_per_h=30, ramp_down_mw_per_h=30),
        {**PAIRED, "step_minutes": 20},
    )
    made = plan(
        portfolio, Fan.of(grid_of(4), [30, 35, 40, 32], {"farm": [[40], [50]]}), "coordinated", **keys
    )
    one, other = (
        evaluate(
            portfolio, made, Fan.of(grid_of(4), 30, {"farm": [45, 35, *late]}), **keys
        ).operation.schedule
        for late in ([0, 0], [100, 100])
    )
    assert one.hydro["dam"].power_mw[:6] == pytest.approx(other.hydro["dam"].power_mw[:6])
    assert one.hydro["dam"].power_mw[6:].sum() > other.hydro["dam"].power_mw[6:].sum()


def test_the_audit_finds_a_ramp_and_an_output_that_is_not_firm():
    portfolio, fan = system(inflow_m3s=50), Fan.of(grid_of(2), [10, 30], {"farm": 20})
    made, state = plan(portfolio, fan, "coordinated", **PAIRED), State.initial(portfolio)
    slow = system(inflow_m3s=50, ramp_up_mw_per_h=30)
    assert audit_schedule(slow, state, made.schedule) == [
        "dam: ramps up too fast at 2017-01-16 01:00 CET, by 20 MW"
    ]
    running = state.model_copy(update={"units": {"dam": UnitState(units_on=1, power_mw=45)}})
    assert (
        "ramps down"
        in audit_schedule(system(inflow_m3s=50, ramp_down_mw_per_h=30), running, made.schedule)[0]
    )
    made.schedule.wind["farm"].output_mw[0] -= 3
    assert "not what was sold" in MODEL.audit(portfolio, made, None, state, Settings(**PAIRED))[0]


def test_steps_get_the_movement_that_was_measured_within_periods():
    portfolio, grid = system(), grid_of(2)
    past = TimeGrid(grid.start - 40 * 1440 * MINUTE, 30, 39 * 48)
    history = History(
        {"wind_actual.farm": Series.from_grid(past, [40, 60] * (39 * 24))}, farms=portfolio.wind_farms
    )
    scenarios = replace(Scenarios.of(Fan.of(grid, 30, {"farm": [30, 4]})), history=history)
    case = case_for(
        portfolio, scenarios, State.initial(portfolio), Settings(step_minutes=30), "uncoordinated"
    )
    assert case.fan.wind_mw["farm"][0] == pytest.approx([20, 40, 0, 8])


def test_the_papers_errors_can_replace_the_projects_scenarios():
    keys = {**PAIRED, "step_minutes": 10, "scenarios": {"wind": "beta", "count": 200, "reduce_to": 4}}
    made = plan(system(inflow_m3s=30), Fan.of(grid_of(3), 30, {"farm": 40}), "coordinated", **keys)
    assert len(made.recourse) == 3
    assert made.schedule.wind["farm"].available_mw[:6].std() > 0.5


def test_bad_settings_are_explained():
    settings = Settings(
        plants=["dam", "farm"], farms=["farm"], pairs={"dam": ["farm", "x"], "y": ["farm"]}, scenarios={}
    )
    problems = "\n".join(MODEL.check(system(curve=((0, 0), (50, 30), (100, 29))), settings))
    for expected in (
        "must rise",
        "farm is not a hydro plant",
        "names y,",
        "names x,",
        "2 times",
        "needs power_curve",
    ):
        assert expected in problems
    with pytest.raises(InputError, match="no strategy coordinated"):
        plan(system(), GAMBLE, "coordinated")


def test_the_simplex_method_never_has_to_prove_a_risk_limit_infeasible(monkeypatch):
    """On real days it gave up instead, with the status Unknown."""
    solve = Problem.solve

    def undecided(problem, *arguments, **keys):
        try:
            return solve(problem, *arguments, **keys)
        except InfeasibleError:
            raise SolverError("Unknown") from None

    monkeypatch.setattr(Problem, "solve", undecided)
    made = plan(system(inflow_m3s=50), GAMBLE, "uncoordinated_risk", risk={"target": 1100, "share": 0})
    assert "least reachable is 75.00" in made.flags[0]
