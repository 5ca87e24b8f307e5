"""One scheduling problem, and the decisions that are made before its uncertainty is known."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.cascade.settings import Settings
from windhydro_pipeline.models.cascade.unit import Unit
from windhydro_pipeline.models.cascade.wind import WindSeller, accounts
from windhydro_pipeline.planning import Fan, Limits, State
from windhydro_pipeline.planning.reach import day_limits
from windhydro_pipeline.planning.targets import EndPrices, Targets, water_price
from windhydro_pipeline.planning.transit import prior_arrivals_m3s
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.timeseries import TimeGrid


def step_grid(periods: TimeGrid, settings: Settings) -> TimeGrid:
    """The longest steps that divide a period and are no longer than `step_minutes`."""
    return periods.with_minutes(
        max(minutes for minutes in range(1, settings.step_minutes + 1) if periods.minutes % minutes == 0)
    )


def commitment_grid(periods: TimeGrid) -> TimeGrid:
    """Units are switched on the hour, if the horizon is one of whole hours."""
    return periods if periods.size * periods.minutes % 60 else periods.with_minutes(60)


def held_minutes(portfolio: Portfolio, periods: TimeGrid, settings: Settings) -> dict[str, int]:
    """A plant without farms holds one output a period."""
    return {name: periods.minutes for name in portfolio.hydro_plants if name not in settings.pairs}


def units_of(limits: Limits, periods: TimeGrid, settings: Settings) -> dict[str, Unit]:
    """The stations in river order."""
    return {
        name: replace(Unit.of(name, limits, (limits.grid if farms else periods).hours), farms=farms)
        for name in limits.portfolio.river_order()
        for farms in [settings.pairs.get(name, ())]
    }


@dataclass(frozen=True, eq=False)
class Decision:
    """The first stage, by plant name and by period.

    `output_mw` is what a plant sells: for a paired one, together with its farms. In every scenario, at
    least `transit_hm3` is in transit at the end and `end_hm3` is left, and at most `wasted_hm3` is charged
    as waste. `other_payoff` is what those are worth, less starts and stops.
    """

    on: Mapping[str, Floats]
    output_mw: Mapping[str, Floats]
    transit_hm3: Mapping[str, float]
    end_hm3: Mapping[str, float]
    wasted_hm3: Mapping[str, float]
    other_payoff: float
    wind_bid_mw: tuple[Floats, ...]

    @property
    def bid_mw(self) -> Floats:
        return np.sum([*self.output_mw.values(), *self.wind_bid_mw], axis=0)


@dataclass(frozen=True, eq=False)
class Case:
    """`fan` and `inflow_m3s` are on the steps of `step_grid`. It is coordinated if `settings` has pairs."""

    portfolio: Portfolio
    periods: TimeGrid
    fan: Fan
    inflow_m3s: Mapping[str, Floats]
    state: State
    settings: Settings
    last_weeks_price: float = np.inf

    @property
    def steps(self) -> TimeGrid:
        return self.fan.grid

    @property
    def steps_in_period(self) -> int:
        return self.periods.minutes // self.steps.minutes

    @cached_property
    def limits(self) -> Limits:
        held = held_minutes(self.portfolio, self.periods, self.settings)
        return day_limits(self.portfolio, self.steps, self.state, self.inflow_m3s, held)

    @cached_property
    def units(self) -> dict[str, Unit]:
        return units_of(self.limits, self.periods, self.settings)

    @cached_property
    def expected_price(self) -> Floats:
        """By step."""
        return self.fan.probability @ self.fan.spot_price

    @cached_property
    def targets(self) -> Targets:
        return Targets.of(self.limits, self.state, self.inflow_m3s, self.expected_price)

    @cached_property
    def end_prices(self) -> EndPrices:
        return self.targets.prices(self.expected_price, self.last_weeks_price)

    @cached_property
    def charged(self) -> list[str]:
        """The plants whose waste has a price."""
        return [name for name, charge in self.end_prices.waste_per_hm3.items() if charge]

    @cached_property
    def sellers(self) -> list[WindSeller]:
        """The farms that have no partner."""
        paired = {farm for farms in self.settings.pairs.values() for farm in farms}
        alone = [farm for farm in self.portfolio.wind_farms if farm not in paired]
        return [
            WindSeller.of(farms, self.portfolio, self.fan, self.periods, self.settings)
            for farms in accounts(alone, self.settings)
        ]

    @cached_property
    def paired_wind_mw(self) -> dict[str, Floats]:
        """The wind of each paired plant's farms, scenarios x steps."""
        return {
            name: np.sum([self.fan.wind_mw[farm] for farm in unit.farms], axis=0)
            for name, unit in self.units.items()
            if unit.farms
        }

    @cached_property
    def earnings_per_mw(self) -> Floats:
        """What selling 1 MW earns, scenarios x periods."""
        fee = self.portfolio.market.on(self.periods.day).trading_fee_per_mwh
        return self.periods.hours * (self.steps.convert(self.fan.spot_price, self.periods) - fee)

    @cached_property
    def transit_value_per_hm3(self) -> dict[str, float]:
        """What water that a plant has on its way down is worth."""
        price = water_price(self.expected_price)
        return {
            name: price * self.portfolio.stored_mwh_per_hm3(plant.downstream)
            for name, plant in self.portfolio.hydro_plants.items()
            if self.settings.value_transit
            and plant.downstream is not None
            and max(plant.delay_minutes, plant.spill_travel_minutes) > 0
        }

    @cached_property
    def prior_transit_value(self) -> float:
        """The same for the water that was on its way at the start, which the day uses up."""
        arrivals = prior_arrivals_m3s(self.portfolio, self.state, self.steps)
        values = {self.units[n].plant.downstream or "": v for n, v in self.transit_value_per_hm3.items()}
        return self.steps.hm3_per_m3s * sum(value * arrivals[name].sum() for name, value in values.items())

    def payoffs(self, decision: Decision) -> Floats:
        """(1), (16): the payoff of each scenario."""
        wind = sum(seller.payoff(bid) for seller, bid in zip(self.sellers, decision.wind_bid_mw, strict=True))
        sales = self.earnings_per_mw @ np.sum(list(decision.output_mw.values()), axis=0)
        return sales + wind + decision.other_payoff

    def by_step(self, by_period: Floats) -> Floats:
        return np.repeat(by_period, self.steps_in_period)
