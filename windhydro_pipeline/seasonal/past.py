"""Long series as daily means, counted in days from the first day of the plan."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.timeseries import MINUTE, Series, utc_moment

YEAR_DAYS = 365.2425
_DAY_MINUTES = 1440


def means_between(series: Series, edges: np.ndarray, least_share: float = 0.5) -> Floats:
    """The mean of what is known between each two moments; NaN where that is less than a share of the time."""
    if not len(series):
        return np.full(len(edges) - 1, np.nan)
    at = (edges - edges[0]) / MINUTE
    starts = (series.time_utc - edges[0]) / MINUTE
    knots = np.column_stack([starts, starts + series.minutes]).ravel()

    def integral(rate: Floats | float) -> Floats:
        total = np.cumsum(np.column_stack([np.zeros(len(series)), rate * series.minutes]))
        return np.diff(np.interp(at, knots, total))

    known = integral(1.0)
    return np.where(known >= least_share * np.diff(at), integral(series.value) / np.maximum(known, 1), np.nan)


@dataclass(frozen=True, eq=False)
class Past:
    """Means over 24 hours, oldest first and NaN where unknown. The last is day -1."""

    daily: Floats

    @classmethod
    def of(cls, series: Series, day: date, timezone: str) -> "Past":
        end = utc_moment(day, timezone)
        days = max(int((end - series.time_utc[0]) / MINUTE) // _DAY_MINUTES + 1, 1) if len(series) else 1
        return cls(means_between(series, end + np.arange(-days, 1) * _DAY_MINUTES * MINUTE))

    @property
    def years(self) -> float:
        """How much is known, gaps left out."""
        return float(np.isfinite(self.daily).sum() / YEAR_DAYS)

    def weeks(self, firsts: Ints) -> Floats:
        """The means of the weeks that begin on these days; NaN for one with under four known days."""
        places = firsts[..., None] + np.arange(7) + len(self.daily)
        inside = (places >= 0) & (places < len(self.daily))
        values = np.where(inside, self.daily[np.clip(places, 0, len(self.daily) - 1)], np.nan)
        count = np.isfinite(values).sum(axis=-1)
        return np.where(count >= 4, np.nansum(values, axis=-1) / np.maximum(count, 1), np.nan)

    def lately(self, half_life_days: float, within_days: int) -> float:
        """The mean of the last days, the latest counting most; NaN if none of them is known."""
        values = self.daily[::-1][:within_days]
        weights = 0.5 ** (np.arange(len(values)) / half_life_days) * np.isfinite(values)
        return float(weights @ np.nan_to_num(values) / weights.sum()) if weights.any() else np.nan

    def carried(self, mean: float, half_life_days: float, days: int) -> float:
        """A fading mean of `days` ago, with the days since. A day may see less history than its week did."""
        kept, since = 0.5 ** (days / half_life_days), self.lately(half_life_days, days)
        return mean if np.isnan(since) else kept * mean + (1 - kept) * since
