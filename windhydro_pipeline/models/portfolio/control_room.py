"""Carrying out set points on the real day, as far as water, minimum times and connections allow."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.replay import RiverReplay, StorageReplay
from windhydro_pipeline.models.portfolio.settings import Settings
from windhydro_pipeline.planning import Outcome, Schedule, State, WindFlows
from windhydro_pipeline.portfolio import Portfolio

_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class SetPoints:
    """What each plant is told to do, by step. `wind_cap_mw` is infinite where a farm runs free."""

    discharge_m3s: Mapping[str, Floats]
    spill_m3s: Mapping[str, Floats]
    on: Mapping[str, Floats]
    storage_mw: Mapping[str, Floats]
    wind_cap_mw: Mapping[str, Floats]

    @classmethod
    def of(cls, schedule: Schedule, curtail: bool | np.ndarray = True) -> "SetPoints":
        """A schedule's flows. Farms are held back only where it curtails them and `curtail` is true."""
        hydro = schedule.hydro
        return cls(
            {name: flows.discharge_m3s for name, flows in hydro.items()},
            {name: flows.spill_m3s for name, flows in hydro.items()},
            {name: flows.units_on for name, flows in hydro.items() if flows.units_on is not None},
            {name: flows.turbine_mw - flows.pump_mw for name, flows in schedule.storage.items()},
            {
                name: np.where(
                    curtail & (wind.output_mw < wind.available_mw - _NOISE), wind.output_mw, np.inf
                )
                for name, wind in schedule.wind.items()
            },
        )


class ControlRoom:
    """Runs the plants one step at a time."""

    def __init__(self, portfolio: Portfolio, outcome: Outcome, state: State, settings: Settings) -> None:
        self.portfolio, self.grid, self.settings = portfolio, outcome.grid, settings
        grid = self.grid
        self.river = RiverReplay(portfolio, grid, state, outcome.inflows(portfolio, grid))
        self.storage = {
            name: StorageReplay(plant, grid, state.energy_mwh[name])
            for name, plant in portfolio.pumped_storage.items()
        }
        self.wind = {
            farm: WindFlows(outcome.wind_mw(farm, grid), np.zeros(grid.size)) for farm in portfolio.wind_farms
        }
        committed = portfolio.hydro_plants if settings.unit_commitment else ()
        self._on = {name: np.zeros(grid.size) for name in committed}
        self._since = {
            name: (state.units[name].units_on > 0, state.units[name].minutes) for name in committed
        }
        self._order = portfolio.river_order()

    def run(self, step: int, told: SetPoints) -> None:
        plants = self.portfolio.hydro_plants
        runs = {name: self._runs(name, told.on[name][step] > 0) for name in self._on}
        discharge = {name: float(told.discharge_m3s[name][step]) for name in plants}
        discharge |= {
            name: on * max(discharge[name], plants[name].min_discharge_m3s) for name, on in runs.items()
        }
        output_mw = {
            name: float(p.power_mw(discharge[name], self.river.volume_hm3[name]))
            for name, p in plants.items()
        }
        output_mw |= {
            name: self._possible_mw(name, step, told.storage_mw[name][step]) for name in self.storage
        }
        output_mw |= {
            f: min(wind.available_mw[step], told.wind_cap_mw[f][step]) for f, wind in self.wind.items()
        }
        wanted_mw = dict(output_mw)
        self._keep_exports(output_mw, [*self.wind, *self.storage, *plants])
        for name in self._order:
            if output_mw[name] < wanted_mw[name]:
                flows, powers = plants[name].curve_points(self.river.volume_hm3[name])
                discharge[name] = float(
                    np.interp(output_mw[name], np.maximum.accumulate(powers), flows, left=0.0)
                )
            most_m3s = plants[name].max_spill_m3s
            spill_m3s = min(told.spill_m3s[name][step], np.inf if most_m3s is None else most_m3s)
            output_mw[name] = self.river.release(name, step, discharge[name], spill_m3s)
        self._keep_imports(output_mw)
        self._keep_exports(output_mw, [*self.wind, *self.storage])
        for name, replay in self.storage.items():
            replay.run(step, output_mw[name])
        for farm, wind in self.wind.items():
            wind.output_mw[step] = output_mw[farm]
        for name, on in runs.items():
            self._record(name, step, on)

    def schedule(self) -> Schedule:
        hydro = {
            name: replace(flows, units_on=self._on.get(name)) for name, flows in self.river.flows.items()
        }
        return Schedule(self.grid, hydro, {name: r.flows for name, r in self.storage.items()}, self.wind)

    def _runs(self, name: str, wanted: bool) -> bool:
        """A unit does as it is told once its minimum time has passed."""
        plant, (on, minutes) = self.portfolio.hydro_plants[name], self._since[name]
        return bool(wanted) if minutes >= (plant.min_up_minutes if on else plant.min_down_minutes) else on

    def _record(self, name: str, step: int, on: bool) -> None:
        plant, (was_on, minutes) = self.portfolio.hydro_plants[name], self._since[name]
        on = on and (plant.min_discharge_m3s == 0 or bool(self.river.flows[name].discharge_m3s[step] > 0))
        self._on[name][step] = on * (plant.head.units if plant.head else 1)
        self._since[name] = (on, self.grid.minutes + (minutes if on == was_on else 0.0))

    def _possible_mw(self, name: str, step: int, net_mw: float) -> float:
        replay = self.storage[name]
        energy_mwh, possible_mw = replay.energy_mwh, replay.run(step, net_mw)
        replay.energy_mwh = energy_mwh
        return possible_mw

    def _keep_exports(self, output_mw: dict[str, float], order: list[str]) -> None:
        """Turn producers down, in this order, until every connection is within its export limit."""
        for line in self.settings.connections.values():
            if line.export_limit_mw is not None:
                over_mw = sum(mw for name, mw in output_mw.items() if line.holds(name)) - line.export_limit_mw
                for name in filter(line.holds, order):
                    if (cut_mw := min(over_mw, output_mw[name])) > _NOISE:
                        output_mw[name] -= cut_mw
                        over_mw -= cut_mw

    def _keep_imports(self, output_mw: dict[str, float]) -> None:
        """Turn pumps down until every connection is within its import limit."""
        for line in self.settings.connections.values():
            if line.import_limit_mw is not None:
                over_mw = (
                    -sum(mw for name, mw in output_mw.items() if line.holds(name)) - line.import_limit_mw
                )
                for name in filter(line.holds, self.storage):
                    if (cut_mw := min(over_mw, -output_mw[name])) > _NOISE:
                        output_mw[name] += cut_mw
                        over_mw -= cut_mw
