"""After the auction: the control room's schedule for the volumes that the locked order sold."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import WindhydroError
from windhydro_pipeline.evaluate.settlement import imbalance_prices
from windhydro_pipeline.exchange.order_files import SCHEDULE
from windhydro_pipeline.exchange.plant_schedule import plant_schedule
from windhydro_pipeline.pipeline.desk.locked_day import SENT, LockedDay, Today
from windhydro_pipeline.pipeline.desk.order_blocks import cleared_blocks
from windhydro_pipeline.pipeline.desk.position import Position
from windhydro_pipeline.pipeline.steps.conditions import complete
from windhydro_pipeline.pipeline.steps.rows import Rows
from windhydro_pipeline.pipeline.steps.step import DayInputs, Result
from windhydro_pipeline.planning import Bids, Fan, Outcome, Plan, Scenarios
from windhydro_pipeline.portfolio import Market, Portfolio
from windhydro_pipeline.store.payloads import dump_plan, load_fan, load_plan
from windhydro_pipeline.store.record import Header, Record, decode

CLEARED = "cleared_schedule"
CLEARED_FILE = f"cleared{SCHEDULE}"


def cleared_schedule(inputs: DayInputs, today: Today) -> Result:
    """The control room runs the plants that it has, so those count as they are now, where the plan allows."""
    day = LockedDay(inputs, today)
    grid, now, then = day.bids.grid, day.plants_as_now(), day.plants_as_locked()
    spot = complete(inputs.real["spot_price"], "spot_price", grid)
    day.require_sound_prices()
    position = Position.of(day, spot)
    try:
        with day.operating():
            plants, plan = now, _operated(day, now, spot, position.bids)
    except WindhydroError as error:
        if now == then:
            raise
        day.flags.append(f"it is for the plants as they were locked, as they cannot run it now: {error}")
        plants, plan = then, _operated(day, then, spot, position.bids)
    sold_mw = position.auction_mw
    open_mw = plan.schedule.grid.convert(plan.schedule.net_mw, grid) - sold_mw - position.traded_mw
    open_mw[np.abs(open_mw) <= max(inputs.market.lot_mw, 0.01 * np.abs(sold_mw).max())] = 0.0
    if (off_mw := np.abs(open_mw)).any():
        when = grid.label(int(off_mw.argmax()))
        day.flags.append(f"the schedule is up to {off_mw.max():.1f} MW from the cleared volume, at {when}")
    plan = replace(plan, flags=tuple(dict.fromkeys((*day.flags, *plan.flags))))
    rows = Rows(inputs.day, day.model, plants, CLEARED)
    rows.add_plan(plan)
    tables = {
        name: table for name, table in rows.tables().items() if name in ("dispatch", "unit_dispatch", "flags")
    }
    for name in tables.keys() - {"flags"}:
        stage = tables[name].schema.get_field_index("stage")
        tables[name] = tables[name].set_column(stage, "stage", pa.repeat("cleared", tables[name].num_rows))
    tables |= cleared_blocks(day, position.accepted)
    summary = {
        "sold MWh": grid.hours * float(sold_mw.sum()),
        "spot revenue": grid.hours * float(sold_mw @ spot),
    }
    payload = {"plan": dump_plan(plan), "spot_price": spot, "market": inputs.market.model_dump(mode="json")}
    payload["position"] = {
        "auction_mw": sold_mw,
        "traded_mw": position.traded_mw,
        "open_mw": open_mw,
        "limit_price": _closing_prices(day, spot, open_mw),
    }
    record = Record(Header(flags=plan.flags, summary=summary), tables, payload)
    return Result(record, files_of_cleared(payload))


def files_of_cleared(payload: dict[str, Any]) -> dict[str, bytes]:
    market, traded_mw = Market(**payload["market"]), payload.get("position", {}).get("traded_mw")
    return {
        CLEARED_FILE: plant_schedule(load_plan(payload["plan"]), market, payload["spot_price"], traded_mw)
    }


def _closing_prices(day: LockedDay, spot: Floats, open_mw: Floats) -> Floats:
    """The price at which a trade that closes the position earns what the imbalance is expected to."""
    fan = load_fan(decode(day.kept.partitions["scenarios"], payload=True).payload["full"]).on(day.bids.grid)
    market = day.inputs.market
    surplus, deficit = (spot + fan.probability @ (x - fan.spot_price) for x in imbalance_prices(fan, market))
    fees = market.imbalance_fee_per_mwh - market.trading_fee_per_mwh
    return np.where(open_mw > 0, surplus - fees, deficit + fees)


def _operated(day: LockedDay, plants: Portfolio, spot: Floats, bids: Bids) -> Plan:
    """The locked plan, with the schedule that it runs at these prices if the latest forecasts come true."""
    plan = replace(day.plan, bids=bids)
    opened, state = day.open(plants)
    scenarios, grid = opened.scenarios, day.bids.grid
    wind, updates = {}, opened.inputs.real.issued_by(day.inputs.cutoff.planned_at)
    for name, farm in plants.wind_farms.items():
        latest = updates.wind_mw(name, "wind_forecast_update").on(grid)
        latest = np.where(
            np.isnan(latest), opened.inputs.known.wind_mw(name, "wind_forecast").on(grid), latest
        )
        if np.isnan(latest).any():
            day.flags.append(f"the wind forecast of {name} does not cover the day, so the order's stands in")
        latest = np.where(np.isnan(latest), scenarios.point.wind_mw[name][0], latest)
        wind[name] = np.minimum(latest, farm.capacity_mw)
    outcome = Outcome(
        actual=Fan.of(grid, spot, wind), inflow_m3s=scenarios.inflow_m3s, load_share=scenarios.load_share
    )
    scenarios, portfolio = _in_balance(scenarios, opened.portfolio, outcome.actual)
    operation = day.model.evaluate(portfolio, plan, scenarios, outcome, state, opened.settings).operation
    return replace(
        plan,
        schedule=operation.schedule.with_levels(portfolio),
        strategy=SENT,
        flags=(*opened.flags, *operation.flags),
    )


def _in_balance(scenarios: Scenarios, portfolio: Portfolio, expected: Fan) -> tuple[Scenarios, Portfolio]:
    """Terms on which a policy plans no imbalance that the plants can avoid, whatever it would gain by one.

    A deficit costs far more than spot. A surplus earns next to nothing, yet enough not to curtail wind.
    """
    spot, market = expected.spot_price, portfolio.market
    fan = replace(
        expected,
        up_price=spot + 3 * np.abs(spot).max() + 10,
        down_price=np.minimum(spot, market.imbalance_fee_per_mwh + market.production_fee_per_mwh + 0.1),
    )
    two_prices = market.model_copy(update={"settlement": "two_price"})
    return replace(scenarios, full=fan, reduced=fan, point=fan), portfolio.model_copy(
        update={"market": two_prices}
    )
