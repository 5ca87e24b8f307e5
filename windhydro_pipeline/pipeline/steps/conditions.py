"""From input series to what a model is told: the day's grid, inflows, load, levels and real prices."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from math import ceil

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError, MissingDataError
from windhydro_pipeline.planning import Fan, Releases, State
from windhydro_pipeline.planning.fan import PRICES, derive_prices
from windhydro_pipeline.portfolio import HydroPlant, Market, Portfolio, Restriction
from windhydro_pipeline.timeseries import MINUTE, History, Series, TimeGrid

# The first delivery day of 15-minute periods in Europe's day-ahead market. The prices known on its eve
# are still hourly, so they cannot tell.
QUARTER_HOURS_SINCE = date(2025, 10, 1)
_DAY = 24 * 60 * MINUTE
_OLD = 7 * _DAY
_FAR = 0.05  # a level that is outside its reservoir by this share of the volume is taken for a mistake


def market_grid(day: date, market: Market, known: History) -> TimeGrid:
    """The day's periods: as the rules say, or else as long as those of the last known spot price."""
    minutes: int | None = market.period_minutes
    if minutes is None:
        latest = known["spot_price"].minutes[-1:].tolist() or [60]
        minutes = 15 if day == QUARTER_HOURS_SINCE else next((m for m in (60, 30) if latest[0] >= m), 15)
    return TimeGrid.for_day(day, market.timezone, minutes)


def complete(series: Series, name: str, grid: TimeGrid) -> Floats:
    """A series on the grid. Raises `MissingDataError` naming the periods that it lacks."""
    values = series.on(grid)
    if len(missing := np.flatnonzero(np.isnan(values))):
        span = f"{grid.label(missing[0])} to {grid.label(missing[-1] + 1)}"
        some = f" for {len(missing)} of {grid.size} periods," if len(missing) < grid.size else ""
        raise MissingDataError(f"{name} has no value{some} from {span}")
    return values


def real_prices(real: History, grid: TimeGrid, market: Market) -> Fan:
    """The day's prices, all of which that its settlement rule needs must be there.

    A project with only an imbalance price, or only up and down prices, gets the other kind from them.
    One with neither settles its imbalance at spot.
    """
    two_given, one_given = "up_price" in real and "down_price" in real, "imbalance_price" in real
    if not (two_given or one_given):
        if "up_price" in real or "down_price" in real:
            raise MissingDataError(
                "settlement needs both up_price and down_price, or imbalance_price, under inputs"
            )
        return Fan.of(grid, complete(real["spot_price"], "spot_price", grid))
    by_two = two_given and (market.settlement == "two_price" or not one_given)
    for name in ("spot_price", *(("up_price", "down_price") if by_two else ("imbalance_price",))):
        complete(real[name], name, grid)
    spot, *others = (real[name].on(grid) for name in PRICES)
    up, down, imbalance = derive_prices(spot, *others)
    return Fan.of(grid, spot, up_price=up, down_price=down, imbalance_price=imbalance)


def real_wind_share(real: History, source: str, grid: TimeGrid) -> Floats:
    return complete(
        real.wind_share(source, "wind_actual"), real.wind_name(source, "wind_actual") or "wind", grid
    )


@dataclass(frozen=True, eq=False)
class Expected:
    """The inflows and load that a plan counts on, and the guesses that went into them."""

    inflow_m3s: Mapping[str, Floats]
    load_share: Floats | None
    flags: tuple[str, ...]


def expected_conditions(portfolio: Portfolio, known: History, grid: TimeGrid, uses_load: bool) -> Expected:
    """The user's forecasts where they cover the day; else the last day's mean inflow and last week's load."""
    inflows, flags = {}, []
    for name in portfolio.hydro_plants:
        forecast, measured = known[f"inflow_forecast.{name}"].on(grid), known[f"inflow.{name}"]
        if not np.isnan(forecast).any():
            inflows[name] = forecast
            continue
        if f"inflow_forecast.{name}" in known:
            flags.append(f"inflow_forecast.{name} does not cover the day")
        if len(measured):
            end = measured.end_utc[-1]
            last_day = measured.between(end - _DAY, end)
            inflows[name] = np.full(grid.size, np.average(last_day.value, weights=last_day.minutes))
        if f"inflow.{name}" in known and (not len(measured) or grid.start - measured.end_utc[-1] > _OLD):
            flags.append(f"inflow.{name} has no value from the last week")
    load = _expected_load(known, grid, flags) / peak_load_mw(known) if uses_load else None
    return Expected(inflows, load, tuple(flags))


def peak_load_mw(known: History) -> float:
    if (peak := known.peak_load_mw()) is None:
        raise MissingDataError("no load is known at planning time; add earlier days to inputs.load")
    return peak


def _expected_load(known: History, grid: TimeGrid, flags: list[str]) -> Floats:
    load = known["load_forecast"].on(grid)
    if "load_forecast" in known and np.isnan(load).any():
        flags.append("load_forecast does not cover the day, so an earlier day's load stands in")
    for days in (7, 14, 21, 2, 3, 4, 5, 6):
        earlier = TimeGrid.for_day(grid.day - timedelta(days), grid.timezone, grid.minutes)
        by_clock = np.interp(_clock_minutes(grid), *_in_clock_order(earlier, known["load"].on(earlier)))
        load = np.where(np.isnan(load), by_clock, load)
        if not np.isnan(load).any():
            return load
    flags.append("no recent day's load is known, so the mean load stands in")
    return np.nan_to_num(load, nan=known["load"].value.mean() if len(known["load"]) else peak_load_mw(known))


def _clock_minutes(grid: TimeGrid) -> Floats:
    return np.array([60.0 * moment.hour + moment.minute for moment in map(grid.local, grid.steps)])


def _in_clock_order(grid: TimeGrid, values: Floats) -> tuple[Floats, Floats]:
    minutes, first = np.unique(_clock_minutes(grid), return_index=True)
    return minutes, values[first]


def with_low_lakes(portfolio: Portfolio, volume_hm3: Mapping[str, float]) -> Portfolio:
    """A lake that is measured below its minimum has that level as its bottom, and the minimum to return to.

    As a restriction, the minimum gives way until the lake can reach it, and it releases only what it must.
    """
    plants = dict(portfolio.hydro_plants)
    for name, plant in plants.items():
        level, low = volume_hm3.get(name, np.inf), plant.min_volume_hm3
        if plant.stores and max(low - _FAR * plant.max_volume_hm3, 0) <= level < low:
            limit = Restriction(min_volume_hm3=low, reason="its own minimum")
            lowered = {"min_volume_hm3": float(level), "restrictions": (*plant.restrictions, limit)}
            plants[name] = plant.model_copy(update=lowered)
    return portfolio.model_copy(update={"hydro_plants": plants})


def measured_state(portfolio: Portfolio, known: History, grid: TimeGrid) -> tuple[State, list[str]]:
    """The configured state, with the last known levels and releases where there are series of them."""
    state, flags = State.initial(portfolio), []
    volumes = dict(state.volume_hm3)
    for name, plant in portfolio.hydro_plants.items():
        if (key := f"reservoir_level.{name}") not in known:
            continue
        if not len(levels := known[key]):
            flags.append(f"{key} has no known value, so {name} starts at its configured volume")
            continue
        level, low, high = float(levels.value[-1]), plant.min_volume_hm3, plant.max_volume_hm3
        volumes[name] = min(max(level, low), high)
        if abs(level - volumes[name]) > _FAR * high:
            raise InputError(
                f"{key} is {level:g} hm³, far outside the limits of {low:g} to {high:g}; check its unit"
            )
        if level != volumes[name]:
            flags.append(
                f"{key} is {level:g} hm³, just outside its limits, so {name} starts at {volumes[name]:g}"
            )
        if grid.start - levels.end_utc[-1] > _OLD:
            flags.append(f"{key} has no value from the last week")
    releases = {
        name: _measured_releases(known[f"release.{name}"], plant, grid)
        for name, plant in portfolio.hydro_plants.items()
        if len(known[f"release.{name}"])
    }
    flags += [
        f"release.{name} has no value from the last week"
        for name in portfolio.hydro_plants
        if f"release.{name}" in known
        and (name not in releases or grid.start - known[f"release.{name}"].end_utc[-1] > _OLD)
    ]
    return state.model_copy(update={"volume_hm3": volumes, "releases": state.releases | releases}), flags


def _measured_releases(measured: Series, plant: HydroPlant, grid: TimeGrid) -> Releases:
    """The releases still in transit. Those of hours yet to come are the day before's, or else the last."""
    size = max(1, ceil(max(plant.delay_minutes, plant.spill_travel_minutes) / grid.minutes))
    before = grid.part(-size, 0)
    flow_m3s = measured.on(before)
    flow_m3s = np.where(np.isnan(flow_m3s), measured.on(replace(before, start=before.start - _DAY)), flow_m3s)
    flow_m3s = np.nan_to_num(flow_m3s, nan=measured.value[-1]).clip(0)
    discharge_m3s = np.minimum(flow_m3s, plant.max_discharge_m3s)
    return Releases(
        minutes=grid.minutes,
        discharge_m3s=discharge_m3s.tolist(),
        spill_m3s=(flow_m3s - discharge_m3s).tolist(),
    )
