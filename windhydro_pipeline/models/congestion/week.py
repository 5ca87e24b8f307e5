"""The planning day and the rest of its week, with all that the model takes as certain."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.forecast.clock import HOURS, clock_hours, known_mean, local_minutes
from windhydro_pipeline.models.congestion.settings import SUNDAY, Settings
from windhydro_pipeline.planning import Limits, Scenarios, State
from windhydro_pipeline.planning.targets import BELOW, Targets
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR
from windhydro_pipeline.timeseries import History, TimeGrid

WEEK_HOURS = 7 * HOURS
_PROFILE_DAYS = 28
_LEVEL_DAYS = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class Stretch:
    """Some steps with their inflows, and the most that hydro and wind behind the line may produce."""

    grid: TimeGrid
    inflow_m3s: Mapping[str, Floats]
    room_mw: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Week:
    """`day` is in the market's periods and `later` in hours, of which a Sunday has none.

    `penalty` prices a MWh of water by which `target_hm3` is missed, and `transit_price` a MWh of discharge
    that is still on its way when the week ends.
    """

    portfolio: Portfolio
    line_plants: tuple[str, ...]
    state: State
    day: Stretch
    later: Stretch
    later_price: Floats
    later_wind_mw: Floats
    target_hm3: Floats
    penalty: float
    transit_price: float = 0.0
    service_price: float = 0.0
    # By reservoir: what a MWh below its target costs instead, if less; and the charge on a wasted m³/s·h.
    far_short_price: Floats | float = np.inf
    waste_per_he: Floats | float = 0.0

    @property
    def short_price(self) -> Floats:
        return np.minimum(np.full(len(self.target_hm3), self.penalty), self.far_short_price)

    @property
    def waste_price(self) -> Floats:
        return np.zeros(len(self.target_hm3)) + self.waste_per_he

    @property
    def fee(self) -> float:
        return self.portfolio.market.on(self.day.grid.day).trading_fee_per_mwh


def later_grid(day: TimeGrid) -> TimeGrid:
    """The hours from the end of a day to the end of its week."""
    return TimeGrid.for_day(day.day + timedelta(1), day.timezone, 60, SUNDAY - day.day.weekday())


def room_mw(settings: Settings, load_share: Floats | None, grid: TimeGrid) -> Floats:
    """The line's limit plus the local load. (4)."""
    share = np.ones(grid.size) if load_share is None else np.maximum(load_share, 0.0)
    return settings.line_mw + settings.local_load_mw * share


def stretches(portfolio: Portfolio, scenarios: Scenarios, settings: Settings) -> tuple[Stretch, Stretch]:
    """The day as forecast, and the later days with its mean inflow and its load."""
    grid, later = scenarios.grid, later_grid(scenarios.grid)
    inflows, room = scenarios.inflows(portfolio, grid), room_mw(settings, scenarios.load_share, grid)
    later_inflows = {name: np.full(later.size, flow.mean()) for name, flow in inflows.items()}
    return (
        Stretch(grid=grid, inflow_m3s=inflows, room_mw=room),
        Stretch(grid=later, inflow_m3s=later_inflows, room_mw=_repeated(room, grid, later)),
    )


def week_end_targets(
    portfolio: Portfolio, day: date, state: State, settings: Settings
) -> tuple[Floats, tuple[str, ...]]:
    """Each reservoir's volume at the end of the week, (7), and a flag if it is not the one configured.

    `start_volume_hm3` and `end_volume_hm3` are a whole week apart. So a later day that starts from the
    configured levels, as the independent days of a backfill do, gets its share of that change.
    """
    plants, days_left = portfolio.hydro_plants, 7 - day.weekday()
    dated = settings.week_end_volume_hm3.get(day + timedelta(days_left - 1), {})
    as_configured = all(state.volume_hm3[name] == plant.start_volume_hm3 for name, plant in plants.items())
    targets, shared = {name: dated.get(name, p.target_volume_hm3) for name, p in plants.items()}, []
    for name, plant in plants.items():
        change_hm3 = plant.target_volume_hm3 - plant.start_volume_hm3
        if as_configured and days_left < 7 and change_hm3 and name not in dated:
            targets[name] = plant.start_volume_hm3 + change_hm3 * days_left / 7
            shared.append(name)
    flag = (
        f"this {day:%A} starts from the configured levels, so the week-end target of {', '.join(shared)} is "
        f"{days_left}/7 of the way to end_volume_hm3; week_end_volume_hm3 sets a target that holds in full"
    )
    return np.array(list(targets.values())), (flag,) if shared else ()


def out_of_reach(week: Week, day_price: Floats, last_week: float) -> tuple[Floats, Floats]:
    """`far_short_price` and `waste_per_he` of a week whose targets may be too far to reach."""
    day, later, names = week.day, week.later, list(week.portfolio.hydro_plants)
    hours = TimeGrid(
        day.grid.start, 60, int(day.grid.size * day.grid.hours) + later.grid.size, day.grid.timezone
    )
    if not hours.size:
        return np.full(len(names), np.inf), np.zeros(len(names))

    def whole(today: Floats, after: Floats) -> Floats:
        return np.concatenate([day.grid.convert(today, hours.part(0, hours.size - later.grid.size)), after])

    price = whole(day_price, week.later_price)
    inflow_m3s = {n: whole(day.inflow_m3s[n], later.inflow_m3s[n]) for n in names}
    levels = dict(zip(names, week.target_hm3.tolist(), strict=True))
    targets = Targets.of(Limits.of(week.portfolio, hours), week.state, inflow_m3s, price, levels)
    prices = targets.prices(price, last_week)
    short = [prices.below[name] if targets.side[name] == BELOW else np.inf for name in names]
    # Water above its target earns nothing here, so all its worth is charged when it is wasted.
    waste = [
        prices.waste_per_hm3[n] + bool(prices.waste_per_hm3[n]) * prices.above[n] * targets.mwh_per_unit[n]
        for n in names
    ]
    return np.array(short), HM3_PER_M3S_HOUR * np.array(waste)


def later_prices(scenarios: Scenarios, later: TimeGrid) -> Floats:
    """The last four weeks' price in each hour of the week, moved to the level of the latest days.

    The planning day's expected price counts among those days, and stands in where there is no history.
    """
    grid = scenarios.grid
    expected = scenarios.full.probability @ scenarios.full.spot_price
    past = TimeGrid.for_day(grid.day - timedelta(_PROFILE_DAYS), grid.timezone, 60, _PROFILE_DAYS)
    prices = scenarios.history["spot_price"].on(past)
    known, hours = np.isfinite(prices), _week_hours(past)
    profile = np.full(WEEK_HOURS, np.nan)
    for hour in np.unique(hours[known]):
        profile[hour] = np.median(prices[known & (hours == hour)])
    recent = (prices - profile[hours])[-_LEVEL_DAYS * HOURS :]
    surprises = [*recent.reshape(_LEVEL_DAYS, HOURS), expected - profile[_week_hours(grid)]]
    level = known_mean(np.array([known_mean(day, axis=0) for day in surprises]), axis=0)
    forecast = profile[_week_hours(later)] + level
    return np.where(np.isnan(forecast), _repeated(expected, grid, later), forecast)


def average_wind_mw(portfolio: Portfolio, scenarios: Scenarios) -> float:
    """The farms' mean output in this month of the year; else in all that is known, else in the forecast."""
    month, history, forecast_mw = scenarios.grid.day.month, scenarios.history, scenarios.point.wind_mw
    return float(
        sum(
            _monthly_mean_mw(history, farm, month) or forecast_mw[farm].mean()
            for farm in portfolio.wind_farms
        )
    )


def _monthly_mean_mw(history: History, farm: str, month: int) -> float | None:
    if farm not in history.farms or not len(wind := history.wind_mw(farm, "wind_actual")):
        return None
    in_month = wind[wind.time_utc.astype("datetime64[M]").astype(int) % 12 + 1 == month]
    chosen = in_month if in_month.minutes.sum() >= 60 * WEEK_HOURS else wind
    return float(np.average(chosen.value, weights=chosen.minutes))


def _week_hours(grid: TimeGrid) -> Ints:
    return local_minutes(grid) // 60 % WEEK_HOURS


def _repeated(values: Floats, day: TimeGrid, later: TimeGrid) -> Floats:
    """A day's values again on each later day, by the hour of the clock."""
    hours = clock_hours(day)
    present = np.unique(hours)
    return np.interp(clock_hours(later), present, [values[hours == hour].mean() for hour in present])
