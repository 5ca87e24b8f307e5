"""The two steps of every model: its plans before the day, and their evaluation after it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from windhydro_pipeline.digest import digest_of
from windhydro_pipeline.errors import MissingDataError, WindhydroError
from windhydro_pipeline.evaluate.evaluation import carried_on
from windhydro_pipeline.exchange.order_csv import limit_flags
from windhydro_pipeline.exchange.order_files import CSV, bids_of, plan_files
from windhydro_pipeline.ingest.cache import rows_hash
from windhydro_pipeline.models.model import is_perfect
from windhydro_pipeline.pipeline.steps import reserve_steps
from windhydro_pipeline.pipeline.steps.model_day import (
    IN_TRANSIT,
    LEFT_OUT,
    WATER_PRICES,
    ModelDay,
    ModelSetup,
)
from windhydro_pipeline.pipeline.steps.rows import Rows
from windhydro_pipeline.pipeline.steps.screening import FALLBACK
from windhydro_pipeline.pipeline.steps.step import DayInputs, Result
from windhydro_pipeline.planning import Bids, Fan, Plan, Scenarios, State
from windhydro_pipeline.planning.reserves import hours_of
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.portfolio.portfolio import KINDS
from windhydro_pipeline.portfolio.restriction import UNDATED
from windhydro_pipeline.store.payloads import dump_plan, load_plan
from windhydro_pipeline.store.record import Header, Record


def plan(inputs: DayInputs, setup: ModelSetup) -> Result:
    """Plan and audit every strategy that needs no hindsight, and write its order and plant schedule."""
    try:
        return _plan_without(inputs, setup, {})
    except Exception:
        if inputs.fallback and (partial := _plan_of_the_sound(inputs, setup)):
            return partial
        raise


def _plan_of_the_sound(inputs: DayInputs, setup: ModelSetup) -> Result | None:
    """Take in the rivers, stores and farms one by one, and leave out each with which there is no plan."""
    plants = setup.portfolio
    parts = [*plants.catchments(), *([name] for name in (*plants.pumped_storage, *plants.wind_farms))]
    left_out = dict.fromkeys(map(tuple, parts), "")
    for part in map(tuple, parts):
        others = {other: why for other, why in left_out.items() if other != part}
        try:
            _plan_without(inputs, setup, others)
            left_out = others
        except Exception as error:  # even a bug that one river brings out must not cost the others' order
            left_out[part] = str(error)
    return _plan_without(inputs, setup, left_out) if len(left_out) < len(parts) else None


def _plan_without(inputs: DayInputs, setup: ModelSetup, left_out: Mapping[tuple[str, ...], str]) -> Result:
    """`left_out` says why of each group of plants that is not planned."""
    names = [name for part in left_out for name in part]
    day = ModelDay(inputs, setup.without(names))
    day.flags += [
        f"{FALLBACK}: nothing is bid for {', '.join(part)}, which must be run by hand: {why}"
        for part, why in left_out.items()
    ]
    rows = Rows(inputs.day, day.model, day.portfolio, f"{setup.name}_plan")
    payload, files = dict[str, dict[str, Any]](), dict[str, bytes]()
    table: list[dict[str, Any]] = []
    for strategy in day.model.chosen_strategies(day.settings):
        if is_perfect(strategy):
            continue
        state = day.planning_state(strategy)
        made = _planned(day, day.scenarios, state, strategy)
        made = replace(made, schedule=made.schedule.with_levels(day.portfolio))
        rows.add_plan(made)
        reserve_steps.add_bids(rows, strategy, made.reserves, inputs.known, hours_of(made.bids.grid))
        payload[strategy] = {"plan": dump_plan(made), "state": state.model_dump(mode="json")}
        payload[strategy][IN_TRANSIT] = day.in_transit_after(state, made.schedule)
        payload[strategy] |= {LEFT_OUT: names} if names else {}
        files |= plan_files(setup.name, made, inputs.market)
        if text := files.get(f"{setup.name}.{strategy}{CSV}"):
            income = expected_income(
                bids_of(text.decode(), inputs.market.timezone), day.scenarios.full, inputs.market
            )
            payload[strategy] |= {"expected income": income, "basis": _basis(day)}
        offered_mwh = made.bids.grid.hours * made.bids.clear(day.scenarios.point.spot_price[0]).sum()
        solve = made.solve
        table.append(
            {"strategy": strategy, "status": solve.status, "objective": float(solve.objective)}
            | {"gap": float(solve.gap), "seconds": float(solve.seconds), "offered_mwh": float(offered_mwh)}
        )
    day.flags += limit_flags(inputs.market)
    summary: dict[str, Any] = {"gap": max((row["gap"] for row in table), default=0.0), "preview": table}
    return Result(_record(day, rows, summary, payload), files)


def evaluation(inputs: DayInputs, setup: ModelSetup) -> Result:
    """Operate, audit and settle every strategy; those with hindsight are planned first."""
    day = ModelDay(inputs, setup)
    outcome, plans = day.outcome, inputs.payload(f"{setup.name}_plan")
    if names := next((tree[LEFT_OUT] for tree in plans.values() if LEFT_OUT in tree), None):
        raise MissingDataError(f"the fallback plan leaves out {', '.join(names)}, so it is no backtest")
    day.flags[:] = day.real_flags  # the plan has reported its own guesses
    rows = Rows(inputs.day, day.model, day.portfolio, f"{setup.name}_evaluation")
    payload, table = {}, []
    for strategy in day.model.chosen_strategies(day.settings):
        if is_perfect(strategy):
            scenarios = outcome.foreseen(inputs.known, day.scenarios.seed)
            state = day.real_state(strategy, None)
            made = _planned(day, scenarios, state, strategy)
            rows.add_plan(made)
            listed = 0
        else:
            scenarios, made = day.scenarios, load_plan(plans[strategy]["plan"])
            state, listed = (
                day.real_state(strategy, planned_on := State(**plans[strategy]["state"])),
                len(made.reserves),
            )
            if _sells_reserve(day, strategy):
                made, flags = reserve_steps.with_all_results(day, made, planned_on)
                rows.add_flags(strategy, tuple(flags))
        result = day.model.evaluate(day.portfolio, made, scenarios, outcome, state, day.settings)
        if setup.carried:
            result = carried_on(result, day.portfolio, state, day.water_price_before(strategy))
        elif result.operation.water_price is None and (price := day.seasonal_water_price(state)) is not None:
            # Carried strategies have levels of their own, and so no one value by which to compare them.
            result = replace(result, water_price=price)
        rows.add_evaluation(strategy, result, state)
        if _sells_reserve(day, strategy):
            reserve_steps.add_bids(
                rows, strategy, made.reserves[listed:], inputs.real, hours_of(outcome.grid)
            )
            rows.add_reserve_day(strategy, result, reserve_steps.energy_given_up(day, made, state))
        payload[strategy] = result.end_state.model_dump(mode="json")
        payload.setdefault(WATER_PRICES, {})[strategy] = float(result.water_price)
        table.append(
            {
                "strategy": strategy,
                "profit": result.profit,
                "profit_with_water": float(result.profit_with_water),
            }
        )
    summary: dict[str, Any] = {f"profit, {row['strategy']}": row["profit"] for row in table} | {
        "preview": table
    }
    return Result(_record(day, rows, summary, payload))


def _sells_reserve(day: ModelDay, strategy: str) -> bool:
    return bool(day.portfolio.reserves) and (strategy in reserve_steps.BIDDERS or is_perfect(strategy))


def _planned(day: ModelDay, scenarios: Scenarios, state: State, strategy: str) -> Plan:
    try:
        if _sells_reserve(day, strategy) and is_perfect(strategy):
            return reserve_steps.foreseen_with_reserves(day, scenarios, state, strategy)
        if _sells_reserve(day, strategy):
            return reserve_steps.planned_with_reserves(day, state, strategy)
        return day.model.audited_plan(day.portfolio, scenarios, state, day.settings, strategy)
    except WindhydroError as error:
        if strategy not in str(error):
            error.args = (f"{strategy}: {error}",)
        raise


def _record(day: ModelDay, rows: Rows, summary: dict[str, Any], payload: dict[str, Any]) -> Record:
    rows.add_flags(None, tuple(dict.fromkeys(day.flags)))
    return Record(Header(flags=tuple(rows.flags), summary=summary), rows.tables(), payload)


def expected_income(bids: Bids, scenarios: Fan, market: Market) -> float:
    """Day-ahead sales less purchases and the trading fee, as the mean over the price scenarios."""
    income = bids.income(scenarios.on(bids.grid).spot_price, market.trading_fee_per_mwh)
    return float(scenarios.probability @ income)


def _basis(day: ModelDay) -> dict[str, str]:
    """A digest of each thing that a plan was given, so that the page can name those that changed."""
    known, plants = day.inputs.known, day.portfolio
    return {
        **{name: rows_hash(rows) for name, rows in known.series.items()},
        **{
            f"the settings of {n}": digest_of(x, UNDATED)
            for kind in KINDS
            for n, x in getattr(plants, kind).items()
        },
        **{
            f"the restrictions on {name}": digest_of(owner.restrictions)
            for name, owner in plants.restricted()
        },
        "the market's rules": digest_of(day.inputs.market),
        "the model's settings": digest_of(day.settings, UNDATED),
    }
