"""Which steps a project has, and exactly what each of them reads."""

from collections.abc import Iterable

from windhydro_pipeline.models import get_model
from windhydro_pipeline.pipeline import model_steps, shared_steps
from windhydro_pipeline.pipeline.model_day import ModelSetup
from windhydro_pipeline.pipeline.step import Step
from windhydro_pipeline.planning.fan import PRICES
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.timeseries import History, Series
from windhydro_pipeline.timeseries.kinds import quantile_level, split_name

_ALL_RULES = tuple(name for name in Market.model_fields if name != "changes")


class _Names:
    """The configured series, by what they are for."""

    def __init__(self, project: Project) -> None:
        self.named = History(dict.fromkeys(project.inputs, Series.empty()))
        self.quantiles = sorted({split_name(name)[0] for name in project.inputs if quantile_level(name)})

    def given(self, *names: str) -> tuple[str, ...]:
        return tuple(name for name in names if name in self.named)

    def sources(self, farms: Iterable[str]) -> tuple[str, ...]:
        return tuple(sorted({self.named.source(farm) for farm in farms}))

    def wind(self, farms: Iterable[str], *kinds: str) -> tuple[str, ...]:
        names = (self.named.wind_name(farm, kind) for farm in farms for kind in kinds)
        return tuple(sorted(set(filter(None, names))))

    def known_wind(self, farms: Iterable[str]) -> tuple[str, ...]:
        return self.wind(farms, "wind_forecast", "wind_actual", *self.quantiles)


def project_steps(project: Project) -> dict[str, Step]:
    """All daily steps by name, each after those that it needs."""
    names = _Names(project)
    steps = _shared_steps(project, names)
    # A model that takes another's water values comes after it.
    for name in sorted(project.models, key=lambda n: get_model(n).cuts_from(project.models[n]) is not None):
        steps += _model_steps(project, names, name)
    return {step.name: step for step in steps}


def _shared_steps(project: Project, names: _Names) -> list[Step]:
    farms = [farm for settings in project.models.values() for farm in settings.farms]
    forecast, spot = project.forecast, names.given("spot_price", "price_forecast")
    return [
        Step(
            name="wind_model",
            group="forecasts",
            description="The ARMA model of the wind forecast's error: one row per parameter or diagnostic.",
            compute=shared_steps.wind_model,
            settings=(forecast.wind, names.sources(farms)),
            known=names.known_wind(farms),
            window_days=forecast.wind.window_days,
            check="fitted",
        ),
        Step(
            name="spot_model",
            group="forecasts",
            description="The model of the spot price: one row per parameter or diagnostic.",
            compute=shared_steps.spot_model,
            settings=forecast.spot,
            known=spot + names.wind(farms, "wind_forecast"),
            window_days=forecast.spot.window_days,
            check="fitted",
        ),
        Step(
            name="regulation_model",
            group="forecasts",
            description="ARIMA spreads and the Markov chain of regulation: one row per parameter.",
            compute=shared_steps.regulation_model,
            settings=forecast.regulation,
            known=names.given(*PRICES),
            window_days=forecast.regulation.window_days,
            check="fitted",
        ),
        Step(
            name="scenarios",
            group="scenarios",
            description="Joint paths of wind and prices. Their quantiles: one row per variable and period.",
            compute=shared_steps.scenarios,
            settings=project.scenarios.count,
            known=spot + names.known_wind(farms),
            rules=("period_minutes",),
            needs=("wind_model", "spot_model", "regulation_model"),
            seeded=True,
        ),
        Step(
            name="reduced_scenarios",
            group="scenarios",
            description="The few paths that stand for all: one row per day, with the distance lost.",
            compute=shared_steps.reduced_scenarios,
            settings=project.scenarios,
            needs=("scenarios",),
        ),
        Step(
            name="real_prices",
            group="outcome",
            description="The spot, regulating and imbalance prices that came: one value per quarter hour.",
            compute=shared_steps.prices,
            real=names.given(*PRICES),
            rules=("settlement",),
        ),
        Step(
            name="forecast_scores",
            group="evaluation",
            description="MAE, CRPS and coverage beside a naive forecast: one row per variable and forecast.",
            compute=shared_steps.forecast_scores,
            known=names.given(*PRICES) + names.wind(farms, "wind_actual"),
            real=names.given("spot_price") + names.wind(farms, "wind_actual"),
            needs=("scenarios", "real_prices"),
        ),
    ]


def _model_steps(project: Project, names: _Names, name: str) -> list[Step]:
    model, settings, portfolio = get_model(name), project.models[name], project.portfolio_of(name)
    carried = project.planning.state == "carried"
    setup = ModelSetup(
        name=name,
        version=model.version,
        portfolio=portfolio.model_copy(update={"market": Market()}),
        settings=settings,
        carried=carried,
    )

    def of_reservoirs(*kinds: str) -> tuple[str, ...]:
        return names.given(*(f"{kind}.{plant}" for kind in kinds for plant in portfolio.hydro_plants))

    load = names.given("load", "load_forecast") if model.uses_load(settings) else ()
    known = names.given(*PRICES, "price_forecast") + names.known_wind(settings.farms) + load
    known += of_reservoirs("inflow", "inflow_forecast", "reservoir_level")
    real = names.given(*PRICES) + load + of_reservoirs("inflow")
    real += names.wind(settings.farms, "wind_forecast", "wind_actual", "wind_forecast_update")
    plan, evaluation = f"{name}_plan", f"{name}_evaluation"
    supplier = model.cuts_from(settings)
    needs = ("scenarios", "reduced_scenarios", *([f"{supplier}_plan"] if supplier else []))
    yesterday = ((plan, 1), ("scenarios", 1), ("reduced_scenarios", 1), (evaluation, 2))
    common = {"settings": setup, "version": model.version, "known": known, "rules": _ALL_RULES}
    common |= {"seeded": True, "check": "audit", "model": name}
    return [
        Step(
            name=plan,
            group="plans",
            description=f"{model.description}. Its bids: one row per strategy, period and price point.",
            compute=model_steps.plan,
            needs=needs,
            carries=yesterday if carried else (),
            **common,  # type: ignore[arg-type]
        ),
        Step(
            name=evaluation,
            group="evaluation",
            description=f"The {name} plans, operated and settled: one row per strategy and period.",
            compute=model_steps.evaluation,
            real=real,
            needs=(*needs, plan, "real_prices"),
            carries=((plan, 1), (evaluation, 1), ("real_prices", 1)) if carried else (),
            **common,  # type: ignore[arg-type]
        ),
    ]
