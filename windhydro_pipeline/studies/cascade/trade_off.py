"""The payoff-risk frontier as a table and a chart, and as a study of a project's own day."""

from collections.abc import Mapping

import pandas as pd
import plotly.graph_objects as go

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.models.cascade.solve import Solver
from windhydro_pipeline.models.cascade.strategies import case_for
from windhydro_pipeline.models.display import Chart, Study, StudyContext
from windhydro_pipeline.planning.risk import RiskLimit
from windhydro_pipeline.studies.cascade.frontier import FrontierPoint, frontier
from windhydro_pipeline.studies.cascade.measures import case_row

_GAP = 1e-4  # a risk limit often costs less than the daily gap


def study(context: StudyContext) -> Study:
    """The frontier of the last day in the range, by the configured measure or else downside risk."""
    days = list(context.days(1))
    if not days:
        raise InputError("the project has no complete day in this range; give another, or add inputs")
    day, frontiers = days[-1], {}
    settings = day.settings.model_copy(update={"gap": min(day.settings.gap, _GAP)})
    measure = settings.risk or RiskLimit(share=1)
    for strategy in ("uncoordinated", "coordinated")[: 1 + bool(settings.pairs)]:
        context.progress(f"the frontier of {strategy}")
        case = case_for(day.portfolio, day.scenarios, day.state, settings, strategy)
        frontiers[strategy] = frontier(Solver(case), measure)
    cases = [
        case_row(f"{strategy}-{number}", point.solution, limit=point.limit, risk=point.risk)
        for strategy, points in frontiers.items()
        for number, point in enumerate(points, 1)
    ]
    target = (
        "each risk-neutral plan's expected payoff" if measure.target is None else f"{measure.target:,.0f}"
    )
    return Study(
        f"Payoff against risk on {day.scenarios.grid.day}",
        cases,
        (f"Risk is the {measure.label}, against {target}. The first limit is the least reachable.",),
        {"The frontier": frontier_table(frontiers)},
        (frontier_chart(frontiers),),
    )


def frontier_table(frontiers: Mapping[str, list[FrontierPoint]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Plan": name,
            "Limit": round(p.limit),
            "Risk": round(p.risk),
            "Expected payoff": round(p.solution.result.objective),
        }
        for name, points in frontiers.items()
        for p in points
    )


def frontier_chart(frontiers: Mapping[str, list[FrontierPoint]]) -> Chart:
    lines = [
        go.Scatter(
            x=[points[-1].risk - point.risk for point in points],
            y=[points[-1].solution.result.objective - point.solution.result.objective for point in points],
            name=name,
            mode="lines+markers",
        )
        for name, points in frontiers.items()
    ]
    figure = go.Figure(lines).update_layout(
        xaxis_title="risk removed", yaxis_title="expected payoff given up"
    )
    return Chart(
        "What less risk costs", figure, "Each line runs from the risk-neutral plan to the least risk."
    )
