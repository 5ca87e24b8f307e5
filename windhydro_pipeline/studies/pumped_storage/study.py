"""`windhydro study pumped-storage`: section 6 of the paper, on the project's own days."""

from windhydro_pipeline.models.display import Study, StudyContext
from windhydro_pipeline.studies.pumped_storage import figures, results
from windhydro_pipeline.studies.pumped_storage.cases import run_cases

DEFAULT_DAYS = 30


def study(context: StudyContext) -> Study:
    """Run every case over the days asked for, and set the results beside the paper's."""
    run = run_cases(results.CASES, context.days(DEFAULT_DAYS), context.progress)
    tables = results.tables(run)
    cases = [
        {"case": case.name, "objective": run.revenue(case), "gap": totals.gap, "seconds": totals.seconds}
        | {"days": len(run.days), **totals.sums, "water_value": run.water_value(case)}
        for case, totals in run.totals.items()
    ]
    notes = (
        f"{len(run.days)} days from {run.days[0]} to {run.days[-1]}. Money is in {run.currency}, and "
        "revenue counts the water left. The paper has February to July 2010 in the Iberian market, in EUR.",
        "Functions A and B start each day as the backtest does. Function C carries its reservoir from each "
        "day to the next, as in the paper.",
        f"The paper's penalties are its means, in every period: {results.PAPER_PENALTIES_TEXT}. Swapped "
        "prices charge a surplus what a deficit cost in that period, and the other way round.",
        "The premium is the project's, or else the paper's.",
    )
    return Study(
        "Wind with pumped storage (Castronuovo et al. 2014)", cases, notes, tables, figures.of(tables)
    )
