"""The paper's Table 1 and Figures 5 to 7, and the stochastic case that it describes."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.display import Chart, Study, StudyContext
from windhydro_pipeline.models.water_value.charts import ordered_lines
from windhydro_pipeline.models.water_value.commitment import best_commitment
from windhydro_pipeline.models.water_value.dispatch import Dispatcher
from windhydro_pipeline.models.water_value.linear_day import LinearDay
from windhydro_pipeline.models.water_value.recursion import ValueFunction, plant_volumes, solve_backwards
from windhydro_pipeline.models.water_value.settings import Settings
from windhydro_pipeline.models.water_value.stages import without_uncertainty
from windhydro_pipeline.models.water_value.system import Stage, System
from windhydro_pipeline.studies.water_value import cases
from windhydro_pipeline.studies.water_value.paper import myopic_days, myopic_values, policy, table_1_again

_STORAGE = "Storage (10¹⁰ ft³)"
_GAP = Settings().gap
_NOTES = (
    "Money is in US dollars, and storage in 10¹⁰ ft³ (the paper prints 10⁷).",
    "In Table 1, B is the day's benefit, kcfs the mean release, next the next storage, and sale the mean "
    "hour-ahead sale in MW.",
    "A table-1 objective is that B plus the paper's own V(s'), so it reproduces no value.",
    "The paper gives no plant data. The equivalent plant is fitted to its Table 1, and the terminal value "
    "to that table's V(s'). The policy is the best commitment on those two fits.",
    "Table 1 sells the most that it may hour-ahead even where water is worth more than that earns. The "
    "table-1 and equivalent-paper cases do the same; all others weigh those trades against the water.",
    "The ten projects' figures are assumed, as are the hourly shapes, and their wind history is synthetic.",
    "Each columbia objective is what that strategy expects, so the two do not rank the strategies.",
)


def study(context: StudyContext) -> Study:
    context.progress("Table 1 and Figures 5 to 7 on the equivalent plant")
    system = cases.equivalent_system()
    week = cases.equivalent_week(system)
    rows, table = _table_1(system, week[-1])
    began, storage = time.process_time(), cases.paper_storage()
    values = myopic_values(system, week[-1], storage, cases.paper_terminal(storage.axes[0]), len(week))
    first = myopic_days(system, week[0], [cases.START_UNITS * cases.HM3_PER_UNIT], system.commitments_mw)
    totals = first.benefit + np.interp(first.next_hm3, storage.axes[0], values[1])
    rows.append(_case("equivalent-paper", totals.max(), 0.0, began, first.commitment_mw[totals.argmax()]))
    rows.append(_week("equivalent-deterministic", system, week)[0])
    charts = [
        _figure_5(),
        _figure_6(system, week[-1]),
        _figure_7(storage.axes[0] / cases.HM3_PER_UNIT, values),
    ]

    river = cases.columbia_system()
    stages = cases.columbia_week(river)
    # The week starts in the second of the five wind states.
    stages[0] = replace(stages[0], weathers=stages[0].weathers[1:2], transition=stages[0].transition[1:2])
    mean_mw = stages[0].weathers[0].probability @ stages[0].weathers[0].wind_mw
    functions = {}
    for name, days in (("deterministic", without_uncertainty(stages, mean_mw)), ("stochastic", stages)):
        context.progress(f"The ten projects, {name}")
        row, functions[name] = _week(f"columbia-{name}", river, days)
        rows.append(row)
    charts += _columbia_charts(river, functions)
    weeks = pd.DataFrame(rows[len(table) :]).round({"objective": 0, "seconds": 1})
    chosen = policy(system, week[-1], cases.paper_terminal).round({"value": 0, "paper_loss": 0})
    chosen.columns = pd.Index(["storage", "best (MW)", "paper (MW)", "value", "lost by the paper's choice"])
    tables = {
        "Table 1": table,
        "The last day's policy": chosen,
        f"The week from storage {cases.START_UNITS}": weeks,
    }
    return Study("Water values (Tan and Shoemaker 2013)", rows, _NOTES, tables, tuple(charts))


def _case(name: str, objective: float, gap: float, began: float, commitment_mw: float) -> dict[str, Any]:
    return {
        "case": name,
        "objective": float(objective),
        "gap": float(gap),
        "seconds": time.process_time() - began,
        "commitment_mw": float(commitment_mw),
    }


def _table_1(system: System, stage: Stage) -> tuple[list[dict[str, Any]], pd.DataFrame]:
    began = time.process_time()
    ours, paper = table_1_again(system, stage), cases.table_1()
    rows = [
        _case(f"table-1 {row.storage} {row.commitment_mw:+.0f}", row.value, 0.0, began, row.commitment_mw)
        | {"storage": row.storage, "release_kcfs": row.release_kcfs, "next_storage": row.next_storage}
        | {"benefit": row.benefit, "next_value_of_paper": row.next_value}
        for row in ours.itertuples()
    ]
    table = pd.DataFrame({"storage": ours.storage, "commitment": ours.commitment_mw})
    columns = (
        ("B", "benefit", 0),
        ("kcfs", "release_kcfs", 1),
        ("next", "next_storage", 2),
    )
    for title, column, digits in columns:
        table[title], table[f"{title} paper"] = ours[column].round(digits), paper[column]
    return rows, table.assign(sale=ours.sale_mw.round(), **{"V(s') paper": paper.next_value})


def _week(name: str, system: System, stages: list[Stage]) -> tuple[dict[str, Any], ValueFunction]:
    """The recursion over the later days, and the first day's re-optimisation from the paper's storage."""
    began, storage, (today, *later) = time.process_time(), cases.paper_storage(), stages
    function = solve_backwards(system, later, storage, cases.paper_terminal(storage.axes[0]), _GAP)
    day = LinearDay(system, today.grid, storage, cyclic=True)
    day.set_prices(today.prices)
    dispatcher, (weather,) = Dispatcher(day, _GAP * today.turnover(system)), today.weathers
    volume_hm3 = plant_volumes(system, np.array([cases.START_UNITS * cases.HM3_PER_UNIT]))
    dispatcher.start(volume_hm3, weather.inflow_m3s, today.transition[0] @ function.values[0])
    choice = best_commitment(dispatcher, today, weather, system.commitments_mw, 0)
    gap = choice.slack / abs(choice.value)
    return _case(name, choice.value, gap, began, system.commitments_mw[choice.index]), function


def _figure_5() -> Chart:
    units, paper = np.linspace(0, cases.FULL_UNITS, 100), cases.table_1()
    traces = [
        go.Scatter(x=units, y=cases.paper_terminal(units * cases.HM3_PER_UNIT), name="fitted"),
        go.Scatter(x=paper.next_storage, y=paper.next_value, name="Table 1", mode="markers"),
    ]
    figure = go.Figure(traces, {"xaxis_title": _STORAGE, "yaxis_title": "Value ($)"})
    return Chart("Figure 5: the terminal value", figure, "A power law that levels out at the target.")


def _figure_6(system: System, stage: Stage) -> Chart:
    day = myopic_days(system, stage, [1.13 * cases.HM3_PER_UNIT], np.zeros(1)).iloc[0]
    hours = np.arange(stage.grid.size)
    traces = [
        go.Bar(x=hours, y=day.hydro_mw, name="hydro"),
        go.Bar(x=hours, y=stage.weathers[0].wind_mw[0], name="wind"),
        go.Scatter(x=hours, y=stage.load_mw, name="load", mode="lines", line={"dash": "dot"}),
        go.Scatter(x=hours, y=stage.load_mw + day.traded_mw, name="load and sales", mode="lines"),
    ]
    figure = go.Figure(traces, {"xaxis_title": "Hour", "yaxis_title": "MW", "barmode": "stack"})
    return Chart("Figure 6: a day's generation and load", figure, "Storage 1.13, no commitment, stage 7.")


def _figure_7(units: Floats, values: Floats) -> Chart:
    stages = np.arange(1, len(values) + 1)
    lines = ((f"storage {units[g]:.2f}", stages, values[:, g]) for g in range(1, len(units), 3))
    figure = ordered_lines(lines, "Stage (8 is the terminal value)", "Value ($)")
    caption = "The recursion runs from left to right. Low storages lose value, as they must buy."
    return Chart("Figure 7: the value function by stage", figure.update_xaxes(autorange="reversed"), caption)


def _columbia_charts(system: System, functions: dict[str, ValueFunction]) -> list[Chart]:
    storage = functions["stochastic"].storage
    units = storage.axes[0] / cases.HM3_PER_UNIT

    def lines(by_strategy: dict[str, Floats], title: str) -> go.Figure:
        states = ((f"wind state {i + 1}", units, row) for i, row in enumerate(by_strategy["stochastic"]))
        dashed = {"color": "crimson", "dash": "dash"}
        return ordered_lines(states, _STORAGE, title).add_scatter(
            x=units, y=by_strategy["deterministic"][0], name="deterministic", mode="lines", line=dashed
        )

    per_mwh = {
        name: np.array([storage.slopes(row)[:, 0] for row in f.values[0]])
        / system.mwh_per_hm3[system.storing]
        for name, f in functions.items()
    }
    policy = {name: f.commitments_mw[0] for name, f in functions.items()}
    caption = "Grand Coulee on the week's second day; wind state 1 is the calmest."
    return [
        Chart("Ten projects: marginal water value", lines(per_mwh, "$/MWh"), caption),
        Chart("Ten projects: the policy", lines(policy, "Commitment (MW)"), caption),
    ]
