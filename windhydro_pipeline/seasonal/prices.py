"""Weekly prices: an expected path, an uncertain level around it, and dear and cheap hours within the week."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.seasonal.past import YEAR_DAYS, Past, means_between
from windhydro_pipeline.timeseries import MINUTE, Series, utc_moment

WEEK_HOURS = 168
LEAST_WEEKS, ENOUGH_YEARS = 4, 2
PERSISTENCE = 0.96  # the share of the level's distance from the usual that is left a week later
_HALF_LIVES_DAYS = (4.0, 8.0, 16.0, 32.0)  # those tried for the mean that is today's level
_FORESEEN_DAYS = 28  # which is to foresee the mean price of so many days
_WEATHER = 0.6  # the share of the last days' distance from the level that is left a week later
_SEASON_WEEKS = 13  # dear and cheap hours are those within so long
_USUAL_WEEKS = (13, 52, 208)  # the half-lives tried for the mean that is the usual level
_FORESEEN_WEEKS = range(2, 40, 4)  # which is to foresee the level so far ahead
_HOURS_WEEKS = 52.0  # the half-life of the spread between hours
_SHAPE_YEARS = 1.0  # a shape seen for so long counts half
_SPREAD = (0.4, 0.9)  # limits to the standard deviation of the level's logarithm
_FLOOR = 0.1  # of the mean price: the least that a week counts in a logarithm


@dataclass(frozen=True, eq=False)
class PriceModel:
    """In week t and state k, `hours[j]` of the hours have `expected[t]` x `factor[t, k]` x `ratio[j]`.

    `today` is the level that it starts from, in the middle state: a mean of past days with `half_life_days`.
    `drift` is how the fit expects that to change by the start of each week, as a factor.
    """

    expected: Floats
    states: Floats
    factor: Floats
    transition: Floats
    hours: Floats
    ratio: Floats
    today: float
    drift: Floats
    half_life_days: float = _HALF_LIVES_DAYS[0]

    def prices(self, week: int) -> Floats:
        """States x levels. A negative week is spread as widely as a positive one."""
        mean = self.expected[week]
        return mean + abs(mean) * (np.outer(self.factor[week], self.ratio) - 1)


def todays_level(past: Past, half_life_days: float) -> float:
    return past.lately(half_life_days, round(5 * half_life_days))


def fit_prices(
    spot: Series, forward: Series | None, day: date, timezone: str, weeks: int, levels: int, states: int
) -> tuple[PriceModel, list[str]]:
    """The model of the weeks from `day` on, and flags. It follows `forward` where that has prices."""
    past, flags = Past.of(spot, day, timezone), []
    firsts = 7 * np.arange(-(len(past.daily) // 7), 0)
    weekly, latest = past.weeks(firsts), todays_level(past, _HALF_LIVES_DAYS[0])
    known = np.isfinite(weekly)
    if known.sum() < LEAST_WEEKS or np.isnan(latest):
        raise InputError(
            f"spot_price has {known.sum()} weeks of history; seasonal values need {LEAST_WEEKS} weeks that "
            f"reach into the last 20 days, and are best with {ENOUGH_YEARS} years or more"
        )
    floor = max(_FLOOR * float(np.abs(weekly[known]).mean()), 0.01)
    middles, logs = firsts[known].astype(np.float64) + 3.5, np.log(np.maximum(weekly[known], floor))
    half_life = _half_life_days(past, floor)
    today = max(todays_level(past, half_life), floor)
    shape = _shape(middles, logs, past.years)
    logs -= _harmonics(middles) @ shape
    usual = np.average(logs, weights=0.5 ** (-middles / 7 / _usual_weeks(logs)))
    # From how far the level moves in two months, in which a single week's weather is forgotten.
    apart = min(8, len(logs) - 1)
    weights = 0.5 ** (-middles[apart:] / 7 / _SEASON_WEEKS)
    moves = np.average((logs[apart:] - logs[:-apart]) ** 2, weights=weights)
    spread = np.sqrt(moves / (2 - 2 * PERSISTENCE**apart))

    def path(days: Floats, since: float, price: float) -> Floats:
        """The expected price, given that on one day."""
        distance = np.log(price) - usual - (_harmonics(np.array([since])) @ shape)[0]
        return np.exp(usual + _harmonics(days) @ shape + distance * PERSISTENCE ** ((days - since) / 7))

    ahead, lag = 7 * np.arange(weeks, dtype=np.float64) + 3.5, -half_life / np.log(2)
    expected, drift = path(ahead, lag, today), path(ahead - 3.5 + lag, lag, today) / today
    expected *= (max(latest, floor) / today) ** (_WEATHER ** (ahead / 7 + 0.5))
    edges = utc_moment(day, timezone) + np.arange(weeks + 1) * WEEK_HOURS * 60 * MINUTE
    curve = means_between(Series.empty() if forward is None else forward, edges)
    if len(given := np.flatnonzero(np.isfinite(curve))):
        last = given[-1]
        expected[: last + 1] = np.interp(np.arange(last + 1), given, curve[given])
        expected[last + 1 :] = path(ahead[last + 1 :], ahead[last], max(curve[last], floor))
    if forward is not None and len(given) < weeks:
        flags.append(f"price_forecast covers {len(given)} of the {weeks} weeks; the rest are estimated")
    if past.years < ENOUGH_YEARS - 0.05 and len(given) < weeks:
        flags.append(
            f"spot_price has {past.years:.1f} years of history, so prices have little or no seasonal shape; "
            f"{ENOUGH_YEARS} are enough, or use forward_curve"
        )
    hours = _level_hours(levels)
    chain = _chain(states, float(np.clip(spread, *_SPREAD)), weeks)
    return PriceModel(expected, *chain, hours, _ratios(spot, edges[0], hours), today, drift, half_life), flags


def _half_life_days(past: Past, floor: float) -> float:
    """That of the mean which has lately foreseen the next weeks best: short where moves have lasted, and long
    where prices have swung with the weather."""
    daily = pd.Series(past.daily)
    later = daily.rolling(_FORESEEN_DAYS, min_periods=_FORESEEN_DAYS // 2).mean().shift(-_FORESEEN_DAYS)
    if later.count() < _FORESEEN_DAYS:
        return _HALF_LIVES_DAYS[2]

    def error(days: float) -> float:
        ratio = daily.ewm(halflife=days).mean().clip(lower=floor) / later.clip(lower=floor)
        return float((np.log(ratio) ** 2).ewm(halflife=YEAR_DAYS).mean().iloc[-1])

    return min(_HALF_LIVES_DAYS, key=error)


def _usual_weeks(logs: Floats) -> int:
    """The half-life of the mean that the level has best been expected to return to: long where shocks have
    passed, and short where they have stayed, or where there is too little history to tell."""
    if len(logs) < 52 * ENOUGH_YEARS:
        return _USUAL_WEEKS[0]
    weekly = pd.Series(logs)
    level = weekly.ewm(halflife=1.5).mean()

    def error(weeks: int) -> float:
        usual = weekly.ewm(halflife=weeks).mean()
        misses = [weekly.shift(-n) - usual - (level - usual) * PERSISTENCE**n for n in _FORESEEN_WEEKS]
        return float(np.nanmean(np.square(misses)[:, _USUAL_WEEKS[0] :]))

    return min(_USUAL_WEEKS, key=error)


def _harmonics(days: Floats) -> Floats:
    angles = 2 * np.pi * np.outer(days / YEAR_DAYS, [1, 2])
    return np.hstack([np.cos(angles), np.sin(angles)])


def _shape(days: Floats, logs: Floats, years: float) -> Floats:
    """The weights of the harmonics. The level wanders, so they are fitted to its changes."""
    from statsmodels.regression.linear_model import OLS

    if years < 1:
        return np.zeros(4)
    return OLS(np.diff(logs), np.diff(_harmonics(days), axis=0)).fit().params * years / (years + _SHAPE_YEARS)


def _chain(count: int, spread: float, weeks: int) -> tuple[Floats, Floats, Floats]:
    """The states' logarithms, their factors by week, which have a mean of one, and their transitions.

    It is Ehrenfest's chain, which moves one state at a time and has exactly the persistence and the spread.
    """
    rank, rate = np.arange(count), (1 - PERSISTENCE) / 2
    states = spread * (2 * rank - count + 1) / np.sqrt(max(count - 1, 1))
    transition = np.diag(rate * rank[:0:-1], 1) + np.diag(rate * rank[1:], -1)
    transition += np.diag(1 - transition.sum(axis=1))
    states -= states[count // 2]
    chances = np.array([np.linalg.matrix_power(transition, t + 1)[count // 2] for t in range(weeks)])
    return states, np.exp(states) / (chances @ np.exp(states))[:, None], transition


def _level_hours(levels: int) -> Floats:
    """Whole hours for each level, dearest first. Those at the ends are short, as prices differ most there."""
    even = np.linspace(0, 1, levels + 1)
    return np.diff(np.round(WEEK_HOURS * (even + (1 - np.cos(np.pi * even)) / 2) / 2))


def _ratios(spot: Series, end: np.datetime64, hours: Floats) -> Floats:
    """Each level's price over the mean of its quarter, in the last year."""
    year = means_between(spot, end + np.arange(-52 * WEEK_HOURS, 1) * 60 * MINUTE)
    shares, total, size = np.append(0, hours.cumsum()) / WEEK_HOURS, np.zeros(len(hours)), 0.0
    for age, season in enumerate(year.reshape(-1, _SEASON_WEEKS * WEEK_HOURS)[::-1]):
        if len(falling := -np.sort(-season[np.isfinite(season)])) >= WEEK_HOURS / 2:
            sums = np.interp(shares, np.linspace(0, 1, len(falling) + 1), np.append(0, falling.cumsum()))
            weight = 0.5 ** (age * _SEASON_WEEKS / _HOURS_WEEKS)
            total += weight * (np.diff(sums) / np.diff(shares) / len(falling) - falling.mean())
            size += weight * np.abs(falling).mean()
    return 1 + total / max(size, 1e-9)
