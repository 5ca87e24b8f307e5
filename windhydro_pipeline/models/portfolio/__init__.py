"""One bid curve a period for any mix of cascades, pumped storage and wind farms."""

from windhydro_pipeline.deferred import Deferred
from windhydro_pipeline.models.keys import COMMITMENT, RAMPS, RIVERS, START_COSTS
from windhydro_pipeline.models.model import Model
from windhydro_pipeline.models.portfolio.settings import Settings, check, hints, offered
from windhydro_pipeline.models.portfolio.tables import TABLES
from windhydro_pipeline.planning.water_values import inconsistent_values
from windhydro_pipeline.portfolio import Connection
from windhydro_pipeline.portfolio.restriction import KINDS

MODEL = Model(
    name="portfolio",
    description="One bid curve a period for all cascades, pumped storage and wind farms",
    version="6",
    settings=Settings,
    strategies=offered,
    default_strategy="curve",
    keeps=(*KINDS, *RAMPS, *START_COSTS, *COMMITMENT, "support_per_mwh", "change_cost_per_mw", *RIVERS),
    planner=Deferred(f"{__name__}.strategies:planner"),
    policy=Deferred(f"{__name__}.policy:operate"),
    start_cashflow="start_cost",
    baseline="separate",
    check=check,
    mended=inconsistent_values,
    hints=hints,
    forecast_days=lambda settings: settings.days_seen,
    takes_water_values=lambda settings: settings.end_condition == "water_values",
    horizon_days=lambda settings, _: settings.days_seen,
    charts=f"{__name__}.charts:charts",
    tables=TABLES,
    cuts_from=lambda settings: "water_value" if settings.end_condition == "cuts" else None,
)
plan = MODEL.plan

__all__ = ["MODEL", "Connection", "Settings", "plan"]
