"""What the studies measure on a solved case."""

from dataclasses import replace
from typing import Any

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.water import state_after, stored_mwh
from windhydro_pipeline.models.cascade.case import Case
from windhydro_pipeline.models.cascade.policy import run_day
from windhydro_pipeline.models.cascade.solve import SolvedCase, Solver
from windhydro_pipeline.models.cascade.strategies import plan_of, schedule_of


def case_row(name: str, solution: SolvedCase, **more: Any) -> dict[str, Any]:
    result = solution.result
    return {"case": name, "objective": result.objective, "gap": result.gap, "seconds": result.seconds, **more}


def curtailed_mwh(solution: SolvedCase) -> float:
    """The expected wind energy that is not used."""
    fan = solution.case.fan
    lost_mw = [
        sum((flows.available_mw - flows.output_mw).sum() for flows in schedule_of(solution, s).wind.values())
        for s in range(len(fan))
    ]
    return float(fan.grid.hours * fan.probability @ lost_mw)


def wind_sales(solution: SolvedCase, case: Case) -> float:
    """The expected day-ahead income of the farms at the prices of `case`; a pair's is split by output."""
    wind_mw = np.sum([np.zeros(case.periods.size), *solution.decision.wind_bid_mw], axis=0)
    sold_mw = np.tile(wind_mw, (len(solution.case.fan), 1))
    for s in range(len(sold_mw)):
        wind = schedule_of(solution, s).wind
        for farm in (farm for farms in case.settings.pairs.values() for farm in farms):
            sold_mw[s] += case.steps.convert(wind[farm].output_mw, case.periods)
    return float(case.fan.probability @ (case.earnings_per_mw * sold_mw).sum(axis=1))


def replayed_payoffs(solution: SolvedCase, case: Case) -> Floats:
    """A plan run through each scenario of `case` without foresight, paying for imbalance as in (1).

    The water that it leaves behind is valued as the backtest values it.
    """
    plan, fan, portfolio, payoffs = plan_of(solution), case.fan, case.portfolio, []
    for s, price in enumerate(fan.spot_price):
        wind_mw = {farm: paths[s] for farm, paths in fan.wind_mw.items()}
        day = run_day(portfolio, plan, wind_mw, price, case.inflow_m3s, case.state, case.settings)
        left = stored_mwh(portfolio, state_after(portfolio, case.state, day.schedule))
        water = (left - stored_mwh(portfolio, case.state)) * price.mean()
        # The real-time price is the day-ahead price, so sales and imbalance add up to what is delivered.
        sales = fan.grid.hours * price @ day.schedule.net_mw
        payoffs.append(sales + water + sum(cash.sum() for cash in day.cashflows.values()))
    return np.array(payoffs)


def information_row(name: str, stochastic: SolvedCase, deterministic: SolvedCase) -> dict[str, Any]:
    """The values of the stochastic solution and of perfect information.

    A deterministic firm output cannot be held in all scenarios, so coordinated plans are compared by replay.
    """
    case = stochastic.case
    probability, expected = case.fan.probability, stochastic.result.objective
    known = (replace(case, fan=case.fan.take([s])) for s in range(len(case.fan)))
    alone = [Solver(each).neutral.result.objective for each in known]
    if case.settings.pairs:
        gain = replayed_payoffs(stochastic, case) - replayed_payoffs(deterministic, case)
    else:
        # Both plans must obey the same (10), which is the mean of the scenarios and not quite the forecast.
        bids = zip(case.sellers, deterministic.decision.wind_bid_mw, strict=True)
        capped = tuple(np.minimum(bid_mw, seller.high_mw) for seller, bid_mw in bids)
        gain = stochastic.payoffs - case.payoffs(replace(deterministic.decision, wind_bid_mw=capped))
    return {
        "Problem": name,
        "Expected payoff": round(expected),
        "With perfect information": round(float(probability @ alone)),
        "Value of perfect information": round(float(probability @ alone) - expected),
        "Value of the stochastic solution": round(float(probability @ gain)),
    }
