"""Warnings that stand beside figures."""

import re

from windhydro_pipeline.ingest.text.zones import zone_name
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.timeseries.kinds import Known, kind_of

FORECAST_TIMING = (
    "Input files do not say when a forecast was issued, and some published day-ahead wind forecasts appear "
    "only after the auction closes. If yours do, backtest figures are better than could have been earned."
)


def forecast_timing(project: Project) -> list[str]:
    """That warning, if a real wind forecast is given without the times of its issue."""
    untimed = any(
        name.startswith("wind") and kind_of(name).known is Known.FORECAST and not spec.has_runs
        for name, spec in project.inputs.items()
        if spec.files or spec.service
    )
    return [FORECAST_TIMING] if untimed and not project.is_synthetic else []


def settled_at_spot(project: Project) -> list[str]:
    """A note, if no input prices imbalance."""
    if {"up_price", "down_price", "imbalance_price"} & project.inputs.keys():
        return []
    return ["There are no regulating prices among the inputs, so imbalance is settled at spot."]


def unset_keys(project: Project) -> list[str]:
    """Settings whose default is likely to be wrong for this market."""
    market = project.market
    changed = any("settlement" in change.model_fields_set for change in market.changes)
    is_set = changed or "settlement" in market.model_fields_set
    found = project.bidding.exchange.doubts(market) if project.bidding.order else []
    if re.fullmatch(r"(?:NO|SE|DK)\d|FI", zone_name(market.zone)) and not is_set:
        found.insert(
            0,
            f"{market.zone} has had one imbalance price since 2021-11-01, but market.settlement is not set, "
            "so two_price holds. Set it, or add changes: [{since: 2021-11-01, settlement: single_price}]",
        )
    return found
