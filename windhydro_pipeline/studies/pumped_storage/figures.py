"""The study's charts, drawn from its tables."""

from collections.abc import Mapping

import pandas as pd
import plotly.graph_objects as go

from windhydro_pipeline.models.display import Chart
from windhydro_pipeline.studies.pumped_storage.results import HEADLINES, RESERVE, ROBUSTNESS, SIZES

_SIZE_COLOURS = {"Function A": "#0072b2", "Filter": "#d55e00", "Strategic": "#009e73"}


def of(tables: Mapping[str, pd.DataFrame]) -> tuple[Chart, ...]:
    reserve = tables[RESERVE]
    reserve = reserve[reserve["Strategy"].str.startswith("S3")]
    return (
        Chart("What each function gains, here and in the paper", _bars(tables[HEADLINES], "gain, %")),
        Chart(
            "Function A by robustness",
            _robustness(tables[ROBUSTNESS]),
            "In the paper, revenue falls ever faster from 0.6 on; with its prices swapped, it peaks at 0.85.",
        ),
        Chart("Storage size", _sizes(tables[SIZES]), "Diamonds are the figures in the paper's text."),
        Chart(
            "Function B by the reserve's quantile",
            _bars(
                reserve[["Strategy", "Over S2, %", "At the paper's penalties, %", "Paper over S2, %"]],
                "gain over S2, %",
            ),
            "The plants' profit with all that their reserve saves the farms. The paper has one typical day.",
        ),
    )


def _bars(table: pd.DataFrame, unit: str) -> go.Figure:
    labels = table.iloc[:, 0]
    figure = go.Figure([go.Bar(x=labels, y=table[c], name=c.removesuffix(", %")) for c in table.columns[1:]])
    return figure.update_layout(barmode="group", yaxis_title=unit)


def _robustness(table: pd.DataFrame) -> go.Figure:
    lines = [
        go.Scatter(x=table["Robustness"], y=table[c], name=c, mode="lines+markers") for c in table.columns[1:]
    ]
    return go.Figure(lines).update_layout(
        xaxis_title="robustness", yaxis_title="gain over the point forecast, %"
    )


def _sizes(table: pd.DataFrame) -> go.Figure:
    figure, sizes = go.Figure(), table.iloc[:, 0]
    for label, colour in _SIZE_COLOURS.items():
        figure.add_scatter(x=sizes, y=table[label], name=label, mode="lines+markers", line_color=colour)
        marker = {"color": colour, "symbol": "diamond-open", "size": 11}
        figure.add_scatter(
            x=sizes, y=table[f"{label}, paper"], name=f"{label}, paper", mode="markers", marker=marker
        )
    figure.update_xaxes(type="log", tickvals=list(sizes), title="storage size, times the plant's")
    return figure.update_layout(yaxis_title="gain over wind alone, %")
