"""The one operator: it carries out set points on the real day, a step at a time, as far as `Limits` allow.

An outage and the water go before ramps and minimum times, and those go before any set point. A step may be
run again, with other set points, until the next one begins.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import dropwhile
from math import ceil

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.crew import Crew
from windhydro_pipeline.evaluate.water import RUNNING
from windhydro_pipeline.planning import (
    HydroFlows,
    Limits,
    Schedule,
    State,
    StorageFlows,
    ThermalFlows,
    UnitFlows,
    WaterwayFlows,
    WindFlows,
)
from windhydro_pipeline.planning.reach import with_owed_releases
from windhydro_pipeline.planning.targets import water_price
from windhydro_pipeline.planning.transit import delay_shares, prior_arrivals_m3s
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR
from windhydro_pipeline.timeseries import TimeGrid

_SLACK = 1e-5


@dataclass(frozen=True)
class Leeway:
    """What a unit may do in a step, given what it has done. The outputs are those of a running unit."""

    may_run: bool
    may_stop: bool
    low_mw: float
    high_mw: float


class Operator:
    """In each step, `release` from every lake in river order, and `convey`, `store`, `burn` and `blow`.

    Minimum times, least loads and idle times hold for the plants in `committed`. `expected_m3s` is the inflow
    that was forecast, by which plants release for the minimum flows below them. `held_minutes` is as in
    `Schedule`, and `storage_inflow_mw` as in `StorageFlows`.

    With `spot_price`, a reservoir that has room spills for the plants below it only while that pays, at the
    day's water price or at its `water_per_mwh`. With both, no water passes an idle turbine at a profit.
    """

    def __init__(
        self,
        portfolio: Portfolio,
        grid: TimeGrid,
        state: State,
        inflow_m3s: Mapping[str, Floats] | None = None,
        wind_mw: Mapping[str, Floats] | None = None,
        *,
        committed: Collection[str] = (),
        expected_m3s: Mapping[str, Floats] | None = None,
        held_minutes: Mapping[str, int] | None = None,
        storage_inflow_mw: Mapping[str, Floats] | None = None,
        spot_price: Floats | None = None,
        water_per_mwh: Mapping[str, float] | None = None,
    ) -> None:
        self.portfolio, self.grid, self.state, self.held_minutes = portfolio, grid, state, held_minutes or {}
        self.limits = Limits.of(portfolio, grid, state)
        if expected_m3s is not None:
            self.limits = with_owed_releases(self.limits, state, expected_m3s)
        names = (*portfolio.hydro_plants, *portfolio.pumped_storage, *portfolio.thermal_units)
        # By step: the units that run, and for how long they will have been on or off at its end.
        self._on, self._minutes = ({name: np.zeros(grid.size) for name in names} for _ in range(2))
        counted = {
            name: self._on[name] if name in committed or name in self.limits.unit_mw else None
            for name in names
        }
        self.hydro = {
            name: HydroFlows((inflow_m3s or {})[name][: grid.size], *np.zeros((4, grid.size)), counted[name])  # type: ignore[call-arg]
            for name in portfolio.hydro_plants
        }
        self.storage = {}
        for name in portfolio.pumped_storage:
            (pump, turbine, energy, spill), inflow = (
                np.zeros((4, grid.size)),
                (storage_inflow_mw or {}).get(name),
            )
            spilled = None if inflow is None else spill
            self.storage[name] = StorageFlows(pump, turbine, energy, inflow, spilled, counted[name])
        self.thermal = {
            name: ThermalFlows(np.zeros(grid.size), self._on[name]) for name in portfolio.thermal_units
        }
        self.wind = {
            farm: WindFlows(self.limits.usable_wind_mw(farm, mw), np.zeros(grid.size))
            for farm, mw in (wind_mw or {}).items()
        }
        self.waterways = {name: WaterwayFlows(*np.zeros((2, grid.size))) for name in portfolio.waterways}
        self._crews = {name: Crew(self.limits, name) for name in self.limits.unit_mw}
        self._drawn = {
            name: [self.waterways[key] for key in portfolio.river.ways_out(name)] for name in self.hydro
        }
        self._committed = {*committed, *portfolio.thermal_units}
        self._most_ordered_m3s = {
            name: self._useful_spill_m3s(name, spot_price, (water_per_mwh or {}).get(name))
            for name in self.hydro
        }
        rules = portfolio.market.on(grid.day)
        fees = rules.imbalance_fee_per_mwh + max(rules.production_fee_per_mwh, rules.trading_fee_per_mwh)
        self._surplus_pays = (
            np.zeros(grid.size, dtype=bool)
            if spot_price is None or water_per_mwh is None
            else spot_price > fees
        )
        self._prior_m3s = prior_arrivals_m3s(portfolio, state, grid)
        self._feeds: dict[str, list[tuple[Floats, int, float]]] = {name: [] for name in self.hydro}
        for way in portfolio.river.routes:
            if way.target is not None:
                flow_m3s = self.schedule().flow_m3s(way)
                self._feeds[way.target] += [
                    (flow_m3s, *lag) for lag in delay_shares(way.minutes, grid.minutes)
                ]

    def schedule(self, load_mw: Floats | None = None) -> Schedule:
        units = {name: crew.flows for name, crew in self._crews.items()}
        return Schedule(
            self.grid,
            self.hydro,
            self.storage,
            self.wind,
            self.thermal,
            load_mw,
            self.held_minutes,
            units=units,
            waterways=self.waterways,
        )

    def volume_hm3(self, name: str, step: int) -> float:
        """A reservoir's volume as a step begins."""
        return float(self.hydro[name].volume_hm3[step - 1]) if step else self.state.volume_hm3[name]

    def energy_mwh(self, name: str, step: int) -> float:
        """A pumped storage plant's energy as a step begins."""
        return float(self.storage[name].energy_mwh[step - 1]) if step else self.state.energy_mwh[name]

    def arriving_m3s(self, name: str, step: int) -> float:
        """What reaches a reservoir in a step of all that has been released so far."""
        fed = sum(share * flow[step - lag] for flow, lag, share in self._feeds[name] if lag <= step)
        return float(self._prior_m3s[name][step] + fed)

    def arrivals_m3s(self, name: str) -> Floats:
        """The same for every step."""
        fed = (share * np.pad(flow, (lag, 0))[: self.grid.size] for flow, lag, share in self._feeds[name])
        return sum(fed, self._prior_m3s[name])

    def available_m3s(self, name: str, step: int) -> float:
        """The greatest release that leaves the reservoir at its bottom."""
        stored_hm3 = self.volume_hm3(name, step) - self.portfolio.hydro_plants[name].min_volume_hm3
        return max(0.0, stored_hm3 / self.grid.hm3_per_m3s + self._entering_m3s(name, step))

    def convey(self, name: str, step: int, flow_m3s: float) -> float:
        """Run a waterway on what its lake can spare, before that is released from. Returns its net power."""
        way, flows = self.portfolio.waterways[name], self.waterways[name]
        own, plant = self.limits.hydro[way.from_], self.portfolio.hydro_plants[way.from_]
        flows.flow_m3s[step] = 0.0
        kept_m3s = (
            own.due_m3s[step] + (own.min_volume_hm3[step] - plant.min_volume_hm3) / self.grid.hm3_per_m3s
        )
        flows.flow_m3s[step] = max(
            0.0, min(flow_m3s, way.max_flow_m3s, self.available_m3s(way.from_, step) - kept_m3s)
        )
        flows.pump_mw[step] = way.mw_per_m3s * flows.flow_m3s[step]
        return -float(flows.pump_mw[step])

    def _entering_m3s(self, name: str, step: int) -> float:
        drawn_m3s = sum(way.flow_m3s[step] for way in self._drawn[name])
        return float(self.hydro[name].inflow_m3s[step] + self.arriving_m3s(name, step) - drawn_m3s)

    def leeway(self, name: str, step: int) -> Leeway:
        """A hydro station's or a thermal unit's, water aside."""
        own, hold = self.limits.unit(name), self.held_minutes.get(name, self.grid.minutes)
        unit = self.portfolio.hydro_plants.get(name) or self.portfolio.thermal_units[name]
        on, minutes = self._before(name, step)
        waits = (
            name in self._committed
            and minutes < (unit.min_up_minutes if on else unit.min_down_minutes) - _SLACK
        )
        low_mw, high_mw, may_stop = own.least_mw, np.inf, not (on and waits)
        earlier, before = step - hold // self.grid.minutes, self.limits.units[name]
        flows = self.hydro.get(name) or self.thermal[name]
        ran, ran_mw = (
            (self._on[name][earlier], flows.power_mw[earlier])
            if earlier >= 0
            else (before.units_on, before.power_mw)
        )
        if own.has_ramps and ran_mw is not None:
            rise, fall = own.ramps_mw(hold / 60)
            low_mw, high_mw = max(low_mw, ran_mw - fall), ran_mw + rise if ran else max(rise, own.least_mw)
            may_stop &= not on or ran_mw <= max(fall, own.least_mw) + 10 * _SLACK
        most_mw, must_mw = float(own.max_mw[step]), float(own.min_mw[step])
        may_run = most_mw > 0 and most_mw >= own.least_mw - _SLACK and not (waits and not on)
        high_mw = min(max(high_mw, low_mw), most_mw)
        return Leeway(
            may_run, not may_run or (may_stop and not must_mw), min(max(low_mw, must_mw), high_mw), high_mw
        )

    def release(
        self,
        name: str,
        step: int,
        discharge_m3s: float,
        spill_m3s: float = 0.0,
        units_on: int | None = None,
        most_mw: float = np.inf,
        told: Mapping[str, UnitFlows] | None = None,
    ) -> float:
        """Let out the wanted flows, or the nearest possible ones, and return the power.

        A full reservoir overflows, and an empty one lets out what it gets. `most_mw` is what a connection
        leaves the station, which counts as an outage does. A station with units is `told` their set points.
        """
        plant, own, flows = self.portfolio.hydro_plants[name], self.limits.hydro[name], self.hydro[name]
        before_hm3, per_m3s, least_m3s = (
            self.volume_hm3(name, step),
            self.grid.hm3_per_m3s,
            plant.min_discharge_m3s,
        )
        leeway, discharge, slack_mw = self.leeway(name, step), 0.0, self.limits.slack_mw(name) / 4
        wanted = discharge_m3s >= max(least_m3s - 1e-4, 1e-9) if units_on is None else units_on > 0
        runs = leeway.may_run and most_mw >= own.least_mw and (wanted or not leeway.may_stop)
        units = units_on or (plant.head.units if plant.head else 1)
        if runs and not plant.units:
            discharge, high_mw = max(discharge_m3s, least_m3s), min(leeway.high_mw, most_mw)
            if leeway.low_mw > own.least_mw or high_mw < own.rated_mw:
                power_mw = float(plant.power_mw(discharge, before_hm3, 0.0, units))
                # Where power depends on head, a set point that is nearly right is left as it was given.
                if not leeway.low_mw - _SLACK - slack_mw <= power_mw <= high_mw + slack_mw:
                    discharge = float(
                        plant.discharge_for(
                            min(max(power_mw, leeway.low_mw), high_mw), before_hm3, 0.0, units
                        )
                    )

        available, min_spill = self.available_m3s(name, step), own.min_spill_m3s[step]
        due = max(own.min_release_m3s[step], min_spill)
        free = available - (own.min_volume_hm3[step] - plant.min_volume_hm3) / per_m3s
        allowed = min(max(free, due, own.owed_m3s[step]), available, own.max_release_m3s[step])
        last_m3s = (
            flows.discharge_m3s[step - 1] + flows.spill_m3s[step - 1]
            if step
            else self.state.last_release_m3s(name)
        )
        paced_m3s = 0.0
        if last_m3s is not None and (change_m3s := self.grid.hours * own.flow_change_m3s_per_h) < np.inf:
            paced_m3s, allowed = last_m3s - change_m3s, min(allowed, max(last_m3s + change_m3s, due))
        discharge = max(0.0, min(discharge, plant.max_discharge_m3s, allowed - min_spill))
        if crew := self._crews.get(name):
            head_m = float(
                self.portfolio.gross_head_m(name, {n: self.volume_hm3(n, step) for n in self.hydro})
            )
            over_m3s = available - (own.max_volume_hm3[step] - plant.min_volume_hm3) / per_m3s - min_spill
            wanted_m3s = max(discharge_m3s, over_m3s * self._surplus_pays[step])
            range_mw = own.min_mw[step], min(own.max_mw[step], most_mw)
            discharge, unit_mw, units = crew.load(
                step, head_m, told or crew.flows, wanted_m3s, allowed - min_spill, range_mw
            )
            runs = units > 0
        elif discharge < least_m3s - 1e-4:
            discharge, runs = 0.0, False
        spill_m3s = min(spill_m3s, self._most_ordered_m3s[name][step])
        left = available - discharge + plant.min_volume_hm3 / per_m3s
        chosen = max(
            spill_m3s,
            max(own.owed_m3s[step], paced_m3s) - discharge,
            left - own.max_volume_hm3[step] / per_m3s,
        )
        chosen = min(chosen, own.max_spill_m3s[step], allowed - discharge)
        spill = min(
            max(chosen, min_spill, due - discharge, left - plant.max_volume_hm3 / per_m3s),
            available - discharge,
        )

        if (
            self._surplus_pays[step]
            and not crew
            and plant.has_station
            and spill > min_spill + _SLACK
            and (runs or self._is_free(name, step))
        ):
            top_m3s = plant.discharge_for(min(leeway.high_mw, most_mw), before_hm3, 0.0, units)
            more_m3s = min(spill - min_spill, float(top_m3s) - discharge)
            if more_m3s > _SLACK:
                discharge, spill, runs = discharge + more_m3s, spill - more_m3s, True

        after_hm3 = before_hm3 + per_m3s * (self._entering_m3s(name, step) - discharge - spill)
        flows.discharge_m3s[step], flows.spill_m3s[step], flows.volume_hm3[step] = discharge, spill, after_hm3
        flows.power_mw[step] = (
            unit_mw if crew else plant.power_mw(discharge, (before_hm3 + after_hm3) / 2, spill, units)
        )
        self._switch(name, step, units * runs)
        return float(flows.power_mw[step])

    def burn(self, name: str, step: int, power_mw: float, on: bool) -> float:
        """Run a thermal unit as near to this as it may, and return its output."""
        leeway = self.leeway(name, step)
        runs = leeway.may_run and (on or not leeway.may_stop)
        self.thermal[name].power_mw[step] = runs * min(max(power_mw, leeway.low_mw), leeway.high_mw)
        self._switch(name, step, runs)
        return float(self.thermal[name].power_mw[step])

    def blow(self, farm: str, step: int, most_mw: float = np.inf) -> float:
        """Let a farm put out its wind, or no more than this, and return its output."""
        wind = self.wind[farm]
        wind.output_mw[step] = max(0.0, min(wind.available_mw[step], most_mw))
        return float(wind.output_mw[step])

    def storage_range_mw(self, name: str, step: int) -> tuple[float, float]:
        """What pumped storage can take and give in a step, for its machines, idle time and reservoir."""
        plant, own, hours = self.portfolio.pumped_storage[name], self.limits.storage[name], self.grid.hours
        energy_mwh = self._with_inflow_mwh(name, step)
        pump_mw = max(
            0.0, min(-own.min_mw[step], (own.max_mwh[step] - energy_mwh) / plant.pump_efficiency / hours)
        )
        turbine_mw = max(
            0.0, min(own.max_mw[step], (energy_mwh - own.min_mwh[step]) * plant.turbine_efficiency / hours)
        )
        turbine_mw = max(
            0.0, min(turbine_mw, plant.most_mwh_per_day / hours - self.storage[name].turbine_mw[:step].sum())
        )
        if plant.idle_minutes and name in self._committed:
            ran = [n for n in (self.state.units[name].units_on, *self._on[name][:step]) if n]
            on, minutes = self._before(name, step)
            # The state does not say from which mode an idle plant came, so both wait.
            if on or minutes < plant.idle_minutes - _SLACK:
                pump_mw, turbine_mw = (
                    pump_mw * bool(ran and ran[-1] < 0),
                    turbine_mw * bool(ran and ran[-1] > 0),
                )
        return -pump_mw, turbine_mw

    def store(
        self, name: str, step: int, net_mw: float, units_on: int | None = None, *, firm: bool = False
    ) -> float:
        """Generate `net_mw`, or pump if it is negative, and return what was possible.

        A `firm` set point is a connection's, and goes before a least output.
        """
        plant, own, flows = self.portfolio.pumped_storage[name], self.limits.storage[name], self.storage[name]
        low_mw, high_mw = self.storage_range_mw(name, step)
        net_mw = net_mw if firm else min(max(net_mw, own.min_mw[step]), own.max_mw[step])
        net_mw, units = min(max(net_mw, low_mw), high_mw), 0
        if name in self._committed:
            mode = int(
                np.sign(net_mw) if abs(net_mw) > RUNNING else np.sign(units_on or 0) * (low_mw < high_mw)
            )
            least_mw = plant.min_turbine_unit_mw if mode > 0 else plant.min_pump_unit_mw
            most_mw = (plant.turbine_mw if mode > 0 else plant.pump_mw) / plant.units
            units = max(ceil((abs(net_mw) - RUNNING) / (most_mw or 1.0)), mode * (units_on or 0), 0)
            units = min(units, int((abs(net_mw) + RUNNING) / least_mw)) if least_mw else units
            net_mw, units = mode * min(abs(net_mw), units * most_mw), mode * units
        turbine_mw, pump_mw = max(net_mw, 0.0), max(-net_mw, 0.0)
        gain_mw = plant.pump_efficiency * pump_mw - turbine_mw / plant.turbine_efficiency
        energy_mwh = self._with_inflow_mwh(name, step) + self.grid.hours * gain_mw
        if flows.spill_mw is not None:
            flows.spill_mw[step] = max(0.0, energy_mwh - plant.capacity_mwh) / self.grid.hours
            energy_mwh = min(energy_mwh, plant.capacity_mwh)
        flows.turbine_mw[step], flows.pump_mw[step], flows.energy_mwh[step] = turbine_mw, pump_mw, energy_mwh
        self._switch(name, step, units)
        return float(net_mw)

    def _is_free(self, name: str, step: int) -> bool:
        """Whether a station can start at any load, with no commitment to think of."""
        plant = self.portfolio.hydro_plants[name]
        return name not in self._committed and not plant.min_discharge_m3s and self.leeway(name, step).may_run

    def _useful_spill_m3s(self, name: str, spot_price: Floats | None, worth: float | None) -> Floats:
        """The most spill worth ordering: to make room in time, or for the plants and licences below."""
        plants, own = self.portfolio.hydro_plants, self.limits.hydro[name]
        plant = plants[name]
        course = self.portfolio.course(plant.spill_target) if plant.spill_target else []
        paced, below = min(own.flow_change_m3s_per_h, own.span_hm3) < np.inf, [plants[n] for n in course]
        if (
            np.isfinite(own.max_spill_m3s).any()
            or paced
            or (below and (spot_price is None or not plant.has_station))
        ):
            return np.full(self.grid.size, np.inf)
        # What it owes to plants that cannot store, it releases unasked.
        further = dropwhile(lambda n: not plants[n].stores, course)
        due_m3s = max((self.limits.hydro[n].due_m3s.max() for n in further), default=0.0)
        if spot_price is None:
            return np.full(self.grid.size, due_m3s)
        # What is spilled earns the price at which it arrives, as the plan already uses a pond's room.
        late = round(plant.spill_travel_minutes / self.grid.minutes)
        price = spot_price[np.minimum(np.arange(self.grid.size) + late, self.grid.size - 1)]
        below_mw, worth = (
            sum(p.full_load_mw_per_m3s for p in below),
            water_price(spot_price) if worth is None else worth,
        )
        pays = price * below_mw > worth * HM3_PER_M3S_HOUR * self.portfolio.stored_mwh_per_hm3(name)
        return np.where(pays, np.inf, due_m3s)

    def _with_inflow_mwh(self, name: str, step: int) -> float:
        inflow_mw = self.storage[name].inflow_mw
        return self.energy_mwh(name, step) + (0.0 if inflow_mw is None else self.grid.hours * inflow_mw[step])

    def _before(self, name: str, step: int) -> tuple[float, float]:
        """The units that run as a step begins, and for how long the plant has been on or off."""
        before = self.limits.units[name]
        return (
            (self._on[name][step - 1], self._minutes[name][step - 1])
            if step
            else (before.units_on, before.minutes)
        )

    def _switch(self, name: str, step: int, units: int) -> None:
        on, minutes = self._before(name, step)
        self._on[name][step] = units
        self._minutes[name][step] = self.grid.minutes + minutes * (bool(units) == bool(on))
