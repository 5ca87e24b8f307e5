"""Day-ahead bids."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.timeseries import TimeGrid

# A block whose periods' mean price is this near its limit gains nothing.
_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Block:
    """A volume for each period, all sales or all purchases, that clears whole or not at all.

    Of the blocks of one `group`, at most one clears.
    """

    group: str
    name: str
    limit_price: float
    volume_mw: Floats

    def __post_init__(self) -> None:
        mw = self.volume_mw
        if not (np.isfinite([self.limit_price, *mw]).all() and (mw > 0).any() != (mw < 0).any()):
            raise ValueError(f"block {self.name} needs a limit price, and must either sell or buy")


@dataclass(frozen=True, eq=False)
class Bids:
    """For each period, the volume offered at each of some rising prices. Sales are positive.

    A period with one point at a NaN price is a volume at any price. Between points the auction
    interpolates linearly, and beyond the outer ones it keeps their volumes. `blocks` clear on top of that.
    """

    grid: TimeGrid
    prices: tuple[Floats, ...]
    volumes_mw: tuple[Floats, ...]
    blocks: tuple[Block, ...] = ()

    def __post_init__(self) -> None:
        if not len(self.prices) == len(self.volumes_mw) == self.grid.size:
            raise ValueError(f"bids need one curve for each of the {self.grid.size} periods")
        for step, (price, mw) in enumerate(zip(self.prices, self.volumes_mw, strict=True)):
            price, mw = np.asarray(price), np.asarray(mw)
            sound = len(price) == len(mw) > 0 and np.isfinite(mw).all()
            if not (sound and (price[1:] > price[:-1]).all() and (mw[1:] >= mw[:-1]).all()):
                raise ValueError(
                    f"the bid for {self.grid.label(step)} needs rising prices and volumes that never fall"
                )
        if any(block.volume_mw.shape != (self.grid.size,) for block in self.blocks):
            raise ValueError(f"a block needs one volume for each of the {self.grid.size} periods")

    @classmethod
    def fixed(cls, grid: TimeGrid, volume_mw: ArrayLike) -> "Bids":
        """Volumes offered at any price."""
        volumes = np.broadcast_to(np.asarray(volume_mw, dtype=float), (grid.size,))
        return cls(grid, tuple(np.full((grid.size, 1), np.nan)), tuple(volumes[:, None].copy()))

    def clear(self, spot_price: Floats) -> Floats:
        """The volume sold in each period at these prices."""
        return self.clear_each(np.asarray(spot_price, dtype=float)[None])[0]

    def clear_each(self, spot_prices: Floats) -> Floats:
        """The same for many paths, paths x periods."""
        curves = zip(spot_prices.T, self.prices, self.volumes_mw, strict=True)
        sold_mw = np.array([np.interp(spot, p if len(p) > 1 else [0.0], v) for spot, p, v in curves]).T
        for path_mw, path in zip(sold_mw, spot_prices, strict=True) if self.blocks else ():
            path_mw += sum(block.volume_mw for block in self.accepted(path))
        return sold_mw

    def income(self, spot_prices: Floats, fee_per_mwh: float) -> Floats:
        """On each path: sales less purchases and the trading fee."""
        sold_mw = self.clear_each(spot_prices)
        return self.grid.hours * (spot_prices * sold_mw - fee_per_mwh * np.abs(sold_mw)).sum(axis=1)

    def accepted(self, spot_price: Floats) -> list[Block]:
        """Each group's block with the most surplus at these prices, if any has some; of equals, the first."""
        best: dict[str, tuple[float, Block]] = {}
        for block in self.blocks:
            surplus = float(block.volume_mw @ (spot_price - block.limit_price))
            to_beat = best[block.group][0] if block.group in best else 0.0
            if surplus > to_beat + _NOISE * np.abs(block.volume_mw).sum():
                best[block.group] = surplus, block
        return [block for _, block in best.values()]

    def without_blocks(self) -> "Bids":
        """What is left if the auction rejects every block."""
        return replace(self, blocks=())
