"""What a model provides so that the pipeline can plan, operate, store and show it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

from pydantic import Field, PositiveFloat

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.evaluate.audit import audit_plan
from windhydro_pipeline.evaluate.evaluation import Evaluation, evaluate, require_clean
from windhydro_pipeline.planning import Operation, Outcome, Plan, Scenarios, State
from windhydro_pipeline.portfolio import Portfolio, Spec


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


S = TypeVar("S", bound=ModelSettings)


def is_perfect(strategy: str) -> bool:
    """Whether a strategy plans on what happened, and so only once it has."""
    return "perfect" in strategy


@dataclass(frozen=True, kw_only=True)
class Model(Generic[S]):
    """A planning model.

    `plan(portfolio, scenarios, state, settings, strategy)` sees only the plants and farms that the settings
    name, and the day's market rules. For a `perfect` strategy the scenarios are the outcome.

    `operate(portfolio, plan, scenarios, outcome, state, settings)` runs the real day. It may use the day's
    spot prices from the start, but wind, load and regulating prices only as they happen. It gets the plan
    as stored, without `recourse` and `tables`, and its state may differ from the one that was planned on.
    """

    name: str
    description: str
    # Raise it when the same inputs give another result: every stored day of the model then reruns.
    version: str
    settings: type[S]
    strategies: Callable[[S], tuple[str, ...]]
    plan: Callable[[Portfolio, Scenarios, State, S, str], Plan]
    operate: Callable[[Portfolio, Plan, Scenarios, Outcome, State, S], Operation]
    # The simple strategy against which the others' uplift is measured.
    baseline: str
    # Strategies that have another baseline. Only those with the same baseline are ranked together.
    baselines: Mapping[str, str] = field(default_factory=dict)
    # What is wrong with the settings for this portfolio, as sentences.
    check: Callable[[Portfolio, S], list[str]]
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

    def audited_plan(
        self, portfolio: Portfolio, scenarios: Scenarios, state: State, settings: S, strategy: str
    ) -> Plan:
        """Plan a strategy, and raise `AuditError` rather than return a plan that breaks the physics."""
        plan = replace(self.plan(portfolio, scenarios, state, settings, strategy), strategy=strategy)
        findings = audit_plan(portfolio, state, scenarios, plan)
        findings = findings or self.audit(portfolio, plan, None, state, settings)
        require_clean(findings, f"the plan of {strategy}")
        return plan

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
        evaluation = evaluate(portfolio, plan, operation, outcome, state)
        findings = self.audit(portfolio, plan, operation, state, settings)
        require_clean(findings, f"the operation of {plan.strategy}")
        return evaluation
