"""From wind speed to a share of a farm's capacity."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.portfolio import WindFarm

# A curve that ends below any turbine's cut-out only stops where its measurements did.
_LOWEST_CUT_OUT_MS = 20.0
_USUAL_CUT_OUT_MS = 25.0


def share_at_speed(farm: WindFarm, speed_ms: ArrayLike) -> Floats:
    """Output as a share of capacity; nothing below the curve's first speed or above the cut-out."""
    if farm.power_curve is not None:
        speeds = np.array([point.speed_ms for point in farm.power_curve])
        shares = np.array([point.share for point in farm.power_curve])
    elif farm.turbine_type is not None:
        speeds, shares = _library_curve(farm.turbine_type)
    else:
        raise InputError("a farm whose inputs are wind speeds needs power_curve or turbine_type")
    cut_out_ms = farm.cut_out_ms or (speeds[-1] if speeds[-1] >= _LOWEST_CUT_OUT_MS else _USUAL_CUT_OUT_MS)
    producing = len(np.trim_zeros(shares, "b"))
    if farm.cut_out_ms and 0 < producing < len(speeds) and cut_out_ms >= speeds[producing]:
        # The zeros that end the curve are the cut-out that the setting replaces.
        speeds, shares = speeds[:producing], shares[:producing]
    speed = np.asarray(speed_ms, dtype=float)
    return np.where(speed > cut_out_ms, 0.0, np.interp(speed, speeds, shares, left=0.0))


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
