"""A station of several units: in each step a mix of the points of one mode, at that step's head."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.optimize.commitment import add_commitment, add_next_day
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.ramps import add_ramps
from windhydro_pipeline.planning import Limits, State, UnitFlows
from windhydro_pipeline.planning.state import unit_key
from windhydro_pipeline.portfolio.loading import EDGE, Points

_NOISE, _HM3 = 1e-5, 1e-3
# A plan keeps further from the edges of the zones than a set point must, so that the head may move a little.
_PLAN_EDGE = 3 * EDGE


def add_units(
    part: pyo.Block, name: str, limits: Limits, state: State, discharge_m3s: Mapping[int, Any]
) -> None:
    """Give `part` its `power_mw`, each `unit`'s commitment, `switching_cost` and `next_day_cost`."""
    plant, own, grid = limits.portfolio.hydro_plants[name], limits.hydro[name], limits.grid
    table, head_m = plant.loading, np.full(grid.size, limits.portfolio.gross_head_m(name, state.volume_hm3))
    points = table.at(head_m, limits.unit_mw[name], _PLAN_EDGE)
    part.share = pyo.Var(
        grid.steps, range(len(table.mode)), bounds=lambda _, t, k: (0, int(points.possible[t, k]))
    )
    part.power_mw = pyo.Var(grid.steps, bounds=lambda _, t: (float(own.min_mw[t]), float(own.max_mw[t])))
    shares = [[part.share[t, k] for k in range(len(table.mode))] for t in grid.steps]

    def mixed(t: int, by_point: Floats) -> Any:
        return pyo.quicksum(x * share for x, share in zip(by_point.tolist(), shares[t], strict=True) if x)

    flow_m3s, power_mw = points.discharge_m3s.sum(axis=0), points.power_mw.sum(axis=0)
    part.one_mode = pyo.Constraint(grid.steps, rule=lambda _, t: pyo.quicksum(shares[t]) <= 1)
    part.water_used = pyo.Constraint(
        grid.steps, rule=lambda _, t: mixed(t, flow_m3s[t]) - discharge_m3s[t] == 0
    )
    part.power_made = pyo.Constraint(grid.steps, rule=lambda b, t: mixed(t, power_mw[t]) - b.power_mw[t] == 0)
    part.unit = pyo.Block(list(plant.units))
    for k, (key, unit) in enumerate(plant.units.items()):
        machine, before, zone = part.unit[key], limits.units[unit_key(name, key)], table.zone[k]
        if unit.needs_commitment:
            add_commitment(machine, unit, grid, before)
            add_next_day(machine, unit, grid, before)
        else:
            machine.on = pyo.Var(grid.steps, domain=pyo.Binary)
        for t in np.flatnonzero(limits.unit_mw[name][0, k]).tolist():
            machine.on[t].setlb(min(1, machine.on[t].ub))
        machine.in_zone = pyo.Var(range(1, zone.max() + 1), grid.steps, domain=pyo.Binary)
        machine.runs = pyo.Constraint(
            grid.steps, rule=lambda b, t, z=zone: mixed(t, 1.0 * (z >= 0)) == b.on[t]
        )
        machine.zones = pyo.Constraint(
            list(machine.in_zone), rule=lambda b, n, t, z=zone: mixed(t, 1.0 * (z >= n)) == b.in_zone[n, t]
        )
        machine.power_mw = pyo.Expression(
            grid.steps, rule=lambda _, t, mw=points.power_mw[k]: mixed(t, mw[t])
        )
        ramps_mw = [
            grid.hours * (per_h or np.inf) for per_h in (unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h)
        ]
        if min(ramps_mw) < np.inf:
            least_mw = float(table.at(head_m[:1], edge=_PLAN_EDGE).power_mw[k, 0, zone >= 0].min())
            own_mw = list(machine.power_mw.values())
            add_ramps(
                machine, own_mw, list(machine.on.values()), (ramps_mw[0], ramps_mw[1]), least_mw, before
            )
    for key in ("switching_cost", "next_day_cost"):
        costs = (machine.component(key) for machine in part.unit.values())
        part.add_component(key, pyo.Expression(expr=sum(cost for cost in costs if cost is not None)))


class Units:
    """A part from `add_units` in a problem: it follows the head, and reads the units' set points."""

    def __init__(
        self, problem: Problem, part: pyo.Block, river: pyo.Block, name: str, limits: Limits, state: State
    ) -> None:
        self.problem, self.part, self.name, self.state = problem, part, name, state
        self.portfolio, self.allowed_mw = limits.portfolio, limits.unit_mw[name].copy()
        self.plant = self.portfolio.hydro_plants[name]
        self.table, self._shares = self.plant.loading, problem.table(part.share, limits.grid.size)
        self._discharge = problem.columns(list(river.discharge_m3s[name, :]))
        self._volumes = {
            n: problem.columns(list(river.volume_hm3[n, :])) for n in (name, self.plant.downstream) if n
        }
        self.head_m = np.full(limits.grid.size, self.portfolio.gross_head_m(name, state.volume_hm3))
        self.points = self.table.at(self.head_m, self.allowed_mw, _PLAN_EDGE)

    def true_head_m(self, solution: Floats) -> Floats:
        """From the levels as each step begins."""
        starts = {n: np.append(self.state.volume_hm3[n], solution[x][:-1]) for n, x in self._volumes.items()}
        return self.portfolio.gross_head_m(self.name, starts)

    def follow(self, solution: Floats, caution: float = 1.0) -> None:
        """Work the points out again for a solution's levels. `caution` widens the zones' margins."""
        self.head_m = self.true_head_m(solution)
        self.points = points = self.table.at(self.head_m, self.allowed_mw, caution * _PLAN_EDGE)
        for rows, values in (
            (self.part.water_used, points.discharge_m3s),
            (self.part.power_made, points.power_mw),
        ):
            at = np.broadcast_to(self.problem.rows(rows)[:, None], self._shares.shape)
            self.problem.set_coefficients(at, self._shares, values.sum(axis=0))
        self.problem.set_bounds(self._shares.ravel(), 0.0, points.possible)

    def worth_of_head(self, solution: Floats, price: Floats) -> Iterator[tuple[np.ndarray, Floats]]:
        """For its lake and the one below: the columns of the volumes, and what a hm³ more in each adds to the
        next step's income. `price` is what a MW earns in each step."""
        per_m = price * (solution[self._shares] * self.points.power_mw.sum(axis=0)).sum(axis=1)
        per_m = per_m / np.maximum(self.head_m, 1.0)
        for columns in self._volumes.values():
            higher = solution.copy()
            higher[columns] += _HM3
            yield columns[:-1], (per_m * (self.true_head_m(higher) - self.true_head_m(solution)) / _HM3)[1:]

    def modes(self, solution: Floats) -> Ints:
        """By step; -1 where the station stands."""
        shares = solution[self._shares]
        return np.where(shares.sum(axis=1) > 0.5, self.table.mode[shares.argmax(axis=1)], -1)

    def can_run(self, solution: Floats) -> bool:
        """Whether every discharge is within its mode's range at the true head."""
        total_m3s, _ = self._split(solution)
        return bool(np.abs(total_m3s.sum(axis=0) - solution[self._discharge]).max() < 10 * _NOISE)

    def flows(self, solution: Floats) -> dict[str, UnitFlows]:
        flow_m3s, head_m = self._split(solution)
        power_mw = self.table.power_mw(flow_m3s, head_m)
        return {key: UnitFlows(flow_m3s[k], power_mw[k]) for k, key in enumerate(self.plant.units)}

    def holds(self, solution: Floats, steps: slice) -> Iterator[tuple[np.ndarray, Floats]]:
        """Where a mix of far points passes more water than its power needs: leave only the two around it."""
        shares, flow_m3s, power_mw = (
            solution[self._shares],
            *(x.sum(axis=0) for x in (self.points.discharge_m3s, self.points.power_mw)),
        )
        used = shares > _NOISE
        spread = used.shape[1] - used[:, ::-1].argmax(axis=1) - used.argmax(axis=1)
        for t in np.flatnonzero(used.any(axis=1) & (spread > 2)):
            mode = self.table.mode[used[t]]
            if t not in range(len(shares))[steps] or np.ptp(mode) or shares[t].sum() < 1 - _NOISE:
                continue
            own = np.flatnonzero((self.table.mode == mode[0]) & self.points.possible[t])
            made_mw = shares[t] @ power_mw[t]
            if (
                np.interp(shares[t] @ flow_m3s[t], flow_m3s[t, own], power_mw[t, own])
                > made_mw + 1e-3 * power_mw.max()
            ):
                k = int(np.maximum.accumulate(power_mw[t, own]).searchsorted(made_mw).clip(1, len(own) - 1))
                others = np.setdiff1d(own, own[k - 1 : k + 1])
                yield self._shares[t, others], np.zeros(len(others))

    def _split(self, solution: Floats) -> tuple[Floats, Floats]:
        head_m, modes = self.true_head_m(solution), self.modes(solution)
        points: Points = self.table.at(head_m, self.allowed_mw)
        flow_m3s = np.zeros((len(self.plant.units), len(modes)))
        for t in np.flatnonzero(modes >= 0).tolist():
            flow_m3s[:, t] = self.table.split_m3s(points, t, modes[t], solution[self._discharge[t]])
        return flow_m3s, head_m
