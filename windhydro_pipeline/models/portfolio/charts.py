"""The portfolio model's part of the report."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from windhydro_pipeline.models.display import Chart, as_text, staircase

_SOURCES = {
    "given": "as given",
    "cuts": "from the cuts",
    "horizon": "from the days ahead",
    "target": "from tonight's target",
}
_OFFERED, _CLEARED = {"color": "rgba(0,114,178,0.3)", "width": 1}, {"color": "#d55e00", "width": 3}


def charts(tables: Mapping[str, pd.DataFrame], timezone: str) -> list[Chart]:
    groups = tables["block_groups"].itertuples()
    return [
        *_water_values(tables),
        *(chart for group in groups for chart in _blocks(tables, group, timezone)),
    ]


def _blocks(tables: Mapping[str, pd.DataFrame], group: Any, timezone: str) -> list[Chart]:
    """A line for each block of a group, and the one that cleared on top."""
    offers, results = (
        rows[(rows.strategy == group.strategy) & (rows.block_group == group.block_group)]
        for rows in (tables["block_offers"], tables["block_results"])
    )
    if offers.empty:
        return []
    periods = tables["bids"][tables["bids"].strategy == group.strategy].drop_duplicates("time_utc")
    accepted, figure = set(results.block[results.accepted]), go.Figure()
    volume_mw = offers.pivot(index="time_utc", columns="block", values="volume_mw")
    volume_mw = volume_mw.reindex(periods.time_utc.sort_values()).fillna(0.0)
    steps, limits = staircase(periods, periods.minutes, timezone), offers.groupby("block").limit_price.first()
    for name in sorted(limits.index, key=lambda name: name in accepted):
        label = f"{as_text(name)} at {limits[name]:,.2f}" + ", cleared" * (name in accepted)
        figure.add_scatter(
            **steps | {"y": [*volume_mw[name], volume_mw[name].iloc[-1]]},
            name=label,
            line=_CLEARED if name in accepted else _OFFERED,
            showlegend=name in accepted,
            hovertemplate=f"{label}: %{{y:,.1f}} MW<extra></extra>",
        )
    figure.update_layout(yaxis_title="MW on top of the curve", xaxis_tickformat="%H:%M", showlegend=True)
    result = "The bold one cleared." if accepted else "None cleared." if len(results) else "Not yet cleared."
    caption = (
        f"Blocks offered: {offers.block.nunique()}, with purchases below zero. {result} The plan gave "
        f"{group.clearing_probability:.0%} that one is in the money, and expected to lose "
        f"{group.rejection_cost:,.0f} if all are rejected."
    )
    return [Chart(f"Blocks of {group.plants}", figure, caption)]


def _water_values(tables: Mapping[str, pd.DataFrame]) -> list[Chart]:
    values = tables["marginal_water_values"].dropna(subset="value_per_mwh")
    # The price of missing a target is not what the water is worth.
    values = values[values.source.isin(list(_SOURCES))]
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
    bars = go.Bar(
        x=rows.value_per_mwh.tolist(), y=list(map(as_text, rows.reservoir)), text=text, orientation="h"
    )
    figure = go.Figure(
        bars, {"xaxis_title": "per MWh", "yaxis": {"type": "category", "autorange": "reversed"}}
    )
    caption = (
        f"What one more MWh is worth in each reservoir at the day's end, in the plan of {strategy}. "
        "A plant runs when the price is above it."
    )
    return [Chart("The value of water", figure, caption)]
