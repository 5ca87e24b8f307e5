"""What a week's computation leaves, and the cuts that a day takes from it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning import Cut
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR
from windhydro_pipeline.seasonal.inflow import recent_flow_m3s
from windhydro_pipeline.seasonal.level import Level
from windhydro_pipeline.seasonal.past import Past
from windhydro_pipeline.seasonal.prices import PERSISTENCE
from windhydro_pipeline.seasonal.surface import Surface, wetness_of
from windhydro_pipeline.timeseries import History

# Where cuts are picked, as shares of how far the horizon can move a level: for all reservoirs, and for each.
_TOGETHER, _ALONE = np.linspace(-1, 1, 25), np.array([-1, -0.3, 0.3, 1])


@dataclass(frozen=True, eq=False)
class Values:
    """The value of water at the start of each of the first weeks from `day` on.

    `cuts` are weeks x price states x cuts x (intercept, slopes in volumes, slopes in last week's flows), in
    money. Values from a grid have `surfaces` instead, one a river.
    `volume_hm3` stands in for reservoirs that a model does not plan.
    The other arrays are those of `InflowModel` and `PriceModel`; `level` is `today` x `drift`.
    Values that were stored without `today` have a level that is one mean, of `half_life_days`.
    """

    day: date
    reservoirs: tuple[str, ...]
    gauges: tuple[str, ...]
    volume_hm3: Floats
    cuts: Floats
    mean_m3s: Floats
    persistence: Floats
    states: Floats
    level: Floats
    today: Level | None = None
    half_life_days: float = 0.0
    surfaces: tuple[Surface, ...] = ()

    def as_tree(self) -> dict[str, Any]:
        return asdict(self) | {"day": str(self.day)}

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> "Values":
        surfaces = tuple(Surface(**own) for own in tree.get("surfaces", ()))
        today = Level(**tree["today"]) if tree.get("today") else None
        return replace(cls(**tree), day=date.fromisoformat(tree["day"]), today=today, surfaces=surfaces)

    def cuts_for(
        self, portfolio: Portfolio, known: History, day: date, days: int, volume_hm3: Mapping[str, float]
    ) -> tuple[Cut, ...]:
        """The cuts near these volumes for the moment `days` after the start of `day`.

        They are blended between the two weeks and the two price states nearest to what is expected then,
        given the prices and flows in `known`. They name the reservoirs of `portfolio` alone, and are zero at
        these volumes.
        """
        mine = np.array([name in portfolio.hydro_plants for name in self.reservoirs])
        if not mine.any():
            return ()
        zone, now, ahead = portfolio.market.timezone, (day - self.day).days / 7, days / 7
        flows = self._relative_flows(known, day, zone, now, ahead)
        probes = self._probes(portfolio, volume_hm3, days, flows * _at(self.mean_m3s, now + ahead))
        level = self._level_on(day, Past.of(known["spot_price"], day, zone))
        states = self._state_weights(level, now, ahead)
        weeks = _at(np.eye(len(self.level)), now + ahead)
        blend = (self._from_surfaces if self.surfaces else self._from_cuts)(weeks, states, flows, probes)
        # Reservoirs of other rivers stay where they are.
        heights, slopes = blend[:, 0] + blend[:, 1:] @ probes[0], blend[:, 1:][:, mine]
        planes = np.column_stack([heights - heights.min() - slopes @ probes[0, mine], slopes])
        names = [name for name in self.reservoirs if name in portfolio.hydro_plants]
        return tuple(
            Cut(intercept=intercept, slope_per_hm3=dict(zip(names, per_hm3, strict=True)))
            for intercept, *per_hm3 in np.unique(planes.round(4), axis=0).tolist()
        )

    def _from_cuts(self, weeks: Floats, states: Floats, flows: Floats, probes: Floats) -> Floats:
        """For each probe, an intercept and slopes in the volumes."""
        stored = 1 + len(self.reservoirs)
        blend = np.zeros((len(probes), stored))
        for week in weeks.nonzero()[0]:
            for state in states.nonzero()[0]:
                cuts = self.cuts[week, state]
                heights = cuts[:, 0] + cuts[:, stored:] @ (flows * self.mean_m3s[week])
                lowest = (heights + probes @ cuts[:, 1:stored].T).argmin(axis=1)
                blend += weeks[week] * states[state] * np.column_stack([heights, cuts[:, 1:stored]])[lowest]
        return blend

    def _from_surfaces(self, weeks: Floats, states: Floats, flows: Floats, probes: Floats) -> Floats:
        blend, mean_m3s = np.zeros((len(probes), 1 + len(self.reservoirs))), weeks @ self.mean_m3s
        for surface in self.surfaces:
            wetness = wetness_of(surface.gauged, flows * mean_m3s, mean_m3s)
            tables = [surface.table(week, states, wetness) for week in range(len(weeks))]
            blend += surface.planes(np.tensordot(weeks, tables, 1), probes)
        return blend

    def _relative_flows(self, known: History, day: date, zone: str, now: float, ahead: float) -> Floats:
        """Each gauge's expected flow at the end, over its mean."""
        recent = np.array([recent_flow_m3s(Past.of(known[f"inflow.{n}"], day, zone)) for n in self.gauges])
        kept = _at(self.persistence, now + ahead / 2 - 0.5) ** ahead
        return 1 + kept * np.nan_to_num(recent / _at(self.mean_m3s, now) - 1)

    def _level_on(self, day: date, prices: Past) -> float:
        days = (day - self.day).days
        if self.today is None:
            return prices.carried(self.level[0], self.half_life_days, days)
        return self.today.after(days, prices).price

    def _state_weights(self, level: float, now: float, ahead: float) -> Floats:
        """Beyond the outer states, values change in proportion to the price."""
        expected = float(_at(self.level, now))
        surprise = max(level / expected, 0.25)
        factor, factors = surprise ** (PERSISTENCE**ahead), np.exp(self.states)
        weights = _at(np.eye(len(factors)), np.interp(factor, factors, np.arange(len(factors))))
        return weights * factor / (weights @ factors)

    def _probes(
        self, portfolio: Portfolio, volume_hm3: Mapping[str, float], days: int, flow_m3s: Floats
    ) -> Floats:
        """Volumes that the horizon could end at, today's first."""
        rows = []
        for name in self.reservoirs:
            if plant := portfolio.hydro_plants.get(name):
                most_m3s = max(plant.max_discharge_m3s, 1.5 * flow_m3s.sum())
                low, high = plant.min_volume_hm3, plant.max_volume_hm3
                reach = min(days * 24 * HM3_PER_M3S_HOUR * most_m3s, high - low)
                rows.append((volume_hm3[name], reach, low, high))
            else:
                rows.append((self.volume_hm3[len(rows)], 0.0, 0.0, np.inf))
        start, reach_hm3, lows, highs = np.array(rows).T
        moves = np.vstack(
            [np.outer([0, *_TOGETHER], reach_hm3), np.kron(np.diag(reach_hm3), _ALONE[:, None])]
        )
        return np.clip(start + moves, lows, highs)


def _at(rows: Floats, place: float) -> Floats:
    """Linear interpolation between rows."""
    place = min(max(place, 0), len(rows) - 1)
    low = int(place)
    return rows[low] + (place - low) * (rows[min(low + 1, len(rows) - 1)] - rows[low])
