"""Synthetic inputs that behave like a market, for the demo and for tests. No value here is real.

Each value depends only on the seed, the time zone and its own time, so a longer range extends a shorter one.
"""

from dataclasses import dataclass
from datetime import date, time, timedelta

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.timeseries import MINUTE, Series, TimeGrid, utc_moment

SYNTHETIC_WIND_CAPACITY_MW = 1000
_ORIGIN = np.datetime64("1900-01-01T00:00")  # a Monday
_CHUNK_HOURS = 2048
_MEMORY = 6  # a process remembers this many of its time constants


def synthetic_series(
    first_day: date, last_day: date, timezone: str, *, seed: int = 1, minutes: int = 60
) -> dict[str, Series]:
    """Prices, wind and load for whole local days, both ends included."""
    if last_day < first_day:
        raise InputError(f"the last day, {last_day}, is before the first, {first_day}; swap them")
    grid = TimeGrid.for_day(first_day, timezone, minutes, days=(last_day - first_day).days + 1)
    world = World(seed, hours_of(grid.times) + grid.hours / 2, _local_hours(grid))
    forecast, actual = _wind_shares(world)
    demand = _demand(world)
    spot = _spot_price(world, demand, forecast).round(2)
    spread = _regulation_spread(world, actual - forecast).round(2)
    values = {
        "spot_price": spot,
        "up_price": (spot + np.maximum(spread, 0)).round(2),
        "down_price": (spot + np.minimum(spread, 0)).round(2),
        "imbalance_price": (spot + spread).round(2),
        "wind_forecast": (SYNTHETIC_WIND_CAPACITY_MW * forecast).round(1),
        "wind_actual": (SYNTHETIC_WIND_CAPACITY_MW * actual).round(1),
        "load": (2000 * demand).round(),
    }
    return {name: Series.from_grid(grid, value) for name, value in values.items()}


@dataclass(frozen=True)
class World:
    """The middle of each period in hours since the origin, by UTC and by the local clock."""

    seed: int
    hours: Floats
    local_hours: Floats

    def noise(self, stream: int, memory_hours: float) -> Floats:
        """A standard normal process that forgets exponentially; each `stream` is independent."""
        kernel = np.exp(-np.arange(int(_MEMORY * memory_hours) + 1) / memory_hours)
        first = (int(self.hours[0]) - len(kernel) - 1) // _CHUNK_HOURS
        chunks = range(first, (int(self.hours[-1]) + 2) // _CHUNK_HOURS + 1)
        shocks = [np.random.default_rng([self.seed, stream, b]).standard_normal(_CHUNK_HOURS) for b in chunks]
        process = np.convolve(np.concatenate(shocks), kernel / np.linalg.norm(kernel), mode="valid")
        at = first * _CHUNK_HOURS + len(kernel) - 0.5 + np.arange(len(process))
        return np.interp(self.hours, at, process)

    def bump(self, hour: float, width_hours: float) -> Floats:
        """A daily peak of height 1."""
        return np.exp(-0.5 * (((self.local_hours - hour + 12) % 24 - 12) / width_hours) ** 2)

    @property
    def winter(self) -> Floats:
        """1 in mid-January and -1 in mid-July."""
        return np.cos(2 * np.pi * (self.hours / 24 - 15) / 365.2425)

    @property
    def weekend(self) -> Floats:
        return (self.local_hours // 24 % 7 >= 5).astype(float)


def hours_of(times: np.ndarray) -> Floats:
    return (times - _ORIGIN) / MINUTE / 60


def _local_hours(grid: TimeGrid) -> Floats:
    """Local time by each day's offset at noon, which is near enough on the night of a clock change."""
    days = [grid.day + timedelta(n) for n in range(round(grid.size * grid.hours / 24))]
    starts = np.array([utc_moment(day, grid.timezone) for day in days])
    noons = np.array([utc_moment(day, grid.timezone, time(12)) for day in days])
    offsets = hours_of(np.array(days, dtype="datetime64[m]")) + 12 - hours_of(noons)
    return hours_of(grid.times) + grid.hours / 2 + offsets[starts.searchsorted(grid.times, "right") - 1]


def _wind_shares(world: World) -> tuple[Floats, Floats]:
    """Forecast and outcome: weather through an S-shaped curve, so that errors are largest mid-range."""
    weather = -0.8 + 0.3 * world.winter + 0.95 * (world.noise(0, 30) + 0.35 * world.noise(1, 8))
    error = 0.36 * world.noise(2, 7) + 0.08 * world.noise(3, 1)
    return 0.97 / (1 + np.exp(-1.3 * weather)), 0.97 / (1 + np.exp(-1.3 * (weather + error)))


def _demand(world: World) -> Floats:
    """Load as a multiple of its usual level."""
    shape = 0.2 * world.bump(8.5, 2) + 0.14 * world.bump(13, 3) + 0.25 * world.bump(18.5, 2.3)
    level = 0.88 - 0.07 * world.bump(3, 2.5) - 0.04 * world.weekend + 0.08 * world.winter
    return level + shape * (1 - 0.35 * world.weekend) + 0.025 * world.noise(4, 48) + 0.006 * world.noise(5, 2)


def _spot_price(world: World, demand: Floats, wind_share: Floats) -> Floats:
    """Dearer with demand and cheaper with wind, with spikes at peaks and negative prices in windy lulls."""
    tightness = demand - 0.97 - 0.04 * world.winter - 0.25 * (wind_share - 0.33)
    price = 37.5 + 85 * tightness + 4 * world.noise(6, 150) + 2.5 * world.noise(7, 5)
    spike = 110 * np.maximum(world.noise(8, 3) - 1.7, 0) * np.clip(tightness / 0.1, 0, 2)
    glut = 220 * np.maximum(-0.225 - tightness, 0)
    return price + spike - glut


def _regulation_spread(world: World, wind_error: Floats) -> Floats:
    """The imbalance price less spot: up when the system is short, as it tends to be when wind disappoints."""
    shortage = 0.85 * world.noise(9, 4) - 6 * wind_error - 0.1
    depth = np.maximum(np.abs(shortage) - 0.35, 0)
    return np.sign(shortage) * (depth > 0) * (1.5 + 8 * depth) * np.exp(0.5 * world.noise(10, 6))
