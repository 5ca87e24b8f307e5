"""Reserve that plants hold beside their output, such that all of it can be delivered together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.optimize.station import running
from windhydro_pipeline.planning import Limits, State
from windhydro_pipeline.planning.backing import hm3_per_mwh, sure_mw, unit_ranges_mw
from windhydro_pipeline.planning.reserves import hour_of
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.reserve import DOWN, UP


class Source(NamedTuple):
    """Where a product can come from. One that needs a running unit names it, if the plant has units."""

    product: str
    plant: str
    unit: str | None


def sources(portfolio: Portfolio, products: Sequence[str]) -> dict[Source, float]:
    """Each with the MW that it is prequalified for."""
    found: dict[Source, float] = {}
    for product in products:
        for name, plant in portfolio.movable.items():
            whole_mw = dict[str, float](plant.prequalified_mw.items()).get(product)
            units = getattr(plant, "units", None)
            each_mw = (
                {key: unit.prequalified_mw.get(product) for key, unit in units.items()}
                if isinstance(units, dict)
                else {}
            )
            if any(mw is not None for mw in each_mw.values()):
                each_mw = {key: mw or 0.0 for key, mw in each_mw.items()}
                whole_mw = min(sum(each_mw.values()), np.inf if whole_mw is None else whole_mw)
            if each_mw and portfolio.product(product).running:
                found |= {
                    Source(product, name, key): (whole_mw or 0.0) if mw is None else mw
                    for key, mw in each_mw.items()
                }
            else:
                found[Source(product, name, None)] = whole_mw or 0.0
    return {source: mw for source, mw in found.items() if mw > 0}


def add_reserves(
    part: pyo.Block,
    plants: pyo.Block,
    limits: Limits,
    state: State,
    most_mw: Mapping[Source, float],
    inflow_m3s: Mapping[str, Floats],
) -> None:
    """Give `part` `reserve_mw`, by the place of each source and by hour.

    `plants` has the `river`, the `station`s, the `storage` and the rows `connection_limit` of a day.
    """
    portfolio, grid, hour, listed = (
        limits.portfolio,
        limits.grid,
        hour_of(limits.grid).tolist(),
        list(most_mw),
    )
    part.reserve_mw = pyo.Var(
        range(len(listed)), range(hour[-1] + 1), bounds=lambda _, k, h: (0, most_mw[listed[k]])
    )
    part.backing = pyo.ConstraintList()
    products = [portfolio.product(source.product) for source in listed]

    def held(name: str, t: int, weights: Floats | list[float], unit: str | None = None) -> Any:
        places = (
            k for k, source in enumerate(listed) if source.plant == name and unit in (None, source.unit)
        )
        return sum(float(weights[k]) * part.reserve_mw[k, hour[t]] for k in places if weights[k])

    goes = {side: np.array([p.goes(side) for p in products], dtype=float) for side in (UP, DOWN)}
    spins = np.array([p.running for p in products], dtype=float)
    lasts = {side: [p.hours(side) for p in products] for side in (UP, DOWN)}

    def spinning(
        name: str, t: int, mw: Any, on: Any, low_mw: float, high_mw: float, unit: str | None = None
    ) -> Iterator[Any]:
        yield mw + held(name, t, goes[UP] * spins, unit) <= high_mw * on
        yield mw - held(name, t, goes[DOWN] * spins, unit) >= low_mw * on

    def station(name: str) -> Iterator[Any]:
        plant, own, block = portfolio.hydro_plants[name], limits.hydro[name], plants.station[name]
        hm3 = [state.volume_hm3[name], *plants.river.volume_hm3[name, :]]
        on, ranges_mw = (
            running(block, grid.size),
            unit_ranges_mw(portfolio, name, state).tolist() if plant.units else [],
        )
        # A station with units is counted at the head with which the day starts.
        top_mw = np.minimum(
            own.max_mw, plant.curve_points(state.volume_hm3[name])[1].max()
        ) - limits.slack_mw(name)
        own_water_mw = sure_mw(limits, state, name, inflow_m3s[name])
        for t in grid.steps:
            if not plant.stores or portfolio.upstream(name):
                needs = goes[DOWN] + goes[UP] * (not plant.stores)
                yield held(name, t, needs) <= max(float(own_water_mw[t]) - own.least_mw, 0.0)
            if not plant.stores:
                # Upward reserve is water that it spills.
                yield held(name, t, goes[UP]) <= plant.full_load_mw_per_m3s * (
                    plants.river.spill_m3s[name, t] - float(own.min_spill_m3s[t])
                )
            mw, high_mw = block.power_mw[t], max(float(top_mw[t]), float(own.min_mw[t]))
            yield mw + held(name, t, goes[UP]) <= high_mw
            yield mw - held(name, t, goes[DOWN]) >= float(own.min_mw[t])
            if not plant.units:
                yield from spinning(name, t, mw, on[t], own.least_mw, high_mw)
            for k, key in enumerate(plant.units):
                low_mw, high_mw = (
                    max(ranges_mw[k][0], limits.unit_mw[name][0, k, t]),
                    min(ranges_mw[k][1], limits.unit_mw[name][1, k, t]),
                )
                if low_mw > high_mw:
                    yield held(name, t, spins, key) <= 0
                else:
                    yield from spinning(
                        name, t, block.unit[key].power_mw[t], block.unit[key].on[t], low_mw, high_mw, key
                    )
            for end in (t, t + 1) if hm3_per_mwh(plant) else ():
                spare_hm3 = hm3[end] - min(float(own.min_volume_hm3[t]), np.inf if end else hm3[0])
                yield held(name, t, lasts[UP]) <= spare_hm3 / hm3_per_mwh(plant)
        for product, mw in plant.prequalified_mw.items() if plant.units else ():
            for t in grid.steps[:: max(60 // grid.minutes, 1)]:
                yield held(name, t, [float(p.name == product) for p in products]) <= mw

    def store(name: str) -> Iterator[Any]:
        plant, own, block = portfolio.pumped_storage[name], limits.storage[name], plants.storage[name]
        mwh = [state.energy_mwh[name], *block.energy_mwh.values()]
        room = {side: [p.headroom(side, plant.is_short) for p in products] for side in (UP, DOWN)}
        for t in grid.steps:
            mw = block.turbine_mw[t] - block.pump_mw[t]
            yield mw + held(name, t, room[UP]) <= float(own.max_mw[t])
            yield mw - held(name, t, room[DOWN]) >= float(own.min_mw[t])
            if plant.min_turbine_unit_mw:
                units = block.running["turbine", t]
                yield from spinning(
                    name,
                    t,
                    block.turbine_mw[t],
                    units,
                    plant.min_turbine_unit_mw,
                    plant.turbine_mw / plant.units,
                )
            for end in (t, t + 1):
                low, high = (
                    (own.min_mwh[t], own.max_mwh[t])
                    if end
                    else (min(own.min_mwh[0], mwh[0]), max(own.max_mwh[0], mwh[0]))
                )
                if end and end == t:
                    low, high = min(low, own.min_mwh[t - 1]), max(high, own.max_mwh[t - 1])
                yield held(name, t, lasts[UP]) <= (mwh[end] - float(low)) * plant.turbine_efficiency
                yield held(name, t, lasts[DOWN]) <= (float(high) - mwh[end]) / plant.pump_efficiency

    def lines() -> Iterator[Any]:
        for (key, t), row in plants.connection_limit.items():
            names = [name for name in portfolio.movable if portfolio.connections[key].holds(name)]
            for side, limit_mw in ((UP, row.ub), (DOWN, row.lb)):
                if limit_mw is not None:
                    yield (
                        side * row.body + sum(held(name, t, goes[side]) for name in names) <= side * limit_mw
                    )

    names = dict.fromkeys(source.plant for source in listed)
    for rows in (*(station(name) if name in limits.hydro else store(name) for name in names), lines()):
        for row in rows:
            if not isinstance(row, bool | np.bool_):
                part.backing.add(row)
