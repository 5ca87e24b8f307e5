"""Pumped storage with committed units and spinning reserve. Xia et al. (4), (28) to (41)."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.optimize.commitment import steps_of
from windhydro_pipeline.optimize.pump import add_storage
from windhydro_pipeline.planning import Limits, UnitState
from windhydro_pipeline.portfolio import PumpedStorage
from windhydro_pipeline.timeseries import TimeGrid

MODES = ("turbine", "pump")


def add_storage_units(part: pyo.Block, name: str, limits: Limits, start_mwh: float) -> None:
    """Add to `add_storage` its commitment, net `power_mw`, both reserves and `cost`."""
    plant, own = limits.portfolio.pumped_storage[name], limits.storage[name]
    grid, before = limits.grid, limits.units[name]
    add_storage(part, plant, own, grid, start_mwh)
    add_storage_commitment(part, plant, grid, before, reserves=True)
    part.power_mw = pyo.Var(grid.steps, bounds=(-plant.pump_mw, plant.turbine_mw))
    part.reserve_up_mw = pyo.Var(grid.steps, domain=pyo.NonNegativeReals)
    part.reserve_down_mw = pyo.Var(grid.steps, domain=pyo.NonNegativeReals)

    @part.Constraint(
        np.flatnonzero((own.max_mw < plant.turbine_mw) | (own.min_mw > -plant.pump_mw)).tolist(), [-1, 1]
    )
    def derating(b: pyo.Block, t: int, side: int) -> Any:
        """Output stays within what restrictions leave, whichever reserve is called."""
        called_mw = b.reserve_up_mw[t] if side > 0 else -b.reserve_down_mw[t]
        return float(own.min_mw[t]), b.power_mw[t] + called_mw, float(own.max_mw[t])

    @part.Constraint(grid.steps)
    def net_power(b: pyo.Block, t: int) -> Any:
        return b.power_mw[t] == b.turbine_mw[t] - b.pump_mw[t]

    @part.Constraint(grid.steps)
    def reserve_up(b: pyo.Block, t: int) -> Any:
        """Generating more and pumping less both raise the net output."""
        return b.reserve_up_mw[t] == b.more_mw["turbine", t] + b.less_mw["pump", t]

    @part.Constraint(grid.steps)
    def reserve_down(b: pyo.Block, t: int) -> Any:
        return b.reserve_down_mw[t] == b.less_mw["turbine", t] + b.more_mw["pump", t]

    _add_reserve_energy(part, plant, grid, start_mwh)
    part.cost = pyo.Expression(expr=part.running_cost + part.start_cost)


def add_storage_commitment(
    part: pyo.Block, plant: PumpedStorage, grid: TimeGrid, before: UnitState, *, reserves: bool = False
) -> None:
    """Give a storage part its `running` units by mode, and the expression `start_cost`.

    The units are equal, so only their number in each mode is decided. With `reserves`, the part also gets
    `more_mw` and `less_mw`: by how much the running units can change their load.
    """
    _add_modes(part, plant, grid, before)
    output = {"turbine": part.turbine_mw, "pump": part.pump_mw}
    least = {"turbine": plant.min_turbine_unit_mw, "pump": plant.min_pump_unit_mw}
    most = {"turbine": plant.turbine_mw / plant.units, "pump": plant.pump_mw / plant.units}
    part.more_mw = pyo.Var(MODES, grid.steps, bounds=(0, None if reserves else 0))
    part.less_mw = pyo.Var(MODES, grid.steps, bounds=(0, None if reserves else 0))

    @part.Constraint(MODES, grid.steps)
    def headroom(b: pyo.Block, mode: str, t: int) -> Any:
        """(32), (33), (39), (40)"""
        return output[mode][t] + b.more_mw[mode, t] <= most[mode] * b.running[mode, t]

    @part.Constraint(MODES, grid.steps)
    def footroom(b: pyo.Block, mode: str, t: int) -> Any:
        """(32), (33), (38), (41)"""
        return output[mode][t] - b.less_mw[mode, t] >= least[mode] * b.running[mode, t]

    cost = {"turbine": plant.turbine_start_cost, "pump": plant.pump_start_cost}
    part.start_cost = pyo.Expression(expr=sum(cost[mode] * x for (mode, _), x in part.starts.items()))


def _add_modes(part: pyo.Block, plant: PumpedStorage, grid: TimeGrid, before: UnitState) -> None:
    """The plant is always set either to generate or to pump, and stands still while it turns round."""
    idle = steps_of(plant.idle_minutes, grid)
    # The state does not say in which mode an idle plant last ran, so both wait out the idle time.
    waiting = 0 if before.units_on else steps_of(plant.idle_minutes - before.minutes, grid)
    ran = {"turbine": max(before.units_on, 0), "pump": max(-before.units_on, 0)}
    part.running = pyo.Var(
        MODES, grid.steps, domain=pyo.Integers, bounds=lambda _, m, t: (0, plant.units * (t >= waiting))
    )
    part.starts = pyo.Var(MODES, grid.steps, domain=pyo.NonNegativeReals)
    part.set_to_generate = pyo.Var(grid.steps, domain=pyo.Binary)
    part.turns_to = pyo.Var(MODES, grid.steps, bounds=(0, 1))

    @part.Constraint(grid.steps if before.units_on else grid.steps[1:])
    def turning(b: pyo.Block, t: int) -> Any:
        was = b.set_to_generate[t - 1] if t else int(before.units_on > 0)
        return b.set_to_generate[t] - was == b.turns_to["turbine", t] - b.turns_to["pump", t]

    @part.Constraint(MODES, grid.steps)
    def idle_between_modes(b: pyo.Block, mode: str, t: int) -> Any:
        """(31), (34) to (37): units run only in the mode that is set, and not just after a turn to it."""
        is_set = b.set_to_generate[t] if mode == "turbine" else 1 - b.set_to_generate[t]
        turned = sum(b.turns_to[mode, k] for k in range(max(0, t - idle + 1), t + 1))
        return b.running[mode, t] <= plant.units * (is_set - turned)

    @part.Constraint(MODES, grid.steps)
    def starting(b: pyo.Block, mode: str, t: int) -> Any:
        """(48)"""
        return b.starts[mode, t] >= b.running[mode, t] - (b.running[mode, t - 1] if t else ran[mode])


def _add_reserve_energy(part: pyo.Block, plant: PumpedStorage, grid: TimeGrid, start_mwh: float) -> None:
    """The reservoir holds out even if the reserve of one direction is called all day."""
    day_h, gain, loss = grid.size * grid.hours, plant.pump_efficiency, 1 / plant.turbine_efficiency
    can_empty = start_mwh - day_h * plant.turbine_mw * loss < plant.min_mwh
    can_fill = start_mwh + day_h * plant.pump_mw * gain > plant.capacity_mwh
    signs = [sign for sign, possible in ((-1, can_empty), (1, can_fill)) if possible]
    part.extreme_mwh = pyo.Var(signs, grid.steps, bounds=(plant.min_mwh, plant.capacity_mwh))

    @part.Constraint(signs, grid.steps)
    def reserve_energy(b: pyo.Block, sign: int, t: int) -> Any:
        pumped, generated = (b.more_mw, b.less_mw) if sign > 0 else (b.less_mw, b.more_mw)
        pump_mw = b.pump_mw[t] + sign * pumped["pump", t]
        turbine_mw = b.turbine_mw[t] - sign * generated["turbine", t]
        before_mwh = b.extreme_mwh[sign, t - 1] if t else start_mwh
        return b.extreme_mwh[sign, t] == before_mwh + grid.hours * (gain * pump_mw - loss * turbine_mw)


def add_daily_cycle(part: pyo.Block, plant: PumpedStorage, grid: TimeGrid, before: UnitState) -> None:
    """Tighten the commitment of a plant that must end where it began, and so runs in both modes or in none.

    Integer solutions know that; the relaxation would rather pump with half a unit and generate with the
    other half all day.
    """
    if not (plant.min_turbine_unit_mw and plant.min_pump_unit_mw):
        return
    part.used = pyo.Var(bounds=(0, 1))

    @part.Constraint(grid.steps)
    def in_use(b: pyo.Block, t: int) -> Any:
        return b.running["turbine", t] + b.running["pump", t] <= plant.units * b.used

    @part.Constraint(MODES)
    def starts_in_each_mode(b: pyo.Block, mode: str) -> Any:
        already = int(before.units_on > 0 if mode == "turbine" else before.units_on < 0)
        return sum(b.starts[mode, t] for t in grid.steps) + already >= b.used

    steps = grid.steps if before.units_on else grid.steps[1:]
    part.turns_round = pyo.Constraint(
        expr=sum(part.turns_to[mode, t] for mode in MODES for t in steps) >= part.used
    )
