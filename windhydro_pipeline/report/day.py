"""The report's view of one day: forecasts against what happened, and each model's schedules and money."""

from datetime import date
from html import escape
from pkgutil import resolve_name

import pandas as pd
import plotly.graph_objects as go

from windhydro_pipeline.models import get_model
from windhydro_pipeline.models.display import Chart, local_times, staircase
from windhydro_pipeline.models.model import is_perfect
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.report.figures import day_tables
from windhydro_pipeline.report.html import Section, Table
from windhydro_pipeline.report.numbers import percent, whole

Tables = dict[str, pd.DataFrame]

_SHARED = ("bids", "settlement", "dispatch", "reservoirs", "solves", "daily_results", "flags")
_INK = "#1c2733"


def day_section(project: Project, day: date) -> Section:
    own = [table for name in project.models for table in get_model(name).tables]
    tables = day_tables(project, day, [*_SHARED, "forecast_quantiles", "outcomes", *own])
    section = Section(f"Delivery day {day}", [f"Times are local ({project.market.timezone})."])
    for variable, rows in tables["forecast_quantiles"].groupby("variable"):
        if variable == "spot_price" or str(variable).startswith("wind"):
            outcomes = tables["outcomes"]
            section.charts.append(_fan(project, str(variable), rows, outcomes[outcomes.variable == variable]))
    planned = [name for name in project.models if (tables["solves"].model == name).any()]
    for name in sorted(planned, key=lambda name: name != "portfolio"):
        rows = {table: tables[table] for table in (*_SHARED, *get_model(name).tables)}
        # What was sent has its own section.
        rows = {table: x[(x.model == name) & (x.strategy != "sent")] for table, x in rows.items()}
        section.sections.append(_model_section(project, name, rows))
    return section


def _figure(unit: str) -> go.Figure:
    layout = {"yaxis_title": unit, "xaxis_tickformat": "%H:%M", "hovermode": "x unified", "showlegend": True}
    return go.Figure(layout=layout | {"legend_traceorder": "normal"})


def _fan(project: Project, variable: str, rows: pd.DataFrame, outcome: pd.DataFrame) -> Chart:
    zone, price = project.market.timezone, variable == "spot_price"
    scale, figure = (
        (1.0, _figure(f"{project.market.currency}/MWh")) if price else (100.0, _figure("% of capacity"))
    )
    for low, high, shade in (("q10", "q90", 0.16), ("q25", "q75", 0.26)):
        band = {"line_width": 0, "hoverinfo": "skip"}
        figure.add_scatter(**staircase(rows, scale * rows[low], zone), **band, showlegend=False)
        name, colour = f"{low[1:]} to {high[1:]} %", f"rgba(0,114,178,{shade})"
        figure.add_scatter(
            **staircase(rows, scale * rows[high], zone), **band, name=name, fill="tonexty", fillcolor=colour
        )
    figure.add_scatter(**staircase(rows, scale * rows.point, zone), name="forecast", line_color="#0072b2")
    if len(outcome):
        figure.add_scatter(
            **staircase(outcome, scale * outcome.value, zone), name="what happened", line_color=_INK
        )
    return Chart(
        "Spot price" if price else variable.replace("wind", "Wind", 1).replace(".", " at ", 1), figure
    )


def _model_section(project: Project, name: str, tables: Tables) -> Section:
    model, settled = get_model(name), len(tables["settlement"]) > 0
    section = Section(name, [f"{model.description}." + ("" if settled else " Not yet settled.")], open=True)
    section.text += [
        f"Note{f' ({row.strategy})' if pd.notna(row.strategy) else ''}: {row.message}"
        for row in tables["flags"].itertuples()
    ]
    section.tables.append(_money(tables))
    strategies = sorted(tables["solves"].strategy, key=is_perfect)
    baselines = {model.baseline, *model.baselines.values()}
    featured = next((s for s in strategies if s not in baselines and not is_perfect(s)), strategies[0])
    for strategy in strategies:
        rows = {table: frame[frame.strategy == strategy] for table, frame in tables.items()}
        section.sections.append(
            Section(strategy, charts=_strategy_charts(project, rows), open=strategy == featured)
        )
    if model.charts and (own := resolve_name(model.charts)(tables, project.market.timezone)):
        section.sections.append(Section("More from this model", charts=own, open=True))
    return section


def _money(tables: Tables) -> Table:
    solves = tables["solves"].set_index("strategy").sort_index(key=lambda x: x.map(is_perfect), kind="stable")
    results = tables["daily_results"].set_index("strategy").reindex(solves.index)
    frame = pd.DataFrame(
        {"planned objective": solves.objective.map(whole), "gap": solves.gap.map(lambda x: percent(x, 2))}
    )
    if results.profit.notna().any():
        for title, column in {
            "sold MWh": "sold_mwh",
            "delivered MWh": "delivered_mwh",
            "spot revenue": "spot_revenue",
            "imbalance": "imbalance_cashflow",
            "other": "other_cashflow",
            "profit": "profit",
            "water left": "water_value",
            "profit with water": "profit_with_water",
        }.items():
            frame[title] = results[column].map(whole)
    return Table.of("", frame.reset_index(), text_columns=1)


def _strategy_charts(project: Project, tables: Tables) -> list[Chart]:
    zone, settlement, dispatch = project.market.timezone, tables["settlement"], tables["dispatch"]
    stage = "operated" if len(settlement) else "planned"
    plants = dict(list(dispatch[dispatch.stage == stage].groupby("plant", sort=False)))
    caption = "Pumping is below zero." if (dispatch.kind == "pumped_storage").any() else ""
    charts = [Chart(f"Dispatch, as {stage}", _dispatch(plants, settlement, zone), caption)]
    stored = {name: rows for name, rows in plants.items() if rows.stored_share.notna().any()}
    if stored:
        charts.append(Chart(f"Reservoirs, as {stage}", _reservoirs(stored, zone)))
    committed = {name: rows for name, rows in plants.items() if rows.units_on.notna().any()}
    if committed:
        charts.append(Chart(f"Commitment, as {stage}", _commitment(committed, zone), "Dark is on."))
    if tables["bids"].price.notna().any():
        charts.append(_curves(tables["bids"], project))
    if len(settlement):
        figure = _figure(f"{project.market.currency}, added up")
        for column in ("spot_revenue", "imbalance_cashflow", "other_cashflow", "profit"):
            rows = settlement.sort_values("time_utc")
            if rows[column].abs().max() > 0.005:
                ends = local_times(rows.time_utc + pd.to_timedelta(rows.minutes, "min"), zone)
                line = {"color": _INK, "dash": "dot"} if column == "profit" else {}
                figure.add_scatter(
                    x=ends, y=rows[column].cumsum(), name=column.replace("_", " "), mode="lines", line=line
                )
        charts.append(Chart("Money through the day", figure))
    return charts


def _dispatch(plants: Tables, settlement: pd.DataFrame, zone: str) -> go.Figure:
    figure = _figure("MW").update_layout(barmode="relative", bargap=0)
    for name, rows in plants.items():
        middles = local_times(rows.time_utc + pd.to_timedelta(rows.minutes / 2, "min"), zone)
        # The hour that a clock change repeats would stack on itself.
        power = rows.power_mw.groupby(middles.to_numpy()).mean().round(2)
        figure.add_bar(x=power.index, y=power, name=escape(name), marker_line_width=0, opacity=0.85)
    if len(settlement) and settlement.sold_mw.abs().max() > 0:
        figure.add_scatter(**staircase(settlement, settlement.sold_mw, zone), name="sold", line_color=_INK)
    return figure


def _reservoirs(plants: Tables, zone: str) -> go.Figure:
    figure = _figure("% of usable volume")
    for name, rows in plants.items():
        ends = local_times(rows.time_utc + pd.to_timedelta(rows.minutes, "min"), zone)
        figure.add_scatter(x=ends, y=(100 * rows.stored_share).round(2), name=escape(name), mode="lines")
    return figure


def _commitment(plants: Tables, zone: str) -> go.Figure:
    first = next(iter(plants.values()))
    middles = local_times(first.time_utc + pd.to_timedelta(first.minutes / 2, "min"), zone).to_numpy()
    running = (
        pd.DataFrame({escape(name): rows.units_on.to_numpy() for name, rows in plants.items()})
        .groupby(middles)
        .max()
    )
    colours = {"colorscale": [[0, "#eef2f5"], [1, "#0072b2"]], "zmin": 0, "zmax": max(1, running.max().max())}
    heatmap = go.Heatmap(x=running.index, y=running.columns, z=running.T, showscale=False, ygap=3, **colours)
    return go.Figure(
        heatmap, {"xaxis_tickformat": "%H:%M", "yaxis": {"type": "category", "autorange": "reversed"}}
    )


def _curves(bids: pd.DataFrame, project: Project) -> Chart:
    market = project.market
    figure = go.Figure(layout={"xaxis_title": "MW", "yaxis_title": f"{market.currency}/MWh"})
    periods = list(bids.assign(local=local_times(bids.time_utc, market.timezone)).groupby("time_utc"))
    shown = [curve.sort_values("price") for _, curve in periods[:: max(1, len(periods) // 6)]]
    for curve in shown:
        figure.add_scatter(
            x=curve.volume_mw, y=curve.price, name=f"{curve.local.iloc[0]:%H:%M}", mode="lines+markers"
        )
    prices = pd.concat(shown).price
    inner = prices[(prices > market.price_floor) & (prices < market.price_ceiling)]
    if len(inner):
        figure.update_yaxes(range=[inner.min() - 5, inner.max() + 5])
    return Chart("Bid curves of some periods", figure)
