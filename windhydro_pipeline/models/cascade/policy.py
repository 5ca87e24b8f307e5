"""The real day: plants keep their commitment, and paired ones follow the wind as it comes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.breaches import chosen_spill_m3s
from windhydro_pipeline.evaluate.operator import Operator
from windhydro_pipeline.models.cascade.case import commitment_grid, held_minutes, units_of
from windhydro_pipeline.models.cascade.settings import Settings
from windhydro_pipeline.models.cascade.unit import Unit
from windhydro_pipeline.models.cascade.wind import accounts, delivered_mw
from windhydro_pipeline.planning import (
    Limits,
    Operation,
    Outcome,
    Plan,
    Scenarios,
    State,
    WindFlows,
)
from windhydro_pipeline.planning.reach import as_learnt
from windhydro_pipeline.planning.schedule import share_out
from windhydro_pipeline.portfolio import Portfolio


def as_planned(settings: Settings, plan: Plan) -> Settings:
    """The settings with the pairs that the plan was made with: all or none."""
    return settings if plan.details["coordinated"].any() else settings.model_copy(update={"pairs": {}})


def operate(
    portfolio: Portfolio, plan: Plan, scenarios: Scenarios, outcome: Outcome, state: State, settings: Settings
) -> Operation:
    """Run the real day on the plan's steps, and count the balancing charge."""
    grid = plan.schedule.grid
    return run_day(
        portfolio,
        plan,
        {farm: outcome.wind_mw(farm, grid) for farm in portfolio.wind_farms},
        outcome.grid.convert(outcome.actual.spot_price[0], grid),
        outcome.inflows(portfolio, grid),
        state,
        settings,
        scenarios.inflows(portfolio, grid),
    )


def run_day(
    portfolio: Portfolio,
    plan: Plan,
    wind_mw: Mapping[str, Floats],
    spot_price: Floats,
    inflow_m3s: Mapping[str, Floats],
    state: State,
    settings: Settings,
    expected_m3s: Mapping[str, Floats] | None = None,
) -> Operation:
    """The same from arrays by step. Curtailment goes by spot plus the spreads that the plan expected."""
    settings, periods, grid = as_planned(settings, plan), plan.bids.grid, plan.schedule.grid
    surplus_price, deficit_price = (
        spot_price + plan.details[k] for k in ("surplus_spread", "deficit_spread")
    )
    held, zeros = held_minutes(portfolio, periods, settings), np.zeros(grid.size)
    operator = Operator(
        portfolio,
        grid,
        state,
        inflow_m3s,
        wind_mw,
        committed=portfolio.hydro_plants,
        expected_m3s=expected_m3s,
        held_minutes=held,
    )
    units = units_of(operator.limits, periods, settings)
    known = Limits.of(as_learnt(portfolio, grid)[0], grid)
    sold_mw = dict(zip(units, periods.convert(plan.details["output_mw"], grid), strict=True))
    stations = [_Station(name, unit, known, plan, operator, sold_mw[name]) for name, unit in units.items()]
    for k in grid.steps:
        for station in stations:
            station.run(k, sum(wind_mw[farm][k] for farm in station.unit.farms), deficit_price[k] < 0)
    hydro = operator.hydro

    # Each account's farms, and what is left for them to deliver.
    paired = {farm for unit in units.values() for farm in unit.farms}
    alone = accounts([farm for farm in portfolio.wind_farms if farm not in paired], settings)
    owed = [(unit.farms, sold_mw[name] - hydro[name].power_mw) for name, unit in units.items()]
    owed += zip(alone, periods.convert(plan.details["wind_bid_mw"], grid), strict=True)
    wind: dict[str, WindFlows] = {}
    imbalance_mw = zeros.copy()
    for farms, owed_mw in owed:
        available = sum((wind_mw[farm] for farm in farms), zeros)
        output = delivered_mw(available, np.maximum(owed_mw, 0), surplus_price, deficit_price)
        wind |= share_out(output, {farm: wind_mw[farm] for farm in farms})
        imbalance_mw += np.abs(output - owed_mw)

    cashflows = {}
    if settings.balancing_price is not None:
        charged_mwh = periods.hours * grid.convert(imbalance_mw, periods)
        cashflows["balancing_charge"] = -settings.balancing_price * charged_mwh
    return Operation(replace(operator.schedule(), wind=wind), cashflows)


class _Station:
    """One plant's controller. It knows the plan, its own past and the wind of the current step."""

    def __init__(
        self, name: str, unit: Unit, known: Limits, plan: Plan, operator: Operator, sold_mw: Floats
    ) -> None:
        grid, periods, own = plan.schedule.grid, plan.bids.grid, known.hydro[name]
        self.name, self.unit, self.operator, self.sold_mw = name, unit, operator, sold_mw
        self.planned = planned = plan.schedule.hydro[name]
        self.planned_on = np.asarray(planned.units_on) > 0.5
        self.planned_wind_mw = sum(
            (plan.schedule.wind[f].available_mw for f in unit.farms), np.zeros(grid.size)
        )
        self.switch_every = commitment_grid(periods).minutes // grid.minutes
        # Beyond its own spill, it lets out what the plan does as far as a minimum flow below needs it.
        below_m3s = [known.hydro[n].due_m3s for n in known.portfolio.course(name)[1:]]
        self.due_m3s = np.minimum(planned.discharge_m3s + planned.spill_m3s, np.max(below_m3s, initial=0.0))
        self.spill_m3s = chosen_spill_m3s(known, plan.schedule)[name]
        # The highest level from which the rest of the plan stays below the brim.
        self.brim_hm3 = (
            planned.volume_hm3 + np.minimum.accumulate((own.max_volume_hm3 - planned.volume_hm3)[::-1])[::-1]
        )
        # The highest output from which the ramp still gets down to each later stop and restriction.
        fall = unit.ramps_mw[1]
        changes = np.arange(grid.size) // (1 if unit.farms else periods.minutes // grid.minutes)
        self.ceiling_mw = np.full(grid.size, np.inf)
        if fall < np.inf:
            last_mw = np.where(self.planned_on, own.max_mw, max(unit.least_mw - fall, 0.0)) + fall * changes
            self.ceiling_mw = np.minimum.accumulate(last_mw[::-1])[::-1] - fall * changes

    def run(self, k: int, wind_mw: float, deficit_pays: bool) -> None:
        name, unit, operator, own = self.name, self.unit, self.operator, self.operator.limits.hydro[self.name]
        was_on = bool(np.asarray(operator.hydro[name].units_on)[k - 1]) if k else unit.before.units_on > 0
        on = was_on if k % self.switch_every else bool(self.planned_on[k])
        wanted_mw = self._wanted_mw(k, wind_mw, deficit_pays)
        discharge, most_m3s = unit.plant.discharge_for(
            [min(wanted_mw, self.ceiling_mw[k]), self.ceiling_mw[k]]
        )
        release_m3s = max(on * discharge + self.spill_m3s[k], self.due_m3s[k])
        # A limited spillway cannot wait until the reservoir is full, and what it cannot pass is generated.
        if own.max_spill_m3s[k] < np.inf:
            kept_m3s = (self.brim_hm3[k] - unit.plant.min_volume_hm3) / operator.grid.hm3_per_m3s
            release_m3s = max(release_m3s, operator.available_m3s(name, k) - kept_m3s, own.min_release_m3s[k])
            discharge = max(discharge, min(release_m3s - own.max_spill_m3s[k], most_m3s))
        operator.release(name, k, on * discharge, release_m3s - on * discharge, int(on))

    def _wanted_mw(self, k: int, wind_mw: float, deficit_pays: bool) -> float:
        """What was sold less the wind, and more if the ramp must start for a later step."""
        unit, rise = self.unit, self.unit.ramps_mw[0]
        if not unit.farms:
            return float(self.sold_mw[k])
        if deficit_pays:
            return 0.0
        expected_wind_mw = np.maximum(wind_mw + self.planned_wind_mw[k:] - self.planned_wind_mw[k], 0.0)
        ahead_mw = np.minimum(self.sold_mw[k:] - expected_wind_mw, unit.most_mw) * self.planned_on[k:]
        return float((ahead_mw - min(rise, unit.most_mw) * np.arange(len(ahead_mw))).max())
