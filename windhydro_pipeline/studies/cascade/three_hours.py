"""Section III-A: H1 and a 200 MW farm over three hours, and the sweep of the balancing price."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots
from scipy.optimize import brentq

from windhydro_pipeline.models.cascade.case import Case
from windhydro_pipeline.models.cascade.solve import SolvedCase, Solver
from windhydro_pipeline.models.cascade.strategies import schedule_of
from windhydro_pipeline.models.display import Chart, Study
from windhydro_pipeline.planning.risk import downside_risk
from windhydro_pipeline.scenarios.markov_wind import MarkovWind, pattern
from windhydro_pipeline.studies.cascade.cases import (
    START,
    charged,
    paper_case,
    paper_portfolio,
    paper_scenarios,
)
from windhydro_pipeline.studies.cascade.measures import (
    case_row,
    curtailed_mwh,
    information_row,
    wind_sales,
)
from windhydro_pipeline.timeseries import TimeGrid

TARGET = 6000.0
PAPER_BREAK_EVEN = 18.2
SWEEP = (0, 2.5, 5, 10, 15, 20, 30, 50, 100, 200, 400, 800)


@dataclass(frozen=True)
class _Setup:
    coordinated: bool
    stochastic: bool
    balancing_price: float
    paper: tuple[int, ...]  # the column of Table III


_ROWS = (
    "Imbalance costs",
    "Wind energy sales",
    "Wind energy payoff",
    "Hydro energy payoff",
    "Total payoff",
    "EDR",
)
# Table II. A coordinated plan meets the balancing price only when it is replayed.
_CASES = {
    1: _Setup(False, False, 5, (1395, 6153, 4758, 2111, 6869, 45)),
    2: _Setup(False, True, 5, (1598, 6280, 4682, 2275, 6957, 19)),
    3: _Setup(False, False, 50, (3055, 4354, 1299, 2111, 3410, 2584)),
    4: _Setup(False, True, 50, (933, 4348, 3415, 2275, 5690, 348)),
    5: _Setup(True, False, 50, (0, 4529, 4529, 2098, 6627, 230)),
    6: _Setup(True, True, 50, (0, 4713, 4713, 1637, 6350, 0)),
}


def three_hours(count: int, seed: int) -> tuple[Study, list[dict[str, Any]]]:
    """The six cases and the sweep on `count` scenarios reduced to three, and their values of information."""
    grid, portfolio = TimeGrid(START, 10, 18), paper_portfolio().select(["H1", "W1"])
    price = 19 * pattern(grid.hours * np.arange(1, 19), 0.28, 11 / 6, 3)
    point, fan = paper_scenarios(
        portfolio, grid, price, MarkovWind(peak_hour=3, pattern_hours=3), count, 3, seed
    )
    solved, cases, table = {}, [], {"": [label for row in _ROWS for label in (row, f"{row}, paper")]}
    for number, setup in _CASES.items():
        pairs = {"H1": ["W1"]} if setup.coordinated else {}
        case = paper_case(portfolio, fan, pairs=pairs, gap=1e-6, **charged(setup.balancing_price))
        solution = solved[number] = Solver(case if setup.stochastic else replace(case, fan=point)).neutral
        figures = _table_column(solution, case)
        table[f"Case {number}"] = [
            f"{round(x):,}" for pair in zip(figures, setup.paper, strict=True) for x in pair
        ]
        more = {"expected_payoff": figures[4], "risk": figures[5], "curtailed_mwh": curtailed_mwh(solution)}
        cases.append(case_row(f"three-hour-{number}", solution, **more, paper_payoff=setup.paper[4]))

    sweep, break_even = _sweep(solved[4].case, solved[6])
    cases.append(case_row("break-even", solved[6], balancing_price=break_even))
    crossing = "do not cross" if break_even is None else f"cross at {break_even:.1f} $/MWh"
    note = f"Uncoordinated and coordinated payoffs {crossing}; the paper's cross at {PAPER_BREAK_EVEN}."
    tables = {
        "Three hours: payoffs in $, beside Table III": pd.DataFrame(table),
        "Three hours: the balancing price": sweep.round(1),
    }
    information = [
        information_row("three hours, uncoordinated at 5 $/MWh", solved[2], solved[1]),
        information_row("three hours, uncoordinated at 50 $/MWh", solved[4], solved[3]),
        information_row("three hours, coordinated", solved[6], solved[5]),
    ]
    return Study("", cases, (note,), tables, (_schedules(solved), _sweep_chart(sweep, note))), information


def _table_column(solution: SolvedCase, case: Case) -> list[float]:
    """Expected values over the scenarios, also for a plan that was made on the forecast."""
    probability, payoffs = case.fan.probability, case.payoffs(solution.decision)
    total, sales = float(probability @ payoffs), wind_sales(solution, case)
    bids = zip(case.sellers, solution.decision.wind_bid_mw, strict=True)
    wind = sum(float(probability @ seller.payoff(bid)) for seller, bid in bids) if case.sellers else sales
    return [sales - wind, sales, wind, total - wind, total, downside_risk(payoffs, probability, TARGET)]


def _sweep(uncoordinated: Case, coordinated: SolvedCase) -> tuple[pd.DataFrame, float | None]:
    def at(case: Case, balancing_price: float) -> SolvedCase:
        settings = case.settings.model_copy(update={"balancing_price": balancing_price})
        return Solver(replace(case, settings=settings)).neutral

    def lead(balancing_price: float) -> float:
        return at(uncoordinated, balancing_price).result.objective - coordinated.result.objective

    rows = [
        (
            price,
            (alone := at(uncoordinated, price)).result.objective,
            at(coordinated.case, price).result.objective,
            curtailed_mwh(alone),
        )
        for price in SWEEP
    ]
    table = pd.DataFrame(
        rows, columns=["Balancing price", "Uncoordinated", "Coordinated", "Curtailed MWh, uncoordinated"]
    )
    crosses = lead(SWEEP[0]) > 0 > lead(SWEEP[-1])
    return table, float(brentq(lead, SWEEP[0], SWEEP[-1], xtol=1e-3)) if crosses else None


def _sweep_chart(sweep: pd.DataFrame, caption: str) -> Chart:
    shown = sweep[sweep["Balancing price"] <= 100]
    figure = go.Figure(
        [
            go.Scatter(x=shown["Balancing price"], y=shown[name], name=name.lower())
            for name in ("Uncoordinated", "Coordinated")
        ]
    )
    figure.add_vline(PAPER_BREAK_EVEN, line_dash="dot", annotation_text="the paper's break-even")
    figure.update_layout(xaxis_title="balancing price, $/MWh", yaxis_title="expected payoff, $")
    return Chart("Payoff against the balancing price (Fig. 9)", figure, caption)


def _schedules(solved: dict[int, SolvedCase]) -> Chart:
    titles = [f"Case {number}" for number in solved]
    figure = make_subplots(
        3, 2, shared_xaxes=True, shared_yaxes="all", subplot_titles=titles, vertical_spacing=0.09
    )
    for place, solution in enumerate(solved.values()):
        schedule = schedule_of(solution, int(solution.case.fan.probability.argmax()))
        lines = {
            "wind available": (schedule.wind["W1"].available_mw, "#999999", "dot"),
            "wind used": (schedule.wind["W1"].output_mw, "#009E73", "solid"),
            "hydro": (schedule.hydro["H1"].power_mw, "#0072B2", "solid"),
            "sold": (solution.case.by_step(solution.decision.bid_mw), "#D55E00", "solid"),
        }
        for name, (power_mw, colour, dash) in lines.items():
            style = {"color": colour, "dash": dash, "shape": "hv"}
            line = go.Scatter(
                x=np.arange(19) / 6, y=[*power_mw, power_mw[-1]], mode="lines", line=style, name=name
            )
            figure.add_trace(
                line.update(legendgroup=name, showlegend=not place), place // 2 + 1, place % 2 + 1
            )
    figure.update_yaxes(title="MW", col=1).update_xaxes(title="hour", row=3).update_layout(
        height=680, legend_y=1.06
    )
    return Chart("Three-hour schedules (Figs. 3 to 8)", figure, "In the likeliest scenario of each case.")
