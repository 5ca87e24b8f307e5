"""The steps of the live day, and exactly what each of them reads."""

from collections.abc import Mapping

from windhydro_pipeline.digest import digest_of
from windhydro_pipeline.pipeline.desk.cleared_step import CLEARED, cleared_schedule, files_of_cleared
from windhydro_pipeline.pipeline.desk.late_reserves import late_bids
from windhydro_pipeline.pipeline.desk.locked_day import LATE_BIDS, Today
from windhydro_pipeline.pipeline.desk.order_step import ORDER, OrderSetup, files_of_order, order
from windhydro_pipeline.pipeline.desk.sent_steps import (
    SENT_ORDER,
    SENT_SETTLEMENT,
    sent_order,
    sent_settlement,
)
from windhydro_pipeline.pipeline.steps.model_graph import PLANNING_RULES
from windhydro_pipeline.pipeline.steps.reserve_steps import files_of_bids
from windhydro_pipeline.pipeline.steps.series_names import SeriesNames
from windhydro_pipeline.pipeline.steps.step import Step
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.project.reserves import bidding_time, first_gate
from windhydro_pipeline.store.locks import Locks
from windhydro_pipeline.timeseries.kinds import INTRADAY, split_name


def live_steps(project: Project, steps: Mapping[str, Step]) -> dict[str, Step]:
    """Those that follow these planning steps; none for a project that sends no order and never has."""
    if project.bidding.order is None and not Locks(project.output).all():
        return {}

    def series(*kinds: str, but: tuple[str, ...] = ()) -> tuple[str, ...]:
        given = {name: split_name(name)[0] for name in project.inputs if name != "forward_price"}
        return tuple(name for name, kind in given.items() if (kind in kinds or not kinds) and kind not in but)

    portfolio = project.portfolio.model_copy(update={"market": Market()})
    for settings in project.models.values():
        portfolio = settings.applied_to(portfolio)
    restrictions = digest_of({name: owner.restrictions for name, owner in portfolio.restricted()})
    common = {
        "group": "live",
        "settings": Today(portfolio=portfolio, overrule=project.bidding.overrule, restrictions=restrictions),
        "known": series(but=("production", "wind_forecast_update", *INTRADAY)),
        "rules": PLANNING_RULES,
        "horizon_days": max(step.horizon_days for step in steps.values()),
        "seeded": True,
        "locked": True,
    }
    late = []
    if gate := first_gate(project.portfolio, early=False):
        own = {"settings": (common["settings"], project.bidding.exchange.eic), "at": bidding_time(gate)}
        late.append(
            Step(
                name=LATE_BIDS,
                description="The reserve bids that close after the day-ahead auction.",
                compute=late_bids,
                render=files_of_bids,
                real=series("spot_price"),
                needs=(SENT_ORDER,),
                gate=gate,
                **common | own,  # type: ignore[arg-type]
            )
        )
        common["carries"] = ((LATE_BIDS, 0),)
    live = [
        *([_order_step(project, steps, *project.bidding.order)] if project.bidding.order else []),
        Step(
            name=SENT_ORDER,
            group="live",
            description="The locked order, as the strategy `sent`: one row per period and price point.",
            compute=sent_order,
            locked=True,
        ),
        *late,
        Step(
            name=CLEARED,
            description="The schedule for the volumes that cleared: one row per plant and step.",
            compute=cleared_schedule,
            render=files_of_cleared,
            real=series("spot_price", "wind_forecast_update", *INTRADAY),
            needs=(SENT_ORDER,),
            **common,  # type: ignore[arg-type]
        ),
        Step(
            name=SENT_SETTLEMENT,
            description="The locked order, settled on the meters or the simulated day: one row per period.",
            compute=sent_settlement,
            real=series(but=("reservoir_level", "inflow_forecast", "price_forecast")),
            needs=(SENT_ORDER, "real_prices"),
            **common,  # type: ignore[arg-type]
        ),
    ]
    return {step.name: step for step in live}


def _order_step(project: Project, steps: Mapping[str, Step], model: str, strategy: str) -> Step:
    plan = steps[f"{model}_plan"]

    def above(step: Step) -> set[str]:
        return {name for needed in step.needs for name in (needed, *above(steps[needed]))}

    setup = OrderSetup(
        model=plan.settings,
        strategy=strategy,
        exchange=project.bidding.exchange,
        reads=tuple(name for name in plan.needs if not steps[name].weekly),
        sources={farm: SeriesNames(project).named.source(farm) for farm in project.models[model].farms},
    )
    return Step(
        name=ORDER,
        group="live",
        description=f"The order of {setup.stem}, as CSV, as JSON and as an Excel sheet.",
        compute=order,
        render=files_of_order,
        settings=setup,
        rules=(*PLANNING_RULES, "gate_closure", "max_stress_loss"),
        version="2",
        # All that the plan stands on, for their flags.
        needs=(*(name for name in steps if name in above(plan)), plan.name),
    )
