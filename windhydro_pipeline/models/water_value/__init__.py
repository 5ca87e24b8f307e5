"""Water values for a hydro system that balances wind, after Tan and Shoemaker (2013)."""

from windhydro_pipeline.deferred import Deferred
from windhydro_pipeline.models.model import Model
from windhydro_pipeline.models.water_value.settings import Settings, UncertainInflow, check
from windhydro_pipeline.models.water_value.tables import TABLES

STRATEGIES = ("deterministic", "stochastic")

MODEL = Model(
    name="water_value",
    description="Water values by stochastic dynamic programming (Tan and Shoemaker 2013)",
    version="3",
    settings=Settings,
    strategies=lambda _: STRATEGIES,
    default_strategy="stochastic",
    planner=Deferred(f"{__name__}.strategies:planner"),
    policy=Deferred(f"{__name__}.strategies:operate"),
    keeps=("max_power_mw", "min_release_m3s"),
    horizon_days=lambda settings, _: settings.horizon_days,
    baseline="deterministic",
    check=check,
    tables=TABLES,
    charts="windhydro_pipeline.models.water_value.charts:charts",
    uses_load=lambda settings: settings.peak_load_mw > 0,
)
plan = MODEL.plan

__all__ = ["MODEL", "Settings", "UncertainInflow", "plan"]
