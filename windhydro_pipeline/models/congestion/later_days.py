"""The days after the planning day: one linear programme, whose right-hand side is the water handed over.

Prices are costs and limits are bounds, so the matrix depends only on the river and the number of hours. It is
built once and copied.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.models.congestion.stations import (
    BREACH_FACTOR,
    GROUPS,
    RiverColumns,
    mwh_per_he,
    river_model,
)
from windhydro_pipeline.models.congestion.week import Week
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.highs.programme import Arrays
from windhydro_pipeline.planning import Limits, State
from windhydro_pipeline.planning.state import Releases
from windhydro_pipeline.planning.transit import arrival_minutes, prior_arrivals_m3s
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.restriction import UNDATED
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR
from windhydro_pipeline.timeseries import TimeGrid

_WORTH_A_FLAG_MWH = 1.0
_BY_HOUR = ("planned_mw", "reduction_mw", "extra_mw", "sold_mw")
_BY_RESERVOIR = ("short_he", "above_he", "too_high_he", "spilled_he", "extra_spill_he")


@dataclass(frozen=True, eq=False)
class Template:
    """A sparse matrix with its bounds, its variables' columns by name, and the rows that water enters."""

    arrays: Arrays
    columns: dict[str, Ints]
    water_rows: Ints
    target_rows: Ints
    river: RiverColumns | None
    elastic: Ints


@dataclass(frozen=True, eq=False)
class Bounds:
    lower: Floats
    upper: Floats


class LaterDays:
    """A week's later days with their prices, and what the planning day's flows hand over to them."""

    def __init__(self, week: Week) -> None:
        rivers = Portfolio(hydro_plants=week.portfolio.hydro_plants).model_dump_json(context=UNDATED)
        self.week, self.template = week, _template(rivers, week.line_plants, week.later.grid.size)
        self.columns = self.template.columns
        self.costs, self.upper = self._costs(), self.template.arrays.upper.copy()
        if self.template.river:
            limits = Limits.of(week.portfolio, week.later.grid).hydro
            self.upper[self.template.river.discharge] = [own.max_discharge_m3s for own in limits.values()]
        self.row_lower = self.template.arrays.row_lower.copy()
        self.row_upper = self.template.arrays.row_upper.copy()
        for bounds in (self.row_lower, self.row_upper):
            bounds[self.template.water_rows] += self._certain_m3s()
            bounds[self.template.target_rows] += week.target_hm3 / HM3_PER_M3S_HOUR

    def free(self) -> Bounds:
        """The base plan's limits: hydro has the whole line, may spill, and may end above its target."""
        upper = self.upper.copy()
        upper[self.columns["planned_mw"]] = upper[self.columns["reduction_mw"]] = 0.0
        upper[self.columns["extra_mw"]] = self.week.later.room_mw
        return Bounds(self.template.arrays.lower, upper)

    def coordinated(self, base: Floats) -> Bounds:
        """The re-plan's limits around a solution within `free`, at the average wind. (24) to (26), (33)."""
        lower, upper, columns = self.template.arrays.lower.copy(), self.upper.copy(), self.columns
        planned_mw = base[columns["extra_mw"]]
        excess_mw = planned_mw + self.week.later_wind_mw - self.week.later.room_mw
        lower[columns["planned_mw"]] = upper[columns["planned_mw"]] = planned_mw
        upper[columns["reduction_mw"]] = np.maximum(excess_mw, 0.0)
        upper[columns["extra_mw"]] = np.maximum(-excess_mw, 0.0)
        upper[columns["above_he"]] = np.maximum(self.miss_he(base), 0.0)
        spill = self.template.river.spill if self.template.river else np.empty((1, 0), dtype=int)
        upper[columns["spilled_he"]] = np.maximum(base[spill].sum(axis=1), 0.0)
        return Bounds(lower, upper)

    def miss_he(self, solution: Floats) -> Floats:
        """How far above its target each reservoir ends; negative if it ends below."""
        above, too_high, short = (
            solution[self.columns[key]] for key in ("above_he", "too_high_he", "short_he")
        )
        return above + too_high - short

    def flags(self, solutions: Sequence[Floats]) -> tuple[str, ...]:
        """The targets that all of some solutions miss, and the limits that none of them keeps."""
        week, flags, energy = self.week, [], mwh_per_he(self.week.portfolio)
        breach_he = np.zeros(len(energy))
        missing, surplus = self.columns["missing_m3s"], self.columns["surplus_m3s"]
        breach_he[self.template.elastic] = np.min(
            [(x[missing] + x[surplus]).sum(axis=1) for x in solutions], axis=0
        )
        misses_he = np.array([self.miss_he(x) for x in solutions])
        miss_he = np.clip(0.0, misses_he.min(axis=0), misses_he.max(axis=0))
        for r, name in enumerate(week.portfolio.hydro_plants):
            miss_mwh, miss_hm3 = abs(miss_he[r]) * energy[r], abs(miss_he[r]) * HM3_PER_M3S_HOUR
            if miss_mwh > _WORTH_A_FLAG_MWH:
                cost = f"at a penalty of {week.short_price[r]:,.0f} {week.portfolio.market.currency}/MWh"
                flags.append(
                    f"{name} misses its week-end target of {week.target_hm3[r]:g} hm³ by {miss_hm3:.4g} hm³ "
                    f"({miss_mwh:,.0f} MWh): "
                    + (
                        f"it ends below, {cost}"
                        if miss_he[r] < 0
                        else "it ends above, and that water earns nothing"
                    )
                )
            if breach_he[r] * energy[r] > _WORTH_A_FLAG_MWH:
                flags.append(
                    f"{name} cannot keep its limits on release and spill later in the week, "
                    f"by {breach_he[r] * HM3_PER_M3S_HOUR:.4g} hm³ in all"
                )
        return tuple(flags)

    def handover(self) -> sparse.csr_array:
        """(3): what enters each water row for a unit of the day's discharges, spills and end volumes."""
        plants, day = self.week.portfolio.hydro_plants, self.week.day.grid
        number, hours = {name: r for r, name in enumerate(plants)}, self.template.water_rows.shape[1]
        edges = day.size * day.minutes + 60.0 * np.arange(self.week.later.grid.size + 1)
        flows = np.zeros((len(plants), hours, 2, len(plants), day.size))
        for r, plant in enumerate(plants.values()):
            if plant.downstream is not None:
                for kind, delay in enumerate((plant.delay_minutes, plant.spill_travel_minutes)):
                    flows[number[plant.downstream], : len(edges) - 1, kind, r] = _arrival_hours(
                        day, delay, edges
                    )
        volumes = np.zeros((len(plants), hours, len(plants)))
        volumes[:, 0] = np.eye(len(plants)) / HM3_PER_M3S_HOUR
        return sparse.hstack(
            [sparse.csr_array(x.reshape(len(plants) * hours, -1)) for x in (flows, volumes)]
        ).tocsr()

    def transit_values(self, grid: TimeGrid) -> Floats:
        """The worth of what is still on its way at the week's end, of a m³/s of each discharge on a grid."""
        week, plants = self.week, self.week.portfolio.hydro_plants
        below_mwh = dict(zip(plants, mwh_per_he(week.portfolio), strict=True))
        edges = np.array([(week.later.grid.end - grid.start).astype(float), np.inf])
        return week.transit_price * np.array(
            [
                below_mwh.get(plant.downstream or "", 0.0)
                * _arrival_hours(grid, plant.delay_minutes, edges)[0]
                for plant in plants.values()
            ]
        )

    def _costs(self) -> Floats:
        week, columns, river = self.week, self.columns, self.template.river
        costs, penalty = np.zeros(len(self.template.arrays.lower)), week.penalty * mwh_per_he(week.portfolio)
        costs[columns["sold_mw"]] = week.later_price - week.fee
        costs[columns["reduction_mw"]] = week.service_price
        for key in ("too_high_he", "extra_spill_he"):
            costs[columns[key]] = -penalty
        costs[columns["short_he"]] = -week.short_price * mwh_per_he(week.portfolio)
        # Wasting water must not be a cheaper way down to a target than ending above it.
        costs[columns["too_high_he"]] = -np.where(week.waste_price > 0, week.waste_price, penalty)
        for key in ("missing_m3s", "surplus_m3s"):
            costs[columns[key]] = -BREACH_FACTOR * penalty[self.template.elastic, None]
        if river is not None:
            costs[river.discharge] = self.transit_values(week.later.grid)
            river.waste_costs(costs, np.ones(week.later.grid.size), week.waste_price, week.later_price < 0)
        return costs

    def _certain_m3s(self) -> Floats:
        """Inflow, and what was released before the planning day."""
        week, day, later = self.week, self.week.day.grid, self.week.later.grid
        if not later.size:
            return np.zeros(self.template.water_rows.shape)
        whole = day.part(0, day.size + later.with_minutes(day.minutes).size)
        prior = prior_arrivals_m3s(week.portfolio, week.state, whole)
        return np.array(
            [week.later.inflow_m3s[name] + whole.convert(flow, later) for name, flow in prior.items()]
        )


def _arrival_hours(grid: TimeGrid, delay_minutes: float, edges: Floats) -> Floats:
    """For how many hours each step's release arrives between edges, in minutes from the grid's start."""
    return arrival_minutes(grid.edges, delay_minutes, edges) / 60


@lru_cache(maxsize=16)
def _template(rivers: str, line_plants: tuple[str, ...], hours: int) -> Template:
    portfolio = Portfolio.model_validate_json(rivers)
    plants = portfolio.hydro_plants
    elastic = [
        name
        for name, plant in plants.items()
        if hours and (plant.min_release_m3s or plant.min_spill_m3s or plant.max_spill_m3s is not None)
    ]
    model = _river(portfolio, line_plants, hours, elastic) if hours else _no_river(portfolio)
    _add_line_and_targets(model, list(plants), hours)
    problem = Problem(model)
    columns = {key: problem.columns(model.component(key)) for key in (*_BY_HOUR, *_BY_RESERVOIR)}
    columns |= {
        key: problem.table(model.component(key), len(elastic)) for key in ("missing_m3s", "surplus_m3s")
    }
    return Template(
        arrays=problem.arrays(),
        columns=columns,
        water_rows=problem.rows(model.water_balance).reshape(len(plants), -1),
        target_rows=problem.rows(model.week_end),
        river=RiverColumns.of(problem, portfolio) if hours else None,
        elastic=np.flatnonzero([name in elastic for name in plants]),
    )


def _river(
    portfolio: Portfolio, line_plants: tuple[str, ...], hours: int, elastic: list[str]
) -> pyo.ConcreteModel:
    """An empty river without inflow: all its water comes by the right-hand sides."""
    names = portfolio.hydro_plants
    empty = State(volume_hm3=dict.fromkeys(names, 0.0), releases=dict.fromkeys(names, Releases()))
    grid = TimeGrid(np.datetime64(0, "m"), 60, hours)
    return river_model(
        portfolio,
        line_plants,
        grid,
        empty,
        dict.fromkeys(names, np.zeros(hours)),
        elastic=elastic,
        limits=Limits.of(portfolio, grid),
    )


def _no_river(portfolio: Portfolio) -> pyo.ConcreteModel:
    """After a Sunday nothing flows, and the week ends with the volumes that are handed over."""
    model, names = pyo.ConcreteModel(), list(portfolio.hydro_plants)
    model.missing_m3s, model.surplus_m3s = pyo.Var([]), pyo.Var([])
    model.volume_hm3 = pyo.Var(names, [0])
    model.water_balance = pyo.Constraint(names, rule=lambda m, r: m.volume_hm3[r, 0] / HM3_PER_M3S_HOUR == 0)
    return model


def _add_line_and_targets(model: pyo.ConcreteModel, names: list[str], hours: int) -> None:
    for keys, index in ((_BY_HOUR, range(hours)), (_BY_RESERVOIR, names)):
        for key in keys:
            model.add_component(key, pyo.Var(index, domain=pyo.NonNegativeReals))
    model.nothing = pyo.Objective(expr=0)

    @model.Constraint(range(hours))
    def later_sales(m: pyo.ConcreteModel, k: int) -> Any:
        """(20), (24): all output is sold on the spot market."""
        return m.sold_mw[k] == sum(m.output_mw[group, k] for group in GROUPS)

    @model.Constraint(range(hours))
    def later_line(m: pyo.ConcreteModel, k: int) -> Any:
        """(4), (25), (26), by the bounds of the three variables."""
        return m.output_mw["line", k] == m.planned_mw[k] - m.reduction_mw[k] + m.extra_mw[k]

    @model.Constraint(names)
    def week_end(m: pyo.ConcreteModel, r: str) -> Any:
        """(7), (33): the target, which is the right-hand side, is met or missed at a price."""
        end_he = m.volume_hm3[r, max(hours - 1, 0)] / HM3_PER_M3S_HOUR
        return end_he + m.short_he[r] - m.above_he[r] - m.too_high_he[r] == 0

    @model.Constraint(names)
    def no_extra_spill(m: pyo.ConcreteModel, r: str) -> Any:
        """Spill beyond the base plan's, which bounds `spilled_he`, costs as much as a missed target."""
        return sum(m.spill_m3s[r, k] for k in range(hours)) - m.spilled_he[r] - m.extra_spill_he[r] <= 0
