"""The strategies of the robust model."""

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.models.robust.day import Forecast
from windhydro_pipeline.models.robust.flags import plan_flags
from windhydro_pipeline.models.robust.formulation import targets_of
from windhydro_pipeline.models.robust.planner import solve_day
from windhydro_pipeline.models.robust.settings import Settings, check
from windhydro_pipeline.models.robust.tables import plan_tables
from windhydro_pipeline.planning import Bids, Limits, Plan, Scenarios, State
from windhydro_pipeline.portfolio import Portfolio


def planner(
    portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings, strategy: str
) -> Plan:
    """Commit and dispatch the plants to serve the load at least cost. Nothing is bid."""
    if problems := check(portfolio, settings):
        raise InputError("; ".join(problems))
    day = Forecast.of(portfolio, scenarios, settings)
    solution = solve_day(portfolio, day if strategy == "robust" else day.certain(), state, settings)
    return Plan(
        Bids.fixed(scenarios.grid, 0.0),
        solution.schedule,
        solution.solve,
        details=solution.policy.details(portfolio),
        tables=plan_tables(portfolio, day, solution.schedule, solution.policy, settings),
        flags=tuple(
            plan_flags(
                targets_of(Limits.of(portfolio, day.grid, state), day, state), solution.schedule, day.load_mw
            )
        ),
    )
