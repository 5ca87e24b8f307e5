"""The report's charts of what is special to pumped storage."""

from collections.abc import Mapping

import pandas as pd
import plotly.graph_objects as go

from windhydro_pipeline.models.display import Chart, staircase
from windhydro_pipeline.models.pumped_storage.strategies import STRATEGIES


def charts(tables: Mapping[str, pd.DataFrame], timezone: str) -> list[Chart]:
    """The charts for which the day has rows: before it has happened, only those of the reserve's plan."""
    rows = {name: table for name, table in tables.items() if len(table)}
    found = []
    if "reserve_margins" in rows:
        found.append(_reserve(rows["reserve_margins"], rows.get("reserve_use"), timezone))
    if "reserve_search" in rows:
        found.append(_search(rows["reserve_search"]))
    if "revenue_split" in rows:
        found += _split(rows["revenue_split"])
    if "intraday_setpoints" in rows:
        found.append(_penalties(rows["intraday_setpoints"], timezone))
    return found


def _steps(table: pd.DataFrame, values: pd.Series, timezone: str, **style: object) -> go.Scatter:
    return go.Scatter(**staircase(table, values, timezone), **style)


def _reserve(margins: pd.DataFrame, use: pd.DataFrame | None, timezone: str) -> Chart:
    band = {"line_width": 0, "legendgroup": "reserve", "fillcolor": "rgba(0, 114, 178, 0.18)"}
    lines = [
        _steps(margins, margins["surplus_mw"], timezone, name="for a surplus", showlegend=False, **band),
        _steps(margins, -margins["deficit_mw"], timezone, name="reserve", fill="tonexty", **band),
    ]
    if use is not None:
        use = use[use["strategy"] == "hydro_reserve"]
    if use is not None and len(use):
        lines.append(_steps(use, use["deviation_mw"], timezone, name="wind less forecast"))
        lines.append(_steps(use, -use["used_mw"], timezone, name="covered by the plants", line_dash="dot"))
    return Chart(
        "Reserve for the wind",
        go.Figure(lines).update_layout(yaxis_title="MW"),
        f"What hydro_reserve holds back at quantile {margins['quantile'].iloc[0]:g}: pumping power for a "
        "surplus above zero, turbine power for a deficit below.",
    )


def _search(search: pd.DataFrame) -> Chart:
    search = search.sort_values("quantile")
    behind = search["mean_profit"] - search["mean_profit"].max()
    figure = go.Figure(go.Scatter(x=search["quantile"], y=behind, mode="lines+markers"))
    figure.update_xaxes(title="quantile", tickvals=list(search["quantile"]))
    return Chart(
        "The search for the reserve's quantile",
        figure.update_layout(yaxis_title="profit a day, less the best"),
        f"Each candidate, run over {search['past_days'].iloc[0]} past days.",
    )


def _split(split: pd.DataFrame) -> list[Chart]:
    costs = split.groupby("strategy")[["storage_cost", "imbalance_cost"]].sum()
    costs = costs.loc[[name for name, s in STRATEGIES.items() if s.function != "B" and name in costs.index]]
    bars = [go.Bar(x=costs.index, y=costs[column], name=column.replace("_", " ")) for column in costs]
    chart = Chart(
        "Storage cost and imbalance cost",
        go.Figure(bars).update_layout(barmode="group", yaxis_title="cost of the day"),
        "Profit is the wind's income less these two and any fees. A negative storage cost is a trading gain. "
        "The water left is not counted.",
    )
    return [chart] if len(costs) else []


def _penalties(setpoints: pd.DataFrame, timezone: str) -> Chart:
    lines = [
        _steps(setpoints, setpoints["surplus_penalty"], timezone, name="for a surplus"),
        _steps(setpoints, setpoints["deficit_penalty"], timezone, name="for a deficit"),
    ]
    return Chart(
        "The penalties that strategic expected",
        go.Figure(lines).update_layout(yaxis_title="loss against spot, per MWh"),
        "The plants work against an imbalance only where its penalty is above what cycling the water loses.",
    )
