"""The real day: fixed volumes are followed, and cleared curves are re-planned period by period."""

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.portfolio.cases import Outlook
from windhydro_pipeline.models.portfolio.control_room import ControlRoom, SetPoints
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.planning import Plan, Scenarios


def follow(room: ControlRoom, plan: Plan, curtail: bool | np.ndarray) -> None:
    """Every plant keeps to the plan's schedule, and the wind blows as it will."""
    told = SetPoints.of(plan.schedule, curtail)
    for step in room.grid.steps:
        room.run(step, told)


def replan(
    room: ControlRoom, day: Day, plan: Plan, scenarios: Scenarios, spot_price: Floats
) -> tuple[str, ...]:
    """Meet the cleared volumes, and plan the rest of the day anew as each period's wind and inflow show.

    Units are committed once, after the auction. Returns the flags.
    """
    outlook, sold_mw = Outlook(day.portfolio, scenarios.full), plan.bids.clear(spot_price)
    premium = plan.details["water_premium"]
    case = outlook.case(spot_price, outlook.mean_wind_mw)
    day.set_real_day(case, premium, sold_mw)
    try:
        day.solve()
    except InfeasibleError:
        follow(room, plan, spot_price < 0)
        return (f"the plants followed the plan, as no re-plan exists: {day.infeasible()}",)
    day.hold_integers()
    told, past = SetPoints.of(day.schedule(case)), _Past(day, room)
    failed: list[int] = []
    for step in day.grid.steps:
        seen_mw = {farm: wind.available_mw[: step + 1] for farm, wind in room.wind.items()}
        case = outlook.case(spot_price, {farm: outlook.wind_after(farm, mw) for farm, mw in seen_mw.items()})
        day.set_real_day(case, premium, sold_mw)
        past.reveal_inflow(step)
        try:
            day.solve_held(slice(step, step + 1))
            told = SetPoints.of(day.schedule(case))
        except InfeasibleError:
            failed.append(step)
        room.run(step, told)
        past.record(step)
    if failed:
        when = day.grid.label(failed[0])
        return (
            f"in {len(failed)} periods from {when} no re-plan kept all limits, so the last one was followed",
        )
    return tuple(day.missed_targets())


class _Past:
    """Tells the day's problem what has really happened."""

    def __init__(self, day: Day, room: ControlRoom) -> None:
        self.day, self.room = day, room

    def reveal_inflow(self, step: int) -> None:
        for name, flows in self.room.river.flows.items():
            if more_m3s := flows.inflow_m3s[step] - self.day.inflow_m3s[name][step]:
                self.day.problem.set_row_bounds(
                    [self.day.model.river.water_balance[name, step]], more_m3s, more_m3s
                )

    def record(self, step: int) -> None:
        model, done = self.day.model, []
        for name, flows in self.room.river.flows.items():
            done.append((model.river.discharge_m3s[name, step], flows.discharge_m3s[step]))
            done.append((model.river.spill_m3s[name, step], flows.spill_m3s[step]))
        for name, replay in self.room.storage.items():
            done.append((model.storage[name].pump_mw[step], replay.flows.pump_mw[step]))
            done.append((model.storage[name].turbine_mw[step], replay.flows.turbine_mw[step]))
        values = [value for _, value in done]
        self.day.problem.set_bounds([variable for variable, _ in done], values, values)
        # A limit that the water forced the plants to break must not block the rest of the day.
        rows = [model.connection_limit[name, step] for name in self.day.settings.connections]
        rows += [row for (_, t), row in model.river.minimum_release.items() if t == step]
        self.day.problem.set_row_bounds(rows, -np.inf, np.inf)
