"""The report's view of one day: forecasts against what happened, and each model's schedules and money."""

from datetime import date
from pkgutil import resolve_name

import pandas as pd
import plotly.graph_objects as go

from windhydro_pipeline.models import get_model
from windhydro_pipeline.models.display import Chart, as_text, local_times, staircase
from windhydro_pipeline.models.model import is_perfect
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.report.figures import day_tables
from windhydro_pipeline.report.html import Section, Table
from windhydro_pipeline.report.numbers import percent, whole

Tables = dict[str, pd.DataFrame]

_SHARED = ("bids", "settlement", "dispatch", "reservoirs", "solves", "daily_results", "flags")
INK = "#1c2733"


def day_section(project: Project, day: date) -> Section:
    """All models are folded, but for the order's on a settled day, or the first where nothing is sent."""
    own = [table for name in project.models for table in get_model(name).tables]
    tables = day_tables(project, day, [*_SHARED, "forecast_quantiles", "outcomes", *own])
    settled, order = len(tables["settlement"]) > 0, project.bidding.order
    section = Section(f"Last settled day, {day}" if settled else f"All plans for {day}")
    section.text = _outcome(project, tables["daily_results"])
    forecasts = Section("Forecasts")
    for variable, rows in tables["forecast_quantiles"].groupby("variable"):
        if variable == "spot_price" or str(variable).startswith("wind"):
            outcomes = tables["outcomes"]
            forecasts.charts.append(
                _fan(project, str(variable), rows, outcomes[outcomes.variable == variable])
            )
    if settled or not order:
        section.charts = forecasts.charts
    planned = [name for name in project.models if (tables["solves"].model == name).any()]
    for name in sorted(planned, key=lambda name: name != (order[0] if order else "portfolio")):
        rows = {table: tables[table] for table in (*_SHARED, *get_model(name).tables)}
        # What was sent has its own section.
        rows = {table: x[(x.model == name) & (x.strategy != "sent")] for table, x in rows.items()}
        inner = _model_section(project, name, rows)
        inner.open = (settled and name == order[0]) if order else not section.sections
        section.sections.append(inner)
    section.sections += [] if section.charts else [forecasts]
    return section


def _outcome(project: Project, results: pd.DataFrame) -> list[str]:
    """How the order did: the one that was sent, or else its strategy in the backtest."""
    sent, order = results[results.strategy == "sent"], project.bidding.order or ("", "")
    rows = sent if len(sent) else results[(results.model == order[0]) & (results.strategy == order[1])]
    return [
        f"{'What was sent' if len(sent) else 'In the backtest, the order'} sold {whole(row.sold_mwh)} "
        f"MWh for {whole(row.spot_revenue)} {project.market.currency}. The plants delivered "
        f"{whole(row.delivered_mwh)} MWh, and imbalance came to {whole(row.imbalance_cashflow, '+')} "
        f"{project.market.currency}."
        for row in rows.itertuples()
    ]


def day_figure(unit: str) -> go.Figure:
    layout = {"yaxis_title": unit, "xaxis_tickformat": "%H:%M", "hovermode": "x unified", "showlegend": True}
    return go.Figure(layout=layout | {"legend_traceorder": "normal"})


def add_fan(figure: go.Figure, rows: pd.DataFrame, scale: float, zone: str) -> None:
    """The quantiles and the point forecast of rows like those of `forecast_quantiles`."""
    for low, high, shade in (("q10", "q90", 0.16), ("q25", "q75", 0.26)):
        band = {"line_width": 0, "hoverinfo": "skip"}
        figure.add_scatter(**staircase(rows, scale * rows[low], zone), **band, showlegend=False)
        name, colour = f"{low[1:]} to {high[1:]} %", f"rgba(0,114,178,{shade})"
        figure.add_scatter(
            **staircase(rows, scale * rows[high], zone), **band, name=name, fill="tonexty", fillcolor=colour
        )
    figure.add_scatter(**staircase(rows, scale * rows.point, zone), name="forecast", line_color="#0072b2")


def _fan(project: Project, variable: str, rows: pd.DataFrame, outcome: pd.DataFrame) -> Chart:
    zone, price = project.market.timezone, variable == "spot_price"
    scale, figure = (
        (1.0, day_figure(f"{project.market.currency}/MWh")) if price else (100.0, day_figure("% of capacity"))
    )
    add_fan(figure, rows, scale, zone)
    if len(outcome):
        figure.add_scatter(
            **staircase(outcome, scale * outcome.value, zone), name="what happened", line_color=INK
        )
    return Chart(
        "Spot price" if price else variable.replace("wind", "Wind", 1).replace(".", " at ", 1), figure
    )


def _model_section(project: Project, name: str, tables: Tables) -> Section:
    model, settled = get_model(name), len(tables["settlement"]) > 0
    section = Section(name, [f"{model.description}." + ("" if settled else " Not yet settled.")])
    section.text += [
        f"Note{f' ({row.strategy})' if pd.notna(row.strategy) else ''}: {row.message}"
        for row in tables["flags"].itertuples()
    ]
    section.tables.append(_money(tables))
    strategies = sorted(tables["solves"].strategy, key=is_perfect)
    baselines = {model.baseline, *model.baselines.values()}
    strategies.sort(key=lambda strategy: (name, strategy) != project.bidding.order)
    featured = next((s for s in strategies if s not in baselines and not is_perfect(s)), strategies[0])
    for strategy in strategies:
        rows = {table: frame[frame.strategy == strategy] for table, frame in tables.items()}
        section.sections.append(
            Section(strategy, charts=_strategy_charts(project, rows), open=strategy == featured)
        )
    if model.charts and (own := resolve_name(model.charts)(tables, project.market.timezone)):
        section.sections.append(Section("More from this model", charts=own))
    return section


def _money(tables: Tables) -> Table:
    solves = tables["solves"].set_index("strategy").sort_index(key=lambda x: x.map(is_perfect), kind="stable")
    results = tables["daily_results"].set_index("strategy").reindex(solves.index)
    planned = tables["dispatch"][tables["dispatch"].stage == "planned"]
    mwh = (planned.power_mw * planned.minutes / 60).groupby(planned.strategy).sum().reindex(solves.index)
    frame = pd.DataFrame({"planned MWh": mwh.map(whole), "gap": solves.gap.map(lambda x: percent(x, 2))})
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
        figure = day_figure(f"{project.market.currency}, added up")
        for column in ("spot_revenue", "imbalance_cashflow", "other_cashflow", "profit"):
            rows = settlement.sort_values("time_utc")
            if rows[column].abs().max() > 0.005:
                ends = local_times(rows.time_utc + pd.to_timedelta(rows.minutes, "min"), zone)
                line = {"color": INK, "dash": "dot"} if column == "profit" else {}
                figure.add_scatter(
                    x=ends, y=rows[column].cumsum(), name=column.replace("_", " "), mode="lines", line=line
                )
        charts.append(Chart("Money through the day", figure))
    return charts


def _dispatch(plants: Tables, settlement: pd.DataFrame, zone: str) -> go.Figure:
    figure = day_figure("MW").update_layout(barmode="relative", bargap=0)
    for name, rows in plants.items():
        middles = local_times(rows.time_utc + pd.to_timedelta(rows.minutes / 2, "min"), zone)
        # The hour that a clock change repeats would stack on itself.
        power = rows.power_mw.groupby(middles.to_numpy()).mean().round(2)
        figure.add_bar(x=power.index, y=power, name=as_text(name), marker_line_width=0, opacity=0.85)
    if len(settlement) and settlement.sold_mw.abs().max() > 0:
        figure.add_scatter(**staircase(settlement, settlement.sold_mw, zone), name="sold", line_color=INK)
    return figure


def _reservoirs(plants: Tables, zone: str) -> go.Figure:
    metres = all(rows.level_m.notna().all() for rows in plants.values()) and len(plants) == 1
    figure = day_figure("m" if metres else "% of usable volume")
    for name, rows in plants.items():
        ends = local_times(rows.time_utc + pd.to_timedelta(rows.minutes, "min"), zone)
        # Lakes at different heights share no scale in metres, so there the pointer shows them.
        levels = ["" if metres or pd.isna(x) else f"{x:.2f} m" for x in rows.level_m]
        heights = (rows.level_m if metres else 100 * rows.stored_share).round(3)
        figure.add_scatter(x=ends, y=heights, text=levels, name=as_text(name), mode="lines")
    return figure


def _commitment(plants: Tables, zone: str) -> go.Figure:
    first = next(iter(plants.values()))
    middles = local_times(first.time_utc + pd.to_timedelta(first.minutes / 2, "min"), zone).to_numpy()
    running = (
        pd.DataFrame({as_text(name): rows.units_on.to_numpy() for name, rows in plants.items()})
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
        figure.update_yaxes(range=[inner.min() - 5, inner.quantile(0.8) + 5])
    return Chart("Bid curves of some periods", figure)
