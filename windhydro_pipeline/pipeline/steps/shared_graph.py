"""The steps that all models share, and exactly what each of them reads."""

from windhydro_pipeline.forecast import SpotSettings
from windhydro_pipeline.forecast.days_off import market_countries
from windhydro_pipeline.forecast.spot_design import regressor_names
from windhydro_pipeline.pipeline.steps import shared_steps
from windhydro_pipeline.pipeline.steps.series_names import SeriesNames
from windhydro_pipeline.pipeline.steps.step import Step
from windhydro_pipeline.planning.fan import PRICES
from windhydro_pipeline.project.project import Project

_SCORED_DAYS = 7  # forecasts are scored this far ahead, or as far as a model looks


def spot_settings(project: Project) -> SpotSettings:
    own, market = project.forecast.spot, project.market
    holidays = market_countries(market.timezone, market.zone) if own.holidays is None else own.holidays
    return own.model_copy(update={"holidays": holidays})


def shared_graph(project: Project, names: SeriesNames) -> list[Step]:
    farms = [farm for settings in project.models.values() for farm in settings.farms]
    forecast, spot = project.forecast, names.given("spot_price", "price_forecast")
    horizons = [getattr(settings, "horizon_days", None) or 1 for settings in project.models.values()]
    return [
        Step(
            name="wind_model",
            group="forecasts",
            description="The ARMA model of the wind forecast's error: one row per parameter or diagnostic.",
            compute=shared_steps.wind_model,
            settings=(forecast.wind, names.sources(farms)),
            version="2",
            known=names.known_wind(farms),
            window_days=forecast.wind.window_days,
            check="fitted",
        ),
        Step(
            name="spot_model",
            group="forecasts",
            description="The model of the spot price: one row per parameter or diagnostic.",
            compute=shared_steps.spot_model,
            settings=spot_settings(project),
            version="2",
            known=spot + regressor_names(project.inputs),
            window_days=forecast.spot.window_days,
            check="fitted",
        ),
        Step(
            name="regulation_model",
            group="forecasts",
            description="ARIMA spreads and the Markov chain of regulation: one row per parameter.",
            compute=shared_steps.regulation_model,
            settings=forecast.regulation,
            version="2",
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
            version="2",
            known=names.given(*PRICES, "price_forecast") + names.wind(farms, "wind_actual"),
            horizon_days=max([_SCORED_DAYS, *horizons]),
            real=names.given("spot_price") + names.wind(farms, "wind_actual"),
            needs=("scenarios", "real_prices"),
        ),
    ]
