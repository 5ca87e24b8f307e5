"""The paper's case study: both strategies day after day, each with its own water. Section III."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import pandas as pd

from windhydro_pipeline.errors import MissingDataError
from windhydro_pipeline.evaluate.evaluation import Evaluation
from windhydro_pipeline.models.congestion import MODEL, STRATEGIES
from windhydro_pipeline.models.congestion.charts import charts
from windhydro_pipeline.models.display import Study, StudyContext, StudyDay
from windhydro_pipeline.planning import SolveResult, State

PAPER_CURTAILED_MWH = (1414, 372)
_DAYS = 7
_FLAGS_SHOWN = 5


@dataclass(frozen=True, eq=False)
class RolledDay:
    """One strategy's day. `seconds` is the CPU time of its plan and its operation."""

    day: date
    strategy: str
    solve: SolveResult
    evaluation: Evaluation
    flags: tuple[str, ...]
    seconds: float


def study(context: StudyContext) -> Study:
    """Roll both strategies through the days, and compare curtailment and each owner's income."""
    states: dict[str, State] = {}
    rolled, timezone = [], "UTC"
    for given in context.days(_DAYS):
        context.progress(f"planning {given.scenarios.grid.day}")
        timezone = given.scenarios.grid.timezone
        for strategy in STRATEGIES:
            rolled.append(roll_day(given, states.get(strategy, given.state), strategy))
            states[strategy] = rolled[-1].evaluation.end_state
    if not rolled:
        raise MissingDataError("the study has no complete day; choose others with --from and --to")

    cases = [_case([day for day in rolled if day.strategy == strategy]) for strategy in STRATEGIES]
    weeks = _weeks(rolled)
    totals = pd.DataFrame(cases).set_index("case").drop(columns=["gap", "seconds"]).T
    tables = {"totals": totals.rename_axis(index="figure", columns=None).reset_index(), "weeks": weeks}
    flags = [f"{day.day}, {day.strategy}: {flag}." for day in rolled for flag in day.flags]
    notes = (
        _finding(*(case["curtailed_mwh"] for case in cases)),
        "The objective is both owners' income plus the water gained, at the last week's mean price.",
        *flags[:_FLAGS_SHOWN],
        *([f"There are {len(flags) - _FLAGS_SHOWN} more flags."] if len(flags) > _FLAGS_SHOWN else []),
    )
    title = f"Hydro and wind behind one line, {rolled[0].day} to {rolled[-1].day}"
    return Study(
        title, cases, notes, tables, tuple(charts({"shared_line": _shown_line(rolled, weeks)}, timezone))
    )


def roll_day(given: StudyDay, state: State, strategy: str) -> RolledDay:
    began = time.process_time()
    plan = MODEL.audited_plan(given.portfolio, given.scenarios, state, given.settings, strategy)
    evaluation = MODEL.evaluate(given.portfolio, plan, given.scenarios, given.outcome, state, given.settings)
    flags = tuple(dict.fromkeys(plan.flags + evaluation.operation.flags))
    return RolledDay(plan.bids.grid.day, strategy, plan.solve, evaluation, flags, time.process_time() - began)


def _case(days: Sequence[RolledDay]) -> dict[str, Any]:
    line, income = (
        pd.concat([day.evaluation.operation.tables[name] for day in days])
        for name in ("shared_line", "owner_income")
    )
    hours, owners = line["minutes"] / 60, income.groupby("owner").sum(numeric_only=True)
    price = pd.Series([day.evaluation.water_price for day in days[-_DAYS:]]).mean()
    water = price * sum(day.evaluation.water_left_mwh for day in days)
    figures = {
        "objective": owners["profit"].sum() + water,
        "gap": max(day.solve.gap for day in days),
        "seconds": sum(day.seconds for day in days),
        "curtailed_mwh": (hours * line["curtailed_mw"]).sum(),
        "paid_reduction_mwh": (hours * line["reduction_mw"]).sum(),
        "highest_flow_mw": line["flow_mw"].max(),
        "hydro_income": owners.loc["hydro", "profit"],
        "water_gained": water,
        "wind_income": owners.loc["wind", "profit"],
        "hydro_balancing_gain": sum(_balancing_gain(day.evaluation) for day in days),
        "service_paid": owners.loc["hydro", "service_cashflow"],
    }
    return {"case": days[0].strategy} | {name: float(value) for name, value in figures.items()}


def _balancing_gain(evaluation: Evaluation) -> float:
    """What hydro's regulation and imbalances earned beyond the spot price."""
    income, settled = evaluation.operation.tables["owner_income"], evaluation.settlement
    hydro = income[income["owner"] == "hydro"]
    at_spot = settled.grid.hours * (hydro["delivered_mw"] - hydro["sold_mw"]) * settled.spot_price
    return float((hydro["balancing_cashflow"] - at_spot).sum())


def _weeks(rolled: Sequence[RolledDay]) -> pd.DataFrame:
    """One row for each strategy and week, or the part of it that was rolled."""
    runs: dict[tuple[date, str], list[RolledDay]] = {}
    for day in rolled:
        runs.setdefault((_monday(day.day), day.strategy), []).append(day)
    rows = [
        {"week_of": monday, "days": len(days), "strategy": strategy} | _case(days)
        for (monday, strategy), days in runs.items()
    ]
    return pd.DataFrame(rows)[["week_of", "days", "strategy", "curtailed_mwh", "hydro_income", "wind_income"]]


def _monday(day: date) -> date:
    return day - timedelta(day.weekday())


def _shown_line(rolled: Sequence[RolledDay], weeks: pd.DataFrame) -> pd.DataFrame:
    """The line's table for the charts: of up to seven days, else of the week with the most curtailment."""
    if len(rolled) > _DAYS * len(STRATEGIES):
        monday = weeks.loc[weeks["curtailed_mwh"].idxmax(), "week_of"]
        rolled = [day for day in rolled if _monday(day.day) == monday]
    return pd.concat(
        [d.evaluation.operation.tables["shared_line"].assign(strategy=d.strategy) for d in rolled]
    )


def _finding(before_mwh: float, after_mwh: float) -> str:
    before, after = PAPER_CURTAILED_MWH
    paper = f"the paper's week went from {before:,} to {after} MWh ({after / before - 1:+.0%})"
    if before_mwh < 0.5:
        return f"No wind is curtailed without coordination, and {after_mwh:,.0f} MWh with it; {paper}."
    change = f"{before_mwh:,.0f} to {after_mwh:,.0f} MWh ({after_mwh / before_mwh - 1:+.0%})"
    return f"Coordination takes curtailment from {change}; {paper}."
