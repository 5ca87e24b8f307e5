"""The backward recursion over days. Tan and Shoemaker, section 2."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import SolverError
from windhydro_pipeline.models.water_value.commitment import best_commitment
from windhydro_pipeline.models.water_value.dispatch import Dispatcher
from windhydro_pipeline.models.water_value.linear_day import LinearDay
from windhydro_pipeline.models.water_value.storage_grid import StorageGrid
from windhydro_pipeline.models.water_value.system import Stage, System
from windhydro_pipeline.planning import Limits


@dataclass(frozen=True, eq=False)
class ValueFunction:
    """For each stage, arrays of weathers x storage points; `values` ends with the terminal one."""

    storage: StorageGrid
    values: list[Floats]
    commitments_mw: list[Floats]


def terminal_values(system: System, storage: StorageGrid, price: float, penalty: float) -> Floats:
    """Zero at the targets. A MWh short costs `price` x (1 + penalty); one beyond earns x (1 - penalty)."""
    targets_hm3 = [system.plants[p].target_volume_hm3 for p in system.storing]
    beyond_mwh = (storage.points - targets_hm3) * system.mwh_per_hm3[system.storing]
    return price * (beyond_mwh * np.where(beyond_mwh < 0, 1 + penalty, max(0.0, 1 - penalty))).sum(axis=1)


def solve_backwards(
    system: System,
    stages: Sequence[Stage],
    storage: StorageGrid,
    terminal: Floats,
    gap: float,
    time_limit_s: float = np.inf,
) -> ValueFunction:
    """The value and the best commitment in every state. The last stage's transition has one column."""
    deadline = time.perf_counter() + time_limit_s
    values, commitments_mw = [terminal[None]], []
    days: dict[int, LinearDay] = {}
    for stage in reversed(stages):
        if stage.grid.size not in days:
            days[stage.grid.size] = LinearDay(system, stage.grid, storage, cyclic=True)
        days[stage.grid.size].set_prices(stage.prices)
        days[stage.grid.size].set_limits(Limits.of(system.portfolio, stage.grid))
        dispatcher = Dispatcher(days[stage.grid.size], gap * stage.turnover(system))
        value, commitment_mw = _solve_stage(dispatcher, stage, stage.transition @ values[-1], deadline)
        values.append(value)
        commitments_mw.append(commitment_mw)
    return ValueFunction(storage, values[::-1], commitments_mw[::-1])


def plant_volumes(system: System, storage_hm3: Floats) -> Floats:
    """Every plant's volume: the reservoirs' as given, and the others' as configured."""
    volume_hm3 = np.array([plant.start_volume_hm3 for plant in system.plants])
    volume_hm3[system.storing] = storage_hm3
    return volume_hm3


def _solve_stage(
    dispatcher: Dispatcher, stage: Stage, futures: Floats, deadline: float
) -> tuple[Floats, Floats]:
    system, points = dispatcher.day.system, dispatcher.day.storage.points
    values, chosen = np.zeros(futures.shape), np.zeros(futures.shape, dtype=int)
    guess = 0
    for g, point in enumerate(points):
        if time.perf_counter() > deadline:
            raise SolverError(
                "the water values were not ready within time_limit_s; "
                "raise it, or lower storage_points, wind_states, deviations or horizon_days"
            )
        for w, weather in enumerate(stage.weathers):
            dispatcher.start(plant_volumes(system, point), weather.inflow_m3s, futures[w])
            guess = int(chosen[w, g - 1]) if g else guess
            choice = best_commitment(dispatcher, stage, weather, system.commitments_mw, guess)
            values[w, g] = choice.value
            chosen[w, g] = guess = choice.index
    return values, system.commitments_mw[chosen]
