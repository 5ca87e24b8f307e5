"""The key `reserves`: the products to bid, what they need, and when their bids are made."""

from collections.abc import Collection, Mapping
from datetime import date, datetime, time, timedelta

from windhydro_pipeline.models.model import ModelSettings
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.reserve import PRODUCTS, ReserveProduct
from windhydro_pipeline.project.document import Document
from windhydro_pipeline.project.project import Planning
from windhydro_pipeline.project.validation import unknown, validated

MODEL = "portfolio"
_NORDIC = ("NO", "SE", "DK", "FI")
_BEFORE_THE_GATE = timedelta(minutes=30)


def read_reserves(document: Document) -> dict[str, ReserveProduct]:
    entries, found = document.data.get("reserves"), {}
    for name, entry in entries.items() if isinstance(entries, dict) else ():
        if name not in PRODUCTS:
            document.complain(("reserves", name), unknown("product", name, PRODUCTS))
        elif product := validated(document, ("reserves", name), ReserveProduct, entry):
            found[name] = product
    return found


def check_reserves(
    document: Document,
    portfolio: Portfolio,
    inputs: Collection[str],
    models: Mapping[str, ModelSettings],
    planning: Planning,
) -> None:
    if not portfolio.reserves:
        return
    if (settings := models.get(MODEL)) is None:
        document.complain(("reserves",), f"only the model {MODEL} bids reserves; add it under models")
    elif "water_value" in models and getattr(settings, "end_condition", "") == "cuts":
        document.complain(
            ("reserves",), "are bid before the model water_value has planned; take the cuts from seasonal"
        )
    plants = portfolio.select(settings.plants if settings else ())
    units = [unit for plant in plants.hydro_plants.values() for unit in plant.units.values()]
    approved = [x.prequalified_mw for x in plants.movable.values()] + [x.prequalified_mw for x in units]
    for name, own in portfolio.reserves.items():
        key = ("reserves", name)
        if lacking := [x for kind in ("price", "volume") if (x := f"reserve_{kind}.{name}") not in inputs]:
            document.complain(key, f"needs {' and '.join(lacking)} under inputs")
        if own.gate_closure is None and not portfolio.market.zone.upper().startswith(_NORDIC):
            document.complain(key, "needs gate_closure, as the presets are those of the Nordic zones")
        if settings and not any(mw.get(name) for mw in approved):
            document.complain(key, f"no plant of {MODEL} has prequalified_mw for it")
        for store, plant in plants.pumped_storage.items():
            if plant.min_pump_unit_mw and plant.prequalified_mw.get(name) and name == "mfrr_down":
                document.complain(
                    key,
                    f"the pumps of {store} cannot run at a part of a bid; do not prequalify it",
                )
    if (gate := first_gate(portfolio, early=True)) and planning.state == "carried":
        at = bidding_time(gate)
        if planning.lag_minutes > 60 * at.hour + at.minute:
            document.complain(
                ("reserves",), f"at {at:%H:%M} the day before is not yet measured; lower planning.lag_minutes"
            )
    document.raise_problems()


def first_gate(portfolio: Portfolio, *, early: bool) -> time | None:
    """Of the products that close before the day-ahead auction, or of the others."""
    gates = [portfolio.product(name).gate_closure for name in portfolio.reserves]
    return min((x for x in gates if (x < portfolio.market.gate_closure) == early), default=None)


def bidding_time(gate: time) -> time:
    day = date(2000, 1, 1)
    return max(datetime.combine(day, gate) - _BEFORE_THE_GATE, datetime.combine(day, time())).time()
