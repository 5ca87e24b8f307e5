"""Spot prices on the days after the delivery day, which say what water left in a reservoir is worth."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.forecast.clock import HOURS, DayTable, clock_hours, covering, local_minutes
from windhydro_pipeline.timeseries import History, TimeGrid

_PAST_DAYS = 28
_MIN_DAYS = 3
_LEVEL = (
    0.75,
    0.92,
)  # the share of a day's distance from the usual that the next keeps, and its daily fading
_SHAPE = (0.2, 0.85)  # the same for each hour's distance beyond the day's
_KINDS = np.array([0, 0, 0, 0, 0, 1, 2])  # working days, Saturdays and Sundays


@dataclass(frozen=True, eq=False)
class LaterPrices:
    """Hourly prices of the local days after the delivery day, as they depend on that day's prices.

    Each step is `usual`, plus the share `level` of the delivery day's mean distance from `reference`,
    plus the share `shape` of the further distance in the same hour of the clock.
    """

    grid: TimeGrid
    day: TimeGrid
    usual: Floats
    reference: Floats
    level: Floats
    shape: Floats

    def given(self, spot_price: Floats) -> Floats:
        """The expected later prices, scenarios x steps, if the delivery day has these paths."""
        by_hour = DayTable(self.day).arrange
        distance = np.array([by_hour(path)[0] for path in np.atleast_2d(spot_price)]) - self.reference
        distance = _without_spikes(distance, axis=1)
        mean = distance.mean(axis=1, keepdims=True)
        return self.usual + self.level * mean + self.shape * (distance - mean)[:, clock_hours(self.grid)]


def later_prices(known: History, day: TimeGrid, point: Floats, days: int) -> LaterPrices:
    """The `days` after the delivery day, whose point forecast is `point`.

    They are the user's `price_forecast` where it reaches, and elsewhere the last four weeks' usual prices
    for that kind of day, drawn towards the delivery day. Without past prices, the delivery day repeats.
    """
    first = day.day + timedelta(1)
    grid = TimeGrid(day.end, 60, 0, day.timezone)
    if days:
        span = TimeGrid.for_day(first, day.timezone, 15, days)
        grid = TimeGrid(day.end, 60, covering(span, 60).size, day.timezone)
    lead = np.minimum(local_minutes(grid) // (60 * HOURS) - local_minutes(day)[0] // (60 * HOURS), days)
    hours, forecast = clock_hours(grid), DayTable(day).arrange(point)[0]
    level, shape = (start * fading ** (lead - 1.0) for start, fading in (_LEVEL, _SHAPE))
    past = DayTable(TimeGrid.for_day(day.day - timedelta(_PAST_DAYS), day.timezone, 15, _PAST_DAYS))
    prices = past.of(known["spot_price"])
    whole = np.isfinite(prices).all(axis=1)
    if whole.sum() >= _MIN_DAYS:
        usual = _usual_days(prices[whole], _KINDS[past.weekdays[whole]])
        kinds = _KINDS[(day.day.weekday() + np.arange(days + 1)) % 7]
        own = LaterPrices(grid, day, usual[kinds[lead], hours], usual[kinds[0]], level, shape)
        expected = own.given(point)[0]
    else:
        expected, level, shape = forecast[hours], np.ones(grid.size), np.ones(grid.size)
    users = known["price_forecast"].on(grid)
    return LaterPrices(grid, day, np.where(np.isnan(users), expected, users), forecast, level, shape)


def _usual_days(prices: Floats, kinds: Ints) -> Floats:
    """Each kind of day's mean prices. A kind that has few days leans on the others."""
    prices = _without_spikes(prices, axis=0)
    mean = prices.mean(axis=0)
    return np.array(
        [(prices[kinds == k].sum(axis=0) + 0.5 * mean) / ((kinds == k).sum() + 0.5) for k in range(3)]
    )


def _without_spikes(values: Floats, axis: int) -> Floats:
    """Values held within the range of their middle two thirds, widened by as much on each side."""
    ordered, trimmed = np.sort(values, axis=axis), max(values.shape[axis] // 6, 1)
    low, high = (np.take(ordered, [rank], axis=axis) for rank in (trimmed, -1 - trimmed))
    return np.clip(values, 2 * low - high, 2 * high - low)
