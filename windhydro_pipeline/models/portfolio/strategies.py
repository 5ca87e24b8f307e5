"""The strategies of the portfolio model: how each bids, and how each runs the real day."""

import time
from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.evaluate.settlement import running_cost
from windhydro_pipeline.models.portfolio.cases import Outlook
from windhydro_pipeline.models.portfolio.control_room import ControlRoom
from windhydro_pipeline.models.portfolio.curves import plan_curves
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.models.portfolio.policy import follow, replan
from windhydro_pipeline.models.portfolio.settings import Settings
from windhydro_pipeline.planning import Bids, Operation, Outcome, Plan, Scenarios, Schedule, State
from windhydro_pipeline.portfolio import Portfolio

STRATEGIES = ("curve", "separate", "perfect_foresight")
# The plans on one path are the yardsticks, so a loose gap must not weaken them.
_FIRM_GAP = 1e-4


def plan(
    portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings, strategy: str = "curve"
) -> Plan:
    """Plan a day for any mix of cascades, pumped storage and wind farms."""
    if strategy not in STRATEGIES:
        raise InputError(f"portfolio has no strategy {strategy}; it has {', '.join(STRATEGIES)}")
    began = time.perf_counter()
    if strategy == "curve":
        found = plan_curves(Day(portfolio, scenarios, state, settings), scenarios)
    else:
        tight = settings.model_copy(update={"gap": min(settings.gap, _FIRM_GAP)})
        found = _plan_fixed(Day(portfolio, scenarios, state, tight), scenarios)
    return replace(found, solve=replace(found.solve, seconds=time.perf_counter() - began))


def _plan_fixed(day: Day, scenarios: Scenarios) -> Plan:
    """On one path the plants' own optima add up to the joint one, but for connections that they share."""
    (case,) = Outlook(day.portfolio, scenarios.point).cases(scenarios.point)
    result, flags = day.plan_firm(case)
    schedule = day.schedule(case)
    return Plan(Bids.fixed(day.grid, schedule.net_mw), schedule, result, flags=flags)


def operate(
    portfolio: Portfolio, plan: Plan, scenarios: Scenarios, outcome: Outcome, state: State, settings: Settings
) -> Operation:
    """Run the real day, and count the plants' running and switching costs."""
    room, spot_price = ControlRoom(portfolio, outcome, state, settings), outcome.actual.spot_price[0]
    flags: tuple[str, ...] = ()
    if "water_premium" in plan.details:
        flags = replan(room, Day(portfolio, scenarios, state, settings), plan, scenarios, spot_price)
    else:
        follow(room, plan, spot_price <= portfolio.market.on(outcome.grid.day).trading_fee_per_mwh)
    schedule = room.schedule()
    cashflows = {"running_cost": -running_cost(portfolio, schedule)}
    if settings.unit_commitment:
        cashflows["start_cost"] = -_switching_cost(portfolio, schedule, state)
    return Operation(schedule, cashflows, flags=(*flags, *room.river.flags()))


def _switching_cost(portfolio: Portfolio, schedule: Schedule, state: State) -> Floats:
    cost = np.zeros(schedule.grid.size)
    for name, hydro in schedule.hydro.items():
        plant, on = portfolio.hydro_plants[name], np.asarray(hydro.units_on)
        change = np.diff(np.sign(on), prepend=np.sign(state.units[name].units_on))
        cost += plant.start_cost * (change > 0) + plant.stop_cost * (change < 0)
    for name, flows in schedule.storage.items():
        pumped, before = portfolio.pumped_storage[name], state.units[name].units_on
        for mode, power_mw, rated_mw, start_cost in (
            (1, flows.turbine_mw, pumped.turbine_mw, pumped.turbine_start_cost),
            (-1, flows.pump_mw, pumped.pump_mw, pumped.pump_start_cost),
        ):
            units = np.ceil(power_mw * pumped.units / (rated_mw or 1.0) - 1e-6)
            cost += start_cost * np.maximum(np.diff(units, prepend=max(0, mode * before)), 0)
    return cost
