"""The paper's numerical examples together."""

import pandas as pd

from windhydro_pipeline.models.display import Study, StudyContext
from windhydro_pipeline.studies.cascade.day_ahead import day_ahead
from windhydro_pipeline.studies.cascade.three_hours import three_hours

SEED = 2012
_NOTES = (
    "The plants are the paper's. It gives its prices, wind series and power curves only as figures, and no "
    "start costs, so those are synthetic here: compare the findings, not the digits.",
    "Deterministic plans are valued over the scenarios. Case 5's output is firm only for the forecast, "
    "so the coordinated value of the stochastic solution comes from replaying both plans under the balancing "
    "price. It is negative where being firm in every scenario costs more than the charges that it avoids.",
)


def study(context: StudyContext, count: int = 10_000, keep: int = 30) -> Study:
    """The six three-hour cases, the sweep of the balancing price, and the four day-ahead cases."""
    context.progress("the three-hour cases")
    short, short_values = three_hours(count, SEED)
    day, day_values = day_ahead(count, keep, SEED, context.progress)
    values = {"What uncertainty is worth, in $": pd.DataFrame(short_values + day_values)}
    return Study(
        "Abreu et al. (2012): cascaded hydro with wind",
        short.cases + day.cases,
        _NOTES + short.notes,
        {**short.tables, **day.tables, **values},
        short.charts + day.charts,
    )
