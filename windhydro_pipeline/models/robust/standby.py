"""Reserve for the load's error in units that stand still, which the real day starts before it sheds load."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.models.robust.settings import Settings
from windhydro_pipeline.optimize.commitment import steps_of
from windhydro_pipeline.optimize.loading import Surface
from windhydro_pipeline.planning import Limits


def add_standby(
    model: pyo.ConcreteModel, limits: Limits, settings: Settings, surfaces: Mapping[str, Surface]
) -> None:
    """Give `model` `standby_mw` by plant and step: of fast thermal units, and of hydro that has the water."""
    portfolio, grid = limits.portfolio, limits.grid
    plants = {
        **{name: unit for name, unit in portfolio.thermal_units.items() if settings.is_fast(unit)},
        **{name: p for name, p in portfolio.hydro_plants.items() if not surfaces[name].reach.can_empty},
    }
    most_mw = {name: limits.unit(name).max_mw for name in plants}
    for name in plants.keys() & surfaces.keys():
        at_its_head_mw = np.max([cell.high_mw for cell in surfaces[name].cells], axis=0)
        most_mw[name] = np.minimum(most_mw[name], at_its_head_mw)
    model.standby_mw = pyo.Var(
        list(model.unit), grid.steps, bounds=lambda _, name, t: (0, None if name in plants else 0)
    )

    @model.Constraint(list(plants), grid.steps)
    def standing_by(m: pyo.ConcreteModel, name: str, t: int) -> Any:
        """A plant without commitment offers all its room; any other its start, if it is free to start."""
        part, own, top_mw = m.unit[name], limits.unit(name), float(most_mw[name][t])
        if not hasattr(part, "on"):
            return part.power_mw[t] + part.reserve_up_mw[t] + m.standby_mw[name, t] <= top_mw
        rise_mw = own.ramps_mw(min(settings.response_minutes / 60, grid.hours))[0]
        start_mw = min(max(rise_mw, own.least_mw), top_mw) * (top_mw >= own.least_mw) * part.on[t].ub
        since = max(0, t - steps_of(plants[name].min_down_minutes, grid) + 1)
        locked_out = sum(part.stop[k] for k in range(since, t))
        return m.standby_mw[name, t] <= start_mw * (1 - part.on[t] - locked_out)
