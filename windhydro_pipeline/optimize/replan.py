"""Planning the rest of the real day anew: a day's problem is told, step by step, what has happened."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.planning import HydroFlows, Limits, StorageFlows, WaterwayFlows

_NONE: Mapping[Any, Any] = {}


class Replan:
    """Keeps a problem in step with the real day. The caller solves it, and carries out one step at a time.

    `river` is a part from `add_river` that was built on `inflow_m3s`. `stations` and `stores` are parts from
    `add_station` and `add_storage` by plant, and `lines` is the constraint of `add_connections`.
    """

    def __init__(
        self,
        problem: Problem,
        river: pyo.Block,
        inflow_m3s: Mapping[str, Floats],
        stations: Mapping[str, pyo.Block] = _NONE,
        stores: Mapping[str, pyo.Block] = _NONE,
        lines: Mapping[tuple[str, int], Any] = _NONE,
    ) -> None:
        self._problem, self._river, self._inflow_m3s = problem, river, inflow_m3s
        self._stations, self._stores, self._lines = stations, stores, lines
        self._limit_rows = defaultdict[int, list[Any]](list)
        for (_, step), row in (
            *self._lines.items(),
            *river.release_limits.items(),
            *river.flow_change.items(),
        ):
            self._limit_rows[step].append(row)
        for station in self._stations.values():
            for part in _machines(station):
                # A ramp needs the past step's power, and so the segments that give it.
                ramps = any(part.component(key) for key in ("ramp_up", "ramp_down"))
                for key in ("ramp_up", "ramp_down", "water_used", *["segments_add_up"] * (not ramps)):
                    for step, row in () if (rows := part.component(key)) is None else rows.items():
                        self._limit_rows[step].append(row)

    def reveal_inflow(self, step: int, hydro: Mapping[str, HydroFlows]) -> dict[str, float]:
        """Take a step's real inflows. Returns by how much they exceed the plan's, where they differ."""
        more_m3s = {name: x.inflow_m3s[step] - self._inflow_m3s[name][step] for name, x in hydro.items()}
        surprises = {name: m3s for name, m3s in more_m3s.items() if m3s}
        for name, m3s in surprises.items():
            self._problem.set_row_bounds([self._river.water_balance[name, step]], m3s, m3s)
        return surprises

    def learn(self, step: int, limits: Limits, planned: Limits) -> None:
        """From a step on, take the outputs that restrictions now allow.

        Where a station may give less than the `planned` limits let it, it drops at once, whatever its ramp
        and its minimum time.
        """
        problem, steps = self._problem, limits.grid.steps[step:]
        for name, own in limits.hydro.items():
            discharge = [self._river.discharge_m3s[name, t] for t in steps]
            problem.set_bounds(discharge, own.min_discharge_m3s[step:], own.max_discharge_m3s[step:])
        for name, station in self._stations.items():
            cut = [t for t in steps if limits.hydro[name].max_mw[t] < planned.hydro[name].max_mw[t]]
            for rows in (
                part.component(key) for part in _machines(station) for key in ("ramp_down", "minimum_up")
            ):
                self._lift([rows[t] for t in cut if rows is not None and t in rows])
            if name in limits.unit_mw:
                own = limits.hydro[name]
                problem.set_bounds([station.power_mw[t] for t in steps], own.min_mw[step:], own.max_mw[step:])
        for name, store in self._stores.items():
            allowed = limits.storage[name]
            problem.set_bounds([store.turbine_mw[t] for t in steps], 0.0, allowed.turbine_mw[step:])
            problem.set_bounds([store.pump_mw[t] for t in steps], 0.0, allowed.pump_mw[step:])
        for (name, t), row in self._lines.items():
            if t >= step:
                line = limits.connections[name]
                problem.set_row_bounds([row], line.min_mw[t], line.max_mw[t])

    def record(
        self,
        step: int,
        hydro: Mapping[str, HydroFlows],
        storage: Mapping[str, StorageFlows],
        waterways: Mapping[str, WaterwayFlows] = _NONE,
    ) -> None:
        """Fix a step's flows at what the plants did, let the levels go where that takes them, and `close`."""
        river, done = self._river, []
        for name, flows in hydro.items():
            done.append((river.discharge_m3s[name, step], flows.discharge_m3s[step]))
            done.append((river.spill_m3s[name, step], flows.spill_m3s[step]))
        for name, store in storage.items():
            done.append((self._stores[name].pump_mw[step], store.pump_mw[step]))
            done.append((self._stores[name].turbine_mw[step], store.turbine_mw[step]))
        done += [(river.waterway_m3s[name, step], way.flow_m3s[step]) for name, way in waterways.items()]
        values = [value for _, value in done]
        self._problem.set_bounds([variable for variable, _ in done], values, values)
        self._problem.set_bounds([river.volume_hm3[name, step] for name in hydro], -np.inf, np.inf)
        self.close(step)

    def close(self, step: int) -> None:
        """Lift a past step's limits: one that the water forced the plants to break must not end the day."""
        self._lift(self._limit_rows[step])

    def _lift(self, rows: list[Any]) -> None:
        self._problem.set_row_bounds(rows, -np.inf, np.inf)


def _machines(station: pyo.Block) -> list[pyo.Block]:
    """A station's part, and those of its units."""
    return [station, *(() if station.component("unit") is None else station.unit.values())]
