"""Checks for data that is complete but wrong."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats, Ints
from windhydro_pipeline.ingest.series.auction import QUARTER_HOUR_AUCTIONS, as_hours
from windhydro_pipeline.ingest.series.levels import Reservoir
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.timeseries import MINUTE, History, Series, TimeGrid
from windhydro_pipeline.timeseries.kinds import INTRADAY, kind_of, split_name

_HOUR = 60
# The shortest local day.
ZERO_PRICE_MINUTES = 23 * _HOUR
# Prices stay level for longer than weather does, and a lake or a gauge longer still.
STUCK_MINUTES = {"price": 48 * _HOUR, "MW": 12 * _HOUR, "m/s": 12 * _HOUR}
CAPACITY_MARGIN = 1.02
PRICE_TOLERANCE = 0.015
_GAUGED = ("inflow", "inflow_forecast", "reservoir_level")
# A change of unit is a thousandfold, less what the river does meanwhile.
_JUMP = 200

# Pairs that move together: a series, and the one that it is held against.
_PARTNERS = {
    "up_price": "spot_price",
    "down_price": "spot_price",
    "imbalance_price": "spot_price",
    "price_forecast": "spot_price",
    "wind_actual": "wind_forecast",
    "wind_speed": "wind_speed_forecast",
    "load": "load_forecast",
}
_SHIFTS_HOURS = (-3, -2, -1, 1, 2, 3)
_WINDOW_HOURS = 14 * 24
_MIN_HOURS = 5 * 24
_MIN_CORRELATION = 0.5
_MIN_GAIN = 0.2
# A shift must take this share off a forecast's error: 30 % in a fortnight, 7 % from nine months on.
_MIN_ERROR_CUT = 0.07
_ERROR_CUT_ROOT_HOURS = 5.5


@dataclass(frozen=True)
class Finding:
    """A stretch of a series, from `start` to `end` (UTC), that looks wrong."""

    series: str
    check: str
    start: np.datetime64
    end: np.datetime64
    message: str


def quality_findings(history: History, portfolio: Portfolio | None = None) -> list[Finding]:
    """Everything in the inputs that looks wrong, by series and time. Nothing is changed."""
    findings: list[Finding] = []
    for name, series in history.series.items():
        # Reserve prices and volumes do stay level for weeks.
        if len(series) and not name.startswith("reserve_"):
            findings += _level_stretches(name, series, _capacity_mw(history, name))
            findings += _above_capacity(name, series, _capacity_mw(history, name))
            findings += _wrong_side_of_spot(name, series, history["spot_price"])
            findings += _shifts(name, history)
            findings += _outside_reservoir(name, series, Reservoir.of(name, portfolio))
            findings += _hours_as_quarters(name, series, portfolio)
            for check, rows, text in unmarked_changes(name, series):
                findings.append(
                    _finding(name, check, series.time_utc[rows][0], series.end_utc[rows][-1], text)
                )
    return sorted(findings, key=lambda finding: (finding.series, finding.start, finding.check))


def unmarked_changes(name: str, series: Series) -> Iterator[tuple[str, Bools, str]]:
    """Signs that a file changed its unit or its stamps without saying so: the check, the rows, and why."""
    if split_name(name)[0] in _GAUGED:
        for sign, how in ((1, "rise"), (-1, "fall")):
            if (rows := _after_jump(series.value, sign)).any():
                yield (
                    "unit_jump",
                    rows,
                    f"after a sudden {how} of hundreds of times; check that the unit has not changed",
                )
    for stamps in (series.time_utc, series.end_utc):
        if set(np.unique(past := stamps.astype(np.int64) % 5).tolist()) == {0, 4}:
            yield (
                "odd_stamps",
                past == 4,
                "stamped a minute early, as at :59, among whole hours; correct the times",
            )
            break


def _after_jump(values: Floats, sign: int) -> Bools:
    """The rows from the last lasting jump up (1) or down (-1), while they stay there. Zeros tell nothing."""
    rows, after = np.flatnonzero(values), np.zeros(len(values), bool)
    size = sign * np.log(np.abs(values[rows]))
    for at in np.flatnonzero(np.diff(size) > np.log(_JUMP))[::-1] + 1:
        before = size[max(at - 3, 0) : at]
        if size[at : at + 3].min() - before.max() > np.log(_JUMP):
            # After a jump the other way, this one is the way back.
            if np.median(size[:at]) < size[at] - np.log(_JUMP) / 2:
                after[rows[at:]] = np.logical_and.accumulate(size[at:] > before.max() + np.log(_JUMP) / 2)
            break
    return after


def _finding(name: str, check: str, start: np.datetime64, end: np.datetime64, text: str) -> Finding:
    span = f"from {start} to {end} UTC".replace("T", " ", 2)
    return Finding(name, check, start, end, f"{name} {span}: {text}")


def _capacity_mw(history: History, name: str) -> float | None:
    kind, owner = split_name(name)
    if not kind.startswith("wind") or kind_of(name).unit != "MW":
        return None
    farm = history.farms.get(owner or "")
    return history.capacity_mw.get(name) or (farm.capacity_mw if farm else None)


def _runs(joined: Bools) -> tuple[Ints, Ints]:
    """The first and last row of each run, given whether each row belongs with the next."""
    breaks = np.flatnonzero(~joined)
    return np.concatenate([[0], breaks + 1]), np.concatenate([breaks, [len(joined)]])


def _clusters(series: Series) -> Iterator[Series]:
    """Offending periods, grouped where less than a day lies between them."""
    if len(series):
        first, last = _runs(series.time_utc[1:] - series.end_utc[:-1] < 24 * _HOUR * MINUTE)
        yield from (series[a : b + 1] for a, b in zip(first, last, strict=True))


def _level_stretches(name: str, series: Series, capacity_mw: float | None) -> Iterator[Finding]:
    unit, ends = kind_of(name).unit, series.end_utc
    if unit not in STUCK_MINUTES or split_name(name)[0] in ("production", "forward_price", *INTRADAY):
        return
    # A weekly figure, which other runs may have cut into days, is no meter.
    is_short = series.minutes[1:] < ZERO_PRICE_MINUTES
    first, last = _runs((np.diff(series.value) == 0) & (ends[:-1] == series.time_utc[1:]) & is_short)
    minutes = (ends[last] - series.time_utc[first]) // MINUTE
    long = (minutes >= min(ZERO_PRICE_MINUTES, STUCK_MINUTES[unit])) & (last - first >= 3)
    for a, b, length in zip(first[long], last[long], minutes[long], strict=True):
        value, span = series.value[a], (series.time_utc[a], ends[b])
        # A farm does stand still in a calm and run flat out in a gale, though not for days.
        at_limit = name.startswith("wind") and unit == "MW" and not 0 < value < 0.95 * (capacity_mw or np.inf)
        if unit == "price" and value == 0:
            text = "every price is 0, as in a file saved before publication; download it again"
            yield _finding(name, "zero_prices", *span, text)
        elif length >= (72 * _HOUR if at_limit else STUCK_MINUTES[unit]):
            text = f"the value stays at {value:g} for {length / _HOUR:g} hours; check the meter or the export"
            yield _finding(name, "stuck_value", *span, text)


def _above_capacity(name: str, series: Series, capacity_mw: float | None) -> Iterator[Finding]:
    if capacity_mw is None:
        return
    for part in _clusters(series[series.value > CAPACITY_MARGIN * capacity_mw]):
        text = f"up to {part.value.max():g} MW from {capacity_mw:g} MW installed; check capacity_mw and unit"
        yield _finding(name, "above_capacity", part.time_utc[0], part.end_utc[-1], text)


def _outside_reservoir(name: str, series: Series, reservoir: Reservoir | None) -> Iterator[Finding]:
    if reservoir is None:
        return
    for part in _clusters(series[~reservoir.holds(series.value)]):
        most = reservoir.plant.max_volume_hm3
        text = f"{part.value[0]:g} hm³ in a reservoir of {most:g}; check the gauge and unit"
        yield _finding(name, "outside_reservoir", part.time_utc[0], part.end_utc[-1], text)


def _hours_as_quarters(name: str, series: Series, portfolio: Portfolio | None) -> Iterator[Finding]:
    """Some exports give an hourly auction's price four times, and plans would then bid quarter hours."""
    if name != "spot_price" or portfolio is None or portfolio.market.period_minutes:
        return
    quarters = series[(series.minutes == 15) & (series.time_utc < QUARTER_HOUR_AUCTIONS)]
    if len(quarters) >= 96 and np.ptp(quarters.value) and len(as_hours(quarters)) < len(quarters):
        text = (
            "each hour's price is given four times; to bid hours, give market period_minutes: 60 and "
            "changes: [{since: 2025-10-01, period_minutes: 15}]"
        )
        yield _finding(name, "hours_as_quarters", quarters.time_utc[0], quarters.end_utc[-1], text)


def _wrong_side_of_spot(name: str, series: Series, spot: Series) -> Iterator[Finding]:
    if name not in ("up_price", "down_price") or not len(spot):
        return
    sign, side = (1, "below") if name == "up_price" else (-1, "above")
    margin = np.full(len(series), np.nan)
    for minutes in np.unique(series.minutes):
        rows = np.flatnonzero(series.minutes == minutes)
        step = (series.time_utc[rows] - series.time_utc[rows[0]]) // (minutes * MINUTE)
        grid = TimeGrid(series.time_utc[rows[0]], int(minutes), int(step[-1]) + 1)
        margin[rows] = sign * (series.value[rows] - spot.on(grid)[step])
    for part in _clusters(series.with_values(-margin)[margin < -PRICE_TOLERANCE]):
        text = (
            f"{side} the spot price in {len(part)} period{'s' * (len(part) > 1)}, by up to "
            f"{part.value.max():.2f}; check column, zone and timezone"
        )
        yield _finding(
            name, f"{name.removesuffix('_price')}_{side}_spot", part.time_utc[0], part.end_utc[-1], text
        )


def _shifts(name: str, history: History) -> Iterator[Finding]:
    """Fortnights in which a series fits its partner clearly better when moved."""
    kind, owner = split_name(name)
    partner = _PARTNERS.get(kind, "") + (f".{owner}" if owner else "")
    series, other = history[name], history[partner]
    if not len(other):
        return
    start = max(series.time_utc[0], other.time_utc[0]).astype("datetime64[h]")
    hours = int((min(series.end_utc[-1], other.end_utc[-1]) - start) // (_HOUR * MINUTE))
    if hours < _MIN_HOURS:
        return
    grid = TimeGrid(start, _HOUR, hours)
    ours, theirs = series.on(grid), other.on(grid)
    best_shift = _price_shift if kind_of(name).unit == "price" else _forecast_shift
    edges = np.linspace(0, hours, max(1, hours // _WINDOW_HOURS) + 1).astype(int)
    late = np.array([best_shift(ours[a:b], theirs[a:b]) for a, b in pairwise(edges)])
    if whole := best_shift(ours, theirs):
        # A shift of most of a series shows best in all of it, and is one finding.
        late[:] = whole
    for a, b in zip(*_runs(np.diff(late) == 0), strict=True):
        if late[a]:
            text = (
                f"runs {abs(late[a])} h {'behind' if late[a] > 0 else 'ahead of'} {partner}; "
                "check timezone and time_marks of both"
            )
            window = grid.part(int(edges[a]), int(edges[b + 1]))
            yield _finding(name, "shifted", window.start, window.end, text)


def _price_shift(ours: Floats, theirs: Floats) -> int:
    """By the ranks of the hourly changes, so that neither the daily shape nor one spike decides."""
    pairs = _shifted_pairs(np.diff(ours), np.diff(theirs))
    fit = {shift: np.corrcoef(_ranks(a), _ranks(b))[0, 1] for shift, (a, b) in pairs.items()}
    best = max(fit, key=fit.__getitem__, default=0)
    return best if best and fit[best] >= max(_MIN_CORRELATION, fit[0] + _MIN_GAIN) else 0


def _forecast_shift(ours: Floats, theirs: Floats) -> int:
    """By the error that is left. Weather does come early or late, so a short stretch must show more."""
    pairs = _shifted_pairs(ours, theirs)
    error = {shift: np.sqrt(abs(1 - np.corrcoef(*pair)[0, 1] ** 2)) for shift, pair in pairs.items()}
    best = min(error, key=error.__getitem__, default=0)
    cut = max(_MIN_ERROR_CUT, _ERROR_CUT_ROOT_HOURS / np.sqrt(len(ours)))
    return best if best and error[best] < (1 - cut) * error[0] - 1e-6 else 0


def _shifted_pairs(ours: Floats, theirs: Floats) -> dict[int, tuple[Floats, Floats]]:
    """The hours that both have, for each shift of ours; none if there are too few to tell."""
    pairs, edge = {}, max(_SHIFTS_HOURS)
    for shift in (0, *_SHIFTS_HOURS):
        one, other = np.roll(ours, -shift)[edge:-edge], theirs[edge:-edge]
        both = ~np.isnan(one + other)
        if both.sum() < _MIN_HOURS - 24 or not (np.ptp(one[both]) and np.ptp(other[both])):
            return {}
        pairs[shift] = one[both], other[both]
    return pairs


def _ranks(values: Floats) -> Ints:
    ordered = np.sort(values)
    return ordered.searchsorted(values) + ordered.searchsorted(values, side="right")
