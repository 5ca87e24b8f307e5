"""One day's dispatch as a linear program, with every number that varies left to be filled in.

It has a water balance of its own because it is solved thousands of times: a plant that runs with the river
needs no volume and a turbine no row, limits are soft so that every storage has a value, and a day may
wrap around.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.water_value.storage_grid import StorageGrid
from windhydro_pipeline.models.water_value.system import System
from windhydro_pipeline.optimize.turbine import concave_hull
from windhydro_pipeline.planning.limits import HydroLimits
from windhydro_pipeline.planning.transit import delay_shares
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
    """The day's variables and constraints; plants are numbered as in `system.names`.

    In a `cyclic` day, what is released too late to arrive arrives in the same day's first steps instead.
    """
    model = pyo.ConcreteModel()
    model.steps = pyo.RangeSet(0, grid.size - 1)
    model.plants = pyo.RangeSet(0, len(system.plants) - 1)
    curves = [concave_curve(plant) for plant in system.plants]
    _add_water(model, system, grid, curves, cyclic)
    _add_flow_limits(model, system)
    _add_power(model, system, curves)
    _add_end_storage(model, system, grid, storage)
    breach_cost = _BREACH_FACTOR * system.excess_penalty_per_mwh * system.mwh_per_hm3.max() * grid.hm3_per_m3s
    model.value = pyo.Objective(expr=-breach_cost * sum(model.breach_m3s.values()), sense=pyo.maximize)
    return model


def _add_water(
    model: pyo.Block, system: System, grid: TimeGrid, curves: list[tuple[Floats, Floats]], cyclic: bool
) -> None:
    plants, widths = system.plants, [np.diff(flows).tolist() for flows, _ in curves]
    segments = [(p, k) for p in model.plants for k in range(len(widths[p]))]
    model.segment_m3s = pyo.Var(segments, model.steps, bounds=lambda _, p, k, t: (0, widths[p][k]))
    model.spill_m3s = pyo.Var(model.plants, model.steps, bounds=(0, None))
    model.volume_hm3 = pyo.Var(
        system.storing,
        model.steps,
        bounds=lambda _, p, t: (plants[p].min_volume_hm3, plants[p].max_volume_hm3),
    )
    above = [[system.names.index(up) for up in system.portfolio.upstream(name)] for name in system.names]

    @model.Expression(model.plants, model.steps)
    def discharge_m3s(m: pyo.Block, p: int, t: int) -> Any:
        return sum(m.segment_m3s[p, k, t] for k in range(len(widths[p])))

    def delayed(flow: Any, p: int, t: int, minutes: float) -> Any:
        shares = delay_shares(minutes, grid.minutes)
        return sum(share * flow[p, (t - lag) % grid.size] for lag, share in shares if cyclic or lag <= t)

    @model.Constraint(model.plants, model.steps)
    def water_balance(m: pyo.Block, p: int, t: int) -> Any:
        """What is stored and let out, less what arrives, is the inflow (and at first the start volume)."""
        arriving_m3s = sum(
            delayed(m.discharge_m3s, u, t, plants[u].delay_minutes)
            + delayed(m.spill_m3s, u, t, plants[u].spill_travel_minutes)
            for u in above[p]
        )
        stored_hm3 = m.volume_hm3[p, t] - (m.volume_hm3[p, t - 1] if t else 0) if p in system.storing else 0
        return stored_hm3 / grid.hm3_per_m3s + m.discharge_m3s[p, t] + m.spill_m3s[p, t] - arriving_m3s == 0


def _add_flow_limits(model: pyo.Block, system: System) -> None:
    """`LinearDay.set_limits` gives these rows their numbers."""
    plants, fed = (
        system.plants,
        any(p.min_release_m3s or p.min_spill_m3s or p.restrictions for p in system.plants),
    )
    releasing = [
        p
        for p in model.plants
        if fed and (plants[p].downstream or plants[p].min_release_m3s or plants[p].restrictions)
    ]
    spilling = [p for p in model.plants if plants[p].min_spill_m3s > 0]
    capped = [p for p in model.plants if plants[p].max_spill_m3s is not None]
    model.breach_m3s = pyo.Var(sorted({*releasing, *spilling, *capped}), model.steps, bounds=(0, None))

    @model.Constraint(releasing, model.steps)
    def minimum_release(m: pyo.Block, p: int, t: int) -> Any:
        return m.discharge_m3s[p, t] + m.spill_m3s[p, t] + m.breach_m3s[p, t] >= 0

    @model.Constraint([p for p in capped if p in releasing], model.steps)
    def forced_discharge(m: pyo.Block, p: int, t: int) -> Any:
        return m.discharge_m3s[p, t] + m.breach_m3s[p, t] >= 0

    @model.Constraint(spilling, model.steps)
    def minimum_spill(m: pyo.Block, p: int, t: int) -> Any:
        return m.spill_m3s[p, t] + m.breach_m3s[p, t] >= 0

    @model.Constraint(capped, model.steps)
    def maximum_spill(m: pyo.Block, p: int, t: int) -> Any:
        return m.spill_m3s[p, t] - m.breach_m3s[p, t] <= plants[p].max_spill_m3s


def forced_discharge_m3s(plant: HydroPlant, own: HydroLimits) -> Floats:
    """The least discharge of a station that must run because its spillway cannot pass the minimum release."""
    lacking_m3s = own.due_m3s - own.max_spill_m3s
    return np.where(lacking_m3s > 0, np.maximum(lacking_m3s, plant.min_discharge_m3s), 0.0)


def _add_power(model: pyo.Block, system: System, curves: list[tuple[Floats, Floats]]) -> None:
    slopes = [(np.diff(powers) / np.diff(flows)).tolist() for flows, powers in curves]
    model.wind_mw = pyo.Var(model.steps, bounds=(0, 0))
    model.sale_mw = pyo.Var(model.steps, bounds=(0, system.hour_ahead_limit_mw))
    model.purchase_mw = pyo.Var(model.steps, bounds=(0, system.hour_ahead_limit_mw))
    model.excess_sale_mw = pyo.Var(model.steps, bounds=(0, None))
    model.excess_purchase_mw = pyo.Var(model.steps, bounds=(0, None))

    @model.Constraint(model.steps)
    def power_balance(m: pyo.Block, t: int) -> Any:
        """Hydro and wind, less what is traded hour-ahead, serve the load and the commitment."""
        hydro_mw = sum(s * m.segment_m3s[p, k, t] for p in m.plants for k, s in enumerate(slopes[p]))
        traded_mw = m.sale_mw[t] + m.excess_sale_mw[t] - m.purchase_mw[t] - m.excess_purchase_mw[t]
        return hydro_mw + m.wind_mw[t] - traded_mw == 0


def _add_end_storage(model: pyo.Block, system: System, grid: TimeGrid, storage: StorageGrid) -> None:
    model.weight = pyo.Var(range(len(storage.points)), bounds=(0, None))
    model.weights_add_up = pyo.Constraint(expr=sum(model.weight.values()) == 1)

    @model.Constraint(range(len(system.storing)))
    def end_storage(m: pyo.Block, r: int) -> Any:
        """The day ends at a weighted mean of grid points, and is worth the same mean of their values."""
        mean_hm3 = sum(volume * m.weight[g] for g, volume in enumerate(storage.points[:, r].tolist()))
        return m.volume_hm3[system.storing[r], grid.size - 1] - mean_hm3 == 0
