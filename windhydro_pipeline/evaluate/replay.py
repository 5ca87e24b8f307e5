"""Running rivers and storage through the real day, one step at a time, within their physical limits."""

from collections.abc import Mapping

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning import HydroFlows, State, StorageFlows
from windhydro_pipeline.planning.transit import delay_shares, prior_arrivals_m3s
from windhydro_pipeline.portfolio import Portfolio, PumpedStorage
from windhydro_pipeline.timeseries import TimeGrid


class RiverReplay:
    """Rivers that do as they are told as far as the water allows.

    In each step, call `release` for every plant in `portfolio.river_order()`. A full reservoir spills,
    and an empty one lets out only what it gets.
    """

    def __init__(
        self, portfolio: Portfolio, grid: TimeGrid, state: State, inflow_m3s: Mapping[str, Floats]
    ) -> None:
        self.plants, self.grid = portfolio.hydro_plants, grid
        self.volume_hm3 = {name: state.volume_hm3[name] for name in self.plants}
        self.arriving_m3s = prior_arrivals_m3s(portfolio, state, grid)
        self.flows = {
            name: HydroFlows(inflow_m3s[name][: grid.size], *np.zeros((4, grid.size))) for name in self.plants
        }

    def available_m3s(self, name: str, step: int) -> float:
        """The greatest release that leaves the reservoir at its minimum."""
        stored_m3s = (self.volume_hm3[name] - self.plants[name].min_volume_hm3) / self.grid.hm3_per_m3s
        return max(0.0, stored_m3s + self.flows[name].inflow_m3s[step] + self.arriving_m3s[name][step])

    def release(
        self, name: str, step: int, discharge_m3s: float, spill_m3s: float = 0.0, units_on: int | None = None
    ) -> float:
        """Let out the wanted flows, or the nearest possible ones, and return the power in MW."""
        plant, flows, per_m3s = self.plants[name], self.flows[name], self.grid.hm3_per_m3s
        available = self.available_m3s(name, step)
        discharge = max(0.0, min(discharge_m3s, plant.max_discharge_m3s, available - plant.min_spill_m3s))
        if discharge < plant.min_discharge_m3s - 1e-4:
            discharge = 0.0
        overflow = available - discharge - (plant.max_volume_hm3 - plant.min_volume_hm3) / per_m3s
        spill = max(spill_m3s, plant.min_spill_m3s, plant.min_release_m3s - discharge, overflow)
        spill = min(spill, available - discharge)
        before = self.volume_hm3[name]
        entering = flows.inflow_m3s[step] + self.arriving_m3s[name][step]
        after = self.volume_hm3[name] = before + per_m3s * (entering - discharge - spill)
        flows.discharge_m3s[step], flows.spill_m3s[step], flows.volume_hm3[step] = discharge, spill, after
        flows.power_mw[step] = plant.power_mw(discharge, (before + after) / 2, spill, units_on)
        if plant.downstream is not None:
            for flow, delay in ((discharge, plant.delay_minutes), (spill, plant.spill_travel_minutes)):
                for lag, share in delay_shares(delay, self.grid.minutes):
                    if step + lag < self.grid.size:
                        self.arriving_m3s[plant.downstream][step + lag] += share * flow
        return float(flows.power_mw[step])

    def flags(self) -> tuple[str, ...]:
        """The licence limits that the water forced the plants to break."""
        flags = []
        for name, plant in self.plants.items():
            flows = self.flows[name]
            short = np.maximum(
                plant.min_release_m3s - flows.discharge_m3s - flows.spill_m3s,
                plant.min_spill_m3s - flows.spill_m3s,
            )
            over = flows.spill_m3s - (np.inf if plant.max_spill_m3s is None else plant.max_spill_m3s)
            for excess, what in (
                (short, "was empty and released too little"),
                (over, "spilled more than its limit"),
            ):
                if excess.max() > 1e-3:
                    when = self.grid.label(int(excess.argmax()))
                    flags.append(f"{name} {what}, by up to {excess.max():.3g} m³/s at {when}")
        return tuple(flags)


class StorageReplay:
    """A pumped storage plant that does as it is told as far as its machines and its reservoir allow."""

    def __init__(
        self, plant: PumpedStorage, grid: TimeGrid, start_mwh: float, inflow_mw: Floats | None = None
    ) -> None:
        self.plant, self.hours, self.energy_mwh = plant, grid.hours, start_mwh
        pump, turbine, energy, spill = np.zeros((4, grid.size))
        self.flows = StorageFlows(pump, turbine, energy, inflow_mw, None if inflow_mw is None else spill)

    def run(self, step: int, net_mw: float) -> float:
        """Generate `net_mw`, or pump if it is negative, and return what was possible."""
        plant, flows = self.plant, self.flows
        energy = self.energy_mwh + (0.0 if flows.inflow_mw is None else self.hours * flows.inflow_mw[step])
        water_mw = (energy - plant.min_mwh) * plant.turbine_efficiency / self.hours
        room_mw = (plant.capacity_mwh - energy) / plant.pump_efficiency / self.hours
        turbine = flows.turbine_mw[step] = max(0.0, min(net_mw, plant.turbine_mw, water_mw))
        pump = flows.pump_mw[step] = max(0.0, min(-net_mw, plant.pump_mw, room_mw))
        energy += self.hours * (plant.pump_efficiency * pump - turbine / plant.turbine_efficiency)
        if flows.spill_mw is not None:
            flows.spill_mw[step] = max(0.0, energy - plant.capacity_mwh) / self.hours
            energy = min(energy, plant.capacity_mwh)
        self.energy_mwh = flows.energy_mwh[step] = energy
        return turbine - pump
