"""One catchment's scenarios, of which the master problem holds only as much as it must.

A scenario is at first left out. If the first stage cannot be carried out in it, the master gets its river,
by period where that is valid, with tangents of the water that its paired plants need. Only if that is not
enough (a reservoir that fills within a period, limited spill, a curve that is not concave) does the master
get the scenario in full, and last the binaries that order its segments.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import SolverError
from windhydro_pipeline.models.cascade.case import Case, Decision
from windhydro_pipeline.models.cascade.recourse import (
    Flows,
    Recourse,
    discharges_of,
    force_order,
    is_off_curve,
    off_curve,
)
from windhydro_pipeline.models.cascade.second_stage import add_catchment, add_scenario, tie_to_first_stage
from windhydro_pipeline.models.cascade.water_need import WaterNeed
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.station import running


class Catchment:
    """Adds to `part`, which belongs to the problem's model, what its solutions turn out to violate."""

    def __init__(self, problem: Problem, part: pyo.Block, case: Case, plants: Sequence[str]) -> None:
        self.problem, self.part, self.case, self.plants = problem, part, case, plants
        self.needs = {name: WaterNeed(case, name) for name in plants if case.units[name].farms}
        self.recourse = Recourse(case, plants)
        stations = [case.units[name].plant for name in plants if case.units[name].plant.downstream]
        delays = [delay for p in stations for delay in (p.delay_minutes, p.spill_travel_minutes)]
        self.grid = case.steps if any(delay % case.periods.minutes for delay in delays) else case.periods
        self.outlined: dict[int, pyo.Block] = {}
        self.in_full: dict[int, pyo.Block] = {}
        # The schedule of each scenario, once `complete` has found nothing to add. One serves for all if no
        # plant is paired.
        self.flows: list[Flows] = []
        self.has_flooded = False

        part.envelope = pyo.Block(list(self.needs))
        for name, need in self.needs.items():
            need.add_envelope(part.envelope[name], problem.model.unit[name])
        part.water_need = pyo.ConstraintList()
        problem.add(part)
        calmest = [int(need.wind_mw.sum(axis=1).argmin()) for need in self.needs.values()]
        for s in dict.fromkeys(calmest or [0]):
            self._outline(s)

    def add_tangents(self, decision: Decision, tolerance_m3s: float) -> None:
        """Cut off a solution in which an outlined scenario gets by on too little water."""
        cuts = []
        for s, river in self.outlined.items():
            allowed = discharges_of(self.problem, river) if self.needs else {}
            for name, need in self.needs.items():
                needed = need.discharge_m3s(decision.output_mw[name], decision.on[name], s)
                short = needed.reshape(self.grid.size, -1).mean(axis=1) - allowed[name]
                cuts += self._tangents(decision, name, s, np.flatnonzero(short > tolerance_m3s).tolist())
        self.problem.add_constraints(cuts)

    def add_thirstiest(self, decision: Decision) -> None:
        """Outline the scenario that needs most water of each paired plant. It is the likeliest to fail."""
        totals = (
            n.discharge_m3s(decision.output_mw[p], decision.on[p]).sum(axis=1) for p, n in self.needs.items()
        )
        new = [s for s in dict.fromkeys(int(total.argmax()) for total in totals) if s not in self.outlined]
        for s in new:
            self._outline(s, decision)

    def complete(self, decision: Decision) -> bool:
        """Find every scenario's flows for a whole-numbered solution, or else add to the master and say so."""
        least = self._least_discharges(decision)
        thirst = np.sum([least[name].sum(axis=1) for name in self.plants], axis=0)
        flows = {}
        for s in np.argsort(-thirst, kind="stable").tolist():
            discharge = {name: least[name][s] for name in self.plants}
            if not (
                self.recourse.by_spilling(decision, discharge) or self._by_generating(decision, discharge, s)
            ):
                if s in self.outlined:
                    self._refine(s)
                else:
                    self._outline(s, decision)
                return True
            flows[s] = self.recourse.flows(decision)
        self.flows = [flows[s] for s in sorted(flows)]
        return False

    def _least_discharges(self, decision: Decision) -> dict[str, Floats]:
        """On the true curves, scenarios x steps."""
        case, least = self.case, {}
        for name in self.plants:
            on, output_mw = decision.on[name].round(), decision.output_mw[name]
            power_mw = (
                self.needs[name].power_mw(output_mw, on) if name in self.needs else case.by_step(output_mw)
            )
            least[name] = np.broadcast_to(
                case.units[name].discharge_m3s(power_mw, case.by_step(on)),
                (len(case.fan) if self.needs else 1, case.steps.size),
            )
        return least

    def _by_generating(self, decision: Decision, least_m3s: dict[str, Floats], s: int) -> bool:
        # Lack of water is the usual cause, so this is not tried first until it has helped once.
        if not self.needs or not (s in self.outlined or self.has_flooded):
            return False
        if s in self.in_full and not off_curve(self.problem, self.case, self.in_full[s]):
            solved = discharges_of(self.problem, self.in_full[s])
            found: dict[str, Floats] | None = least_m3s | {name: solved[name] for name in self.needs}
        else:
            found = self.recourse.by_generating(decision, least_m3s, s)
        self.has_flooded |= found is not None
        return found is not None and self.recourse.by_spilling(decision, found)

    def _refine(self, s: int) -> None:
        problem, model, units = self.problem, self.problem.model, self.case.units
        alone = [name for name in self.plants if name not in self.needs]
        if force_order(
            problem, [model.unit[n] for n in alone if is_off_curve(problem, model.unit[n], units[n].curve)]
        ):
            return
        if s not in self.in_full:
            self.in_full[s] = self._new_part(f"scenario_{s}")
            add_scenario(self.in_full[s], model, self.case, self.plants, s)
            problem.add(self.in_full[s])
        elif not force_order(problem, off_curve(problem, self.case, self.in_full[s])):
            raise SolverError(
                f"rounding errors keep {', '.join(self.plants)} from a schedule; round their data"
            )

    def _outline(self, s: int, decision: Decision | None = None) -> None:
        model, river = self.problem.model, self._new_part(f"outline_{s}")
        add_catchment(river, self.case, self.plants, self.grid)
        tie_to_first_stage(river, model, self.case, self.grid)
        on = {name: running(model.unit[name], self.grid.size) for name in self.needs}

        @river.Constraint(list(self.needs), self.grid.steps)
        def discharge_needs_unit(b: pyo.Block, name: str, k: int) -> Any:
            """(19)."""
            return b.discharge_m3s[name, k] <= b.discharge_m3s[name, k].ub * on[name][k]

        self.outlined[s] = river
        self.problem.add(river)
        if decision is not None:
            for name in self.needs:
                self.problem.add_constraints(self._tangents(decision, name, s, self.grid.steps))

    def _tangents(self, decision: Decision, name: str, s: int, where: Sequence[int]) -> list[pyo.Constraint]:
        """For these steps of a scenario's river: discharge is at least the mean of its steps' tangents."""
        if not where:
            return []
        case, first = self.case, self.problem.model.unit[name]
        tangent = self.needs[name].tangent(decision.output_mw[name], decision.on[name], s)
        within, steps = case.steps.size // self.grid.size, np.arange(case.steps.size)
        per_mw = np.zeros((self.grid.size, case.periods.size))
        per_on = np.zeros((self.grid.size, len(first.on)))
        hour = np.arange(case.periods.size) * len(first.on) // case.periods.size
        np.add.at(per_mw, (steps // within, tangent.period), tangent.per_mw / within)
        np.add.at(per_on, (steps // within, hour[tangent.period]), tangent.per_on / within)
        np.add.at(per_on, (steps // within, hour[steps // case.steps_in_period]), tangent.per_own_on / within)
        constant = tangent.constant.reshape(-1, within).mean(axis=1).tolist()
        return [
            self.part.water_need.add(
                self.outlined[s].discharge_m3s[name, k]
                - _dot(per_mw[k], first.output_mw)
                - _dot(per_on[k], first.on)
                >= constant[k]
            )
            for k in where
        ]

    def _new_part(self, name: str) -> pyo.Block:
        self.part.add_component(name, pyo.Block())
        return self.part.component(name)


def _dot(coefficients: Floats, variables: pyo.Var) -> Any:
    return sum(float(coefficients[i]) * variables[i] for i in np.flatnonzero(coefficients).tolist())
