"""Reserve bids before the day-ahead auction, and what a day's plan and evaluation hold of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError, WindhydroError
from windhydro_pipeline.exchange.reserve_files import reserve_files
from windhydro_pipeline.forecast import SpotSettings, fit_spot
from windhydro_pipeline.pipeline.steps.conditions import expected_conditions
from windhydro_pipeline.pipeline.steps.model_day import ModelDay, ModelSetup
from windhydro_pipeline.pipeline.steps.rows import Rows
from windhydro_pipeline.pipeline.steps.step import DayInputs, Result, day_seed
from windhydro_pipeline.planning import Fan, Plan, Scenarios, State
from windhydro_pipeline.planning.reserves import ReserveOffer, holding, hours_of
from windhydro_pipeline.portfolio import Market, Portfolio
from windhydro_pipeline.reserves.market import Auctions, cleared, has_result, is_early
from windhydro_pipeline.scenarios.spot_paths import spot_paths
from windhydro_pipeline.store.record import Header, Record, decode
from windhydro_pipeline.timeseries import History, TimeGrid
from windhydro_pipeline.timeseries.kinds import Known, kind_of, split_name

RESERVE_BIDS = "reserve_bids"
# The baseline `separate` sells energy alone.
BIDDERS = ("curve", "blocks")
_PATHS = 300


class ReserveSetup(ModelSetup):
    """`sent` is the strategy whose bids become files, and `sender` the EIC code in them."""

    spot: SpotSettings
    sent: str
    sender: str


def early_bids(inputs: DayInputs, setup: ReserveSetup) -> Result:
    """A day that cannot be bid has no bids and a flag, as the day-ahead order must not wait for it."""
    from windhydro_pipeline.reserves.bidding import bid_early

    hours = TimeGrid.for_day(inputs.day, inputs.cutoff.timezone, 60)
    known = _surely_known(inputs.known, hours)
    # Wind is read only to run the day before, whose forecast has come.
    wind = {name: rows for name, rows in inputs.known.series.items() if name.startswith("wind")}
    day = ModelDay(replace(inputs, known=replace(known, series={**known.series, **wind})), setup)
    plants = day.portfolio.known_at(inputs.cutoff.planned_at, hours.timezone)
    offers = dict[str, list[ReserveOffer]]()
    try:
        seed = day_seed(inputs.seed, inputs.day, RESERVE_BIDS)
        paths, point = spot_paths(
            known, hours, fit_spot(known, setup.spot), _PATHS, np.random.default_rng(seed)
        )
        fan, inflow_m3s = Fan.of(hours, paths), expected_conditions(plants, known, hours, False).inflow_m3s
        day.scenarios = Scenarios(
            full=fan, reduced=fan, point=Fan.of(hours, point), inflow_m3s=inflow_m3s, history=known, seed=seed
        )
        made = dict[str, list[ReserveOffer]]()
        for strategy in (x for x in day.model.chosen_strategies(day.settings) if x in BIDDERS):
            if (key := (state := day.planning_state(strategy)).model_dump_json()) not in made:
                made[key] = bid_early(plants, day.scenarios, state, day.settings)
            offers[strategy] = made[key]
    except WindhydroError as error:
        day.flags.append(f"no reserve is bid: {error}")
    for name in plants.reserves:
        if not len(known[f"reserve_price.{name}"].during(hours.start - np.timedelta64(7, "D"), hours.start)):
            day.flags.append(f"reserve_price.{name} has no value from the last week")
        elif not Auctions.before(known, plants.product(name), hours).most_mw.any():
            day.flags.append(f"no {name} is bid, as max_share of the zone's volume is under min_bid_mw")
    products = [name for name in plants.reserves if is_early(plants, name)]
    return bids_result(day, RESERVE_BIDS, offers, products, setup.sent, setup.sender)


def _surely_known(known: History, hours: TimeGrid) -> History:
    """Without the day's own results, and without the forecasts of which nothing tells that they had come."""
    names = [
        name
        for name in known.series
        if kind_of(name).known not in (Known.FORECAST, Known.OUTLOOK)
        or name in known.runs
        or split_name(name)[0] == "water_value"
    ]
    own = known.only(names)
    past = {
        n: x[x.end_utc <= hours.start] for n, x in own.series.items() if kind_of(n).known is Known.RESERVE
    }
    return replace(own, series={**own.series, **past})


def bids_result(
    day: ModelDay,
    asset: str,
    offers: Mapping[str, Sequence[ReserveOffer]],
    products: Sequence[str],
    sent: str,
    sender: str,
) -> Result:
    """Each strategy's offers, and the files of these products for the one that is sent."""
    payload = {
        "offers": {strategy: [vars(offer) for offer in own] for strategy, own in offers.items()},
        "products": list(products),
        "sent": sent,
        "sender": sender,
        "day": str(day.inputs.day),
        "made at": str(day.inputs.cutoff.planned_at),
        "market": day.inputs.market.model_dump(mode="json"),
    }
    files, rows = files_of_bids(payload), Rows(day.inputs.day, day.model, day.portfolio, asset)
    if not sender and any(name.endswith(".xml") for name in files):
        day.flags.append("exchange.eic is empty; set it before you send the reserve bids as XML")
    rows.add_flags(None, tuple(dict.fromkeys(day.flags)))
    summary = {
        f"MW hours of {name}": float(
            sum(x.volume_mw.sum() for x in offers.get(sent, ()) if x.product == name)
        )
        for name in products
    }
    return Result(Record(Header(flags=tuple(rows.flags), summary=summary), rows.tables(), payload), files)


def files_of_bids(payload: dict[str, Any]) -> dict[str, bytes]:
    market = Market(**payload["market"])
    hours = TimeGrid.for_day(date.fromisoformat(payload["day"]), market.timezone, 60)
    offers, made_at = offers_in(payload, payload["sent"]), datetime.fromisoformat(payload["made at"])
    return reserve_files(payload["products"], offers, hours, market, payload["sender"], made_at)


def offers_in(payload: dict[str, Any] | None, strategy: str) -> list[ReserveOffer]:
    return [ReserveOffer(**x) for x in payload["offers"].get(strategy, ())] if payload else []


def computed_at(inputs: DayInputs, step: str) -> datetime:
    return datetime.fromisoformat(decode(inputs.upstream[step, inputs.day]).header.computed_at).replace(
        tzinfo=UTC
    )


def in_time(
    plants: Portfolio, offers: Sequence[ReserveOffer], made_at: datetime, series: History, hours: TimeGrid
) -> tuple[list[ReserveOffer], list[str]]:
    """Of a live day's offers, those that were made before their gate or of which some is said to be sold."""
    missed = [
        name
        for name in dict.fromkeys(offer.product for offer in offers if offer.volume_mw.any())
        if made_at >= plants.market.gate(hours.day, plants.product(name).gate_closure)
        and np.isnan(series[f"reserve_sold.{name}"].on(hours)).all()
    ]
    flag = (
        f"the bids for {', '.join(missed)} were made after their gate, and count as not sent; "
        "if any were sold, enter them as reserve_sold"
    )
    return [offer for offer in offers if offer.product not in missed], [flag] * bool(missed)


def planned_with_reserves(day: ModelDay, state: State, strategy: str) -> Plan:
    """The plan that holds what the early auctions took, and the room that is kept for the later ones."""
    from windhydro_pipeline.reserves.room import given_up_where_dear

    inputs, plants, hours = day.inputs, day.portfolio, hours_of(day.scenarios.grid)
    offers, flags = offers_in(inputs.payload(RESERVE_BIDS), strategy), list[str]()
    early = [offer for offer in offers if is_early(plants, offer.product)]
    # The base under blocks sells at any price, and so could not give its room up again.
    room = [offer for offer in offers if offer not in early and strategy == "curve"]
    if early and (made_at := computed_at(inputs, RESERVE_BIDS)) < inputs.market.gate(inputs.day):
        early, flags = in_time(plants, early, made_at, inputs.known, hours)
    sold, more = cleared(plants, early, inputs.known, hours, is_over=False)
    held = holding(plants, sold + room, hours)
    plan = day.model.audited_plan(held, day.scenarios, state, day.settings, strategy)
    known = holding(plants.known_at(inputs.cutoff.planned_at, hours.timezone), sold, hours)
    bids = given_up_where_dear(plan.bids, day.settings.applied_to(known), room, day.scenarios, state)
    return replace(plan, bids=bids, reserves=tuple(sold), flags=(*flags, *more, *plan.flags))


def foreseen_with_reserves(day: ModelDay, happened: Scenarios, state: State, strategy: str) -> Plan:
    from windhydro_pipeline.reserves.bidding import foresee

    offers = foresee(day.portfolio, happened, day.inputs.real, state, day.settings)
    held = holding(day.portfolio, offers, happened.grid)
    return replace(
        day.model.audited_plan(held, happened, state, day.settings, strategy), reserves=tuple(offers)
    )


def late_offers(day: ModelDay, plan: Plan, state: State, spot_price: Floats) -> list[ReserveOffer]:
    """What the plan's cleared volumes and its reserve leave, by what was known when it was made."""
    from windhydro_pipeline.reserves.bidding import bid_late

    known = day.portfolio.known_at(day.inputs.cutoff.planned_at, day.inputs.cutoff.timezone)
    premium, sold_mw = plan.details.get("water_premium", np.zeros(0)), plan.bids.clear(spot_price)
    held = holding(known, plan.reserves, plan.bids.grid)
    return bid_late(held, day.scenarios, state, day.settings, spot_price, sold_mw, premium)


def with_all_results(day: ModelDay, plan: Plan, state: State) -> tuple[Plan, list[str]]:
    """A backtest's plan with the early auctions' final results, and the later auctions bid and cleared."""
    plants, real, hours = day.portfolio, day.inputs.real, hours_of(plan.bids.grid)
    early, flags = cleared(plants, plan.reserves, real, hours, is_over=True)
    try:
        offers = late_offers(
            day, replace(plan, reserves=tuple(early)), state, day.outcome.actual.spot_price[0]
        )
    except InfeasibleError as error:
        offers, flags = [], [*flags, f"no reserve is bid after the auction: {error}"]
    late, more = cleared(plants, offers, real, hours, is_over=True)
    return replace(plan, reserves=(*early, *late)), flags + more


def add_bids(
    rows: Rows, strategy: str, offers: Sequence[ReserveOffer], series: History, hours: TimeGrid
) -> None:
    rows.add_reserves(
        strategy, offers, hours, {x.product for x in offers if has_result(series, x.product, hours)}
    )


def energy_given_up(day: ModelDay, plan: Plan, state: State) -> float:
    """How much less the energy could earn, at the prices that came, with this reserve held than without."""
    from windhydro_pipeline.reserves.bidding import energy_margin

    if not any(offer.accepted_mw.any() for offer in plan.reserves):
        return 0.0
    happened = day.outcome.foreseen(day.inputs.known, day.scenarios.seed)
    both = day.portfolio, holding(day.portfolio, plan.reserves, happened.grid)
    try:
        free, held = (energy_margin(plants, happened, state, day.settings) for plants in both)
    except InfeasibleError:  # the real day broke a limit, and has flagged that
        return np.nan
    return free - held
