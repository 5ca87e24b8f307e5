"""The strategy `sent`: the locked order's bids, and their settlement."""

from collections.abc import Mapping
from dataclasses import fields, replace
from datetime import UTC
from typing import Any

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import MissingDataError, WindhydroError
from windhydro_pipeline.evaluate.evaluation import Evaluation
from windhydro_pipeline.evaluate.settlement import Settlement, settle
from windhydro_pipeline.pipeline.desk.locked_day import SENT, LockedDay, Today
from windhydro_pipeline.pipeline.desk.order_blocks import cleared_blocks, offered_blocks
from windhydro_pipeline.pipeline.desk.order_step import ORDER
from windhydro_pipeline.pipeline.desk.position import Position
from windhydro_pipeline.pipeline.steps.reserve_steps import add_bids
from windhydro_pipeline.pipeline.steps.rows import Rows
from windhydro_pipeline.pipeline.steps.step import DayInputs, Result
from windhydro_pipeline.planning import (
    HydroFlows,
    Operation,
    Plan,
    Schedule,
    SolveResult,
    State,
    StorageFlows,
    WindFlows,
)
from windhydro_pipeline.planning.reserves import hours_of, reserve_income
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.store.locks import STRESS
from windhydro_pipeline.store.payloads import load_fan
from windhydro_pipeline.store.record import Header, Record, decode
from windhydro_pipeline.store.schema import DAILY_TABLES, conform
from windhydro_pipeline.timeseries import History, TimeGrid
from windhydro_pipeline.timeseries.kinds import is_forecast

SENT_ORDER, SENT_SETTLEMENT = "sent_order", "sent_settlement"
_MARKET_FLOWS = ("intraday", "trading_fee", "imbalance_fee", "production_fee")
_SHARED_TABLES = ("settlement", "cashflows", "dispatch", "flags", "reserve_bids")
_FLOWS = {
    "hydro": ("hydro_plants", HydroFlows),
    "storage": ("pumped_storage", StorageFlows),
    "wind": ("wind_farms", WindFlows),
}


def sent_order(inputs: DayInputs, _: None) -> Result:
    day = LockedDay(inputs, Today(portfolio=Portfolio(), overrule=()))
    about = day.about
    rows = Rows(inputs.day, day.model, Portfolio(), SENT_ORDER)
    rows.add_plan(
        Plan(day.bids, Schedule(day.bids.grid), SolveResult("optimal", 0.0), SENT, flags=about.flags)
    )
    row: dict[str, Any] = about.model_dump(include=set(DAILY_TABLES["locked_orders"]))
    row |= {key: row[key].astimezone(UTC).replace(tzinfo=None) for key in ("made_at", "locked_at")}
    tables = {
        **{name: rows.tables()[name] for name in ("bids", "flags")},
        **offered_blocks(day),
        "locked_orders": conform(row, DAILY_TABLES["locked_orders"], day=inputs.day),
    }
    checked = decode(day.kept.partitions.get(STRESS) or day.kept.partitions[ORDER], ["order_stress"])
    for name, table in checked.tables.items():
        tables[name] = conform(table.to_pydict(), DAILY_TABLES[name], strategy=SENT)
    return Result(Record(Header(summary={"file": about.file, "locked by": about.locked_by}), tables))


def sent_settlement(inputs: DayInputs, today: Today) -> Result:
    """Each plant delivers what its meter says, or without one what it does on the simulated day."""
    day = LockedDay(inputs, today, is_over=True)
    plants, grid = day.plants_as_locked(), day.bids.grid
    names = [*plants.hydro_plants, *plants.pumped_storage, *plants.wind_farms]
    real = day.screen(inputs.real.only(name for name in inputs.real.series if not is_forecast(name)), plants)
    real.require_sound()
    day.require_sound_prices()
    actual = load_fan(inputs.payload("real_prices")).on(grid)
    position = Position.of(day, actual.spot_price[0])
    metered = [name for name in names if not np.isnan(real.history[f"production.{name}"].on(grid)).any()]
    late = [name for name in names if f"production.{name}" in real.history and name not in metered]
    day.flags += [f"production.{name} does not cover the day, so {name} is simulated" for name in late]
    basis = "metered" if metered == names else "partly metered" if metered else "simulated"
    try:
        with day.operating():
            evaluation, planned, state = _simulated(day, plants, position)
    except WindhydroError as error:
        # Local load is not metered here, so a model that serves some needs its simulation.
        if basis != "metered" or day.model.uses_load(day.setup.settings):
            raise
        if not isinstance(error, MissingDataError):
            day.flags.append(f"what the plan would have earned is unknown: {error}")
        evaluation, planned, state = None, None, State.initial(plants)
    if evaluation is None or metered:
        schedule = evaluation.operation.schedule if evaluation else Schedule(grid)
        schedule = _with_meters(schedule, plants, _meters(real.history, metered, schedule.grid))
        operation = Operation(schedule, reserve_income(day.reserves, grid))
        settlement = settle(position.bids, operation, actual, inputs.market)
        evaluation = Evaluation(operation, settlement, state, 0.0, 0.0)
    evaluation = replace(evaluation, settlement=position.settled(evaluation.settlement, inputs.market))
    rows = Rows(inputs.day, day.model, plants, SENT_SETTLEMENT)
    rows.add_evaluation(SENT, evaluation, state)
    add_bids(rows, SENT, day.reserves, inputs.real, hours_of(grid))
    rows.add_flags(SENT, tuple(dict.fromkeys(day.flags)))
    # A meter says nothing of the water, and the model's own tables are those of its backtest.
    kept = _SHARED_TABLES if metered else (*_SHARED_TABLES, "reservoirs", "operations")
    tables = {name: table for name, table in rows.tables().items() if name in kept}
    tables |= cleared_blocks(day, position.accepted)
    summary = {
        "basis": basis,
        "metered_plants": ", ".join(metered),
        "income": _income(evaluation.settlement),
        "plan_income": planned and _income(planned),
    }
    tables["sent_days"] = conform(summary, DAILY_TABLES["sent_days"], day=inputs.day, model=day.model.name)
    flags = tuple(flag.removeprefix(f"{SENT}: ") for flag in rows.flags)
    return Result(Record(Header(flags=flags, summary=summary), tables))


def _simulated(day: LockedDay, plants: Portfolio, position: Position) -> tuple[Evaluation, Settlement, State]:
    """The real day run against the order; the plan's own settlement; and the state at the start."""
    plan = day.plan
    opened, state = day.open(plants)
    given = (opened.scenarios, opened.outcome, state, opened.settings)
    sent = day.model.evaluate(opened.portfolio, replace(plan, bids=position.bids), *given)
    day.flags += opened.real_flags
    differs = day.about.edited or day.about.results or position.traded_mw.any()
    planned = day.model.evaluate(opened.portfolio, plan, *given) if differs else sent
    return sent, planned.settlement, state


def _income(settlement: Settlement) -> float:
    """What the market pays, which unlike the plants' own costs is known for a metered day too."""
    others = sum(np.sum(settlement.cashflows.get(kind, 0.0)) for kind in _MARKET_FLOWS)
    return float(
        settlement.spot_revenue.sum()
        + settlement.imbalance_cashflow.sum()
        + settlement.reserve_income.sum()
        + others
    )


def _meters(real: History, names: list[str], grid: TimeGrid) -> dict[str, Floats]:
    return {name: real[f"production.{name}"].on(grid) for name in names}


def _with_meters(schedule: Schedule, plants: Portfolio, meters: Mapping[str, Floats]) -> Schedule:
    """The schedule with the metered plants' power in place. Their water is unknown."""
    unknown, parts = np.full(schedule.grid.size, np.nan), dict[str, Any]()
    for part, (kind, flows) in _FLOWS.items():
        parts[part] = dict(getattr(schedule, part))
        for name in meters.keys() & getattr(plants, kind).keys():
            mw = meters[name]
            power = {"power_mw": mw, "output_mw": mw, "turbine_mw": mw.clip(0), "pump_mw": (-mw).clip(0)}
            parts[part][name] = flows(
                **{field.name: power.get(field.name, unknown) for field in fields(flows)}
            )
        parts[part] = {name: parts[part][name] for name in getattr(plants, kind) if name in parts[part]}
    return replace(schedule, **parts)
