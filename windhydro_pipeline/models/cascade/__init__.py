"""Cascaded hydro plants that firm up wind, under a risk limit, after Abreu et al. (2012)."""

from windhydro_pipeline.deferred import Deferred
from windhydro_pipeline.models.cascade.settings import Settings, check, offered_strategies
from windhydro_pipeline.models.keys import COMMITMENT, RAMPS, START_COSTS
from windhydro_pipeline.models.model import Model

TABLES = {
    "scenario_payoffs": {"scenario": "INTEGER", "probability": "DOUBLE", "payoff": "DOUBLE"},
    "firm_output": {"time_utc": "TIMESTAMP", "minutes": "INTEGER", "plant": "VARCHAR", "firm_mw": "DOUBLE"},
    "payoff_risk": {"measure": "VARCHAR", "target": "DOUBLE", "risk": "DOUBLE", "neutral_risk": "DOUBLE"},
}
_RESTRICTIONS = ("max_power_mw", "min_release_m3s", "max_release_m3s", "min_volume_hm3", "max_volume_hm3")

MODEL = Model(
    name="cascade",
    description="Unit commitment of cascaded hydro with wind, under a risk limit (Abreu et al. 2012)",
    version="3",
    settings=Settings,
    strategies=offered_strategies,
    default_strategy="uncoordinated",
    planner=Deferred(f"{__name__}.strategies:planner"),
    policy=Deferred(f"{__name__}.policy:operate"),
    keeps=(*RAMPS, *START_COSTS, *COMMITMENT, *_RESTRICTIONS),
    baseline="deterministic",
    check=check,
    audit=Deferred(f"{__name__}.audit:audit_promises"),
    tables=TABLES,
    charts=f"{__name__}.charts:charts",
)
plan = MODEL.plan

__all__ = ["MODEL", "Settings", "plan"]
