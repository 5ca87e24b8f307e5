"""Function B's real day: the plants deliver what they sold, and cover what they can of the wind's error."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.operator import Operator
from windhydro_pipeline.models.pumped_storage.margins import Margins
from windhydro_pipeline.planning import State, StorageFlows
from windhydro_pipeline.portfolio import Portfolio, PumpedStorage
from windhydro_pipeline.timeseries import TimeGrid


def use_reserve(
    portfolio: Portfolio,
    grid: TimeGrid,
    planned: Mapping[str, StorageFlows],
    margins: Mapping[str, Margins],
    deviation_mw: Floats,
    state: State,
) -> tuple[dict[str, StorageFlows], Floats]:
    """The plants' flows, and the power that they added for the farms (negative where they absorbed some).

    `deviation_mw` is the real wind less the forecast. What one plant cannot cover passes to the next.
    """
    flows, used_mw = {}, np.zeros(grid.size)
    inflow_mw = {name: np.subtract(own.inflow_mw, own.spill_mw) for name, own in planned.items()}  # type: ignore[arg-type]
    operator = Operator(portfolio, grid, state, storage_inflow_mw=inflow_mw)
    for name in portfolio.pumped_storage:
        wanted_mw = np.clip(-deviation_mw - used_mw, -margins[name].surplus_mw, margins[name].deficit_mw)
        own = flows[name] = _run(operator, name, planned[name], wanted_mw)
        change_mw = own.turbine_mw - own.pump_mw - (planned[name].turbine_mw - planned[name].pump_mw)
        # A change that nobody asked for is the plant's own failure to deliver, after another start.
        used_mw += np.clip(change_mw, np.minimum(wanted_mw, 0), np.maximum(wanted_mw, 0))
    return flows, used_mw


def _run(operator: Operator, name: str, planned: StorageFlows, wanted_mw: Floats) -> StorageFlows:
    """Add `wanted_mw` to the plan, but never use water or room that the rest of the plan needs."""
    assert planned.inflow_mw is not None and planned.spill_mw is not None
    plant, grid = operator.portfolio.pumped_storage[name], operator.grid
    energy_mwh, kept_mw = planned.energy_mwh, planned.inflow_mw - planned.spill_mw
    floor_mwh = energy_mwh - (np.minimum.accumulate(energy_mwh[::-1])[::-1] - plant.min_mwh)
    ceiling_mwh = energy_mwh + (plant.capacity_mwh - np.maximum.accumulate(energy_mwh[::-1])[::-1])
    steps = np.array([planned.turbine_mw - planned.pump_mw, wanted_mw, kept_mw, floor_mwh, ceiling_mwh])
    for t, (sold, wanted, inflow, floor, ceiling) in enumerate(steps.T.tolist()):
        idle_mwh = operator.energy_mwh(name, t) + grid.hours * inflow
        most = max(sold, _net_mw(plant, (floor - idle_mwh) / grid.hours))
        least = min(sold, _net_mw(plant, (ceiling - idle_mwh) / grid.hours))
        operator.store(name, t, min(max(sold + wanted, least), most))
    flows = operator.storage[name]
    assert flows.spill_mw is not None
    return replace(flows, inflow_mw=planned.inflow_mw, spill_mw=flows.spill_mw + planned.spill_mw)


def _net_mw(plant: PumpedStorage, gain_mw: float) -> float:
    """The output at which the reservoir gains this much energy an hour."""
    return -gain_mw / plant.pump_efficiency if gain_mw > 0 else -gain_mw * plant.turbine_efficiency
