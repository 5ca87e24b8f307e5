"""Two more tables on the forecasts: whole days as paths, and the spot price further ahead."""

import pandas as pd

from windhydro_pipeline.report.html import Table
from windhydro_pipeline.report.numbers import readable


def further_scores(figures: dict[str, pd.DataFrame]) -> list[Table]:
    tables, leads = [], figures["forecast_leads"].sort_values("lead_days")
    if len(leads):
        errors = {
            str(row.lead_days): [readable(row.mae), readable(row.naive_mae)] for row in leads.itertuples()
        }
        frame = pd.DataFrame({"days ahead": ["forecast", "the latest week again"], **errors})
        tables.append(Table.of("The spot price's mean error, by days ahead", frame, text_columns=1))
    scores = figures["forecast_quality"].set_index(["forecast", "variable"])[["energy", "variogram"]].dropna()
    if len(scores):
        frame = scores.unstack("forecast")
        frame.columns = [f"{'naive ' * (kind == 'naive')}{score}" for score, kind in frame.columns]
        caption = "Lower is better. Energy judges the day as one path, and variogram its shape."
        tables.append(Table.of("Scores of whole days", frame.reset_index(), caption))
    return tables
