"""Hydro, wind and the line with and without coordination. Matevosyan et al., Figs. 7 to 9."""

from collections.abc import Mapping

import pandas as pd
import plotly.graph_objects as go

from windhydro_pipeline.models.congestion import STRATEGIES
from windhydro_pipeline.models.display import Chart, staircase

_COLOURS = dict(zip(STRATEGIES, ("#D55E00", "#0072B2"), strict=True))


def charts(tables: Mapping[str, pd.DataFrame], timezone: str) -> list[Chart]:
    """The charts, once there is a real day to show."""
    table = tables.get("shared_line")
    if table is None or table.empty:
        return []
    table = table.sort_values("time_utc").assign(available_mw=lambda t: t["wind_mw"] + t["curtailed_mw"])
    runs = {name: rows for name in STRATEGIES if len(rows := table[table["strategy"] == name])}

    def figure(column: str, bound: str | None = None, label: str = "") -> go.Figure:
        lines = [_held(rows, column, timezone, name, color=_COLOURS[name]) for name, rows in runs.items()]
        if bound is not None:
            lines.append(_held(next(iter(runs.values())), bound, timezone, label, color="#444", dash="dot"))
        return go.Figure(lines).update_layout(yaxis_title="MW", showlegend=True)

    curtailed = ", ".join(
        f"{(rows['curtailed_mw'] * rows['minutes']).sum() / 60:,.0f} MWh {name}"
        for name, rows in runs.items()
    )
    return [
        Chart("Hydro behind the line", figure("hydro_mw"), "The output of the plants that share the line."),
        Chart("Wind", figure("wind_mw", "available_mw", "available"), f"Curtailed: {curtailed}."),
        Chart("The line", figure("flow_mw", "limit_mw", "limit"), "Hydro and wind, less the local load."),
        *_gain_chart(tables.get("owner_income")),
    ]


def _gain_chart(income: pd.DataFrame | None) -> list[Chart]:
    if income is None or set(income["strategy"]) != set(STRATEGIES):
        return []
    sums = income.groupby(["strategy", "owner"])[["profit", "regulation_gain"]].sum()
    gain = sums.loc["coordinated"] - sums.loc["uncoordinated"]
    traded = gain["regulation_gain"].sum()
    parts = {
        "wind, after the service": gain.at["wind", "profit"],
        "hydro's regulation trades": traded,
        "hydro otherwise": gain.at["hydro", "profit"] - traded,
    }
    caption = (
        f"Coordination changes the owners' cash by {gain['profit'].sum():+,.0f}, before the water left. "
        f"Of that, {traded:+,.0f} is what regulation trades earned beyond spot. "
        "The uncoordinated strategy may not make them."
    )
    figure = go.Figure(go.Bar(x=list(parts), y=list(parts.values())), {"yaxis_title": "Change in cash"})
    return [Chart("Where the gain comes from", figure, caption)]


def _held(rows: pd.DataFrame, column: str, timezone: str, name: str, **line: str) -> go.Scatter:
    style = {f"line_{key}": value for key, value in line.items()}
    return go.Scatter(**staircase(rows, rows[column], timezone), name=name, line_width=1.5, **style)
