"""One imbalance price from the two that ENTSO-E publishes, for a deficit and for a surplus."""

from collections.abc import Callable

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.series.merge import add_up, merge, outside
from windhydro_pipeline.timeseries import Series

# Prices this close are one price, rounded twice.
_ROUNDING_PER_MWH = 0.1
# More periods with two prices than both of these show a rule, and no slip.
_FEW_PERIODS, _FEW_SHARE = 4, 0.05


def publishes_one_leg(area: str, deficit: Series, surplus: Series) -> bool:
    """Whether a 0 stands for the price that does not apply, as in Italy and Slovakia."""
    both, gap = _sum_and_gap(deficit, surplus)
    lone = np.isclose(np.abs(both.value), gap) & (gap > 0)
    differs = gap > _ROUNDING_PER_MWH
    if area.startswith(("IT", "SK")):
        return bool(lone[differs].all()) or lone[differs].mean() > 0.5
    return lone.sum() > max(_FEW_PERIODS, len(lone) / 2) and lone[differs].mean() > 1 - _FEW_SHARE


def one_price(deficit: Series, surplus: Series, one_leg: bool, progress: Callable[[str], None]) -> Series:
    """The price where the two agree or only one is given. The odd period with two is left empty."""
    both, gap = _sum_and_gap(deficit, surplus)
    lone = one_leg & np.isclose(np.abs(both.value), gap)
    two = ~lone & (gap > _ROUNDING_PER_MWH)
    if two.sum() > max(_FEW_PERIODS, _FEW_SHARE * len(two)):
        raise InputError(
            f"ENTSO-E gives this zone different prices for a surplus and a deficit in {two.sum()} of "
            f"{len(two)} periods; use settlement: two_price with up_price and down_price in place of "
            "imbalance_price"
        )
    if two.any():
        progress(f"ENTSO-E gives two imbalance prices at {both.time_utc[two][0]}Z; {two.sum()} left empty")
    prices = both.with_values(np.where(lone, both.value, both.value / 2))[~two]
    alone = (outside(leg, both) for leg in (deficit, surplus))
    return merge("", [("", prices), *(("", s[s.value != 0] if one_leg else s) for s in alone)], "first")


def _sum_and_gap(deficit: Series, surplus: Series) -> tuple[Series, Floats]:
    if not (len(deficit) and len(surplus)):
        return Series.empty(), np.zeros(0)
    gap = add_up([deficit, surplus.with_values(-surplus.value)])
    return add_up([deficit, surplus]), np.abs(gap.value)
