"""Planning a day by one-step re-optimisation on the water values, and operating it."""

from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError, InputError
from windhydro_pipeline.evaluate.audit import audit_schedule
from windhydro_pipeline.models.water_value.commitment import best_commitment
from windhydro_pipeline.models.water_value.dispatch import Dispatcher
from windhydro_pipeline.models.water_value.linear_day import LinearDay
from windhydro_pipeline.models.water_value.policy import Runner, limit_flags
from windhydro_pipeline.models.water_value.recursion import solve_backwards, terminal_values
from windhydro_pipeline.models.water_value.settings import Settings, check
from windhydro_pipeline.models.water_value.stages import (
    expected_prices,
    load_mw,
    outlook,
    without_uncertainty,
)
from windhydro_pipeline.models.water_value.storage_grid import StorageGrid, storage_axis
from windhydro_pipeline.models.water_value.system import Stage, System
from windhydro_pipeline.models.water_value.tables import value_tables, wind_table
from windhydro_pipeline.optimize.diagnose import explain_river
from windhydro_pipeline.optimize.highs.garbage import without_garbage_collection
from windhydro_pipeline.planning import (
    Bids,
    Limits,
    Operation,
    Outcome,
    Plan,
    Scenarios,
    Schedule,
    SolveResult,
    State,
)
from windhydro_pipeline.planning.reach import as_learnt, day_limits
from windhydro_pipeline.planning.transit import prior_arrivals_m3s
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR

_REFINEMENT = 10  # the delivery day's commitments are this many times closer than those of later days
_ERROR_LEFT_AFTER_AN_HOUR = 0.8
_PENALTY_FACTOR = 10.0  # times the dearest price that water may have, whatever the currency


def system_of(portfolio: Portfolio, settings: Settings) -> System:
    """The plants and the trading limits that the settings describe."""
    named = settings.model_copy(update={"plants": settings.plants or tuple(portfolio.hydro_plants)})
    if problems := check(portfolio, named):
        raise InputError(f"water_value: {'; '.join(problems)}")
    wind_mw = sum(farm.capacity_mw for farm in portfolio.wind_farms.values())
    hydro_mw = sum(plant.max_power_mw for plant in portfolio.hydro_plants.values())
    sale_mw = hydro_mw + wind_mw if settings.max_sale_mw is None else settings.max_sale_mw
    purchase_mw = settings.peak_load_mw if settings.max_purchase_mw is None else settings.max_purchase_mw
    return System(
        portfolio,
        settings.reservoirs_of(portfolio),
        np.linspace(0.0 - purchase_mw, sale_mw, settings.commitments),
        wind_mw / 10 if settings.hour_ahead_limit_mw is None else settings.hour_ahead_limit_mw,
    )


def storage_grid(system: System, settings: Settings) -> StorageGrid:
    """The volumes at which water is valued."""
    axes = []
    for p in system.storing:
        plant = system.plants[p]
        reach_hm3 = settings.horizon_days * 24 * HM3_PER_M3S_HOUR * system.useful_release_m3s[p]
        limits = (plant.min_volume_hm3, plant.max_volume_hm3)
        axes.append(storage_axis(*limits, plant.target_volume_hm3, reach_hm3, settings.storage_points))
    return StorageGrid(tuple(axes))


@without_garbage_collection
def planner(
    portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings, strategy: str
) -> Plan:
    """Value the water over the days ahead, and commit one volume for the whole delivery day."""
    system = system_of(portfolio, settings)
    ahead, storage = outlook(system, scenarios, settings), storage_grid(system, settings)
    if strategy == "deterministic":
        ahead = replace(ahead, stages=without_uncertainty(ahead.stages, scenarios.point.total_wind_mw[0]))
    today, *later = ahead.stages
    dearest = max(float(np.abs(stage.prices.spot).mean()) for stage in ahead.stages)
    penalty = _PENALTY_FACTOR * max(dearest, ahead.end_price * (1 + settings.target_penalty), 1.0)
    system = replace(system, excess_penalty_per_mwh=penalty)
    terminal = terminal_values(system, storage, ahead.end_price, settings.target_penalty)
    function = solve_backwards(system, later, storage, terminal, settings.gap, settings.time_limit_s)
    future = today.transition[0] @ function.values[0]

    limits = day_limits(portfolio, today.grid, state, scenarios.inflows(portfolio, today.grid))
    dispatcher, transit_price = _delivery_day(system, today, storage, future, state, limits, settings)
    fewer = system.commitments_mw
    commitments_mw = np.linspace(fewer[0], fewer[-1], _REFINEMENT * (len(fewer) - 1) + 1)
    # One volume holds for the whole day, so it must fit the plants in every period.
    if (most_mw := float(limits.output_range_mw()[1].min())) < commitments_mw[-1]:
        commitments_mw = np.unique(np.minimum(commitments_mw, most_mw))
    choice = best_commitment(dispatcher, today, today.weathers[0], commitments_mw, len(commitments_mw) // 2)
    sold_mw = np.full(today.grid.size, commitments_mw[choice.index])
    schedule = _central_schedule(dispatcher, today, scenarios, state, limits, sold_mw)
    objective = float(choice.value - transit_price * _in_transit_mwh(portfolio, state, today))
    gap = choice.slack / max(abs(objective), 1.0)
    axes = {f"storage_{r}_hm3": axis for r, axis in enumerate(storage.axes)}
    tables = value_tables(system, later, function)
    if strategy == "stochastic":
        tables |= wind_table(ahead.winds)
    return Plan(
        Bids.fixed(today.grid, sold_mw),
        schedule,
        SolveResult("optimal", objective, gap),
        details={"end_value": future, "excess_penalty": np.array([penalty]), **axes},
        tables=tables,
        flags=(*ahead.flags, *limit_flags(schedule, sold_mw, system.hour_ahead_limit_mw)),
        cuts=storage.cuts(future - future[0], system.reservoirs),
    )


@without_garbage_collection
def operate(
    portfolio: Portfolio, plan: Plan, scenarios: Scenarios, outcome: Outcome, state: State, settings: Settings
) -> Operation:
    """In each period, see its wind, load and inflow, dispatch the rest of the day, and run that period."""
    system = replace(system_of(portfolio, settings), excess_penalty_per_mwh=plan.details["excess_penalty"][0])
    grid, spot = outcome.grid, outcome.actual.spot_price[0]
    storage = StorageGrid(tuple(plan.details[f"storage_{r}_hm3"] for r in range(len(system.reservoirs))))
    future, sold_mw = plan.details["end_value"], plan.bids.clear(spot)
    day = LinearDay(system, grid, storage, cyclic=False)
    prices = expected_prices(scenarios, portfolio.market.on(grid.day), spot)
    day.set_prices(prices, _water_price(system, storage, future, state))
    stage = Stage(grid, prices, load_mw(outcome, settings), (), np.ones((1, 1)))
    dispatcher = Dispatcher(day, settings.gap * stage.turnover(system))
    inflows, expected = outcome.inflows(portfolio, grid), scenarios.inflows(portfolio, grid)
    runner = Runner(
        day,
        state,
        inflows,
        {farm: outcome.wind_mw(farm, grid) for farm in portfolio.wind_farms},
        expected,
        spot,
    )
    operator, learnt = runner.operator, as_learnt(portfolio, grid)
    capacity_mw = sum(farm.capacity_mw for farm in portfolio.wind_farms.values())
    forecasts = [scenarios.point.total_wind_mw, load_mw(scenarios, settings)]
    forecast = np.vstack([*forecasts, system.by_plant(expected)])
    actual = np.vstack([runner.available_mw, stage.load_mw, system.by_plant(inflows)])
    for step in grid.steps:
        if step in learnt:
            day.set_limits(day_limits(learnt[step], grid, state, expected), step)
        fading = _ERROR_LEFT_AFTER_AN_HOUR ** (grid.hours * np.abs(np.arange(grid.size) - step))
        seen = np.maximum(forecast + np.outer(actual[:, step] - forecast[:, step], fading), 0.0)
        wind_mw, demand_mw = np.minimum(seen[0], max(capacity_mw, seen[0, step])), seen[1] + sold_mw
        entering_m3s = seen[2:] + [operator.arrivals_m3s(name) for name in system.names]
        entering_m3s[:, :step] = 0.0
        dispatcher.start(
            np.array([operator.volume_hm3(name, step) for name in system.names]), entering_m3s, future, step
        )
        solution = dispatcher.interpolated(day.solve(demand_mw, wind_mw), demand_mw, wind_mw)
        runner.follow(step, solution, demand_mw[step])
        day.close_step(step)
    schedule = runner.schedule(stage.load_mw)
    return Operation(schedule, flags=limit_flags(schedule, sold_mw, system.hour_ahead_limit_mw))


def _delivery_day(
    system: System,
    today: Stage,
    storage: StorageGrid,
    future: Floats,
    state: State,
    limits: Limits,
    settings: Settings,
) -> tuple[Dispatcher, float]:
    """A dispatcher at the real storage with the real water in transit, and the price of such water."""
    day = LinearDay(system, today.grid, storage, cyclic=False)
    transit_price = _water_price(system, storage, future, state)
    day.set_prices(today.prices, transit_price)
    day.set_limits(limits)
    dispatcher = Dispatcher(day, settings.gap * today.turnover(system) / _REFINEMENT)
    arriving_m3s = system.by_plant(prior_arrivals_m3s(system.portfolio, state, today.grid))
    dispatcher.start(system.by_plant(state.volume_hm3), today.weathers[0].inflow_m3s + arriving_m3s, future)
    return dispatcher, transit_price


def _central_schedule(
    dispatcher: Dispatcher, today: Stage, scenarios: Scenarios, state: State, limits: Limits, sold_mw: Floats
) -> Schedule:
    """What the plants do if the point forecast comes true."""
    portfolio, demand_mw = dispatcher.day.system.portfolio, today.load_mw + sold_mw
    wind_mw = {farm: scenarios.point.wind_mw[farm][0] for farm in portfolio.wind_farms}
    inflow_m3s = scenarios.inflows(portfolio, today.grid)
    runner = Runner(dispatcher.day, state, inflow_m3s, wind_mw, inflow_m3s, today.prices.spot)
    solution = dispatcher.solve(demand_mw, runner.available_mw)
    for step in today.grid.steps:
        runner.follow(step, solution, demand_mw[step])
    schedule = runner.schedule(today.load_mw)
    if broken := audit_schedule(portfolio, state, schedule, limits=limits):
        cause = explain_river(portfolio, today.grid, state, inflow_m3s)
        raise InfeasibleError(cause or f"no dispatch was found within the flow limits: {'; '.join(broken)}")
    return schedule


def _water_price(system: System, storage: StorageGrid, future: Floats, state: State) -> float:
    """The marginal value of a MWh of stored water at the state's volumes, over the reservoirs."""
    volume_hm3 = system.by_plant(state.volume_hm3)[system.storing]
    per_hm3 = sum(storage.interpolate(slopes, volume_hm3) for slopes in storage.slopes(future).T)
    return max(0.0, per_hm3 / float(system.mwh_per_hm3[system.storing].sum()))


def _in_transit_mwh(portfolio: Portfolio, state: State, today: Stage) -> float:
    """The energy in the earlier releases that arrive during the day."""
    arriving = prior_arrivals_m3s(portfolio, state, today.grid)
    return today.grid.hm3_per_m3s * sum(
        flow.sum() * portfolio.stored_mwh_per_hm3(n) for n, flow in arriving.items()
    )
