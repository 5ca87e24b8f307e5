"""Wind farms with pumped storage, after Castronuovo et al. (2014)."""

from windhydro_pipeline.deferred import Deferred
from windhydro_pipeline.models.model import Model
from windhydro_pipeline.models.pumped_storage.settings import Balancing, Premium, Reserve, Settings, check
from windhydro_pipeline.models.pumped_storage.tables import TABLES

MODEL = Model(
    name="pumped_storage",
    description="Wind farms with pumped storage (Castronuovo et al. 2014)",
    version="3",
    settings=Settings,
    strategies=Deferred(f"{__name__}.strategies:offered"),
    default_strategy="point_forecast",
    planner=Deferred(f"{__name__}.strategies:planner"),
    policy=Deferred(f"{__name__}.strategies:operate"),
    baseline="wind_only",
    # Only function B has an inflow to sell, so its strategies compare only with each other.
    baselines=dict.fromkeys(("hydro_only", "hydro_pumping", "hydro_reserve"), "hydro_only"),
    check=check,
    audit=Deferred(f"{__name__}.audit:audit"),
    tables=TABLES,
    charts="windhydro_pipeline.models.pumped_storage.charts:charts",
)
plan = MODEL.plan

__all__ = ["MODEL", "Balancing", "Premium", "Reserve", "Settings", "plan"]
