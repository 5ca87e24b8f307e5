"""The portfolio model's part of the report."""

from collections.abc import Mapping

import pandas as pd
import plotly.graph_objects as go

from windhydro_pipeline.models.display import Chart

_SOURCES = {
    "given": "as given",
    "cuts": "from the cuts",
    "horizon": "from the days ahead",
    "target": "from tonight's target",
}


def charts(tables: Mapping[str, pd.DataFrame], timezone: str) -> list[Chart]:
    values = tables["marginal_water_values"].dropna(subset="value_per_mwh")
    if values.empty:
        return []
    strategy = "curve" if (values.strategy == "curve").any() else values.strategy.iloc[-1]
    rows = values[values.strategy == strategy]
    levels = [
        f"{row.volume_hm3:,.1f} hm³" if pd.isna(row.level_m) else f"{row.level_m:,.2f} m"
        for row in rows.itertuples()
    ]
    text = [
        f"{row.value_per_mwh:,.2f} at {level}, {_SOURCES[row.source]}"
        for row, level in zip(rows.itertuples(), levels, strict=True)
    ]
    bars = go.Bar(x=rows.value_per_mwh.tolist(), y=rows.reservoir.tolist(), text=text, orientation="h")
    figure = go.Figure(
        bars, {"xaxis_title": "per MWh", "yaxis": {"type": "category", "autorange": "reversed"}}
    )
    caption = (
        f"What one more MWh is worth in each reservoir at the day's end, in the plan of {strategy}. "
        "A plant runs when the price is above it."
    )
    return [Chart("The value of water", figure, caption)]
