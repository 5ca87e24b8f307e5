"""Prices of the hourly auction that a publisher gives as quarter hours."""

import numpy as np

from windhydro_pipeline.timeseries import Series

QUARTER_HOUR_AUCTIONS = np.datetime64("2025-09-30T22:00")


def as_hours(prices: Series) -> Series:
    """The quarters from before there were any as hours, if every hour starts with its one price."""
    early = (prices.minutes == 15) & (prices.time_utc < QUARTER_HOUR_AUCTIONS)
    quarters, rest = prices[early], prices[~early]
    hours, first, hour = np.unique(
        quarters.time_utc.astype("datetime64[h]"), return_index=True, return_inverse=True
    )
    if (quarters.time_utc[first] != hours).any() or (quarters.value != quarters.value[first][hour]).any():
        return prices
    return Series.of(
        np.concatenate([quarters.time_utc[first], rest.time_utc]),
        np.concatenate([np.full(len(first), 60), rest.minutes]),
        np.concatenate([quarters.value[first], rest.value]),
    )
