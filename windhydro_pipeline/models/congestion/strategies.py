"""The day-ahead plan of either strategy."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.models.congestion.curves import Curves
from windhydro_pipeline.models.congestion.formulation import Solved, base_plan, replan
from windhydro_pipeline.models.congestion.line import wind_behind_line
from windhydro_pipeline.models.congestion.service import service_price
from windhydro_pipeline.models.congestion.settings import Settings, check
from windhydro_pipeline.models.congestion.trees import (
    PriceTree,
    WindTree,
    price_tree,
    wind_from_lead_times,
    wind_tree,
)
from windhydro_pipeline.models.congestion.week import (
    Week,
    average_wind_mw,
    later_prices,
    out_of_reach,
    stretches,
    week_end_targets,
)
from windhydro_pipeline.models.handover import Handover
from windhydro_pipeline.optimize.highs.garbage import without_garbage_collection
from windhydro_pipeline.planning import HydroFlows, Limits, Plan, Scenarios, Schedule, State
from windhydro_pipeline.planning.targets import last_weeks_price, water_price
from windhydro_pipeline.portfolio import Portfolio

_PENALTY_FACTOR = 2.0
_Base = tuple[Week, PriceTree, WindTree, tuple[str, ...], Solved]
_BASE_PLANS = Handover[_Base]()


def planner(
    portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings, strategy: str
) -> Plan:
    """Plan a day for a river and the wind farms that share a line with some of its plants."""
    named = {"plants": tuple(portfolio.hydro_plants), "farms": tuple(portfolio.wind_farms)}
    if problems := check(portfolio, settings.model_copy(update=named)):
        raise InputError(f"congestion: {'; '.join(problems)}")
    inputs = portfolio, scenarios, state, settings
    share = _BASE_PLANS.take if strategy == "coordinated" else _BASE_PLANS.leave
    week, prices, wind, flags, base = share(inputs, lambda: _with_base_plan(*inputs))
    made = plan_on_trees(week, prices, wind, scenarios.point.wind_mw, settings, strategy, base)
    return replace(made, flags=flags + made.flags)


@without_garbage_collection
def _with_base_plan(portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings) -> _Base:
    fan = scenarios.full
    prices = price_tree(fan, portfolio.market.on(fan.grid.day), settings.price_tree)
    wind_mw, probability = fan.wind_mw, fan.probability
    if settings.wind_error is not None:
        wind_mw = wind_from_lead_times(portfolio, scenarios, settings.wind_error)
        probability = np.full(len(fan), 1 / len(fan))
    limits = Limits.of(portfolio, fan.grid)
    total_mw = np.sum([limits.usable_wind_mw(farm, wind_mw[farm]) for farm in portfolio.wind_farms], axis=0)
    wind = wind_tree(total_mw, probability, settings.wind_tree)
    week, flags = outlook(portfolio, scenarios, state, settings, prices)
    return week, prices, wind, flags, base_plan(week, prices, settings)


def outlook(
    portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings, prices: PriceTree
) -> tuple[Week, tuple[str, ...]]:
    """The week as it looks at planning time, and any flags on its targets."""
    day, later = stretches(portfolio, scenarios, settings)
    later_price, service = later_prices(scenarios, later.grid), service_price(portfolio, scenarios, settings)
    targets, flags = week_end_targets(portfolio, day.grid.day, state, settings)
    dearest = np.nanmax(np.abs(np.concatenate([prices.spot, prices.up, prices.down, later_price, [1.0]])))
    expected = scenarios.full.mean().spot_price[0]
    week = Week(
        portfolio=portfolio,
        line_plants=settings.line_plants,
        state=state,
        day=day,
        later=later,
        later_price=later_price,
        later_wind_mw=np.minimum(
            average_wind_mw(portfolio, scenarios),
            np.sum([own.max_mw for own in Limits.of(portfolio, later.grid).wind.values()], axis=0),
        ),
        target_hm3=targets,
        penalty=settings.target_penalty_per_mwh or _PENALTY_FACTOR * float(dearest + service),
        transit_price=water_price(later_price if later.grid.size else expected),
        service_price=service,
    )
    short, waste = out_of_reach(week, expected, last_weeks_price(scenarios.history, day.grid))
    # A penalty that the user has set stands.
    short = np.full(len(short), np.inf) if settings.target_penalty_per_mwh else short
    return replace(week, far_short_price=short, waste_per_he=waste), flags


@without_garbage_collection
def plan_on_trees(
    week: Week,
    prices: PriceTree,
    wind: WindTree,
    forecast_mw: Mapping[str, Floats],
    settings: Settings,
    strategy: str,
    base: Solved,
) -> Plan:
    """Solve the re-plan if `coordinated`; then add the wind owner's bid to hydro's."""
    grid = week.day.grid
    solved = replan(week, prices, wind, base, settings) if strategy == "coordinated" else base
    line, other, base_line = (Curves.at_nodes(grid, prices, mw) for mw in (*solved.bid_mw, base.bid_mw[0]))
    wind_bid_mw = _expected_wind_mw(week, prices, wind, solved.bid_mw[0])
    bids = replace(line, volumes_mw=line.volumes_mw + other.volumes_mw + wind_bid_mw[:, None]).bids()

    likeliest = np.argsort(-solved.tree.leaf_probability, kind="stable")
    central, *others = (
        Schedule(grid, hydro=flows) for flows in _flows(week, solved, solved.tree.paths[likeliest])
    )
    forecast = {farm: np.ravel(forecast_mw[farm]) for farm in week.portfolio.wind_farms}
    central = replace(
        central, wind=wind_behind_line(central.hydro, week.line_plants, forecast, week.day.room_mw)
    )
    details = {
        "prices": line.prices,
        "line_mw": line.volumes_mw,
        "other_mw": other.volumes_mw,
        "base_line_mw": base_line.volumes_mw,
        "wind_bid_mw": wind_bid_mw,
        "room_mw": week.day.room_mw,
        "later_price": week.later_price,
        "later_wind_mw": week.later_wind_mw,
        "target_hm3": week.target_hm3,
        "short_price": week.short_price,
        "waste_price": week.waste_price,
        "terms": np.array([week.penalty, week.transit_price, week.service_price]),
    }
    result = solved.solution.result
    if base.solution.result.gap_open:
        result = replace(result, status=base.solution.result.status)
    tables = {
        "owner_bids": _owner_bids(line, other, wind_bid_mw),
        "scenario_trees": _sizes(prices, wind, solved),
    }
    flags = base.later.flags(base.copies)
    return Plan(bids, central, result, strategy, tuple(others), details, tables, flags)


def _expected_wind_mw(week: Week, prices: PriceTree, wind: WindTree, line_mw: Floats) -> Floats:
    """The wind that is expected to get through in each period, given hydro's bids."""
    left_mw = np.maximum(week.day.room_mw - line_mw[prices.tree.paths], 0.0)
    through_mw = np.minimum(left_mw[:, None], wind.wind_mw[wind.tree.paths])
    return np.einsum("n,m,nmk->k", prices.tree.leaf_probability, wind.tree.leaf_probability, through_mw)


def _flows(week: Week, solved: Solved, paths: Ints) -> Iterator[dict[str, HydroFlows]]:
    """The river along each path."""
    values, river = solved.solution.values, solved.river
    tables = np.maximum(
        [values[river.discharge], values[river.spill], values[river.volume], river.power_mw(values)], 0.0
    )
    for path in paths:
        yield {
            name: HydroFlows(week.day.inflow_m3s[name], *tables[:, r, path])
            for r, name in enumerate(week.portfolio.hydro_plants)
        }


def _owner_bids(line: Curves, other: Curves, wind_bid_mw: Floats) -> pd.DataFrame:
    hydro = replace(line, volumes_mw=line.volumes_mw + other.volumes_mw).bids()
    times, points = line.grid.times, [len(prices) for prices in hydro.prices]
    return pd.DataFrame(
        {
            "owner": ["hydro"] * sum(points) + ["wind"] * len(times),
            "time_utc": np.concatenate([np.repeat(times, points), times]).astype("datetime64[s]"),
            "minutes": line.grid.minutes,
            "price": np.concatenate([*hydro.prices, np.full(len(times), np.nan)]),
            "volume_mw": np.concatenate([*hydro.volumes_mw, wind_bid_mw]),
        }
    )


def _sizes(prices: PriceTree, wind: WindTree, solved: Solved) -> pd.DataFrame:
    rows = [
        (name, len(t.paths), len(t), t.distance) for name, t in (("price", prices.tree), ("wind", wind.tree))
    ]
    rows.append(("decision", len(solved.tree.paths), len(solved.tree), np.nan))
    return pd.DataFrame(rows, columns=["tree", "leaves", "nodes", "distance"])
