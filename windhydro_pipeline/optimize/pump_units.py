"""Pumped storage with committed units and spinning reserve. Xia et al. (4), (28) to (41)."""

from math import ceil
from typing import Any

import pyomo.environ as pyo

from windhydro_pipeline.optimize.pump import add_storage
from windhydro_pipeline.planning import UnitState
from windhydro_pipeline.portfolio import PumpedStorage
from windhydro_pipeline.timeseries import TimeGrid

MODES = ("turbine", "pump")


def idle_steps(minutes: float, grid: TimeGrid) -> int:
    return max(0, ceil(minutes / grid.minutes - 1e-9))


def add_storage_units(
    block: pyo.Block, plant: PumpedStorage, grid: TimeGrid, start_mwh: float, before: UnitState
) -> None:
    """Add to `add_storage` the `running` units by mode, net `power_mw`, both reserves and `cost`.

    The units are equal, so only their number in each mode is decided. `end_miss_mwh` is the distance from
    the end level, which the caller must price.
    """
    add_storage(block, plant, grid, start_mwh)
    _add_modes(block, plant, grid, before)
    output = {"turbine": block.turbine_mw, "pump": block.pump_mw}
    least = {"turbine": plant.min_turbine_unit_mw, "pump": plant.min_pump_unit_mw}
    most = {"turbine": plant.turbine_mw / plant.units, "pump": plant.pump_mw / plant.units}
    block.more_mw = pyo.Var(MODES, grid.steps, domain=pyo.NonNegativeReals)
    block.less_mw = pyo.Var(MODES, grid.steps, domain=pyo.NonNegativeReals)
    block.power_mw = pyo.Var(grid.steps, bounds=(-plant.pump_mw, plant.turbine_mw))
    block.reserve_up_mw = pyo.Var(grid.steps, domain=pyo.NonNegativeReals)
    block.reserve_down_mw = pyo.Var(grid.steps, domain=pyo.NonNegativeReals)

    @block.Constraint(MODES, grid.steps)
    def headroom(b: pyo.Block, mode: str, t: int) -> Any:
        """(32), (33), (39), (40)"""
        return output[mode][t] + b.more_mw[mode, t] <= most[mode] * b.running[mode, t]

    @block.Constraint(MODES, grid.steps)
    def footroom(b: pyo.Block, mode: str, t: int) -> Any:
        """(32), (33), (38), (41)"""
        return output[mode][t] - b.less_mw[mode, t] >= least[mode] * b.running[mode, t]

    @block.Constraint(grid.steps)
    def net_power(b: pyo.Block, t: int) -> Any:
        return b.power_mw[t] == b.turbine_mw[t] - b.pump_mw[t]

    @block.Constraint(grid.steps)
    def reserve_up(b: pyo.Block, t: int) -> Any:
        """Generating more and pumping less both raise the net output."""
        return b.reserve_up_mw[t] == b.more_mw["turbine", t] + b.less_mw["pump", t]

    @block.Constraint(grid.steps)
    def reserve_down(b: pyo.Block, t: int) -> Any:
        return b.reserve_down_mw[t] == b.less_mw["turbine", t] + b.more_mw["pump", t]

    _add_reserve_energy(block, plant, grid, start_mwh)
    _add_end(block, plant, grid, start_mwh, before)
    starts = sum(
        plant.turbine_start_cost * block.starts["turbine", t]
        + plant.pump_start_cost * block.starts["pump", t]
        for t in grid.steps
    )
    block.cost = pyo.Expression(expr=block.running_cost + starts)


def _add_modes(block: pyo.Block, plant: PumpedStorage, grid: TimeGrid, before: UnitState) -> None:
    """The plant is always set either to generate or to pump, and stands still while it turns round."""
    idle = idle_steps(plant.idle_minutes, grid)
    # The state does not say in which mode an idle plant last ran, so both wait out the idle time.
    waiting = 0 if before.units_on else idle_steps(plant.idle_minutes - before.minutes, grid)
    ran = {"turbine": max(before.units_on, 0), "pump": max(-before.units_on, 0)}
    block.running = pyo.Var(
        MODES, grid.steps, domain=pyo.Integers, bounds=lambda _, m, t: (0, plant.units * (t >= waiting))
    )
    block.starts = pyo.Var(MODES, grid.steps, domain=pyo.NonNegativeReals)
    block.set_to_generate = pyo.Var(grid.steps, domain=pyo.Binary)
    block.turns_to = pyo.Var(MODES, grid.steps, bounds=(0, 1))

    @block.Constraint(grid.steps if before.units_on else grid.steps[1:])
    def turning(b: pyo.Block, t: int) -> Any:
        was = b.set_to_generate[t - 1] if t else int(before.units_on > 0)
        return b.set_to_generate[t] - was == b.turns_to["turbine", t] - b.turns_to["pump", t]

    @block.Constraint(MODES, grid.steps)
    def idle_between_modes(b: pyo.Block, mode: str, t: int) -> Any:
        """(31), (34) to (37): units run only in the mode that is set, and not just after a turn to it."""
        is_set = b.set_to_generate[t] if mode == "turbine" else 1 - b.set_to_generate[t]
        turned = sum(b.turns_to[mode, k] for k in range(max(0, t - idle + 1), t + 1))
        return b.running[mode, t] <= plant.units * (is_set - turned)

    @block.Constraint(MODES, grid.steps)
    def starting(b: pyo.Block, mode: str, t: int) -> Any:
        """(48)"""
        return b.starts[mode, t] >= b.running[mode, t] - (b.running[mode, t - 1] if t else ran[mode])


def _add_reserve_energy(block: pyo.Block, plant: PumpedStorage, grid: TimeGrid, start_mwh: float) -> None:
    """The reservoir holds out even if the reserve of one direction is called all day."""
    day_h, gain, loss = grid.size * grid.hours, plant.pump_efficiency, 1 / plant.turbine_efficiency
    can_empty = start_mwh - day_h * plant.turbine_mw * loss < plant.min_mwh
    can_fill = start_mwh + day_h * plant.pump_mw * gain > plant.capacity_mwh
    signs = [sign for sign, possible in ((-1, can_empty), (1, can_fill)) if possible]
    block.extreme_mwh = pyo.Var(signs, grid.steps, bounds=(plant.min_mwh, plant.capacity_mwh))

    @block.Constraint(signs, grid.steps)
    def reserve_energy(b: pyo.Block, sign: int, t: int) -> Any:
        pumped, generated = (b.more_mw, b.less_mw) if sign > 0 else (b.less_mw, b.more_mw)
        pump_mw = b.pump_mw[t] + sign * pumped["pump", t]
        turbine_mw = b.turbine_mw[t] - sign * generated["turbine", t]
        before_mwh = b.extreme_mwh[sign, t - 1] if t else start_mwh
        return b.extreme_mwh[sign, t] == before_mwh + grid.hours * (gain * pump_mw - loss * turbine_mw)


def _add_end(
    block: pyo.Block, plant: PumpedStorage, grid: TimeGrid, start_mwh: float, before: UnitState
) -> None:
    cycles = start_mwh == plant.target_mwh
    block.end_off_mwh = pyo.Var((-1, 1), bounds=(0, 0 if cycles else None))
    block.end_miss_mwh = pyo.Expression(expr=block.end_off_mwh[-1] + block.end_off_mwh[1])
    # (29)
    block.end_energy = pyo.Constraint(
        expr=block.energy_mwh[grid.size - 1]
        == plant.target_mwh + block.end_off_mwh[1] - block.end_off_mwh[-1]
    )
    if not (cycles and plant.min_turbine_unit_mw and plant.min_pump_unit_mw):
        return
    # A plant that ends where it began and runs at all runs in both modes. Integer solutions know that; the
    # relaxation would rather pump with half a unit and generate with the other half all day.
    block.used = pyo.Var(bounds=(0, 1))

    @block.Constraint(grid.steps)
    def in_use(b: pyo.Block, t: int) -> Any:
        return b.running["turbine", t] + b.running["pump", t] <= plant.units * b.used

    @block.Constraint(MODES)
    def starts_in_each_mode(b: pyo.Block, mode: str) -> Any:
        already = int(before.units_on > 0 if mode == "turbine" else before.units_on < 0)
        return sum(b.starts[mode, t] for t in grid.steps) + already >= b.used

    steps = grid.steps if before.units_on else grid.steps[1:]
    block.turns_round = pyo.Constraint(
        expr=sum(block.turns_to[mode, t] for mode in MODES for t in steps) >= block.used
    )
