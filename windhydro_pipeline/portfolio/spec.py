"""The base of everything that is configured, and the units that configuration may use."""

from functools import cache
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

HM3_PER_M3S_HOUR = 0.0036
M3S_PER_KCFS = 28.316846592

# For each unit used inside, the other suffixes that a key may carry and their factor to that unit.
OTHER_UNITS: dict[str, dict[str, float]] = {
    "_hm3": {"_he": HM3_PER_M3S_HOUR, "_m3": 1e-6, "_ksfd": M3S_PER_KCFS * 24 * HM3_PER_M3S_HOUR},
    "_m3s": {"_hm3h": 1 / HM3_PER_M3S_HOUR, "_kcfs": M3S_PER_KCFS},
    "_minutes": {"_hours": 60.0},
}


class Spec(BaseModel):
    """An immutable piece of configuration that refuses unknown keys and converts units once."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    @cache
    def unit_aliases(cls) -> dict[str, tuple[str, float]]:
        """Map each key in another unit, such as `max_volume_he`, to its field and factor."""
        return {
            field.removesuffix(unit) + other: (field, factor)
            for field in cls.model_fields
            for unit, others in OTHER_UNITS.items()
            if field.endswith(unit)
            for other, factor in others.items()
        }

    @model_validator(mode="before")
    @classmethod
    def _convert_units(cls, data: Any) -> Any:
        if not isinstance(data, dict) or data.keys() <= cls.model_fields.keys():
            return data
        converted = dict(data)
        for key, (field, factor) in cls.unit_aliases().items():
            if key not in data:
                continue
            if field in converted:
                raise ValueError(f"{key} gives {field} a second time; keep one of them")
            value = converted.pop(key)
            if isinstance(value, bool) or not isinstance(value, int | float):
                raise ValueError(f"{key} must be a number, not {value!r}")
            converted[field] = value * factor
        return converted
