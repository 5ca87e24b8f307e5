"""One bid curve a period for any mix of cascades, pumped storage and wind farms."""

from windhydro_pipeline.models.model import Model
from windhydro_pipeline.models.portfolio.curves import TABLES
from windhydro_pipeline.models.portfolio.limits import audit
from windhydro_pipeline.models.portfolio.settings import Connection, Settings, check
from windhydro_pipeline.models.portfolio.strategies import STRATEGIES, operate, plan

MODEL = Model(
    name="portfolio",
    description="One bid curve a period for all cascades, pumped storage and wind farms",
    version="1",
    settings=Settings,
    strategies=lambda _: STRATEGIES,
    plan=plan,
    operate=operate,
    baseline="separate",
    check=check,
    audit=audit,
    tables=TABLES,
    cuts_from=lambda settings: "water_value" if settings.end_condition == "cuts" else None,
)

__all__ = ["MODEL", "Connection", "Settings", "plan"]
