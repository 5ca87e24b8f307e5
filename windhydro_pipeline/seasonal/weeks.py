"""A river's weeks as stages. The state is each reservoir's volume, and then each gauge's flow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.optimize.connections import add_connections
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.highs.programme import Arrays
from windhydro_pipeline.optimize.horizon_end import add_given_values
from windhydro_pipeline.optimize.river import add_river
from windhydro_pipeline.optimize.turbine import add_turbine, concave_hull
from windhydro_pipeline.planning import Limits, State
from windhydro_pipeline.planning.stretches import Stretches
from windhydro_pipeline.planning.water_values import WaterValue
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR
from windhydro_pipeline.seasonal.inflow import InflowModel
from windhydro_pipeline.seasonal.prices import WEEK_HOURS, PriceModel
from windhydro_pipeline.seasonal.sddp import Stage
from windhydro_pipeline.timeseries import TimeGrid, utc_moment

_BREACH = 2.0  # water that a limit lacks costs this many times the most that it could earn
_SPILL = 1e-5  # of a typical hm³'s worth: enough that nothing is spilled while there is room
_END_SLICES, _MOST_END_YEARS = 8, 5


@dataclass(frozen=True, eq=False)
class _Week:
    """A programme whose costs are those of breaches and spill, with the columns that others are set on."""

    arrays: Arrays
    incoming: Ints
    outgoing: Ints
    output_mw: Ints
    end_value: Ints


@dataclass(frozen=True, eq=False)
class Year:
    """The weeks from `day` on. `gauges` are the plants that `inflow` describes; the others' is constant."""

    portfolio: Portfolio
    day: date
    gauges: Sequence[str]
    inflow: InflowModel
    prices: PriceModel

    @cached_property
    def reservoirs(self) -> list[str]:
        return [name for name, plant in self.portfolio.hydro_plants.items() if plant.stores]

    @cached_property
    def unit(self) -> float:
        """The stages count money in typical values of a hm³, which keeps their numbers near one."""
        return max(float(np.abs(self.prices.expected).mean()), 0.01) * self._most_mwh_per_hm3

    @cached_property
    def limits(self) -> Limits:
        """By hour."""
        zone, hours = self.portfolio.market.timezone, len(self.prices.expected) * WEEK_HOURS
        return Limits.of(self.portfolio, TimeGrid(utc_moment(self.day, zone), 60, hours, zone))

    @cached_property
    def weekly(self) -> Limits:
        return self.limits.over(Stretches.of(self.limits.grid, WEEK_HOURS * 60))

    @cached_property
    def breach_per_hm3(self) -> float:
        return _BREACH * max(float(np.abs(self.all_prices).max()) * self._most_mwh_per_hm3, self.unit)

    def stages(self) -> list[Stage]:
        count, built, stages = len(self.prices.expected), dict[bytes, _Week](), []
        for t in range(count):
            limits = _in_week(self.weekly, t, len(self.prices.hours))
            parts = (*limits.hydro.values(), *limits.connections.values())
            key = np.hstack([t == count - 1, *(x for own in parts for x in vars(own).values())]).tobytes()
            if key not in built:
                built[key] = self._week(limits, self.end_values() if t == count - 1 else {})
            week, (scale, shift) = built[key], self.inflow.openings(t)
            costs = np.tile(week.arrays.cost, (len(self.prices.states), 1))
            costs[:, week.output_mw] = self.prices.prices(t) * self.prices.hours / self.unit
            costs[:, week.end_value] = self.prices.factor[t][:, None]
            likely, stored = self.inflow.probability[t] > 0, np.ones((len(scale), len(self.reservoirs)))
            scale, shift = np.hstack([stored, scale])[likely], np.hstack([0 * stored, shift])[likely]
            chances = self.inflow.probability[t][likely]
            stages.append(
                Stage(
                    week.arrays,
                    week.incoming,
                    week.outgoing,
                    costs,
                    self.prices.transition,
                    scale,
                    shift,
                    chances,
                )
            )
        return stages

    @cached_property
    def _most_mwh_per_hm3(self) -> float:
        return max(1.0, *map(self.portfolio.mwh_per_hm3, self.portfolio.hydro_plants))

    @cached_property
    def all_prices(self) -> Floats:
        """Weeks x states x levels."""
        return np.array([self.prices.prices(t) for t in range(len(self.prices.expected))])

    def _week(self, limits: Limits, end_values: Mapping[str, WaterValue]) -> _Week:
        """The price levels follow each other as steps. Travel times are too short to count in a week."""
        instant = {"delay_minutes": 0.0, "spill_delay_minutes": None}
        plants = {n: plant.model_copy(update=instant) for n, plant in self.portfolio.hydro_plants.items()}
        ways = {
            n: way.model_copy(update={"delay_minutes": 0.0}) for n, way in self.portfolio.waterways.items()
        }
        river, hours = (
            self.portfolio.model_copy(update={"hydro_plants": plants, "waterways": ways}),
            self.prices.hours,
        )
        levels = Stretches(self.limits.grid.part(0, WEEK_HOURS), (hours.cumsum() - hours).astype(int))
        hm3_per_m3s = (HM3_PER_M3S_HOUR * hours).tolist()
        model = pyo.ConcreteModel()
        model.start_hm3 = pyo.Var(self.reservoirs)
        model.inflow_m3s = pyo.Var(self.gauges)
        # With these, every week has a solution, however dry or wet.
        model.lacking_m3s = pyo.Var(list(plants), levels.steps, domain=pyo.NonNegativeReals)
        model.overflow_m3s = pyo.Var(list(plants), levels.steps, domain=pyo.NonNegativeReals)
        added_m3s = {
            (r, j): model.lacking_m3s[r, j]
            - model.overflow_m3s[r, j]
            + (model.inflow_m3s[r] if r in self.gauges else plants[r].inflow_m3s)
            for r, j in model.lacking_m3s
        }
        state = State.initial(river)
        state = state.model_copy(update={"volume_hm3": state.volume_hm3 | dict(model.start_hm3.items())})
        model.river = pyo.Block()
        no_inflow = dict.fromkeys(plants, np.zeros(levels.size))
        add_river(model.river, river, levels, state, no_inflow, added_m3s=added_m3s, limits=limits)
        model.turbine = pyo.Block(list(plants))
        for name, plant in plants.items():
            discharge_m3s = {j: model.river.discharge_m3s[name, j] for j in levels.steps}
            add_turbine(model.turbine[name], concave_hull(plant.curve_points()), discharge_m3s)
        power_mw = {name: list(model.turbine[name].power_mw.values()) for name in plants}
        for name, way in river.pumps.items():
            power_mw[name] = [-way.mw_per_m3s * m3s for m3s in model.river.waterway_m3s[name, :]]
        model.lines = pyo.Block()
        add_connections(model.lines, limits, power_mw)
        model.output_mw = pyo.Var(levels.steps)

        @model.Constraint(levels.steps)
        def output(m: pyo.ConcreteModel, j: int) -> Any:
            return m.output_mw[j] == sum(mw[j] for mw in power_mw.values())

        end_hm3 = {name: model.river.volume_hm3[name, levels.size - 1] for name in self.reservoirs}
        model.end = pyo.Block()
        add_given_values(model.end, end_values, end_hm3)
        model.end_value = pyo.Var()
        model.valued = pyo.Constraint(expr=model.end_value == model.end.given_value / self.unit)
        breach = self.breach_per_hm3 / self.unit
        charges = sum(
            hm3_per_m3s[j]
            * (
                breach * model.lacking_m3s[r, j]
                + model.overflow_m3s[r, j]
                + _SPILL * model.river.spill_m3s[r, j]
            )
            for r, j in added_m3s
        )
        model.objective = pyo.Objective(expr=-charges, sense=pyo.maximize)
        problem, flows = Problem(model), [model.inflow_m3s[name] for name in self.gauges]
        return _Week(
            problem.arrays(),
            problem.columns([*model.start_hm3.values(), *flows]),
            problem.columns([*end_hm3.values(), *flows]),
            problem.columns(model.output_mw),
            problem.columns([model.end_value]),
        )

    def end_values(self) -> dict[str, WaterValue]:
        """After the last week, each plant runs in the dearest hours of a year like the last, for as long as
        it takes to pass the mean inflow and to leave the reservoir half full. One that holds several years'
        inflow gets as many years for that."""
        plants, year_hm3 = self.portfolio.hydro_plants, 52 * WEEK_HOURS * HM3_PER_M3S_HOUR
        prices = np.maximum(self.prices.expected[-52:, None], 0) * np.maximum(self.prices.ratio[-52:], 0)
        falling = -np.sort(-np.repeat(prices, self.prices.hours.astype(int), axis=1).ravel())
        local_m3s = {name: plant.inflow_m3s for name, plant in plants.items()}
        local_m3s |= dict(zip(self.gauges, self.inflow.mean_m3s[-52:].mean(axis=0), strict=True))
        mean_m3s = {
            r: sum(m3s for n, m3s in local_m3s.items() if r in self.portfolio.course(n)) for r in plants
        }
        values = {}
        for name in self.reservoirs:
            edges = np.linspace(plants[name].min_volume_hm3, plants[name].max_volume_hm3, _END_SLICES + 1)
            years = np.clip(np.ptp(edges) / max(mean_m3s[name] * year_hm3, 1e-9), 1, _MOST_END_YEARS)
            extra_m3s = ((edges[1:] + edges[:-1]) / 2 - edges.mean()) / (years * year_hm3)
            per_hm3 = np.zeros(_END_SLICES)
            for below in (n for n in self.portfolio.course(name) if plants[n].has_station):
                running = (mean_m3s[below] + extra_m3s) / plants[below].max_discharge_m3s
                price = np.interp(running, np.linspace(0, 1, len(falling)), falling, right=0.0)
                per_hm3 += price * plants[below].full_load_mw_per_m3s / HM3_PER_M3S_HOUR
            values[name] = WaterValue(edges, per_hm3)
        return values


def _in_week(weekly: Limits, week: int, levels: int) -> Limits:
    """One week's limits for each price level.

    The levels come back every day, so between them a pond can be used seven times over. A reservoir's own
    limits hold at the end of the week.
    """

    def repeated(own: Any) -> Any:
        arrays = {key: x for key, x in vars(own).items() if isinstance(x, np.ndarray)}
        return replace(own, **{key: np.full(levels, x[week]) for key, x in arrays.items()})

    hydro = {name: repeated(own) for name, own in weekly.hydro.items()}
    for own in hydro.values():
        room_hm3 = 3 * (own.max_volume_hm3 - own.min_volume_hm3)[:-1]
        own.min_volume_hm3[:-1] -= room_hm3
        own.max_volume_hm3[:-1] += room_hm3
    return replace(
        weekly, hydro=hydro, connections={n: repeated(own) for n, own in weekly.connections.items()}
    )
