"""The strategies of the portfolio model."""

from dataclasses import replace

from windhydro_pipeline.models.portfolio.blocks.order import plan_blocks
from windhydro_pipeline.models.portfolio.cases import Expectations
from windhydro_pipeline.models.portfolio.curves import plan_curves
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.models.portfolio.settings import Settings
from windhydro_pipeline.models.portfolio.tables import margin_table
from windhydro_pipeline.optimize.highs.garbage import without_garbage_collection
from windhydro_pipeline.planning import Bids, Plan, Scenarios, State
from windhydro_pipeline.portfolio import Portfolio

# The plans on one path are the yardsticks, so a loose gap must not weaken them.
_FIRM_GAP = 1e-4
# Nor must calm, which only chooses among schedules that earn the same.
_TIE_PER_MW = 1e-4


@without_garbage_collection
def planner(
    portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings, strategy: str
) -> Plan:
    """Plan a day for any mix of cascades, pumped storage and wind farms."""
    if strategy == "curve":
        return plan_curves(Day(portfolio, scenarios, state, settings), scenarios)
    if strategy == "blocks":
        return plan_blocks(Day(portfolio, scenarios, state, settings), scenarios)
    tight = settings.model_copy(update={"gap": min(settings.gap, _FIRM_GAP)})
    return _plan_fixed(Day(portfolio, scenarios, state, tight), scenarios)


def _plan_fixed(day: Day, scenarios: Scenarios) -> Plan:
    """On one path the plants' own optima add up to the joint one, but for connections that they share."""
    (case,) = Expectations(day.portfolio, scenarios.point).cases(scenarios.point)
    margin = day.margin(case)
    day.calm(_TIE_PER_MW)
    day.set_firm(case)
    day.weigh_head(case)
    result, schedule = day.solve_calmly(), day.schedule(case)
    result = replace(result, objective=day.pricing.in_money(case, result.objective))
    flags = (*day.horizon.flags, *day.flags())
    return Plan(
        Bids.fixed(day.grid, schedule.net_mw),
        schedule,
        result,
        tables=margin_table(day, margin, schedule),
        flags=flags,
    )
