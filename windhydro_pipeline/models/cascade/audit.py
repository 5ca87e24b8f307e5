"""What this model promises beyond the shared audit: ramps, firm output, and its end volumes."""

from collections.abc import Iterator

import numpy as np

from windhydro_pipeline.evaluate.audit import TOLERANCE, Excess, describe
from windhydro_pipeline.models.cascade.policy import as_planned
from windhydro_pipeline.models.cascade.settings import Settings
from windhydro_pipeline.planning import Operation, Plan, Schedule, State
from windhydro_pipeline.portfolio import Portfolio


def audit_promises(
    portfolio: Portfolio, plan: Plan, operation: Operation | None, state: State, settings: Settings
) -> list[str]:
    """Findings for every scenario of a plan, or for its operation."""
    settings, grid = as_planned(settings, plan), plan.schedule.grid
    if operation is not None:
        return describe(
            list(_ramps(portfolio, plan, operation.schedule, state, settings, operated=True)), grid
        )
    excesses: list[Excess] = []
    for schedule in (plan.schedule, *plan.recourse):
        excesses += [
            *_ramps(portfolio, plan, schedule, state, settings),
            *_promises(portfolio, plan, schedule, settings),
        ]
    return describe(excesses, grid)


def _ramps(
    portfolio: Portfolio,
    plan: Plan,
    schedule: Schedule,
    state: State,
    settings: Settings,
    operated: bool = False,
) -> Iterator[Excess]:
    grid = schedule.grid
    for name, flows in schedule.hydro.items():
        plant, before = portfolio.hydro_plants[name], state.units[name]
        least_mw, most_mw = plant.curve_points()[1][[0, -1]]
        hours = grid.hours if name in settings.pairs else plan.bids.grid.hours
        first_mw = (
            flows.power_mw[0] if before.power_mw is None else np.clip(before.power_mw, least_mw, most_mw)
        )
        change_mw = np.diff(
            flows.power_mw, prepend=first_mw * (before.units_on > 0 or before.power_mw is None)
        )
        switched = np.diff(np.asarray(flows.units_on), prepend=float(before.units_on > 0)) != 0
        # A reservoir that runs dry takes the power down whatever the ramp.
        reserve_hm3 = grid.hm3_per_m3s * plant.min_discharge_m3s + TOLERANCE["hm³"]
        dry = operated & (flows.volume_hm3 < plant.min_volume_hm3 + reserve_hm3)
        for word, ramp, moved_mw in (
            ("up", plant.ramp_up_mw_per_h, change_mw),
            ("down", plant.ramp_down_mw_per_h, -change_mw * ~dry),
        ):
            if ramp is not None:
                yield (
                    f"{name}: ramps {word} too fast",
                    moved_mw - np.maximum(ramp * hours, switched * least_mw),
                    "MW",
                )


def _promises(portfolio: Portfolio, plan: Plan, schedule: Schedule, settings: Settings) -> Iterator[Excess]:
    grid = schedule.grid
    last = np.arange(grid.size) == grid.size - 1
    sold = plan.bids.grid.convert(plan.details["output_mw"], grid)
    for name, sold_mw, end_hm3 in zip(portfolio.river_order(), sold, plan.details["end_hm3"], strict=True):
        flows = schedule.hydro[name]
        output_mw = flows.power_mw + sum(
            schedule.wind[farm].output_mw for farm in settings.pairs.get(name, ())
        )
        yield f"{name}: output is not what was sold", np.abs(output_mw - sold_mw), "MW"
        yield f"{name}: misses its end volume", last * abs(flows.volume_hm3[-1] - end_hm3), "hm³"
