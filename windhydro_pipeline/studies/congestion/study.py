"""The paper's case study: both strategies day after day, each with its own water. Section III."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from windhydro_pipeline.errors import MissingDataError
from windhydro_pipeline.evaluate.evaluation import Evaluation
from windhydro_pipeline.evaluate.water import state_after
from windhydro_pipeline.models.congestion import MODEL, STRATEGIES
from windhydro_pipeline.models.congestion.charts import charts
from windhydro_pipeline.models.display import Study, StudyContext, StudyDay
from windhydro_pipeline.planning import Plan, Scenarios, SolveResult, State
from windhydro_pipeline.planning.fan import PRICES
from windhydro_pipeline.timeseries import MINUTE, Cutoff
from windhydro_pipeline.timeseries.kinds import Known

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
    # What it was given, its plan and its real start. Only the next day needs them.
    made: tuple[StudyDay, Plan, State] | None


def study(context: StudyContext) -> Study:
    """Roll both strategies through the days, and compare curtailment and each owner's income."""
    latest: dict[str, RolledDay] = {}
    rolled, timezone = [], "UTC"
    for given in context.days(_DAYS):
        context.progress(f"planning {given.scenarios.grid.day}")
        timezone = given.scenarios.grid.timezone
        for strategy in STRATEGIES:
            start = expected = given.state
            if before := latest.get(strategy):
                start, expected = before.evaluation.end_state, expected_end(before, given.scenarios)
            latest[strategy] = roll_day(given, start, strategy, expected)
            rolled.append(replace(latest[strategy], made=None))
    if not rolled:
        raise MissingDataError("the study has no complete day; choose others with --from and --to")

    cases = [_case([day for day in rolled if day.strategy == strategy]) for strategy in STRATEGIES]
    weeks = _weeks(rolled)
    totals = pd.DataFrame(cases).set_index("case").drop(columns=["gap", "seconds"]).T
    tables = {"totals": totals.rename_axis(index="figure", columns=None).reset_index(), "weeks": weeks}
    flags = [f"{day.day}, {day.strategy}: {flag}." for day in rolled for flag in day.flags]
    notes = (
        _finding(*(case["curtailed_mwh"] for case in cases)),
        *_owners_findings(*cases),
        "The objective is both owners' income plus the water gained, at the last week's mean price.",
        *flags[:_FLAGS_SHOWN],
        *([f"There are {len(flags) - _FLAGS_SHOWN} more flags."] if len(flags) > _FLAGS_SHOWN else []),
    )
    title = f"Hydro and wind behind one line, {rolled[0].day} to {rolled[-1].day}"
    return Study(
        title, cases, notes, tables, tuple(charts({"shared_line": _shown_line(rolled, weeks)}, timezone))
    )


def roll_day(given: StudyDay, state: State, strategy: str, expected: State | None = None) -> RolledDay:
    """Plan from the `expected` state, and operate from the real one."""
    began = time.process_time()
    plan = MODEL.audited_plan(given.portfolio, given.scenarios, expected or state, given.settings, strategy)
    evaluation = MODEL.evaluate(given.portfolio, plan, given.scenarios, given.outcome, state, given.settings)
    flags = tuple(dict.fromkeys(plan.flags + evaluation.operation.flags))
    seconds = time.process_time() - began
    return RolledDay(
        plan.bids.grid.day, strategy, plan.solve, evaluation, flags, seconds, (given, plan, state)
    )


def expected_end(before: RolledDay, today: Scenarios) -> State:
    """The day before is not over when a day is planned: run it as measured so far, and then as forecast."""
    assert before.made is not None
    (given, plan, start), grid = before.made, today.grid
    real, forecast = given.outcome, given.scenarios
    measured_until = (today.history.cutoff or Cutoff(grid.day, grid.timezone)).end(Known.MEASURED)
    seen = real.grid.times + real.grid.minutes * MINUTE <= measured_until
    prices = {name: np.where(seen, getattr(real.actual, name)[0], np.nan) for name in PRICES[1:]}
    expected = replace(forecast, inflow_m3s=forecast.inflows(given.portfolio, real.grid))
    outcome = expected.so_far(
        prices | {"spot_price": real.actual.spot_price[0]},
        {farm: np.where(seen, mw[0], np.nan) for farm, mw in real.actual.wind_mw.items()},
        {name: np.where(seen, m3s, np.nan) for name, m3s in real.inflows(given.portfolio, real.grid).items()},
    )
    known = given.portfolio.known_at(today.planned_at, grid.timezone)
    return state_after(
        known, start, MODEL.operate(known, plan, forecast, outcome, start, given.settings).schedule
    )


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
        "regulation_gain": owners.loc["hydro", "regulation_gain"],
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


def _owners_findings(alone: dict[str, Any], together: dict[str, Any]) -> Iterator[str]:
    gain = {key: together[key] - alone[key] for key in ("objective", "wind_income", "regulation_gain")}
    owners = {"hydro": gain["objective"] - gain["wind_income"], "wind": gain["wind_income"]}
    yield (
        f"Coordination gains {gain['objective']:,.0f}: "
        f"hydro {owners['hydro']:,.0f} and wind {owners['wind']:,.0f}. "
        f"Of it, {gain['regulation_gain']:,.0f} is regulation trading, which uncoordinated may not do."
    )
    for owner, cure in (("hydro", "higher"), ("wind", "lower")):
        if owners[owner] < -0.5:
            yield f"The {owner} owner is worse off, and would ask for a {cure} service price."


def _finding(before_mwh: float, after_mwh: float) -> str:
    before, after = PAPER_CURTAILED_MWH
    paper = f"the paper's week went from {before:,} to {after} MWh ({after / before - 1:+.0%})"
    if before_mwh < 0.5:
        return f"No wind is curtailed without coordination, and {after_mwh:,.0f} MWh with it; {paper}."
    change = f"{before_mwh:,.0f} to {after_mwh:,.0f} MWh ({after_mwh / before_mwh - 1:+.0%})"
    return f"Coordination takes curtailment from {change}; {paper}."
