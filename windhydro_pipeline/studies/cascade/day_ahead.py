"""Section III-B: seven plants and three farms over a day, with and without coordination and a risk limit.

Each pair of cases has its own target, its expected payoff to the nearest 1,000 $. The risk limit lies a
quarter of the way from the least reachable risk to the risk-neutral plan's.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from windhydro_pipeline.models.cascade.solve import SolvedCase, Solver
from windhydro_pipeline.models.cascade.strategies import schedule_of
from windhydro_pipeline.models.display import Chart, Study
from windhydro_pipeline.planning.risk import RiskLimit
from windhydro_pipeline.scenarios.markov_wind import MarkovWind
from windhydro_pipeline.studies.cascade.cases import (
    PAIRS,
    START,
    charged,
    day_ahead_prices,
    paper_case,
    paper_portfolio,
    paper_scenarios,
)
from windhydro_pipeline.studies.cascade.frontier import frontier
from windhydro_pipeline.studies.cascade.measures import case_row, curtailed_mwh, information_row
from windhydro_pipeline.studies.cascade.trade_off import frontier_chart, frontier_table
from windhydro_pipeline.timeseries import TimeGrid

# Table IX and the text below it: expected payoff and downside risk.
_PAPER = {1: (897_956, 7648), 2: (897_498, 7000), 3: (914_083, 3082), 4: (913_756, 3000)}
_PAPER_LEAST_RISK = {"uncoordinated": 6855, "coordinated": 2997}
_SHOWN_UNITS = ("H2", "H5", "H6")


def day_ahead(
    count: int, keep: int, seed: int, progress: Callable[[str], None]
) -> tuple[Study, list[dict[str, Any]]]:
    """The four cases on `count` scenarios reduced to `keep`, and their values of information."""
    grid, portfolio = TimeGrid(START, 10, 144), paper_portfolio()
    price = np.repeat(day_ahead_prices(np.arange(24.0)), 6)
    progress(f"reducing {count:,} scenarios to {keep}")
    point, fan = paper_scenarios(portfolio, grid, price, MarkovWind(), count, keep, seed)
    solved: dict[int, SolvedCase] = {}
    frontiers, rows, cases, information = {}, [], [], []
    for name, pairs in (("uncoordinated", {}), ("coordinated", PAIRS)):
        progress(f"the {name} day and its frontier")
        case = paper_case(portfolio, fan, pairs=pairs, gap=2e-4 if pairs else 1e-6, **charged(30))
        solver = Solver(case)
        # Like the paper's for its first case, the target is about the risk-neutral expected payoff.
        measure = RiskLimit(target=round(solver.neutral.result.objective, -3), share=1)
        points = frontiers[name] = frontier(solver, measure, 5)
        for limited, chosen in ((False, points[-1]), (True, points[1])):
            number = len(solved) + 1
            solution = solved[number] = chosen.solution
            limit, lost_mwh = chosen.limit if limited else None, curtailed_mwh(solution)
            more = {
                "risk": chosen.risk,
                "target": measure.target,
                "limit": limit,
                "least_risk": points[0].risk,
            }
            cases.append(
                case_row(
                    f"day-ahead-{number}",
                    solution,
                    **more,
                    curtailed_mwh=lost_mwh,
                    paper_payoff=_PAPER[number][0],
                )
            )
            rows.append(
                {
                    "Case": f"{number}: {name}{', risk-limited' * limited}",
                    "Expected payoff": round(solution.result.objective),
                    "Payoff, paper": _PAPER[number][0],
                    "Target": round(measure.target or 0),
                    "Downside risk": round(chosen.risk),
                    "Risk, paper": _PAPER[number][1],
                    "Least risk": round(points[0].risk),
                    "Least, paper": _PAPER_LEAST_RISK[name],
                    "Curtailed MWh": round(lost_mwh),
                }
            )
        progress(f"the {name} day with perfect information")
        information.append(
            information_row(f"day, {name}", solver.neutral, Solver(replace(case, fan=point)).neutral)
        )
    tables = {
        "Day ahead: payoff and risk in $, beside Table IX": pd.DataFrame(rows),
        "Day ahead: commitment by hour, as in Tables V to VIII": _commitment(solved),
        "Day ahead: the payoff-risk frontier": frontier_table(frontiers),
    }
    return Study("", cases, (), tables, (frontier_chart(frontiers), _dispatch(solved))), information


def _commitment(solved: Mapping[int, SolvedCase]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Case": number,
            **{n: "".join(str(round(on)) for on in solution.decision.on[n]) for n in _SHOWN_UNITS},
        }
        for number, solution in solved.items()
    )


def _dispatch(solved: Mapping[int, SolvedCase]) -> Chart:
    fan = solved[1].case.fan
    hours, wind_mw = fan.grid.hours * np.arange(fan.grid.size), fan.wind_mw["W1"]
    band = {"x": hours, "mode": "lines", "line_width": 0, "legendgroup": "wind"}
    lines = [
        go.Scatter(y=wind_mw.max(axis=0), showlegend=False, **band),
        go.Scatter(
            y=wind_mw.min(axis=0),
            name="range of the wind",
            fill="tonexty",
            fillcolor="rgba(128,128,128,0.3)",
            **band,
        ),
    ]
    for number, label in ((1, "uncoordinated"), (3, "coordinated")):
        used_mw = np.array([schedule_of(solved[number], s).wind["W1"].output_mw for s in range(len(fan))])
        lines.append(
            go.Scatter(x=hours, y=fan.probability @ used_mw, name=f"expected output, {label}", mode="lines")
        )
    figure = go.Figure(lines).update_layout(xaxis_title="hour", yaxis_title="MW")
    return Chart("Dispatch of W1 in cases 1 and 3 (Figs. 12 and 13)", figure)
