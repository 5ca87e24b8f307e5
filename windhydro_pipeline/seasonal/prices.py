"""Weekly prices: an expected path, an uncertain level around it, and dear and cheap hours within the week."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.seasonal.past import YEAR_DAYS, Past, means_between
from windhydro_pipeline.timeseries import MINUTE, Series, utc_moment

WEEK_HOURS = 168
LEAST_WEEKS, ENOUGH_YEARS = 4, 2
PERSISTENCE = 0.98  # the share of the level's distance from the usual that is left a week later
_TODAY_DAYS = (4.0, 28)  # the half-life and the reach of the mean that is today's level
_USUAL_WEEKS = 26.0  # the half-life of the mean that is the usual level
_HOURS_WEEKS = 13.0  # and that of the spread between hours
_SHAPE_YEARS = 2.0  # a shape seen for so long counts half
_SPREAD = (0.25, 0.7)  # limits to the standard deviation of the level's logarithm
_FLOOR = 0.1  # of the mean price: the least that a week counts in a logarithm


@dataclass(frozen=True, eq=False)
class PriceModel:
    """In week t and state k, the share `hours[j]` of the week has `expected[t]` x `factor[t, k]` x `ratio[j]`.

    `today` is the level that it starts from, in the middle state, and `drift` how the fit expected that to
    change by the start of each week, as a factor.
    """

    expected: Floats
    states: Floats
    factor: Floats
    transition: Floats
    hours: Floats
    ratio: Floats
    today: float
    drift: Floats

    def prices(self, week: int) -> Floats:
        """States x levels. A negative week is spread as widely as a positive one."""
        mean = self.expected[week]
        return mean + abs(mean) * (np.outer(self.factor[week], self.ratio) - 1)


def todays_level(past: Past) -> float:
    return past.lately(*_TODAY_DAYS)


def fit_prices(
    spot: Series, forward: Series | None, day: date, timezone: str, weeks: int, levels: int, states: int
) -> tuple[PriceModel, list[str]]:
    """The model of the weeks from `day` on, and flags. It follows `forward` where that has prices."""
    past, flags = Past.of(spot, day, timezone), []
    firsts = 7 * np.arange(-(len(past.daily) // 7), 0)
    weekly, today = past.weeks(firsts), todays_level(past)
    known = np.isfinite(weekly)
    if known.sum() < LEAST_WEEKS or np.isnan(today):
        raise InputError(
            f"spot_price has {known.sum()} weeks of history before {day}; seasonal values need {LEAST_WEEKS}, "
            f"some of them in the last month, and {ENOUGH_YEARS} years or more are enough"
        )
    floor = max(_FLOOR * float(np.abs(weekly[known]).mean()), 0.01)
    middles, logs, today = firsts[known] + 3.5, np.log(np.maximum(weekly[known], floor)), max(today, floor)
    shape = _shape(middles, logs, past.years)
    logs -= _harmonics(middles) @ shape
    weights = 0.5 ** (-middles / 7 / _USUAL_WEEKS)
    usual = np.log(np.average(np.exp(logs), weights=weights))
    # From how far the level moves in two months, in which a single week's weather is forgotten.
    apart = min(8, len(logs) - 1)
    moves = np.average((logs[apart:] - logs[:-apart]) ** 2, weights=weights[apart:])
    spread = np.sqrt(moves / (2 - 2 * PERSISTENCE**apart))

    def path(days: Floats, since: float, price: float) -> Floats:
        """The expected price, given that on one day."""
        distance = np.log(price) - usual - (_harmonics(np.array([since])) @ shape)[0]
        return np.exp(usual + _harmonics(days) @ shape + distance * PERSISTENCE ** ((days - since) / 7))

    ahead, lag = 7 * np.arange(weeks) + 3.5, -_TODAY_DAYS[0] / np.log(2)
    expected, drift = path(ahead, lag, today), path(ahead - 3.5 + lag, lag, today) / today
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
    return PriceModel(expected, *chain, hours, _ratios(spot, edges[0], hours), today, drift), flags


def _harmonics(days: Floats) -> Floats:
    angles = 2 * np.pi * np.outer(days / YEAR_DAYS, [1, 2])
    return np.hstack([np.cos(angles), np.sin(angles)])


def _shape(days: Floats, logs: Floats, years: float) -> Floats:
    """The weights of the harmonics. The level wanders, so they are fitted to what its persistence leaves."""
    from statsmodels.regression.linear_model import OLS

    if years < 1:
        return np.zeros(4)
    design = np.column_stack([_harmonics(days), np.ones(len(days))])
    kept = PERSISTENCE ** (np.diff(days) / 7)
    fit = OLS(logs[1:] - kept * logs[:-1], design[1:] - kept[:, None] * design[:-1]).fit()
    return fit.params[:4] * years / (years + _SHAPE_YEARS)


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
    """Each level's price over its week's mean, in the last year."""
    weeks = means_between(spot, end + np.arange(-52 * WEEK_HOURS, 1) * 60 * MINUTE).reshape(52, -1)
    shares, total, size = np.append(0, hours.cumsum()) / WEEK_HOURS, np.zeros(len(hours)), 0.0
    for age, week in enumerate(weeks[::-1]):
        if len(falling := -np.sort(-week[np.isfinite(week)])) >= WEEK_HOURS / 2:
            sums = np.interp(shares, np.linspace(0, 1, len(falling) + 1), np.append(0, falling.cumsum()))
            weight = 0.5 ** (age / _HOURS_WEEKS)
            total += weight * (np.diff(sums) / np.diff(shares) / len(falling) - falling.mean())
            size += weight * np.abs(falling).mean()
    return 1 + total / max(size, 1e-9)
