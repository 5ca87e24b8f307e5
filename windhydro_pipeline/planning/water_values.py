"""The values that a user gives to stored water, made consistent along each river."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import MissingDataError
from windhydro_pipeline.planning.limits import Limits
from windhydro_pipeline.planning.state import State
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.timeseries import MINUTE, History, TimeGrid, local_moment

_NEEDED = 1.1  # times the price ceiling
_SLICES = 24
# A reservoir that feeds its turbines for no more days than this is a pond.
POND_DAYS = 1.0
# A lake without a station has the value of the next. A little more below its target and a little less above
# it makes it pass on its inflow.
_AROUND_TARGET = np.array([1.01, 0.99])
_OLD = 14 * 24 * 60 * MINUTE


@dataclass(frozen=True, eq=False)
class WaterValue:
    """A reservoir in slices between `edges_hm3`, and what a hm³ is worth in each. It falls as they fill."""

    edges_hm3: Floats
    per_hm3: Floats

    def marginal(self, volume_hm3: float) -> float:
        return float(self.per_hm3[self.edges_hm3[1:-1].searchsorted(volume_hm3)])

    def total(self, volume_hm3: float) -> float:
        return float(self.per_hm3 @ np.diff(np.minimum(self.edges_hm3, volume_hm3)))


def given_values(
    portfolio: Portfolio,
    history: History,
    day: TimeGrid,
    state: State,
    others: Mapping[str, float] | None = None,
    fee_per_mwh: float = 0.0,
) -> tuple[dict[str, WaterValue], tuple[str, ...]]:
    """The value of each reservoir that has a `water_value` series or `water_value_per_mwh`, and any flags.

    With both, the series gives the value at the day's starting level, and the key how it changes from there.
    `others` has what a hm³ is worth in reservoirs that are valued in another way. A pond without a value
    takes that of the lake above, whose water it holds. The values are what is left after `fee_per_mwh`.
    """
    marginal = dict(others or {})
    values: dict[str, WaterValue] = {}
    flags: list[str] = []
    points = _value_points(portfolio, history, day, state, marginal, flags)
    for name in portfolio.river_order()[::-1]:
        plant, start_hm3 = portfolio.hydro_plants[name], state.volume_hm3[name]
        if name not in points:
            if (
                not plant.has_station
                and name not in marginal
                and (lake := portfolio.river.below(name)) in values
            ):
                edges = np.array([plant.min_volume_hm3, plant.target_volume_hm3, plant.max_volume_hm3])
                values[name], marginal[name] = (
                    WaterValue(edges, marginal[lake] * _AROUND_TARGET),
                    marginal[lake],
                )
            continue
        volumes, per_mwh = points[name][0], np.maximum(points[name][1] - fee_per_mwh, 0.0)
        mwh_per_hm3 = portfolio.mwh_per_hm3(name)
        edges = np.array([plant.min_volume_hm3, plant.max_volume_hm3])
        if np.ptp(per_mwh):
            # Slices are thin where a day can take the level, and grow from there.
            away = np.geomspace(0.05, 30, _SLICES // 2) * day.size * day.hm3_per_m3s * plant.max_discharge_m3s
            edges = np.unique(np.clip([*edges, *volumes, *(start_hm3 - away), *(start_hm3 + away)], *edges))
        per_hm3 = mwh_per_hm3 * np.interp((edges[1:] + edges[:-1]) / 2, volumes, per_mwh)
        value = WaterValue(edges, per_hm3)
        below = next((n for n in portfolio.course(name)[1:] if n in marginal), None)
        if below and value.marginal(start_hm3) < (there := marginal[below]):
            flags.append(
                f"the water in {name} is valued below what it is worth in {below}, so it counts at that, "
                "plus its own value for the energy in between"
            )
            value = WaterValue(edges, there + per_hm3 * (1 - portfolio.mwh_per_hm3(below) / mwh_per_hm3))
        values[name], marginal[name] = value, value.marginal(start_hm3)
    return values, tuple(flags)


def _value_points(
    portfolio: Portfolio,
    history: History,
    day: TimeGrid,
    state: State,
    others: Collection[str],
    flags: list[str],
) -> dict[str, tuple[Floats, Floats]]:
    """Volumes, and the value of a MWh at each, for the reservoirs that have any."""
    points, passed_on = {}, dict[str, float]()
    for name in portfolio.river_order():
        plant, start_hm3 = portfolio.hydro_plants[name], state.volume_hm3[name]
        volumes, per_mwh = plant.value_points()
        if (today := _todays_value(name, history, day, len(per_mwh) > 0, flags)) is not None:
            volumes, per_mwh = (volumes, per_mwh) if len(per_mwh) else (np.zeros(1), np.zeros(1))
            per_mwh = np.maximum(per_mwh + today - np.interp(start_hm3, volumes, per_mwh), 0.0)
        if (
            not len(per_mwh)
            and name in passed_on
            and name not in others
            and plant.days_of_storage <= POND_DAYS
        ):
            volumes, per_mwh = np.zeros(1), np.array([passed_on[name]])
        if len(per_mwh) and (below := portfolio.river.below(name)):
            value = float(np.interp(start_hm3, volumes, per_mwh))
            passed_on[below] = min(value, passed_on.get(below, np.inf))
        if len(per_mwh) and plant.stores:
            points[name] = volumes, per_mwh
    return points


def mindful_of(
    values: Mapping[str, WaterValue], later: Limits, inflow_m3s: Mapping[str, Floats]
) -> dict[str, WaterValue]:
    """The values of these reservoirs, given their limits and inflows on the days that follow.

    Water that a later minimum needs is worth more than any price, and water that would be spilled is worth
    what it is in the next reservoir. The plants above are taken to pass on their inflow.
    """
    portfolio, per_m3s, found = later.portfolio, later.grid.hm3_per_m3s, dict[str, WaterValue]()
    ceiling = portfolio.market.on(later.grid.day).price_ceiling
    for name in filter(values.__contains__, portfolio.river_order()[::-1]):
        own, value, course = later.hydro[name], values[name], portfolio.course(name)[1:]
        entering_m3s = sum(flow for n, flow in inflow_m3s.items() if name in portfolio.course(n))
        least_m3s = np.maximum(own.due_m3s, own.min_discharge_m3s + own.min_spill_m3s)
        for below in takewhile(lambda n: not portfolio.hydro_plants[n].stores, course):
            others_m3s = (
                sum(flow for n, flow in inflow_m3s.items() if below in portfolio.course(n)) - entering_m3s
            )
            least_m3s = np.maximum(least_m3s, later.hydro[below].due_m3s - others_m3s)
        most_m3s = np.maximum(
            np.minimum(own.max_discharge_m3s + own.min_spill_m3s, own.max_release_m3s), least_m3s
        ) + portfolio.river.tunnels_m3s(name)
        low_hm3, high_hm3 = np.clip(
            [
                (own.min_volume_hm3 - per_m3s * np.cumsum(entering_m3s - least_m3s)).max(),
                (own.max_volume_hm3 - per_m3s * np.cumsum(entering_m3s - most_m3s)).min(),
            ],
            value.edges_hm3[0],
            value.edges_hm3[-1],
        )
        edges = np.unique([*value.edges_hm3, low_hm3, high_hm3])
        middles = (edges[1:] + edges[:-1]) / 2
        per_hm3 = np.array([value.marginal(volume_hm3) for volume_hm3 in middles])
        spilled = next((values[n].per_hm3.max() for n in course if n in values), 0.0)
        per_hm3 = np.where(middles > high_hm3, np.minimum(per_hm3, spilled), per_hm3)
        needed = np.maximum(per_hm3.max(), _NEEDED * ceiling * portfolio.mwh_per_hm3(name))
        found[name] = WaterValue(edges, np.where(middles < low_hm3, needed, per_hm3))
    return found


def _todays_value(
    name: str, history: History, day: TimeGrid, has_key: bool, flags: list[str]
) -> float | None:
    """The series' value for the day: the last that has begun by its end."""
    if (key := f"water_value.{name}") not in history:
        return None
    begun = history[key][history[key].time_utc < day.end]
    if not len(begun):
        if not has_key:
            raise MissingDataError(f"{key} has no value for {day.day} or any day before it")
        flags.append(f"{key} has no value yet, so water_value_per_mwh stands in")
        return None
    if begun.end_utc[-1] < day.start - _OLD:
        flags.append(
            f"the last value of {key} is from {local_moment(begun.time_utc[-1], day.timezone):%Y-%m-%d}"
        )
    covered = begun.on(day)
    return max(float(np.nanmean(covered) if np.isfinite(covered).any() else begun.value[-1]), 0.0)


def transit_values(portfolio: Portfolio, per_hm3: Mapping[str, float]) -> dict[tuple[str, str | None], float]:
    """Water keeps the value of the reservoir that it left until it is in the next that has one."""
    values, per_mwh = {}, dict[str, float]()
    for name in portfolio.river_order():
        if name in per_hm3:
            per_mwh[name] = per_hm3[name] / max(portfolio.mwh_per_hm3(name), 1e-9)
        below = portfolio.course(name)[1:]
        valued = next((n for n in below if n in per_hm3), None)
        if below and (name in per_mwh or valued == below[0]):
            there, rest_mwh = (per_hm3[valued], portfolio.mwh_per_hm3(valued)) if valued else (0.0, 0.0)
            values[name] = there + per_mwh.get(name, 0.0) * (portfolio.mwh_per_hm3(below[0]) - rest_mwh)
            values[name] = min(values[name], per_hm3.get(name, np.inf))
            per_mwh.setdefault(below[0], per_mwh.get(name, 0.0))
    river = portfolio.river
    found: dict[tuple[str, str | None], float] = {}
    for way in river.routes:
        if way.target is not None and way.target in per_hm3:
            before = np.inf if way.pumped else per_hm3.get(way.source, np.inf)
            found[way.source, way.target] = min(per_hm3[way.target], before)
    return found | {(name, river.below(name)): value for name, value in values.items()}


def inconsistent_values(portfolio: Portfolio) -> list[str]:
    """Water must not gain by being let past a turbine."""
    per_hm3 = {n: p.value_points()[1] * portfolio.mwh_per_hm3(n) for n, p in portfolio.hydro_plants.items()}
    return [
        f"by their water_value_per_mwh, a hm³ is worth at most {values.max():,.0f} in {name} and at least "
        f"{per_hm3[below].min():,.0f} in {below} below it, so spilling it would pay; "
        "raise the one or lower the other"
        for name, values in per_hm3.items()
        for below in portfolio.course(name)[1:]
        if len(values) and len(per_hm3[below]) and values.max() < per_hm3[below].min()
    ]
