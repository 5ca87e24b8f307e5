"""The report's charts of what is special to the cascade model."""

from collections.abc import Mapping

import pandas as pd
import plotly.graph_objects as go

from windhydro_pipeline.models.display import Chart, as_text, staircase


def charts(tables: Mapping[str, pd.DataFrame], timezone: str) -> list[Chart]:
    """How each stochastic plan's payoff is distributed, and the firm outputs."""
    found = []
    payoffs, firm = tables.get("scenario_payoffs"), tables.get("firm_output")
    if payoffs is not None and (payoffs["probability"] < 1).any():
        found.append(_distribution(payoffs[payoffs["probability"] < 1]))
    if firm is not None and len(firm):
        found.append(_firm_output(firm, timezone))
    return found


def _distribution(payoffs: pd.DataFrame) -> Chart:
    lines = [
        go.Scatter(
            x=rows["payoff"], y=rows["probability"].cumsum(), name=str(name), mode="lines", line_shape="hv"
        )
        for name, rows in payoffs.sort_values("payoff").groupby("strategy")
    ]
    figure = go.Figure(lines).update_layout(xaxis_title="payoff of the day", yaxis_title="chance of no more")
    return Chart(
        "The payoffs that the plans expected",
        figure.update_yaxes(tickformat=".0%"),
        "Over each plan's scenarios. Further right is better, and a risk limit lifts the low end.",
    )


def _firm_output(firm: pd.DataFrame, timezone: str) -> Chart:
    lines = [
        go.Scatter(**staircase(rows, rows["firm_mw"], timezone), name=as_text(f"{plant}, {strategy}"))
        for (strategy, plant), rows in firm.groupby(["strategy", "plant"])
    ]
    return Chart(
        "Firm output of the paired plants",
        go.Figure(lines).update_layout(yaxis_title="MW"),
        "What a plant and its farms together can deliver in every scenario of the plan.",
    )
