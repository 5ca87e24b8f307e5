"""What the portfolio model adds to the plants' day: the later days, and the ends of the horizon."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.models.portfolio.horizon import Horizon, LaterDays
from windhydro_pipeline.optimize.horizon_end import (
    SIDES,
    add_end_value,
    add_given_values,
    add_targets,
    end_value,
    transit_hm3,
)
from windhydro_pipeline.optimize.plants.model import add_blocks, add_output, discharge_of
from windhydro_pipeline.optimize.pump import add_cycle_limit, add_storage
from windhydro_pipeline.optimize.river import add_river
from windhydro_pipeline.optimize.turbine import add_turbine, concave_hull
from windhydro_pipeline.planning import Limits, State
from windhydro_pipeline.planning.stretches import Steps
from windhydro_pipeline.planning.transit import earlier_hm3
from windhydro_pipeline.portfolio.river import Route


def add_later_days(
    block: pyo.Block, model: pyo.Block, later: LaterDays, limits: Limits, state: State
) -> None:
    """Give `block` the plants of `model` for the days after it, without commitment and ramps.

    Water may appear and vanish there, as `breach_m3s`, so that a later day's trouble does not stop this one.
    """
    portfolio, steps, own = later.portfolio, later.stretches, later.limits.hydro
    add_blocks(block, portfolio, steps)
    bounded = [
        name
        for name, plant in portfolio.hydro_plants.items()
        if plant.restrictions or own[name].due_m3s.any() or plant.max_spill_m3s is not None
    ]
    block.breach_m3s = pyo.Var(bounded, steps.steps, SIDES, domain=pyo.NonNegativeReals)
    added_m3s = {
        (r, k): block.breach_m3s[r, k, 1] - block.breach_m3s[r, k, -1] for r in bounded for k in steps.steps
    }
    after = (model.river, limits.grid)
    add_river(
        block.river,
        portfolio,
        steps,
        state,
        later.inflow_m3s,
        added_m3s,
        limits=later.limits,
        after=after,
    )
    for name, plant in portfolio.hydro_plants.items():
        add_turbine(
            block.station[name],
            concave_hull(plant.curve_points(state.volume_hm3[name])),
            discharge_of(block, name, steps),
        )

    @block.Constraint([name for name in own if name in limits.unit_mw], steps.steps)
    def derated(b: pyo.Block, name: str, k: int) -> Any:
        return b.station[name].power_mw[k] <= float(own[name].max_mw[k])

    for name, pumped in portfolio.pumped_storage.items():
        start_mwh = model.storage[name].energy_mwh[limits.grid.size - 1]
        add_storage(block.storage[name], pumped, later.limits.storage[name], steps, start_mwh)
        add_cycle_limit(block.storage[name], pumped, steps, [slice(None)])
    for (farm, k), wind_mw in block.wind_mw.items():
        wind_mw.setub(float(later.wind_mw[farm][k]))
    add_output(block, later.limits, steps)
    block.sold_mw = pyo.Var(steps.steps)
    block.later_sales = pyo.Constraint(steps.steps, rule=lambda b, k: b.sold_mw[k] == b.net_mw[k])


def add_ends(model: pyo.Block, horizon: Horizon, limits: Limits, state: State, value_transit: bool) -> None:
    """Give `model` its targets, `transit_mwh`, which has the day's water price, and `water_gain`, in money.

    All are measured from the start, so that the gap is a share of the day's profit and not of all the water.
    """
    portfolio, day, later = limits.portfolio, limits.grid, horizon.later

    def last(name: str) -> tuple[pyo.Block, Steps]:
        return (model.later, later.stretches) if later and horizon.goes_on(name) else (model, day)

    volume_hm3 = {name: last(name)[0].river.volume_hm3[name, last(name)[1].size - 1] for name in limits.hydro}
    energy_mwh = {
        name: last(name)[0].storage[name].energy_mwh[last(name)[1].size - 1] for name in limits.storage
    }
    add_targets(model, horizon.targets, volume_hm3 | energy_mwh)
    add_given_values(model, horizon.given, volume_hm3)
    gain = model.given_value - sum(
        value.total(state.volume_hm3[name]) for name, value in horizon.given.items()
    )
    if horizon.cuts:
        add_end_value(model, horizon.cuts, volume_hm3)
        gain += model.end_value - end_value(horizon.cuts, state.volume_hm3)

    def transit_gain_hm3(way: Route) -> Any:
        """What is released and has not arrived at the end, less what arrives from the day before."""
        block, steps = last(way.source)
        more_minutes = 0.0 if block is model else steps.edges[-1]
        gained = transit_hm3(model.river, way, day, more_minutes)
        if block is not model:
            gained += transit_hm3(block.river, way, steps)
        return gained - float(earlier_hm3(way, state, np.array([0.0, day.edges[-1] + more_minutes]))[0])

    priced_mwh: Any = 0.0
    for way in portfolio.river.routes if value_transit else ():
        if (way.source, way.target) in horizon.transit_per_hm3:
            gain += horizon.transit_per_hm3[way.source, way.target] * transit_gain_hm3(way)
        elif way.target is not None:
            priced_mwh += portfolio.stored_mwh_per_hm3(way.target) * transit_gain_hm3(way)
    model.water_gain = pyo.Expression(expr=gain)
    model.transit_mwh = pyo.Var()
    model.water_in_transit = pyo.Constraint(expr=model.transit_mwh == priced_mwh)
