"""What lies beyond the delivery day: the later days, and how each reservoir is valued at their end."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.forecast.later_days import LaterPrices, later_prices
from windhydro_pipeline.models.portfolio.settings import Settings
from windhydro_pipeline.optimize.horizon_end import cuts_without, marginal_values
from windhydro_pipeline.planning import Cut, Limits, Scenarios, State
from windhydro_pipeline.planning.reach import day_limits
from windhydro_pipeline.planning.stretches import Stretches, by_price
from windhydro_pipeline.planning.targets import Targets, last_weeks_price
from windhydro_pipeline.planning.water_values import WaterValue, given_values, mindful_of, transit_values
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.timeseries import TimeGrid

# Each later day's prices count this much of the day before's in choosing the steps, so early days get more.
_FADING = 0.4


@dataclass(frozen=True, eq=False)
class LaterDays:
    """The plants that are planned beyond the day, with their inflows, wind and limits by stretch."""

    portfolio: Portfolio
    prices: LaterPrices
    stretches: Stretches
    inflow_m3s: Mapping[str, Floats]
    wind_mw: Mapping[str, Floats]
    limits: Limits


@dataclass(frozen=True, eq=False)
class Horizon:
    """Each reservoir has a given value, or is named by the cuts, or has a target.

    A river is planned over the `later` days unless all its reservoirs have given values.
    """

    given: Mapping[str, WaterValue]
    cuts: tuple[Cut, ...]
    targets: Targets
    later: LaterDays | None
    # What a hm³ on its way from one lake to another is worth, where a value says so.
    transit_per_hm3: Mapping[tuple[str, str | None], float]
    last_weeks_price: float
    flags: tuple[str, ...]

    @classmethod
    def of(cls, limits: Limits, scenarios: Scenarios, state: State, settings: Settings) -> "Horizon":
        """`limits` are the delivery day's."""
        portfolio, grid = limits.portfolio, limits.grid
        given: dict[str, WaterValue] = {}
        flags: tuple[str, ...] = ()
        volumes = {name: state.volume_hm3[name] for name in portfolio.hydro_plants}
        # Water that is kept pays the production fee later, so it is worth that much less.
        fee = portfolio.market.on(grid.day).production_fee_per_mwh
        if settings.end_condition == "water_values":
            others = marginal_values(state.cuts, state.volume_hm3) if state.cuts else {}
            given, flags = given_values(portfolio, scenarios.history, grid, state, others, fee)
        cuts = () if settings.end_condition == "targets" else cuts_without(portfolio, given, state, fee)
        per_hm3 = marginal_values(cuts, volumes) if cuts or settings.end_condition == "cuts" else {}
        per_hm3 |= {name: value.marginal(volumes[name]) for name, value in given.items()}
        open_ended = [
            name for name, plant in portfolio.hydro_plants.items() if plant.stores and name not in given
        ]
        levels = {n: portfolio.hydro_plants[n].target_volume_hm3 for n in open_ended if n not in per_hm3}
        levels |= {name: store.target_mwh for name, store in portfolio.pumped_storage.items()}

        inflow_m3s, price, later = scenarios.inflows(portfolio, grid), scenarios.point.spot_price[0], None
        rivers = [name for river in portfolio.catchments() if set(river) & set(open_ended) for name in river]
        if settings.days_seen > 1 and (rivers or portfolio.pumped_storage):
            ahead = portfolio.select(
                [*rivers, *portfolio.pumped_storage, *(portfolio.wind_farms if portfolio.connections else ())]
            )
            later, limits, inflow_m3s, price = _later_days(ahead, scenarios, state, settings)
        targets = Targets.of(limits, state, inflow_m3s, price, levels)
        transit = transit_values(portfolio, per_hm3)
        if (
            settings.days_seen > 1
            and (alone := portfolio.select(n for n in portfolio.hydro_plants if n not in rivers)).hydro_plants
        ):
            hours = TimeGrid(grid.end, 60, 24 * (settings.days_seen - 1), grid.timezone)
            given |= mindful_of(given, Limits.of(alone, hours), scenarios.later_inflows(alone, hours))
        return cls(given, cuts, targets, later, transit, last_weeks_price(scenarios.history, grid), flags)

    def later_price(self, spot_price: Floats) -> Floats:
        """The later days' hourly prices after a delivery day with these; none without later days."""
        return self.later.prices.given(spot_price)[0] if self.later else np.empty(0)

    def goes_on(self, name: str) -> bool:
        """Whether a plant is planned over the later days."""
        return self.later is not None and name in {**self.later.limits.hydro, **self.later.limits.storage}


def _later_days(
    portfolio: Portfolio, scenarios: Scenarios, state: State, settings: Settings
) -> tuple[LaterDays, Limits, dict[str, Floats], Floats]:
    """The later days; and the limits, inflows and expected prices of the whole horizon, for its targets."""
    day, point = scenarios.grid, scenarios.point
    prices = later_prices(scenarios.history, day, point.spot_price[0], settings.days_seen - 1)
    hours, expected = prices.grid, prices.given(point.spot_price[0])[0]
    inflow_m3s, today_m3s = scenarios.later_inflows(portfolio, hours), scenarios.inflows(portfolio, day)
    minutes = day.minutes if day.size * day.minutes % 60 else 60
    whole = TimeGrid(day.start, minutes, (day.size * day.minutes + hours.size * 60) // minutes, day.timezone)
    first = whole.size - hours.size * 60 // minutes
    after = whole.part(first, whole.size)

    def joined(today: Floats, later: Floats) -> Floats:
        return np.concatenate([day.convert(today, whole.part(0, first)), hours.convert(later, after)])

    whole_m3s = {name: joined(today_m3s[name], inflow_m3s[name]) for name in inflow_m3s}
    limits = day_limits(portfolio, whole, state, whole_m3s)
    changes = limits.changes()[first :: 60 // minutes]
    count = settings.later_steps_per_day * (settings.days_seen - 1)
    stretches = by_price(hours, expected, _FADING ** (np.arange(hours.size) / 24) + 0.02, count, changes)
    coarse = limits.over(Stretches(whole, first + stretches.firsts * (60 // minutes)))
    # A store that must run on some later day is that day's trouble.
    idle = {
        n: replace(own, min_mw=np.minimum(own.min_mw, 0), max_mw=own.turbine_mw)
        for n, own in coarse.storage.items()
    }
    later = LaterDays(
        portfolio,
        prices,
        stretches,
        {name: stretches.mean(flow) for name, flow in inflow_m3s.items()},
        {farm: np.minimum(point.wind_mw[farm].mean(), own.max_mw) for farm, own in coarse.wind.items()},
        replace(coarse, storage=idle),
    )
    return later, limits, whole_m3s, joined(point.spot_price[0], expected)
