"""The real day: plants keep their commitment, and paired ones follow the wind as it comes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.replay import RiverReplay
from windhydro_pipeline.models.cascade.case import commitment_grid, units_of
from windhydro_pipeline.models.cascade.settings import Settings
from windhydro_pipeline.models.cascade.unit import Unit
from windhydro_pipeline.models.cascade.wind import accounts, delivered_mw
from windhydro_pipeline.planning import Operation, Outcome, Plan, Scenarios, Schedule, State, WindFlows
from windhydro_pipeline.portfolio import Portfolio


def as_planned(settings: Settings, plan: Plan) -> Settings:
    """The settings with the pairs that the plan was made with: all or none."""
    return settings if plan.details["coordinated"].any() else settings.model_copy(update={"pairs": {}})


def operate(
    portfolio: Portfolio, plan: Plan, scenarios: Scenarios, outcome: Outcome, state: State, settings: Settings
) -> Operation:
    """Run the real day on the plan's steps, and count starts, stops and the balancing charge."""
    grid = plan.schedule.grid
    return run_day(
        portfolio,
        plan,
        {farm: outcome.wind_mw(farm, grid) for farm in portfolio.wind_farms},
        outcome.grid.convert(outcome.actual.spot_price[0], grid),
        outcome.inflows(portfolio, grid),
        state,
        settings,
    )


def run_day(
    portfolio: Portfolio,
    plan: Plan,
    wind_mw: Mapping[str, Floats],
    spot_price: Floats,
    inflow_m3s: Mapping[str, Floats],
    state: State,
    settings: Settings,
) -> Operation:
    """The same from arrays by step. Curtailment goes by spot plus the spreads that the plan expected."""
    settings, periods, grid = as_planned(settings, plan), plan.bids.grid, plan.schedule.grid
    surplus_price, deficit_price = (
        spot_price + plan.details[k] for k in ("surplus_spread", "deficit_spread")
    )
    units, zeros = units_of(portfolio, periods, state, settings), np.zeros(grid.size)
    sold_mw = dict(zip(units, periods.convert(plan.details["output_mw"], grid), strict=True))
    river = RiverReplay(portfolio, grid, state, inflow_m3s)
    stations = [_Station(name, unit, portfolio, plan, river, sold_mw[name]) for name, unit in units.items()]
    for k in grid.steps:
        for station in stations:
            station.run(k, sum(wind_mw[farm][k] for farm in station.unit.farms), deficit_price[k] < 0)
    hydro = {s.name: replace(river.flows[s.name], units_on=s.on) for s in stations}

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

    switching = sum((station.switching_cost for station in stations), zeros)
    cashflows = {"start_stop": -switching.reshape(periods.size, -1).sum(axis=1)}
    if settings.balancing_price is not None:
        charged_mwh = periods.hours * grid.convert(imbalance_mw, periods)
        cashflows["balancing_charge"] = -settings.balancing_price * charged_mwh
    return Operation(Schedule(grid, hydro=hydro, wind=wind), cashflows, flags=river.flags())


def share_out(output_mw: Floats, available_mw: Mapping[str, Floats]) -> dict[str, WindFlows]:
    """Curtail the farms of an account alike."""
    total = sum(available_mw.values(), np.zeros_like(output_mw))
    used = np.clip(np.divide(output_mw, total, out=np.ones_like(total), where=total > 0), 0, 1)
    return {farm: WindFlows(mw, used * mw) for farm, mw in available_mw.items()}


class _Station:
    """One plant's controller. It knows the plan, its own past and the wind of the current step."""

    def __init__(
        self, name: str, unit: Unit, portfolio: Portfolio, plan: Plan, river: RiverReplay, sold_mw: Floats
    ) -> None:
        grid, periods = plan.schedule.grid, plan.bids.grid
        self.name, self.unit, self.river, self.sold_mw = name, unit, river, sold_mw
        self.planned = planned = plan.schedule.hydro[name]
        self.planned_on = np.asarray(planned.units_on) > 0.5
        self.planned_wind_mw = sum(
            (plan.schedule.wind[f].available_mw for f in unit.farms), np.zeros(grid.size)
        )
        self.switch_every = commitment_grid(periods).minutes // grid.minutes
        self.change_every = 1 if unit.farms else periods.minutes // grid.minutes
        self.keep_hm3 = _room_to_keep(name, portfolio, plan) if unit.farms else np.zeros(grid.size)
        self.on, self.switching_cost = np.zeros((2, grid.size))
        self.is_on, self.minutes, self.power_mw = (
            unit.before.units_on > 0,
            unit.before.minutes,
            unit.before.power_mw,
        )
        self.withheld_hm3 = 0.0

    def run(self, k: int, wind_mw: float, deficit_pays: bool) -> None:
        unit, plant, river, planned = self.unit, self.unit.plant, self.river, self.planned
        per_m3s, on = river.grid.hm3_per_m3s, self._should_run(k)
        low_mw, high_mw = self._reachable_mw(k)
        wanted_mw = self._wanted_mw(k, wind_mw, deficit_pays)
        discharge = float(unit.discharge_m3s(min(max(wanted_mw, low_mw), high_mw), on))

        # Water that the plan lets out and the real day does not need is kept, while there is room for it.
        due_m3s = (
            planned.discharge_m3s[k] + planned.spill_m3s[k] + (self.withheld_hm3 - self.keep_hm3[k]) / per_m3s
        )
        above_plan_m3s = (
            river.available_m3s(self.name, k) - (planned.volume_hm3[k] - plant.min_volume_hm3) / per_m3s
        )
        release = max(min(due_m3s, above_plan_m3s), plant.min_release_m3s)
        most_spill = np.inf if plant.max_spill_m3s is None else plant.max_spill_m3s
        if on:
            discharge = max(discharge, min(release - most_spill, float(unit.discharge_m3s(high_mw, 1.0))))
        self.power_mw = river.release(self.name, k, discharge, min(max(release - discharge, 0.0), most_spill))

        flows = river.flows[self.name]
        self.withheld_hm3 += per_m3s * (
            planned.discharge_m3s[k] + planned.spill_m3s[k] - flows.discharge_m3s[k] - flows.spill_m3s[k]
        )
        on = on and (flows.discharge_m3s[k] > 0 or plant.min_discharge_m3s == 0)
        if on != self.is_on:
            self.is_on, self.minutes = on, 0.0
            self.switching_cost[k] = plant.start_cost if on else plant.stop_cost
        self.on[k] = on
        self.minutes += river.grid.minutes

    def _should_run(self, k: int) -> bool:
        """As planned, unless the day began otherwise and a minimum time or a ramp forbids the switch."""
        unit, plant = self.unit, self.unit.plant
        too_soon = self.minutes < (plant.min_up_minutes if self.is_on else plant.min_down_minutes) - 1e-6
        too_high = self.is_on and (self.power_mw or 0.0) > max(unit.ramps_mw[1], unit.least_mw) + 1e-4
        return self.is_on if too_soon or too_high or k % self.switch_every else bool(self.planned_on[k])

    def _reachable_mw(self, k: int) -> tuple[float, float]:
        """What the ramps allow now, if the unit is also to get down in time for its next stop."""
        unit, (rise, fall) = self.unit, self.unit.ramps_mw
        low, high = unit.least_mw, unit.most_mw
        if self.power_mw is not None:
            if k % self.change_every:
                return self.power_mw, self.power_mw
            low, high = max(low, self.power_mw - fall), min(high, max(self.power_mw + rise, low))
        stops = np.flatnonzero(~self.planned_on[k:])
        if len(stops) and fall < np.inf:
            high = min(high, max(fall, unit.least_mw) + fall * (stops[0] // self.change_every - 1))
        return low, max(low, high)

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


def _room_to_keep(name: str, portfolio: Portfolio, plan: Plan) -> Floats:
    """How much water a plant can hold back from each step on without overflowing or draining the next one."""
    plant, hydro = portfolio.hydro_plants[name], plan.schedule.hydro
    room_hm3 = plant.max_volume_hm3 - hydro[name].volume_hm3
    if plant.downstream is not None:
        spare_hm3 = (
            hydro[plant.downstream].volume_hm3 - portfolio.hydro_plants[plant.downstream].min_volume_hm3
        )
        room_hm3 = np.minimum(room_hm3, spare_hm3 / len(portfolio.upstream(plant.downstream)))
    return np.maximum(np.minimum.accumulate(room_hm3[::-1])[::-1], 0.0)
