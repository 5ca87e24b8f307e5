"""Wind farms with pumped storage, after Castronuovo et al. (2014)."""

from windhydro_pipeline.models.model import Model
from windhydro_pipeline.models.pumped_storage.settings import Premium, Settings, check
from windhydro_pipeline.models.pumped_storage.strategies import STRATEGIES, operate, plan

MODEL = Model(
    name="pumped_storage",
    description="Wind farms with pumped storage (Castronuovo et al. 2014)",
    version="1",
    settings=Settings,
    strategies=lambda _: STRATEGIES,
    plan=plan,
    operate=operate,
    baseline="wind_only",
    check=check,
)

__all__ = ["MODEL", "Premium", "Settings", "plan"]
