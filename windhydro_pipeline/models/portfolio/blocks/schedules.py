"""Whole schedules of a group's plants: the base that stands in the curve, and the best on top of it."""

from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.portfolio.cases import Case
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.models.portfolio.marginal import RUN_HOURS
from windhydro_pipeline.models.portfolio.pricing import SIDES
from windhydro_pipeline.planning import Schedule
from windhydro_pipeline.planning.targets import water_price

# Schedules differ by far less than the day's profit, of which the gap is a share.
_GAP = 5e-4
# How much of a dear day's distance from the forecast passes to the water around a nightly target.
_PERSISTENCE = 0.75
_SLACK_MW = 1e-7


@dataclass(frozen=True, eq=False)
class Paths:
    """Spot prices, paths x periods, and the factor by which each path moves the worth of stored water."""

    price: Floats
    factor: Floats
    weight: Floats


@dataclass(frozen=True, eq=False)
class Candidate:
    """A schedule, with what it is worth besides its sales.

    `cash` is the same at any prices: starts, running costs, fees, and water that has a given value or cuts.
    `water` is the rest of the water's worth at the point forecast, which moves with a path's factor.
    """

    net_mw: Floats
    cash: float
    water: float
    solution: Floats
    # How much more the best one may earn, in money.
    gap: float = 0.0


def _spare_mw(day: Day) -> Floats:
    """How much of its base's pumping a block may take back, stores x periods.

    In a spike the curve withdraws that purchase too, and the block is then a sale. So the store must be able
    to deliver it: from what it starts with, or, after the first hours, from what it can pump before.
    """
    spare_mw = np.zeros((len(day.limits.storage), day.grid.size))
    for mw, (name, own) in zip(spare_mw, day.limits.storage.items(), strict=True):
        held_mwh = (day.state.energy_mwh[name] - own.min_mwh) * day.portfolio.pumped_storage[
            name
        ].turbine_efficiency
        early = day.grid.edges[:-1] < 60 * RUN_HOURS
        mw[:] = np.minimum(own.turbine_mw, np.where(early, 2 * held_mwh.clip(0) / RUN_HOURS, np.inf))
    return spare_mw


class Scheduler:
    """Solves a group's day for one price path after another. Its farms put out the wind of `central`."""

    def __init__(self, day: Day, central: Case) -> None:
        self.day, self.central, self.hours = day, central, day.grid.hours
        self._cash = day.problem.costs_and_bounds()[0].copy()
        self.premium = day.margin(central).premium
        self._water = day.pricing.costs(central, self.premium) - self._cash
        self._water[np.concatenate([day.trade, day.pricing.imbalance, day.pricing.excess])] = 0.0
        self._cash[day.trade] = -self.hours * day.rules.trading_fee_per_mwh
        self._spare_mw = _spare_mw(day)
        day.set_firm(central, premium=self.premium)
        # A pump between two lakes is bid in the curve, up to the price at which it pays.
        day.problem.set_bounds(day.lifts, 0.0, 0.0)
        wind_mw = np.array(list(central.wind_mw.values())).ravel()
        day.problem.set_bounds(day.wind, wind_mw.clip(_SLACK_MW) - _SLACK_MW, wind_mw)

    def factors(self, price: Floats) -> Floats:
        """A dear day makes the days after it dear too, and with them the water that is kept."""
        later, paths = self.day.horizon.later, np.vstack([self.central.spot_price, price])
        if later:
            worth = later.prices.given(paths).mean(axis=1).clip(0)
        else:
            worth = water_price(paths[0]) + _PERSISTENCE * (paths.mean(axis=1) - paths[0].mean())
        return np.clip((worth[1:].clip(0) + 1) / (worth[0] + 1), 0.2, 5.0)

    def values(self, candidates: list[Candidate], paths: Paths) -> Floats:
        """What each candidate is worth to the owner, paths x candidates."""
        cash, water = np.array([(own.cash, own.water) for own in candidates]).T
        sales = self.hours * paths.price @ np.array([own.net_mw for own in candidates]).T
        return sales + cash + paths.factor[:, None] * water

    def best(
        self, price: Floats, factor: float, base: Candidate | None = None, side: int = 1, exact: bool = False
    ) -> Candidate:
        """The best schedule; with a `base`, among those one sale (`side` 1) or purchase (-1) away.

        Unless it is `exact`, units may be partly on and power off its curve.
        """
        day, costs = self.day, self._cash + factor * self._water
        costs[day.trade] += self.hours * (SIDES * price).ravel()
        if base is None:
            return self._solve(costs, day.least_mw, day.most_mw, exact)
        room_mw = np.full(day.grid.size, max(day.rules.max_block_mw - day.rules.lot_mw, 0.0))
        pump_mw, turbine_mw = (base.solution[x].reshape(-1, day.grid.size) for x in (day.pumps, day.turbines))
        if side < 0:
            # The curve withdraws the base's sales by itself, so a purchase only ever runs an idle pump.
            most_mw = np.reshape([own.pump_mw for own in day.limits.storage.values()], pump_mw.shape)
            room_mw = np.minimum(room_mw, ((most_mw - pump_mw).clip(0) * (turbine_mw < 1e-6)).sum(axis=0))
            room_mw = np.minimum(room_mw, -day.least_mw - pump_mw.sum(axis=0)).clip(0)
        reach_mw = base.net_mw + side * room_mw
        with day.problem.bounds_restored():
            pumping = pump_mw.ravel() > 1e-6
            most_mw = day.problem.costs_and_bounds()[2][day.pumps]
            day.problem.set_bounds(
                day.pumps, (pump_mw - (side > 0) * self._spare_mw - _SLACK_MW).clip(0), most_mw
            )
            day.problem.set_bounds(day.turbines[pumping], 0.0, 0.0)
            low_mw, high_mw = np.sort([base.net_mw, reach_mw], axis=0)
            return self._solve(costs, low_mw, high_mw, exact)

    def base(self, wishes: list[Candidate], price: Floats, own_weight: float, restraint: float) -> Candidate:
        """A schedule that the plants can run alone, and that is least in the way of these ones.

        A sale on top of it can add output and take back pumping, but not the opposite. So it gains by pumping
        where the `wishes` do, and pays `restraint` times over for generating where they do not, each by how
        far their `price` is from its day's median. Its own profit counts `own_weight`. It spills nothing that
        would sell.
        """
        day, net_mw = self.day, np.array([wish.net_mw for wish in wishes])
        low_mw, top_mw = net_mw.min(axis=0), net_mw.max(axis=0)
        regret = np.abs(price - np.median(price, axis=1, keepdims=True))
        floor_mw = low_mw.clip(0)
        idle = 1 - (net_mw - floor_mw).clip(0) / np.maximum(top_mw - floor_mw, 1e-6)
        pumping = net_mw.clip(max=0) / np.minimum(low_mw, -1e-6)
        in_the_way = np.array([restraint * regret * idle, regret * pumping]).mean(axis=1)
        in_the_way[0] = in_the_way.max(axis=0)
        costs = own_weight * (self._cash + self._water)
        spot = self.central.spot_price
        costs[day.trade] += self.hours * (SIDES * (own_weight * spot - in_the_way)).ravel()
        lost = np.abs(spot) + in_the_way.max() + regret.max() + 1
        for name in day.portfolio.hydro_plants:
            spill = day.problem.columns(list(day.model.river.spill_m3s[name, :]))
            costs[spill] -= lost * day.grid.hm3_per_m3s * day.portfolio.mwh_per_hm3(name)
        # A block's size is limited, so the base of a large river must carry more.
        least_mw = np.maximum(low_mw, np.minimum(top_mw - day.rules.max_block_mw, net_mw[0]))
        try:
            return self._solve(costs, least_mw, day.most_mw, True, any_repair=True)
        except InfeasibleError:
            return self._solve(costs, day.least_mw, day.most_mw, True, any_repair=True)

    def schedule(self, candidate: Candidate) -> Schedule:
        self.day.problem.solution = candidate.solution
        return self.day.schedule(self.central)

    def _solve(
        self, costs: Floats, least_mw: Floats, most_mw: Floats, exact: bool, any_repair: bool = False
    ) -> Candidate:
        day, problem, gap = self.day, self.day.problem, 0.0
        least_mw, most_mw = least_mw - _SLACK_MW, most_mw + _SLACK_MW
        problem.set_costs(np.arange(len(costs)), costs)
        day.set_volumes(least_mw, most_mw)
        if exact:
            result = day.solve(min(day.settings.gap, _GAP), any_repair=any_repair or day.is_large)
            gap = result.gap * max(abs(result.objective), 1.0) if result.gap_open else 0.0
        else:
            problem.solve(relax=True)
        solution = problem.solution[: len(costs)]
        cash, water = float(self._cash @ solution), float(self._water @ solution)
        return Candidate(day.net_mw(), cash, water, problem.solution, gap)
