"""Wind farms with pumped storage, after Castronuovo et al. (2014)."""

from windhydro_pipeline.models.model import Model
from windhydro_pipeline.models.pumped_storage.audit import audit
from windhydro_pipeline.models.pumped_storage.settings import Balancing, Premium, Reserve, Settings, check
from windhydro_pipeline.models.pumped_storage.strategies import STRATEGIES, operate, planner
from windhydro_pipeline.models.pumped_storage.tables import TABLES

MODEL = Model(
    name="pumped_storage",
    description="Wind farms with pumped storage (Castronuovo et al. 2014)",
    version="3",
    settings=Settings,
    strategies=lambda _: tuple(STRATEGIES),
    default_strategy="point_forecast",
    planner=planner,
    policy=operate,
    baseline="wind_only",
    # Only function B has an inflow to sell, so its strategies compare only with each other.
    baselines={name: "hydro_only" for name, strategy in STRATEGIES.items() if strategy.function == "B"},
    check=check,
    audit=audit,
    tables=TABLES,
    charts="windhydro_pipeline.models.pumped_storage.charts:charts",
)
plan = MODEL.plan

__all__ = ["MODEL", "Balancing", "Premium", "Reserve", "Settings", "plan"]
