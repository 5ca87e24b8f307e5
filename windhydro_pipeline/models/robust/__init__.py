"""Network-constrained commitment of thermal, hydro, pumped storage and wind, after Xia et al. (2019)."""

from windhydro_pipeline.deferred import Deferred
from windhydro_pipeline.models.keys import COMMITMENT, RAMPS, SINGLE_UNITS, START_COSTS
from windhydro_pipeline.models.model import Model
from windhydro_pipeline.models.robust.settings import Budgets, Settings, check


def _columns(key: dict[str, str], *measures: str) -> dict[str, str]:
    return {**key, "time_utc": "TIMESTAMP", "minutes": "INTEGER", **dict.fromkeys(measures, "DOUBLE")}


_LINE = {"line": "VARCHAR"}
TABLES = {
    "wind_band": _columns(
        {"farm": "VARCHAR"}, "forecast_mw", "low_mw", "high_mw", "outer_low_mw", "outer_high_mw"
    ),
    "load_band": _columns({}, "forecast_mw", "high_mw", "standby_mw"),
    "reserves": _columns({"plant": "VARCHAR"}, "up_mw", "down_mw"),
    "line_loading": _columns(_LINE, "flow_mw", "worst_mw", "limit_mw"),
    "line_loading_operated": _columns(_LINE, "flow_mw", "limit_mw"),
    "system_balance": _columns({}, "load_mw", "shed_mw", "wind_mw", "curtailed_mw", "outside_band_mw"),
}
STRATEGIES = ("deterministic", "robust")

MODEL = Model(
    name="robust",
    description="Least-cost commitment over a network, with reserve for a band of wind (Xia et al. 2019)",
    version="4",
    settings=Settings,
    strategies=lambda _: STRATEGIES,
    default_strategy="robust",
    planner=Deferred(f"{__name__}.strategies:planner"),
    policy=Deferred(f"{__name__}.policy:operate"),
    keeps=(*RAMPS, *START_COSTS, *COMMITMENT, *SINGLE_UNITS, "max_power_mw", "min_release_m3s"),
    bids=False,
    baseline="deterministic",
    check=check,
    audit=Deferred(f"{__name__}.audit:audit"),
    tables=TABLES,
    uses_load=lambda _: True,
    market_profit=False,
    charts=f"{__name__}.charts:charts",
)
plan = MODEL.plan

__all__ = ["MODEL", "Budgets", "Settings", "plan"]
