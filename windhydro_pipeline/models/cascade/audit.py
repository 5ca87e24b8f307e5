"""What this model promises beyond the shared audit: firm output, and the water that it leaves."""

from collections.abc import Iterator

import numpy as np

from windhydro_pipeline.evaluate.audit import Excess, describe
from windhydro_pipeline.evaluate.water import state_after, stored_mwh
from windhydro_pipeline.models.cascade.policy import as_planned
from windhydro_pipeline.models.cascade.settings import Settings
from windhydro_pipeline.planning import Operation, Plan, Schedule, State
from windhydro_pipeline.portfolio import Portfolio


def audit_promises(
    portfolio: Portfolio, plan: Plan, operation: Operation | None, state: State, settings: Settings
) -> list[str]:
    """Findings for every scenario of a plan."""
    settings = as_planned(settings, plan)
    schedules = (plan.schedule, *plan.recourse) if operation is None else ()
    excesses = [
        excess for schedule in schedules for excess in _promises(portfolio, plan, schedule, state, settings)
    ]
    return describe(excesses, plan.schedule.grid)


def _promises(
    portfolio: Portfolio, plan: Plan, schedule: Schedule, state: State, settings: Settings
) -> Iterator[Excess]:
    grid, names = schedule.grid, portfolio.river_order()
    for name, sold_mw in zip(names, plan.bids.grid.convert(plan.details["output_mw"], grid), strict=True):
        wind_mw = sum(schedule.wind[farm].output_mw for farm in settings.pairs.get(name, ()))
        yield (
            f"{name}: output is not what was sold",
            np.abs(schedule.hydro[name].power_mw + wind_mw - sold_mw),
            "MW",
        )
    promised_mwh = plan.details["end_hm3"] @ [portfolio.stored_mwh_per_hm3(name) for name in names]
    short_mwh = promised_mwh - stored_mwh(portfolio, state_after(portfolio, state, schedule))
    yield "less water is left than was planned", (np.arange(grid.size) == grid.size - 1) * short_mwh, "MWh"
