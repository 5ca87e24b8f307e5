"""A day's linear program, kept warm in HiGHS while its numbers change."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats, Ints
from windhydro_pipeline.models.water_value.formulation import concave_curve, day_model, forced_discharge_m3s
from windhydro_pipeline.models.water_value.storage_grid import StorageGrid
from windhydro_pipeline.models.water_value.system import Prices, System
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.planning import Limits
from windhydro_pipeline.timeseries import TimeGrid

# A cost on each m³/s for an hour that only breaks ties: keep water before spilling it, and spill it before
# running it through a poor segment of the curve. It is taken out of every value.
_TIE_BREAK = 1e-5
_OPTIONS = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}


@dataclass(frozen=True, eq=False)
class Dispatch:
    """`value` is hour-ahead cash less penalties plus the water left; `price` is the cost of a MW by step."""

    value: float
    price: Floats
    variables: Floats

    def blend(self, other: "Dispatch", share: float) -> "Dispatch":
        """The dispatch that lies `share` of the way to another."""
        return Dispatch(
            self.value + share * (other.value - self.value),
            self.price + share * (other.price - self.price),
            self.variables + share * (other.variables - self.variables),
        )


@dataclass(frozen=True, eq=False)
class Flows:
    """Plants x steps, after any leading axes. `volume_hm3` is each step's mean."""

    discharge_m3s: Floats
    spill_m3s: Floats
    volume_hm3: Floats


class LinearDay:
    """Call `set_prices`, `set_water` and `set_future`, then `solve` for any number of demands and winds."""

    def __init__(self, system: System, grid: TimeGrid, storage: StorageGrid, *, cyclic: bool) -> None:
        self.system, self.grid, self.storage = system, grid, storage
        model = day_model(system, grid, storage, cyclic=cyclic)
        self.problem = problem = Problem(model, _OPTIONS)
        self._breaks = [concave_curve(plant)[0] for plant in system.plants]
        self._first = np.cumsum([0, *(len(flows) - 1 for flows in self._breaks)])
        self._segment, self._spill, self.volume = (
            problem.columns(variable).reshape(-1, grid.size)
            for variable in (model.segment_m3s, model.spill_m3s, model.volume_hm3)
        )
        trades = (model.sale_mw, model.excess_sale_mw, model.purchase_mw, model.excess_purchase_mw)
        self._trade = np.array([problem.columns(variable) for variable in trades])
        self.wind, self.weight = problem.columns(model.wind_mw), problem.columns(model.weight)
        self._water, self._power = problem.rows(model.water_balance), problem.rows(model.power_balance)
        self._releases = np.concatenate([self._segment.ravel(), self._spill.ravel()])
        self._tie_break = (
            _TIE_BREAK * grid.hours * np.repeat([2.0, 1.0], [self._segment.size, self._spill.size])
        )
        self.headed = [p for p, plant in enumerate(system.plants) if plant.head is not None]
        self._terms: dict[int, tuple[Ints, Ints, Floats]] = {}
        self._constant_mw = np.zeros((len(system.plants), grid.size))
        self._bases: dict[Hashable, Any] = {}
        self._point: dict[int, bytes] = {}
        self.start_hm3 = np.zeros(len(system.plants))
        self.future, self._future_base = np.zeros(len(self.weight)), 0.0
        self.set_limits(Limits.of(system.portfolio, grid))

    def set_limits(self, limits: Limits, first: int = 0) -> None:
        """Take the limits of a day of the same length, from a step on."""
        problem, model, names = self.problem, self.problem.model, self.system.names
        own = [limits.hydro[name] for name in names]
        for p, breaks in enumerate(self._breaks):
            most_m3s = np.clip(own[p].max_discharge_m3s - breaks[:-1, None], 0.0, np.diff(breaks)[:, None])
            problem.set_bounds(
                self._segment[self._first[p] : self._first[p + 1], first:].ravel(), 0.0, most_m3s[:, first:]
            )
        for rows, least_m3s in (
            (model.minimum_release, [np.maximum(x.min_release_m3s, x.owed_m3s) for x in own]),
            (model.forced_discharge, list(map(forced_discharge_m3s, self.system.plants, own))),
            (model.minimum_spill, [x.min_spill_m3s for x in own]),
        ):
            problem.set_row_bounds(rows, [least_m3s[names.index(name)][t] for name, t in rows], np.inf)
        self._most_wind_mw = None
        if any(farm.restrictions for farm in limits.portfolio.wind_farms.values()):
            self._most_wind_mw = np.sum([farm.max_mw for farm in limits.wind.values()], axis=0)

    def set_prices(self, prices: Prices, transit_price: float = 0.0) -> None:
        """`transit_price` values a MWh of the water that is still travelling when the day ends."""
        system, grid, penalty = self.system, self.grid, self.system.excess_penalty_per_mwh
        # No price, however high or low, makes a trade beyond the limit pay.
        gains = [prices.sale, np.minimum(prices.sale, 0) - penalty]
        gains += [-prices.purchase, -np.maximum(prices.purchase, 0) - penalty]
        self.problem.set_costs(self._trade.ravel(), grid.hours * np.array(gains))
        steps_left = grid.size - 1 - np.arange(grid.size)
        worth = np.zeros((2, len(system.plants), grid.size))
        for p, plant in enumerate(system.plants):
            if plant.downstream is not None:
                delays = np.array([[plant.delay_minutes], [plant.spill_travel_minutes]]) / grid.minutes
                mwh = system.mwh_per_hm3[system.names.index(plant.downstream)] * grid.hm3_per_m3s
                worth[:, p] = transit_price * mwh * np.clip(delays - steps_left, 0, 1)
        by_column = np.concatenate([np.repeat(worth[0], np.diff(self._first), axis=0), worth[1]])
        self.problem.set_costs(self._releases, by_column.ravel() - self._tie_break)

    def set_water(self, start_hm3: Floats, entering_m3s: Floats) -> None:
        """Each plant's volume at the start, and what enters it from outside the day's own releases."""
        self.start_hm3, storing = start_hm3, self.system.storing
        given_m3s = entering_m3s.copy()
        given_m3s[storing, 0] += start_hm3[storing] / self.grid.hm3_per_m3s
        self.problem.set_row_bounds(self._water, given_m3s, given_m3s)

    def set_future(self, values: Floats) -> None:
        """The value of ending the day at each point of the storage grid."""
        self.future = values
        self._future_base = self.storage.interpolate(values, self.start_hm3[self.system.storing])
        self.problem.set_costs(self.weight, values - self._future_base)

    def allow_points(self, allowed: Bools) -> None:
        """The grid points between which the day may end."""
        self.problem.set_bounds(self.weight, 0.0, np.where(allowed, np.inf, 0.0))

    def bound_volumes(self, centre_hm3: Floats | float = 0.0, radius_hm3: Floats | float = np.inf) -> None:
        """Keep the reservoirs near a path, or by default merely within their limits."""
        plants = [self.system.plants[p] for p in self.system.storing]
        low, high = np.array([[[p.min_volume_hm3], [p.max_volume_hm3]] for p in plants]).swapaxes(0, 1)
        centre = np.broadcast_to(centre_hm3, self.volume.shape)
        bounds = (np.clip(centre + side * radius_hm3, low, high) for side in (-1, 1))
        self.problem.set_bounds(self.volume.ravel(), *bounds)

    def close_step(self, step: int) -> None:
        """Let no more water move in a step that has passed."""
        self.problem.set_bounds(np.concatenate([self._segment[:, step], self._spill[:, step]]), 0.0, 0.0)

    def solve(self, demand_mw: Floats, wind_mw: Floats, kind: Hashable = None) -> Dispatch:
        """The best dispatch that serves `demand_mw`, the load plus the commitment.

        It starts from the last solve of its `kind`, which is often the same dispatch but for the storage.
        """
        problem, rest_mw = self.problem, demand_mw - self._constant_mw.sum(axis=0)
        problem.set_row_bounds(self._power, rest_mw, rest_mw)
        problem.set_bounds(
            self.wind, 0.0, wind_mw if self._most_wind_mw is None else np.minimum(wind_mw, self._most_wind_mw)
        )
        if kind in self._bases:
            problem.basis = self._bases[kind]
        value = problem.solve().objective + self._future_base
        if kind is not None:
            self._bases[kind] = problem.basis
        value += float(self._tie_break @ problem.solution[self._releases])
        return Dispatch(value, -problem.duals(self._power), problem.solution)

    def traded_mw(self, variables: Floats) -> Floats:
        """Hour-ahead sales less purchases."""
        return np.array([1.0, 1.0, -1.0, -1.0]) @ variables[self._trade]

    def flows(self, variables: Floats) -> Flows:
        """The flows of one solution, or of a stack of them."""
        discharge = np.add.reduceat(variables[..., self._segment], self._first[:-1], axis=-2)
        ends = np.broadcast_to(self.start_hm3[:, None], (*discharge.shape[:-1], self.grid.size + 1)).copy()
        ends[..., self.system.storing, 1:] = variables[..., self.volume]
        return Flows(discharge, variables[..., self._spill], (ends[..., 1:] + ends[..., :-1]) / 2)

    def head_error_mw(self, variables: Floats) -> Floats:
        """By step, the true power of the plants with `head` less what the linear program counted on."""
        flows = self.flows(variables)
        error_mw = np.zeros((*variables.shape[:-1], self.grid.size)) - self._constant_mw.sum(axis=0)
        for p in self.headed:
            _, columns, coefficients = self._terms[p]
            at = (flows.discharge_m3s[..., p, :], flows.volume_hm3[..., p, :], flows.spill_m3s[..., p, :])
            error_mw += self.system.plants[p].power_mw(*at)
            error_mw -= (coefficients * variables[..., columns]).sum(axis=-2)
        return error_mw

    def linearise(self, flows: Flows, *, touching: bool) -> None:
        """Make power piecewise linear in discharge and linear in volume and spill, around these flows.

        When `touching`, it is also lifted from the chord to the true curve there.
        """
        for p in self.headed:
            at = np.array([flows.discharge_m3s[p], flows.volume_hm3[p], flows.spill_m3s[p]])
            point = at.tobytes() + self.start_hm3[p].tobytes() + bytes([touching])
            if self._point.get(p) != point:
                self._point[p] = point
                self._linearise_plant(p, at, touching)

    def _linearise_plant(self, p: int, at: Floats, touching: bool) -> None:
        power_mw, breaks = self.system.plants[p].power_mw, self._breaks[p][:, None]
        discharge, volume, spill = at
        widths, true_mw = np.diff(breaks, axis=0), power_mw(discharge, volume, spill)
        slopes = np.minimum.accumulate(np.diff(power_mw(breaks, volume, spill), axis=0) / widths)
        per_spill = power_mw(discharge, volume, spill + 1.0) - true_mw
        constant_mw = -per_spill * spill
        if touching:
            constant_mw += true_mw - (slopes * np.clip(discharge - breaks[:-1], 0, widths)).sum(axis=0)
        columns = [*self._segment[self._first[p] : self._first[p + 1]], self._spill[p]]
        coefficients = [*slopes, per_spill]
        if p in self.system.storing:
            per_hm3 = (power_mw(discharge, volume + 1e-3, spill) - true_mw) / 1e-3
            ends = self.volume[self.system.storing.index(p)]
            # A step's mean volume is half its end and half the end before it, which at first is the start.
            columns += [np.roll(ends, 1), ends]
            coefficients += [np.append(0.0, per_hm3[1:] / 2), per_hm3 / 2]
            constant_mw -= per_hm3 * volume
            constant_mw[0] += per_hm3[0] / 2 * self.start_hm3[p]
        self._constant_mw[p] = constant_mw
        rows = np.broadcast_to(self._power, (len(columns), self.grid.size))
        self._terms[p] = (rows, np.array(columns), np.array(coefficients))
        self.problem.set_coefficients(*self._terms[p])
