"""Weekly prices: an expected path, an uncertain level around it, and dear and cheap hours within the week."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats, Times
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.seasonal.level import Level
from windhydro_pipeline.seasonal.past import YEAR_DAYS, Past, means_between
from windhydro_pipeline.timeseries import MINUTE, Series, utc_moment

WEEK_HOURS = 168
LEAST_WEEKS, ENOUGH_YEARS = 4, 2
PERSISTENCE = 0.96  # the share of the level's distance from the usual that is left a week later
_LATEST_DAYS = (4.0, 20)  # the half-life and the reach of the mean that the first week starts from
_WEATHER = 0.4  # the share of its distance from the level that is left a week later
_USUAL_WEEKS = (13, 52, 208)  # the half-lives tried for the mean that is the usual level
_FORESEEN_WEEKS = range(2, 40, 4)  # which is to foresee the level so far ahead
_HOURS_WEEKS, _HOURS_YEARS = 104.0, 8  # the half-life and the reach of the spread between hours
_SAME_SEASON = 2.0  # in it, the same time of year counts e to this power more than a quarter away
_SHAPE_YEARS = 3.0  # a shape seen for so long counts half
_MOVES_WEEKS = 13  # the half-life of the level's spread
_SPREAD = (0.15, 0.9)  # limits to the standard deviation of the level's logarithm
_FLOOR = 0.1  # of the mean price: the least that a week counts in a logarithm


@dataclass(frozen=True, eq=False)
class PriceModel:
    """In week t and state k, `hours[j]` of the hours have `expected[t]` x `factor[t, k]` x `ratio[t, j]`.

    `today` is the level that it starts from, in the middle state. `drift` is how the fit expects that to
    change by the start of each week, as a factor.
    """

    expected: Floats
    states: Floats
    factor: Floats
    transition: Floats
    hours: Floats
    ratio: Floats
    today: Level
    drift: Floats

    def prices(self, week: int) -> Floats:
        """States x levels. A negative week is spread as widely as a positive one."""
        mean = self.expected[week]
        return mean + abs(mean) * (np.outer(self.factor[week], self.ratio[week]) - 1)


def fit_prices(
    spot: Series, forward: Series | None, day: date, timezone: str, weeks: int, levels: int, states: int
) -> tuple[PriceModel, list[str]]:
    """The model of the weeks from `day` on, and flags. It follows `forward` where that has prices."""
    past, flags = Past.of(spot, day, timezone), []
    firsts = 7 * np.arange(-(len(past.daily) // 7), 0)
    weekly, latest = past.weeks(firsts), past.lately(*_LATEST_DAYS)
    known = np.isfinite(weekly)
    if known.sum() < LEAST_WEEKS or np.isnan(latest):
        raise InputError(
            f"spot_price has {known.sum()} weeks of history; seasonal values need {LEAST_WEEKS} weeks that "
            f"reach into the last 20 days, and are best with {ENOUGH_YEARS} years or more"
        )
    floor = max(_FLOOR * float(np.abs(weekly[known]).mean()), 0.01)
    middles, logs = firsts[known].astype(np.float64) + 3.5, np.log(np.maximum(weekly[known], floor))
    today, shape = Level.of(past, floor), _shape(middles, logs, past.years)
    logs -= _harmonics(middles) @ shape
    usual = np.log(np.average(np.exp(logs), weights=0.5 ** (-middles / 7 / _usual_weeks(logs))))
    # From how far the level moves in two months, in which a single week's weather is forgotten.
    apart = min(8, len(logs) - 1)
    weights = 0.5 ** (-middles[apart:] / 7 / _MOVES_WEEKS)
    moves = np.average((logs[apart:] - logs[:-apart]) ** 2, weights=weights)
    spread = np.sqrt(moves / (2 - 2 * PERSISTENCE**apart))

    def path(days: Floats, since: float, price: float) -> Floats:
        """The expected price, given that on one day."""
        distance = np.log(price) - usual - (_harmonics(np.array([since])) @ shape)[0]
        return np.exp(usual + _harmonics(days) @ shape + distance * PERSISTENCE ** ((days - since) / 7))

    # The level is fitted without the seasons, which its slow mean would lag.
    seasons = np.exp(_harmonics(np.arange(-len(past.daily), 0, dtype=np.float64) + 0.5) @ shape)
    level = Level.of(Past(past.daily / seasons), floor).price * seasons[-1]
    ahead = 7 * np.arange(weeks, dtype=np.float64) + 3.5
    expected, drift = path(ahead, -0.5, level), path(ahead - 4, -0.5, level) / level
    expected *= (max(latest, floor) / level) ** (_WEATHER ** (ahead / 7 + 0.5))
    edges = utc_moment(day, timezone) + np.arange(weeks + 1) * WEEK_HOURS * 60 * MINUTE
    curve = _weekly(Series.empty() if forward is None else forward, edges, shape)
    if len(given := np.flatnonzero(np.isfinite(curve))):
        last = given[-1]
        expected[: last + 1] = np.interp(np.arange(last + 1), given, curve[given])
        expected[last + 1 :] = path(ahead[last + 1 :], ahead[last], max(curve[last], floor))
    if forward is not None and len(given) < weeks:
        flags.append(f"the forward curve covers {len(given)} of the {weeks} weeks; the rest are estimated")
    if past.years < ENOUGH_YEARS - 0.05 and len(given) < weeks:
        flags.append(
            f"spot_price has {past.years:.1f} years of history, so prices have little or no seasonal shape; "
            f"{ENOUGH_YEARS} are enough, or give forward_price"
        )
    hours = _level_hours(levels)
    chain = _chain(states, float(np.clip(spread, *_SPREAD)), weeks)
    return PriceModel(expected, *chain, hours, _ratios(spot, edges[0], hours, ahead), today, drift), flags


def _weekly(forward: Series, edges: Times, shape: Floats) -> Floats:
    """A curve's price in each week. Where one price holds for months, it is shared out by the seasons."""
    if not len(forward := forward[forward.end_utc > edges[0]]):
        return np.full(len(edges) - 1, np.nan)
    begins = np.append(True, (np.diff(forward.value) != 0) | (forward.time_utc[1:] != forward.end_utc[:-1]))
    first, end, weeks = (
        np.maximum((times - edges[0]) / np.timedelta64(1, "D"), 0)
        for times in (forward.time_utc[begins], forward.end_utc[np.roll(begins, -1)], edges)
    )
    days = first + np.outer((np.arange(24) + 0.5) / 24, end - first)
    season = np.exp(_harmonics(days.ravel()) @ shape).reshape(days.shape).mean(axis=0)
    level = means_between(forward.with_values(forward.value / season[begins.cumsum() - 1]), edges)
    return level * np.exp(_harmonics(weeks[:-1] + 3.5) @ shape)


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
    if years < 1:
        return np.zeros(4)
    fitted = np.linalg.lstsq(np.diff(_harmonics(days), axis=0), np.diff(logs), rcond=None)[0]
    return fitted * years / (years + _SHAPE_YEARS)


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


def _ratios(spot: Series, end: np.datetime64, hours: Floats, ahead: Floats) -> Floats:
    """Weeks x levels: each level's price over the mean of its fortnight, above all at that time of year.

    Over a longer time, the moves of the level would count again, as if they came and went within each week.
    """
    count, length = 26 * _HOURS_YEARS, 2 * WEEK_HOURS
    past = means_between(spot, end + np.arange(-count * length, 1) * 60 * MINUTE).reshape(count, length)[::-1]
    shares, ages, rows = np.append(0, hours.cumsum()) / WEEK_HOURS, [], []
    for age in np.flatnonzero(np.isfinite(past).sum(axis=1) >= WEEK_HOURS / 2):
        falling = -np.sort(-past[age][np.isfinite(past[age])])
        sums = np.interp(shares * len(falling), np.arange(len(falling) + 1), np.append(0, falling.cumsum()))
        rows.append(
            [np.abs(falling).mean(), *(np.diff(sums) / np.diff(shares) / len(falling) - falling.mean())]
        )
        ages.append(14 * age + 7)
    alike = _SAME_SEASON * np.cos(2 * np.pi * np.add.outer(ahead, ages) / YEAR_DAYS)
    total = (np.exp(alike) * 0.5 ** (np.array(ages) / 7 / _HOURS_WEEKS)) @ np.reshape(
        rows, (-1, 1 + len(hours))
    )
    return 1 + total[:, 1:] / np.maximum(total[:, :1], 1e-9)
