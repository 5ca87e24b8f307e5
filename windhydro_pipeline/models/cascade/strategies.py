"""The strategies of the cascade model, and how a solution becomes a plan."""

from dataclasses import replace

import numpy as np
import pandas as pd

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.models.cascade.case import Case, step_grid
from windhydro_pipeline.models.cascade.paths import stochastic_fan
from windhydro_pipeline.models.cascade.policy import share_out
from windhydro_pipeline.models.cascade.settings import Settings
from windhydro_pipeline.models.cascade.solve import SolvedCase, Solver
from windhydro_pipeline.models.cascade.wind import delivered_mw, net_imbalance_prices
from windhydro_pipeline.planning import Bids, Fan, Plan, Scenarios, Schedule, State, WindFlows
from windhydro_pipeline.portfolio import Portfolio

TABLES = {
    "scenario_payoffs": {"scenario": "INTEGER", "probability": "DOUBLE", "payoff": "DOUBLE"},
    "firm_output": {"time_utc": "TIMESTAMP", "minutes": "INTEGER", "plant": "VARCHAR", "firm_mw": "DOUBLE"},
    "payoff_risk": {"measure": "VARCHAR", "target": "DOUBLE", "risk": "DOUBLE", "neutral_risk": "DOUBLE"},
}


def offered_strategies(settings: Settings) -> tuple[str, ...]:
    """Coordination needs `pairs`, and the risk-limited forms need `risk`."""
    paired, limited = bool(settings.pairs), settings.risk is not None
    offered = {
        "deterministic": True,
        "deterministic_coordinated": paired,
        "uncoordinated": True,
        "coordinated": paired,
        "uncoordinated_risk": limited,
        "coordinated_risk": paired and limited,
        "perfect_foresight": True,
    }
    return tuple(name for name, possible in offered.items() if possible)


def plan(
    portfolio: Portfolio,
    scenarios: Scenarios,
    state: State,
    settings: Settings,
    strategy: str = "uncoordinated",
) -> Plan:
    """Plan a day for cascaded hydro plants and wind farms."""
    if strategy not in (offered := offered_strategies(settings)):
        raise InputError(f"cascade has no strategy {strategy}; these settings offer {', '.join(offered)}")
    solver = Solver(case_for(portfolio, scenarios, state, settings, strategy))
    if not strategy.endswith("_risk") or settings.risk is None:
        return plan_of(solver.neutral)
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
    return Case(portfolio, scenarios.grid, fan, scenarios.inflows(portfolio, steps), state, settings)


def plan_of(solution: SolvedCase) -> Plan:
    """The plan, whose schedule is that of the scenario nearest to the expected wind."""
    case, decision, fan = solution.case, solution.decision, solution.case.fan
    wind_mw = fan.total_wind_mw
    central = int(((wind_mw - fan.probability @ wind_mw) ** 2).sum(axis=1).argmin())
    others = [s for s in range(len(fan)) if s != central and case.paired_wind_mw]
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
        schedule_of(solution, central),
        solution.result,
        recourse=tuple(schedule_of(solution, s) for s in others),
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
    return Schedule(case.steps, hydro=hydro, wind=wind)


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
