"""Day-ahead bids."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.timeseries import TimeGrid


@dataclass(frozen=True, eq=False)
class Bids:
    """For each period, the volume offered at each of some rising prices. Sales are positive.

    A period with one point at a NaN price is a volume at any price. Between points the auction
    interpolates linearly, and beyond the outer ones it keeps their volumes.
    """

    grid: TimeGrid
    prices: tuple[Floats, ...]
    volumes_mw: tuple[Floats, ...]

    def __post_init__(self) -> None:
        if not len(self.prices) == len(self.volumes_mw) == self.grid.size:
            raise ValueError(f"bids need one curve for each of the {self.grid.size} periods")
        for step, (price, volume) in enumerate(zip(self.prices, self.volumes_mw, strict=True)):
            sound = len(price) == len(volume) > 0 and np.isfinite(volume).all()
            if not (sound and np.all(np.diff(price) > 0) and np.all(np.diff(volume) >= 0)):
                raise ValueError(
                    f"the bid for {self.grid.label(step)} needs rising prices and volumes that never fall"
                )

    @classmethod
    def fixed(cls, grid: TimeGrid, volume_mw: ArrayLike) -> "Bids":
        """Volumes offered at any price."""
        volumes = np.broadcast_to(np.asarray(volume_mw, dtype=float), (grid.size,))
        return cls(grid, tuple(np.full((grid.size, 1), np.nan)), tuple(volumes[:, None].copy()))

    def clear(self, spot_price: Floats) -> Floats:
        """The volume sold in each period at these prices."""
        curves = zip(spot_price, self.prices, self.volumes_mw, strict=True)
        return np.array([v[0] if len(v) == 1 else np.interp(spot, p, v) for spot, p, v in curves])
