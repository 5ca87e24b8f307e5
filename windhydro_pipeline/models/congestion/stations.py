"""The river with its stations, as two groups: those behind the line and the others."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Bools, Floats, Ints
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.river import add_river
from windhydro_pipeline.optimize.turbine import add_turbine
from windhydro_pipeline.planning import Limits, State
from windhydro_pipeline.portfolio import HydroPlant, Portfolio
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR
from windhydro_pipeline.timeseries import TimeGrid

GROUPS = ("line", "other")
# Water that appears or vanishes, so that a limit can be kept, costs this many times a missed target.
BREACH_FACTOR = 20.0
# Where water is worth nothing, this cost of a m³/s for an hour keeps it, and fills segments in order.
WASTE_COST = 1e-4
_OFF_CURVE_MW = 1e-5


def river_model(
    portfolio: Portfolio,
    line_plants: Collection[str],
    grid: TimeGrid,
    state: State,
    inflow_m3s: Mapping[str, Floats],
    elastic: Collection[str] = (),
    limits: Limits | None = None,
) -> pyo.ConcreteModel:
    """(2), (3), (5), (6), with the expression `output_mw` by group and step.

    The reservoirs in `elastic` get the variables `missing_m3s` and `surplus_m3s`, for water that they would
    need, or could not hold, within their limits.
    """
    plants, steps = portfolio.hydro_plants, grid.steps
    model = pyo.ConcreteModel()
    model.missing_m3s = pyo.Var(list(elastic), steps, domain=pyo.NonNegativeReals)
    model.surplus_m3s = pyo.Var(list(elastic), steps, domain=pyo.NonNegativeReals)
    added_m3s = {key: model.missing_m3s[key] - model.surplus_m3s[key] for key in model.missing_m3s}
    add_river(model, portfolio, grid, state, inflow_m3s, added_m3s, limits=limits)
    model.turbine = pyo.Block(list(plants))
    turbines = {name: model.turbine[name] for name in plants}
    for name, plant in plants.items():
        add_turbine(turbines[name], plant.curve_points(), {t: model.discharge_m3s[name, t] for t in steps})

    @model.Expression(GROUPS, steps)
    def output_mw(m: pyo.ConcreteModel, group: str, t: int) -> Any:
        return sum(
            b.power_mw[t] for name, b in turbines.items() if (name in line_plants) == (group == "line")
        )

    return model


def slopes(plant: HydroPlant) -> Floats:
    """Each segment's production equivalent, in MW for a m³/s."""
    flows, powers = plant.curve_points()
    return np.diff(powers) / np.diff(flows)


def mwh_per_he(portfolio: Portfolio) -> Floats:
    """The energy in an hour-equivalent of water in each reservoir."""
    return HM3_PER_M3S_HOUR * np.array(
        [portfolio.stored_mwh_per_hm3(name) for name in portfolio.hydro_plants]
    )


class RiverColumns:
    """Where a `river_model`'s variables are in a problem: reservoirs x steps, and steps x segments."""

    def __init__(
        self, portfolio: Portfolio, discharge: Ints, spill: Ints, volume: Ints, segments: list[Ints]
    ) -> None:
        self.discharge, self.spill, self.volume, self.segments = discharge, spill, volume, segments
        self.slopes = [slopes(plant) for plant in portfolio.hydro_plants.values()]
        self._joints_m3s = [plant.curve_points()[0] for plant in portfolio.hydro_plants.values()]

    @classmethod
    def of(cls, problem: Problem, portfolio: Portfolio) -> "RiverColumns":
        model, plants = problem.model, portfolio.hydro_plants
        discharge, spill, volume = (
            problem.table(variable, len(plants))
            for variable in (model.discharge_m3s, model.spill_m3s, model.volume_hm3)
        )
        segments = [problem.table(model.turbine[name].segment_m3s, len(model.steps)) for name in plants]
        return cls(portfolio, discharge, spill, volume, segments)

    def power_mw(self, solution: Floats) -> Floats:
        """Each station's output in each step."""
        return np.array(
            [solution[columns] @ mw for columns, mw in zip(self.segments, self.slopes, strict=True)]
        )

    def off_curve(self, solution: Floats) -> Bools:
        """Where the flow in a station's segments would give more power if they were filled in order."""
        true_mw = [
            np.diff(np.minimum(joints, solution[segments].sum(axis=1, keepdims=True))) @ slope
            for joints, segments, slope in zip(self._joints_m3s, self.segments, self.slopes, strict=True)
        ]
        return np.array(true_mw) - self.power_mw(solution) > _OFF_CURVE_MW

    def hold_to_segments(self, problem: Problem, where: Bools, discharge_m3s: Floats) -> None:
        """Keep stations in the segment in which some discharges lie: those before it full, the rest empty."""
        for r, t in np.argwhere(where):
            joints = self._joints_m3s[r]
            widths, number = np.diff(joints), np.arange(len(joints) - 1)
            own = joints[1:-1].searchsorted(discharge_m3s[r, t])
            problem.set_bounds(self.segments[r][t], widths * (number < own), widths * (number <= own))

    def waste_costs(self, costs: Floats, hours: Floats, per_he: Floats, at_a_loss: Bools) -> None:
        """Take the cost of waste and of poorer segments off `costs`, given each step's expected hours."""
        costs[self.spill] -= np.outer(WASTE_COST + per_he, hours)
        costs[self.discharge] -= np.outer(per_he, hours * at_a_loss)
        for columns in self.segments:
            costs[columns] -= WASTE_COST * np.outer(hours, np.arange(columns.shape[1]))
