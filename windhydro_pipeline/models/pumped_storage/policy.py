"""Function A's operation: keep the plan's proportions whatever the wind does. Section 3.2."""

from collections.abc import Mapping

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.operator import Operator
from windhydro_pipeline.planning import Schedule, State, WindFlows
from windhydro_pipeline.portfolio import Portfolio


def follow_ratios(
    portfolio: Portfolio, planned: Schedule, wind_mw: Mapping[str, Floats], price: Floats, state: State
) -> Schedule:
    """Pump the planned share of the real wind, and release the planned share of the real storage.

    What the pump or the reservoir cannot take goes to the grid, and what the turbine cannot take stays
    stored. Only while the real `price` is negative is wind curtailed, to the share planned for the grid.
    """
    grid, zeros = planned.grid, np.zeros(planned.grid.size)
    planned_wind = sum((flows.available_mw for flows in planned.wind.values()), zeros)
    planned_direct = planned.net_mw - sum((flows.turbine_mw for flows in planned.storage.values()), zeros)
    real_wind = sum(wind_mw.values(), zeros)

    operator = Operator(portfolio, grid, state)
    storage = operator.storage
    for name, flows in planned.storage.items():
        plant = portfolio.pumped_storage[name]
        usable_mwh = (
            flows.energy_mwh + grid.hours * flows.turbine_mw / plant.turbine_efficiency - plant.min_mwh
        )
        pump_mw = _share(flows.pump_mw, planned_wind) * real_wind
        release_per_h = _share(flows.turbine_mw, usable_mwh)
        for t in grid.steps:
            operator.store(
                name, t, release_per_h[t] * (operator.energy_mwh(name, t) - plant.min_mwh) - pump_mw[t]
            )

    pumped = _share(sum((flows.pump_mw for flows in storage.values()), zeros), real_wind)
    kept = np.where(price < 0, np.clip(_share(planned_direct, planned_wind) + pumped, 0, 1), 1.0)
    return Schedule(
        grid, storage=storage, wind={farm: WindFlows(mw, kept * mw) for farm, mw in wind_mw.items()}
    )


def _share(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(len(part)), where=whole > 1e-9)
