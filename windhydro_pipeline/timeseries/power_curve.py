"""From wind speed to a share of a farm's capacity."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.portfolio import WindFarm


def share_at_speed(farm: WindFarm, speed_ms: ArrayLike) -> Floats:
    """Output as a share of capacity; nothing below the curve's first speed or above its last."""
    if farm.power_curve is not None:
        speeds = np.array([point.speed_ms for point in farm.power_curve])
        shares = np.array([point.share for point in farm.power_curve])
    elif farm.turbine_type is not None:
        speeds, shares = _library_curve(farm.turbine_type)
    else:
        raise InputError("a farm whose inputs are wind speeds needs power_curve or turbine_type")
    return np.interp(np.asarray(speed_ms, dtype=float), speeds, shares, left=0.0, right=0.0)


@cache
def _library_curve(turbine_type: str) -> tuple[Floats, Floats]:
    from windpowerlib import WindTurbine, get_turbine_types

    known = get_turbine_types(print_out=False, filter_=True)
    names = list(known.loc[known.has_power_curve, "turbine_type"])
    if turbine_type not in names:
        raise InputError(f"unknown turbine_type {turbine_type!r}; windpowerlib has {', '.join(names)}")
    # The hub height plays no part in the curve, but must clear the largest rotor.
    curve = WindTurbine(hub_height=200, turbine_type=turbine_type).power_curve
    power = curve["value"].to_numpy(dtype=float)
    return curve["wind_speed"].to_numpy(dtype=float), power / power.max()
