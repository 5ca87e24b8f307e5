"""Cascaded hydro plants that firm up wind, under a risk limit, after Abreu et al. (2012)."""

from windhydro_pipeline.models.cascade.audit import audit_promises
from windhydro_pipeline.models.cascade.policy import operate
from windhydro_pipeline.models.cascade.settings import Settings, check
from windhydro_pipeline.models.cascade.strategies import TABLES, offered_strategies, planner
from windhydro_pipeline.models.keys import COMMITMENT, RAMPS, START_COSTS
from windhydro_pipeline.models.model import Model

_RESTRICTIONS = ("max_power_mw", "min_release_m3s", "max_release_m3s", "min_volume_hm3", "max_volume_hm3")

MODEL = Model(
    name="cascade",
    description="Unit commitment of cascaded hydro with wind, under a risk limit (Abreu et al. 2012)",
    version="3",
    settings=Settings,
    strategies=offered_strategies,
    default_strategy="uncoordinated",
    planner=planner,
    policy=operate,
    keeps=(*RAMPS, *START_COSTS, *COMMITMENT, *_RESTRICTIONS),
    baseline="deterministic",
    check=check,
    audit=audit_promises,
    tables=TABLES,
    charts=f"{__name__}.charts:charts",
)
plan = MODEL.plan

__all__ = ["MODEL", "Settings", "plan"]
