"""One step of the real day: stay as close to the policy as the units, the load and the lines allow."""

from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.optimize.highs.programme import Programme
from windhydro_pipeline.optimize.network import ShiftFactors

_NOISE_MW = 1e-5
# The order of last resorts, as multiples of what it costs to move a unit.
_CURTAIL, _SHED, _SURPLUS, _OVERLOAD = 1e1, 1e2, 1e3, 1e4


@dataclass(frozen=True, eq=False)
class Balance:
    power_mw: Floats
    wind_mw: Floats
    shed_mw: float = 0.0
    # The last resorts, each weighted by its rank.
    harm: float = 0.0


@dataclass(frozen=True, eq=False)
class Balancer:
    shift: ShiftFactors
    limits_mw: Floats

    def flows_mw(self, power_mw: Floats, wind_mw: Floats) -> Floats:
        return self.shift.factors @ np.concatenate([power_mw, wind_mw]) + self.shift.loop_mw

    def balance(
        self, wanted_mw: Floats, ranges_mw: Floats, marginal_cost: Floats, wind_mw: Floats, load_mw: float
    ) -> Balance:
        """Move units off their wanted outputs in order of merit, then curtail, then shed."""
        low_mw, high_mw = ranges_mw.T
        start_mw = np.clip(wanted_mw, low_mw, high_mw)
        short_mw, flows_mw = load_mw - start_mw.sum() - wind_mw.sum(), self.flows_mw(start_mw, wind_mw)
        watched = np.abs(flows_mw) > self.limits_mw + _NOISE_MW
        if abs(short_mw) <= _NOISE_MW and not watched.any():
            return Balance(start_mw, wind_mw)

        # The variables: raising and lowering each unit, curtailing each farm, shedding, surplus, overload.
        units, farms = len(start_mw), len(wind_mw)
        merit = marginal_cost / (2 * np.abs(marginal_cost).max() + 1)
        costs = np.concatenate([1 + merit, 1 - merit, np.full(farms, _CURTAIL), [_SHED, _SURPLUS, _OVERLOAD]])
        most = np.concatenate([high_mw - start_mw, start_mw - low_mw, wind_mw, [load_mw, np.inf, np.inf]])
        supply = np.concatenate([np.ones(units), -np.ones(units + farms), [1, -1, 0]])
        while True:
            factors, overload = self.shift.factors[watched], np.ones((watched.sum(), 1))
            moved = np.hstack([factors[:, :units], -factors, 0 * overload, 0 * overload])
            rows = np.vstack([supply, np.hstack([moved, -overload]), np.hstack([-moved, -overload])])
            room = [self.limits_mw[watched] - sign * flows_mw[watched] for sign in (1, -1)]
            lower = np.concatenate([[short_mw], np.full(len(rows) - 1, -np.inf)])
            programme = Programme(maximize=False)
            programme.add_columns(costs, np.zeros(len(costs)), most)
            programme.add_rows(rows, lower, np.concatenate([[short_mw], *room]))
            programme.solve()
            raised, lowered, curtailed, rest = np.split(
                np.clip(programme.solution, 0, most), [units, 2 * units, -3]
            )
            harm = float(_CURTAIL * curtailed.sum() + costs[-3:] @ rest)
            found = Balance(start_mw + raised - lowered, wind_mw - curtailed, float(rest[0]), harm)
            broken = np.abs(self.flows_mw(found.power_mw, found.wind_mw)) > self.limits_mw + _NOISE_MW
            if not (broken & ~watched).any():
                return found
            watched |= broken
