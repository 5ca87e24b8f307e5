"""Whether a schedule holds the reserve that is sold, worked out from its set points and levels alone."""

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning import Limits, Schedule, State
from windhydro_pipeline.planning.backing import Sales, hm3_per_mwh, sales_of, total, unit_ranges_mw
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.reserve import DOWN, UP

_WORTH_A_FLAG_MW = 0.05


def reserve_flags(portfolio: Portfolio, state: State, schedule: Schedule) -> tuple[str, ...]:
    """For each plant and direction that falls short: by how much, and in which hours."""
    if not any(r.product for plant in portfolio.movable.values() for r in plant.restrictions):
        return ()
    grid, flags = schedule.grid, []
    limits = Limits.of(portfolio.with_restrictions(lambda r: not r.product), grid, state)
    for name in portfolio.movable:
        for side, word in ((UP, "upward"), (DOWN, "downward")):
            if not (sales := [sale for sale in sales_of(portfolio, name, grid) if sale[0].goes(side)]):
                continue
            short_mw = np.minimum(
                _short_mw(limits, state, schedule, name, sales, side), total(sales, lambda _: 1)
            )
            if (short := short_mw > max(_WORTH_A_FLAG_MW, limits.slack_mw(name))).any():
                edges = np.flatnonzero(np.diff(short, prepend=False, append=False)).reshape(-1, 2)
                hours = ", ".join(f"{grid.local(a):%H:%M} to {grid.local(b):%H:%M}" for a, b in edges)
                products = ", ".join(
                    dict.fromkeys(product.name for product, _, mw in sales if mw[short].any())
                )
                flags.append(
                    f"{name} is up to {short_mw.max():.1f} MW short of its {word} reserve ({products}) "
                    f"from {hours}; report that to the system operator"
                )
    return tuple(flags)


def _short_mw(limits: Limits, state: State, schedule: Schedule, name: str, sales: Sales, side: int) -> Floats:
    portfolio, mw = limits.portfolio, schedule.output_mw[name]
    sold_mw, spinning_mw = total(sales, lambda _: 1), total(sales, lambda p: p.running)
    if store := portfolio.pumped_storage.get(name):
        held, mwh = limits.storage[name], np.append(state.energy_mwh[name], schedule.storage[name].energy_mwh)
        room_mw = held.max_mw - mw if side == UP else mw - held.min_mw
        spins_mw = room_mw * (mw > 0) if store.min_turbine_unit_mw else room_mw
        if side == UP:
            lasts_mwh = (np.minimum(mwh[:-1], mwh[1:]) - held.min_mwh) * store.turbine_efficiency
        else:
            lasts_mwh = (held.max_mwh - np.maximum(mwh[:-1], mwh[1:])) / store.pump_efficiency
    else:
        own, plant = limits.hydro[name], portfolio.hydro_plants[name]
        room_mw = own.max_mw - mw if side == UP else mw - own.min_mw
        if side == UP and not plant.stores:
            spare_m3s = schedule.hydro[name].spill_m3s - plant.min_spill_m3s
            room_mw = np.minimum(room_mw, plant.full_load_mw_per_m3s * spare_m3s)
        spins_mw = (room_mw if side == UP else mw - own.least_mw) * ((mw > 0) | (own.least_mw == 0))
        if plant.units:
            each_mw = np.array([flows.power_mw for flows in schedule.units[name].values()])
            low_mw, high_mw = unit_ranges_mw(portfolio, name, state).T[..., None]
            high_mw = np.minimum(high_mw, limits.unit_mw[name][1])
            spins_mw = ((high_mw - each_mw if side == UP else each_mw - low_mw).clip(0) * (each_mw > 0)).sum(
                axis=0
            )
        hm3, lasts_mwh = (
            np.append(state.volume_hm3[name], schedule.hydro[name].volume_hm3),
            np.full(len(mw), np.inf),
        )
        if side == UP and hm3_per_mwh(plant):
            lasts_mwh = (np.minimum(hm3[:-1], hm3[1:]) - own.min_volume_hm3) / hm3_per_mwh(plant)
    needed_mwh = np.maximum(total(sales, lambda p: p.hours(side)), 1e-9)
    return np.max(
        [
            sold_mw - room_mw,
            spinning_mw - spins_mw.clip(0),
            sold_mw * (1 - np.minimum(lasts_mwh / needed_mwh, 1)),
        ],
        axis=0,
    )
