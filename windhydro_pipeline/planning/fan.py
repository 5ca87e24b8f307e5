"""Paths of prices and wind over a grid, with their probabilities."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.timeseries import TimeGrid

PRICES = ("spot_price", "up_price", "down_price", "imbalance_price")


def derive_prices(spot: Floats, up: Floats, down: Floats, imbalance: Floats) -> tuple[Floats, Floats, Floats]:
    """The up, down and imbalance prices, with each that is NaN derived from the other kind.

    The imbalance price is the regulating price that is further from spot.
    """
    imbalance = np.where(np.isnan(imbalance), np.where(up - spot >= spot - down, up, down), imbalance)
    up = np.where(np.isnan(up), np.maximum(spot, imbalance), up)
    down = np.where(np.isnan(down), np.minimum(spot, imbalance), down)
    return up, down, imbalance


@dataclass(frozen=True, eq=False)
class Fan:
    """Joint paths; each price and each farm's wind is an array of scenarios x steps.

    `up_price` is what a deficit costs and `down_price` what a surplus earns under two prices; either
    equals spot where there is no regulation. `imbalance_price` prices both under one price.
    """

    grid: TimeGrid
    probability: Floats
    spot_price: Floats
    up_price: Floats
    down_price: Floats
    imbalance_price: Floats
    wind_mw: Mapping[str, Floats] = field(default_factory=dict)

    def __post_init__(self) -> None:
        shape = (len(self.probability), self.grid.size)
        for name, paths in [*((name, getattr(self, name)) for name in PRICES), *self.wind_mw.items()]:
            if paths.shape != shape or not np.isfinite(paths).all():
                raise ValueError(f"{name} must hold {shape[0]} x {shape[1]} finite values")
        if self.probability.min() < 0 or abs(self.probability.sum() - 1) > 1e-6:
            raise ValueError("probabilities must be positive and add up to 1")

    @classmethod
    def of(
        cls,
        grid: TimeGrid,
        spot_price: ArrayLike,
        wind_mw: Mapping[str, ArrayLike] | None = None,
        *,
        up_price: ArrayLike | None = None,
        down_price: ArrayLike | None = None,
        imbalance_price: ArrayLike | None = None,
        probability: ArrayLike | None = None,
    ) -> "Fan":
        """Build a fan from numbers, single paths or arrays of paths. Prices left out equal spot."""
        wind = wind_mw or {}
        prices = [spot_price if p is None else p for p in (spot_price, up_price, down_price, imbalance_price)]
        given = [np.asarray(x, dtype=float) for x in (*prices, *wind.values())]
        shape = np.broadcast_shapes((1, grid.size), *(x.shape for x in given))
        spot, up, down, imbalance, *winds = (np.broadcast_to(x, shape).copy() for x in given)
        weights = np.full(shape[0], 1 / shape[0]) if probability is None else np.asarray(probability, float)
        return cls(grid, weights, spot, up, down, imbalance, dict(zip(wind, winds, strict=True)))

    def __len__(self) -> int:
        return len(self.probability)

    @property
    def total_wind_mw(self) -> Floats:
        return sum(self.wind_mw.values(), np.zeros_like(self.spot_price))

    def take(self, scenarios: Sequence[int] | Ints, probability: ArrayLike | None = None) -> "Fan":
        """Some of the scenarios, with new probabilities or their own scaled up to 1."""
        rows = np.asarray(scenarios)
        weights = self.probability[rows] if probability is None else np.asarray(probability, dtype=float)
        return self._map(lambda paths: paths[rows], self.grid, weights / weights.sum())

    def mean(self) -> "Fan":
        """The expected path, as a fan of one."""
        return self._map(lambda paths: (self.probability @ paths)[None], self.grid, np.ones(1))

    def on(self, grid: TimeGrid) -> "Fan":
        """The same paths on another grid inside this one."""
        return self._map(lambda paths: self.grid.convert(paths, grid), grid, self.probability)

    def with_wind(self, wind_mw: Mapping[str, Floats]) -> "Fan":
        return replace(self, wind_mw=wind_mw)

    def quantile(self, paths: Floats, level: float) -> Floats:
        """A quantile, step by step, of any array of this fan's shape."""
        if 0 < level < 1 and np.ptp(self.probability) == 0:  # a plain sort is several times quicker
            share = np.cumsum(self.probability)
            return np.sort(paths, axis=0)[(share / share[-1]).searchsorted(level)]
        return np.quantile(paths, level, axis=0, weights=self.probability, method="inverted_cdf")

    def _map(self, change: Callable[[Floats], Floats], grid: TimeGrid, probability: Floats) -> "Fan":
        spot, up, down, imbalance = (change(getattr(self, name)) for name in PRICES)
        wind = {farm: change(paths) for farm, paths in self.wind_mw.items()}
        return Fan(grid, probability, spot, up, down, imbalance, wind)


def with_prices_like(reduced: Fan, full: Fan) -> Fan:
    """The reduced fan with each period's spot prices moved to the full fan's mean and standard deviation.

    Otherwise the chance errors of a few scenarios' means would decide in which periods the plants run.
    No price leaves the full fan's range.
    """
    (mean, deviation), (full_mean, full_deviation) = _moments(reduced), _moments(full)
    stretch = np.divide(full_deviation, deviation, out=np.ones_like(mean), where=deviation > 1e-9)
    moved = reduced.spot_price + (full_mean - mean) + (stretch - 1) * (reduced.spot_price - mean)
    shift = np.clip(moved, full.spot_price.min(axis=0), full.spot_price.max(axis=0)) - reduced.spot_price
    return replace(reduced, **{name: getattr(reduced, name) + shift for name in PRICES})


def _moments(fan: Fan) -> tuple[Floats, Floats]:
    mean = fan.probability @ fan.spot_price
    return mean, np.sqrt(fan.probability @ (fan.spot_price - mean) ** 2)
