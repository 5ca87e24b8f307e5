"""Running the plants on their true curves, as near to a dispatch as the water allows."""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import brentq

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.operator import Operator
from windhydro_pipeline.models.water_value.formulation import forced_discharge_m3s
from windhydro_pipeline.models.water_value.linear_day import Dispatch, Flows, LinearDay
from windhydro_pipeline.planning import Schedule, State
from windhydro_pipeline.planning.schedule import share_out

CLOSE_MW = 0.05  # half a lot


class Runner:
    """Call `follow` for each step in turn, then take the `schedule`."""

    def __init__(
        self,
        day: LinearDay,
        state: State,
        inflow_m3s: Mapping[str, Floats],
        wind_mw: Mapping[str, Floats],
        expected_m3s: Mapping[str, Floats],
        spot_price: Floats,
    ) -> None:
        self.day, self.system, self.state, self.farm_mw = day, day.system, state, wind_mw
        self.operator = Operator(
            day.system.portfolio,
            day.grid,
            state,
            inflow_m3s,
            expected_m3s=expected_m3s,
            spot_price=spot_price,
        )
        own = (self.operator.limits.hydro[name] for name in day.system.names)
        self.forced_m3s = list(map(forced_discharge_m3s, day.system.plants, own))
        self.available_mw = sum(wind_mw.values(), np.zeros(day.grid.size))
        self.wind_mw = np.zeros(day.grid.size)

    def follow(self, step: int, solution: Dispatch, demand_mw: float) -> None:
        """Let out the solution's flows, with the reservoirs' discharge trimmed to give its power."""
        flows, limit_mw = self.day.flows(solution.variables), self.system.hour_ahead_limit_mw
        total_mw = demand_mw + self.day.traded_mw(solution.variables)[step]
        planned_wind_mw = solution.variables[self.day.wind[step]]
        misses: dict[float, float] = {}

        def surplus_mw(trim: float) -> float:
            hydro_mw = self._release(step, flows, trim)
            wanted_mw = max(total_mw - hydro_mw, min(planned_wind_mw, demand_mw + limit_mw - hydro_mw))
            self.wind_mw[step] = min(max(wanted_mw, 0.0), self.available_mw[step])
            beyond_mw = max(abs(hydro_mw + self.wind_mw[step] - demand_mw) - limit_mw, 0.0)
            surplus = hydro_mw + planned_wind_mw - total_mw
            misses[trim] = abs(surplus) + 100 * beyond_mw + 1e-3 * abs(trim)
            return surplus

        if abs(first := surplus_mw(0.0)) <= CLOSE_MW:
            return
        # A station's least discharge may leave no exact answer, so the best of all that were tried is taken.
        if first * surplus_mw(far := -float(np.sign(first))) < 0:
            brentq(surplus_mw, 0.0, far, xtol=1e-6, maxiter=25, disp=False)
        surplus_mw(min(misses, key=misses.__getitem__))

    def schedule(self, load_mw: Floats) -> Schedule:
        """The day so far, with curtailment shared among the farms by their output."""
        wind = share_out(self.wind_mw, self.farm_mw)
        return Schedule(
            self.day.grid, self.operator.hydro, wind=wind, load_mw=load_mw if load_mw.any() else None
        )

    def _release(self, step: int, flows: Flows, trim: float) -> float:
        """Run one step with `trim`, a share of their greatest discharge, added at the reservoirs."""
        power_mw = 0.0
        for p, (name, plant) in enumerate(zip(self.system.names, self.system.plants, strict=True)):
            spill = flows.spill_m3s[p, step]
            if name in self.system.reservoirs:
                discharge = flows.discharge_m3s[p, step] + trim * plant.max_discharge_m3s
            else:
                held_m3s = (self.state.volume_hm3[name] - plant.min_volume_hm3) / self.day.grid.hm3_per_m3s
                passing = max(self.operator.available_m3s(name, step) - held_m3s, 0.0)
                own = self.operator.limits.hydro[name]
                discharge = min(passing - min(spill, own.max_spill_m3s[step]), own.max_discharge_m3s[step])
                discharge *= discharge >= plant.min_discharge_m3s
                spill = passing - discharge
            power_mw += self.operator.release(name, step, max(discharge, self.forced_m3s[p][step]), spill)
        return power_mw


def limit_flags(schedule: Schedule, sold_mw: Floats, limit_mw: float) -> tuple[str, ...]:
    """A sentence if the hour-ahead trades had to exceed their limit."""
    beyond_mw = np.abs(schedule.net_mw - sold_mw) - limit_mw
    if beyond_mw.max() <= 2 * CLOSE_MW:
        return ()
    when = schedule.grid.label(int(beyond_mw.argmax()))
    return (f"hour-ahead trades exceed their limit, by up to {beyond_mw.max():.3g} MW at {when}",)
