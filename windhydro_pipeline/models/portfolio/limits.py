"""The audit of what the shared one does not know: the limits of grid connections."""

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.audit import Excess, describe
from windhydro_pipeline.models.portfolio.settings import Settings
from windhydro_pipeline.planning import Operation, Plan, Schedule, State
from windhydro_pipeline.portfolio import Portfolio


def audit(
    portfolio: Portfolio, plan: Plan, operation: Operation | None, state: State, settings: Settings
) -> list[str]:
    """Every connection whose limit a plan's schedules break, or else its operation."""
    schedules = (plan.schedule, *plan.recourse) if operation is None else (operation.schedule,)
    return [
        finding
        for schedule in schedules
        for finding in describe(_excesses(portfolio, schedule, settings), schedule.grid)
    ]


def _excesses(portfolio: Portfolio, schedule: Schedule, settings: Settings) -> list[Excess]:
    output_mw: dict[str, Floats] = {
        **{name: flows.power_mw for name, flows in schedule.hydro.items()},
        **{name: flows.turbine_mw - flows.pump_mw for name, flows in schedule.storage.items()},
        **{name: flows.output_mw for name, flows in schedule.wind.items()},
    }
    excesses: list[Excess] = []
    for name, line in settings.connections.items():
        net_mw = sum((mw for n, mw in output_mw.items() if line.holds(n)), np.zeros(schedule.grid.size))
        # Power that depends on head is planned on a curve, which the plant's tolerance lets be off.
        slack_mw = sum(
            plant.head.tolerance * plant.max_power_mw
            for n, plant in portfolio.hydro_plants.items()
            if plant.head and line.holds(n)
        )
        if line.export_limit_mw is not None:
            excesses.append(
                (f"{name}: export above its limit", net_mw - line.export_limit_mw - slack_mw, "MW")
            )
        if line.import_limit_mw is not None:
            excesses.append(
                (f"{name}: import above its limit", -net_mw - line.import_limit_mw - slack_mw, "MW")
            )
    return excesses
