"""From the plants' problem to a schedule that they can run: whole units, on their curves, at true heads."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError, SolverError
from windhydro_pipeline.optimize.highs.dive import dive
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.highs.programme import relative_gap
from windhydro_pipeline.optimize.plants.model import (
    forbid_waste,
    output_mw_of,
)
from windhydro_pipeline.optimize.plants.off_curve import Hold, OffCurve
from windhydro_pipeline.optimize.pump import storage_flows
from windhydro_pipeline.optimize.river import river_flows
from windhydro_pipeline.optimize.units.commitment import Units
from windhydro_pipeline.planning import (
    Limits,
    Schedule,
    SolveResult,
    State,
    WaterwayFlows,
    WindFlows,
)

_ALL_STEPS = slice(None)
_HEAD_ROUNDS, _NEAR_M = 12, 0.02
# So few are branched on at once, and so many only for the plans that are yardsticks.
_FEW_INTEGERS, _MANY_INTEGERS = 12, 150


class Dispatch:
    """A model from `add_plants`, solved warm again and again. Its objective is the caller's to set."""

    # The money for which it is worth trying another way to round a commitment.
    tolerance = 0.0

    def __init__(
        self,
        model: pyo.ConcreteModel,
        limits: Limits,
        state: State,
        committed: Collection[str],
        gap: float,
        time_limit_s: float,
    ) -> None:
        self.model, self.limits, self.state, self.committed = model, limits, state, committed
        self.gap, self.time_limit_s, self.portfolio, self.grid = (
            gap,
            time_limit_s,
            limits.portfolio,
            limits.grid,
        )
        self.problem = problem = Problem(model)
        # The order of a curve's segments is kept by bounds, unless HiGHS branches.
        switches = [v for v in problem.integers if v.parent_component().local_name != "segment_full"]
        self.integer_count, self.integers = len(problem.integers), problem.columns(switches)
        self.integer_steps = np.array([np.atleast_1d(v.index())[-1] for v in switches], dtype=int)
        self.off_curve, self._exact = OffCurve(problem, limits, state), False
        self.wind, self._output_mw = problem.columns(model.wind_mw), output_mw_of(model)
        self.pumps, self.turbines = (
            problem.columns([mw for block in model.storage.values() for mw in block.component(key).values()])
            for key in ("pump_mw", "turbine_mw")
        )
        self.lifts = problem.columns(
            [m3s for name in self.portfolio.pumps for m3s in model.river.waterway_m3s[name, :]]
        )
        self.units = [
            Units(problem, model.station[n], model.river, n, limits, state)
            for n in limits.unit_mw
            if model.station[n].component("unit") is not None
        ]

    def solve(self, gap: float | None = None, *, any_repair: bool = False) -> SolveResult:
        """The best physical schedule. With `any_repair`, a good one will do, whatever its gap."""
        gap = self.gap if gap is None else gap
        result = self._solve_whole(gap, any_repair)
        return self._at_true_heads(result, gap, any_repair) if self.units else result

    def _at_true_heads(self, result: SolveResult, gap: float, roughly: bool) -> SolveResult:
        """Work the units' points out again for the levels of the last solution, until they agree."""
        problem = self.problem
        for done in range(_HEAD_ROUNDS):
            solution = problem.solution
            moved_m = max(np.abs(units.true_head_m(solution) - units.head_m).max() for units in self.units)
            if (
                (roughly or done > 2 or moved_m < _NEAR_M)
                and not self.wastes()
                and all(units.can_run(solution) for units in self.units)
            ):
                return result
            for units in self.units:
                units.follow(solution, 2.0 ** max(done - 2, 0))
            try:
                with problem.bounds_restored():
                    self.hold_integers()
                    result = replace(result, objective=self.solve_held())
            except InfeasibleError:
                result = self._solve_whole(gap, roughly)
        raise SolverError("the units' loads and the lakes' levels do not settle on one head")

    def _solve_whole(self, gap: float, any_repair: bool) -> SolveResult:
        """Commitment is first rounded, and power off its curve ruled out by bounds. HiGHS branches only if
        that fails or, unless `any_repair` will do, if it loses more than the gap."""
        problem = self.problem
        if self.integer_count > _FEW_INTEGERS and not self._exact:
            with suppress(InfeasibleError), problem.bounds_restored():
                objective, bound = dive(problem, self.integers, self.tolerance)
                if self.wastes():
                    self.hold_integers()
                    objective = self.solve_held()
                if (reached := relative_gap(objective, bound)) <= max(gap, 1e-9) or any_repair:
                    return SolveResult.of(objective, reached, 0.0, gap_open=reached > max(gap, 1e-9))
        result = problem.solve(gap, self.time_limit_s)
        bound = problem.bound
        if self._exact or not self.wastes():
            return result
        with problem.bounds_restored(), suppress(InfeasibleError):
            self.hold_integers()
            objective = self.solve_held()
            if any_repair or relative_gap(objective, bound) <= max(gap, result.gap, 1e-9):
                return replace(result, objective=objective, gap=relative_gap(objective, bound))
        self.make_exact()
        return problem.solve(gap, self.time_limit_s)

    def wastes(self) -> bool:
        """Whether the last solution has power off its curve."""
        return any(self._holds(_ALL_STEPS))

    def _holds(self, steps: slice) -> Iterator[Hold]:
        yield from self.off_curve.holds(self.problem.solution, steps)
        for units in self.units:
            yield from units.holds(self.problem.solution, steps)

    def commit_again(self) -> None:
        """Choose the commitment that is still open, whatever is off curve."""
        if self.is_large:
            with suppress(InfeasibleError):
                dive(self.problem, self.integers, self.tolerance)
                return
        self.problem.solve(self.gap, self.time_limit_s)

    def hold_integers(self) -> None:
        """Keep the last solution's commitment."""
        self.problem.set_bounds(self.integers, *[np.round(self.problem.values(self.integers))] * 2)

    def solve_held(self, steps: slice = _ALL_STEPS) -> float:
        """Solve the LP, and bound away what is off curve in these steps until nothing is."""
        problem = self.problem
        objective = problem.solve(relax=True).objective
        while holds := list(self._holds(steps)):
            for columns, values in holds:
                problem.set_bounds(columns, values, values)
            objective = problem.solve(relax=True).objective
        return objective

    def solve_step(self, step: int) -> None:
        """Solve the LP for a step that is about to be run, in which no store is to run at less than a lot."""
        problem, now = self.problem, slice(step, step + 1)
        # A store with reserve has no slack, and must not count on burning power later to stay within it.
        now = slice(step, None) if self.stores_hold_reserve else now
        self.solve_held(now)
        machines = np.concatenate([self.pumps, self.turbines])[step :: self.grid.size]
        for _ in machines:
            mw = problem.values(machines)
            tiny = machines[
                (mw > 1e-6)
                & (mw < self.portfolio.market.on(self.grid.day).lot_mw - 1e-6)
                & (problem.costs_and_bounds()[1][machines] <= 0)
            ]
            if not len(tiny):
                return
            solution, most_mw = problem.solution, problem.costs_and_bounds()[2][tiny]
            problem.set_bounds(tiny, 0.0, 0.0)
            try:
                self.solve_held(now)
            except InfeasibleError:  # a limit on its level needs that little
                problem.set_bounds(tiny, 0.0, most_mw)
                problem.solution = solution
                return

    def make_exact(self) -> None:
        """Keep power on its curve with binaries from now on."""
        if not self._exact:
            forbid_waste(self.model, self.limits, self.state)
            self.problem.add(self.model)
            self._exact = True
            self.integer_count = len(self.problem.integers)

    @property
    def is_large(self) -> bool:
        """Whether branching on a day's commitment may take long."""
        return len(self.integers) > _MANY_INTEGERS

    @property
    def stores_hold_reserve(self) -> bool:
        return any(x.product for store in self.portfolio.pumped_storage.values() for x in store.restrictions)

    def output_mw(self) -> dict[str, Floats]:
        """What each station and store gives in the last solution, even one with units partly on."""
        return {
            name: np.array([self.problem.value_of(mw) for mw in by_step])
            for name, by_step in self._output_mw.items()
        }

    def flows(self, inflow_m3s: Mapping[str, Floats], wind_mw: Mapping[str, Floats]) -> Schedule:
        """The last solution, which had this inflow and wind."""
        problem, model, plants = self.problem, self.model, self.portfolio.hydro_plants
        # A plant with `head` is committed as a whole, so all its units run or none.
        on = {
            name: np.abs(np.round(problem.values(model.station[name].on)))
            * (plant.head.units if plant.head else 1)
            for name, plant in plants.items()
            if name in self.committed
        }
        output_mw = problem.values(self.wind).reshape(-1, self.grid.size)
        hydro = river_flows(problem, model.river, self.portfolio, self.state, inflow_m3s, units_on=on)
        units = {own.name: own.flows(problem.solution) for own in self.units}
        for name, own in units.items():
            flow_m3s, power_mw = np.array([(x.discharge_m3s, x.power_mw) for x in own.values()]).swapaxes(
                0, 1
            )
            hydro[name] = replace(
                hydro[name], power_mw=power_mw.sum(axis=0), units_on=1.0 * (flow_m3s > 0).sum(axis=0)
            )
        ways_m3s = problem.values(model.river.waterway_m3s).reshape(-1, self.grid.size).clip(0)
        return Schedule(
            self.grid,
            hydro=hydro,
            units=units,
            waterways={
                name: WaterwayFlows(m3s, way.mw_per_m3s * m3s)
                for (name, way), m3s in zip(self.portfolio.waterways.items(), ways_m3s, strict=True)
            },
            storage={name: storage_flows(problem, block) for name, block in model.storage.items()},
            wind={
                farm: WindFlows(available, np.clip(mw, 0.0, available))
                for (farm, available), mw in zip(wind_mw.items(), output_mw, strict=True)
            },
        )

    def starts_and_stops(self) -> np.ndarray:
        parts = (part for station in self.model.station.values() for part in station.block_data_objects())
        switches = (part.component(key) for part in parts for key in ("start", "stop", "started"))
        return self.problem.columns(
            [v for by_step in switches if by_step is not None for v in by_step.values()]
        )
