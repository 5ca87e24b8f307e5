"""Markov chains and hourly shapes from history. Tan and Shoemaker, section 3.

Wind states are equal intervals of the month's daily forecasts, each at the mean of its days. Transitions are
counts of consecutive days, and deviations the means of equally likely slices of outcome less forecast. A
month or a state with too few days is topped up with those nearest in season or in forecast.
"""

from calendar import month_name
from dataclasses import dataclass

import numpy as np
from scipy.special import comb

from windhydro_pipeline.arrays import Bools, Floats, Ints, Times

MIN_MONTH_DAYS = 20
MIN_STATE_DAYS = 3


@dataclass(frozen=True, eq=False)
class WindMonth:
    """A month's daily wind, as means over the day in MW.

    `edges_mw` part the forecast states. `deviation_mw` holds each state's equally likely deviations, and
    `shape` the wind in each hour of the clock as a multiple of the day's mean.
    """

    edges_mw: Floats
    forecast_mw: Floats
    days: Ints
    transition: Floats
    deviation_mw: Floats
    shape: Floats
    flags: tuple[str, ...] = ()

    def state_of(self, forecast_mw: Floats | float) -> Ints:
        return np.asarray(self.edges_mw.searchsorted(forecast_mw, "right"))

    def winds_mw(self, state: int, hours: Ints, capacity_mw: float) -> Floats:
        """Deviations x steps: (1) and (2), kept between nothing and the farms' capacity."""
        daily_mw = self.forecast_mw[state] + self.deviation_mw[state]
        return np.clip(np.outer(daily_mw, self.shape[hours]), 0.0, capacity_mw)


def steady_wind(forecast_mw: float, flags: tuple[str, ...] = ()) -> WindMonth:
    """One state with no deviation."""
    level, one = np.array([forecast_mw]), np.ones((1, 1))
    return WindMonth(np.empty(0), level, np.zeros(1, dtype=int), one, 0 * one, np.ones(24), flags)


def fit_wind_month(
    dates: Times, forecast_mw: Floats, actual_mw: Floats, month: int, states: int, deviations: int
) -> WindMonth | None:
    """Fit a month to tables of consecutive days x 24 hours; None if no day has all that it takes.

    A day counts if it has a whole forecast and outcome, and the next day a whole forecast.
    """
    forecast, actual = forecast_mw.mean(axis=1), actual_mw.mean(axis=1)
    following = np.append(forecast[1:], np.nan)
    days, own = days_of_month(dates, np.isfinite(forecast + actual + following), month)
    if not len(days):
        return None
    flags = []
    if own < MIN_MONTH_DAYS:
        flags.append(
            f"{month_name[month]} has {own} whole days of wind history, "
            f"so its wind states rest on the {len(days)} days nearest in season"
        )
    forecast, deviation, following = forecast[days], (actual - forecast)[days], following[days]
    bounds = np.linspace(forecast.min(), forecast.max(), (states if np.ptp(forecast) > 1e-9 else 1) + 1)
    edges, count = bounds[1:-1], len(bounds) - 1
    state, next_state = edges.searchsorted(forecast, "right"), edges.searchsorted(following, "right")
    seen = np.bincount(state, minlength=count)
    level = np.where(seen, np.bincount(state, forecast, count) / np.maximum(seen, 1), _middles(bounds))
    members = [
        np.flatnonzero(state == i)
        if seen[i] >= MIN_STATE_DAYS
        else np.lexsort((np.abs(forecast - level[i]), state != i))[:MIN_STATE_DAYS]
        for i in range(count)
    ]
    if thin := [str(i + 1) for i in range(count) if seen[i] < MIN_STATE_DAYS]:
        flags.append(
            f"{month_name[month]} has under {MIN_STATE_DAYS} days in wind state {', '.join(thin)}, "
            "so the days with the nearest forecasts fill in"
        )
    transition = np.array([np.bincount(next_state[m], minlength=count) / len(m) for m in members])
    slices = np.array([slice_means(deviation[m], deviations) for m in members])
    return WindMonth(edges, level, seen, transition, slices, _shape(actual_mw[days]), tuple(flags))


def fit_shape(dates: Times, table: Floats, month: int) -> tuple[Floats | None, int]:
    """A month's hourly profile with mean 1, as in (4), and how many of the month's own days it rests on."""
    days, own = days_of_month(dates, np.isfinite(table.sum(axis=1)), month)
    return (_shape(table[days]) if len(days) else None), own


def days_of_month(dates: Times, usable: Bools, month: int) -> tuple[Ints, int]:
    """The month's usable days, topped up with those nearest in season, and how many are its own."""
    days = np.flatnonzero(usable)
    own = dates[days].astype("datetime64[M]").astype(int) % 12 + 1 == month
    day_of_year = (dates[days] - dates[days].astype("datetime64[Y]")).astype(int)
    distance = np.abs((day_of_year - (month - 0.5) * 365 / 12 + 182.5) % 365 - 182.5)
    nearest = np.lexsort((distance, ~own))[: max(int(own.sum()), MIN_MONTH_DAYS)]
    return np.sort(days[nearest]), int(own.sum())


def slice_means(sample: Floats, count: int) -> Floats:
    """The means of `count` equally likely slices of a sample's distribution, which keep its mean."""
    return np.repeat(np.sort(sample), count).reshape(count, -1).mean(axis=1)


def inflow_chain(states: int, spread: float, persistence: float) -> tuple[Floats, Floats]:
    """Factors around 1 and their transitions, with this standard deviation and lag-1 correlation.

    The state counts how many of `states - 1` two-valued chains are high (Rouwenhorst's construction).
    The spread is narrowed if the lowest factor would be negative.
    """
    last, stay = states - 1, (1 + persistence) / 2

    def binomial(trials: int, chance: float) -> Floats:
        k = np.arange(trials + 1)
        return comb(trials, k) * chance**k * (1 - chance) ** (trials - k)

    rows = [np.convolve(binomial(high, stay), binomial(last - high, 1 - stay)) for high in range(states)]
    return 1 + min(spread * np.sqrt(last), 1.0) * np.linspace(-1, 1, states), np.array(rows)


def persistence_of(daily: Floats) -> float:
    """The correlation of each day with the next, between 0 and 0.95; 0 where it cannot be told."""
    both = np.isfinite(daily[1:] + daily[:-1])
    today, tomorrow = daily[:-1][both], daily[1:][both]
    if len(today) < 5 or min(today.std(), tomorrow.std()) < 1e-9:
        return 0.0
    return float(np.clip(np.corrcoef(today, tomorrow)[0, 1], 0.0, 0.95))


def _middles(bounds: Floats) -> Floats:
    return (bounds[1:] + bounds[:-1]) / 2


def _shape(table: Floats) -> Floats:
    profile = table.mean(axis=0)
    return profile / profile.mean() if profile.mean() > 0 else np.ones(len(profile))
