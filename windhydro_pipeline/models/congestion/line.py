"""The line, on which hydro goes first."""

from collections.abc import Collection, Mapping

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.audit import describe
from windhydro_pipeline.models.congestion.settings import Settings
from windhydro_pipeline.planning import HydroFlows, Operation, Plan, State, WindFlows
from windhydro_pipeline.planning.schedule import share_out
from windhydro_pipeline.portfolio import Portfolio


def hydro_on_line_mw(hydro: Mapping[str, HydroFlows], line_plants: Collection[str]) -> Floats:
    return np.sum([flows.power_mw for name, flows in hydro.items() if name in line_plants], axis=0)


def wind_behind_line(
    hydro: Mapping[str, HydroFlows],
    line_plants: Collection[str],
    wind_mw: Mapping[str, Floats],
    room_mw: Floats,
) -> dict[str, WindFlows]:
    """Wind gets the room that hydro leaves, and all farms are curtailed by the same share."""
    return share_out(room_mw - hydro_on_line_mw(hydro, line_plants), wind_mw)


def audit_line(
    portfolio: Portfolio, plan: Plan, operation: Operation | None, state: State, settings: Settings
) -> list[str]:
    """Where a plan's schedules, or else the real day, put more on the line than it carries."""
    if operation is None:
        schedules, room_mw = (plan.schedule, *plan.recourse), plan.details["room_mw"]
    else:
        load_mw = operation.tables["shared_line"]["local_load_mw"].to_numpy()
        schedules, room_mw = (operation.schedule,), settings.line_mw + load_mw
    output_mw = [
        hydro_on_line_mw(schedule.hydro, settings.line_plants)
        + sum(w.output_mw for w in schedule.wind.values())
        for schedule in schedules
    ]
    return describe(
        [("the line is overloaded", np.max(output_mw, axis=0) - room_mw, "MW")], plan.schedule.grid
    )
