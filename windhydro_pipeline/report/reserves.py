"""Reserves on the page: a day's bids by gate, and what they earned in the backtest."""

from datetime import UTC, date, datetime

import pandas as pd

from windhydro_pipeline.project.project import Project
from windhydro_pipeline.report import standing_order
from windhydro_pipeline.report.bid_views import clock
from windhydro_pipeline.report.figures import narrow
from windhydro_pipeline.report.html import Section, Table
from windhydro_pipeline.report.numbers import whole
from windhydro_pipeline.store.generations import open_warehouse
from windhydro_pipeline.store.partitions import Store
from windhydro_pipeline.store.record import Record, decode
from windhydro_pipeline.timeseries import TimeGrid

_STEPS = {"reserve_bids": "before the auction", "late_reserve_bids": "after the auction"}
NO_ACTIVATION = "Activation is not modelled: only capacity is paid, and no energy is called for."


def bid_sections(project: Project, first: date | None, last: date | None) -> list[Section]:
    """Those of the range's last day with reserve bids."""
    store = Store(project.output)
    with store.lock:
        days = [
            day for day in store.latest("reserve_bids") if (first or date.min) <= day <= (last or date.max)
        ]
        entries = {name: store.current(name, max(days)) for name in _STEPS} if days else {}
        records = {name: decode(store.path(x), payload=True) for name, x in entries.items() if x}
    return [
        _bids(project, max(days), f"Reserve bids {_STEPS[name]}, {max(days)}", record)
        for name, record in records.items()
        if project.portfolio.reserves and (record.header.status != "done" or record.payload["products"])
    ]


def _bids(project: Project, day: date, title: str, record: Record) -> Section:
    header, payload, zone = record.header, record.payload, project.market.timezone
    if header.status != "done":
        return Section(title, [f"None yet: {header.message}"])
    closes = min(project.portfolio.product(name).gate_closure for name in payload["products"])
    gate = project.market.gate(day, closes)
    if datetime.fromisoformat(header.computed_at).replace(tzinfo=UTC) >= gate:
        status = f"They were made after the gate closed at {closes:%H:%M}."
    elif standing_order.now() >= gate:
        status = f"They were locked by the gate at {closes:%H:%M}, and count as sent."
    else:
        status = f"Send them before {closes:%H:%M} on {gate:%A}."
    frame = pd.DataFrame({"from": clock(TimeGrid.for_day(day, zone, 60))})
    offers = [x for x in payload["offers"].get(payload["sent"], ()) if x["product"] in payload["products"]]
    for x in (x for x in offers if x["volume_mw"].any()):
        bids = zip(x["volume_mw"], x["price_per_mw"], strict=True)
        whose = " ".join(filter(None, (x["plant"], x["unit"])))
        frame[f"{x['product']}, {whose}"] = [f"{mw:.1f} at {price:.2f}" if mw else "" for mw, price in bids]
    text = [f"{status} Files: {', '.join(header.files)}.", *(f"Flag: {flag}" for flag in header.flags)]
    if frame.shape[1] == 1:
        return Section(title, [*text, "Nothing is offered."])
    caption = f"MW, at the least price in {project.market.currency} for a MW and hour."
    return Section(title, text, sections=[Section("By hour", tables=[Table.of("", frame, caption, 1)])])


def income_sections(project: Project, first: date | None, last: date | None) -> list[Section]:
    if not project.portfolio.reserves:
        return []
    with open_warehouse(project.output) as db:
        narrow(db, first, last)
        income = db.execute(
            "SELECT strategy, kind[9:] AS what, amount FROM cashflows "
            "WHERE starts_with(kind, 'reserve_') AND model = 'portfolio' "
            "UNION ALL SELECT strategy, 'all reserves', income FROM reserve_days "
            "UNION ALL SELECT strategy, 'energy income given up', energy_given_up FROM reserve_days"
        ).df()
    if income.empty:
        return []
    table = income.pivot_table("amount", "what", "strategy", "sum")
    order = [*project.portfolio.reserves, "all reserves", "energy income given up"]
    table = table.reindex([name for name in order if name in table.index]).map(whole)
    caption = (
        f"In {project.market.currency}. What is given up is how much less the energy could have earned at "
        "the prices that came, with the sold reserve held."
    )
    shown = Table.of("", table.rename_axis("").reset_index(), caption, 1)
    return [Section("Reserve income", [NO_ACTIVATION], [shown])]
