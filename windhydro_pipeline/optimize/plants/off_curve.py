"""Where an LP runs a plant in a way that it cannot run, and the bounds that stop it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.planning import Limits, State

_NOISE_MW = 1e-5

# Columns, and the values at which to hold them.
Hold = tuple[np.ndarray, Floats]


@dataclass(frozen=True, eq=False)
class _Station:
    segments: np.ndarray  # columns, steps x segments
    spill: np.ndarray
    width_m3s: Floats
    slope: Floats
    max_spill_m3s: Floats

    def in_order(self, flow_m3s: Floats) -> Floats:
        """Flows shared out among the segments, in their order."""
        return np.clip(flow_m3s[:, None] - (self.width_m3s.cumsum() - self.width_m3s), 0, self.width_m3s)


class OffCurve:
    """Finds pumping while generating, and segments that are filled out of order."""

    def __init__(self, problem: Problem, limits: Limits, state: State) -> None:
        model: pyo.ConcreteModel = problem.model
        self._machines = [
            (problem.columns(block.pump_mw), problem.columns(block.turbine_mw))
            for block in model.storage.values()
        ]
        self._stations = []
        for name, plant in limits.portfolio.hydro_plants.items():
            flows, powers = plant.curve_points(state.volume_hm3[name])
            if model.station[name].component("segment_m3s") is not None and len(flows) > 2:
                segments = problem.columns(model.station[name].segment_m3s).reshape(-1, len(flows) - 1)
                spill = problem.columns([model.river.spill_m3s[name, t] for t in model.river.steps])
                most = limits.hydro[name].max_spill_m3s
                self._stations.append(
                    _Station(segments, spill, np.diff(flows), np.diff(powers) / np.diff(flows), most)
                )

    def holds(self, solution: Floats, steps: slice) -> Iterator[Hold]:
        """For each waste in these steps, bounds that rule it out and leave about the same net output."""
        for pump, turbine in ((pump[steps], turbine[steps]) for pump, turbine in self._machines):
            both = np.minimum(solution[pump], solution[turbine]) > _NOISE_MW
            if both.any():
                yield np.where(solution[pump] < solution[turbine], pump, turbine)[both], np.zeros(both.sum())
        yield from self._station_holds(solution, steps)

    def _station_holds(self, solution: Floats, steps: slice) -> Iterator[Hold]:
        for station in self._stations:
            columns = station.segments[steps]
            flow_m3s, power_mw = solution[columns].sum(axis=1), solution[columns] @ station.slope
            off = np.abs(station.in_order(flow_m3s) @ station.slope - power_mw) > _NOISE_MW
            if off.any():
                least_m3s = flow_m3s + solution[station.spill[steps]] - station.max_spill_m3s[steps]
                yield _one_segment_free(station, columns[off], power_mw[off], least_m3s[off])

    def holds_like(self, example: Floats, solution: Floats) -> Iterator[Hold]:
        """Bounds that keep each machine in the mode of `example`, and the stations of `solution` on curve."""
        for pump, turbine in self._machines:
            net_mw = example[turbine] - example[pump]
            closed = np.where(net_mw > 0, pump, turbine)[np.abs(net_mw) > _NOISE_MW]
            yield closed, np.zeros(len(closed))
        yield from self._station_holds(solution, slice(None))


def _one_segment_free(station: _Station, columns: np.ndarray, power_mw: Floats, least_m3s: Floats) -> Hold:
    """Free the segment that gives this power, or that takes what cannot be spilled; fill those before it."""
    ends_mw = np.maximum.accumulate((station.width_m3s * station.slope).cumsum())
    free = np.maximum(
        ends_mw[:-1].searchsorted(power_mw), station.width_m3s.cumsum()[:-1].searchsorted(least_m3s)
    )
    place = np.arange(len(station.slope)) - free[:, None]
    return columns[place != 0], np.where(place < 0, station.width_m3s, 0.0)[place != 0]
