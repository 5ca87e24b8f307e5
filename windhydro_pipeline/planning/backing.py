"""What reserve of a named product takes from a plant: room in its output, a running unit, water or charge.

Reserve never leaves a day without a plan. What an outage or a level makes impossible gives way here, and
`evaluate.reserves` says what is then missing.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning.limits import Limits, steps_within
from windhydro_pipeline.planning.state import State
from windhydro_pipeline.portfolio import HydroPlant, Portfolio, PumpedStorage
from windhydro_pipeline.portfolio.reserve import DOWN, UP, Product
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR
from windhydro_pipeline.timeseries import TimeGrid

# Each sale: its product, the unit that it names, and its MW by step.
Sales = list[tuple[Product, str | None, Floats]]
_NOISE = 1e-6


def sales_of(portfolio: Portfolio, name: str, grid: TimeGrid) -> Sales:
    by_kind: dict[tuple[str, str | None], Floats] = {}
    for sale in portfolio.movable[name].restrictions:
        if sale.product:
            mw = max(sale.reserve_up_mw or 0.0, sale.reserve_down_mw or 0.0) * steps_within(sale, grid)
            by_kind[sale.product, sale.unit] = by_kind.get((sale.product, sale.unit), 0.0) + mw
    return [(portfolio.product(product), unit, mw) for (product, unit), mw in by_kind.items() if mw.any()]


def total(sales: Sales, weight: Callable[[Product], float]) -> Floats:
    return np.sum([weight(product) * mw for product, _, mw in sales], axis=0)


def hm3_per_mwh(plant: HydroPlant) -> float:
    """The water that upward reserve takes from a plant's lake; none where it has no lake."""
    return (
        HM3_PER_M3S_HOUR / plant.full_load_mw_per_m3s if plant.stores and plant.full_load_mw_per_m3s else 0.0
    )


def sure_mw(limits: Limits, state: State, name: str, inflow_m3s: Floats) -> Floats:
    """What a plant could give all day on its own water, as the auction may stop the plants above it."""
    own, plant = limits.hydro[name], limits.portfolio.hydro_plants[name]
    spare_hm3 = max(state.volume_hm3[name] - float(own.min_volume_hm3.max()), 0.0)
    flow_m3s = inflow_m3s - own.min_spill_m3s + spare_hm3 / (limits.grid.hm3_per_m3s * limits.grid.size)
    return np.interp(flow_m3s, *plant.curve_points(state.volume_hm3[name]), left=0.0)


def unit_ranges_mw(portfolio: Portfolio, name: str, state: State) -> Floats:
    """Each unit's least and most, as the day starts, whatever the others do: units x 2.

    It is the widest range without a forbidden zone, so that no activation ends in one.
    """
    table = portfolio.hydro_plants[name].loading
    points = table.at(np.atleast_1d(portfolio.gross_head_m(name, state.volume_hm3)))
    together, found = ((table.zone >= 0) & points.possible).sum(axis=0), []
    for mw, zones, possible in zip(
        points.power_mw[:, 0], table.zone, np.broadcast_to(points.possible, table.zone.shape), strict=True
    ):
        within = [(zones == zone) & possible for zone in np.unique(zones[(zones >= 0) & possible])]
        ranges = [
            (1.005 * mw[on].min(), 0.995 * mw[on & (together == together[on].max())].max()) for on in within
        ]
        found.append(max(ranges, key=lambda x: x[1] - x[0], default=(0.0, 0.0)))
    return np.array(found)


def backed(limits: Limits, state: State) -> Limits:
    """The limits that keep every sale of a named product, as far as the others allow."""
    portfolio, lines = limits.portfolio, dict(limits.connections)
    for name, plant in portfolio.movable.items():
        if not any(r.product for r in plant.restrictions) or not (
            sales := sales_of(portfolio, name, limits.grid)
        ):
            continue
        if isinstance(plant, PumpedStorage):
            limits = _store(limits, name, plant, sales, state.energy_mwh[name])
        else:
            limits = _station(limits, name, plant, sales, state)
        up_mw, down_mw = total(sales, lambda p: p.goes(UP)), total(sales, lambda p: p.goes(DOWN))
        for key, line in lines.items():
            if portfolio.connections[key].holds(name):
                must_mw = sum(
                    x.min_mw.clip(0)
                    for n, x in {**limits.hydro, **limits.storage}.items()
                    if portfolio.connections[key].holds(n)
                )
                lines[key] = replace(
                    line,
                    min_mw=np.minimum(line.min_mw + down_mw, 0),
                    max_mw=np.maximum(line.max_mw - up_mw, np.minimum(must_mw, line.max_mw)),
                )
    return replace(limits, connections=lines)


def _at_both_ends(by_step: Floats) -> Floats:
    """A level at a step's end is also that at the start of the next."""
    return np.maximum(by_step, np.append(by_step[1:], 0.0))


def _station(limits: Limits, name: str, plant: HydroPlant, sales: Sales, state: State) -> Limits:
    own, volume_hm3 = limits.hydro[name], state.volume_hm3[name]
    runs = own.can_run & (total(sales, lambda p: p.running or p.goes(DOWN)) > 0)
    down_mw, spinning_mw = (
        total(sales, lambda p: p.goes(DOWN)),
        total(sales, lambda p: p.running and p.goes(DOWN)),
    )
    least_mw = np.maximum(own.least_mw + spinning_mw, own.min_mw + down_mw)
    least_mw = np.where(runs, np.minimum(least_mw, own.max_mw), own.min_mw)
    most_mw = np.maximum(own.max_mw - total(sales, lambda p: p.goes(UP)), least_mw)
    most_mw = np.where(most_mw < own.least_mw - _NOISE, 0.0, most_mw)
    held_hm3 = _at_both_ends(hm3_per_mwh(plant) * total(sales, lambda p: p.hours(UP)))
    # Water that is not there cannot be held.
    floor_hm3 = np.maximum(
        np.minimum(own.min_volume_hm3 + held_hm3, np.minimum(volume_hm3, own.max_volume_hm3)),
        own.min_volume_hm3,
    )
    changes = {"min_mw": least_mw, "max_mw": most_mw, "min_volume_hm3": floor_hm3}
    if not plant.stores:
        # Without a lake, upward reserve is water that passes the turbines by.
        up_m3s = total(sales, lambda p: p.goes(UP)) * own.can_run / plant.full_load_mw_per_m3s
        changes["min_spill_m3s"] = np.minimum(own.min_spill_m3s + up_m3s, own.max_spill_m3s)
    if plant.units:
        unit_mw = _units(limits, name, plant, sales, state)
        changes["min_mw"] = np.maximum(least_mw, np.minimum(unit_mw[0].sum(axis=0), most_mw))
        return replace(limits, unit_mw={**limits.unit_mw, name: unit_mw}).with_hydro(name, **changes)
    low_m3s, high_m3s = plant.discharge_for([least_mw, most_mw], volume_hm3)
    high_m3s = np.minimum(
        own.max_discharge_m3s, np.where(most_mw < own.max_mw, high_m3s * (most_mw > 0), np.inf)
    )
    low_m3s = np.minimum(
        np.maximum(own.min_discharge_m3s, low_m3s * (least_mw > 0)),
        np.minimum(high_m3s, own.max_release_m3s - own.min_spill_m3s),
    )
    return limits.with_hydro(name, **changes, min_discharge_m3s=low_m3s, max_discharge_m3s=high_m3s)


def _units(limits: Limits, name: str, plant: HydroPlant, sales: Sales, state: State) -> Floats:
    """Reserve from running units lies on the unit that is named, or else on the widest in service."""
    allowed_mw, ranges_mw = limits.unit_mw[name].copy(), unit_ranges_mw(limits.portfolio, name, state)
    low_mw, high_mw = np.maximum(allowed_mw[0], ranges_mw[:, :1]), np.minimum(allowed_mw[1], ranges_mw[:, 1:])
    names, used = list(plant.units), np.zeros(low_mw.shape, dtype=bool)
    for product, unit, mw in sorted(
        (sale for sale in sales if sale[0].running), key=lambda sale: sale[1] is None
    ):
        for k in (
            [names.index(unit)] if unit else np.argsort(ranges_mw[:, 0] - ranges_mw[:, 1], kind="stable")
        ):
            room_mw = (
                (high_mw[k] - low_mw[k]).clip(0)
                * limits.hydro[name].can_run
                / (product.goes(UP) + product.goes(DOWN))
            )
            taken_mw = np.minimum(mw, room_mw)
            mw, used[k] = mw - taken_mw, used[k] | (taken_mw > _NOISE)
            low_mw[k] += taken_mw * product.goes(DOWN)
            high_mw[k] -= taken_mw * product.goes(UP)
    return np.where(used, [low_mw, np.maximum(high_mw, 1.005 * low_mw)], allowed_mw)


def _store(limits: Limits, name: str, plant: PumpedStorage, sales: Sales, start_mwh: float) -> Limits:
    own, hours = limits.storage[name], limits.grid.hours
    up_mw, down_mw = (
        total(sales, lambda p: p.headroom(UP, plant.is_short)),
        total(sales, lambda p: p.headroom(DOWN, plant.is_short)),
    )
    least_mw = own.min_mw + down_mw
    if plant.min_turbine_unit_mw:
        spins = total(sales, lambda p: p.running) > 0
        least_mw = np.where(
            spins,
            np.maximum(
                least_mw, plant.min_turbine_unit_mw + total(sales, lambda p: p.running and p.goes(DOWN))
            ),
            least_mw,
        )
    least_mw = np.minimum(least_mw, own.max_mw)
    most_mw = np.maximum(own.max_mw - up_mw, least_mw)
    low_mwh = own.min_mwh + _at_both_ends(total(sales, lambda p: p.hours(UP))) / plant.turbine_efficiency
    high_mwh = own.max_mwh - _at_both_ends(total(sales, lambda p: p.hours(DOWN))) * plant.pump_efficiency

    def gain_mwh(mw: float) -> float:
        return -hours * mw * (1 / plant.turbine_efficiency if mw > 0 else plant.pump_efficiency)

    lowest = highest = start_mwh
    for t in limits.grid.steps:
        # An output that the charge cannot carry gives way, and then a level that the output cannot reach.
        least_mw[t] = min(
            least_mw[t], max(own.min_mw[t], (highest - own.min_mwh[t]) * plant.turbine_efficiency / hours)
        )
        most_mw[t] = max(
            most_mw[t], min(own.max_mw[t], (lowest - own.max_mwh[t]) / plant.pump_efficiency / hours)
        )
        lowest, highest = (
            max(lowest + gain_mwh(most_mw[t]), own.min_mwh[t]),
            min(highest + gain_mwh(least_mw[t]), own.max_mwh[t]),
        )
        low_mwh[t] = max(min(low_mwh[t], highest - _NOISE), own.min_mwh[t])
        high_mwh[t] = min(max(high_mwh[t], lowest + _NOISE, low_mwh[t]), own.max_mwh[t])
        lowest, highest = max(lowest, low_mwh[t]), min(highest, high_mwh[t])
    held = replace(own, min_mw=least_mw, max_mw=most_mw, min_mwh=low_mwh, max_mwh=high_mwh)
    return replace(limits, storage={**limits.storage, name: held})
