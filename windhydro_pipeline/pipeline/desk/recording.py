"""Recording the auction's results beside the locked order."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.exchange.order_files import bids_of
from windhydro_pipeline.exchange.result_files import read_results
from windhydro_pipeline.exchange.results import accepted_blocks, differences, sold_volumes
from windhydro_pipeline.pipeline.desk.order_desk import OrderDesk
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.store.locks import Results
from windhydro_pipeline.store.partitions import Store


def record_results(project: Project, day: date, file: Path) -> tuple[float, list[str]]:
    """Keep them in a new version of the locked order. Returns the MWh sold, and what is odd about them."""
    desk, market = OrderDesk(project, Store(project.output)), project.market.on(day)
    prices = project.readable_inputs()[0]["spot_price"]
    with desk.store.lock:
        if (lock := desk.standing(day).get(day)) is None or lock.status != "locked":
            raise InputError(
                f"{day} has no locked order; first lock what was sent: windhydro lock --date {day}"
            )
        order = desk.locks.read(lock)
        bids = bids_of(order.text, market.timezone)
        spot = None if np.isnan(known := prices.on(bids.grid)).any() else known
        reported = read_results(file, bids.grid, market, project.bidding.exchange)
        try:
            sold_mw = sold_volumes(reported, bids, spot, market)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
        results = Results(sold_mw=tuple(sold_mw), blocks=reported.blocks, is_final=reported.is_final)
        if results != order.about.results:
            desk.locks.add(day, replace(order, about=order.about.with_results(results)), "locked")
    flags = results.flags
    if spot is None:
        flags.append("the day's spot prices have not come, so only the order's range was checked")
    else:
        flags += differences(
            bids, spot, sold_mw, accepted_blocks(bids, spot, sold_mw, results.blocks), market
        )
    return bids.grid.hours * float(sold_mw.sum()), flags
