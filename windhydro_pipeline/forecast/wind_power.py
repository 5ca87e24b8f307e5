"""A farm's power from runs of forecast wind: its power curve, and a ridge spline for what that gets wrong.

Each run is converted by a fit to what had been measured when the run came. So the errors of past runs are
those that a plan faces, and later measurements change no earlier forecast.
"""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from windhydro_pipeline.arrays import Bools, Floats, Ints, Times
from windhydro_pipeline.forecast.clock import HOURS
from windhydro_pipeline.portfolio import WindFarm
from windhydro_pipeline.timeseries import MINUTE, Cutoff, History, Runs, Series, TimeGrid, local_moment
from windhydro_pipeline.timeseries.power_curve import share_at_speed

MIN_HOURS = 7 * HOURS
_HOUR = 60 * MINUTE
_KNOTS_MS = np.array([0, 2, 4, 6, 8, 10, 12, 15, 20, 25, 30])
_NEIGHBOUR_HOURS = (-3, -2, -1, 1, 2, 3)
_LONGEST_LEAD_HOURS = 72
_RIDGE = 30.0
# For a farm that gives no curve: a whole farm's, with wakes, and so flatter than a turbine's.
_TYPICAL_CURVE = {3: 0.0, 5: 0.12, 7: 0.36, 9: 0.67, 11: 0.88, 13: 0.95, 23: 0.95, 27: 0.0}
# A farm that stands still where its curve gives this share is out of service, unless a storm stopped it.
_STILL, _WINDY, _STORM_MS = 0.005, 0.5, 20


@dataclass(frozen=True)
class _Rows:
    """The hours of all runs, in the order of their issue."""

    issued_utc: Times
    time_utc: Times
    speed_ms: Floats
    curve: Floats
    features: Floats


def learnt_power(history: History, name: str, cutoff: Cutoff) -> Runs:
    """A farm's hourly power in MW for each run of its `wind_speed_forecast`.

    Of `cutoff` only the lag, the length of the window and the time zone count.
    """
    farm, speeds = history.farms[name], history.runs[f"wind_speed_forecast.{name}"]
    if (rows := _rows(farm, speeds, history.runs[f"wind_direction_forecast.{name}"])) is None:
        return Runs.of({})
    first = rows.time_utc.min()
    place = (rows.time_utc - first) // _HOUR
    grid = TimeGrid(first, 60, int(place.max()) + 1)
    meter = history.only([f"wind_actual.{name}"]).wind_share(name, "wind_actual").on(grid)[place]
    stopped = (meter < _STILL) & (rows.curve > _WINDY) & (rows.speed_ms < _STORM_MS)
    curtailed = _unprofitable(history["spot_price"], farm, grid)[place]
    measured = rows.time_utc + _HOUR + cutoff.lag_minutes * MINUTE
    forgotten = np.minimum(
        measured + cutoff.history_days * HOURS * _HOUR, _restricted_since(farm, grid, cutoff.timezone)[place]
    )
    # A reading far above capacity is the screening's to report.
    usable = np.flatnonzero((meter < 1.2) & ~stopped & ~curtailed & (measured < forgotten))
    with threadpool_limits(1):
        correction = _corrections(rows, meter - rows.curve, place, usable, measured, forgotten)
    power_mw = farm.capacity_mw * np.clip(rows.curve + correction, 0, 1).round(4)
    order = np.lexsort((rows.issued_utc, rows.time_utc))
    return Runs(rows.issued_utc, rows.time_utc, np.full(len(order), 60), power_mw.round(6))[order]


def _corrections(rows: _Rows, misfit: Floats, hour: Ints, usable: Ints, since: Times, until: Times) -> Floats:
    """Walk through the runs, with the normal equations of the rows that count when each is issued."""
    issues, starts = np.unique(rows.issued_utc, return_index=True)

    def by_issue(moments: Times) -> list[Ints]:
        ordered = usable[np.argsort(moments[usable], kind="stable")]
        return np.split(ordered, moments[ordered].searchsorted(issues, "right"))[:-1]

    size, correction = rows.features.shape[1], np.zeros(len(misfit))
    gram, moment, seen = _RIDGE * np.eye(size), np.zeros(size), np.zeros(hour.max() + 1, int)
    runs = np.split(np.arange(len(misfit)), starts[1:])
    for run, entering, leaving in zip(runs, by_issue(since), by_issue(until), strict=True):
        for sign, changed in ((1, entering), (-1, leaving)):
            features = rows.features[changed]
            gram += sign * features.T @ features
            moment += sign * features.T @ misfit[changed]
            np.add.at(seen, hour[changed], sign)
        if np.count_nonzero(seen) >= MIN_HOURS:
            correction[run] = rows.features[run] @ np.linalg.solve(gram, moment)
    return correction


def _rows(farm: WindFarm, speeds: Runs, directions: Runs) -> _Rows | None:
    before, parts = Series.empty(), []
    for issue, run in speeds.each():
        start = run.time_utc[0].astype("datetime64[h]").astype("datetime64[m]")
        grid = TimeGrid(start, 60, int(-((start - run.end_utc[-1]) // _HOUR)))
        speed = run.on(grid)
        if not len(hours := np.flatnonzero(np.isfinite(speed))):
            continue
        around = np.interp(hours[:, None] + _NEIGHBOUR_HOURS, hours, speed[hours])
        earlier, before = before.on(grid), run
        earlier = np.where(np.isnan(earlier), speed, earlier)[hours]
        bearing = directions.during(grid.start, grid.end).latest(issue)
        east, north = (bearing.with_values(f(np.radians(bearing.value))).on(grid) for f in (np.sin, np.cos))
        heading = np.nan_to_num(north + 1j * east)[hours]
        parts.append((np.full(len(hours), issue), grid.times[hours], speed[hours], around, earlier, heading))
    if not parts:
        return None
    issued, times, speed, around, earlier, heading = map(np.concatenate, zip(*parts, strict=True))
    curve = _curve(farm, speed)
    lead = np.minimum((times - issued) / _HOUR, _LONGEST_LEAD_HOURS) / HOURS - 1
    clock = np.exp(2j * np.pi * (times.astype(np.int64) / 60 % HOURS) / HOURS)
    waves = np.column_stack([heading, heading**2, heading**3, clock, clock**2])
    waves = np.hstack([waves.real, waves.imag])
    features = [
        _hats(speed),
        _hats(around.mean(axis=1)),
        _curve(farm, np.column_stack([around, earlier])) - curve[:, None],
        # Wakes, terrain and the day's heating matter little in a calm, and most where the curve is steep.
        *(waves * weight[:, None] for weight in (np.minimum(speed / 10, 1), curve)),
        np.column_stack([np.ones(len(curve)), curve, lead, lead * curve]),
    ]
    return _Rows(issued, times, speed, curve, np.hstack(features))


def _hats(speed_ms: Floats) -> Floats:
    """The basis of a linear spline."""
    return np.column_stack([np.interp(speed_ms, _KNOTS_MS, peak) for peak in np.eye(len(_KNOTS_MS))])


def _curve(farm: WindFarm, speed_ms: Floats) -> Floats:
    if farm.power_curve or farm.turbine_type:
        return share_at_speed(farm, speed_ms)
    return np.interp(speed_ms, list(_TYPICAL_CURVE), list(_TYPICAL_CURVE.values()))


def _unprofitable(spot: Series, farm: WindFarm, grid: TimeGrid) -> Bools:
    """The hours with a price at which the farm would have been stopped."""
    return spot.with_values((spot.value < -farm.support_per_mwh).astype(float)).on(grid) > 0


def _restricted_since(farm: WindFarm, grid: TimeGrid, timezone: str) -> Times:
    """For each hour, from when it is known that the farm could not give its all."""
    since = np.full(grid.size, np.datetime64("9999-01-01T00:00"))
    first, last = (local_moment(moment, timezone).year for moment in (grid.start, grid.end))
    for restriction in farm.restrictions:
        if restriction.max_power_mw is not None and restriction.max_power_mw < farm.capacity_mw:
            for start, end in restriction.spans(timezone, first, last):
                touched = (grid.times < end) & (grid.times + _HOUR > start)
                since[touched] = np.minimum(since[touched], restriction.known_at(timezone))
    return since
