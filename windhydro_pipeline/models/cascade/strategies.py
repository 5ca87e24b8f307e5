"""The strategies of the cascade model, and how a solution becomes a plan."""

from dataclasses import replace

import numpy as np
import pandas as pd

from windhydro_pipeline.evaluate.breaches import chosen_spill_m3s
from windhydro_pipeline.models.cascade import TABLES
from windhydro_pipeline.models.cascade.case import Case, held_minutes, step_grid
from windhydro_pipeline.models.cascade.paths import stochastic_fan
from windhydro_pipeline.models.cascade.settings import Settings, offered_strategies
from windhydro_pipeline.models.cascade.solve import SolvedCase, Solver
from windhydro_pipeline.models.cascade.wind import delivered_mw, net_imbalance_prices
from windhydro_pipeline.models.handover import Handover
from windhydro_pipeline.optimize.highs.garbage import without_garbage_collection
from windhydro_pipeline.planning import Bids, Fan, Plan, Scenarios, Schedule, State, WindFlows
from windhydro_pipeline.planning.schedule import share_out
from windhydro_pipeline.planning.targets import last_weeks_price
from windhydro_pipeline.portfolio import Portfolio

# A risk-limited strategy goes on from the neutral one's solve.
_SOLVERS = Handover[Solver](2)


@without_garbage_collection
def planner(
    portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings, strategy: str
) -> Plan:
    """Plan a day for cascaded hydro plants and wind farms."""
    inputs = portfolio, scenarios, state, settings, strategy.removesuffix("_risk")

    def new() -> Solver:
        return Solver(case_for(*inputs))

    if not strategy.endswith("_risk") or settings.risk is None:
        goes_on = f"{strategy}_risk" in (settings.strategies or offered_strategies(settings))
        return plan_of((_SOLVERS.leave(inputs, new) if goes_on else new()).neutral)
    solver = _SOLVERS.take(inputs, new)
    solver.restart_clock()
    fan = solver.case.fan
    limit, solution = settings.risk, solver.limited(settings.risk)
    target, _ = limit.resolve(solver.neutral.payoffs, fan.probability)
    risks = (limit.risk(each.payoffs, fan.probability, target) for each in (solution, solver.neutral))
    table = pd.DataFrame([(limit.measure, target, *risks)], columns=list(TABLES["payoff_risk"]))
    limited = plan_of(solution)
    return replace(limited, tables={**limited.tables, "payoff_risk": table})


def case_for(
    portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings, strategy: str
) -> Case:
    """The problem that a strategy solves."""
    words, steps = strategy.split("_"), step_grid(scenarios.grid, settings)
    if "coordinated" not in words:
        settings = settings.model_copy(update={"pairs": {}})
    if words[0] in ("deterministic", "perfect"):
        # One path has no imbalance to hedge, and its regulating prices are not to be bet on.
        point = scenarios.point.on(steps)
        fan = Fan.of(steps, point.spot_price, point.wind_mw) if words[0] == "perfect" else point
        settings = settings.model_copy(update={"deviation_share": 0.0})
    else:
        fan = stochastic_fan(portfolio, scenarios, steps, settings)
    last_week = last_weeks_price(scenarios.history, steps)
    return Case(
        portfolio, scenarios.grid, fan, scenarios.inflows(portfolio, steps), state, settings, last_week
    )


def plan_of(solution: SolvedCase) -> Plan:
    """The plan, whose schedule is that of the scenario nearest to the expected wind.

    Scenarios that spill to keep up the firm output of the plants below are passed over if they can be: that
    proves the output possible, but the real day rather keeps the water.
    """
    case, decision, fan = solution.case, solution.decision, solution.case.fan
    wind_mw = fan.total_wind_mw
    nearest = ((wind_mw - fan.probability @ wind_mw) ** 2).sum(axis=1).argsort(kind="stable").tolist()
    schedules = [schedule_of(solution, s) for s in (nearest if case.paired_wind_mw else nearest[:1])]
    central = min(schedules, key=lambda x: np.sum(list(chosen_spill_m3s(case.limits, x).values())).round(2))
    surplus, deficit = net_imbalance_prices(fan, case.portfolio.market.on(case.periods.day), case.settings)
    details = {
        "coordinated": np.array([float(bool(case.paired_wind_mw))]),
        "output_mw": np.array(list(decision.output_mw.values())),
        "end_hm3": np.array(list(decision.end_hm3.values())),
        "wind_bid_mw": np.reshape(decision.wind_bid_mw, (-1, case.periods.size)),
        "surplus_spread": fan.probability @ (surplus - fan.spot_price),
        "deficit_spread": fan.probability @ (deficit - fan.spot_price),
    }
    return Plan(
        Bids.fixed(case.periods, decision.bid_mw),
        central,
        solution.result,
        recourse=tuple(schedule for schedule in schedules if schedule is not central),
        details=details,
        tables=_tables(solution),
        flags=solution.flags,
    )


def schedule_of(solution: SolvedCase, s: int) -> Schedule:
    """What all plants and farms do in one scenario."""
    case, decision, fan = solution.case, solution.decision, solution.case.fan
    hydro = {name: f for flows in solution.candidate.flows for name, f in flows[s % len(flows)].items()}
    wind: dict[str, WindFlows] = {}
    for name, unit in case.units.items():
        used_mw = case.by_step(decision.output_mw[name]) - hydro[name].power_mw
        wind |= share_out(used_mw, {farm: fan.wind_mw[farm][s] for farm in unit.farms})
    surplus, deficit = net_imbalance_prices(fan, case.portfolio.market.on(case.periods.day), case.settings)
    for seller, bid_mw in zip(case.sellers, decision.wind_bid_mw, strict=True):
        available = {farm: fan.wind_mw[farm][s] for farm in seller.farms}
        total_mw = np.sum(list(available.values()), axis=0)
        wind |= share_out(delivered_mw(total_mw, case.by_step(bid_mw), surplus[s], deficit[s]), available)
    return Schedule(
        case.steps,
        hydro=hydro,
        wind=wind,
        held_minutes=held_minutes(case.portfolio, case.periods, case.settings),
    )


def _tables(solution: SolvedCase) -> dict[str, pd.DataFrame]:
    case, periods = solution.case, solution.case.periods
    payoffs = {
        "scenario": range(len(case.fan)),
        "probability": case.fan.probability,
        "payoff": solution.payoffs,
    }
    tables = {"scenario_payoffs": pd.DataFrame(payoffs)}
    firm = [
        pd.DataFrame(
            {
                "time_utc": periods.times,
                "minutes": periods.minutes,
                "plant": name,
                "firm_mw": solution.decision.output_mw[name],
            }
        )
        for name in case.paired_wind_mw
    ]
    return tables | ({"firm_output": pd.concat(firm, ignore_index=True)} if firm else {})
