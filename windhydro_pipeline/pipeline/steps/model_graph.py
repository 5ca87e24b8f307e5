"""The steps of one model, and exactly what each of them reads."""

from dataclasses import replace
from datetime import time
from itertools import takewhile

from windhydro_pipeline.forecast.spot_design import regressor_names
from windhydro_pipeline.models import get_model
from windhydro_pipeline.pipeline.steps import model_steps
from windhydro_pipeline.pipeline.steps.model_day import ModelSetup
from windhydro_pipeline.pipeline.steps.reserve_steps import (
    BIDDERS,
    RESERVE_BIDS,
    ReserveSetup,
    early_bids,
    files_of_bids,
)
from windhydro_pipeline.pipeline.steps.seasonal_step import SEASONAL
from windhydro_pipeline.pipeline.steps.series_names import SeriesNames
from windhydro_pipeline.pipeline.steps.shared_graph import spot_settings
from windhydro_pipeline.pipeline.steps.step import Step
from windhydro_pipeline.planning.fan import PRICES
from windhydro_pipeline.portfolio import Market, Portfolio
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.project.reserves import bidding_time, first_gate
from windhydro_pipeline.project.seasonal import takers

PLANNING_RULES = tuple(
    name for name in Market.model_fields if name not in ("changes", "gate_closure", "max_stress_loss")
)


def model_graph(project: Project, names: SeriesNames, name: str) -> list[Step]:
    model, settings, portfolio = get_model(name), project.models[name], project.portfolio_of(name)
    carried = project.planning.state == "carried"
    setup = ModelSetup(
        name=name,
        version=model.version,
        portfolio=portfolio.model_copy(update={"market": Market()}),
        settings=settings,
        carried=carried,
        handed_over=() if carried else _unknown_transit(portfolio, names),
    )

    def of_reservoirs(*kinds: str) -> tuple[str, ...]:
        return names.given(*(f"{kind}.{plant}" for kind in kinds for plant in portfolio.hydro_plants))

    load = names.given("load", "load_forecast") if model.uses_load(settings) else ()
    known = names.given(*PRICES, "price_forecast") + names.known_wind(settings.farms) + load
    known += of_reservoirs("inflow", "inflow_forecast", "reservoir_level", "release")
    if model.takes_water_values(settings):
        known += of_reservoirs("water_value")
    real = names.given(*PRICES) + load + of_reservoirs("inflow")
    real += names.wind(settings.farms, "wind_forecast", "wind_actual", "wind_forecast_update")
    auctions = names.given(
        *(f"reserve_{x}.{p}" for p in portfolio.reserves for x in ("price", "volume", "sold"))
    )
    known, real = known + auctions, real + auctions
    plan, evaluation = f"{name}_plan", f"{name}_evaluation"
    supplier = model.cuts_from(settings)
    needs = ("scenarios", "reduced_scenarios", *([f"{supplier}_plan"] if supplier in project.models else []))
    needs += (SEASONAL,) if project.seasonal and name in takers(project.models) else ()
    needs += (RESERVE_BIDS,) if auctions else ()
    yesterday = ((plan, 1), ("scenarios", 1), ("reduced_scenarios", 1), (evaluation, 2))
    common = {
        "settings": setup,
        "version": model.version,
        "known": known,
        "rules": PLANNING_RULES + ("gate_closure",) * bool(auctions),
    }
    common |= {"seeded": True, "check": "audit", "model": name}
    common |= {"horizon_days": model.forecast_days(settings)}
    steps = [
        Step(
            name=plan,
            group="plans",
            description=f"{model.description}. Its bids: one row per strategy, period and price point.",
            compute=model_steps.plan,
            needs=needs,
            flags=project.failed_fetches(known),
            carries=yesterday if carried else ((plan, 1),) * bool(setup.handed_over),
            **common,  # type: ignore[arg-type]
        ),
        Step(
            name=evaluation,
            group="evaluation",
            description=f"The {name} plans, operated and settled: one row per strategy and period.",
            compute=model_steps.evaluation,
            real=real,
            needs=(*needs, plan, "real_prices"),
            carries=((plan, 1), (evaluation, 1)) if carried else (),
            **common,  # type: ignore[arg-type]
        ),
    ]
    return [_reserve_step(project, steps[0]), *steps] if auctions else steps


def early_time(project: Project) -> time | None:
    """When reserves are bid, if any of them close before the day-ahead auction."""
    gate = first_gate(project.portfolio, early=True)
    return gate and min(bidding_time(gate), project.planning.time)


def _reserve_step(project: Project, plan: Step) -> Step:
    """It reads what the plan does, earlier, and draws its own prices."""
    model, strategy = project.bidding.order or ("", "")
    chosen = get_model(plan.settings.name).chosen_strategies(plan.settings.settings)
    setup = ReserveSetup(
        **dict(plan.settings),
        spot=spot_settings(project),
        sent=strategy if model == plan.model else next((x for x in BIDDERS if x in chosen), ""),
        sender=project.bidding.exchange.eic,
    )
    regressors = (name for name in regressor_names(project.inputs) if project.inputs[name].has_runs)
    return replace(
        plan,
        name=RESERVE_BIDS,
        description="The reserve bids that close before the day-ahead auction, and the room for later ones.",
        compute=early_bids,
        render=files_of_bids,
        settings=setup,
        known=tuple(dict.fromkeys((*plan.known, *regressors))),
        needs=tuple(name for name in plan.needs if name == SEASONAL),
        check=None,
        at=early_time(project),
        gate=first_gate(project.portfolio, early=True),
    )


def _unknown_transit(portfolio: Portfolio, names: SeriesNames) -> tuple[str, ...]:
    """The plants whose water in transit a minimum release needs, and only yesterday's plan can tell."""
    plants = portfolio.hydro_plants

    def owes(name: str) -> bool:
        plant = plants[name]
        return any(
            (plant.min_release_m3s, plant.min_spill_m3s, *(r.min_release_m3s for r in plant.restrictions))
        )

    return tuple(
        name
        for name, plant in plants.items()
        if plant.delay_minutes
        and not (plant.prior_discharge_m3s or plant.prior_spill_m3s or names.given(f"release.{name}"))
        and any(
            owes(below) for below in takewhile(lambda n: not plants[n].stores, portfolio.course(name)[1:])
        )
    )
