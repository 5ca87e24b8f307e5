"""A station without integers: any mix of standing and the corners of the most power for a discharge."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.optimize.ramps import add_ramps
from windhydro_pipeline.planning import Limits, State
from windhydro_pipeline.planning.state import unit_key
from windhydro_pipeline.portfolio.loading import upper_hull


def add_envelope(
    part: pyo.Block, name: str, limits: Limits, state: State, discharge_m3s: Mapping[int, Any]
) -> None:
    """Give `part` its `power_mw` and `switching_cost`.

    Each corner has the cost of starting and stopping the units that run in it, and the station pays for every
    rise of that. So it rides through a dip at its least load where its units would.
    """
    plant, own, grid = limits.portfolio.hydro_plants[name], limits.hydro[name], limits.grid
    flow_m3s, power_mw = plant.curve_points(state.volume_hm3[name])
    cost = np.where(flow_m3s > 0, plant.start_cost + plant.stop_cost, 0.0)
    before = (plant.start_cost + plant.stop_cost) * (limits.units[name].units_on > 0)
    if plant.units:
        points = plant.loading.at(np.atleast_1d(limits.portfolio.gross_head_m(name, state.volume_hm3)))
        each = np.array([unit.start_cost + unit.stop_cost for unit in plant.units.values()])
        on = np.array([limits.units[unit_key(name, key)].units_on > 0 for key in plant.units])
        flow_m3s, power_mw = (
            x[:, 0, points.possible[0]].sum(axis=0) for x in (points.discharge_m3s, points.power_mw)
        )
        cost, before = (each @ (plant.loading.zone >= 0))[points.possible[0]], float(each @ on)
    # With the least load of all the units together, at which none of them need stop.
    kept = sorted(
        {*upper_hull(flow_m3s, power_mw), int(np.where(cost == cost.max(), flow_m3s, np.inf).argmin())}
    )
    kept = [k for k in kept if flow_m3s[k] > 0]
    part.share = pyo.Var(grid.steps, kept, bounds=(0, 1))

    def mixed(t: int, values: np.ndarray) -> Any:
        return pyo.quicksum(float(values[k]) * part.share[t, k] for k in kept)

    part.power_mw = pyo.Expression(grid.steps, rule=lambda _, t: mixed(t, power_mw))
    part.one_point = pyo.Constraint(grid.steps, rule=lambda _, t: mixed(t, np.ones(len(cost))) <= 1)
    part.water_used = pyo.Constraint(grid.steps, rule=lambda _, t: mixed(t, flow_m3s) == discharge_m3s[t])
    restricted = np.flatnonzero((own.max_mw < own.rated_mw) | (own.min_mw > 0)).tolist() * bool(plant.units)
    part.derated = pyo.Constraint(
        restricted,
        rule=lambda b, t: (min(float(own.min_mw[t]), power_mw.max()), b.power_mw[t], float(own.max_mw[t])),
    )
    rises = grid.steps if cost.any() else []
    part.started = pyo.Var(rises, domain=pyo.NonNegativeReals)
    part.starts = pyo.Constraint(
        rises, rule=lambda b, t: b.started[t] >= mixed(t, cost) - (mixed(t - 1, cost) if t else before)
    )
    part.switching_cost = pyo.Expression(expr=sum(part.started.values()))
    running = [mixed(t, np.ones(len(cost))) if own.least_mw else 1 for t in grid.steps]
    add_ramps(
        part,
        list(part.power_mw.values()),
        running,
        own.ramps_mw(grid.hours),
        own.least_mw,
        limits.units[name],
    )
