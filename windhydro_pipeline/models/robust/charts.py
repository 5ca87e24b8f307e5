"""The band against the real wind, line loading, and the studies' sweeps."""

from collections.abc import Mapping

import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from windhydro_pipeline.models.display import Chart, as_text, local_times
from windhydro_pipeline.models.robust.tables import MOST_LOADED_LINES

_CASE_COLOURS = ("#0072b2", "#009e73", "#d55e00", "#cc79a7")
_MEASURES = {
    "objective": "Total cost",
    "operating_cost": "Operating cost",
    "economic_index": "Economic index",
    "accommodation_index": "Accommodation index",
}


def charts(tables: Mapping[str, pd.DataFrame], timezone: str) -> list[Chart]:
    """For the robust strategy if it ran."""
    if (bands := tables.get("wind_band")) is None or bands.empty:
        return []
    strategy = "robust" if (bands.strategy == "robust").any() else bands.strategy.iloc[0]

    def rows(name: str) -> pd.DataFrame | None:
        table = tables.get(name)
        return (
            None
            if table is None or not (table.strategy == strategy).any()
            else table[table.strategy == strategy]
        )

    caption = f"All farms together ({strategy}). The plan holds reserve for any wind inside the band."
    figure = band_figure(bands[bands.strategy == strategy], rows("system_balance"), timezone)
    drawn = [Chart("The admissible band and the wind", figure, caption)]
    for name, column, title in (
        ("line_loading", "worst_mw", "Line loading at the band's worst"),
        ("line_loading_operated", "flow_mw", "Line loading as operated"),
    ):
        if (lines := rows(name)) is not None:
            caption = f"The most loaded lines, in per cent of their limits ({strategy})."
            drawn.append(Chart(title, loading_figure(lines, column, timezone), caption))
    return drawn


def _middles(starts: pd.Series, table: pd.DataFrame, timezone: str) -> pd.Series:
    """Steps and heatmap cells are drawn around their x, which must therefore be the period's middle."""
    return local_times(starts + pd.Timedelta(minutes=float(table.minutes.iloc[0]) / 2), timezone)


def band_figure(bands: pd.DataFrame, balance: pd.DataFrame | None, timezone: str) -> go.Figure:
    total = bands.groupby("time_utc", as_index=False).sum(numeric_only=True)
    x, figure = _middles(total.time_utc, bands, timezone), go.Figure()
    for prefix, name, colour in (
        ("outer_", "forecast interval", "rgba(128,128,128,0.25)"),
        ("", "admissible band", "rgba(0,114,178,0.35)"),
    ):
        edge = {
            "x": x,
            "mode": "lines",
            "line": {"width": 0, "shape": "hvh"},
            "legendgroup": name,
            "name": name,
        }
        figure.add_scatter(y=total[f"{prefix}low_mw"], showlegend=False, **edge)
        figure.add_scatter(y=total[f"{prefix}high_mw"], fill="tonexty", fillcolor=colour, **edge)
    line = {"color": "#0072b2", "dash": "dot", "shape": "hvh"}
    figure.add_scatter(x=x, y=total.forecast_mw, mode="lines", name="forecast", line=line)
    if balance is not None:
        real = balance.sort_values("time_utc")
        line = {"color": "#d55e00", "shape": "hvh"}
        figure.add_scatter(
            x=_middles(real.time_utc, real, timezone),
            y=real.wind_mw,
            mode="lines",
            name="real wind",
            line=line,
        )
    return figure.update_layout(yaxis={"title": "MW", "rangemode": "tozero"}, showlegend=True)


def loading_figure(lines: pd.DataFrame, column: str, timezone: str) -> go.Figure:
    percent = lines.assign(percent=100 * lines[column].abs() / lines.limit_mw)
    table = percent.pivot(index="line", columns="time_utc", values="percent")
    table = table.loc[table.mean(axis=1).add(table.max(axis=1)).sort_values().index[-MOST_LOADED_LINES:]]
    heatmap = go.Heatmap(
        x=_middles(table.columns.to_series(), lines, timezone),
        y=[as_text(name) for name in table.index],
        z=table.round(1).to_numpy().tolist(),
        zmin=0,
        zmax=100,
        colorscale="YlOrRd",
        colorbar={"title": "%"},
    )
    return go.Figure(heatmap, {"yaxis": {"type": "category", "title": "Line (from bus, to bus)", "dtick": 1}})


def sweep_figure(rows: pd.DataFrame, axis: str) -> go.Figure:
    figure = make_subplots(2, 2, subplot_titles=list(_MEASURES.values()), x_title=axis, vertical_spacing=0.2)
    for panel, measure in enumerate(_MEASURES):
        for number, case in rows.groupby("case_number"):
            name, line = f"case {number}", {"color": _CASE_COLOURS[number - 1]}
            trace = go.Scatter(x=case.level, y=case[measure].round(4), name=name, legendgroup=name, line=line)
            figure.add_trace(trace.update(showlegend=not panel), row=panel // 2 + 1, col=panel % 2 + 1)
    return figure.update_layout(height=520, showlegend=True, legend={"y": 1.08}, margin={"t": 70, "b": 70})
