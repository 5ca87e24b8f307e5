"""The report's view of the seasonal values: what water is worth, and where the levels may go."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from windhydro_pipeline.models.display import Chart
from windhydro_pipeline.models.model import is_perfect
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.project.seasonal import takers
from windhydro_pipeline.report.figures import day_tables
from windhydro_pipeline.report.html import Section
from windhydro_pipeline.report.numbers import percent, whole

_QUANTILES = ["q10", "q25", "q50", "q75", "q90"]


def seasonal_sections(project: Project, day: date) -> list[Section]:
    """That of the day's week, if it has values."""
    if project.seasonal is None:
        return []
    first, currency = project.week_of(day), project.market.currency
    tables = day_tables(project, first, ["seasonal_values", "seasonal_levels", "seasonal_solves", "flags"])
    if not len(tables["seasonal_solves"]):
        return []
    solve, flags = tables["seasonal_solves"].iloc[0], tables["flags"]
    text = (
        f"Computed for the week from {first}. No policy can expect more than {whole(solve.bound)} {currency} "
        f"from {project.seasonal.weeks} weeks and the water left after them. This one is simulated to earn "
        f"{whole(solve.simulated)} (95 % interval: {whole(solve.low)} to {whole(solve.high)}). The two "
        f"{'meet' if solve.converged else 'do not meet'}: they are at most {percent(solve.gap, 2)} apart."
    )
    notes = [f"Note: {message}" for message in flags[flags.asset == "seasonal_values"].message]
    section, dispatch = (
        Section("Seasonal water values", [text, *notes]),
        day_tables(project, day, ["dispatch"]),
    )
    by_size = (
        tables["seasonal_values"].groupby("reservoir").volume_hm3.agg(np.ptp).sort_values(ascending=False)
    )
    for name in by_size.index:
        values, levels = (
            tables[t][tables[t].reservoir == name] for t in ("seasonal_values", "seasonal_levels")
        )
        today_hm3 = _level_hm3(project, name, dispatch["dispatch"])
        charts = [_values(values, first, currency), _fan(levels, first, day, today_hm3)]
        section.sections.append(Section(name, charts=charts, open=not section.sections))
    return [section]


def _level_hm3(project: Project, name: str, dispatch: pd.DataFrame) -> float | None:
    """Where the day's plan has the reservoir after its first period."""
    rows = dispatch[(dispatch.plant == name) & (dispatch.stage == "planned") & dispatch.stored_share.notna()]
    rows = rows[~rows.strategy.map(is_perfect).astype(bool)]
    if not len(rows):
        return None
    rows = rows.assign(other=~rows.model.isin(takers(project.models)))
    share, plant = (
        rows.sort_values(["other", "strategy", "time_utc"]).stored_share.iloc[0],
        project.portfolio.hydro_plants[name],
    )
    return float(plant.min_volume_hm3 + share * (plant.max_volume_hm3 - plant.min_volume_hm3))


def _dates(first: date, weeks: pd.Index) -> list[date]:
    return [first + timedelta(weeks=int(week)) for week in weeks]


def _values(rows: pd.DataFrame, first: date, currency: str) -> Chart:
    table = rows.pivot(index="volume_hm3", columns="week", values="value_per_mwh").round(2)
    # A full lake in the flood, or an empty one under a licence, would take the whole scale.
    low, high = np.quantile(table, [0.03, 0.97])
    heatmap = go.Heatmap(
        x=_dates(first, table.columns),
        y=table.index,
        z=table,
        zmin=low,
        zmax=high,
        colorscale="Viridis",
        colorbar_title=f"{currency}/MWh",
    )
    caption = "At the expected inflow, averaged over price levels, and with all reservoirs equally full."
    return Chart("The value of water, by week and level", go.Figure(heatmap, {"yaxis_title": "hm³"}), caption)


def _fan(rows: pd.DataFrame, first: date, day: date, today_hm3: float | None) -> Chart:
    """Between the fans of the stored starting levels, the one whose median passes through today's level."""
    fans = np.array([own.sort_values("week")[_QUANTILES] for _, own in rows.groupby("start_hm3")])
    weeks, places = pd.RangeIndex(fans.shape[1]), np.arange(len(fans))
    medians = [np.interp((day - first).days / 7, weeks, fan[:, 2]) for fan in fans]
    place = places.mean() if today_hm3 is None else np.interp(today_hm3, medians, places)
    fan = pd.DataFrame(
        np.tensordot(np.maximum(1 - abs(places - place), 0), fans, 1), columns=_QUANTILES
    ).round(2)
    figure, line = go.Figure(layout={"yaxis_title": "hm³"}), {"x": _dates(first, weeks), "mode": "lines"}
    for low, high, shade in (("q10", "q90", 0.16), ("q25", "q75", 0.26)):
        figure.add_scatter(**line, y=fan[low], line_width=0, showlegend=False)
        band = {
            "name": f"{low[1:]} to {high[1:]} %",
            "fill": "tonexty",
            "fillcolor": f"rgba(0,114,178,{shade})",
        }
        figure.add_scatter(**line, y=fan[high], line_width=0, **band)
    figure.add_scatter(**line, y=fan.q50, name="median", line_color="#0072b2")
    if today_hm3 is not None:
        marker = {"color": "#1c2733", "size": 11}
        figure.add_scatter(x=[day], y=[round(today_hm3, 2)], name="today", mode="markers", marker=marker)
    return Chart("Future levels", figure, "If the water is run at these values.")
