"""Water that passes a station whatever the plan, and that may as well be spilled. It is bid like wind."""

from collections.abc import Iterator, Sequence

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.planning import Schedule
from windhydro_pipeline.planning.transit import delayed, prior_arrivals_m3s

_SLACK_M3S = 1e-7


def run_what_must_pass(day: Day) -> dict[str, Floats]:
    """Make every later solution put that water through the turbines. Return its power above the least."""
    spare_mw = {}
    for name, passing_m3s in _passing_m3s(day):
        plant, own = day.portfolio.hydro_plants[name], day.limits.hydro[name]
        most_m3s = np.minimum(own.max_discharge_m3s, plant.full_discharge_m3s())
        discharge_m3s = np.clip(passing_m3s - own.min_spill_m3s, 0.0, most_m3s)
        discharge_m3s *= passing_m3s <= own.max_spill_m3s
        flows, powers = plant.curve_points(day.state.volume_hm3[name])
        filled_m3s = np.clip(discharge_m3s[:, None] - flows[:-1] - _SLACK_M3S, 0.0, np.diff(flows))
        segments = day.problem.columns(day.model.station[name].segment_m3s)
        day.problem.set_bounds(segments, filled_m3s.ravel(), day.problem.costs_and_bounds()[2][segments])
        spare_mw[name] = (np.interp(discharge_m3s, flows, powers) - own.min_mw).clip(0)
    return spare_mw


def spillable_mw(day: Day, spare_mw: dict[str, Floats], schedules: Sequence[Schedule]) -> Floats:
    """What the stations can leave out, whichever of these schedules they run."""
    total_mw = np.zeros(day.grid.size)
    for name, mw in spare_mw.items():
        release_m3s = np.max([s.hydro[name].discharge_m3s + s.hydro[name].spill_m3s for s in schedules], 0)
        total_mw += mw * (release_m3s <= day.limits.hydro[name].max_spill_m3s + _SLACK_M3S)
    return total_mw


def _passing_m3s(day: Day) -> Iterator[tuple[str, Floats]]:
    """The least release of each station that can turn from generating to spilling with no other effect."""
    portfolio, grid = day.portfolio, day.grid
    arriving_m3s = prior_arrivals_m3s(portfolio, day.state, grid)
    for name in portfolio.river_order():
        plant, own = portfolio.hydro_plants[name], day.limits.hydro[name]
        passing_m3s = own.due_m3s if plant.stores else day.inflow_m3s[name][: grid.size] + arriving_m3s[name]
        if plant.downstream is not None:
            if plant.spill_travel_minutes != plant.delay_minutes:
                continue
            arriving_m3s[plant.downstream] += delayed(passing_m3s, plant.delay_minutes, grid)
        tied = name in day.committed or own.has_ramps or plant.min_discharge_m3s > 0
        if passing_m3s.any() and not tied and not any(c.holds(name) for c in portfolio.connections.values()):
            yield name, passing_m3s
