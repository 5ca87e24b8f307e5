"""Network-constrained commitment of thermal, hydro, pumped storage and wind, after Xia et al. (2019)."""

from windhydro_pipeline.models.keys import COMMITMENT, RAMPS, SINGLE_UNITS, START_COSTS
from windhydro_pipeline.models.model import Model
from windhydro_pipeline.models.robust.audit import audit
from windhydro_pipeline.models.robust.policy import operate
from windhydro_pipeline.models.robust.settings import Budgets, Settings, check
from windhydro_pipeline.models.robust.strategies import STRATEGIES, planner
from windhydro_pipeline.models.robust.tables import TABLES

MODEL = Model(
    name="robust",
    description="Least-cost commitment over a network, with reserve for a band of wind (Xia et al. 2019)",
    version="4",
    settings=Settings,
    strategies=lambda _: STRATEGIES,
    default_strategy="robust",
    planner=planner,
    policy=operate,
    keeps=(*RAMPS, *START_COSTS, *COMMITMENT, *SINGLE_UNITS, "max_power_mw", "min_release_m3s"),
    bids=False,
    baseline="deterministic",
    check=check,
    audit=audit,
    tables=TABLES,
    uses_load=lambda _: True,
    market_profit=False,
    charts=f"{__name__}.charts:charts",
)
plan = MODEL.plan

__all__ = ["MODEL", "Budgets", "Settings", "plan"]
