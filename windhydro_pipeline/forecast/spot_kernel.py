"""The default spot model: a day's 24 prices from those of the past days that looked most like it.

It is a kernel ridge regression. Prices count from yesterday's level and in units of recent changes, so that
a calm, cheap year still teaches something about a wild and dear one.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats, Ints
from windhydro_pipeline.deferred import cholesky, solve_triangular
from windhydro_pipeline.forecast.clock import HOURS, known_mean, weekdays
from windhydro_pipeline.forecast.days_off import Calendar
from windhydro_pipeline.forecast.spot_correction import corrected
from windhydro_pipeline.forecast.spot_design import days_earlier, fading_mean, last_known

# These numbers, and the features' weights below, were chosen on Nordic prices from before 2016-12-27.
MIN_DAYS = 21
_SHORT_WINDOWS = (84, 364)
_MIN_HOURS = 18  # a day with fewer prices is not learnt from
_WARM_UP_DAYS = 10  # the first days are forecast from too little to say how large errors are
_RIDGE = 0.15
_DECAY = 0.2  # of similarity with distance
_LINEAR = 0.1
_DISTANCE_A_DAY = 0.00075


@dataclass(frozen=True, eq=False)
class KernelForecast:
    """`predicted` has the delivery day last, and above it each past day as forecast from those before it.

    `windows` gives each window's weight by its length in days, and `relevance` each regressor's.
    """

    predicted: Floats
    windows: dict[int, float]
    relevance: dict[str, float]


def kernel_forecast(
    prices: Floats, calendar: Calendar, regressors: Mapping[str, Floats], users: Floats | None
) -> KernelForecast | None:
    """None with under `MIN_DAYS` to learn from. Tables are days x hours; `users` is `price_forecast`."""
    filled = last_known(prices)
    yesterday = days_earlier(filled, 1)
    learnt = (np.isfinite(prices).sum(axis=1) >= _MIN_HOURS) & np.isfinite(yesterday).all(axis=1)
    if learnt.sum() < MIN_DAYS:
        return None
    rows = np.r_[np.flatnonzero(learnt), len(prices) - 1]
    filled = _without_spikes(filled, _width(prices - yesterday))
    prices, yesterday = np.where(np.isnan(prices), np.nan, filled), days_earlier(filled, 1)
    centre, width = np.median(yesterday, axis=1, keepdims=True), _width(prices - yesterday)

    def scaled(table: Floats) -> Floats:
        return np.arcsinh((table - centre) / width)

    shape = _of_its_kind(filled - np.median(filled, axis=1, keepdims=True), calendar.off, 0.8)
    usual = scaled(np.where(np.isnan(shape), yesterday, centre + shape))
    base = (scaled(yesterday) + usual) / 2
    target = (scaled(prices) - base)[rows[:-1]]
    target = np.where(np.isnan(target), known_mean(target, axis=1)[:, None], target)

    groups = [2.2 * usual, 0.3 * np.log(width / width[-1]), *_price_groups(filled, calendar.off, scaled)]
    groups += _calendar_groups(calendar)
    if users is not None:
        groups += [2 * (scaled(users) - base), scaled(days_earlier(users, 1)) - scaled(yesterday)]
    described = {name: _regressor_groups(table, calendar.off) for name, table in regressors.items()}
    relevance = _relevance({name: own[0][rows[:-1]] for name, own in described.items()}, target)
    groups += [relevance[name] * group for name, own in described.items() for group in own]
    # A group counts by its weight whatever its number of columns, and what is unknown counts as no change.
    features = np.hstack([np.nan_to_num(group[rows]) / np.sqrt(group.shape[1]) for group in groups])
    similarity, noise = _similarity(features, rows), _noise(target, width[rows[:-1], 0])

    lengths = [days for days in _SHORT_WINDOWS if 1.5 * days < len(target)] + [len(target)]
    runs = [day_by_day(similarity[-n - 1 :, -n - 1 :], noise[-n:], target[-n:]) for n in lengths]
    change = np.full(prices.shape, np.nan)
    change[rows[_WARM_UP_DAYS:]] = runs[-1][_WARM_UP_DAYS:]
    change[-1] = np.average([run[-1] for run in runs], axis=0, weights=lengths)
    windows = {days: days / sum(lengths) for days in lengths}
    predicted = centre + width * np.sinh(base + change)
    last_of_kind = _of_its_kind(filled, calendar.off, 0.0)
    return KernelForecast(corrected(predicted, prices, width, last_of_kind), windows, relevance)


def day_by_day(similarity: Floats, noise: Floats, target: Floats) -> Floats:
    """Each row of `target` as predicted from the rows before it alone, and then the row that follows them.

    One Cholesky factor holds all these regressions, since its first rows are the factor of the first days.
    """
    factor = cholesky(similarity + np.diag(np.r_[noise, 1.0]), lower=True, check_finite=False)
    surprises = solve_triangular(factor[:-1, :-1], target, lower=True, check_finite=False)
    np.fill_diagonal(factor, 0.0)
    return factor[:, :-1] @ surprises


def _width(changes: Floats) -> Floats:
    """How much prices had lately changed from day to day. Roots are averaged, so one spike counts little."""
    roots = np.sqrt(known_mean(np.abs(changes), axis=1))[:, None]
    recent, lasting = (days_earlier(fading_mean(roots, memory), 1) for memory in (0.7, 0.99))
    usual = float(np.nanmean(roots)) ** 2
    return np.maximum(2 * np.nan_to_num(recent * lasting, nan=usual), max(0.1 * usual, 0.01))


def _without_spikes(prices: Floats, width: Floats) -> Floats:
    """Prices held near their day's median, since a spike would stay in the fading means for weeks."""
    level = np.median(prices, axis=1, keepdims=True)
    roots = np.sqrt(np.abs(prices - level).max(axis=1, keepdims=True))
    usual_peak = days_earlier(fading_mean(roots, 0.9), 1) ** 2
    reach = 3 * width + 1.5 * usual_peak
    return np.where(np.abs(prices - level) > reach, level + np.sign(prices - level) * reach, prices)


def _of_its_kind(table: Floats, off: Bools, memory: float) -> Floats:
    """The fading mean of the earlier working days for a working day, and of the days off for a day off."""
    found = np.full(table.shape, np.nan)
    for kind in (off, ~off):
        found[kind] = days_earlier(fading_mean(table[kind], memory), 1)
    return found


def _price_groups(filled: Floats, off: Bools, scaled: Callable[[Floats], Floats]) -> list[Floats]:
    yesterday, day_before, week_before = (scaled(days_earlier(filled, days)) for days in (1, 2, 7))
    return [
        2.0 * yesterday,
        0.2 * day_before,
        0.25 * week_before,
        0.6 * scaled(days_earlier(fading_mean(filled, 0.85), 1)),
        0.2 * scaled(days_earlier(fading_mean(filled, 0.96), 1)),
        0.5 * scaled(_of_its_kind(filled, off, 0.0)),
        yesterday[:, -1:],
        0.7 * yesterday[:, [-4, -2]],
        0.5 * day_before[:, -1:],
        0.7 * np.column_stack([yesterday.min(axis=1), yesterday.max(axis=1)]),
    ]


def _calendar_groups(calendar: Calendar) -> list[Floats]:
    sunday, off, friday = calendar.sunday, calendar.off, weekdays(calendar.dates) == 4
    today = np.column_stack([sunday, off, off & ~sunday, calendar.holiday]).astype(float)
    season = 2 * np.pi * calendar.dates.astype(float)[:, None] / 365.25
    return [
        today,
        0.7 * days_earlier(today[:, :2], 1),
        0.5 * friday[:, None],
        0.4 * np.hstack([np.sin(season), np.cos(season)]),
    ]


def _regressor_groups(table: Floats, off: Bools) -> list[Floats]:
    """Mostly changes, since past prices already reflect past values; that since yesterday comes first."""
    yesterday, mean = days_earlier(last_known(table), 1), known_mean(table, axis=1)[:, None]
    spread = float(np.nanstd(table))
    unit = 2 * max(float(np.nanmean(np.abs(table - yesterday))), 0.02 * spread)
    changes = [
        (0.6, table - yesterday),
        (0.7, table - days_earlier(fading_mean(table, 0.85), 1)),
        (0.25, table - _of_its_kind(table, off, 0.0)),
        (0.7, table - yesterday[:, -1:]),
        (0.15, table - mean),
    ]
    level = (mean - np.nanmean(table)) / (2 * spread)
    return [*(weight * np.clip(change / unit, -4, 4) for weight, change in changes), np.clip(level, -2, 2)]


def _relevance(changes: Mapping[str, Floats], target: Floats) -> dict[str, float]:
    """A weight for each regressor, by how much of the price's change goes with its own."""
    if not changes:
        return {}
    x = np.nan_to_num(np.column_stack([change.ravel() for change in changes.values()]))
    effects = np.linalg.solve(x.T @ x + HOURS * np.eye(len(changes)), x.T @ target.ravel())
    weights = np.sqrt((np.abs(effects) + 0.02) / 0.3)
    return dict(zip(changes, weights.tolist(), strict=True))


def _similarity(features: Floats, days: Ints) -> Floats:
    """Falls with the distance between two days' features and dates. A linear part lets it extrapolate."""
    products = features @ features.T
    squares, dates = np.diag(products), _DISTANCE_A_DAY * days
    distances = squares[:, None] + squares - 2 * products + np.subtract.outer(dates, dates) ** 2
    return _LINEAR * products + np.exp(-_DECAY * np.sqrt(np.maximum(distances, 0.0)))


def _noise(target: Floats, width: Floats) -> Floats:
    """The ridge on each day: more where prices jumped, and less where errors cost more."""
    size = np.abs(target).mean(axis=1)
    jump = np.maximum(size / max(1.4 * float(np.median(size)), 1e-6), 1.0)
    return _RIDGE * jump * (width.mean() / width) ** 0.3
