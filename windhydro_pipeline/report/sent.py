"""The report's account of the orders that were sent."""

import pandas as pd

from windhydro_pipeline.report.html import Section, Table
from windhydro_pipeline.report.numbers import whole

_DAYS_SHOWN = 31


def sent_section(results: pd.DataFrame, currency: str) -> Section:
    both = results.dropna(subset=["income", "plan_income"])
    text = [
        f"Income is spot revenue and imbalance less the market's fees, in {currency}. The plan is the "
        "one that was locked, with its own bids, on the simulated day. The backtest is the same strategy as "
        "it is planned from today's inputs and settings."
    ]
    if len(both):
        text.insert(
            0,
            f"Over {len(both)} settled day{'s' * (len(both) != 1)}, what was sent earned "
            f"{whole(both.income.sum())} {currency}, where the plan would have earned "
            f"{whole(both.plan_income.sum())}.",
        )
    rows = results.sort_values("day", ascending=False).head(_DAYS_SHOWN)
    frame = pd.DataFrame(
        {
            "day": rows.day.dt.date,
            "order": rows.model + "." + rows.strategy + rows.edited.map({True: ", edited", False: ""}),
            "locked by": rows.locked_by,
            "production": rows.basis.fillna("not yet settled"),
            "expected": rows.expected_income.map(whole),
            "sent earned": rows.income.map(whole),
            "plan would have": rows.plan_income.map(whole),
            "difference": (rows.income - rows.plan_income).map(lambda x: whole(x, "+")),
            "backtest": rows.backtest_income.map(whole),
        }
    )
    caption = f"The last {_DAYS_SHOWN} days; sent_results has them all." if len(results) > _DAYS_SHOWN else ""
    return Section("What was sent", text, [Table.of("", frame, caption, text_columns=4)])
