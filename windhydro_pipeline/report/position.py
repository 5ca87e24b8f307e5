"""The open position: what the plants cannot deliver of what was sold, or have beyond it."""

from datetime import date

import numpy as np
import pandas as pd

from windhydro_pipeline.project.project import Project
from windhydro_pipeline.report.bid_views import clock
from windhydro_pipeline.report.html import Section, Table
from windhydro_pipeline.report.numbers import whole
from windhydro_pipeline.store.partitions import Store
from windhydro_pipeline.store.payloads import load_plan
from windhydro_pipeline.store.record import decode


def position_sections(project: Project, day: date) -> list[Section]:
    """One, if the day has a cleared schedule."""
    store = Store(project.output)
    with store.lock:
        entry = store.current("cleared_schedule", day)
        record = decode(store.path(entry), payload=True) if entry and entry.status == "done" else None
    if record is None or "position" not in record.payload:
        return []
    position, grid = record.payload["position"], load_plan(record.payload["plan"]).bids.grid
    open_mw, times = position["open_mw"], clock(grid)
    short, long = (whole(grid.hours * (sign * open_mw).clip(0).sum()) for sign in (-1, 1))
    lead = f"The plants are {short} MWh short of what is sold, and have {long} MWh over."
    text = [lead if open_mw.any() else "None: the plants can deliver what is sold."]
    section = Section(f"Open position, {day}", [*text, *(f"Flag: {flag}" for flag in record.header.flags)])
    rows = [
        {
            "from": times[step],
            "open MW": f"{open_mw[step]:+z,.1f}",
            "closing pays": f"{'sell down' if open_mw[step] > 0 else 'buy up'} to "
            f"{position['limit_price'][step]:z,.2f}",
            "spot": f"{record.payload['spot_price'][step]:z,.2f}",
            "auction MW": f"{position['auction_mw'][step]:z,.1f}",
            "intraday MW": f"{position['traded_mw'][step]:z,.1f}",
        }
        for step in np.flatnonzero(open_mw)
    ]
    caption = (
        f"The limit is the expected imbalance price, with the fees, in {project.market.currency}/MWh. "
        "Enter your trades as intraday_volume and intraday_price."
    )
    section.tables += [Table.of("", pd.DataFrame(rows), caption, text_columns=1)] if rows else []
    return [section]
