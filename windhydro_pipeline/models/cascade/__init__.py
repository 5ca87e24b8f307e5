"""Cascaded hydro plants that firm up wind, under a risk limit, after Abreu et al. (2012)."""

from windhydro_pipeline.models.cascade.audit import audit_promises
from windhydro_pipeline.models.cascade.policy import operate
from windhydro_pipeline.models.cascade.settings import Settings, check
from windhydro_pipeline.models.cascade.strategies import TABLES, offered_strategies, plan
from windhydro_pipeline.models.model import Model

MODEL = Model(
    name="cascade",
    description="Unit commitment of cascaded hydro with wind, under a risk limit (Abreu et al. 2012)",
    version="1",
    settings=Settings,
    strategies=offered_strategies,
    plan=plan,
    operate=operate,
    baseline="deterministic",
    check=check,
    audit=audit_promises,
    tables=TABLES,
    charts=f"{__name__}.charts:charts",
)

__all__ = ["MODEL", "Settings", "plan"]
