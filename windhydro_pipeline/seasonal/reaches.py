"""A river as the grid sees it: one or two reservoirs in series, and what each one's release earns in a week.

A reach is a reservoir with the stations from its own down to the next reservoir. All gauges of a river are
equally wet: wetness is their total flow over its seasonal mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.optimize.turbine import concave_hull
from windhydro_pipeline.portfolio import Committable, Portfolio, Spec
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR
from windhydro_pipeline.seasonal.prices import WEEK_HOURS
from windhydro_pipeline.seasonal.weeks import Year

WEEK_HM3_PER_M3S = WEEK_HOURS * HM3_PER_M3S_HOUR
_LEAST_HOURS = 24  # of storage: a smaller pond cannot move water freely between a week's price levels
# Any other key may change where water goes, and so leaves the river to SDDP.
_PORTFOLIO_KEYS = {"market", "wind_farms", "hydro_plants", "pumped_storage", "thermal_units", "connections"}
_PLANT_KEYS = {
    *Committable.model_fields,
    *(
        "downstream",
        "curve",
        "head",
        "level_curve",
        "inflow_m3s",
        "water_value_per_mwh",
        "change_cost_per_mw",
        "units",
        "outlet_level_m",
        "tunnel_loss_m_per_m3s2",
    ),
    *("min_volume_hm3", "max_volume_hm3", "start_volume_hm3", "end_volume_hm3"),
    *("min_release_m3s", "min_spill_m3s", "max_spill_m3s"),
    *("delay_minutes", "spill_delay_minutes", "prior_discharge_m3s", "prior_spill_m3s"),
}


@dataclass(frozen=True, eq=False)
class Earnings:
    """A week's release is at least `least_hm3`, which earns `base`. Each further slice earns `per_hm3`.

    The axes are price states, wetness and slices. What goes beyond the slices is spilled.
    """

    least_hm3: Floats
    base: Floats
    slice_hm3: Floats
    per_hm3: Floats


@dataclass(frozen=True, eq=False)
class River:
    """`plants` are in river order."""

    year: Year
    plants: Sequence[str]

    @cached_property
    def reservoirs(self) -> list[str]:
        return [name for name in self.plants if name in self.year.reservoirs]

    @cached_property
    def gauged(self) -> Floats:
        """1 for each of the year's gauges that is on this river."""
        return np.array([float(name in self.plants) for name in self.year.gauges])

    def stations(self, reservoir: str | None) -> list[str]:
        """Those of a reach; for None, those with no reservoir above them."""
        course = self.year.portfolio.course
        last = {below: name for name in self.reservoirs for below in course(name)}
        return [name for name in self.plants if last.get(name) == reservoir]

    def fits_grid(self) -> bool:
        portfolio, limits = self.year.portfolio, self.year.weekly
        plants = [portfolio.hydro_plants[name] for name in self.plants]
        if _has_other_keys(portfolio, _PORTFOLIO_KEYS) or any(
            _has_other_keys(p, _PLANT_KEYS) for p in plants
        ):
            return False
        if not all(plant.has_station for plant in plants):
            return False
        if self.reservoirs[1:] and self.reservoirs[1] not in portfolio.course(self.reservoirs[0]):
            return False
        most_m3s = 0.0
        for name in self.reservoirs:
            own, plant = limits.hydro[name], portfolio.hydro_plants[name]
            most_m3s = max(most_m3s, own.max_discharge_m3s.max())
            if plant.max_volume_hm3 - plant.min_volume_hm3 < _LEAST_HOURS * HM3_PER_M3S_HOUR * most_m3s:
                return False
        reaches = [set(self.stations(name)) for name in (*self.reservoirs, None)]
        return (
            len(self.reservoirs) <= 2
            and all(np.isinf(limits.hydro[name].max_spill_m3s).all() for name in self.plants)
            and all(behind in reaches or behind.isdisjoint(self.plants) for behind, _ in self._lines)
        )

    def next_wetness(self, week: int, wetness: Floats) -> Floats:
        """Last week's wetness x this week's outcomes."""
        inflow = self.year.inflow
        if not self.gauged.any():
            return np.ones((len(wetness), len(inflow.probability[week])))
        (scale, shift), (before, now) = inflow.openings(week), self.gauged * inflow.mean_m3s[week : week + 2]
        return (np.outer(wetness, scale @ before) + shift @ self.gauged) / now.sum()

    def entering_m3s(self, name: str, wetness: Floats) -> Floats:
        """Weeks x wetness: what reaches a plant without having passed a reservoir."""
        year, total = self.year, np.zeros((len(self.year.prices.expected), len(wetness)))
        for other in year.portfolio.upstream(name):
            if other not in self.reservoirs:
                total += self.entering_m3s(other, wetness)
        if name in year.gauges:
            return total + np.outer(year.inflow.mean_m3s[1:, year.gauges.index(name)], wetness)
        return total + year.portfolio.hydro_plants[name].inflow_m3s

    def earnings(self, reservoir: str | None, wetness: Floats) -> list[Earnings]:
        """By week. Without a reservoir there is no release to choose, and only `base` counts."""
        year, stations = self.year, self.stations(reservoir)
        # Weeks x wetness x corners from here on.
        least_m3s = np.zeros((len(year.prices.expected), len(wetness), 1))
        curves, must_mw = [], np.zeros(len(least_m3s))
        for name in stations:
            own, (flows, powers) = year.weekly.hydro[name], _rising_hull(year.portfolio, name)
            beside_m3s = 0 * least_m3s if name == reservoir else self.entering_m3s(name, wetness)[..., None]
            due_m3s = np.maximum(own.due_m3s, own.min_discharge_m3s + own.min_spill_m3s)
            least_m3s = np.maximum(least_m3s, due_m3s[:, None, None] - beside_m3s)
            most_m3s = np.minimum(own.max_discharge_m3s, flows[-1])[:, None, None]
            curves.append((flows, powers, most_m3s, beside_m3s - own.min_spill_m3s[:, None, None]))
            must_mw += np.interp(own.min_discharge_m3s, flows, powers)
        least_m3s *= reservoir is not None
        corners = [np.minimum(flows[1:], most) - offset for flows, _, most, offset in curves]
        release_m3s = np.sort(np.maximum(np.concatenate([least_m3s, *corners], axis=2), least_m3s))
        power_mw = np.zeros(release_m3s.shape)
        for flows, powers, most, offset in curves:
            power_mw += np.interp(np.minimum(release_m3s + offset, most), flows, powers)
        mw_per_m3s = np.diff(power_mw) / np.maximum(np.diff(release_m3s), 1e-9)
        for behind, most_mw in self._lines:
            if behind == set(stations):
                power_mw = np.minimum(power_mw, most_mw[:, None, None])
        width_m3s, hours = np.diff(power_mw) / np.maximum(mw_per_m3s, 1e-9), year.prices.hours
        paid, charged = np.maximum(year.all_prices, 0), np.minimum(year.all_prices, 0)
        return [
            Earnings(
                WEEK_HM3_PER_M3S * least_m3s[t, :, 0],
                np.outer(paid[t] @ hours, power_mw[t, :, 0]) + must_mw[t] * (charged[t] @ hours)[:, None],
                HM3_PER_M3S_HOUR * (width_m3s[t, :, :, None] * hours).reshape(len(wetness), -1),
                (paid[t, :, None, None] * mw_per_m3s[t, :, :, None]).reshape(len(paid[t]), len(wetness), -1)
                / HM3_PER_M3S_HOUR,
            )
            for t in range(len(paid))
        ]

    @cached_property
    def _lines(self) -> list[tuple[set[str], Floats]]:
        """The connections that can be full: the plants behind each, and its limit by week."""
        limits, lines = self.year.weekly, []
        for key, line in self.year.portfolio.connections.items():
            behind, most_mw = set(filter(line.holds, limits.hydro)), limits.connections[key].max_mw
            if (most_mw < sum(limits.hydro[name].max_mw for name in behind)).any():
                lines.append((behind, most_mw))
        return lines


def _has_other_keys(spec: Spec, known: set[str]) -> bool:
    return bool(spec.model_dump(exclude=known, exclude_defaults=True))


def _rising_hull(portfolio: Portfolio, name: str) -> tuple[Floats, Floats]:
    flows, powers = concave_hull(portfolio.hydro_plants[name].curve_points())
    return flows[: powers.argmax() + 1], powers[: powers.argmax() + 1]
