"""The day's restrictions as they are configured now, beside those that its order was planned with."""

from datetime import timedelta

from windhydro_pipeline.portfolio import Portfolio, Restriction
from windhydro_pipeline.portfolio.portfolio import KINDS
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.report.standing_order import StandingOrder
from windhydro_pipeline.timeseries import utc_moment

_LIMITS = {
    "max_power_mw": "at most {:g} MW",
    "min_power_mw": "at least {:g} MW",
    "min_release_m3s": "release at least {:g} m³/s",
    "max_release_m3s": "release at most {:g} m³/s",
    "min_spill_m3s": "spill at least {:g} m³/s",
    "min_volume_hm3": "hold at least {:g} hm³",
    "max_volume_hm3": "hold at most {:g} hm³",
    "min_level_m": "level at least {:g} m",
    "max_level_m": "level at most {:g} m",
    "reserve_up_mw": "{:g} MW of upward reserve",
    "reserve_down_mw": "{:g} MW of downward reserve",
}


def restriction_rows(project: Project, order: StandingOrder) -> list[dict[str, str]]:
    """Each has a remark under the empty key if the order and the configuration differ on it."""
    day, zone = order.day, order.market.timezone
    start, end = (utc_moment(day + timedelta(n), zone) for n in (0, 1))

    def of_the_day(plants: Portfolio) -> list[tuple[str, Restriction]]:
        return [
            (name, x)
            for name, owner in plants.restricted()
            for x in owner.restrictions
            if any(since < end and until > start for since, until in x.spans(zone, day.year, day.year))
        ]

    def meaning(name: str, x: Restriction) -> object:
        """The same for two that differ only in their reason, or in how their times are written."""
        spans = tuple(
            (max(a, start), min(b, end))
            for a, b in x.spans(zone, day.year, day.year)
            if a < end and b > start
        )
        return name, spans, x.model_dump_json(exclude={"from_", "to", "known_since", "reason"})

    settings = project.models.get(order.model)
    now = settings.applied_to(project.portfolio_of(order.model)) if settings else Portfolio()
    now = now.select(name for kind in KINDS for name in getattr(order.plants, kind))
    current, planned = ({meaning(*pair): pair for pair in of_the_day(x)} for x in (now, order.plants))
    planned_at = project.cutoff(day).planned_at

    def remark(key: object) -> str:
        if key not in current:
            return "in the order, but no longer configured"
        is_known = key in planned and planned[key][1].known_at(zone) <= planned_at
        return "" if is_known else "not known to this order"

    return [
        {
            "plant": f"{name} {x.unit}" if x.unit else name,
            "limit": ", ".join(_LIMITS[kind].format(getattr(x, kind)) for kind in x.kinds)
            + f" ({x.product})" * bool(x.product),
            "from": x.from_ or "",
            "to": x.to or "",
            "reason": x.reason,
            "": remark(key),
        }
        for key, (name, x) in (planned | current).items()
    ]
