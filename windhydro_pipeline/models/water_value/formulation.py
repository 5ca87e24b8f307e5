"""One day's dispatch as a linear program, with every number that varies left to be filled in.

It is leaner than `add_river` because it is solved thousands of times: a plant that runs with the river needs
no volume and a turbine no row. Limits are soft, so that every storage has a value.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.water_value.storage_grid import StorageGrid
from windhydro_pipeline.models.water_value.system import System
from windhydro_pipeline.optimize.river import add_water_balance
from windhydro_pipeline.optimize.turbine import concave_hull
from windhydro_pipeline.planning.limits import HydroLimits
from windhydro_pipeline.portfolio import HydroPlant
from windhydro_pipeline.timeseries import TimeGrid

_CHORD_ERROR = 5e-4  # of a plant's greatest power
_MAX_SEGMENTS = 12
_BREACH_FACTOR = 4.0  # breaking a flow limit costs this many times more than trading beyond the limit


def concave_curve(plant: HydroPlant) -> tuple[Floats, Floats]:
    """Discharges from zero and their powers: the concave hull of `curve`, or samples of `head`."""
    if plant.head is not None:
        for count in range(1, _MAX_SEGMENTS + 1):
            flows = np.linspace(0.0, plant.max_discharge_m3s, 2 * count + 1)
            powers = plant.power_mw(flows, plant.max_volume_hm3)
            if np.abs(np.diff(powers, 2)).max() / 2 <= _CHORD_ERROR * powers.max():
                break
        return flows[::2], powers[::2]
    return concave_hull(plant.curve_points())


def day_model(system: System, grid: TimeGrid, storage: StorageGrid, *, cyclic: bool) -> pyo.ConcreteModel:
    """The day's variables and constraints, by plant in the order of `system.names`.

    In a `cyclic` day, what is released too late to arrive arrives in the same day's first steps instead.
    """
    model = pyo.ConcreteModel()
    model.steps = pyo.RangeSet(0, grid.size - 1)
    model.reservoirs = pyo.Set(initialize=system.names)
    curves = {name: concave_curve(plant) for name, plant in system.portfolio.hydro_plants.items()}
    _add_water(model, system, grid, curves, cyclic)
    _add_flow_limits(model, system)
    _add_power(model, system, curves)
    _add_end_storage(model, system, grid, storage)
    breach_cost = _BREACH_FACTOR * system.excess_penalty_per_mwh * system.mwh_per_hm3.max() * grid.hm3_per_m3s
    model.value = pyo.Objective(expr=-breach_cost * sum(model.breach_m3s.values()), sense=pyo.maximize)
    return model


def _add_water(
    model: pyo.Block, system: System, grid: TimeGrid, curves: dict[str, tuple[Floats, Floats]], cyclic: bool
) -> None:
    plants = system.portfolio.hydro_plants
    widths = {p: np.diff(flows).tolist() for p, (flows, _) in curves.items()}
    segments = [(p, k) for p in model.reservoirs for k in range(len(widths[p]))]
    model.segment_m3s = pyo.Var(segments, model.steps, bounds=lambda _, p, k, t: (0, widths[p][k]))
    model.spill_m3s = pyo.Var(model.reservoirs, model.steps, bounds=(0, None))
    model.volume_hm3 = pyo.Var(
        list(system.reservoirs),
        model.steps,
        bounds=lambda _, p, t: (plants[p].min_volume_hm3, plants[p].max_volume_hm3),
    )

    @model.Expression(model.reservoirs, model.steps)
    def discharge_m3s(m: pyo.Block, p: str, t: int) -> Any:
        return sum(m.segment_m3s[p, k, t] for k in range(len(widths[p])))

    # `LinearDay.set_water` gives these rows the inflows and the start volumes.
    add_water_balance(
        model, system.portfolio, grid, dict.fromkeys(plants, 0.0), lambda *_: 0.0, cyclic=cyclic
    )


def _add_flow_limits(model: pyo.Block, system: System) -> None:
    """`LinearDay.set_limits` gives these rows their numbers."""
    plants = system.portfolio.hydro_plants
    fed = any(p.min_release_m3s or p.min_spill_m3s or p.restrictions for p in system.plants)
    releasing = [
        p
        for p in model.reservoirs
        if fed and (plants[p].downstream or plants[p].min_release_m3s or plants[p].restrictions)
    ]
    spilling = [p for p in model.reservoirs if plants[p].min_spill_m3s > 0]
    capped = [p for p in model.reservoirs if plants[p].max_spill_m3s is not None]
    limited = [p for p in model.reservoirs if p in {*releasing, *spilling, *capped}]
    model.breach_m3s = pyo.Var(limited, model.steps, bounds=(0, None))

    @model.Constraint(releasing, model.steps)
    def minimum_release(m: pyo.Block, p: str, t: int) -> Any:
        return m.discharge_m3s[p, t] + m.spill_m3s[p, t] + m.breach_m3s[p, t] >= 0

    @model.Constraint([p for p in capped if p in releasing], model.steps)
    def forced_discharge(m: pyo.Block, p: str, t: int) -> Any:
        return m.discharge_m3s[p, t] + m.breach_m3s[p, t] >= 0

    @model.Constraint(spilling, model.steps)
    def minimum_spill(m: pyo.Block, p: str, t: int) -> Any:
        return m.spill_m3s[p, t] + m.breach_m3s[p, t] >= 0

    @model.Constraint(capped, model.steps)
    def maximum_spill(m: pyo.Block, p: str, t: int) -> Any:
        return m.spill_m3s[p, t] - m.breach_m3s[p, t] <= plants[p].max_spill_m3s


def forced_discharge_m3s(plant: HydroPlant, own: HydroLimits) -> Floats:
    """The least discharge of a station that must run because its spillway cannot pass the minimum release."""
    lacking_m3s = own.due_m3s - own.max_spill_m3s
    return np.where(lacking_m3s > 0, np.maximum(lacking_m3s, plant.min_discharge_m3s), 0.0)


def _add_power(model: pyo.Block, system: System, curves: dict[str, tuple[Floats, Floats]]) -> None:
    slopes = {p: (np.diff(powers) / np.diff(flows)).tolist() for p, (flows, powers) in curves.items()}
    model.wind_mw = pyo.Var(model.steps, bounds=(0, 0))
    model.sale_mw = pyo.Var(model.steps, bounds=(0, system.hour_ahead_limit_mw))
    model.purchase_mw = pyo.Var(model.steps, bounds=(0, system.hour_ahead_limit_mw))
    model.excess_sale_mw = pyo.Var(model.steps, bounds=(0, None))
    model.excess_purchase_mw = pyo.Var(model.steps, bounds=(0, None))

    @model.Constraint(model.steps)
    def power_balance(m: pyo.Block, t: int) -> Any:
        """Hydro and wind, less what is traded hour-ahead, serve the load and the commitment."""
        hydro_mw = sum(s * m.segment_m3s[p, k, t] for p in m.reservoirs for k, s in enumerate(slopes[p]))
        traded_mw = m.sale_mw[t] + m.excess_sale_mw[t] - m.purchase_mw[t] - m.excess_purchase_mw[t]
        return hydro_mw + m.wind_mw[t] - traded_mw == 0


def _add_end_storage(model: pyo.Block, system: System, grid: TimeGrid, storage: StorageGrid) -> None:
    model.weight = pyo.Var(range(len(storage.points)), bounds=(0, None))
    model.weights_add_up = pyo.Constraint(expr=sum(model.weight.values()) == 1)

    @model.Constraint(range(len(system.reservoirs)))
    def end_storage(m: pyo.Block, r: int) -> Any:
        """The day ends at a weighted mean of grid points, and is worth the same mean of their values."""
        mean_hm3 = sum(volume * m.weight[g] for g, volume in enumerate(storage.points[:, r].tolist()))
        return m.volume_hm3[system.reservoirs[r], grid.size - 1] - mean_hm3 == 0
