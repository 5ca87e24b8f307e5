"""The report's charts of the value function, the marginal water values and the policy."""

from collections.abc import Iterable, Mapping

import pandas as pd
import plotly.graph_objects as go
from numpy.typing import ArrayLike
from plotly.colors import sample_colorscale

from windhydro_pipeline.models.display import Chart

_MOST_LINES = 7


def ordered_lines(lines: Iterable[tuple[str, ArrayLike, ArrayLike]], x_title: str, y_title: str) -> go.Figure:
    """Named lines whose order means something, from dark to light."""
    lines = list(lines)
    shades = sample_colorscale("Viridis", [0.85 * n / max(len(lines) - 1, 1) for n in range(len(lines))])
    traces = [
        go.Scatter(x=x, y=y, name=name, mode="lines", line={"color": shade})
        for (name, x, y), shade in zip(lines, shades, strict=True)
    ]
    return go.Figure(traces, {"xaxis_title": x_title, "yaxis_title": y_title, "showlegend": True})


def charts(tables: Mapping[str, pd.DataFrame], timezone: str) -> list[Chart]:
    """For the stochastic strategy if it ran."""
    if (marginal := tables.get("water_values")) is None or marginal.empty:
        return []
    strategy = "stochastic" if (marginal.strategy == "stochastic").any() else marginal.strategy.iloc[0]
    marginal, values, policy = (
        tables[name][tables[name].strategy == strategy]
        for name in ("water_values", "value_function", "commitment_policy")
    )
    drawn = []
    for name, rows in marginal.groupby("reservoir", sort=True):
        axis = "volume_hm3" if (rows.reservoir_number == 1).all() else "second_volume_hm3"
        figure = _by_day(_slice(rows, axis), axis, "value_per_mwh", "Value of one more MWh")
        caption = "Water is worth keeping while the price is below this. "
        drawn.append(Chart(f"Marginal water value in {name}", figure, caption + _about(rows, strategy)))
    first = marginal.reservoir[marginal.reservoir_number == 1].iloc[0]
    figure = _by_day(_slice(values, "volume_hm3"), "volume_hm3", "value", "Value")
    caption = "Expected income to the horizon's end, plus the terminal value. " + _about(values, strategy)
    drawn.append(Chart(f"Value function by the volume in {first}", figure, caption))
    if not policy.empty:
        rows = _middle(policy[policy.days_ahead == 1], "inflow_state", "second_volume_hm3")
        lines = ((f"wind state {n}", r.volume_hm3, r.commitment_mw) for n, r in _lines(rows, "wind_state"))
        figure = ordered_lines(lines, "Volume (hm³)", "Commitment (MW)")
        caption = f"The best commitment on the day after delivery ({strategy}); wind state 1 is the calmest."
        drawn.append(Chart(f"Policy by the volume in {first}", figure, caption))
    return drawn


def _by_day(rows: pd.DataFrame, axis: str, column: str, title: str) -> go.Figure:
    last = rows.days_ahead.max()
    lines = (
        ("horizon's end" if n == last else f"day +{n}", r[axis], r[column])
        for n, r in _lines(rows.sort_values(axis), "days_ahead")
    )
    return ordered_lines(lines, "Volume (hm³)", title)


def _lines(rows: pd.DataFrame, key: str) -> list[tuple[int, pd.DataFrame]]:
    """At most a few groups, evenly spread, with the first and the last."""
    groups = list(rows.sort_values("volume_hm3", kind="stable").groupby(key))
    picks = {round(n * (len(groups) - 1) / (_MOST_LINES - 1)) for n in range(_MOST_LINES)}
    return [groups[n] for n in sorted(picks)]


def _slice(rows: pd.DataFrame, axis: str) -> pd.DataFrame:
    other = "second_volume_hm3" if axis == "volume_hm3" else "volume_hm3"
    return pd.concat(
        _middle(day, "wind_state", "inflow_state", other) for _, day in rows.groupby("days_ahead")
    )


def _middle(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    for column in columns:
        if levels := sorted(rows[column].dropna().unique()):
            rows = rows[rows[column] == levels[len(levels) // 2]]
    return rows


def _about(rows: pd.DataFrame, strategy: str) -> str:
    other = ", with the other reservoir at its middle point" if rows.second_volume_hm3.notna().any() else ""
    return f"At the start of each day after delivery, in the middle weather state{other} ({strategy})."
