"""A schedule as orders to the operator, and carrying them out within the grid connections."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats
from windhydro_pipeline.evaluate.breaches import chosen_spill_m3s
from windhydro_pipeline.evaluate.operator import Operator
from windhydro_pipeline.planning import Limits, Schedule

_NOISE_MW = 1e-6


@dataclass(frozen=True, eq=False)
class SetPoints:
    """What each plant is told to do, by step. `wind_cap_mw` is infinite where a farm runs free."""

    schedule: Schedule
    spill_m3s: Mapping[str, Floats]
    wind_cap_mw: Mapping[str, Floats]

    @classmethod
    def of(
        cls, schedule: Schedule, limits: Limits, curtail: Mapping[str, Bools] | None = None
    ) -> "SetPoints":
        """A schedule's flows. Farms are held back only where it curtails them and `curtail` allows.

        Overflow is not ordered: it comes by itself, if the real reservoir is full too.
        """
        caps = {
            farm: np.where(
                (curtail or {}).get(farm, True) & (wind.output_mw < wind.available_mw - _NOISE_MW),
                wind.output_mw,
                np.inf,
            )
            for farm, wind in schedule.wind.items()
        }
        return cls(schedule, chosen_spill_m3s(limits, schedule), caps)

    def carry_out(self, operator: Operator, step: int) -> None:
        """Run one step. For a full connection, wind gives way first, then storage, and then hydro."""
        hydro, storage = self.schedule.hydro, self.schedule.storage
        order = operator.portfolio.river_order()
        most_mw = dict.fromkeys(hydro, np.inf)

        def units(flows: object) -> int | None:
            counts = getattr(flows, "units_on", None)
            return None if counts is None else round(counts[step])

        ways, river = operator.portfolio.waterways, operator.portfolio.river
        told_m3s = {name: flows.flow_m3s[step] for name, flows in self.schedule.waterways.items()}

        def run_rivers() -> None:
            # A pump's water arrives above, so it runs first, before this step's releases.
            for name in order if ways else ():
                operator.hydro[name].discharge_m3s[step] = operator.hydro[name].spill_m3s[step] = 0.0
            for key in operator.portfolio.pumps:
                output_mw[key] = operator.convey(key, step, told_m3s[key])
            for name in order:
                for key in (key for key in river.ways_out(name) if not ways[key].pump_mw):
                    operator.convey(key, step, told_m3s[key])
                flows = hydro[name].discharge_m3s[step], self.spill_m3s[name][step]
                output_mw[name] = operator.release(
                    name, step, *flows, units(hydro[name]), most_mw[name], self.schedule.units.get(name)
                )

        output_mw = {farm: operator.blow(farm, step, cap[step]) for farm, cap in self.wind_cap_mw.items()}
        for name, store in storage.items():
            output_mw[name] = operator.store(
                name, step, store.turbine_mw[step] - store.pump_mw[step], units(store)
            )
        run_rivers()

        def turn(name: str, to_mw: float) -> None:
            if name in hydro:
                most_mw[name] = to_mw
                run_rivers()
            elif name in ways:
                told_m3s[name] = -to_mw / ways[name].mw_per_m3s
                run_rivers()
            elif name in storage:
                output_mw[name] = operator.store(name, step, to_mw, firm=True)
            else:
                output_mw[name] = operator.blow(name, step, to_mw)

        # Stations first come down as far as their ramps and least outputs allow, and only then further.
        floors_mw = [(name, 0.0) for name in (*self.wind_cap_mw, *storage, *operator.portfolio.pumps)]
        if operator.limits.connections:
            floors_mw += [(name, operator.leeway(name, step).low_mw) for name in order[::-1]]
            floors_mw += [(name, 0.0) for name in order[::-1]]
        for side in (1, -1, 1):
            for key, own in operator.limits.connections.items():
                line, limit_mw = (
                    operator.portfolio.connections[key],
                    (own.max_mw if side > 0 else own.min_mw)[step],
                )
                for name, floor_mw in floors_mw:
                    over_mw = side * (sum(mw for n, mw in output_mw.items() if line.holds(n)) - limit_mw)
                    cut_mw = min(over_mw, side * output_mw[name] - floor_mw)
                    if line.holds(name) and cut_mw > _NOISE_MW:
                        turn(name, output_mw[name] - side * cut_mw)
