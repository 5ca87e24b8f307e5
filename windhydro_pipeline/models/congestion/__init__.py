"""Hydro and wind behind one line, after Matevosyan, Olsson and Söder."""

from windhydro_pipeline.deferred import Deferred
from windhydro_pipeline.models.congestion.settings import Settings, check
from windhydro_pipeline.models.model import Model

_PERIOD = {"time_utc": "TIMESTAMP", "minutes": "INTEGER"}


def _numbers(*names: str) -> dict[str, str]:
    return dict.fromkeys(names, "DOUBLE")


TABLES = {
    "owner_bids": {"owner": "VARCHAR", **_PERIOD, **_numbers("price", "volume_mw")},
    "scenario_trees": {"tree": "VARCHAR", "leaves": "INTEGER", "nodes": "INTEGER", "distance": "DOUBLE"},
    "shared_line": {
        **_PERIOD,
        **_numbers("hydro_mw", "wind_mw", "curtailed_mw", "local_load_mw", "flow_mw", "limit_mw"),
        **_numbers("reduction_mw", "regulation_mw", "service_price"),
    },
    "owner_income": {
        "owner": "VARCHAR",
        **_PERIOD,
        **_numbers("sold_mw", "delivered_mw", "spot_revenue", "balancing_cashflow"),
        **_numbers("service_cashflow", "fee_cashflow", "profit", "regulation_gain"),
    },
}

STRATEGIES = ("uncoordinated", "coordinated")

MODEL = Model(
    name="congestion",
    description="Hydro and wind behind one line (Matevosyan, Olsson and Söder)",
    version="4",
    settings=Settings,
    strategies=lambda _: STRATEGIES,
    default_strategy="coordinated",
    planner=Deferred(f"{__name__}.strategies:planner"),
    policy=Deferred(f"{__name__}.policy:operate"),
    horizon_days=lambda _, day: 7 - day.weekday(),
    baseline="uncoordinated",
    check=check,
    audit=Deferred(f"{__name__}.line:audit_line"),
    tables=TABLES,
    uses_load=lambda settings: settings.local_load_mw > 0,
    charts="windhydro_pipeline.models.congestion.charts:charts",
)
plan = MODEL.plan

__all__ = ["MODEL", "Settings", "plan"]
