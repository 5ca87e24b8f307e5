"""What one model is handed for a day: its scenarios, its outcome and the state in which it starts."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError, WindhydroError
from windhydro_pipeline.evaluate.water import mean_water_price, state_after
from windhydro_pipeline.models import get_model
from windhydro_pipeline.pipeline.steps.conditions import (
    complete,
    expected_conditions,
    measured_state,
    peak_load_mw,
    real_wind_share,
    with_low_lakes,
)
from windhydro_pipeline.pipeline.steps.restrictions import View
from windhydro_pipeline.pipeline.steps.seasonal_step import SEASONAL, seasonal_cuts
from windhydro_pipeline.pipeline.steps.step import DayInputs, day_seed
from windhydro_pipeline.planning import Cut, Fan, Outcome, Releases, Scenarios, Schedule, State
from windhydro_pipeline.planning.fan import PRICES
from windhydro_pipeline.portfolio import Portfolio, Spec
from windhydro_pipeline.store.payloads import load_fan, load_plan
from windhydro_pipeline.timeseries import History, TimeGrid

# The key in an evaluation's payload, beside each strategy's end state, of the prices that their water had.
WATER_PRICES = "water prices"
# The key, in a strategy's plan, of the water that is handed over.
IN_TRANSIT = "in transit"
# The key, in a strategy's plan, of the plants that a fallback could not plan.
LEFT_OUT = "left out"


class ModelSetup(Spec):
    """All the configuration that a model's steps depend on. The market is added day by day."""

    name: str
    version: str
    portfolio: Portfolio
    settings: Any
    carried: bool = False
    # The plants whose water in transit is taken from yesterday's plan, although the state is not carried.
    handed_over: tuple[str, ...] = ()

    def without(self, names: Collection[str]) -> "ModelSetup":
        """The same for the other plants and farms alone."""
        if not names:
            return self

        def others(given: Iterable[str]) -> tuple[str, ...]:
            return tuple(name for name in given if name not in names)

        members = {"plants": others(self.settings.plants), "farms": others(self.settings.farms)}
        portfolio = self.portfolio.select((*members["plants"], *members["farms"]))
        narrowed = {"portfolio": portfolio, "settings": self.settings.model_copy(update=members)}
        return self.model_copy(update=narrowed | {"handed_over": others(self.handed_over)})


@dataclass(eq=False)
class ModelDay:
    """`flags` collects the guesses made on the way, and `real_flags` those about what happened."""

    inputs: DayInputs
    setup: ModelSetup

    def __post_init__(self) -> None:
        self.model = get_model(self.setup.name)
        if self.model.version != self.setup.version:
            raise WindhydroError(
                f"a worker has another version of {self.setup.name}; install the same windhydro"
            )
        self.settings: Any = self.setup.settings
        seen = View(self.setup, [self.inputs.day], self.inputs.cutoff.timezone).visible()
        self.portfolio = seen.model_copy(update={"market": self.inputs.market})
        if "min_volume_hm3" in self.model.keeps and not self.setup.carried:
            levels = {name: self.inputs.known[f"reservoir_level.{name}"] for name in seen.hydro_plants}
            last_hm3 = {name: rows.value[-1] for name, rows in levels.items() if len(rows)}
            self.portfolio = with_low_lakes(self.portfolio, last_hm3)
        self.flags: list[str] = []
        self.real_flags: list[str] = []

    @cached_property
    def scenarios(self) -> Scenarios:
        scenarios, flags = self._scenarios(0, self.inputs.known)
        self.flags += flags
        return scenarios

    @cached_property
    def outcome(self) -> Outcome:
        """What happened. Raises `MissingDataError` until all that this model needs of it has arrived."""
        real, known = self.inputs.real, self.inputs.known
        grid = load_fan(self.inputs.payload("reduced_scenarios")).grid
        wind = {
            name: farm.capacity_mw * real_wind_share(real, real.source(name), grid)[None]
            for name, farm in self.portfolio.wind_farms.items()
        }
        inflows = {
            name: self._real_inflow_m3s(name, grid)
            for name in self.portfolio.hydro_plants
            if f"inflow.{name}" in real
        }
        uses_load = self.model.uses_load(self.settings)
        return Outcome(
            actual=load_fan(self.inputs.payload("real_prices")).on(grid).with_wind(wind),
            # A reservoir with a forecast and no measurements is taken to have had its forecast.
            inflow_m3s={**self.scenarios.inflow_m3s, **inflows},
            load_share=complete(real["load"], "load", grid) / peak_load_mw(known) if uses_load else None,
            series=real,
        )

    def _real_inflow_m3s(self, name: str, grid: TimeGrid) -> Floats:
        """The forecast stands in for a gap that later measurements have closed."""
        key = f"inflow.{name}"
        measured = self.inputs.real[key]
        flow_m3s = measured.on(grid)
        if not np.isnan(flow_m3s).any() or not len(measured) or measured.end_utc[-1] < grid.end:
            return complete(measured, key, grid)
        self.real_flags.append(f"{key} has a gap, so the expected inflow stands in for it")
        return np.where(np.isnan(flow_m3s), self.scenarios.inflows(self.portfolio, grid)[name], flow_m3s)

    def planning_state(self, strategy: str) -> State:
        """The state that the day is expected to start in, as far as can be known at planning time."""
        state = self._expected_end_of_yesterday(strategy) if self.setup.carried else None
        if state is None:
            state, flags = measured_state(self.portfolio, self.inputs.known, self.scenarios.grid)
            self.flags += flags
            left = (self._stored("plan", 1) or {}).get(strategy, {}).get(IN_TRANSIT, {})
            releases = {name: Releases(**left[name]) for name in self.setup.handed_over if name in left}
            state = state.model_copy(update={"releases": state.releases | releases})
        elif measured := [
            n for n in self.portfolio.hydro_plants if f"reservoir_level.{n}" in self.inputs.known
        ]:
            self.flags.append(
                f"with state: carried, the measured level of {', '.join(measured)} only starts the "
                "chain of days; state: independent plans every day from it"
            )
        return state.model_copy(update={"cuts": self._cuts_near(state)})

    def in_transit_after(self, state: State, schedule: Schedule) -> dict[str, Any]:
        """What a plan hands over to the next day's."""
        if not self.setup.handed_over:
            return {}
        releases = state_after(self.portfolio, state, schedule).releases
        return {name: releases[name].model_dump(mode="json") for name in self.setup.handed_over}

    def real_state(self, strategy: str, planned_on: State | None) -> State:
        """The state in which the day did start: where yesterday's operation ended, if that is carried."""
        if (ended := self._ended(strategy, 1)) is not None:
            return ended.model_copy(
                update={"cuts": planned_on.cuts if planned_on else self._cuts_near(ended)}
            )
        if self._stored("plan", 1) is not None:
            self.flags.append("the day before is not settled, so this one starts from an estimated state")
        if planned_on is not None:
            return planned_on
        earlier = list((self._stored("plan", 0) or {}).values())
        return State(**earlier[0]["state"]) if earlier else self.planning_state(strategy)

    def water_price_before(self, strategy: str) -> float | None:
        """The price of yesterday's water, if this day carries on from it."""
        return (self._stored("evaluation", 1) or {}).get(WATER_PRICES, {}).get(strategy)

    def seasonal_water_price(self, state: State) -> float | None:
        """What the seasonal values give a stored MWh in this state, if they cover most of the storage."""
        from windhydro_pipeline.optimize.horizon_end import marginal_values

        if self.inputs.payload(SEASONAL) is None or not state.cuts:
            return None
        return mean_water_price(self.portfolio, marginal_values(state.cuts, state.volume_hm3))

    def _cuts_near(self, state: State) -> tuple[Cut, ...]:
        days = self.model.horizon_days(self.settings, self.inputs.day)
        return seasonal_cuts(self.inputs, self.portfolio, days, state.volume_hm3) or self._cuts

    @cached_property
    def _cuts(self) -> tuple[Cut, ...]:
        if (supplier := self.model.cuts_from(self.settings)) is None:
            return ()
        plans = [load_plan(tree["plan"]) for tree in self.inputs.payload(f"{supplier}_plan").values()]
        if not (offered := [plan.cuts for plan in plans if plan.cuts]):
            raise InputError(f"none of the strategies chosen for {supplier} gives water values")
        return offered[-1]

    def _stored(self, stage: str, days_before: int) -> dict[str, Any] | None:
        """A plan of only some of the plants counts as none."""
        trees = self.inputs.payload(f"{self.setup.name}_{stage}", days_before)
        return None if trees and any(LEFT_OUT in tree for tree in trees.values()) else trees

    def _ended(self, strategy: str, days_before: int) -> State | None:
        tree = (self._stored("evaluation", days_before) or {}).get(strategy)
        return None if tree is None else State(**tree)

    def _expected_end_of_yesterday(self, strategy: str) -> State | None:
        """Yesterday is not over when today is planned: run its plan on what is known, then on forecasts."""
        stored = (self._stored("plan", 1) or {}).get(strategy)
        if stored is None:
            if (ended := self._ended(strategy, 2)) is not None:
                self.flags.append(
                    "the day before has no plan, so this one starts where the day before that ended"
                )
            return ended
        planned_on = State(**stored["state"])
        start = (self._ended(strategy, 2) or planned_on).model_copy(update={"cuts": planned_on.cuts})
        scenarios, outcome = self._yesterday
        known = self.portfolio.known_at(self.inputs.cutoff.planned_at, self.inputs.cutoff.timezone)
        portfolio = known.model_copy(update={"market": self.inputs.market_before})
        operation = self.model.operate(
            portfolio, load_plan(stored["plan"]), scenarios, outcome, start, self.settings
        )
        return state_after(portfolio, start, operation.schedule)

    @cached_property
    def _yesterday(self) -> tuple[Scenarios, Outcome]:
        known = self.inputs.known
        cutoff = replace(self.inputs.cutoff, day=self.inputs.day - timedelta(1))
        scenarios, _ = self._scenarios(1, known.known(cutoff))
        grid = scenarios.grid
        return scenarios, scenarios.so_far(
            {name: known[name].on(grid) for name in PRICES},
            {farm: known.wind_mw(farm, "wind_actual").on(grid) for farm in scenarios.point.wind_mw},
            {name: known[f"inflow.{name}"].on(grid) for name in scenarios.inflow_m3s},
        )

    def _scenarios(self, days_before: int, known: History) -> tuple[Scenarios, tuple[str, ...]]:
        def for_farms(tree: dict[str, Any]) -> Fan:
            fan, farms = load_fan(tree), self.portfolio.wind_farms
            return fan.with_wind(
                {n: farm.capacity_mw * fan.wind_mw[known.source(n)] for n, farm in farms.items()}
            )

        stored = self.inputs.payload("scenarios", days_before)
        full = for_farms(stored["full"])
        expected = expected_conditions(self.portfolio, known, full.grid, self.model.uses_load(self.settings))
        scenarios = Scenarios(
            full=full,
            reduced=for_farms(self.inputs.payload("reduced_scenarios", days_before)),
            point=for_farms(stored["point"]),
            inflow_m3s=expected.inflow_m3s,
            load_share=expected.load_share,
            history=known,
            seed=day_seed(self.inputs.seed, full.grid.day, self.setup.name),
        )
        return scenarios, expected.flags
