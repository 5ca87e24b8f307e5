"""Keeping wind out of the bids at prices that do not pay the trading fee, whatever the scenarios hold."""

from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.portfolio.cases import Case, Outlook
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.planning import Bids


def caps_below_break_even(day: Day, central: Case) -> Floats:
    """The most that each period may sell at a loss. `day` must hold the relaxed firm plan of `central`.

    It is what hydro must make because it can neither store nor spill, or what the central plan itself
    sells at a loss, as when pumped storage makes room for a price that is lower still.
    """
    planned_mw = day.problem.values(day.trade[: day.grid.size])
    cap_mw = np.where(central.spot_price < day.rules.trading_fee_per_mwh, planned_mw, 0.0)
    plants = day.portfolio.hydro_plants.values()
    if day.settings.unit_commitment or any(plant.max_spill_m3s is not None for plant in plants):
        day.plan_firm(
            replace(central, spot_price=central.spot_price - central.spot_price.max() - 1), relax=True
        )
        day.problem.load()
        forced_mw = [
            sum(station.power_mw[t]() for station in day.model.station.values()) for t in day.grid.steps
        ]
        cap_mw = np.maximum(cap_mw, forced_mw)
    return np.maximum(cap_mw, 0.0)


def without_wind_at_a_loss(bids: Bids, day: Day, outlook: Outlook, cap_mw: Floats) -> Bids:
    """Give each curve a step at the break-even price: below it the wind is out, and above it in.

    The step lies between the scenarios' prices, so it changes nothing that they clear.
    """
    break_even, tick = day.rules.trading_fee_per_mwh, day.rules.price_tick
    wind_mw = _exportable_wind_mw(day, outlook)
    lines = day.settings.connections.values()
    least_mw = -min([day.pump_mw, *(c.import_limit_mw for c in lines if c.import_limit_mw is not None)])
    prices, volumes = [], []
    for t, (price, mw) in enumerate(zip(bids.prices, bids.volumes_mw, strict=True)):
        losing = int(price.searchsorted(break_even))
        below_mw = mw[losing - 1] if losing else min(cap_mw[t], mw[0], max(mw[0] - wind_mw[t], least_mw))
        above_mw = mw[losing] if losing < len(mw) else max(mw[-1], min(mw[-1] + wind_mw[t], wind_mw[t]))
        step = (break_even - tick, break_even)
        merged, first = np.unique([*price, *step], return_index=True)
        prices.append(merged)
        step_mw = [min(below_mw, np.interp(step[0], price, mw)), above_mw]
        volumes.append(np.array([*mw, *step_mw])[first])
    return Bids(bids.grid, tuple(prices), tuple(np.maximum.accumulate(mw) for mw in volumes))


def _exportable_wind_mw(day: Day, outlook: Outlook) -> Floats:
    """The expected wind, with the farms behind each connection cut back alike to its export limit."""
    wind_mw, zeros = dict(outlook.mean_wind_mw), np.zeros(day.grid.size)
    for line in day.settings.connections.values():
        if line.export_limit_mw is not None:
            behind = {farm: mw for farm, mw in wind_mw.items() if line.holds(farm)}
            share = np.minimum(1.0, line.export_limit_mw / np.maximum(sum(behind.values(), zeros), 1e-9))
            wind_mw |= {farm: share * mw for farm, mw in behind.items()}
    return sum(wind_mw.values(), zeros)
