"""The keys of a plant that not every model can keep. A model keeps one that is set, or refuses it."""

from collections.abc import Collection, Iterator

from windhydro_pipeline.portfolio import HydroPlant, Portfolio
from windhydro_pipeline.portfolio.portfolio import KINDS

RAMPS = ("ramp_up_mw_per_h", "ramp_down_mw_per_h")
START_COSTS = ("start_cost", "stop_cost", "turbine_start_cost", "pump_start_cost")
COMMITMENT = ("min_up_minutes", "min_down_minutes", "min_turbine_unit_mw", "min_pump_unit_mw", "idle_minutes")
SINGLE_UNITS = ("max_unit_mw", "forbidden_zones_mw")
_PACE = ("max_flow_change_m3s_per_h", "max_level_change_m_per_day", "max_cycles_per_day")
# What a river or a battery can have beyond the papers' plants.
RIVERS = (*_PACE, "units", "spill_to", "a lake without a station", "waterways", "min_spill_m3s", "product")
_OPTIONAL = (
    *_PACE,
    *RAMPS,
    *START_COSTS,
    *COMMITMENT,
    *SINGLE_UNITS,
    "support_per_mwh",
    "change_cost_per_mw",
)


def refusals(model: str, portfolio: Portfolio, kept: Collection[str]) -> list[str]:
    """A sentence for each plant that sets keys which the model would ignore."""
    found = []
    for name, owner in (item for kind in KINDS for item in getattr(portfolio, kind).items()):
        if keys := [
            key for key in dict.fromkeys(_set_keys(owner)) if key.replace("level_m", "volume_hm3") not in kept
        ]:
            found.append(
                f"{model} cannot keep {', '.join(keys)} of {name}; "
                f"remove {'those keys' if keys[1:] else 'that key'}, "
                f"or plan {name} with another model"
            )
    if portfolio.waterways and "waterways" not in kept:
        found.append(
            f"{model} cannot keep the waterways {', '.join(portfolio.waterways)}; use the model portfolio"
        )
    return found


def _set_keys(owner: object) -> Iterator[str]:
    if isinstance(owner, HydroPlant):
        beyond = {
            "units": owner.units,
            "spill_to": owner.spill_target != owner.downstream,
            "a lake without a station": not owner.has_station,
        }
        yield from (key for key, is_set in beyond.items() if is_set)
    for part in (owner, getattr(owner, "head", None)):
        yield from (key for key in _OPTIONAL if getattr(part, key, None))
    for restriction in getattr(owner, "restrictions", ()):
        yield from (*restriction.kinds, *["product"] * bool(restriction.product))
