"""The paper's case studies."""

from dataclasses import replace
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from windhydro_pipeline.models.display import Chart, Study, StudyContext
from windhydro_pipeline.models.robust import charts
from windhydro_pipeline.models.robust.tables import plan_tables
from windhydro_pipeline.studies.robust.cases import CASES, RANDOM_POINTS, Result, System, indexed_rows
from windhydro_pipeline.studies.robust.large_systems import LAYOUTS, SEED, large_system
from windhydro_pipeline.studies.robust.sweeps import SWEEPS
from windhydro_pipeline.studies.robust.systems import synthetic_day, thirty_buses

_TIME_LIMIT_S = 7200.0
_NOTES = (
    "Cases 1 and 2 have pumped storage, and 3 and 4 have none. In cases 2 and 4 hydro units are on AGC.",
    "The objective is the operating cost plus the penalty for the part of the wind's interval that the band "
    "leaves out, in dollars. Load and wind are synthetic, so figures compare with the paper's only in kind.",
    f"Every plan is audited. A separate power flow checks each line at its worst corner of the band and at "
    f"{RANDOM_POINTS:,} random points in each period.",
)


def thirty_bus_system(**changes: Any) -> System:
    portfolio, settings = thirty_buses(time_limit_s=_TIME_LIMIT_S, **changes)
    return System(portfolio, settings, synthetic_day(portfolio, settings))


def large_bus_system(buses: int, context: StudyContext, farms: int | None = None, **changes: Any) -> System:
    layout = LAYOUTS[buses] if farms is None else LAYOUTS[buses].with_farms(farms)
    inside = context.data_dir is not None and (context.data_dir / "networks" / layout.file).is_file()
    path = context.data_file(f"networks/{layout.file}" if inside else layout.file)
    portfolio, settings = large_system(layout, path, time_limit_s=_TIME_LIMIT_S, **changes)
    return System(portfolio, settings, synthetic_day(portfolio, settings, SEED))


def thirty(context: StudyContext) -> Study:
    """Cases 1 to 4 at 15 minutes, and the sweeps at 30."""
    base = thirty_bus_system()
    results = _solve_cases(base, tuple(CASES), context)
    rows = indexed_rows(results)
    total = {n: result.solution.solve.objective for n, result in results.items()}
    saving = (
        f"Pumped storage lowers the objective by {1 - total[2] / total[4]:.1%} with hydro on AGC and by "
        f"{1 - total[1] / total[3]:.1%} without. "
        "The sweeps have half-hourly periods, aim at a gap of 1 % and do not branch."
    )
    study = _study("Robust commitment on 30 buses", rows, results, saving)
    coarse, drawn = thirty_bus_system(period_minutes=30, gap=0.01, branch_and_bound=False), list(study.charts)
    tables = dict(study.tables)
    for sweep in SWEEPS:
        swept = list(sweep.rows(coarse, context.progress))
        drawn.append(Chart(f"Sweep: {sweep.name}", charts.sweep_figure(pd.DataFrame(swept), sweep.axis)))
        tables[sweep.axis] = _table(swept)
        rows += [{key: row[key] for key in rows[0]} for row in swept]
    return replace(study, cases=rows, tables=tables, charts=tuple(drawn))


def ieee_118(context: StudyContext) -> Study:
    return _large(118, context)


def polish_2736(context: StudyContext) -> Study:
    return _large(2736, context)


def farms_118(context: StudyContext) -> Study:
    return farm_sweep(118, context, LAYOUTS[118].farm_counts)


def farms_2736(context: StudyContext) -> Study:
    return farm_sweep(2736, context, LAYOUTS[2736].farm_counts)


def farm_sweep(buses: int, context: StudyContext, counts: tuple[int, ...], **changes: Any) -> Study:
    """Figures 11 and 12: the total cost and the solver's time of cases 1 and 2 by the number of farms."""
    rows = []
    for count in counts:
        context.progress(f"{count} farms")
        system = large_bus_system(buses, context, count, **changes)
        for number, result in _solve_cases(system, (1, 2), context).items():
            rows.append(result.row(f"{count} farms, case {number}") | {"farms": count, "case_number": number})
    drawn = []
    for key, title in (("objective", "Total cost ($)"), ("cpu_seconds", "CPU time (s)")):
        lines = [
            go.Scatter(x=own.farms, y=own[key], name=f"case {number}")
            for number, own in pd.DataFrame(rows).groupby("case_number")
        ]
        drawn.append(Chart(title, go.Figure(lines, {"xaxis_title": "Wind farms", "yaxis_title": title})))
    title = f"Robust commitment on {buses:,} buses, by the number of farms"
    return Study(title, rows, _NOTES[:2], {"Cases": _table(rows)}, tuple(drawn))


def _large(buses: int, context: StudyContext) -> Study:
    system = large_bus_system(buses, context)
    results, portfolio = _solve_cases(system, (1, 2), context), system.portfolio
    hydro_units = sum(plant.head.units for plant in portfolio.hydro_plants.values() if plant.head)
    size = (
        f"{len(portfolio.thermal_units)} thermal units, {hydro_units} hydro units, "
        f"{len(portfolio.pumped_storage)} pumped storage units and {len(portfolio.wind_farms)} wind farms. "
        f"What the paper leaves out is drawn from seed {SEED}."
    )
    rows = [result.row(f"case {number}") for number, result in results.items()]
    return _study(f"Robust commitment on {buses:,} buses", rows, results, size)


def _solve_cases(system: System, numbers: tuple[int, ...], context: StudyContext) -> dict[int, Result]:
    results = {}
    for number in numbers:
        context.progress(f"case {number}")
        results[number] = system.case(number).solve()
    return results


def _table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    cases = pd.DataFrame(rows)
    shares = {"economic_index": "economic index", "accommodation_index": "accommodation", "gap": "gap"}
    return pd.DataFrame(
        {
            "case": cases.case,
            "total cost": cases.objective.round(),
            "operating cost": cases.operating_cost.round(),
            **{f"{title} (%)": (100 * cases[key]).round(2) for key, title in shares.items() if key in cases},
            "periods": cases.periods,
            "CPU (s)": cases.cpu_seconds.round(1),
        }
    )


def _study(title: str, rows: list[dict[str, Any]], results: dict[int, Result], note: str) -> Study:
    tables = {
        "Cases": _table(rows),
        "Reserve and commitment": pd.DataFrame([{"case": n} | r.reserves() for n, r in results.items()]),
        "The band's promise": pd.DataFrame([{"case": n} | r.promise() for n, r in results.items()]),
    }
    drawn = []
    for number, result in results.items():
        system, found = result.system, result.solution
        planned = plan_tables(system.portfolio, system.day, found.schedule, found.policy, system.settings)
        drawn.append(
            Chart(f"The band in case {number}", charts.band_figure(planned["wind_band"], None, "UTC"))
        )
        if number == 2:
            lines = charts.loading_figure(planned["line_loading"], "worst_mw", "UTC")
            drawn.append(Chart("Line loading at the band's worst in case 2", lines))
    return Study(title, rows, (*_NOTES, note), tables, tuple(drawn))
