"""Numbers as people read them."""

from numbers import Integral, Real
from typing import Any

import pandas as pd


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def readable(value: Any) -> str:
    """Whole units for large numbers, three digits for small ones, and nothing for a missing value."""
    if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
        return ""
    if not is_number(value):
        return str(value)
    if isinstance(value, Integral) or abs(value) >= 1000:
        return f"{value:,.0f}"
    if abs(value) < 1e-7:  # below the solver's tolerance
        return "0"
    return f"{value:.4g}" if abs(value) >= 10 else f"{value:.3g}"


def percent(share: Any, digits: int = 1, sign: str = "") -> str:
    return "" if pd.isna(share) else f"{100 * share:{sign}z.{digits}f} %"


def whole(value: Any, sign: str = "") -> str:
    return "" if pd.isna(value) else f"{value:{sign}z,.0f}"
