"""The delivery day and the days after it as stages, from what is known at planning time."""

from calendar import month_name
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.evaluate.settlement import imbalance_prices
from windhydro_pipeline.forecast.clock import DayTable, clock_hours, covering, known_mean
from windhydro_pipeline.models.water_value import climate
from windhydro_pipeline.models.water_value.climate import WindMonth
from windhydro_pipeline.models.water_value.settings import Settings
from windhydro_pipeline.models.water_value.system import Prices, Stage, System, Weather
from windhydro_pipeline.planning.scenarios import Conditions, Scenarios
from windhydro_pipeline.portfolio import Rules
from windhydro_pipeline.timeseries import Series, TimeGrid

_RECENT_DAYS = 28
_INFLOW_DAYS = 60


@dataclass(frozen=True, eq=False)
class Outlook:
    """The first of `stages` is the delivery day. `winds` are the fitted months, by their number."""

    stages: list[Stage]
    end_price: float
    winds: dict[int, WindMonth]
    flags: tuple[str, ...]


def without_uncertainty(stages: list[Stage], wind_mw: Floats) -> list[Stage]:
    """The same days with this wind on the first, which has one weather, and then the expected weather."""
    chance, certain = np.ones(1), list[Stage]()
    for stage in stages:
        inflow = np.tensordot(chance, np.array([w.inflow_m3s for w in stage.weathers]), 1)
        wind = chance @ np.array([w.probability @ w.wind_mw for w in stage.weathers]) if certain else wind_mw
        weather = Weather(inflow, wind[None], np.ones(1))
        certain.append(replace(stage, weathers=(weather,), transition=np.ones((1, 1))))
        chance = chance @ stage.transition
    return certain


def expected_prices(scenarios: Scenarios, rules: Rules, spot: Floats | None = None) -> Prices:
    """The delivery day's prices; with `spot` known, the expected spreads are laid around it."""
    mean = scenarios.full.mean()
    spot = mean.spot_price[0] if spot is None else spot
    surplus, deficit = (spot + price[0] - mean.spot_price[0] for price in imbalance_prices(mean, rules))
    fee = rules.imbalance_fee_per_mwh
    return Prices(spot, np.minimum(surplus, deficit) - fee, deficit + fee, rules.trading_fee_per_mwh)


def load_mw(conditions: Conditions, settings: Settings) -> Floats:
    """The load to be served on the delivery day."""
    if not settings.peak_load_mw:
        return np.zeros(conditions.grid.size)
    if conditions.load_share is None:
        raise InputError("water_value has a peak_load_mw but no load; add the input load, or set it to 0")
    return settings.peak_load_mw * conditions.load_share


def outlook(system: System, scenarios: Scenarios, settings: Settings) -> Outlook:
    """Fit the months that the horizon touches, and lay out its days."""
    grid, portfolio, past = scenarios.grid, system.portfolio, _Past(scenarios)
    days = [grid.day + timedelta(n) for n in range(settings.horizon_days)]
    months = list(dict.fromkeys(day.month for day in days))
    forecast_mw = float(scenarios.point.total_wind_mw.mean())
    winds = _wind_months(past, list(portfolio.wind_farms), months, forecast_mw, settings)
    shapes, load_flags = _load_shapes(past, months, settings)
    factors, inflow_moves, inflow_flags = _inflow_chain(past, system, settings)
    capacity_mw = sum(farm.capacity_mw for farm in portfolio.wind_farms.values())
    inflow_m3s = system.by_plant(scenarios.inflows(portfolio, grid))
    prices, load = expected_prices(scenarios, portfolio.market.on(grid.day)), load_mw(scenarios, settings)
    spot = _Recent(past.table("spot_price"), float(prices.spot.mean()), grid.day)

    def transition(day: date) -> Floats:
        now = winds[day.month]
        if day == days[-1]:
            return np.ones((len(now.forecast_mw) * len(factors), 1))
        # Each month has its own intervals, so the last day of one leads to the states that hold its levels.
        then = winds[(day + timedelta(1)).month]
        onto = np.eye(len(then.forecast_mw))[then.state_of(now.forecast_mw)]
        return np.kron(now.transition if then is now else now.transition @ onto, inflow_moves).astype(float)

    def later(day: date) -> Stage:
        hourly = covering(TimeGrid.for_day(day, grid.timezone, 15), 60)
        hours, wind = clock_hours(hourly), winds[day.month]
        mean_m3s = np.repeat(inflow_m3s.mean(axis=1, keepdims=True), hourly.size, axis=1)
        even = np.full(wind.deviation_mw.shape[1], 1 / wind.deviation_mw.shape[1])
        weathers = tuple(
            Weather(factor * mean_m3s, wind.winds_mw(i, hours, capacity_mw), even, i, j)
            for i in range(len(wind.forecast_mw))
            for j, factor in enumerate(factors)
        )
        price = spot.on(day)[hours]
        sale, purchase = (price + (p - prices.spot).mean() for p in (prices.sale, prices.purchase))
        ahead = Prices(price, sale, purchase, portfolio.market.on(day).trading_fee_per_mwh)
        return Stage(hourly, ahead, load.mean() * shapes[day.month][hours], weathers, transition(day))

    state = int(winds[grid.day.month].state_of(forecast_mw))
    today = Weather(inflow_m3s, scenarios.reduced.total_wind_mw, scenarios.reduced.probability)
    first = Stage(
        grid, prices, load, (today,), transition(grid.day)[[state * len(factors) + len(factors) // 2]]
    )
    end_price = max(spot.mean, 0.0) if settings.end_price_per_mwh is None else settings.end_price_per_mwh
    flags = (*(flag for wind in winds.values() for flag in wind.flags), *load_flags, *inflow_flags)
    return Outlook([first, *map(later, days[1:])], end_price, winds, tuple(dict.fromkeys(flags)))


class _Past:
    """The known history as tables of local days x 24 hours, whose last row is the delivery day."""

    def __init__(self, scenarios: Scenarios) -> None:
        self.history, grid = scenarios.history, scenarios.grid
        starts = [series.time_utc[0] for series in self.history.series.values() if len(series)]
        count = int((grid.start - min([grid.start, *starts])) / np.timedelta64(1, "D")) + 1
        span = TimeGrid.for_day(grid.day - timedelta(count), grid.timezone, 15, count + 1)
        self.days = DayTable(covering(span, 60))
        self.dates = np.datetime64(grid.day) - np.arange(len(self.days.weekdays))[::-1]

    def table(self, name: str) -> Floats:
        return self.days.of(self.history[name])

    def total(self, series: Iterable[Series]) -> Floats:
        return sum(map(self.days.of, series), np.zeros((len(self.dates), 24)))


class _Recent:
    """Spot prices beyond the delivery day: the last four weeks' pattern, and today's departure fading."""

    def __init__(self, table: Floats, today_mean: float, today: date) -> None:
        recent = table[-1 - _RECENT_DAYS : -1]
        whole = np.isfinite(recent).all(axis=1)
        daily = recent.mean(axis=1)
        self.today = today
        self.mean = float(daily[whole].mean()) if whole.any() else today_mean
        self.shape = (recent - daily[:, None])[whole].mean(axis=0) if whole.any() else np.zeros(24)
        # By days from today, modulo a week.
        offsets = np.arange(-len(recent), 0) % 7
        by_weekday = np.where(offsets == np.arange(7)[:, None], daily - self.mean, np.nan)
        self.weekday = np.nan_to_num(known_mean(by_weekday, axis=1)) * (whole.sum() >= 14)
        self.persistence = climate.persistence_of(daily - self.weekday[offsets])
        self.departure = today_mean - self.mean - self.weekday[0]

    def on(self, day: date) -> Floats:
        """The price in each hour of the clock."""
        ahead = (day - self.today).days
        return self.mean + self.weekday[ahead % 7] + self.departure * self.persistence**ahead + self.shape


def _wind_months(
    past: _Past, farms: list[str], months: list[int], forecast_mw: float, settings: Settings
) -> dict[int, WindMonth]:
    if not farms:
        return dict.fromkeys(months, climate.steady_wind(0.0))
    known = all(farm in past.history.farms for farm in farms)
    forecast, actual = (
        past.total(past.history.wind_mw(farm, kind) if known else Series.empty() for farm in farms)
        for kind in ("wind_forecast", "wind_actual")
    )
    flag = (
        "no past day has both a wind forecast and its outcome, so later days repeat the delivery day's wind"
    )
    sizes = (settings.wind_states, settings.deviations)
    fits = {month: climate.fit_wind_month(past.dates, forecast, actual, month, *sizes) for month in months}
    return {month: fit or climate.steady_wind(forecast_mw, (flag,)) for month, fit in fits.items()}


def _load_shapes(past: _Past, months: list[int], settings: Settings) -> tuple[dict[int, Floats], list[str]]:
    shapes, flags = dict.fromkeys(months, np.ones(24)), []
    if settings.peak_load_mw:
        table = past.table("load" if len(past.history["load"]) else "load_forecast")
        for month in months:
            shape, own = climate.fit_shape(past.dates, table, month)
            if shape is not None:
                shapes[month] = shape
            if own < climate.MIN_MONTH_DAYS:
                instead = "is flat" if shape is None else "rests on the days nearest in season"
                flags.append(
                    f"{month_name[month]} has {own} whole days of load history, so its shape {instead}"
                )
    return shapes, flags


def _inflow_chain(past: _Past, system: System, settings: Settings) -> tuple[Floats, Floats, list[str]]:
    certain = np.ones(1), np.ones((1, 1))
    if (given := settings.uncertain_inflow) is None:
        return *certain, []
    measured = [past.history[f"inflow.{name}"] for name in system.names]
    daily = past.total(series for series in measured if len(series)).mean(axis=1)[-_INFLOW_DAYS:]
    known = daily[np.isfinite(daily)]
    if None in (given.spread, given.persistence) and (len(known) < climate.MIN_MONTH_DAYS or not known.any()):
        return *certain, [
            f"inflow is taken as certain: under {climate.MIN_MONTH_DAYS} recent days have measured inflow; "
            "give uncertain_inflow a spread and a persistence"
        ]
    spread = float(known.std() / abs(known.mean())) if given.spread is None else given.spread
    persistence = climate.persistence_of(daily) if given.persistence is None else given.persistence
    return *climate.inflow_chain(given.states, spread, persistence), []
