"""What each column of the day's problem earns in a case."""

from collections.abc import Hashable

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.portfolio.cases import Case
from windhydro_pipeline.models.portfolio.horizon import Horizon
from windhydro_pipeline.models.portfolio.settings import Settings
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.horizon_end import waste_costs
from windhydro_pipeline.planning import Limits
from windhydro_pipeline.planning.stretches import Steps, step_hours
from windhydro_pipeline.planning.targets import ABOVE, BELOW, EndPrices, water_price
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR

SIDES = np.array([[ABOVE], [BELOW]])
# What it costs to break a later day's limit, in multiples of the case's price scale.
_LATER_BREACH = 3.0
# Costs too small to matter, which settle ties: for balance, against moving water for nothing, and for
# spilling late rather than early.
_TIE_PER_MWH, _TIE_PER_M3S_HOUR, _TIE_PER_SPILL_HOUR = 1e-4, 2e-6, 5e-5
# What water above the band counts for on the real day, as a share of that within it.
_SURPLUS_WORTH = 0.5


class Pricing:
    """Holds the columns whose costs depend on the case. Those with two sides have the upper one first."""

    def __init__(self, problem: Problem, limits: Limits, horizon: Horizon, settings: Settings) -> None:
        model, self.problem = problem.model, problem
        self.limits, self.horizon, self.settings = limits, horizon, settings
        rules = limits.portfolio.market.on(limits.grid.day)
        self.fee, self._production_fee = rules.trading_fee_per_mwh, rules.production_fee_per_mwh
        self.trade, self.imbalance, self.excess = map(
            problem.columns, (model.trade_mw, model.imbalance_mw, model.excess_mw)
        )
        self.in_band, self._off_target = map(problem.columns, (model.in_band_mwh, model.off_target_mwh))
        self._transit, self._one = problem.columns([model.transit_mwh, model.one])
        self._losses = [
            (problem.columns(model.storage[name].turbine_mw), 1 / store.round_trip - 1)
            for name, store in limits.portfolio.pumped_storage.items()
        ]
        self._fixed = problem.costs_and_bounds()[0].copy()
        self._offset = problem.objective_of(np.zeros(problem.column_count))
        problem.set_offset(0.0)
        self._ties = np.zeros(len(self._fixed))
        self._rivers = [self._river(model, limits.grid, 2.0)]
        self._breach = self._later = np.empty(0, dtype=int)
        if horizon.later:
            self._rivers.append(self._river(model.later, horizon.later.stretches, 1.0))
            self._breach, self._later_sales = (
                problem.columns(model.later.breach_m3s),
                problem.columns(model.later.sold_mw),
            )
            hours, per_hm3 = step_hours(horizon.later.stretches), limits.portfolio.mwh_per_hm3
            self._breach_mwh = np.array(
                [HM3_PER_M3S_HOUR * hours[k] * max(per_hm3(r), 1.0) for r, k, _ in model.later.breach_m3s]
            )
            ends = [
                *model.later.component_data_objects(pyo.Var),
                *model.off_target_mwh.values(),
                *model.slice_hm3.values(),
            ]
            ends += [model.transit_mwh, *([model.end_value] if horizon.cuts else [])]
            self._later = problem.columns(ends)
        self._reference = np.zeros(len(self._later))
        self.penalised = np.concatenate([self.excess, self._breach])
        # Whether the schedule is one to run, and not only a step towards the bids.
        self.is_run = False
        self._costs: dict[Hashable, Floats] = {}
        self._ends: dict[bytes, tuple[Floats, float, EndPrices]] = {}

    def _river(self, block: pyo.Block, steps: Steps, early: float) -> tuple[Steps, dict[str, np.ndarray]]:
        """Break the ties of a block's water, and return each plant's columns of discharge and spill."""
        names, hours, problem = list(block.river.reservoirs), step_hours(steps), self.problem
        flows = np.stack(
            [problem.table(x, len(names)) for x in (block.river.discharge_m3s, block.river.spill_m3s)], 1
        )
        for discharge, spill in flows:
            self._ties[discharge] = -2 * _TIE_PER_M3S_HOUR * hours
            self._ties[spill] = (
                -_TIE_PER_SPILL_HOUR * hours * (early + 1 - np.arange(steps.size) / steps.size)
            )
        self._ties[problem.columns(block.river.waterway_m3s)] = np.tile(
            -_TIE_PER_M3S_HOUR * hours, len(block.river.waterway_m3s) // steps.size
        )
        for store in block.storage.values():
            self._ties[problem.columns(store.pump_mw)] = -_TIE_PER_M3S_HOUR * hours
        return steps, dict(zip(names, flows, strict=True))

    def count_from(self, solution: Floats) -> None:
        """From now on, the later days count only by how they differ from this solution's."""
        self._reference, self._costs = solution[self._later], {}

    def premium(self, case: Case, target_value: Floats) -> Floats:
        """What a MWh at each target is worth beyond the case's water price, given its shadow price."""
        later_price, worth, _ = self._outlook(case)
        prices = np.append(np.concatenate([case.outlook_price, later_price]) - self._production_fee, 0.0)
        return np.clip(target_value, prices.min(), prices.max()) - worth

    def costs(self, case: Case, premium: Floats | None, *, real_day: bool = False) -> Floats:
        """The objective. With a `premium`, the bands around the targets have prices."""
        key = case, None if premium is None else premium.tobytes(), real_day, self.is_run
        if key not in self._costs:
            self._costs[key] = self._worked_out(case, premium, real_day)
        return self._costs[key].copy()

    def _worked_out(self, case: Case, premium: Floats | None, real_day: bool) -> Floats:
        hours, costs = self.limits.grid.hours, self._fixed + self._ties
        if len(self._breach):
            costs[self._breach] = -_LATER_BREACH * case.price_scale * self._breach_mwh
        costs[self.trade] = hours * (SIDES * case.spot_price - self.fee).ravel()
        costs[self.imbalance] = hours * (case.imbalance_earns.ravel() - _TIE_PER_MWH)
        costs[self.excess] = hours * case.excess_earns.ravel()
        for turbine, lost in self._losses:
            # Pumping while generating would burn power that has a negative price. This takes the gain away.
            costs[turbine] += hours * lost * np.minimum(case.excess_earns[0], 0.0) * case.honest

        later_price, worth, prices = self._outlook(case)
        targets, by_stretch = self.horizon.targets, [case.spot_price]
        if self.horizon.later:
            by_stretch.append(self.horizon.later.stretches.mean(later_price))
            costs[self._later_sales] = step_hours(self.horizon.later.stretches) * (by_stretch[1] - self.fee)
        for (steps, flows), price in zip(self._rivers, by_stretch, strict=True):
            for name in filter(prices.waste_per_hm3.get, flows):
                costs[flows[name]] -= waste_costs(
                    prices, name, steps, price < self.fee + self._production_fee
                )
        if self.is_run and premium is not None:
            self._charge_spill(costs, case)
        off_target = np.array([[prices.above[n], -prices.below[n]] for n in targets.level]).reshape(-1, 2).T
        if premium is not None:
            in_band = SIDES * (worth + premium) - self.settings.end_band_cost * worth - _TIE_PER_MWH
            has_band = np.array([name in self.limits.hydro for name in targets.level], dtype=bool)
            # Water in the band is never worth less than beyond it, or it would pay to spill it.
            in_band[0] = np.where(
                has_band, np.maximum(in_band[0], off_target[0] + 2 * _TIE_PER_MWH), in_band[0]
            )
            in_band[1] = np.minimum(in_band[1], -in_band[0] - _TIE_PER_MWH)
            costs[self.in_band] = in_band.ravel()
            if real_day:
                off_target[0] = np.maximum(off_target[0], _SURPLUS_WORTH * in_band[0])
            off_target = np.where(has_band, np.minimum(off_target, in_band - _TIE_PER_MWH), off_target)
            off_target[1] = np.minimum(off_target[1], -off_target[0] - _TIE_PER_MWH)
        costs[self._off_target], costs[self._transit] = off_target.ravel(), worth
        if self.horizon.later:
            costs[self._one] = -costs[self._later] @ self._reference
        else:
            costs[self._one] = self._offset - prices.value(targets.far_mwh)
        return costs

    def _charge_spill(self, costs: Floats, case: Case) -> None:
        """Volumes come before levels, but not before waste: spill for the plants below must pay in money,
        and a station that runs with the river gives a surplus that is paid."""
        portfolio, (grid, flows) = self.limits.portfolio, self._rivers[0]
        plants, per_m3s = portfolio.hydro_plants, case.forbidding * HM3_PER_M3S_HOUR * step_hours(grid)
        for name, plant in plants.items():
            above = sum(
                plants[n].max_discharge_m3s for n in {way.source for way in portfolio.river.into(name)}
            )
            # The charge on what its turbines cannot take would hold back the plants above.
            if not plant.stores and plant.max_discharge_m3s >= above:
                pays = case.surplus_price > self._production_fee
                costs[flows[name][1]] -= pays * per_m3s * plant.full_load_mw_per_m3s / HM3_PER_M3S_HOUR
            if plant.stores and plant.has_station and plant.spill_target:
                below = portfolio.mwh_per_hm3(plant.spill_target)
                # Under its own turbines' share, so that a full lake does not run against the order instead.
                mwh_per_hm3 = min(below, 0.5 * max(portfolio.mwh_per_hm3(name) - below, 0.0))
                costs[flows[name][1]] -= per_m3s * mwh_per_hm3

    def in_money(self, case: Case, objective: float) -> float:
        """The last firm solution's objective, with water off its targets at the water's price."""
        if self.horizon.later:
            return objective
        (_, worth, prices), far_mwh = self._outlook(case), self.horizon.targets.far_mwh
        off_mwh = SIDES[:, 0] @ self.problem.values(self._off_target).reshape(2, -1)
        steered = prices.value(dict(zip(far_mwh, off_mwh.tolist(), strict=True))) - prices.value(far_mwh)
        return objective - steered + worth * (float(off_mwh.sum()) - sum(far_mwh.values()))

    def end_prices(self, case: Case) -> EndPrices:
        return self._outlook(case)[2]

    def _outlook(self, case: Case) -> tuple[Floats, float, EndPrices]:
        """The later days' prices, the water's price at the horizon's end, and those around the targets.

        Water that is kept pays the production fee later, so it is worth that much less.
        """
        if (key := case.outlook_price.tobytes()) not in self._ends:
            later_price = self.horizon.later_price(case.outlook_price)
            price = (later_price if len(later_price) else case.outlook_price) - self._production_fee
            prices = self.horizon.targets.prices(
                price, self.horizon.last_weeks_price, distant=len(later_price) > 0
            )
            self._ends[key] = later_price, water_price(price), prices
        return self._ends[key]
