"""The rules of each function, checked on the finished schedules."""

from collections.abc import Iterator

import numpy as np

from windhydro_pipeline.evaluate.audit import Excess, describe
from windhydro_pipeline.models.pumped_storage.cluster import capacity_mw, wind_output_mw
from windhydro_pipeline.models.pumped_storage.hydro import margins_of
from windhydro_pipeline.models.pumped_storage.settings import Settings
from windhydro_pipeline.models.pumped_storage.strategies import STRATEGIES
from windhydro_pipeline.planning import Limits, Operation, Plan, Schedule, State
from windhydro_pipeline.portfolio import Portfolio


def audit(
    portfolio: Portfolio, plan: Plan, operation: Operation | None, state: State, settings: Settings
) -> list[str]:
    """Findings beyond the shared audit's, for the operation or, without one, for the plan."""
    schedule = plan.schedule if operation is None else operation.schedule
    function = STRATEGIES[plan.strategy].function
    excesses = list(_inflows(schedule, settings.daily_inflow_mwh if function == "B" else {}))
    if function != "B":
        excesses.append(("power is bought for pumping", -schedule.net_mw, "MW"))
    if function == "B" and operation is None:
        excesses += _margins(portfolio, plan)
    if function == "C":
        most_mw = np.maximum(capacity_mw(portfolio), wind_output_mw(schedule))
        excesses.append(("the output is lifted above the farms' capacity", schedule.net_mw - most_mw, "MW"))
    if plan.strategy == "hydro_only":
        excesses += [(f"{name}: pumps", flows.pump_mw, "MW") for name, flows in schedule.storage.items()]
    return describe(excesses, schedule.grid)


def _inflows(schedule: Schedule, daily_inflow_mwh: dict[str, float]) -> Iterator[Excess]:
    for name, flows in schedule.storage.items():
        got_mwh = 0.0 if flows.inflow_mw is None else schedule.grid.hours * flows.inflow_mw.sum()
        error_mwh = abs(got_mwh - daily_inflow_mwh.get(name, 0.0))
        yield f"{name}: not the configured inflow in the day starting", np.array([error_mwh]), "MWh"


def _margins(portfolio: Portfolio, plan: Plan) -> Iterator[Excess]:
    limits = Limits.of(portfolio, plan.schedule.grid)
    for name, margins in margins_of(plan).items():
        plant, flows = limits.storage[name], plan.schedule.storage[name]
        yield f"{name}: sells its reserve", flows.turbine_mw + margins.deficit_mw - plant.turbine_mw, "MW"
        yield f"{name}: pumps into its reserve", flows.pump_mw + margins.surplus_mw - plant.pump_mw, "MW"
