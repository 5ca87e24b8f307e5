"""Hydro's real day: deliver what the auction took and, if coordinated, trade regulation period by period."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.operator import Operator
from windhydro_pipeline.models.congestion.later_days import LaterDays
from windhydro_pipeline.models.congestion.search import WeekProblem
from windhydro_pipeline.models.congestion.stations import (
    BREACH_FACTOR,
    GROUPS,
    RiverColumns,
    mwh_per_he,
    river_model,
)
from windhydro_pipeline.models.congestion.week import Week
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.replan import Replan
from windhydro_pipeline.planning import Limits
from windhydro_pipeline.scenarios.tree import Tree

# Penalties, as multiples of a missed target's: deliver what is sold, then meet the targets, then keep
# each group to its own share.
_IMBALANCE_FACTOR = 5.0
_SHARE_FACTOR = 0.5
_SAME_M3S = 1e-5


@dataclass(frozen=True, eq=False)
class Period:
    """What becomes known just before a period. A regulating price is NaN where it is undefined."""

    room_mw: float
    wind_mw: float
    up_price: float
    down_price: float


class RealDay:
    """A linear programme over the rest of the week, in which one period after the other is settled.

    `sold_mw` is by group and period. `other_regulation_mw` is None if nothing is to be traded.
    """

    def __init__(
        self, week: Week, sold_mw: Floats, other_regulation_mw: float | None, operator: Operator
    ) -> None:
        grid = week.day.grid
        self.week, self.sold_mw, self.other_regulation_mw = week, sold_mw, other_regulation_mw
        self.operator = operator
        self.regulation_mw = np.zeros((len(GROUPS), grid.size))
        self.later, model = LaterDays(week), _model(week, sold_mw)
        self._problem = Problem(model)
        self._river, chain = RiverColumns.of(self._problem, week.portfolio), Tree.chain(grid.size)
        joined = WeekProblem(
            self._problem, self._river, self.later, chain, [self.later.free()], np.zeros(1, dtype=np.int64)
        )
        self._later_columns = joined.copies[0]
        self._up, self._down, self._off = (
            self._problem.table(variable, 2) for variable in (model.up_mw, model.down_mw, model.imbalance_mw)
        )
        self._replan = Replan(self._problem, model, week.day.inflow_m3s)
        self._line_rows = self._problem.rows(model.line_limit)
        self._order = [list(week.portfolio.hydro_plants).index(name) for name in week.portfolio.river_order()]
        self._solve = joined.solve_once
        self._solve()
        self._stale = False
        if other_regulation_mw is not None:
            self._hold_to_first_dispatch()

    def run(self, t: int, period: Period) -> None:
        """Decide period `t`, and run the river through it."""
        problem = self._problem
        for name, more_m3s in self._replan.reveal_inflow(t, self.operator.hydro).items():
            if more_m3s > 0:  # a flood may be spilled, though a trade may not
                own, spill = self.operator.limits.hydro[name], [problem.model.spill_m3s[name, t]]
                most_m3s = np.minimum(problem.values(spill) + more_m3s, own.max_spill_m3s[t])
                problem.set_bounds(spill, own.min_spill_m3s[t], most_m3s)
            self._stale = True
        if period.room_mw != self.week.day.room_mw[t]:
            problem.set_row_bounds(self._line_rows[t : t + 1], -np.inf, period.room_mw)
            self._stale = True
        if self.other_regulation_mw is not None:
            self._offer_regulation(t, period, self.other_regulation_mw)
        if self._stale:
            self._solve()
            self._stale = False
        up_mw, down_mw = (np.maximum(problem.values(x[:, t]), 0.0) for x in (self._up, self._down))
        self.regulation_mw[:, t] = up_mw - down_mw
        problem.set_bounds(self._up[:, t], up_mw, up_mw)
        problem.set_bounds(self._down[:, t], down_mw, down_mw)
        self._release(t)

    def learn(self, t: int, limits: Limits) -> None:
        """Take an outage that becomes known in period `t`."""
        # The operator keeps a station running that must. As a bound here, that could contradict the line.
        for name in limits.hydro:
            limits = limits.with_hydro(name, min_discharge_m3s=np.zeros(limits.grid.size))
        self._replan.learn(t, limits, self.operator.limits)
        # What a turbine cannot take must be free to pass it.
        spill_m3s = np.array(
            [(own.min_spill_m3s[t:], own.max_spill_m3s[t:]) for own in limits.hydro.values()]
        )
        self._problem.set_bounds(self._river.spill[:, t:].ravel(), spill_m3s[:, 0], spill_m3s[:, 1])
        self._stale = True

    def flags(self) -> tuple[str, ...]:
        """Targets that the day has put out of reach."""
        return self.later.flags([self._problem.values(self._later_columns)])

    def _hold_to_first_dispatch(self) -> None:
        """From here on, trades change the week only as the re-plan may: no extra spill, and room for wind."""
        problem, spill = self._problem, self._river.spill
        bounds = self.later.coordinated(problem.values(self._later_columns))
        problem.set_bounds(self._later_columns, bounds.lower, bounds.upper)
        plants = self.week.portfolio.hydro_plants.values()
        least_m3s = np.repeat([plant.min_spill_m3s for plant in plants], spill.shape[1])
        problem.set_bounds(spill.ravel(), least_m3s, np.maximum(problem.values(spill.ravel()), least_m3s))
        self._stale = True

    def _offer_regulation(self, t: int, period: Period, other_mw: float) -> None:
        """(27) to (30) with the real wind: down by what would be curtailed, or up by the room left."""
        excess_mw, hours = self.sold_mw[0, t] + period.wind_mw - period.room_mw, self.week.day.grid.hours
        for columns, gain, line_mw in (
            (self._up, period.up_price, -excess_mw),
            (self._down, -period.down_price, min(excess_mw, self.sold_mw[0, t])),
        ):
            if np.isfinite(gain) and max(line_mw, other_mw) > 0:
                self._problem.set_bounds(columns[:, t], 0.0, [max(line_mw, 0.0), other_mw])
                self._problem.set_costs(columns[:, t], hours * gain)
                self._stale = True
        # No price is so good that a trade should be made and not delivered.
        prices = np.nansum(np.abs([period.up_price, period.down_price]))
        self._problem.set_costs(self._off[:, t], -hours * (_IMBALANCE_FACTOR * self.week.penalty + prices))

    def _release(self, t: int) -> None:
        """Let out the least water that gives the programme's power, and tell the programme what flowed."""
        problem, river, plants = self._problem, self._river, list(self.week.portfolio.hydro_plants.items())
        for r in self._order:
            (name, plant), segments = plants[r], river.segments[r][t]
            wanted = problem.values(segments)
            spill_m3s = float(problem.solution[river.spill[r, t]])
            self.operator.release(name, t, float(plant.discharge_for(wanted @ river.slopes[r])), spill_m3s)
            flows, joints = self.operator.hydro[name], plant.curve_points()[0]
            filled = np.clip(flows.discharge_m3s[t] - joints[:-1], 0.0, np.diff(joints))
            spilled = flows.spill_m3s[t]
            real, planned = np.r_[filled, spilled], np.r_[wanted, spill_m3s]
            if np.abs(real - planned).max() > _SAME_M3S:
                planned, self._stale = real, True
            problem.set_bounds(np.r_[segments, river.spill[r, t]].astype(np.int32), planned, planned)
        self._replan.close(t)
        problem.set_row_bounds(self._line_rows[t : t + 1], -np.inf, np.inf)


def _model(week: Week, sold_mw: Floats) -> pyo.ConcreteModel:
    day, plants = week.day, week.portfolio.hydro_plants
    model = river_model(
        week.portfolio, week.line_plants, day.grid, week.state, day.inflow_m3s, elastic=plants
    )
    model.up_mw, model.down_mw = (pyo.Var(GROUPS, model.steps, bounds=(0, 0)) for _ in range(2))
    model.imbalance_mw = pyo.Var(["over", "under"], model.steps, domain=pyo.NonNegativeReals)
    model.off_share_mw = pyo.Var(["over", "under"], model.steps, domain=pyo.NonNegativeReals)

    def beyond_mw(group: str, t: int) -> Any:
        owed_mw = float(sold_mw[GROUPS.index(group), t]) + model.up_mw[group, t] - model.down_mw[group, t]
        return model.output_mw[group, t] - owed_mw

    @model.Constraint(model.steps)
    def delivery(m: pyo.ConcreteModel, t: int) -> Any:
        """The river delivers what it sold and traded, or has an imbalance."""
        return (
            sum(beyond_mw(group, t) for group in GROUPS)
            == m.imbalance_mw["over", t] - m.imbalance_mw["under", t]
        )

    @model.Constraint(model.steps)
    def line_share(m: pyo.ConcreteModel, t: int) -> Any:
        """The plants behind the line keep to their part of it, on which the wind owner counts."""
        return beyond_mw("line", t) == m.off_share_mw["over", t] - m.off_share_mw["under", t]

    @model.Constraint(model.steps)
    def line_limit(m: pyo.ConcreteModel, t: int) -> Any:
        """(4)."""
        return m.output_mw["line", t] <= float(day.room_mw[t])

    energy = dict(zip(plants, mwh_per_he(week.portfolio).tolist(), strict=True))
    penalised_mw = (
        _IMBALANCE_FACTOR * sum(model.imbalance_mw.values())
        + _SHARE_FACTOR * sum(model.off_share_mw.values())
        + BREACH_FACTOR
        * sum(energy[r] * (model.missing_m3s[r, t] + model.surplus_m3s[r, t]) for r, t in model.missing_m3s)
    )
    model.penalties = pyo.Objective(expr=-day.grid.hours * week.penalty * penalised_mw, sense=pyo.maximize)
    return model
