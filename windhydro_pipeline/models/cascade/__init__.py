"""Cascaded hydro plants that firm up wind, under a risk limit, after Abreu et al. (2012)."""

from windhydro_pipeline.models.cascade.audit import audit_promises
from windhydro_pipeline.models.cascade.operation import operate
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
    studies={
        "cascade": f"{__name__}.study.all_cases:study",
        "cascade-benchmark": f"{__name__}.study.benchmark:study",
        "cascade-frontier": f"{__name__}.study.trade_off:study",
    },
)

__all__ = ["MODEL", "Settings", "plan"]
