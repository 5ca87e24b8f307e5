"""The plant schedule: what each plant is planned to do on the delivery day, as an Excel workbook."""

import io
from collections.abc import Iterator
from datetime import datetime, time

import numpy as np
from xlsxwriter import Workbook

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning import Plan
from windhydro_pipeline.portfolio import Market

_TIME_COLUMNS = ("Step", "Local start", "UTC offset", "UTC start")
_MW, _HM3, _COUNT, _PRICE = "0.0", "0.000", "0", "0.00"

# The plant, the quantity with its unit, its value in each step, and Excel's number format.
Column = tuple[str, str, Floats, str]


def plant_schedule(
    plan: Plan, market: Market, spot_price: Floats | None = None, traded_mw: Floats | None = None
) -> bytes:
    """A workbook with one row for each step of the day, and a sheet of notes. Same plan, same bytes.

    With the auction's `spot_price`, it is the schedule for the volumes that cleared, and shows them.
    Of those, `traded_mw` were traded after the auction.
    """
    out = io.BytesIO()
    with Workbook(out, {"in_memory": True}) as book:
        day = plan.bids.grid.day
        book.set_properties({"title": f"Plant schedule for {day}", "created": datetime.combine(day, time(0))})
        _write_schedule(book, plan, [*_cleared(plan, market, spot_price, traded_mw), *_columns(plan)])
        _write_notes(book, plan, market, spot_price is not None)
    return out.getvalue()


def _write_schedule(book: Workbook, plan: Plan, columns: list[Column]) -> None:
    """Text goes through `write_string`, so that no name becomes a formula, a link or a number."""
    sheet, grid = book.add_worksheet("Schedule"), plan.schedule.grid
    steps = range(int((grid.times < plan.bids.grid.end).sum()))
    heading = book.add_format({"bold": True, "text_wrap": True, "align": "right", "bottom": 1})
    moment = book.add_format({"num_format": "yyyy-mm-dd hh:mm"})
    right = book.add_format({"align": "right"})
    for column, (title, width) in enumerate(zip(_TIME_COLUMNS, (6, 17, 11, 17), strict=True)):
        sheet.write_string(0, column, title, heading)
        sheet.set_column(column, column, width)
    for step in steps:
        local = grid.local(step)
        offset = f"{local:%z}"
        sheet.write_number(step + 1, 0, step + 1)
        sheet.write_datetime(step + 1, 1, local.replace(tzinfo=None), moment)
        sheet.write_string(step + 1, 2, f"UTC{offset[:3]}:{offset[3:]}", right)
        sheet.write_datetime(step + 1, 3, grid.times[step].item(), moment)
    formats = {digits: book.add_format({"num_format": digits}) for digits in (_MW, _HM3, _COUNT, _PRICE)}
    for column, (name, quantity, values, digits) in enumerate(columns, start=len(_TIME_COLUMNS)):
        sheet.write_string(0, column, f"{name}\n{quantity}", heading)
        sheet.set_column(column, column, min(40, max(len(name), len(quantity)) + 3))
        for step, value in enumerate((np.round(values[: len(steps)], 6) + 0.0).tolist()):
            sheet.write_number(step + 1, column, value, formats[digits])
    sheet.set_row(0, 32)
    sheet.freeze_panes(1, 3)
    sheet.set_landscape()
    sheet.repeat_rows(0)


def _cleared(
    plan: Plan, market: Market, spot_price: Floats | None, traded_mw: Floats | None
) -> Iterator[Column]:
    if spot_price is not None:
        spot, sold_mw = plan.bids.grid.convert([spot_price, plan.bids.clear(spot_price)], plan.schedule.grid)
        yield "Auction", f"price {market.currency}/MWh", spot, _PRICE
        if traded_mw is None or not traded_mw.any():
            yield "Auction", "sold MW", sold_mw, _MW
        else:
            later_mw = plan.bids.grid.convert(traded_mw, plan.schedule.grid)
            yield "Auction", "sold MW", sold_mw - later_mw, _MW
            yield "Intraday", "sold MW", later_mw, _MW
        yield "All plants", "imbalance MW", plan.schedule.net_mw - sold_mw, _MW


def _columns(plan: Plan) -> Iterator[Column]:
    schedule = plan.schedule
    yield "All plants", "net MW", schedule.net_mw, _MW
    if schedule.load_mw is not None:
        yield "Local load", "MW", schedule.load_mw, _MW
    for name, hydro in schedule.hydro.items():
        yield name, "power MW", hydro.power_mw, _MW
        yield name, "discharge m³/s", hydro.discharge_m3s, _MW
        yield name, "spill m³/s", hydro.spill_m3s, _MW
        yield name, "end volume hm³", hydro.volume_hm3, _HM3
        if name in schedule.level_m:
            yield name, "end level m", schedule.level_m[name], _HM3
        if hydro.units_on is not None:
            yield name, "units on", hydro.units_on, _COUNT
        for key, unit in schedule.units.get(name, {}).items():
            yield f"{name}, {key}", "power MW", unit.power_mw, _MW
            yield f"{name}, {key}", "discharge m³/s", unit.discharge_m3s, _MW
    for name, way in schedule.waterways.items():
        yield name, "flow m³/s", way.flow_m3s, _MW
        if way.pump_mw.any():
            yield name, "pump MW", way.pump_mw, _MW
    for name, storage in schedule.storage.items():
        yield name, "turbine MW", storage.turbine_mw, _MW
        yield name, "pump MW", storage.pump_mw, _MW
        yield name, "end storage MWh", storage.energy_mwh, _MW
    for name, wind in schedule.wind.items():
        yield name, "power MW", wind.output_mw, _MW
        yield name, "curtailed MW", wind.available_mw - wind.output_mw, _MW
    for name, thermal in schedule.thermal.items():
        yield name, "power MW", thermal.power_mw, _MW
        yield name, "units on", thermal.units_on, _COUNT


def _write_notes(book: Workbook, plan: Plan, market: Market, cleared: bool) -> None:
    notes = [
        ("Delivery day", str(plan.bids.grid.day)),
        ("Zone", market.zone),
        ("Time zone", plan.schedule.grid.timezone),
        ("Strategy", plan.strategy),
        ("Step", f"{plan.schedule.grid.minutes} minutes"),
        ("Solve", f"{'not proven' if plan.solve.gap_open else 'optimal'}, gap {plan.solve.gap:.2%}"),
    ]
    if cleared:
        notes.append(("Note", "This is the schedule for the volumes that the locked order sold."))
    elif plan.bids.blocks or any(volumes[0] != volumes[-1] for volumes in plan.bids.volumes_mw):
        notes.append(("Note", "The bids depend on the price. This schedule is for the central scenario."))
    notes += [("Flag", flag) for flag in plan.flags]
    sheet = book.add_worksheet("Notes")
    sheet.set_column(0, 0, 14, book.add_format({"bold": True, "valign": "top"}))
    sheet.set_column(1, 1, 100, book.add_format({"text_wrap": True, "valign": "top"}))
    for row, cells in enumerate(notes):
        for column, text in enumerate(cells):
            sheet.write_string(row, column, text)
