"""The top of the report: the order, whether anything speaks against sending it, and what it stands on."""

import os
from datetime import date
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.exchange.order_files import BLOCKS, CSV, JSON, SCHEDULE, SHEET
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.report.bid_views import (
    bid_chart,
    bid_table,
    block_tables,
    largest_reservoirs,
    offered_mw,
    price_chart,
)
from windhydro_pipeline.report.changes import changes, local
from windhydro_pipeline.report.doubts import edits_set_aside, outdated
from windhydro_pipeline.report.html import Front, Section, Table, Tile
from windhydro_pipeline.report.numbers import percent, whole
from windhydro_pipeline.report.restrictions import restriction_rows
from windhydro_pipeline.report.standing_order import StandingOrder, standing_order

SYNTHETIC = "The inputs are synthetic, so no figure here says anything about a real market."
_FORMATS = {CSV: "order, CSV", SHEET: "order, Excel", JSON: "order, JSON", BLOCKS: "blocks, JSON"}


def order_part(project: Project, day: date, page: Path) -> tuple[str, Front, list[Section]]:
    """The page's first sentence, what stands below it, and the order's section."""
    when, order = f"{day:%A} {day}", standing_order(project, day)
    if isinstance(order, str):
        return f"No order to show for {when}", Front("stop", "There is nothing here to send.", [order]), []
    limits = restriction_rows(project, order)
    doubts = outdated(project, order) + ([] if order.is_locked else edits_set_aside(project, day))
    doubts += _doubts(order) + [SYNTHETIC] * project.is_synthetic
    gate = order.market.gate(day)
    status, count = f"Made {local(order, order.version.made_at)}", len(doubts)
    if order.kept and not order.is_locked:
        things = "One thing speaks" if count == 1 else f"{count} things speak" if count else "Nothing speaks"
        verdict, closes = f"{things} against sending it.", gate.isoformat()
        status += f". The gate closes {local(order, gate)}."
    elif order.kept:
        about, closes = order.kept.about, ""
        verdict = f"It is locked, and counts as sent{', as you edited it' * about.edited}."
        moment = about.locked_at if about.locked_by == "hand" else min(about.locked_at, gate)
        status += f". Locked by {'hand' if about.locked_by == 'hand' else 'the gate'} {local(order, moment)}."
    else:
        verdict, closes = (
            f"It was made after the gate closed{'' if count else '. Nothing else speaks against it'}.",
            "",
        )
        status += f"; the gate closed {local(order, gate)}. If you sent it: windhydro lock --date {day}"
    unsafe = not order.is_locked and order.stress.get("worst stress loss", 0) > order.stress.get(
        "max_stress_loss", 0
    )
    if unsafe:
        verdict = "Do not send it: it fails the stress check."
    role = "Sent" if order.is_locked else "File to send" if closes and not unsafe else "File"
    front = Front(
        "stop" if unsafe else "check" if doubts else "go" if closes else "past",
        verdict,
        doubts,
        status,
        _links(order, page),
        _tiles(order),
        closes,
        f"{role}: {order.file.name}",
    )
    section = Section("The order", charts=[price_chart(order), bid_chart(order)])
    section.sections = [
        Section("Plants and levels", tables=[_plants(order)], open=True),
        Section("Restrictions in force", tables=[Table.of("", pd.DataFrame(limits))], open=True)
        if limits
        else Section("Restrictions in force", ["None."], open=True),
        changes(order),
        Section("Bids by period", tables=[bid_table(order), *block_tables(order)], open=True),
    ]
    return f"Order for {when}", front, [section]


def _doubts(order: StandingOrder) -> list[str]:
    doubts = list(order.flags)
    if order.setback and not order.is_locked:
        doubts.insert(0, f"The day could not be planned again, so this earlier order stands: {order.setback}")
    if order.later:
        doubts.append(
            f"The day was planned again {local(order, order.later.made_at)}, and that plan bids otherwise. "
            f"If you sent that one: windhydro lock --date {order.day} --replan"
        )
    if not order.file.is_file():
        doubts.append(f"{order.file.name} is missing. To write it again: windhydro run --date {order.day}")
    for path in _files(order).values():
        if (
            order.kept
            and path.name.endswith(tuple(_FORMATS))
            and path.read_bytes() != order.kept.files.get(path.name)
        ):
            doubts.append(
                f"{path.name} has been edited, and this page shows it as it was. If you send the edit: "
                f"windhydro lock --date {order.day} --order FILE"
            )
    return doubts


def _files(order: StandingOrder) -> dict[str, Path]:
    stem = order.file.name.removesuffix(CSV)
    names = {label: stem + suffix for suffix, label in _FORMATS.items()}
    names["planned schedule"] = f"{order.model}.{order.version.plan.strategy}{SCHEDULE}"
    names["cleared schedule"] = f"cleared{SCHEDULE}"
    return {label: path for label, name in names.items() if (path := order.file.with_name(name)).is_file()}


def _links(order: StandingOrder, page: Path) -> dict[str, str]:
    """Relative, so that they hold when the output folder is moved or served."""
    paths = _files(order).items()
    return {label: quote(Path(os.path.relpath(path, page.parent)).as_posix()) for label, path in paths}


def _tiles(order: StandingOrder) -> list[Tile]:
    market, per_mwh = order.market, f"{order.market.currency}/MWh"

    def likely(by_scenario: Floats) -> str:
        return " to ".join(whole(order.fan.quantile(by_scenario, level)) for level in (0.1, 0.9))

    income, mwh, forecast = order.income(order.bids), order.mwh(order.sold_mw), order.forecast
    least, most = order.mwh(offered_mw(order.bids, np.array([market.price_floor, market.price_ceiling])))
    tiles = [
        Tile(
            "Expected income",
            whole(order.mean(income)),
            market.currency,
            f"{likely(income)} on 8 days in 10. From the auction, before imbalance.",
        ),
        Tile(
            "Expected sales",
            whole(order.mean(mwh)),
            "MWh",
            f"{likely(mwh)} on 8 days in 10. Offered: {whole(most)} MWh"
            + f", of which {whole(least)} at any price" * bool(least >= 0.5)
            + ".",
        ),
        Tile(
            "Price forecast",
            f"{forecast.mean():z,.1f}",
            per_mwh,
            f"The day's mean. Its periods run from {forecast.min():z,.1f} to {forecast.max():z,.1f}.",
        ),
    ]
    if order.stress:
        loss, case = order.stress["worst stress loss"], order.stress["worst stress case"]
        where = (
            f"Against sending nothing, with {case}."
            if loss
            else "No spike or collapse makes it worse than sending nothing."
        )
        allowed = f" Allowed: {whole(order.stress['max_stress_loss'])}."
        tiles.append(Tile("Worst stress loss", whole(loss), market.currency, where + allowed))
    for name in largest_reservoirs(order)[:1]:
        value = order.water_values()[name]
        hours = order.bids.grid.hours * np.array([(forecast > value).sum(), len(forecast)])
        above = f"The forecast is above that for {hours[0]:g} of {hours[1]:g} hours."
        tiles.append(Tile(f"Water in {name}", f"{value:z,.1f}", per_mwh, above))
    return tiles


def _plants(order: StandingOrder) -> Table:
    version, values, rows = order.version, order.water_values(), []
    schedule, last = version.plan.schedule, version.steps - 1
    for name, mwh in version.energy_mwh().items():
        row = {"plant": name, "MWh": whole(mwh)}
        if plant := order.plants.hydro_plants.get(name):
            flows = schedule.hydro[name]
            if plant.stores:
                hm3 = np.array([version.state.volume_hm3[name], flows.volume_hm3[last]])
                row["level"] = _span(plant.level_at(hm3), 2, "m") if plant.level_curve else ""
                row["stored"] = _span(hm3, 2, "hm³")
                usable = plant.max_volume_hm3 - plant.min_volume_hm3
                row["full at the end"] = percent((hm3[1] - plant.min_volume_hm3) / usable, 0)
            row["spilled hm³"] = f"{schedule.grid.hm3_per_m3s * flows.spill_m3s[: last + 1].sum():z,.2f}"
        elif store := order.plants.pumped_storage.get(name):
            held = np.array([version.state.energy_mwh[name], schedule.storage[name].energy_mwh[last]])
            row["stored"] = _span(held, 0, "MWh")
            if usable := store.capacity_mwh - store.min_mwh:
                row["full at the end"] = percent((held[1] - store.min_mwh) / usable, 0)
        if name in values:
            row["water value"] = f"{values[name]:z,.2f}"
        elif pd.notna(version.values.get(name, {}).get("value_per_mwh")):
            row["water value"] = "set by its target"
        rows.append(row)
    columns = ["plant", "MWh", "water value", "level", "stored", "full at the end", "spilled hm³"]
    frame = pd.DataFrame(rows, columns=columns).fillna("")
    caption = (
        "From the day's start to its end, as planned for the central scenario. "
        f"Water values are in {order.market.currency}/MWh."
    )
    return Table.of("", frame.loc[:, frame.ne("").any()], caption, text_columns=1)


def _span(ends: Floats, digits: int, unit: str) -> str:
    return f"{ends[0]:z,.{digits}f} → {ends[1]:z,.{digits}f} {unit}"
