"""The real day: fixed volumes are followed, and cleared curves are re-planned period by period."""

from contextlib import suppress

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.evaluate.operator import Operator
from windhydro_pipeline.evaluate.set_points import SetPoints
from windhydro_pipeline.evaluate.settlement import change_cost, running_cost, support_income
from windhydro_pipeline.evaluate.water import mean_water_price
from windhydro_pipeline.models.portfolio.cases import Expectations
from windhydro_pipeline.models.portfolio.day import CENTS_PER_MW, Day
from windhydro_pipeline.models.portfolio.settings import Settings
from windhydro_pipeline.models.portfolio.tables import result_table
from windhydro_pipeline.optimize.replan import Replan
from windhydro_pipeline.planning import Limits, Operation, Outcome, Plan, Scenarios, State
from windhydro_pipeline.planning.reach import as_learnt
from windhydro_pipeline.planning.water_values import given_values
from windhydro_pipeline.portfolio import Portfolio


def operate(
    portfolio: Portfolio, plan: Plan, scenarios: Scenarios, outcome: Outcome, state: State, settings: Settings
) -> Operation:
    """Run the real day, and count the plants' running costs and the farms' support."""
    grid, spot_price = outcome.grid, outcome.actual.spot_price[0]
    operator = Operator(
        portfolio,
        grid,
        state,
        outcome.inflows(portfolio, grid),
        {farm: outcome.wind_mw(farm, grid) for farm in portfolio.wind_farms},
        committed=settings.committed(portfolio),
        expected_m3s=scenarios.inflows(portfolio, grid),
        # Fixed volumes were sold on their plan's spill. A re-plan would spill to avoid any imbalance.
        spot_price=spot_price if "water_premium" in plan.details else None,
        water_per_mwh=_given_per_mwh(portfolio, scenarios, state, settings),
    )
    flags: tuple[str, ...] = ()
    if "water_premium" in plan.details:
        flags = _replan(operator, plan, scenarios, spot_price, settings)
    else:
        _follow(operator, plan, spot_price)
    schedule = operator.schedule()
    cashflows = {"running_cost": -running_cost(portfolio, schedule)}
    if any(plant.change_cost_per_mw for plant in portfolio.movable.values()):
        cashflows["change_cost"] = -change_cost(portfolio, state, schedule)
    if any(farm.support_per_mwh for farm in portfolio.wind_farms.values()):
        cashflows["support"] = support_income(portfolio, schedule)
    return Operation(
        schedule,
        cashflows,
        water_price=_given_price(portfolio, scenarios, settings),
        tables=result_table(plan.bids, spot_price),
        flags=flags,
    )


def _given_price(portfolio: Portfolio, scenarios: Scenarios, settings: Settings) -> float | None:
    """If the user values most of the storage, the water's price: their mean at the configured levels."""
    if settings.end_condition != "water_values":
        return None
    start = State.initial(portfolio)
    values, _ = given_values(portfolio, scenarios.history, scenarios.grid, start)
    return mean_water_price(
        portfolio, {n: value.marginal(start.volume_hm3[n]) for n, value in values.items()}
    )


def _given_per_mwh(
    portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings
) -> dict[str, float]:
    if settings.end_condition != "water_values":
        return {}
    values, _ = given_values(portfolio, scenarios.history, scenarios.grid, state)
    return {
        n: x.marginal(state.volume_hm3[n]) / max(portfolio.mwh_per_hm3(n), 1e-9) for n, x in values.items()
    }


def _follow(operator: Operator, plan: Plan, spot_price: Floats) -> None:
    """Every plant keeps to the plan's schedule, and the wind blows as it will while that pays."""
    portfolio = operator.portfolio
    least = portfolio.market.on(operator.grid.day).least_wind_price
    unpaid = {name: spot_price <= least(farm.support_per_mwh) for name, farm in portfolio.wind_farms.items()}
    told = SetPoints.of(plan.schedule, operator.limits, unpaid)
    for step in operator.grid.steps:
        told.carry_out(operator, step)


def _replan(
    operator: Operator, plan: Plan, scenarios: Scenarios, spot_price: Floats, settings: Settings
) -> tuple[str, ...]:
    """Meet the cleared volumes, and plan the rest of the day anew as each period's wind and inflow show.

    Units are committed after the auction, and again when an outage comes. Returns the flags.
    """
    learnt = as_learnt(operator.portfolio, operator.grid)
    settings = settings.with_deviation(float(np.sum(plan.details.get("rounding_mw", 0.0))))
    day = Day(learnt.pop(0), scenarios, operator.state, settings)
    expected, sold_mw, premium = (
        Expectations(day.portfolio, scenarios.full),
        plan.bids.clear(spot_price),
        plan.details["water_premium"],
    )
    case, model = expected.case(spot_price, expected.mean_wind_mw), day.model
    past = Replan(
        day.problem, model.river, day.inflow_m3s, model.station, model.storage, model.connection_limit
    )
    integer_bounds = [bounds[day.integers] for bounds in day.problem.costs_and_bounds()[1:]]
    try:
        if len(day.integers) or len(premium) != len(day.horizon.targets.level):
            own = day.margin(case).premium
            premium = premium if len(premium) == len(own) else own
        day.calm(CENTS_PER_MW)
        day.set_recourse(case, premium, sold_mw, real_day=True)
        day.solve(any_repair=day.is_large)
    except InfeasibleError:
        _follow(operator, plan, spot_price)
        return (f"the plants followed the plan, as no re-plan exists: {day.infeasible()}",)
    day.hold_integers()
    told, failed = SetPoints.of(day.schedule(case), operator.limits), []
    for step in day.grid.steps:
        if wind_mw := {
            n: expected.wind_after(n, x.available_mw[: step + 1]) for n, x in operator.wind.items()
        }:
            day.set_recourse(case := expected.case(spot_price, wind_mw), premium, sold_mw, real_day=True)
        past.reveal_inflow(step, operator.hydro)
        if step in learnt:
            limits, later = Limits.of(learnt[step], day.grid, day.state), day.integer_steps >= step
            past.learn(step, limits, day.limits)
            day.problem.set_bounds(day.integers[later], *(bounds[later] for bounds in integer_bounds))
            for units in day.units:
                units.allowed_mw[..., step:] = limits.unit_mw[units.name][..., step:]
                units.follow(day.problem.solution)
            with suppress(InfeasibleError):
                day.commit_again()
            day.hold_integers()
        try:
            day.solve_step(step)
            told = SetPoints.of(day.schedule(case), operator.limits)
        except InfeasibleError:
            failed.append(step)
        told.carry_out(operator, step)
        past.record(step, operator.hydro, operator.storage, operator.waterways)
    if failed:
        when = day.grid.label(failed[0])
        return (
            f"in {len(failed)} periods from {when} no re-plan kept all limits, so the last one was followed",
        )
    return () if day.horizon.later else day.flags()
