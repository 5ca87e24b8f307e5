"""What the dynamic program is given: the hydro system, and the days ahead as stages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.portfolio import HydroPlant, Portfolio
from windhydro_pipeline.timeseries import TimeGrid


@dataclass(frozen=True, eq=False)
class System:
    """Hydro plants, of which `reservoirs` store water from day to day and the rest run with the river.

    `excess_penalty_per_mwh` is charged on hour-ahead trades beyond their limit, so that a state from which
    the limit cannot be kept still has a value. Arrays by plant follow `names`, and arrays by
    reservoir follow `reservoirs`.
    """

    portfolio: Portfolio
    reservoirs: tuple[str, ...]
    commitments_mw: Floats
    hour_ahead_limit_mw: float
    excess_penalty_per_mwh: float = 500.0

    @cached_property
    def names(self) -> list[str]:
        """The plants, each after those above it."""
        return self.portfolio.river_order()

    @cached_property
    def plants(self) -> list[HydroPlant]:
        return [self.portfolio.hydro_plants[name] for name in self.names]

    @cached_property
    def storing(self) -> list[int]:
        """The reservoirs' positions among the plants."""
        return [self.names.index(name) for name in self.reservoirs]

    @cached_property
    def drains(self) -> Floats:
        """1 where the water of the column's plant passes the row's plant, else 0."""
        courses = [self.portfolio.course(name) for name in self.names]
        return np.array([[float(name in course) for course in courses] for name in self.names])

    @cached_property
    def useful_release_m3s(self) -> Floats:
        """For each plant, the greatest release that a turbine or a licence on its way to the sea needs."""
        needs = [max(p.max_discharge_m3s + p.min_spill_m3s, p.min_release_m3s) for p in self.plants]
        return (self.drains * np.array(needs)[:, None]).max(axis=0)

    @cached_property
    def mwh_per_hm3(self) -> Floats:
        """The energy that each plant's water yields on its way to the sea."""
        return np.array([self.portfolio.stored_mwh_per_hm3(name) for name in self.names])

    @cached_property
    def capacity_mw(self) -> float:
        return sum(plant.max_power_mw for plant in self.plants)

    def by_plant(self, values: dict[str, Floats] | dict[str, float]) -> Floats:
        """Values by name as an array with one row a plant."""
        return np.array([values[name] for name in self.names], dtype=float)


@dataclass(frozen=True, eq=False)
class Prices:
    """A day's expected prices by step. `sale` and `purchase` are the hour-ahead ones, with their fee."""

    spot: Floats
    sale: Floats
    purchase: Floats
    trading_fee_per_mwh: float = 0.0


@dataclass(frozen=True, eq=False)
class Weather:
    """What is known when a day is bid: its inflow (plants x steps), and its winds (outcomes x steps)."""

    inflow_m3s: Floats
    wind_mw: Floats
    probability: Floats
    wind_state: int = 0
    inflow_state: int = 0


@dataclass(frozen=True, eq=False)
class Stage:
    """A day. `transition[i, j]` is the probability that its weather i is followed by the next day's j."""

    grid: TimeGrid
    prices: Prices
    load_mw: Floats
    weathers: tuple[Weather, ...]
    transition: Floats

    def day_ahead_income(self, commitment_mw: Floats) -> Floats:
        """What selling each commitment in every step earns."""
        fee = self.prices.trading_fee_per_mwh * self.grid.size * np.abs(commitment_mw)
        return self.grid.hours * (self.prices.spot.sum() * commitment_mw - fee)

    def turnover(self, system: System) -> float:
        """The worth of a day's full hydro output, which is the scale of every tolerance."""
        return system.capacity_mw * self.grid.hours * float(np.maximum(np.abs(self.prices.spot), 1.0).sum())
