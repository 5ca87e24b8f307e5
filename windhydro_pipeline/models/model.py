"""What a model provides so that the pipeline can plan, operate, store and show it."""

import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Generic, TypeVar

from pydantic import Field, PositiveFloat

from windhydro_pipeline.errors import InfeasibleError, InputError
from windhydro_pipeline.evaluate.audit import audit_plan
from windhydro_pipeline.evaluate.breaches import breach_flags, chosen_spill_m3s, spill_flags
from windhydro_pipeline.evaluate.evaluation import Evaluation, evaluate, require_clean
from windhydro_pipeline.evaluate.reserves import reserve_flags
from windhydro_pipeline.evaluate.settlement import by_period, switching_cost
from windhydro_pipeline.models.keys import refusals
from windhydro_pipeline.planning import Limits, Operation, Outcome, Plan, Scenarios, State
from windhydro_pipeline.planning.reach import day_limits
from windhydro_pipeline.planning.reserves import holding, reserve_income
from windhydro_pipeline.portfolio import Portfolio, Spec
from windhydro_pipeline.portfolio.portfolio import KINDS


class ModelSettings(Spec):
    """The keys that every entry under `models:` has.

    A setting that names a file finds the project's folder in the validation context under `root`, and
    keeps the file's content, so that the fingerprint covers it and workers need no disk.
    """

    plants: tuple[str, ...] = ()
    farms: tuple[str, ...] = ()
    # None runs all that the other settings allow.
    strategies: tuple[str, ...] | None = Field(None, min_length=1)
    gap: float = Field(0.005, ge=0, lt=1)
    time_limit_s: PositiveFloat = 600.0

    def own(self, portfolio: Portfolio) -> Portfolio:
        """The plants and farms that these settings name, or all if they name none."""
        return portfolio.select(names) if (names := (*self.plants, *self.farms)) else portfolio

    def applied_to(self, portfolio: Portfolio) -> Portfolio:
        """The plants, with what these settings add to them."""
        return portfolio


S = TypeVar("S", bound=ModelSettings)


def is_perfect(strategy: str) -> bool:
    """Whether a strategy plans on what happened, and so only once it has."""
    return "perfect" in strategy


@dataclass(frozen=True, kw_only=True)
class Model(Generic[S]):
    """A planning model.

    `planner(portfolio, scenarios, state, settings, strategy)` sees only the plants and farms that the
    settings name, the restrictions that are known, and the day's market rules. For a `perfect` strategy the
    scenarios are the outcome.

    `policy(portfolio, plan, scenarios, outcome, state, settings)` runs the real day. It may use the day's
    spot prices from the start, but wind, load, inflow, regulating prices and outages only as they come.
    It gets the plan as stored, without `recourse` and `tables`, and its state may differ from the one that
    was planned on.
    """

    name: str
    description: str
    # Raise it when the same inputs give another result: every stored day of the model then reruns.
    version: str
    settings: type[S]
    strategies: Callable[[S], tuple[str, ...]]
    default_strategy: str
    planner: Callable[[Portfolio, Scenarios, State, S, str], Plan]
    policy: Callable[[Portfolio, Plan, Scenarios, Outcome, State, S], Operation]
    # The keys of `models.keys` that it keeps. Any other that a plant sets is refused.
    keeps: Collection[str] = ("max_power_mw",)
    # How many days, the delivery day included, a plan for that day looks at.
    horizon_days: Callable[[S, date], int] = lambda *_: 1
    # For how many of them it reads price and inflow forecasts, and whether it reads `water_value` series.
    forecast_days: Callable[[S], int] = lambda _: 1
    takes_water_values: Callable[[S], bool] = lambda _: False
    # False for a model that offers nothing to the auction, and so writes no order.
    bids: bool = True
    # The kind of cash flow under which its starts and stops are settled.
    start_cashflow: str = "start_stop"
    # The simple strategy against which the others' uplift is measured.
    baseline: str
    # Strategies that have another baseline. Only those with the same baseline are ranked together.
    baselines: Mapping[str, str] = field(default_factory=dict)
    # What is wrong with the settings for this portfolio, as sentences.
    check: Callable[[Portfolio, S], list[str]]
    # What is wrong with the plants in a way that a plan mends and flags, but a configuration should not keep.
    mended: Callable[[Portfolio], list[str]] = lambda _: []
    # Advice on settings that are valid but probably not what the user wants.
    hints: Callable[[Portfolio, S], list[str]] = lambda *_: []
    # Findings beyond those of the shared audit, for a plan and then for its operation.
    audit: Callable[[Portfolio, Plan, Operation | None, State, S], list[str]] = lambda *_: []
    # The warehouse tables of its plans and operations: table -> column -> DuckDB type.
    tables: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    uses_load: Callable[[S], bool] = lambda _: False
    # The model whose plan for the same day supplies `state.cuts`.
    cuts_from: Callable[[S], str | None] = lambda _: None
    # False for a model that minimises a system's cost, which is not to be compared with profits.
    market_profit: bool = True
    # A "module:function" reference, imported when needed: see `models.display`.
    charts: str | None = None

    def chosen_strategies(self, settings: S) -> tuple[str, ...]:
        """The strategies that the settings ask for."""
        offered = self.strategies(settings)
        for name in settings.strategies or ():
            if name not in offered:
                raise InputError(
                    f"{self.name} has no strategy {name}; these settings offer {', '.join(offered)}"
                )
        return tuple(name for name in offered if name in (settings.strategies or offered))

    def problems(self, portfolio: Portfolio, settings: S) -> list[str]:
        """All that speaks against planning these plants with these settings."""
        return (
            self.check(portfolio, settings)
            + self.mended(portfolio)
            + refusals(self.name, portfolio, self.keeps)
        )

    def as_known(self, portfolio: Portfolio, scenarios: Scenarios, settings: S, strategy: str) -> Portfolio:
        """The plants as a strategy's plan may know them."""
        whole = settings.applied_to(settings.own(portfolio))
        return (
            whole if is_perfect(strategy) else whole.known_at(scenarios.planned_at, scenarios.grid.timezone)
        )

    def plan(
        self,
        portfolio: Portfolio,
        scenarios: Scenarios,
        state: State,
        settings: S,
        strategy: str | None = None,
    ) -> Plan:
        """Plan a day. Raises `InfeasibleError`, saying why, if no plan keeps the limits."""
        from windhydro_pipeline.optimize.diagnose import ramp_conflicts, restrictions_in_force
        from windhydro_pipeline.optimize.spill import with_least_spill

        began, strategy = time.perf_counter(), strategy or self.default_strategy
        self.chosen_strategies(settings.model_copy(update={"strategies": (strategy,)}))
        self._require_sound(portfolio, settings, strategy)
        known = self.as_known(portfolio, scenarios, settings, strategy)
        limits = Limits.of(known, scenarios.grid, state)
        if limits.conflicts:
            raise InfeasibleError("; ".join(limits.conflicts))
        try:
            plan = self.planner(
                known,
                scenarios.within(limits, nominal=not is_perfect(strategy)),
                state,
                settings,
                strategy,
            )
        except InfeasibleError as error:
            why = f"{error}{restrictions_in_force(known, scenarios.grid)}"
            raise InfeasibleError("; ".join([*ramp_conflicts(limits), why])) from None
        schedule = plan.schedule
        eased = day_limits(
            known, schedule.grid, state, scenarios.inflows(known, schedule.grid), schedule.held_minutes
        )
        if any(spill_m3s.any() for spill_m3s in chosen_spill_m3s(eased, schedule).values()):
            plan = replace(plan, schedule=(schedule := with_least_spill(eased, state, schedule)))
        flags = (
            *eased.flags,
            *plan.flags,
            *spill_flags(known, state, schedule),
            *reserve_flags(known, state, schedule),
        )
        return replace(
            plan,
            strategy=strategy,
            flags=flags,
            solve=replace(plan.solve, seconds=time.perf_counter() - began),
        )

    def _require_sound(self, portfolio: Portfolio, settings: S, strategy: str) -> None:
        """The checks that a project's configuration gets."""
        if not portfolio.wind_farms:  # no misspelling: the same settings may plan the plants without wind
            settings = settings.model_copy(update={"farms": ()})
        named, there = (
            (*settings.plants, *settings.farms),
            [n for kind in KINDS for n in getattr(portfolio, kind)],
        )
        filled: dict[str, object] = {
            "strategies": (*(settings.strategies or self.strategies(settings)), strategy)
        }
        if not named:
            farms = tuple(portfolio.wind_farms)
            filled |= {"plants": tuple(n for n in there if n not in farms), "farms": farms}
        problems = [f"the portfolio has no plant or farm {name}" for name in named if name not in there]
        own = settings.own(portfolio)
        problems = problems or self.check(own, settings.model_copy(update=filled))
        if problems := problems + refusals(self.name, own, self.keeps):
            raise InputError("; ".join(problems))

    def audited_plan(
        self, portfolio: Portfolio, scenarios: Scenarios, state: State, settings: S, strategy: str
    ) -> Plan:
        """Plan a strategy, and raise `AuditError` rather than return a plan that breaks the physics."""
        plan = self.plan(portfolio, scenarios, state, settings, strategy)
        known = self.as_known(portfolio, scenarios, settings, strategy)
        findings = audit_plan(known, state, scenarios, plan) or self.audit(known, plan, None, state, settings)
        require_clean(findings, f"the plan of {strategy}")
        return plan

    def operate(
        self,
        portfolio: Portfolio,
        plan: Plan,
        scenarios: Scenarios,
        outcome: Outcome,
        state: State,
        settings: S,
    ) -> Operation:
        """Run the real day, on which even unknown restrictions hold, and count its starts and stops."""
        portfolio = settings.applied_to(settings.own(holding(portfolio, plan.reserves, plan.bids.grid)))
        known = self.as_known(portfolio, scenarios, settings, plan.strategy)
        scenarios = scenarios.within(Limits.of(known, scenarios.grid))
        operation = self.policy(portfolio, plan, scenarios, outcome.within(portfolio), state, settings)
        schedule, cashflows = (
            operation.schedule,
            {**operation.cashflows, **reserve_income(plan.reserves, outcome.grid)},
        )
        if "start_cost" in self.keeps:
            cost = switching_cost(portfolio, state, schedule)
            cashflows[self.start_cashflow] = by_period(-cost, schedule.grid, outcome.grid)
        flags = (
            *reserve_flags(portfolio, state, schedule),
            *breach_flags(portfolio, state, schedule),
            *operation.flags,
            *spill_flags(portfolio, state, schedule),
        )
        return replace(operation, cashflows=cashflows, flags=flags)

    def evaluate(
        self,
        portfolio: Portfolio,
        plan: Plan,
        scenarios: Scenarios,
        outcome: Outcome,
        state: State,
        settings: S,
    ) -> Evaluation:
        """Operate a plan on the real day, audit that, and settle it."""
        operation = self.operate(portfolio, plan, scenarios, outcome, state, settings)
        portfolio = settings.applied_to(settings.own(holding(portfolio, plan.reserves, plan.bids.grid)))
        evaluation = evaluate(portfolio, plan, operation, outcome.within(portfolio), state)
        findings = self.audit(portfolio, plan, operation, state, settings)
        require_clean(findings, f"the operation of {plan.strategy}")
        return evaluation
