"""Spot prices on the days after the delivery day, which say what water left in a reservoir is worth."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.forecast.clock import HOURS, DayTable, clock_hours, covering, local_minutes
from windhydro_pipeline.forecast.days_off import Calendar, market_countries
from windhydro_pipeline.timeseries import History, TimeGrid

_PAST_DAYS = 42
_HALF_LIFE_DAYS = 14
_MIN_DAYS = 3
_LEVEL = (0.62, 0.89)  # the share of a day's distance from the usual that the next keeps, and its fading
_SHAPE = (0.4, 0.87)  # the same for each hour's distance beyond the day's
_RECENT = 0.17  # the share of the last three days' distance that stays


@dataclass(frozen=True, eq=False)
class LaterPrices:
    """Hourly prices of the local days after the delivery day, as they depend on that day's prices.

    Each step is `usual`, plus the share `level` of the delivery day's mean distance from `reference`,
    plus the share `shape` of the further distance in the same hour of the clock.
    """

    grid: TimeGrid
    day: TimeGrid
    lead: Ints  # for each step, how many days after the delivery day it is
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

    They are the user's `price_forecast` where it reaches, and elsewhere the last weeks' usual prices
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
        dates = np.datetime64(day.day) + np.arange(-_PAST_DAYS, days + 1)
        calendar = Calendar.of(dates, market_countries(day.timezone))
        # Working days, Saturdays, and Sundays with holidays.
        past_kinds, kinds = np.split(calendar.off.astype(np.int64) + calendar.sunday, [_PAST_DAYS])
        weights = 0.5 ** (np.arange(_PAST_DAYS)[::-1] / _HALF_LIFE_DAYS)
        usual = _usual_days(prices[whole], past_kinds[whole], weights[whole])
        recent = _RECENT * _without_spikes((prices - usual[past_kinds])[whole][-3:], axis=1).mean()
        own = LaterPrices(grid, day, lead, usual[kinds[lead], hours] + recent, usual[kinds[0]], level, shape)
        expected = own.given(point)[0]
    else:
        expected, level, shape = forecast[hours], np.ones(grid.size), np.ones(grid.size)
    users = known["price_forecast"].on(grid)
    return LaterPrices(grid, day, lead, np.where(np.isnan(users), expected, users), forecast, level, shape)


def _usual_days(prices: Floats, kinds: Ints, weights: Floats) -> Floats:
    """Each kind of day's mean prices. A kind that has few days leans on the others."""
    shares = weights * ((kinds == np.arange(3)[:, None]) + 0.5 / len(kinds))
    return shares @ _without_spikes(prices, axis=0) / shares.sum(axis=1, keepdims=True)


def _without_spikes(values: Floats, axis: int) -> Floats:
    """Values held within the range of their middle two thirds, widened by as much on each side."""
    ordered, trimmed = np.sort(values, axis=axis), max(values.shape[axis] // 6, 1)
    low, high = (np.take(ordered, [rank], axis=axis) for rank in (trimmed, -1 - trimmed))
    return np.clip(values, 2 * low - high, 2 * high - low)
