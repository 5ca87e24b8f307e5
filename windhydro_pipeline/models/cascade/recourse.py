"""Given the first stage, one scenario's flows in one catchment, if there are any."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.cascade.case import Case, Decision
from windhydro_pipeline.models.cascade.second_stage import add_catchment, add_follower
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.spill import least_spill
from windhydro_pipeline.optimize.turbine import add_segment_order, is_concave
from windhydro_pipeline.planning import HydroFlows

Flows = dict[str, HydroFlows]
_SLACK_HM3 = 5e-7  # the first stage is only as exact as the solver; a twentieth of the audit's tolerance
OFF_CURVE_MW = 1e-5


class Recourse:
    """A warm LP of the river alone, in which discharges are given and spill does the rest."""

    def __init__(self, case: Case, plants: Sequence[str]) -> None:
        self.case, self.plants, self._needed_slack = case, plants, False
        self.problem = Problem(self._river())
        model = self.problem.model
        self.columns = [
            self.problem.columns(v) for v in (model.discharge_m3s, model.spill_m3s, model.volume_hm3)
        ]

    def by_spilling(self, decision: Decision, discharge_m3s: Mapping[str, Floats]) -> bool:
        """Whether the river can supply these discharges; `flows` then has the schedule."""
        fixed = np.concatenate([discharge_m3s[name] for name in self.plants])
        self.problem.set_bounds(self.columns[0], fixed, fixed)
        for slack_hm3 in (0.0, _SLACK_HM3):
            self._set_volumes(self.problem, decision, slack_hm3)
            if _solves(self.problem):
                self._needed_slack = slack_hm3 > 0
                return True
        return False

    def flows(self, decision: Decision) -> Flows:
        """The schedule of the last successful `by_spilling`, without spill that only served a target."""
        case, shape = self.case, (len(self.plants), -1)
        if self.problem.solution[self.columns[1]].max() > _SLACK_HM3:
            self._set_volumes(self.problem, None, _SLACK_HM3 * self._needed_slack)
            _solves(self.problem)
        discharges, spills, volumes = (self.problem.solution[c].reshape(shape) for c in self.columns)
        flows = {}
        for name, discharge, spill, volume in zip(self.plants, discharges, spills, volumes, strict=True):
            power = case.units[name].plant.power_mw(discharge, volume)
            on = case.by_step(decision.on[name].round())
            flows[name] = HydroFlows(
                case.inflow_m3s[name], discharge, np.maximum(spill, 0), volume, power, on
            )
        return flows

    def by_generating(
        self, decision: Decision, least_m3s: Mapping[str, Floats], s: int
    ) -> dict[str, Floats] | None:
        """Discharges for a scenario with more water than can be spilled: paired plants displace wind."""
        case, problem = self.case, self._with_turbines
        model = problem.model
        self._set_volumes(problem, decision, _SLACK_HM3 / 2)
        for name in self.plants:
            if name in model.follower:
                part = model.follower[name]
                on, firm_mw = (case.by_step(x) for x in (decision.on[name].round(), decision.output_mw[name]))
                problem.set_bounds(part.on, on, on)
                problem.set_bounds(part.firm_mw, firm_mw, firm_mw)
                problem.set_row_bounds(part.firm_output, 0.0, case.paired_wind_mw[name][s])
            else:
                problem.set_bounds(list(model.discharge_m3s[name, :]), least_m3s[name], least_m3s[name])
        while _solves(problem):
            if not force_order(problem, off_curve(problem, case, model)):
                return discharges_of(problem, model)
        return None

    @cached_property
    def _with_turbines(self) -> Problem:
        case, model, steps = self.case, self._river(), self.case.steps.steps
        model.follower = pyo.Block([name for name in self.plants if case.units[name].farms])
        waste = 0
        for name, part in model.follower.items():
            unit, discharge = case.units[name], {k: model.discharge_m3s[name, k] for k in steps}
            part.on, part.firm_mw = pyo.Var(steps), pyo.Var(steps)
            on, firm_mw = list(part.on.values()), list(part.firm_mw.values())
            add_follower(part, unit, discharge, on, firm_mw, case.paired_wind_mw[name][0])
            # The least water first, and then the most power from it, which fills the segments in order.
            water_price = 2 * float(np.max(np.diff(unit.curve[1]) / np.diff(unit.curve[0])))
            waste += sum(water_price * discharge[k] - part.power_mw[k] for k in steps)
        problem = Problem(model)
        problem.set_objective(waste, maximize=False)
        return problem

    def _river(self) -> pyo.ConcreteModel:
        model, size = pyo.ConcreteModel(), self.case.steps.size
        add_catchment(model, self.case, self.plants, self.case.steps)

        @model.Constraint(list(model.transit_hm3))
        def sure_transit(m: pyo.ConcreteModel, name: str) -> Any:
            return m.transit_hm3[name] >= 0

        @model.Constraint(list(model.wasted_hm3))
        def worst_waste(m: pyo.ConcreteModel, name: str) -> Any:
            return m.wasted_hm3[name] <= 0

        model.spilled = least_spill(model, size)
        return model

    def _set_volumes(self, problem: Problem, decision: Decision | None, slack_hm3: float) -> None:
        """Hold the river to its limits, and to what a decision promises of its end."""
        model, own = problem.model, [self.case.limits.hydro[name] for name in self.plants]
        low, high = np.array([[x.min_volume_hm3 for x in own], [x.max_volume_hm3 for x in own]])
        transit, wasted = [0.0], [np.inf]
        if decision is not None:
            low[:, -1] = np.clip([decision.end_hm3[name] for name in self.plants], low[:, -1], high[:, -1])
            transit = [decision.transit_hm3[name] - slack_hm3 for name in model.sure_transit]
            wasted = [decision.wasted_hm3[name] + slack_hm3 for name in model.worst_waste]
        problem.set_bounds(model.volume_hm3, low - slack_hm3, high + slack_hm3)
        problem.set_row_bounds(model.sure_transit, transit, np.inf)
        problem.set_row_bounds(model.worst_waste, -np.inf, wasted)


def discharges_of(problem: Problem, river: pyo.Block) -> dict[str, Floats]:
    values = np.maximum(problem.values(river.discharge_m3s), 0.0).reshape(len(river.reservoirs), -1)
    return dict(zip(river.reservoirs, values, strict=True))


def is_off_curve(problem: Problem, turbine: pyo.Block, curve: tuple[Floats, Floats]) -> bool:
    """Whether a turbine's solution lets water through a poor segment while a better one has room."""
    flows, powers = curve
    segments = problem.values(turbine.segment_m3s).reshape(-1, len(flows) - 1)
    in_order_mw = np.interp(flows[0] + segments.sum(axis=1), flows, powers) - powers[0]
    return is_concave(curve) and bool(
        (in_order_mw - segments @ (np.diff(powers) / np.diff(flows))).max() > OFF_CURVE_MW
    )


def off_curve(problem: Problem, case: Case, scenario: pyo.Block) -> list[pyo.Block]:
    """The followers of a scenario whose power is below their curves."""
    return [b for name, b in scenario.follower.items() if is_off_curve(problem, b, case.units[name].curve)]


def force_order(problem: Problem, turbines: Sequence[pyo.Block]) -> bool:
    """Add the binaries that keep turbines on their curves; False if they all have them already."""
    loose = [turbine for turbine in turbines if turbine.component("forced") is None]
    for turbine in loose:
        turbine.forced = pyo.Block()
        add_segment_order(turbine.forced, turbine, list(turbine.power_mw))
        problem.add(turbine.forced)
    return bool(loose)


def _solves(problem: Problem) -> bool:
    try:
        problem.solve(gap=1.0)
    except InfeasibleError:
        return False
    return True
